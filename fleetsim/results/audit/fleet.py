"""The rules about vehicles, worked out from the moves and the rides."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from fleetsim.results.audit.findings import (
    LENGTH_TOLERANCE_M,
    TICK_S,
    TIME_TOLERANCE_S,
    Check,
    check,
    differ,
)
from fleetsim.results.audit.kinds import is_billed_by_windows
from fleetsim.results.audit.travel import Travel
from fleetsim.results.audit.views import full_vehicles
from fleetsim.results.stored import StoredRun
from fleetsim.scenario.service import ServiceSettings

_MOVE = "vehicle {vehicle_id}, move {move} from {start_s} s"
_RIDE = "request {request_id} in vehicle {vehicle_id}"
_LOADS = ("party_size", "wheelchairs")
_DWELL_ROUNDING_S = 1 / 2048


def checks(run: StoredRun, travel: Travel, excuses: pd.DataFrame) -> Iterator[Check]:
    """Yield the outcome of each rule."""
    moves, stays, rides = travel.moves, travel.stays, travel.rides
    yield from _driving(moves, stays, has_noise=run.scenario.network.time_noise > 0)
    yield from _boarding(rides, stays)
    yield _dwell(rides, stays, run.scenario.service)
    yield from _shifts(run, travel, excuses)
    yield from _loads(run, moves, rides, stays)
    yield from _whole_day(run.vehicles, moves, rides, stays)


def _driving(moves: pd.DataFrame, stays: pd.DataFrame, *, has_noise: bool) -> Iterator[Check]:
    before = stays.iloc[moves["stay"]].reset_index(drop=True)
    moves = moves.assign(at_node=before["node"], free_s=before["from_s"])
    yield check(
        "each move starts where the vehicle is",
        moves,
        (moves["from_node"] != moves["at_node"])
        | (moves["move"] != moves.groupby("vehicle").cumcount()),
        _MOVE + ", leaves node {from_node}; the vehicle is at {at_node}",
    )
    yield check(
        "a vehicle makes one move at a time",
        moves,
        ~(moves["start_s"] >= moves["free_s"] - TIME_TOLERANCE_S),
        _MOVE + ": the vehicle is not free until {free_s} s",
    )
    yield check(
        "each move takes the time of the fastest path" + ", times its factor" * has_noise,
        moves,
        differ(
            moves["end_s"] - moves["start_s"],
            moves["expected_s"] * moves["factor"],
            TIME_TOLERANCE_S + has_noise * TICK_S / 2,
        ),
        _MOVE
        + " to {end_s} s: the fastest path takes {expected_s} s"
        + ", times {factor}" * has_noise,
    )
    yield check(
        "each move has the length of the fastest path",
        moves,
        differ(
            moves["distance_m"],
            moves["true_m"],
            LENGTH_TOLERANCE_M + 1e-5 * moves["true_m"].to_numpy(),
        ),
        _MOVE + ", is {distance_m} m; the fastest path is {true_m:.2f} m",
    )


def _boarding(rides: pd.DataFrame, stays: pd.DataFrame) -> Iterator[Check]:
    at = {side: stays.iloc[rides[f"{side}_stay"]].reset_index(drop=True) for side in ("from", "to")}
    for side, time_s, verb in (("from", "start_s", "boards"), ("to", "end_s", "alights")):
        stay = at[side]
        is_there = (stay["node"] == rides[f"{side}_node"]) & rides[time_s].between(
            stay["from_s"] - TIME_TOLERANCE_S, stay["to_s"] + TIME_TOLERANCE_S
        )
        yield check(
            f"a rider {verb} where and when the vehicle stands",
            rides,
            ~(is_there & rides[f"{side}_is_known"]) | (rides["from_stay"] > rides["to_stay"]),
            f"{_RIDE} {verb} at node {{{side}_node}} at {{{time_s}}} s",
        )
    driven_m = at["to"]["driven_m"] - at["from"]["driven_m"]
    yield check(
        "each ride is as long as its moves",
        rides.assign(driven_m=driven_m),
        differ(rides["distance_m"], driven_m, LENGTH_TOLERANCE_M),
        _RIDE + " has {distance_m} m; its moves have {driven_m:.2f} m",
    )


def _dwell(rides: pd.DataFrame, stays: pd.DataFrame, service: ServiceSettings) -> Check:
    """Check that a vehicle stays long enough after each rider gets in or out.

    It needs `dwell_s`, plus the time for each person and each wheelchair of that party and of
    every later one at the node.
    """
    doors = pd.concat(
        rides[["request_id", "vehicle_id", *_LOADS]].assign(stay=rides[stay], at_s=rides[at_s])
        for stay, at_s in (("from_stay", "start_s"), ("to_stay", "end_s"))
    ).sort_values(["stay", "at_s"], ascending=False, ignore_index=True)
    people, chairs = (doors.groupby("stay")[load].cumsum() for load in _LOADS)
    doors["leaves_s"] = stays["to_s"].to_numpy()[doors["stay"]]
    doors["needed_s"] = service.dwell_s + service.dwell_per_rider_s * people
    doors["needed_s"] += service.wheelchair_dwell_s * chairs
    slack_s = doors["leaves_s"] - doors["at_s"] - doors["needed_s"]
    return check(
        "a vehicle stands for the dwell of its stop and its riders",
        doors,
        slack_s < -_DWELL_ROUNDING_S * (1 + people + chairs),
        _RIDE + " at {at_s} s: it needs {needed_s} s, and leaves at {leaves_s} s",
    )


def _shifts(run: StoredRun, travel: Travel, excuses: pd.DataFrame) -> Iterator[Check]:
    vehicles, shifts, moves, rides = run.vehicles, travel.shifts, travel.moves, travel.rides
    end_s = shifts["end_time_s"].to_numpy()
    excused_s = (
        excuses["boarding_s"].set_axis(run.requests["request_id"]).reindex(rides["request_id"])
    )
    yield check(
        "a vehicle picks nobody up after its shift",
        rides,
        rides["start_s"] > np.maximum(end_s[rides["shift"]], excused_s.to_numpy()),
        _RIDE + " boards at {start_s} s",
    )
    is_over = moves["start_s"] >= end_s[moves["shift"]]
    # One that must be back by a time may have to leave sooner, which has a rule of its own.
    may_go_home = is_over | shifts["return_by_s"].notna().to_numpy()[moves["shift"]]
    may_go_home &= shifts["depot_node"].notna().to_numpy()[moves["shift"]]
    yield check(
        "a vehicle rebalances only in its shift, and goes to its depot only after",
        moves,
        (is_over & (moves["purpose"] == "rebalance"))
        | (~may_go_home & (moves["purpose"] == "depot")),
        _MOVE + ", is to {purpose}",
    )
    is_driver = vehicles["end_node"].notna().to_numpy()[moves["vehicle"]]
    yield check(
        "only a driver is on a trip of their own, and no driver rebalances",
        moves,
        moves["purpose"] == np.where(is_driver, "rebalance", "own_trip"),
        _MOVE + ", is to {purpose}",
    )
    last = travel.stays.drop_duplicates("vehicle", keep="last")
    end_s = vehicles["end_time_s"].to_numpy()
    # The run may end while a vehicle is still on the edge that it took before its shift did.
    is_due = np.maximum(end_s, last["from_s"]) < run.windows["time_s"].max()
    if not is_billed_by_windows(run):
        is_due |= end_s <= run.scenario.time.end_s
    is_due &= end_s > run.scenario.time.start_s
    yield check(
        "after its shift a vehicle is at its depot",
        vehicles.assign(last_node=last["node"].to_numpy()),
        is_due.to_numpy()
        & (vehicles["depot_node"] != last["node"].to_numpy()).fillna(False)
        & vehicles["depot_node"].notna(),
        "vehicle {vehicle_id} ends at node {last_node}, not at {depot_node}",
    )


def _on_board(rides: pd.DataFrame, stay_count: int, weights: pd.Series | None) -> np.ndarray:
    """Return how many are in the vehicle as it leaves each stay."""
    got_in, got_out = (
        np.bincount(rides[end], weights, stay_count) for end in ("from_stay", "to_stay")
    )
    return np.cumsum(got_in - got_out).astype(np.int64)


def _loads(
    run: StoredRun, moves: pd.DataFrame, rides: pd.DataFrame, stays: pd.DataFrame
) -> Iterator[Check]:
    riders, chairs = (_on_board(rides, len(stays), rides[load])[moves["stay"]] for load in _LOADS)
    room = full_vehicles(run)[["capacity", "wheelchair_spaces"]].to_numpy()[moves["vehicle"]]
    moves = moves.assign(
        riders=riders, seated=riders - chairs, chairs=chairs, capacity=room[:, 0], spaces=room[:, 1]
    )
    yield check(
        "no vehicle carries more riders than it has seats",
        moves,
        moves["seated"] > moves["capacity"],
        _MOVE + ", has {seated} riders in {capacity} seats",
    )
    if "wheelchairs" in run.requests:
        yield check(
            "no vehicle carries more wheelchairs than it has spaces",
            moves,
            moves["chairs"] > moves["spaces"],
            _MOVE + ", has {chairs} wheelchairs in {spaces} spaces",
        )
    yield check(
        "each move's passengers and purpose match the rides",
        moves,
        (moves["passengers"] != moves["riders"])
        | ((moves["purpose"] == "carry") != (moves["riders"] > 0)),
        _MOVE + ", is to {purpose} with {passengers} passengers; the rides have {riders}",
    )
    pooled_moves = np.concatenate([[0], np.cumsum(_on_board(rides, len(stays), None) > 1)])
    pooled = pooled_moves[rides["to_stay"]] > pooled_moves[rides["from_stay"]]
    requests = run.requests
    shared = requests["request_id"].isin(rides["request_id"][pooled])
    yield check(
        "each request's shared is right",
        requests,
        requests["shared"] != shared,
        "request {request_id} has {shared}",
    )
    yield check(
        "only the willing share a vehicle",
        requests,
        shared & ~requests["willing"],
        "request {request_id} rides with another",
    )


def _whole_day(
    vehicles: pd.DataFrame, moves: pd.DataFrame, rides: pd.DataFrame, stays: pd.DataFrame
) -> Iterator[Check]:
    for column, counted in (
        ("distance_m", moves),
        ("empty_distance_m", moves[moves["passengers"] == 0]),
        ("rebalance_distance_m", moves[moves["purpose"] == "rebalance"]),
    ):
        driven_m = np.bincount(counted["vehicle"], counted["distance_m"], len(vehicles))
        yield check(
            f"each vehicle's {column} is the sum of its moves",
            vehicles.assign(driven_m=driven_m),
            differ(vehicles[column], driven_m, LENGTH_TOLERANCE_M),
            f"vehicle {{vehicle_id}} has {{{column}}} m; its moves have {{driven_m:.2f}} m",
        )
    vehicles = vehicles.assign(
        last_node=stays.drop_duplicates("vehicle", keep="last")["node"].to_numpy(),
        rides=np.bincount(rides["vehicle"], minlength=len(vehicles)),
    )
    yield check(
        "each driver ends at their own destination",
        vehicles,
        vehicles["end_node"].notna()
        & (vehicles["end_node"] != vehicles["last_node"]).fillna(False),
        "vehicle {vehicle_id} ends at node {last_node}, not at {end_node}",
    )
    yield check(
        "no vehicle takes more than its max_riders",
        vehicles,
        (vehicles["rides"] > vehicles["max_riders"]).fillna(False),
        "vehicle {vehicle_id} takes {rides}, and may take {max_riders}",
    )
