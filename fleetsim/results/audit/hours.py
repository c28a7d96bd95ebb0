"""The hours that each vehicle is billed for, worked out one shift at a time."""

import math
from collections.abc import Iterator
from typing import Any

import pandas as pd

from fleetsim.results.audit.findings import Check, check, differ
from fleetsim.results.audit.kinds import has_taxis_on_call, is_billed_by_windows
from fleetsim.results.audit.travel import Travel
from fleetsim.results.stored import StoredRun

_COLUMNS = ("vehicle_hours", "overtime_hours")
_TOLERANCE_HOURS = 1e-7


def checks(run: StoredRun, travel: Travel) -> Iterator[Check]:
    """Yield the outcome of each rule."""
    if is_billed_by_windows(run):
        return
    vehicles, shifts = run.vehicles, travel.shifts
    may_state = run.scenario.fleet.path is not None
    yield check(
        "a vehicle that starts after midnight has_start_time",
        shifts,
        (shifts["has_start_time"] != (shifts["start_time_s"] > 0))
        & ~(shifts["has_start_time"].isin([True]) & may_state),
        "vehicle {vehicle_id} starts at {start_time_s} s, and has {has_start_time}",
    )
    by_shift = _billed(run, travel)
    billed = by_shift.groupby(shifts["vehicle_id"]).sum().loc[vehicles["vehicle_id"]]
    billed = billed.set_axis(vehicles.index)
    for column in billed:
        yield check(
            f"each vehicle's {column} follow from its shift and its own work",
            vehicles.assign(true=billed[column]),
            differ(vehicles[column], billed[column], _TOLERANCE_HOURS),
            f"vehicle {{vehicle_id}} has {{{column}}}, and should have {{true}}",
        )
    if not run.shifts.empty:
        yield check(
            "each shift's hours follow from its times and its own work",
            shifts.assign(true=by_shift["vehicle_hours"]),
            differ(shifts[list(_COLUMNS)], by_shift, _TOLERANCE_HOURS).any(axis=1),
            "vehicle {vehicle_id}, shift {shift}, has {vehicle_hours} hours with "
            "{overtime_hours} of overtime, and should have {true} in all",
        )


def fleet_hours(run: StoredRun) -> dict[str, float]:
    """Return the summary's hours, by the rule of the version that finished the run."""
    if not is_billed_by_windows(run):
        return {name: float(run.vehicles[name].sum()) for name in _COLUMNS}
    time_s = run.windows["time_s"].clip(lower=warmed_up_s(run)).to_numpy()
    in_service = run.windows.filter(like="vehicles_").to_numpy().sum(axis=1)
    return {"vehicle_hours": float(in_service[:-1] @ (time_s[1:] - time_s[:-1])) / 3600}


def warmed_up_s(run: StoredRun) -> float:
    """Return the time from which the summary counts."""
    scenario = run.scenario
    if scenario.summary.warm_up_s == 0:
        return -math.inf
    return scenario.time.start_s + scenario.summary.warm_up_s


def _billed(run: StoredRun, travel: Travel) -> pd.DataFrame:
    moves, counts_from_s, on_call = travel.moves, warmed_up_s(run), has_taxis_on_call(run)
    work = pd.concat(
        [moves[moves["purpose"].isin(["carry", "pickup", "own_trip"])], travel.rides, travel.waits]
    )
    drivers = run.vehicles["vehicle_id"][run.vehicles["end_node"].notna()]
    days = travel.shifts.assign(is_driver=travel.shifts["vehicle_id"].isin(drivers))
    for name, rows in (("work", work), ("depot", moves[moves["purpose"] == "depot"])):
        own = rows.groupby("shift")
        days[f"{name}_from_s"], days[f"{name}_until_s"] = own["start_s"].min(), own["end_s"].max()
    times_s, span = run.requests["request_time_s"], run.scenario.time
    demand_s = (times_s.min(), times_s.max()) if len(times_s) else (span.end_s, span.start_s)
    span_s = min(span.start_s, demand_s[0]), max(span.end_s, demand_s[1])

    def hours(from_s: float, until_s: float) -> float:
        counted_s = until_s - max(from_s, counts_from_s)
        return counted_s / 3600 if counted_s > 0 else 0.0

    billed = []
    day: Any
    for day in days.itertuples():
        if on_call or day.is_driver:
            billed.append((hours(day.work_from_s, day.work_until_s), 0.0))
        else:
            planned_s = _planned_s(day, span_s, demand_s)
            in_all = hours(*_worked_s(day, *planned_s))
            billed.append((in_all, in_all - hours(*planned_s)))
    return pd.DataFrame(billed, days.index, list(_COLUMNS), float)


def _planned_s(
    day: Any, span_s: tuple[float, float], demand_s: tuple[float, float]
) -> tuple[float, float]:
    from_s = max(day.start_time_s, span_s[0]) if day.has_start_time is True else demand_s[0]
    if day.end_time_s <= from_s:
        return day.end_time_s, day.end_time_s
    until_s = demand_s[1] if math.isinf(day.end_time_s) else min(day.end_time_s, span_s[1])
    return from_s, max(from_s, until_s)


def _worked_s(day: Any, from_s: float, until_s: float) -> tuple[float, float]:
    for_depot_s = day.depot_from_s if math.isnan(day.return_by_s) else day.end_time_s
    if not math.isnan(day.work_from_s):
        from_s, until_s = min(from_s, day.work_from_s), max(until_s, day.work_until_s)
        # So that the dwell at its last stop counts.
        for_depot_s = max(day.end_time_s, day.work_until_s)
    if day.depot_until_s > for_depot_s:
        until_s += day.depot_until_s - for_depot_s
    return from_s, until_s
