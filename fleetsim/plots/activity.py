"""What each vehicle is doing at every instant, from a run's moves and legs.

The windows table counts vehicles only at the instant of dispatch, when those that take in a rider
on the spot are still empty. With long windows that would hide much of the riding.
"""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd

from fleetsim.results.result import Result

EMPTY_STATES = ("absent", "own_trip", "to_pickup", "rebalancing", "to_depot", "idle")
"""A state is a position here, or for a vehicle with riders `IDLE` plus their number."""
ABSENT, OWN_TRIP, TO_PICKUP, REBALANCING, TO_DEPOT, IDLE = range(len(EMPTY_STATES))

_STATE_OF_PURPOSE = {
    "own_trip": OWN_TRIP,
    "pickup": TO_PICKUP,
    "rebalance": REBALANCING,
    "depot": TO_DEPOT,
}
_MOST_PERIODS = 300


def numbered_moves(result: Result) -> pd.DataFrame:
    """Return the moves in each vehicle's order, with its position in the fleet as `vehicle`."""
    moves = result.table("moves")
    moves["vehicle"] = _positions(result, moves.pop("vehicle_id"))
    return moves.sort_values(["vehicle", "move"], ignore_index=True)


def is_on_call(result: Result) -> bool:
    """Tell whether the scenario has no fleet, but taxis that exist only while they have a plan."""
    fleet = result.scenario.fleet
    return fleet.size is None and fleet.path is None and fleet.driver_share is None


def state_changes(result: Result) -> pd.DataFrame:
    """Return the `vehicle`, `time_s` and new `state` of each change, in that order."""
    events = pd.concat([*_empty_states(result), *_boardings(result)], ignore_index=True)
    # The sort is stable, so of events at one instant the one listed later has the last word.
    events = events.sort_values(["vehicle", "time_s"])
    riders = events["boarding"].fillna(0).groupby(events["vehicle"]).cumsum()
    if_empty = events.groupby("vehicle")["if_empty"].ffill().fillna(ABSENT)
    states = np.where(riders > 0, IDLE + riders, if_empty).astype(np.int32)
    return settled(events[["vehicle", "time_s"]].assign(state=states))


def settled(changes: pd.DataFrame) -> pd.DataFrame:
    """Keep a vehicle's last change at each `time_s`, and that only if its state is a new one."""
    last = changes[changes[["vehicle", "time_s"]].diff(-1).ne(0).any(axis=1)]
    return last[last[["vehicle", "state"]].diff().ne(0).any(axis=1)]


def mean_counts(result: Result, changes: pd.DataFrame) -> pd.DataFrame:
    """Return the mean number of vehicles in each state in service, over short periods.

    The index is the middle of each period. A run that takes no time has no rows.
    """
    windows_s = np.unique(result.windows["time_s"])
    if len(windows_s) < 2:
        return pd.DataFrame()
    # Whole windows, so that their rhythm does not show as a beat.
    every = math.ceil((len(windows_s) - 1) / _MOST_PERIODS)
    edges_s = np.append(windows_s[:-1:every], windows_s[-1])
    changes = changes[changes["time_s"] < edges_s[-1]]
    time_s = changes["time_s"].clip(lower=edges_s[0]).to_numpy()
    period = np.searchsorted(edges_s, time_s, side="right") - 1
    entered = changes["state"].to_numpy()
    left = changes.groupby("vehicle")["state"].shift(fill_value=ABSENT).to_numpy()
    share_before = (time_s - edges_s[period]) / np.diff(edges_s)[period]
    net, missed = np.zeros((2, len(edges_s) - 1, entered.max(initial=IDLE) + 1))
    for states, sign in ((entered, 1), (left, -1)):
        np.add.at(net, (period, states), sign)
        np.add.at(missed, (period, states), sign * share_before)
    means = (net.cumsum(axis=0) - missed).round(9)
    return pd.DataFrame(means, (edges_s[:-1] + edges_s[1:]) / 2).drop(columns=ABSENT)


def carrying(counts: pd.DataFrame) -> pd.Series:
    """Return how many of the vehicles in `mean_counts` have riders."""
    return counts[[state for state in counts.columns if int(state) > IDLE]].sum(axis=1)


def _positions(result: Result, vehicle_ids: pd.Series) -> np.ndarray:
    return np.asarray(pd.Index(result.vehicles["vehicle_id"]).get_indexer(pd.Index(vehicle_ids)))


def _empty_states(result: Result) -> Iterator[pd.DataFrame]:
    """Yield each `vehicle` and `time_s` from which it has a new state `if_empty`."""
    vehicles, moves = result.vehicles, numbered_moves(result)
    is_driver = vehicles["end_node"].notna().to_numpy()
    standing = np.where(is_driver, OWN_TRIP, ABSENT if is_on_call(result) else IDLE)
    numbers = np.arange(len(vehicles))
    first = np.where(is_driver & ~np.isin(numbers, moves["vehicle"]), ABSENT, standing)
    yield pd.DataFrame({"vehicle": numbers, "time_s": vehicles["start_time_s"], "if_empty": first})
    following = moves.groupby("vehicle")["purpose"].shift(-1)
    awaits_rider = (moves["purpose"] == "pickup") & (following == "carry")
    is_home = is_driver[moves["vehicle"]] & following.isna()
    after = np.select([awaits_rider, is_home], [TO_PICKUP, ABSENT], standing[moves["vehicle"]])
    yield moves[["vehicle"]].assign(time_s=moves["end_s"], if_empty=after)
    lasting = moves[moves["end_s"] > moves["start_s"]]
    during = lasting["purpose"].map(_STATE_OF_PURPOSE).astype(float)
    yield lasting[["vehicle"]].assign(time_s=lasting["start_s"], if_empty=during)
    # A shift lasts until the vehicle has delivered its riders and reached its depot.
    off_s = np.fmax(
        vehicles["end_time_s"], moves.groupby("vehicle")["end_s"].max().reindex(numbers)
    )
    ends = pd.DataFrame({"vehicle": numbers, "time_s": off_s, "if_empty": ABSENT})
    yield ends[np.isfinite(vehicles["end_time_s"])]


def _boardings(result: Result) -> Iterator[pd.DataFrame]:
    """Yield each `vehicle` and `time_s` at which riders are `boarding`, or negative, alighting."""
    legs = result.table("legs", ["request_id", "mode", "vehicle_id", "start_s", "end_s"])
    parties = result.table("requests", ["request_id", "party_size"])
    rides = legs[legs["mode"] == "ride"].merge(parties, on="request_id")
    vehicle = _positions(result, rides["vehicle_id"])
    for time_s, sign in ((rides["start_s"], 1), (rides["end_s"], -1)):
        yield pd.DataFrame(
            {"vehicle": vehicle, "time_s": time_s, "boarding": sign * rides["party_size"]}
        )
