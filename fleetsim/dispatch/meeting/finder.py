"""The best meeting points of one driver and one rider, by any of the four methods."""

from dataclasses import dataclass

import numpy as np

from fleetsim.compiled import Records
from fleetsim.dispatch.meeting.heuristics import assign_roles
from fleetsim.dispatch.meeting.parties import (
    BOUND_TOLERANCE_S,
    Driver,
    Places,
    Rider,
    RiderTrip,
    Trip,
)
from fleetsim.dispatch.meeting.problem import (
    COST,
    MAX_ROWS_WITH_RATE,
    Problem,
    build_problem,
    in_time,
    meeting_time_s,
)
from fleetsim.dispatch.meeting.shared_path import (
    BEST,
    NOWHERE,
    Landmarks,
    NodeMarks,
    least_sums_s,
    search_from_dropoffs,
    search_from_pickups,
)
from fleetsim.dispatch.meeting.trees import path_back
from fleetsim.network import Network
from fleetsim.network.search import Search, new_search
from fleetsim.network.units import UNREACHED
from fleetsim.scenario.dispatch.meeting import Method


@dataclass(frozen=True)
class Fit:
    """Where a pair meet and part. Each of the two `Places` holds one point."""

    pickup: Places
    dropoff: Places
    own_m: tuple[float, float]
    """The length of the rider's way to the pickup, and on from the drop-off."""
    shared_s: float
    meeting_time_s: float
    cost_s: float
    saving_s: float


class Finder:
    """Finds the fits of pair after pair, reusing memory that is as large as the network."""

    def __init__(
        self,
        network: Network,
        sharing_rate: float,
        walk_speed_kph: float | None = None,
        min_saving_s: float = 0.0,
    ) -> None:
        self.driver = Driver(network, sharing_rate)
        self.rider = Rider(network, sharing_rate, walk_speed_kph)
        self._network, self._sharing_rate, self._min_saving_s = network, sharing_rate, min_saving_s
        self._marks = NodeMarks(
            np.full(len(network), NOWHERE, np.int32), np.empty(len(network), np.int32)
        )
        # The costs of a search for each row, and of one more for the backward searches.
        self._costs = np.empty((MAX_ROWS_WITH_RATE + 1, len(network)), np.int64)
        self._searches: dict[int, Search] = {}

    def find(self, driver: Trip, rider: RiderTrip, method: Method) -> Fit | None:
        """Return the best fit that `method` finds. `driver` and `rider` keep their trees."""
        if driver.origin == driver.destination or rider.origin == rider.destination:
            return None
        self.driver.set_trip(driver)
        self.rider.set_trip(rider)
        pickups, dropoffs = self._candidates(method)
        if method in ("m1", "m2"):
            pickups, dropoffs = assign_roles(
                self.driver, self.rider, pickups, dropoffs, look_ahead=method == "m2"
            )
        if len(pickups.node) == 0 or len(dropoffs.node) == 0:
            return None
        problem, best = self._problem(pickups, dropoffs), np.full(1, NOWHERE, BEST)
        self._search_from_pickups(problem, COST, best)
        if method == "exact":
            self._find_optimum(problem, best)
        shared_s, pickup, dropoff = best[0].item()
        if pickup == NOWHERE:
            return None
        return self._fit(pickups.where([pickup]), dropoffs.where([dropoff]), shared_s)

    def shared_path(self, fit: Fit) -> list[int]:
        """Return the nodes from pickup to drop-off of the fit that was found last."""
        problem = self._problem(fit.pickup, fit.dropoff)
        problem.budget_s[COST] = fit.cost_s
        self._search_from_pickups(problem, COST, np.empty(1, BEST))
        return path_back(self._search(COST), int(fit.dropoff.node[0]))[::-1]

    def _candidates(self, method: Method) -> tuple[Places, Places]:
        """Return the possible pickup and drop-off points: classes C1 and C2 of Lemma 1."""
        pickups, dropoffs = self.rider.places(at_door=method == "door")
        pickups = in_time(self.driver, self.rider, self.driver.keep_pickups(pickups))
        return pickups, self.driver.keep_dropoffs(dropoffs)

    def _problem(self, pickups: Places, dropoffs: Places) -> Problem:
        return build_problem(
            self.driver, self.rider, pickups, dropoffs, self._sharing_rate, self._min_saving_s
        )

    def _find_optimum(self, problem: Problem, best: Records) -> None:
        """After the search by cost, find any better fit, or prove that there is none."""
        row_count = np.count_nonzero(problem.rate)
        least_s = np.zeros_like(problem.after_s)
        for row in range(row_count):
            if row != COST:
                self._search_from_pickups(problem, row, best)
            least_s[row] = least_sums_s(self._costs, problem, row)
            is_open = (least_s <= problem.budget_s[:, None] + BOUND_TOLERANCE_S).all(axis=0)
            if not is_open.any():
                return
        dropoffs = np.flatnonzero(is_open)
        search_from_dropoffs(
            self._network.reversed_roads,
            self._search(MAX_ROWS_WITH_RATE),
            self._marks,
            self._costs[:row_count],
            problem,
            dropoffs[np.argsort(least_s[COST, dropoffs], kind="stable")],
            best,
        )

    def _search_from_pickups(self, problem: Problem, row: int, best: Records) -> None:
        other = self.driver if self.rider.walks else self.rider
        landmarks = Landmarks(
            self.driver.trees.to_destination.lower_bounds, other.trees.to_destination.lower_bounds
        )
        search_from_pickups(
            self._network.roads, self._search(row), self._marks, landmarks, problem, row, best
        )

    def _search(self, row: int) -> Search:
        if row not in self._searches:
            self._costs[row] = UNREACHED
            self._searches[row] = new_search(len(self._network))._replace(cost=self._costs[row])
        return self._searches[row]

    def _fit(self, pickup: Places, dropoff: Places, shared_s: float) -> Fit:
        apart_s = pickup.driver_s + pickup.rider_s + dropoff.driver_s + dropoff.rider_s
        cost_s = float(apart_s[0]) + shared_s
        from_origin, to_destination = self.rider.trees
        return Fit(
            pickup,
            dropoff,
            (from_origin.distance_m(pickup.node[0]), to_destination.distance_m(dropoff.node[0])),
            shared_s,
            float(meeting_time_s(self.driver, self.rider, pickup)[0]),
            cost_s,
            self.driver.alone_s + self.rider.alone_s - cost_s,
        )
