"""From routes of calls to the plans that vehicles are given."""

import numpy as np

from fleetsim.compiled import IndexArray, Records, kernel
from fleetsim.dispatch.pooling.window import Window
from fleetsim.fleet.plans import ALIGHT, BOARD, VISIT, Plans


def plans_from_routes(
    window: Window, vehicles: IndexArray, firsts: IndexArray, lengths: IndexArray, calls: IndexArray
) -> Plans:
    """Turn each vehicle's route, `calls[first:first + length]`, into its plan."""
    first = np.zeros(len(vehicles) + 1, np.int32)
    np.cumsum(lengths, out=first[1:])
    plans = Plans(vehicles, first, np.zeros(first[-1], VISIT))
    _fill_visits(window.calls, firsts, calls, plans)
    return plans


@kernel
def _fill_visits(calls: Records, firsts: IndexArray, route_calls: IndexArray, plans: Plans) -> None:
    for plan in range(len(plans.vehicles)):
        for offset in range(plans.first[plan + 1] - plans.first[plan]):
            call = calls[route_calls[firsts[plan] + offset]]
            visit = plans.visits[plans.first[plan] + offset]
            visit["node"], visit["request"] = call["node"], call["request"]
            visit["walk_s"], visit["walk_m"] = call["walk_s"], call["walk_m"]
            visit["action"] = BOARD if call["seats"] > 0 else ALIGHT
            if call["seats"] > 0:
                visit["not_before_s"] = call["earliest_s"]
