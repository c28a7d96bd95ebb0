"""Telling lateness that traffic or a no-show caused from lateness that a dispatcher did.

When travel times change or a rider does not come, the run lists every stop of the plans concerned
with its time before and after. A limit is excused only as far as that list bears out: the plan kept
the limit before, and each stop slipped by no more than the cause explains. Under noise it lists
single stops, whose slips are a matter for `noise`.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from fleetsim.results.audit import noise
from fleetsim.results.audit.buffer import planning_limits
from fleetsim.results.audit.findings import TICK_S, TIME_TOLERANCE_S, Check, check
from fleetsim.results.audit.paths import HourlyPaths
from fleetsim.results.audit.travel import Travel
from fleetsim.results.audit.views import (
    CHANGES_VEHICLE,
    GETS_IN,
    RIDERLESS,
    full_retimings,
    named_shift,
    no_show_waits,
    start_nodes,
)
from fleetsim.results.stored import StoredRun

_STOP = "vehicle {vehicle_id} at {time_s} s, stop {stop}"
_MOVED = _STOP + ", is to {action}, and moves from {planned_s} s to {retimed_s} s"


def excuses(run: StoredRun) -> pd.DataFrame:
    """Return, beside each request, the latest `pickup_s` and `arrival_s` and longest `ride_s`.

    `boarding_s` is the latest that the rider gets into any vehicle.
    """
    if run.retimings.empty:
        columns = ["pickup_s", "arrival_s", "ride_s", "boarding_s"]
        return pd.DataFrame(-np.inf, pd.RangeIndex(len(run.requests)), columns)
    changes = _changes(run)
    worst = changes.pivot_table(
        index="request_id", columns="which", values="retimed_s", aggfunc="max"
    )
    worst = worst.reindex(
        index=run.requests["request_id"], columns=["pickup_s", "arrival_s", "ride_s"]
    )
    boardings = run.retimings[run.retimings["action"].isin(GETS_IN)]
    latest_s = boardings.groupby("request_id")["retimed_s"].max()
    worst["boarding_s"] = latest_s.reindex(worst.index).to_numpy()
    return worst.astype(np.float64).fillna(-np.inf).reset_index(drop=True)


def latest_retimed_s(run: StoredRun, shifts: pd.DataFrame, action: str | None = None) -> pd.Series:
    """Return, beside each shift, the latest new time of its stops, or of those of one `action`."""
    stops = full_retimings(run)
    if action:
        stops = stops[stops["action"] == action]
    latest_s = stops["retimed_s"].groupby(named_shift(shifts, stops)).max()
    return latest_s.reindex(shifts.index, fill_value=-np.inf)


def checks(run: StoredRun, travel: Travel, paths: HourlyPaths) -> Iterator[Check]:
    """Yield the rules that make the excuses sound, if there are any."""
    if run.retimings.empty:
        return
    stops = full_retimings(run).sort_values(["plan", "stop"], ignore_index=True)
    own = travel.shifts.iloc[named_shift(travel.shifts, stops)].set_axis(stops.index)
    stops["limit_s"] = _shift_limit_s(stops, own)
    # A return is timed afresh from the end of the shift, and needs no excuse while it is in time.
    is_free = (stops["action"] == "return") & (stops["retimed_s"] <= stops["limit_s"])
    stops["slip_s"] = (stops["retimed_s"] - stops["planned_s"]).where(~is_free, 0.0)
    plans = stops[stops["cause"] != "noise"]
    reach_s = plans[["planned_s", "retimed_s"]].max(axis=1) - plans["time_s"]
    for column, before_s in (("old_drive_s", paths.window_s / 2), ("drive_s", 0.0)):
        drive_s, _ = paths.between(plans["time_s"] - before_s, *paths.ends(plans), reach_s)
        stops[column] = pd.Series(drive_s, plans.index)
    if len(plans):
        yield from _whole_plans(run, paths, stops, own)
    yield from noise.checks(run, travel, stops)
    changes = _changes(run)
    earlier = changes.groupby(["request_id", "which"])["retimed_s"]
    excused_s = earlier.cummax().groupby([changes["request_id"], changes["which"]]).shift()
    yield check(
        "each plan kept its limits until travel times changed",
        changes,
        changes["planned_s"] > np.fmax(changes["limit_s"], excused_s) + TIME_TOLERANCE_S,
        "at {time_s} s request {request_id} had a planned {which} of {planned_s}, above {limit_s}",
    )
    if not run.shifts.empty:
        yield _kept_its_shift(stops, own)


def _whole_plans(
    run: StoredRun, paths: HourlyPaths, stops: pd.DataFrame, own: pd.DataFrame
) -> Iterator[Check]:
    """Yield the rules for the repairs that list every stop of a plan."""
    returns, is_whole = stops[stops["action"] == "return"], stops["cause"] != "noise"
    stops, own = (rows[is_whole].reset_index(drop=True) for rows in (stops, own))
    by_traffic = stops["cause"] == "traffic"
    is_steady = paths.hours(stops["time_s"]) == paths.hours(stops["time_s"] - paths.window_s)
    yield check(
        "plans get new times only when travel times change",
        stops,
        (by_traffic & ((stops["time_s"] % paths.window_s != 0) | is_steady | (stops["repeat"] > 1)))
        | (stops["stop"] != stops.groupby("plan").cumcount())
        | (stops[["planned_s", "retimed_s"]].min(axis=1) < stops["time_s"])
        | (stops["request_id"].isna() != stops["action"].isin(RIDERLESS)),
        _MOVED,
    )
    yield _goes_on(run, stops, own)
    yield _sets_down_its_riders(run, stops)
    explained_s = _by_traffic_s(stops)
    yield check(
        "a planned stop slips only by what traffic explains",
        stops.assign(explained_s=explained_s),
        by_traffic & ~(stops["slip_s"] <= explained_s + TIME_TOLERANCE_S),
        _STOP + ", slips from {planned_s} s to {retimed_s} s; traffic explains {explained_s} s",
    )
    if "cause" in run.retimings:
        yield _other_slips(run, stops, own, returns)


def _by_traffic_s(stops: pd.DataFrame) -> pd.Series:
    """Return how far each stop may slip: by as much as the drives before it have slowed."""
    # A vehicle leaves a node as late as the most delayed of the riders there make it.
    halts = ((stops["stop"] == 0) | (stops["from_node"] != stops["to_node"])).cumsum()
    carried_s = stops["slip_s"].groupby(halts).cummax().shift().clip(lower=0)
    slowed_s = carried_s.where(stops["stop"] > 0, 0.0) + stops["drive_s"] - stops["old_drive_s"]
    return slowed_s.clip(lower=_handed_on_s(stops))


def _handed_on_s(stops: pd.DataFrame) -> pd.Series:
    """Return how far each take-over may slip because its rider is handed over later."""
    changes = stops[stops["action"].isin(CHANGES_VEHICLE)].sort_values(["planned_s", "action"])
    handed_s = changes["slip_s"].where(changes["action"] == "hand_over", 0.0)
    so_far_s = handed_s.groupby([changes["event"], changes["request_id"]]).cummax()
    taken_s = so_far_s[changes["action"] == "take_over"]
    return taken_s.reindex(stops.index).fillna(0.0).clip(lower=0)


def _is_at_no_show(run: StoredRun, stops: pd.DataFrame, **columns: str) -> np.ndarray:
    """Tell which stops were retimed at a no-show that matches them in `columns`."""
    waits = no_show_waits(run)[["start_s", *columns]]
    named = stops[["time_s", *columns.values()]]
    return pd.MultiIndex.from_frame(named).isin(pd.MultiIndex.from_frame(waits))


def _other_slips(
    run: StoredRun, stops: pd.DataFrame, own: pd.DataFrame, returns: pd.DataFrame
) -> Check:
    """Check the plans that were repaired after a no-show, or for a shift that starts late."""
    # A change of vehicle passes a delay on to other vehicles.
    has_transfers = stops["action"].isin(CHANGES_VEHICLE).groupby(stops["event"]).transform("any")
    is_held_up = _is_at_no_show(run, stops, vehicle_id="vehicle_id")
    is_then = _is_at_no_show(run, stops)
    is_held_up |= has_transfers & is_then
    # A repair also lists the last vehicle of a rider who has changed already.
    explained_s = pd.Series(is_held_up * run.scenario.service.no_show_wait_s).where(is_then)
    late = stops[stops["cause"] == "late_start"]
    explained_s[late.index] = (_ready_s(returns, late, own) - own["start_time_s"]).loc[late.index]
    return check(
        "a planned stop slips only by the wait for a no-show, or by its shift's late start",
        stops,
        (stops["cause"] != "traffic") & ~(stops["slip_s"] <= explained_s + TICK_S),
        _MOVED + " because of a {cause}",
    )


def _ready_s(returns: pd.DataFrame, some: pd.DataFrame, own: pd.DataFrame) -> pd.Series:
    """Return when the shifts of `some` stops could start, by the retimings of the shifts before."""
    key = ["vehicle_id", "shift"]
    returns = returns.assign(shift=returns["shift"] + 1)
    pairs = some[[*key, "time_s"]].reset_index().merge(returns, on=key, suffixes=("", "_known"))
    back_s = pairs[pairs["time_s_known"] <= pairs["time_s"]].groupby("index")["retimed_s"].max()
    return own["start_time_s"].clip(lower=back_s.reindex(own.index, fill_value=-np.inf))


def _shift_limit_s(stops: pd.DataFrame, own: pd.DataFrame) -> pd.Series:
    """Return by when each break or return was due, as earlier retimings have left that."""
    limit_s = own["return_by_s"].where(stops["action"] != "break", own["break_end_s"])
    key = [stops[name] for name in ("vehicle_id", "shift", "action")]
    excused_s = stops["retimed_s"].groupby(key).cummax().groupby(key).shift()
    return limit_s.clip(lower=excused_s.fillna(-np.inf)).fillna(-np.inf)


def _kept_its_shift(stops: pd.DataFrame, own: pd.DataFrame) -> Check:
    """Check that no break and no return was planned to be late, unless it had to be."""
    is_break = stops["action"] == "break"
    # In a slow hour even a shift with no riders may have no time for its break and its way home.
    has_break = is_break.groupby(stops["plan"]).transform("any")
    free_s = np.maximum(stops["time_s"], own["start_time_s"])
    rested_s = np.maximum(free_s, own["break_start_s"]) + own["break_s"]
    soonest_s = rested_s.where(has_break, free_s) + stops["drive_s"]
    return check(
        "each plan kept its break and its return in time until it got new times",
        stops,
        stops["action"].isin(["break", "return"])
        & (stops["planned_s"] > np.fmax(stops["limit_s"], soonest_s) + 2 * TICK_S),
        _MOVED,
    )


def _goes_on(run: StoredRun, stops: pd.DataFrame, own: pd.DataFrame) -> Check:
    is_right = stops["from_node"] == _halted_at(run, stops)
    # Other vehicles that a repair takes in go on driving, so the moves do not tell where they are.
    is_right |= stops["cause"] != "traffic"
    is_absent = (stops["cause"] == "no_show") & _is_at_no_show(run, stops, vehicle_id="vehicle_id")
    is_there = _is_at_no_show(run, stops, vehicle_id="vehicle_id", node="from_node")
    is_right = (is_right & ~is_absent) | (is_absent & is_there)
    is_to_come = stops["time_s"] < own["begins_s"]
    is_at_start = stops["from_node"] == own["start_node"]
    # At the instant that it begins, the shift before may still have a drive of no time to make.
    is_right |= is_at_start & (stops["time_s"] == own["begins_s"])
    is_right = is_right.where(~is_to_come, is_at_start)
    before = stops["to_node"].to_numpy()[np.arange(len(stops)) - 1]
    return check(
        "each retimed plan starts where its vehicle is, and goes on from stop to stop",
        stops,
        np.where(stops["stop"] > 0, stops["from_node"] != before, ~is_right),
        _STOP + ", leaves from node {from_node}",
    )


def _sets_down_its_riders(run: StoredRun, stops: pd.DataFrame) -> Check:
    """Check that a rider is to get out once for each time in, and once more if on board now."""
    key = ["event", "time_s", "request_id"]
    stops = stops.dropna(subset="request_id").astype({"request_id": run.legs["request_id"].dtype})
    out = np.where(stops["action"].isin(GETS_IN), -1, 1)
    riders = stops.assign(out=out).groupby(key, as_index=False)[["out"]].sum()
    rides = riders[key].reset_index().merge(run.legs[run.legs["mode"] == "ride"], on="request_id")
    # A rider who gets in or out at the very instant of the change may count either way.
    since_s, left_s = rides["time_s"] - rides["start_s"], rides["end_s"] - rides["time_s"]
    margin_s = np.minimum(since_s, left_s)
    surely, maybe = (riders.index.isin(rides["index"][on]) for on in (margin_s > 0, margin_s >= 0))
    return check(
        "each retimed plan sets down those on board, and those whom it picks up",
        riders,
        (riders["out"] < surely) | (riders["out"] > maybe),
        "at {time_s} s request {request_id} is to get out {out} more times than in",
    )


def _halted_at(run: StoredRun, stops: pd.DataFrame) -> np.ndarray:
    """Return where the vehicle of each stop is. Every move ends when travel times change."""
    if stops.empty:
        return stops["from_node"].to_numpy()
    starts = run.vehicles.assign(start_s=-np.inf, move=-1, to_node=start_nodes(run))
    columns = ["vehicle_id", "start_s", "move", "to_node"]
    places = pd.concat([starts[columns], run.moves[columns]]).sort_values(["start_s", "move"])
    asked = stops[["time_s", "vehicle_id"]].astype({"time_s": np.float64}).sort_values("time_s")
    found = pd.merge_asof(
        asked,
        places.astype({"vehicle_id": stops["vehicle_id"].dtype}),
        left_on="time_s",
        right_on="start_s",
        by="vehicle_id",
        allow_exact_matches=False,
    )
    return found["to_node"].set_axis(asked.index).sort_index().to_numpy()


def _on_board_s(run: StoredRun, stops: pd.DataFrame, drop_offs: pd.DataFrame) -> pd.DataFrame:
    """Return, beside each drop-off, the rider's whole time in vehicles by the old and new times."""
    key = ["request_id", "event", "time_s"]
    # What is to come is the sum of the times of getting out, less those of getting in.
    sign = np.where(stops["action"].isin(GETS_IN), -1, 1)
    to_come = stops[key].assign(
        **{name: sign * (stops[name] - stops["time_s"]) for name in ("planned_s", "retimed_s")}
    )
    past = drop_offs[key].merge(run.legs[run.legs["mode"] == "ride"], on="request_id")
    past_s = (np.minimum(past["end_s"], past["time_s"]) - past["start_s"]).clip(lower=0)
    parts = pd.concat([to_come, past[key].assign(planned_s=past_s, retimed_s=past_s)])
    totals = parts.groupby(key, as_index=False).sum()
    return drop_offs[key].merge(totals, on=key, how="left").set_axis(drop_offs.index)


def _changes(run: StoredRun) -> pd.DataFrame:
    """Return what each change did to each rider's pickup, arrival and ride, with the limit."""
    key, times = ["request_id", "event", "time_s"], ["planned_s", "retimed_s"]
    stops = full_retimings(run).dropna(subset="request_id")
    stops = stops.astype({"request_id": run.requests["request_id"].dtype})
    pickups, drop_offs = (
        stops.loc[stops["action"] == action, key + times] for action in ("board", "alight")
    )
    requests = planning_limits(run).join(run.requests[["request_id", "arrival_time_s"]])
    if getattr(run.scenario.dispatch, "firm_pickups", False):
        requests["pickup_s"] = np.fmin(requests["pickup_s"], run.requests["promised_pickup_s"])
    requests = requests.set_index("request_id")
    own = requests.reindex(drop_offs["request_id"]).set_axis(drop_offs.index)
    rides = run.legs[run.legs["mode"] == "ride"]
    alights_s = rides.groupby("request_id")["end_s"].max().reindex(drop_offs["request_id"])
    last_walk_s = (own["arrival_time_s"] - alights_s.to_numpy()).fillna(0.0)
    parts = {
        "pickup_s": pickups.assign(
            limit_s=requests["pickup_s"].reindex(pickups["request_id"]).to_numpy()
        ),
        "arrival_s": drop_offs.assign(
            **{name: drop_offs[name] + last_walk_s for name in times},
            limit_s=own["arrival_s"],
        ),
        "ride_s": _on_board_s(run, stops, drop_offs).assign(limit_s=own["ride_s"]),
    }
    changes = pd.concat([part.assign(which=name) for name, part in parts.items()])
    return changes.sort_index().sort_values("time_s", kind="stable", ignore_index=True)
