"""Telling lateness that traffic caused from lateness that a dispatcher did.

When travel times change, the run lists every planned stop with its time before and after. A limit
is excused only as far as that list bears out: the plan kept the limit before the change, and each
stop slipped by no more than the drives before it had slowed.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from fleetsim.results.audit.findings import TIME_TOLERANCE_S, Check, check
from fleetsim.results.audit.paths import HourlyPaths
from fleetsim.results.stored import StoredRun

_STOP = "vehicle {vehicle_id} at {time_s} s, stop {stop}"


def excuses(run: StoredRun) -> pd.DataFrame:
    """Return, beside each request, the latest `pickup_s` and `arrival_s` and longest `ride_s`.

    `boarding_s` is the latest that the rider gets into any vehicle.
    """
    changes = _changes(run)
    worst = changes.pivot_table(
        index="request_id", columns="which", values="retimed_s", aggfunc="max"
    )
    worst = worst.reindex(
        index=run.requests["request_id"], columns=["pickup_s", "arrival_s", "ride_s"]
    )
    boardings = run.retimings[run.retimings["action"].isin(["board", "take_over"])]
    latest_s = boardings.groupby("request_id")["retimed_s"].max()
    worst["boarding_s"] = latest_s.reindex(worst.index).to_numpy()
    return worst.astype(np.float64).fillna(-np.inf).reset_index(drop=True)


def checks(run: StoredRun, paths: HourlyPaths) -> Iterator[Check]:
    """Yield the rules that make the excuses sound."""
    stops = run.retimings.sort_values(["time_s", "vehicle_id", "stop"], ignore_index=True)
    slip_s = stops["retimed_s"] - stops["planned_s"]
    # A vehicle leaves a node as late as the most delayed of the riders there make it.
    halts = ((stops["stop"] == 0) | (stops["from_node"] != stops["to_node"])).cumsum()
    carried_s = slip_s.groupby(halts).cummax().shift().clip(lower=0).where(stops["stop"] > 0, 0.0)
    reach_s = stops[["planned_s", "retimed_s"]].max(axis=1) - stops["time_s"]
    old_s, new_s = (
        paths.between(at_s, stops["from_node"], stops["to_node"], reach_s)[0]
        for at_s in (stops["time_s"] - paths.window_s / 2, stops["time_s"])
    )
    explained_s = np.maximum(carried_s + new_s - old_s, _handed_on_s(stops, slip_s))
    yield check(
        "plans get new times only when travel times change",
        stops,
        (stops["time_s"] % paths.window_s != 0)
        | (paths.hours(stops["time_s"]) == paths.hours(stops["time_s"] - paths.window_s))
        | (stops["stop"] != stops.groupby(["time_s", "vehicle_id"]).cumcount())
        | (stops[["planned_s", "retimed_s"]].min(axis=1) < stops["time_s"])
        | (stops["request_id"].isna() != (stops["action"] == "pass")),
        _STOP + ", is to {action}, and moves from {planned_s} s to {retimed_s} s",
    )
    before = stops["to_node"].to_numpy()[np.arange(len(stops)) - 1]
    at_node = np.where(stops["stop"] > 0, before, _halted_at(run, stops))
    yield check(
        "each retimed plan starts where its vehicle is, and goes on from stop to stop",
        stops,
        stops["from_node"] != at_node,
        _STOP + ", leaves from node {from_node}",
    )
    yield _sets_down_its_riders(run, stops)
    yield check(
        "a planned stop slips only by what traffic explains",
        stops.assign(explained_s=explained_s),
        ~(slip_s <= explained_s + TIME_TOLERANCE_S),
        _STOP + ", slips from {planned_s} s to {retimed_s} s; traffic explains {explained_s} s",
    )
    changes = _changes(run)
    earlier = changes.groupby(["request_id", "which"])["retimed_s"]
    excused_s = earlier.cummax().groupby([changes["request_id"], changes["which"]]).shift()
    yield check(
        "each plan kept its limits until travel times changed",
        changes,
        changes["planned_s"] > np.fmax(changes["limit_s"], excused_s) + TIME_TOLERANCE_S,
        "at {time_s} s request {request_id} had a planned {which} of {planned_s}, above {limit_s}",
    )


def _sets_down_its_riders(run: StoredRun, stops: pd.DataFrame) -> Check:
    """Check that a rider is to get out once for each time in, and once more if on board now."""
    key = ["time_s", "request_id"]
    stops = stops.dropna(subset="request_id").astype({"request_id": run.legs["request_id"].dtype})
    out = np.where(stops["action"].isin(["board", "take_over"]), -1, 1)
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
    starts = run.vehicles.assign(start_s=-np.inf, move=-1, to_node=run.vehicles["start_node"])
    columns = ["vehicle_id", "start_s", "move", "to_node"]
    places = pd.concat([starts[columns], run.moves[columns]]).sort_values(["start_s", "move"])
    return pd.merge_asof(
        stops[["time_s", "vehicle_id"]].astype({"time_s": np.float64}),
        places.astype({"vehicle_id": stops["vehicle_id"].dtype}),
        left_on="time_s",
        right_on="start_s",
        by="vehicle_id",
        allow_exact_matches=False,
    )["to_node"].to_numpy()


def _handed_on_s(stops: pd.DataFrame, slip_s: pd.Series) -> pd.Series:
    """Return how far each take-over may slip because its rider is handed over later."""
    changes = stops[stops["action"].isin(["hand_over", "take_over"])]
    changes = changes.sort_values(["planned_s", "action"])
    handed_s = slip_s[changes.index].where(changes["action"] == "hand_over", 0.0)
    so_far_s = handed_s.groupby([changes["time_s"], changes["request_id"]]).cummax()
    taken_s = so_far_s[changes["action"] == "take_over"]
    return taken_s.reindex(stops.index).fillna(0.0).clip(lower=0)


def _on_board_s(run: StoredRun, stops: pd.DataFrame, drop_offs: pd.DataFrame) -> pd.DataFrame:
    """Return, beside each drop-off, the rider's whole time in vehicles by the old and new times."""
    key = ["request_id", "time_s"]
    # What is to come is the sum of the times of getting out, less those of getting in.
    sign = np.where(stops["action"].isin(["board", "take_over"]), -1, 1)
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
    key, times = ["request_id", "time_s"], ["planned_s", "retimed_s"]
    stops = run.retimings.dropna(subset="request_id").astype(
        {"request_id": run.requests["request_id"].dtype}
    )
    pickups, drop_offs = (
        stops.loc[stops["action"] == action, key + times] for action in ("board", "alight")
    )
    requests = run.requests.set_index("request_id")
    own = requests.reindex(drop_offs["request_id"]).set_axis(drop_offs.index)
    rides = run.legs[run.legs["mode"] == "ride"]
    alights_s = rides.groupby("request_id")["end_s"].max().reindex(drop_offs["request_id"])
    last_walk_s = (own["arrival_time_s"] - alights_s.to_numpy()).fillna(0.0)
    latest_pickup_s = requests["request_time_s"] + requests["max_wait_s"]
    parts = {
        "pickup_s": pickups.assign(
            limit_s=latest_pickup_s.reindex(pickups["request_id"]).to_numpy()
        ),
        "arrival_s": drop_offs.assign(
            **{name: drop_offs[name] + last_walk_s for name in times},
            limit_s=own["request_time_s"] + own["direct_time_s"] + own["max_delay_s"],
        ),
        "ride_s": _on_board_s(run, stops, drop_offs).assign(limit_s=own["max_ride_s"]),
    }
    changes = pd.concat([part.assign(which=name) for name, part in parts.items()])
    return changes.sort_values("time_s", kind="stable", ignore_index=True)
