"""The rules about riders who cancel, do not come, or give up."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from fleetsim.results.audit.findings import TICK_S, TIME_TOLERANCE_S, Check, check
from fleetsim.results.audit.paths import on_grid_s
from fleetsim.results.audit.reasons import gives_up_s, last_chance_s
from fleetsim.results.audit.travel import Travel
from fleetsim.results.audit.views import full_requests
from fleetsim.results.audit.walks import ROUNDING_S, ROUNDING_SHARE, shortest_walks_m
from fleetsim.results.stored import StoredRun

_NO_SHOW = ["no_show_time_s", "no_show_node", "no_show_vehicle_id"]


def checks(run: StoredRun, travel: Travel, excuses: pd.DataFrame) -> Iterator[Check]:
    """Yield the outcome of each rule."""
    requests = full_requests(run)
    if run.scenario.service.give_up_s < np.inf:
        yield check(
            "nobody is given a vehicle after giving up",
            requests,
            requests["assigned_time_s"] > gives_up_s(requests, run.scenario) + TIME_TOLERANCE_S,
            "request {request_id}: seen {seen_time_s} s, assigned {assigned_time_s} s",
        )
    if "cancel_time_s" not in run.requests:
        return
    own_limit_s = requests["request_time_s"] + requests["max_wait_s"]
    requests["latest_pickup_s"] = np.maximum(own_limit_s, excuses["pickup_s"])
    yield _cancellations(run, requests)
    is_missed = requests["status"] == "no_show"
    yield check(
        "only those who do not come are no-shows, and none of them rides",
        requests,
        requests[_NO_SHOW].notna().ne(is_missed, axis="index").any(axis="columns")
        | (is_missed & ~requests["no_show"])
        | ((requests["status"] == "served") & requests["no_show"]),
        "request {request_id} is {status}, with no_show {no_show} at {no_show_time_s} s",
    )
    waits = travel.waits
    yield check(
        "a vehicle waits no_show_wait_s for a rider who does not come",
        waits,
        ~travel.stands(waits),
        "vehicle {vehicle_id} should stand at node {node} from {start_s} to {end_s} s",
    )
    yield _could_have_boarded(run, travel, requests.assign(boarding_s=excuses["boarding_s"]))


def _cancellations(run: StoredRun, requests: pd.DataFrame) -> Check:
    cancel_s, seen_s = requests["cancel_time_s"], requests["seen_time_s"]
    window_s = on_grid_s(run.scenario.dispatch.window_s)
    # Without a vehicle a request is open until its limits or its rider's patience run out.
    runs_out_s = np.minimum(last_chance_s(requests), gives_up_s(requests, run.scenario))
    runs_out_s = np.maximum(runs_out_s, np.ceil(seen_s / window_s) * window_s)
    open_until_s = requests["latest_pickup_s"].where(
        requests["assigned_time_s"].notna(), runs_out_s
    )
    reached_s = requests["pickup_time_s"].fillna(requests["no_show_time_s"])
    return check(
        "a cancellation takes effect unless the rider is picked up or rejected by then",
        requests,
        np.where(
            requests["status"] == "cancelled",
            ~(cancel_s <= open_until_s + TICK_S) | (requests["assigned_time_s"] >= cancel_s),
            (cancel_s <= seen_s) | (cancel_s < reached_s - TICK_S),
        ),
        "request {request_id} is {status}: cancelled at {cancel_time_s} s, seen at {seen_time_s} "
        "s, picked up at {pickup_time_s} s",
    )


def _could_have_boarded(run: StoredRun, travel: Travel, requests: pd.DataFrame) -> Check:
    waits = travel.waits
    own = requests.loc[waits.index]
    speed_mps = run.scenario.service.walk_speed_kph / 3.6
    ways = pd.DataFrame({"from_node": own["origin_node"], "to_node": waits["node"]})
    walk_m = shortest_walks_m(run, ways.assign(distance_m=own["max_walk_s"] * speed_mps))
    walk_s = (walk_m / speed_mps * (1 - ROUNDING_SHARE) - ROUNDING_S).clip(0)
    end_s = np.maximum(travel.shifts["end_time_s"].to_numpy()[waits["shift"]], own["boarding_s"])
    in_time = waits["start_s"].between(
        np.maximum(own["request_time_s"] + walk_s, own["assigned_time_s"]) - TIME_TOLERANCE_S,
        np.minimum(own["latest_pickup_s"], end_s) + TIME_TOLERANCE_S,
    )
    return check(
        "a no-show was awaited where and when they could have been picked up",
        waits,
        ~in_time | (walk_s > own["max_walk_s"]),
        "request {request_id} was awaited at node {node} at {start_s} s",
    )
