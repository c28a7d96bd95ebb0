"""The rules about breaks, returns to the depot and further shifts."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from fleetsim.results.audit.findings import TICK_S, TIME_TOLERANCE_S, Check, check, differ
from fleetsim.results.audit.paths import HourlyPaths
from fleetsim.results.audit.retimings import latest_retimed_s
from fleetsim.results.audit.travel import Travel
from fleetsim.results.stored import StoredRun

_SHIFT = "vehicle {vehicle_id}, shift {shift}"
_BREAK = _SHIFT + ", rests from {break_from_s} to {break_until_s} s"
_DWELL_ROUNDING_S = 0.05


def checks(run: StoredRun, travel: Travel, paths: HourlyPaths) -> Iterator[Check]:
    """Yield the outcome of each rule."""
    if run.shifts.empty:
        return
    shifts = travel.shifts.assign(
        excused_break_s=latest_retimed_s(run, travel.shifts, "break"),
        excused_return_s=latest_retimed_s(run, travel.shifts, "return"),
    )
    yield _roster(shifts)
    yield _of_vehicles(run.vehicles, shifts)
    yield from _breaks(run, shifts, travel)
    yield from _returns(run, shifts, travel)
    yield _leaves_no_sooner(shifts, travel.moves, paths)


def _roster(shifts: pd.DataFrame) -> Check:
    start_s, end_s, by_s = shifts["start_time_s"], shifts["end_time_s"], shifts["return_by_s"]
    is_wrong = (end_s <= start_s) | (by_s < end_s) | (by_s.notna() & shifts["depot_node"].isna())
    terms = shifts[["break_s", "break_start_s", "break_end_s"]]
    is_wrong |= terms.notna().any(axis="columns") & ~(
        (terms["break_s"] > 0)
        & (terms["break_start_s"] + terms["break_s"] <= terms["break_end_s"] + TIME_TOLERANCE_S)
    )
    before = shifts.iloc[np.arange(len(shifts)) - 1].set_axis(shifts.index)
    follows = (before["return_by_s"] <= start_s) & (before["depot_node"] == shifts["start_node"])
    return check(
        "a shift has room for its break, and starts where and after the one before ends",
        shifts,
        is_wrong | ((shifts["shift"] > 0) & ~follows.fillna(False)),
        _SHIFT + ", is from {start_time_s} s at node {start_node} to {end_time_s} s, with a break "
        "of {break_s} s and a return by {return_by_s} s",
    )


def _of_vehicles(vehicles: pd.DataFrame, shifts: pd.DataFrame) -> Check:
    is_wrong = np.zeros(len(vehicles), np.bool_)
    for keep, columns in (
        ("first", ["start_time_s", "start_node", "has_start_time"]),
        ("last", ["end_time_s", "depot_node"]),
    ):
        own = shifts.drop_duplicates("vehicle_id", keep=keep).set_index("vehicle_id")  # type: ignore[call-overload]
        own = own.loc[vehicles["vehicle_id"], columns].set_axis(vehicles.index)
        is_same = (own == vehicles[columns]).fillna(False) | (own.isna() & vehicles[columns].isna())
        is_wrong |= ~is_same.all(axis="columns").to_numpy(np.bool_)
    return check(
        "a vehicle starts with its first shift and ends with its last",
        vehicles,
        is_wrong,
        "vehicle {vehicle_id} works from {start_time_s} s at node {start_node} to {end_time_s} s",
    )


def _breaks(run: StoredRun, shifts: pd.DataFrame, travel: Travel) -> Iterator[Check]:
    from_s, until_s, span = shifts["break_from_s"], shifts["break_until_s"], run.scenario.time
    is_taken = shifts[["break_from_s", "break_until_s", "break_node"]].notna().any(axis="columns")
    is_due = shifts["break_end_s"].between(span.start_s, span.end_s, "right") & shifts["is_worked"]
    yield check(
        "each break that is due in the time span is taken",
        shifts,
        is_due & ~is_taken,
        _SHIFT + ", has none by {break_end_s} s",
    )
    is_in_time = from_s >= np.maximum(shifts["break_start_s"], shifts["begins_s"]) - TICK_S
    is_in_time &= (
        until_s <= np.maximum(shifts["break_end_s"], shifts["excused_break_s"]) + 2 * TICK_S
    )
    yield check(
        "a break lasts break_s, within its time window",
        shifts,
        is_taken & (~is_in_time | differ(until_s - from_s, shifts["break_s"])),
        _BREAK + ", and should for {break_s} s between {break_start_s} and {break_end_s} s",
    )
    rests = shifts.assign(node=shifts["break_node"], start_s=from_s, end_s=until_s)
    yield check(
        "a vehicle stands still during its break",
        shifts,
        is_taken & ~travel.stands(rests),
        _BREAK + " at node {break_node}",
    )
    service, rides = run.scenario.service, travel.rides
    dwell_s = service.dwell_s + service.dwell_per_rider_s * rides["party_size"]
    dwell_s += service.wheelchair_dwell_s * rides["wheelchairs"]
    done_s = rides["end_s"] + (dwell_s - _DWELL_ROUNDING_S).clip(lower=0)
    duties = pd.concat([rides.assign(end_s=done_s), travel.waits], ignore_index=True)
    own = shifts.iloc[duties["shift"]].set_axis(duties.index)
    yield check(
        "a vehicle is empty during its break, and nobody is getting out or awaited",
        duties,
        (duties["start_s"] < own["break_until_s"] - TICK_S)
        & (duties["end_s"] > own["break_from_s"] + TICK_S),
        "vehicle {vehicle_id} is busy with request {request_id} from {start_s} to {end_s} s",
    )


def _returns(run: StoredRun, shifts: pd.DataFrame, travel: Travel) -> Iterator[Check]:
    back_s, by_s = shifts["returned_s"], shifts["return_by_s"]
    is_due = by_s.notna() & shifts["is_worked"] & (shifts["end_time_s"] <= run.scenario.time.end_s)
    latest_s = np.maximum(by_s, shifts["excused_return_s"]) + TIME_TOLERANCE_S
    is_back = back_s.between(shifts["end_time_s"] - TICK_S, latest_s)
    is_back &= travel.stands(shifts.assign(node=shifts["depot_node"], start_s=back_s, end_s=back_s))
    yield check(
        "a vehicle is back at its depot by return_by",
        shifts,
        (is_due | back_s.notna()) & ~is_back,
        _SHIFT + ", is due at node {depot_node} by {return_by_s} s, and has {returned_s} s",
    )
    columns = ["vehicle_id", "shift", "start_s", "end_s"]
    spells = pd.concat([each[columns] for each in (travel.moves, travel.rides)], ignore_index=True)
    own = shifts.iloc[spells["shift"]].set_axis(spells.index)
    yield check(
        "a vehicle neither drives nor carries anybody between its shifts",
        spells,
        (spells["end_s"] > own["returned_s"] + TIME_TOLERANCE_S) | ~own["is_worked"],
        "vehicle {vehicle_id} is out from {start_s} to {end_s} s",
    )


def _leaves_no_sooner(shifts: pd.DataFrame, moves: pd.DataFrame, paths: HourlyPaths) -> Check:
    homing = moves[moves["purpose"] == "depot"]
    own = shifts.iloc[homing["shift"]].set_axis(homing.index)
    is_early = (homing["start_s"] < own["end_time_s"] - TICK_S) & own["return_by_s"].notna()
    is_early &= own["depot_node"].notna()
    # A break that is still to come may be taken there.
    is_early &= own["break_s"].isna() | (homing["start_s"] >= own["break_from_s"])
    homing, own = homing[is_early], own[is_early]
    left_s = own["return_by_s"] - homing["start_s"]
    ends = paths.ends(homing)[0], paths.places(own["depot_node"])
    drive_s, _ = paths.between(homing["start_s"], *ends, left_s)
    return check(
        "a vehicle leaves for its depot before its end only if it must",
        homing.assign(drive_s=drive_s, left_s=left_s),
        drive_s < left_s - TICK_S,
        "vehicle {vehicle_id} leaves at {start_s} s, with {left_s} s for a drive of {drive_s} s",
    )
