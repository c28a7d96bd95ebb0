"""The prices that the simplex starts from: last window's, for the requests that are still open.

Any prices lead to an optimum. In an overloaded fleet these get there far sooner, since
prices have to climb to the penalty only once.
"""

import numpy as np

from fleetsim.compiled import FloatArray, IndexArray, inline_step, kernel
from fleetsim.dispatch.rtv.problem import Problem


class PriceList:
    """What each request was last worth. It can decide between equally good assignments."""

    def __init__(self, by_request: tuple[list[int], list[float]] | None = None) -> None:
        requests, price_s = by_request or ([], [])
        self._requests, self._price_s = np.array(requests, np.int32), np.array(price_s, np.float64)

    def as_lists(self) -> tuple[list[int], list[float]]:
        """Return the argument that makes this list again."""
        return self._requests.tolist(), self._price_s.tolist()

    def look_up(self, requests: IndexArray) -> FloatArray:
        """Return the price of each of `requests`, or NaN."""
        if len(self._requests) == 0:
            return np.full(len(requests), np.nan)
        nearest = np.searchsorted(self._requests[:-1], requests)
        return np.where(self._requests[nearest] == requests, self._price_s[nearest], np.nan)

    def replace(self, requests: IndexArray, price_s: FloatArray) -> None:
        """Keep the prices of `requests`, which ascend."""
        has_price = ~np.isnan(price_s)
        self._requests, self._price_s = requests[has_price], price_s[has_price]


@kernel
def start_prices_s(problem: Problem, known_s: FloatArray) -> FloatArray:
    """Fill in the NaNs of `known_s` with the highest prices at which no vehicle gains by them."""
    price_s = problem.penalty_s.copy()
    for request in range(len(price_s)):
        if known_s[request] < price_s[request] or (
            problem.is_promised[request] and not np.isnan(known_s[request])
        ):
            price_s[request] = known_s[request]
    for vehicle in range(len(problem.promised_trip)):
        first, end = problem.first_trip[vehicle], problem.first_trip[vehicle + 1]
        best_s = np.inf
        for trip in range(first, end):
            net_s, unknown = _net_cost_s(problem, known_s, trip)
            best_s = best_s if unknown else min(best_s, net_s)
        for trip in range(first, end):
            net_s, unknown = _net_cost_s(problem, known_s, trip)
            for member in range(problem.first_member[trip], problem.first_member[trip + 1]):
                request = problem.members[member]
                if np.isnan(known_s[request]):
                    price_s[request] = min(price_s[request], (net_s - best_s) / unknown)
    return price_s


@inline_step
def _net_cost_s(problem: Problem, known_s: FloatArray, trip: int) -> tuple[float, int]:
    """Return a trip's cost less its known prices, and how many of its prices are unknown."""
    net_s, unknown = problem.cost_s[trip], 0
    for member in range(problem.first_member[trip], problem.first_member[trip + 1]):
        price_s = known_s[problem.members[member]]
        unknown += np.isnan(price_s)
        net_s -= 0.0 if np.isnan(price_s) else price_s
    return net_s, unknown
