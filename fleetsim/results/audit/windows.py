"""The rules about the windows table, worked out from the requests, legs and moves.

What happens at the very instant of a window may come before its count or after, so each count is
held between those who surely belong in it and those who may.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from fleetsim.results.audit.findings import TICK_S, TIME_TOLERANCE_S, Check, check, differ
from fleetsim.results.audit.kinds import has_taxis_on_call
from fleetsim.results.audit.paths import on_grid_s
from fleetsim.results.audit.reasons import gives_up_s, last_chance_s
from fleetsim.results.audit.retimings import latest_retimed_s
from fleetsim.results.audit.travel import Travel
from fleetsim.results.audit.views import full_requests
from fleetsim.results.stored import StoredRun

_INSTANT_S = TIME_TOLERANCE_S
_LOADED = "vehicles_with_"


def checks(run: StoredRun, travel: Travel) -> Iterator[Check]:
    """Yield the outcome of each rule."""
    windows, rides = run.windows, travel.rides
    yield _times(run, rides)
    yield from _requests(run)
    yield _in_service(run, travel)
    if travel.shifts["break_s"].notna().any() or "vehicles_on_break" in windows:
        from_s, until_s = travel.shifts["break_from_s"], travel.shifts["break_until_s"]
        yield _within(
            "each window's vehicles_on_break matches the shifts",
            windows,
            windows["vehicles_on_break"],
            _under_way(windows, from_s + _INSTANT_S, until_s - TICK_S),
            _under_way(windows, from_s, until_s),
        )
    yield _loads(windows, rides)
    yield check(
        "no window's bound is above its objective",
        windows,
        windows["bound"] > windows["objective"] + 1e-6 * (1 + windows["objective"].abs()),
        "at {time_s} s the bound is {bound} and the objective {objective}",
    )


def _under_way(windows: pd.DataFrame, from_s: Any, until_s: Any) -> np.ndarray:
    """Count, for each window, the spans from `from_s` to `until_s` that hold it, ends included."""
    from_s, until_s = np.asarray(from_s, np.float64), np.asarray(until_s, np.float64)
    is_spell, time_s = from_s <= until_s, windows["time_s"].to_numpy()
    begun = np.searchsorted(np.sort(from_s[is_spell]), time_s, "right")
    return np.asarray(begun - np.searchsorted(np.sort(until_s[is_spell]), time_s, "left"))


def _within(rule: str, windows: pd.DataFrame, stated: pd.Series, least: Any, most: Any) -> Check:
    counts = windows[["time_s"]].assign(stated=stated, least=least, most=most)
    return check(
        rule,
        counts,
        ~counts["stated"].between(counts["least"], counts["most"]),
        "at {time_s} s it has {stated}, and the other tables give {least} to {most}",
    )


def _times(run: StoredRun, rides: pd.DataFrame) -> Check:
    window_s, time_s = on_grid_s(run.scenario.dispatch.window_s), run.windows["time_s"]
    moments_s = pd.concat([run.requests["seen_time_s"], rides["end_s"]])
    first_s = time_s.min() // window_s * window_s
    times = pd.DataFrame({"stated": time_s, "due": first_s + window_s * np.arange(len(time_s))})
    missed_s = moments_s[~moments_s.between(time_s.min(), time_s.max())]
    times = pd.concat([times, pd.DataFrame({"stated": np.nan, "due": missed_s[:1]})])
    return check(
        "there is a window every window_s, from the first request until the last ride ends",
        times,
        differ(times["stated"], times["due"]),
        "the window for {due} s is at {stated} s",
    )


def _requests(run: StoredRun) -> Iterator[Check]:
    requests, windows = full_requests(run), run.windows
    seen_s = requests["seen_time_s"]
    ended_s = requests["pickup_time_s"].fillna(requests["no_show_time_s"])
    ended_s = ended_s.fillna(requests["cancel_time_s"].where(requests["status"] == "cancelled"))
    # The tables do not tell when a request was rejected, only by when. One that was first
    # seen between two windows, under `dispatch.immediate`, is still open at the next.
    window_s = on_grid_s(run.scenario.dispatch.window_s)
    first_window_s = np.ceil(seen_s / window_s) * window_s
    runs_out_s = last_chance_s(requests).clip(upper=gives_up_s(requests, run.scenario))
    closed_s = ended_s.fillna(runs_out_s.clip(lower=first_window_s) + _INSTANT_S)
    for column, from_s, until_s in (
        ("open_requests", seen_s, closed_s),
        ("assigned", requests["assigned_time_s"], ended_s),
    ):
        # A rider who is assigned at a window gets in after it, even if the vehicle is there.
        surely_s = np.maximum(ended_s - _INSTANT_S, requests["assigned_time_s"])
        yield _within(
            f"each window's {column} matches the requests",
            windows,
            windows[column],
            _under_way(windows, from_s, surely_s),
            _under_way(windows, from_s, until_s),
        )


def _in_service(run: StoredRun, travel: Travel) -> Check:
    windows, shifts = run.windows, travel.shifts
    spells = pd.concat([table[["shift", "end_s"]] for table in (travel.moves, travel.rides)])
    done_s = spells.groupby("shift")["end_s"].max().reindex(shifts.index)
    from_s = shifts["begins_s"]
    if has_taxis_on_call(run):
        rides = travel.rides.merge(run.requests[["request_id", "assigned_time_s"]])
        from_s = rides.groupby("shift")["assigned_time_s"].min().reindex(shifts.index)
    else:
        drivers = run.vehicles["vehicle_id"][run.vehicles["end_node"].notna()]
        leaves_s = shifts["end_time_s"].where(~shifts["vehicle_id"].isin(drivers), from_s)
        done_s = shifts["returned_s"].fillna(done_s.where(done_s > leaves_s, leaves_s))
    # A further shift that was put off may keep to that, even if the vehicle is back sooner.
    by_vehicle = shifts["vehicle_id"]
    put_off_s = latest_retimed_s(run, shifts, "return").groupby(by_vehicle).shift() + TICK_S
    surely_from_s = from_s.where(~(put_off_s > from_s), put_off_s).where(shifts["is_worked"])
    until_s: Any = done_s
    if "cause" in run.retimings:
        # It may stay out for a stop that it never makes, or for a late break.
        until_s = np.fmax(done_s, latest_retimed_s(run, shifts))
    # A vehicle is taken off the count at a window, which may be the one after it is done.
    until_s = until_s + on_grid_s(run.scenario.dispatch.window_s)
    until_s = np.fmin(until_s, from_s.groupby(by_vehicle).shift(-1) - _INSTANT_S)
    counts = windows.filter(like="vehicles_")
    return _within(
        "each window counts every vehicle in service once",
        windows,
        counts.sum(axis="columns").where((counts >= 0).all(axis="columns")),
        _under_way(windows, surely_from_s, done_s - _INSTANT_S),
        _under_way(windows, from_s, until_s),
    )


def _loads(windows: pd.DataFrame, rides: pd.DataFrame) -> Check:
    doors = pd.concat(
        rides[["vehicle_id"]].assign(at_s=rides[at_s], people=sign * rides["party_size"])
        for at_s, sign in (("start_s", 1), ("end_s", -1))
    )
    stops = doors.groupby(["vehicle_id", "at_s"], as_index=False)[["people"]].sum()
    stops["load"] = stops.groupby("vehicle_id")["people"].cumsum()
    stops["until_s"] = stops.groupby("vehicle_id")["at_s"].shift(-1)
    at_a_door = _under_way(windows, stops["at_s"], stops["at_s"])
    columns = {f"{_LOADED}{load}" for load in (1, *stops["load"].unique()) if load > 0}
    parts = []
    for column in sorted(columns | set(windows.filter(regex=rf"^{_LOADED}\d+$").columns)):
        spells = stops[stops["load"] == int(column.removeprefix(_LOADED))]
        least = _under_way(windows, spells["at_s"] + _INSTANT_S, spells["until_s"] - _INSTANT_S)
        parts.append(
            windows[["time_s"]].assign(
                column=column, stated=windows.get(column, 0), least=least, most=least + at_a_door
            )
        )
    counts = pd.concat(parts)
    return check(
        "each window's vehicles by load match the rides",
        counts,
        ~counts["stated"].between(counts["least"], counts["most"]),
        "at {time_s} s {column} is {stated}, and the rides give {least} to {most}",
    )
