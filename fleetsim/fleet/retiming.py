"""What happens to plans when travel times change under them.

Every plan keeps its stops and their order, and gets new times. Where a new time is past a rider's
limit, the limit moves to it: nobody is dropped, and nobody may be made later still.
"""

import numpy as np

from fleetsim.compiled import Records, kernel
from fleetsim.fleet.adoption import time_plan
from fleetsim.fleet.movement import Service
from fleetsim.fleet.plans import ALIGHT, BOARD, NO_REQUEST, PASS
from fleetsim.fleet.state import Fleet

RETIMING = np.dtype(
    [
        ("time_s", np.float64),
        ("planned_s", np.float64),
        ("retimed_s", np.float64),
        ("vehicle", np.int32),
        ("stop", np.int32),
        ("from_node", np.int32),
        ("to_node", np.int32),
        ("request", np.int32),
        ("action", np.int8),
    ],
    align=True,
)


def retime(fleet: Fleet, service: Service, now_s: float) -> Records:
    """Time every plan by the routes of `service`; return a `RETIMING` record for each visit."""
    is_planned = np.arange(fleet.plans.shape[1]) < fleet.vehicles["visit_count"][:, None]
    records = np.zeros(np.count_nonzero(is_planned), RETIMING)
    records["time_s"] = now_s
    records["vehicle"], records["stop"] = np.nonzero(is_planned)
    records["planned_s"] = fleet.plans["at_s"][is_planned]
    _time_plans(fleet, service)
    visits = fleet.plans[is_planned]
    records["retimed_s"], records["to_node"] = visits["at_s"], visits["node"]
    records["action"] = visits["action"]
    records["request"] = np.where(visits["action"] == PASS, NO_REQUEST, visits["request"])
    at_node = fleet.vehicles["node"][records["vehicle"]]
    records["from_node"] = np.where(records["stop"] == 0, at_node, np.roll(visits["node"], 1))
    _move_limits(service.riders, visits)
    return records


@kernel
def _time_plans(fleet: Fleet, service: Service) -> None:
    for index in range(len(fleet.vehicles)):
        time_plan(fleet, service, index)


def _move_limits(riders: Records, visits: Records) -> None:
    pickups, drop_offs = (visits[visits["action"] == action] for action in (BOARD, ALIGHT))
    riders["pickup_s"][pickups["request"]] = pickups["at_s"]
    alighting = drop_offs["request"]
    for limit, requests, needed_s in (
        ("latest_pickup_s", pickups["request"], pickups["at_s"]),
        ("latest_arrival_s", alighting, drop_offs["at_s"] + drop_offs["walk_s"]),
        ("max_ride_s", alighting, drop_offs["at_s"] - riders["pickup_s"][alighting]),
    ):
        riders[limit][requests] = np.maximum(riders[limit][requests], needed_s)
