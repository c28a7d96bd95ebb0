"""Telling lateness that traffic caused from lateness that a dispatcher did.

When travel times change, the run lists every planned stop with its time before and after. A limit
is excused only as far as that list bears out: the plan kept the limit before the change, and each
stop slipped by no more than the drives before it had slowed.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from fleetsim.results.findings import TIME_TOLERANCE_S, Check, check
from fleetsim.results.paths import HourlyPaths
from fleetsim.results.result import Tables

_STOP = "vehicle {vehicle_id} at {time_s} s, stop {stop}"


def excuses(run: Tables) -> pd.DataFrame:
    """Return, beside each request, the latest `pickup_s` and `arrival_s` and longest `ride_s`."""
    figures = _figures(run)
    worst = figures.pivot_table(
        index="request_id", columns="figure", values="retimed_s", aggfunc="max"
    )
    worst = worst.reindex(
        index=run.requests["request_id"], columns=["pickup_s", "arrival_s", "ride_s"]
    )
    return worst.astype(np.float64).fillna(-np.inf).reset_index(drop=True)


def checks(run: Tables, paths: HourlyPaths) -> Iterator[Check]:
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
    explained_s = np.maximum(carried_s + new_s - old_s, 0.0)
    yield check(
        "a planned stop slips only by what traffic explains",
        stops.assign(explained_s=explained_s),
        ~(slip_s <= explained_s + TIME_TOLERANCE_S),
        _STOP + ", slips from {planned_s} s to {retimed_s} s; traffic explains {explained_s} s",
    )
    figures = _figures(run)
    earlier = figures.groupby(["request_id", "figure"])["retimed_s"]
    excused_s = earlier.cummax().groupby([figures["request_id"], figures["figure"]]).shift()
    yield check(
        "each plan kept its limits until travel times changed",
        figures,
        figures["planned_s"] > np.fmax(figures["limit_s"], excused_s) + TIME_TOLERANCE_S,
        "at {time_s} s request {request_id} had a planned {figure} of {planned_s}, above {limit_s}",
    )


def _figures(run: Tables) -> pd.DataFrame:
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
    boardings = drop_offs[key].merge(pickups, how="left", on=key).set_axis(drop_offs.index)
    last_walk_s = (own["arrival_time_s"] - own["pickup_time_s"] - own["ride_s"]).fillna(0.0)
    latest_pickup_s = requests["request_time_s"] + requests["max_wait_s"]
    parts = {
        "pickup_s": pickups.assign(
            limit_s=latest_pickup_s.reindex(pickups["request_id"]).to_numpy()
        ),
        "arrival_s": drop_offs.assign(
            **{name: drop_offs[name] + last_walk_s for name in times},
            limit_s=own["request_time_s"] + own["direct_time_s"] + own["max_delay_s"],
        ),
        "ride_s": drop_offs.assign(
            **{
                name: drop_offs[name] - boardings[name].fillna(own["pickup_time_s"])
                for name in times
            },
            limit_s=own["max_ride_s"],
        ),
    }
    figures = pd.concat([part.assign(figure=name) for name, part in parts.items()])
    return figures.sort_values("time_s", kind="stable", ignore_index=True)
