"""From recorded rides to each rider's chain of legs, and to the outcome of each request."""

from collections.abc import Iterator

import numpy as np

from fleetsim.compiled import FloatArray, IndexArray, Records
from fleetsim.compiled.arrays import rank_among_equals
from fleetsim.files.paging import BLOCK_ROWS
from fleetsim.fleet.state import NO_VEHICLE, RIDE
from fleetsim.network.units import CM_PER_M
from fleetsim.results.recorder import Spool

MODES = ("ride", "walk", "own")
RIDING, WALKING, OWN_MEANS = range(len(MODES))

LEG = np.dtype(
    [
        ("start_s", np.float64),
        ("end_s", np.float64),
        ("distance_m", np.float64),
        ("request", np.int32),
        ("leg", np.int32),
        ("vehicle", np.int32),
        ("from_node", np.int32),
        ("to_node", np.int32),
        ("from_move", np.int32),
        ("to_move", np.int32),
        ("mode", np.int8),
    ],
    align=True,
)


def rides_by_request(spool: Spool, request_count: int) -> Iterator[tuple[slice, Records]]:
    """Yield slices of the requests with their rides in order, a few blocks at a time."""
    spans = [
        (block["request"].min(initial=request_count), block["request"].max(initial=-1))
        for block in spool.blocks()
    ]
    for first in range(0, max(request_count, 1), BLOCK_ROWS):
        end = min(first + BLOCK_ROWS, request_count)
        parts = [np.empty(0, RIDE)]
        for number, (lowest, highest) in enumerate(spans):
            if lowest < end and highest >= first:
                block = spool.block(number)
                parts.append(block[(block["request"] >= first) & (block["request"] < end)])
        rides = np.concatenate(parts)
        keys = ("end_s", "start_s", "is_last")
        order = np.lexsort((*(rides[key] for key in keys), ~rides["is_first"], rides["request"]))
        yield slice(first, end), rides[order]


def legs_of(rides: Records, requests: Records, riders: Records, junction: IndexArray) -> Records:
    """Return the `LEG` records of whole journeys: each ride, with any walk before and after."""
    index = rides["request"]
    is_first = rides["is_first"]
    # Where and when the rider was free to set out for each ride.
    free_at = np.where(is_first, requests["origin"][index], np.roll(rides["to_node"], 1))
    # A rider sets out on being assigned, or sooner if the walk would not otherwise end in time.
    last_s = rides["start_s"] - rides["walk_before_s"]
    told_s = np.minimum(riders["first_assigned_s"][index], last_s)
    free_s = np.where(
        is_first, np.maximum(requests["time_s"][index], told_s), np.roll(rides["end_s"], 1)
    )
    legs = np.zeros((len(rides), 3), LEG)
    legs["request"] = index[:, None]
    legs["vehicle"] = legs["from_move"] = legs["to_move"] = NO_VEHICLE
    before, riding, after = legs.T
    for name in ("vehicle", "from_node", "to_node", "start_s", "end_s", "from_move", "to_move"):
        riding[name] = rides[name]
    riding["distance_m"] = (rides["end_cm"] - rides["start_cm"]) / CM_PER_M
    before["from_node"], before["to_node"] = free_at, rides["from_node"]
    after["from_node"], after["to_node"] = rides["to_node"], requests["destination"][index]
    for end in ("from_node", "to_node"):
        legs[end] = junction[legs[end]]
    used = np.ones(legs.shape, np.bool_)
    used[:, 0] = _fill_walks(before, rides, "before", free_s)
    used[:, 2] = _fill_walks(after, rides, "after", rides["end_s"]) & rides["is_last"]
    legs = legs[used]
    legs["leg"] = rank_among_equals(legs["request"])
    return legs


def _fill_walks(legs: Records, rides: Records, side: str, start_s: FloatArray) -> Records:
    """Fill in the walks on one side of the rides, and tell which rides have one."""
    legs["start_s"], legs["end_s"] = start_s, start_s + rides[f"walk_{side}_s"]
    legs["distance_m"] = rides[f"walk_{side}_m"]
    legs["mode"] = np.where(rides[f"own_means_{side}"], OWN_MEANS, WALKING)
    return np.asarray((rides[f"walk_{side}_s"] > 0) | (legs["from_node"] != legs["to_node"]))


def outcomes(
    span: slice, rides: Records, legs: Records, requests: Records, riders: Records
) -> dict[str, Records]:
    """Return the columns of the requests table that follow from the journeys of `span`."""
    count = span.stop - span.start
    of_ride, of_leg = rides["request"] - span.start, legs["request"] - span.start
    pickup_s, arrival_s = np.full((2, count), np.nan)
    pickup_s[of_ride[rides["is_first"]]] = rides["start_s"][rides["is_first"]]
    np.fmax.at(arrival_s, of_leg, legs["end_s"])
    time_s, direct_s = requests["time_s"][span], riders["direct_s"][span]
    on_board_s = rides["end_s"] - rides["start_s"]
    on_foot_s = (legs["end_s"] - legs["start_s"]) * (legs["mode"] == WALKING)
    return {
        "pickup_time_s": pickup_s,
        "arrival_time_s": arrival_s,
        "wait_s": pickup_s - time_s,
        "delay_s": arrival_s - time_s - direct_s,
        "in_vehicle_delay_s": arrival_s - pickup_s - direct_s,
        "ride_s": np.where(np.isnan(pickup_s), np.nan, np.bincount(of_ride, on_board_s, count)),
        "walk_s": np.bincount(of_leg, on_foot_s, count).astype(np.float64),
        "transfers": np.maximum(np.bincount(of_ride, minlength=count) - 1, 0),
        "shared": np.bincount(of_ride[rides["shared"]], minlength=count) > 0,
    }
