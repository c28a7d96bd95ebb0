"""What each vehicle is doing at every instant, from a run's moves and legs.

The windows table counts vehicles only at the instant of dispatch, when those that take in a rider
on the spot are still empty. With long windows that would hide much of the riding.
"""

import math
from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from fleetsim.plots import style
from fleetsim.plots.requests import no_shows
from fleetsim.results.result import Result

EMPTY_STATES = ("absent", *style.EMPTY_BANDS)
"""A state is a position here, or for a vehicle with riders `IDLE` plus their number."""
ABSENT, OWN_TRIP, TO_PICKUP, AT_PICKUP, NO_SHOW, REBALANCING, TO_DEPOT, ON_BREAK, IDLE = range(
    len(EMPTY_STATES)
)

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
    moves, rides, waits = numbered_moves(result), _rides(result), no_shows(result)
    waits["vehicle"] = _positions(result, waits["vehicle_id"])
    counted = {"riders": rides, **_interruptions(result, moves, waits)}
    steps = [step for name, table in counted.items() for step in _steps(table, name)]
    events = pd.concat([*_empty_states(result, moves, rides, waits), *steps], ignore_index=True)
    # The sort is stable, so of events at one instant the one listed later has the last word.
    events = events.sort_values(["vehicle", "time_s"])
    under_way = events[list(counted)].fillna(0).groupby(events["vehicle"]).cumsum()
    states = events.groupby("vehicle")["if_empty"].ffill().fillna(ABSENT).to_numpy()
    riders = under_way.pop("riders")
    for name, count in under_way.items():
        states = np.where(count > 0, EMPTY_STATES.index(str(name)), states)
    states = np.where(riders > 0, IDLE + riders, states).astype(np.int32)
    return settled(events[["vehicle", "time_s"]].assign(state=states))


def spells(result: Result, changes: pd.DataFrame) -> pd.DataFrame:
    """Return the `vehicle`, `state`, `start_s` and `end_s` of each spell on duty.

    As in the bill, a shift counts within the time span, and one without a start or an end lasts
    from the day's first request or work to its last.
    """
    vehicles, time = result.vehicles, result.scenario.time
    until_s = changes.groupby("vehicle")["time_s"].shift(-1).fillna(np.inf)
    table = changes.rename(columns={"time_s": "start_s"}).assign(end_s=until_s)
    table = table[table["state"] != ABSENT]
    work = table[table["state"] != IDLE]
    asked_s = result.table("requests", ["request_time_s"])["request_time_s"]
    instants_s = pd.concat([asked_s, work["start_s"], work["end_s"]]).replace(np.inf, np.nan)
    if instants_s.isna().all():
        return table.iloc[:0]
    first_s, last_s = instants_s.min(), instants_s.max()
    closes_s = np.where(np.isfinite(vehicles["end_time_s"]), max(time.end_s, last_s), last_s)
    table = table.assign(
        start_s=np.maximum(table["start_s"], min(time.start_s, first_s)),
        end_s=np.minimum(table["end_s"], closes_s[table["vehicle"]]),
    )
    return table[table["end_s"] > table["start_s"]]


def bands_of(states: Iterable[int]) -> dict[style.Band, list[int]]:
    """Return the bands that these states call for, fullest first, each with its states."""
    present = set(states)
    loaded = style.load_bands(max(max(present, default=0) - IDLE, 0))
    bands = {band: [IDLE + load for load in band.loads] for band in loaded[::-1]}
    return bands | {
        band: [state]
        for state, band in enumerate(style.EMPTY_BANDS.values(), 1)
        if state in present
    }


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
    # A run that takes bookings can begin long before its first shift.
    opens_s = changes.loc[changes["state"] != ABSENT, "time_s"].min()
    if opens_s < windows_s[-1]:
        windows_s = windows_s[max(np.searchsorted(windows_s, opens_s, side="right") - 1, 0) :]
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


def _empty_states(
    result: Result, moves: pd.DataFrame, rides: pd.DataFrame, waits: pd.DataFrame
) -> Iterator[pd.DataFrame]:
    """Yield each `vehicle` and `time_s` from which it has a new state `if_empty`."""
    vehicles = result.vehicles
    is_driver = vehicles["end_node"].notna().to_numpy()
    standing = np.where(is_driver, OWN_TRIP, ABSENT if is_on_call(result) else IDLE)
    numbers = np.arange(len(vehicles))
    first = np.where(is_driver & ~np.isin(numbers, moves["vehicle"]), ABSENT, standing)
    on_s = np.where(is_driver, vehicles["start_time_s"], _on_duty_s(result, moves))
    yield pd.DataFrame({"vehicle": numbers, "time_s": on_s, "if_empty": first})
    is_last = moves["vehicle"].diff(-1).ne(0)
    after = np.where(is_driver[moves["vehicle"]] & is_last, ABSENT, standing[moves["vehicle"]])
    yield moves[["vehicle"]].assign(time_s=moves["end_s"], if_empty=after)
    yield _early_arrivals(moves, rides).assign(if_empty=AT_PICKUP)
    yield waits[["vehicle"]].assign(time_s=waits["end_s"], if_empty=IDLE)
    lasting = moves[moves["end_s"] > moves["start_s"]]
    during = lasting["purpose"].map(_STATE_OF_PURPOSE).astype(float)
    yield lasting[["vehicle"]].assign(time_s=lasting["start_s"], if_empty=during)
    # A shift lasts until the vehicle has delivered its riders and reached its depot.
    busy = pd.concat([table[["vehicle", "end_s"]] for table in (moves, waits)])
    off_s = np.fmax(vehicles["end_time_s"], busy.groupby("vehicle")["end_s"].max().reindex(numbers))
    ends = pd.DataFrame({"vehicle": numbers, "time_s": off_s, "if_empty": ABSENT})
    yield ends[np.isfinite(vehicles["end_time_s"])]


def _on_duty_s(result: Result, moves: pd.DataFrame) -> np.ndarray:
    """Return when vehicles start. With no shift, that is when the first request or move does."""
    vehicles, window_s = result.vehicles, result.scenario.dispatch.window_s
    asked_s = result.table("requests", ["request_time_s"])["request_time_s"]
    first_s = np.nan_to_num(np.fmin(asked_s.min(), moves["start_s"].min())) // window_s * window_s
    has_start = vehicles.get("has_start_time", vehicles["start_time_s"] > 0)
    return np.where(has_start, vehicles["start_time_s"], np.fmin(first_s, vehicles["end_time_s"]))


def _early_arrivals(moves: pd.DataFrame, rides: pd.DataFrame) -> pd.DataFrame:
    """Return each `vehicle` and `time_s` from which it stands where it drove to for a rider."""
    arrivals = moves.loc[moves["purpose"] == "pickup", ["vehicle", "move", "end_s"]]
    boardings = rides[["vehicle", "start_s", "assigned_time_s"]].assign(
        move=rides["from_move"].astype(np.int64) - 1
    )
    met = arrivals.merge(boardings, on=["vehicle", "move"])
    # It may have come for a rider who cancelled, and been given this one much later.
    met["time_s"] = np.fmax(met["end_s"], met["assigned_time_s"])
    return met.loc[met["time_s"] < met["start_s"], ["vehicle", "time_s"]]


def _interruptions(
    result: Result, moves: pd.DataFrame, waits: pd.DataFrame
) -> dict[str, pd.DataFrame]:
    """Return the stretches in which an empty vehicle has another state, by that state's name."""
    found = {"no_show": waits}
    if len(result.shifts):
        shifts = result.shifts.assign(vehicle=_positions(result, result.shifts["vehicle_id"]))
        breaks = shifts.assign(start_s=shifts["break_from_s"], end_s=shifts["break_until_s"])
        found = {
            "absent": _between_shifts(shifts, moves),
            "on_break": breaks.dropna(subset="start_s"),
        } | found
    return {name: table for name, table in found.items() if len(table)}


def _between_shifts(shifts: pd.DataFrame, moves: pd.DataFrame) -> pd.DataFrame:
    """Return the stretches from a shift's end, or from its last move, to the next shift."""
    shifts = shifts.sort_values(["vehicle", "shift"])
    gaps = shifts.assign(next_s=shifts.groupby("vehicle")["start_time_s"].shift(-1))
    gaps = pd.merge_asof(
        gaps.dropna(subset="next_s").sort_values("next_s"),
        moves[["vehicle", "start_s", "end_s"]].sort_values("start_s", kind="stable"),
        left_on="next_s",
        right_on="start_s",
        by="vehicle",
        allow_exact_matches=False,
    )
    gaps = gaps.assign(start_s=np.fmax(gaps["end_time_s"], gaps["end_s"]), end_s=gaps["next_s"])
    return gaps[gaps["end_s"] > gaps["start_s"]]


def _rides(result: Result) -> pd.DataFrame:
    legs = result.table(
        "legs", ["request_id", "mode", "vehicle_id", "from_move", "start_s", "end_s"]
    )
    parties = result.table("requests", ["request_id", "party_size", "assigned_time_s"])
    rides = legs[legs["mode"] == "ride"].merge(parties, on="request_id")
    return rides.assign(vehicle=_positions(result, rides["vehicle_id"]))


def _steps(stretches: pd.DataFrame, name: str) -> Iterator[pd.DataFrame]:
    """Yield the rise in the count `name` as each stretch starts, and its fall at the end."""
    size = stretches.get("party_size", 1)
    for end, sign in (("start_s", 1), ("end_s", -1)):
        yield stretches[["vehicle"]].assign(time_s=stretches[end], **{name: sign * size})
