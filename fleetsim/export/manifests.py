"""What each driver does, in order, worked out from a run's legs, moves and shifts."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from fleetsim.export.table import with_gaps
from fleetsim.results.result import Result

# At one instant and place, they come in this order.
(START, LEAVE_DEPOT, SET_OUT, DROP_OFF, NO_SHOW, BREAK, PICK_UP, RETURN, ARRIVE, END) = ACTIONS = (
    *("Start shift", "Leave depot", "Set out", "Drop off", "No-show", "Break", "Pick up"),
    *("Return to depot", "Arrive", "End shift"),
)
_SHIFT_COLUMNS = ["start_time_s", "end_time_s", "has_start_time", "start_node", "depot_node"]


def shifts_of(result: Result) -> pd.DataFrame:
    """Return a row for each shift, also for a run in which every vehicle has one plain shift."""
    if len(result.shifts):
        return result.shifts
    vehicles = result.vehicles
    if "has_start_time" not in vehicles:  # The first release did not say.
        vehicles = vehicles.assign(has_start_time=vehicles["start_time_s"] > 0)
    return vehicles[["vehicle_id", *_SHIFT_COLUMNS]].assign(shift=0)


class Timeline:
    """The shifts and moves of a run. A vehicle is its position in the vehicles table."""

    def __init__(self, result: Result) -> None:
        self._result = result
        self._ids = pd.Index(result.vehicles["vehicle_id"])
        shifts = shifts_of(result)
        if "returned_s" not in shifts:
            shifts = shifts.assign(returned_s=np.nan, break_from_s=np.nan)
        shifts = shifts.assign(vehicle=self._vehicles(shifts["vehicle_id"]))
        shifts = shifts.sort_values(["vehicle", "shift"], ignore_index=True)
        # A shift that is late in coming back holds up the next.
        from_s = np.fmax(shifts["start_time_s"], shifts["returned_s"].shift())
        self._shifts = shifts.assign(from_s=np.where(shifts["shift"] > 0, from_s, -np.inf))
        moves = result.moves.assign(vehicle=self._vehicles(result.moves["vehicle_id"]))
        moves = moves.sort_values(["vehicle", "move"], ignore_index=True)
        self.moves = moves.assign(shift=self._shift_at(moves["vehicle"], moves["start_s"]))
        """By vehicle and in order, each with its `shift`."""

    def events(self) -> pd.DataFrame:
        """Return the lines of all manifests, by vehicle and in order.

        The columns are `vehicle_id`, `shift`, `time_s`, `until_s`, `action`, `node`, `request` (a
        position in the requests table, or -1), `is_transfer`, and `change`: 1 where a party gets
        in, and -1 where it gets out.
        """
        work = pd.concat([*self._rides(), *self._no_shows(), *self._breaks()], ignore_index=True)
        events = pd.concat([work, *self._starts(work), *self._ends(work)], ignore_index=True)
        events = events.sort_values(["vehicle", "shift", "time_s", "move", "rank", "request"])
        events = events.assign(vehicle_id=self._ids[events["vehicle"].to_numpy()])
        return events.drop(columns=["vehicle", "move", "rank"]).reset_index(drop=True)

    def _rides(self) -> Iterator[pd.DataFrame]:
        legs = self._result.legs
        rides = legs[legs["mode"] == "ride"].reset_index(drop=True)
        ids, vehicle = rides["request_id"], self._vehicles(rides["vehicle_id"])
        rides = rides.assign(vehicle=vehicle, shift=self._shift_at(vehicle, rides["start_s"]))
        request = pd.Index(self._result.requests["request_id"]).get_indexer(pd.Index(ids))
        ins = _lines(rides, PICK_UP, "start_s", "from_node", rides["from_move"], request=request)
        yield ins.assign(change=1, is_transfer=ids.duplicated())
        outs = _lines(rides, DROP_OFF, "end_s", "to_node", rides["to_move"], request=request)
        # Nobody gets out before getting in, even where the vehicle has not moved.
        rank = np.where(outs["move"] == ins["move"], ACTIONS.index(PICK_UP) + 0.5, outs["rank"])
        yield outs.assign(change=-1, is_transfer=ids.duplicated(keep="last"), rank=rank)

    def _no_shows(self) -> Iterator[pd.DataFrame]:
        requests = self._result.requests
        if len(missed := requests[requests["status"] == "no_show"]):
            vehicle = self._vehicles(missed["no_show_vehicle_id"])
            missed = missed.assign(
                vehicle=vehicle, shift=self._shift_at(vehicle, missed["no_show_time_s"])
            )
            until_s = missed["no_show_time_s"] + self._result.scenario.service.no_show_wait_s
            move = self._next_move(vehicle, missed["no_show_time_s"])
            lines = _lines(missed, NO_SHOW, "no_show_time_s", "no_show_node", move)
            yield lines.assign(request=missed.index, until_s=until_s.to_numpy())

    def _breaks(self) -> Iterator[pd.DataFrame]:
        if len(taken := self._shifts.dropna(subset="break_from_s")):
            move = self._next_move(taken["vehicle"], taken["break_from_s"])
            lines = _lines(taken, BREAK, "break_from_s", "break_node", move)
            yield lines.assign(until_s=taken["break_until_s"].to_numpy())

    def _starts(self, work: pd.DataFrame) -> Iterator[pd.DataFrame]:
        keys = ["vehicle", "shift"]
        first = self.moves.drop_duplicates(keys)[[*keys, "start_s", "move"]]
        riders = work[work["request"] >= 0].groupby(keys, as_index=False)["time_s"].min()
        shifts = self._shifts.merge(first, "left", on=keys).merge(riders, "left", on=keys)
        shifts["due_s"] = shifts[["start_time_s", "from_s"]].max(axis=1)
        shifts["begun_s"] = shifts[["due_s", "start_s", "time_s"]].min(axis=1)
        # A driver with a trip of their own has no shift.
        stated = shifts["has_start_time"] & ~self._has_own_trip(shifts)
        yield _lines(shifts[stated], START, "begun_s", "start_node", -1)
        is_depot = (shifts["start_node"] == shifts["depot_node"]).fillna(False)
        for action, chosen in ((LEAVE_DEPOT, is_depot), (SET_OUT, ~is_depot)):
            leaving = shifts[chosen & shifts["start_s"].notna()]
            # After whatever is done at the start itself.
            yield _lines(leaving, action, "start_s", "start_node", leaving["move"] + 0.5)

    def _ends(self, work: pd.DataFrame) -> Iterator[pd.DataFrame]:
        keys = ["vehicle", "shift"]
        last = self.moves.drop_duplicates(keys, keep="last")[[*keys, "end_s", "to_node"]]
        last = last.assign(to_node=with_gaps(last["to_node"]))
        work = work.assign(done_s=np.fmax(work["time_s"], work["until_s"]))
        done = work.groupby(keys, as_index=False)["done_s"].max()
        shifts = self._shifts.merge(last, "left", on=keys).merge(done, "left", on=keys)
        has_moved = shifts["end_s"].notna()
        shifts["node"] = shifts["to_node"].fillna(shifts["start_node"])
        shifts["done_s"] = np.fmax(shifts["end_s"], shifts["done_s"])
        is_back = has_moved & (shifts["node"] == shifts["depot_node"]).fillna(False)
        # It may be back before its break, or before a last rider who gets out there.
        yield _lines(shifts[is_back], RETURN, "end_s", "node", np.inf)
        has_own_trip = self._has_own_trip(shifts)
        yield _lines(shifts[has_moved & has_own_trip], ARRIVE, "done_s", "node", np.inf)
        shifts["done_s"] = np.fmax(shifts["done_s"], shifts["end_time_s"])
        ends = np.isfinite(shifts["end_time_s"]) & ~has_own_trip
        yield _lines(shifts[ends], END, "done_s", "node", np.inf)

    def _has_own_trip(self, shifts: pd.DataFrame) -> np.ndarray:
        return np.asarray(self._result.vehicles["end_node"].notna().iloc[shifts["vehicle"]], bool)

    def _vehicles(self, ids: pd.Series) -> np.ndarray:
        return np.asarray(self._ids.get_indexer(pd.Index(ids)))

    def _shift_at(self, vehicle: Any, time_s: pd.Series) -> np.ndarray:
        return _latest(self._shifts, "from_s", "shift", vehicle, time_s).astype(np.int64)

    def _next_move(self, vehicle: Any, time_s: pd.Series) -> np.ndarray:
        """Return the number of the move that a standing vehicle makes next."""
        last = _latest(self.moves, "end_s", "move", vehicle, time_s)
        return np.where(np.isnan(last), 0, last + 1)


def _latest(
    table: pd.DataFrame, time: str, column: str, vehicle: Any, time_s: pd.Series
) -> np.ndarray:
    """Return `column` of each vehicle's last row up to a time, or NaN."""
    asked = pd.DataFrame({"vehicle": np.asarray(vehicle), time: time_s.to_numpy(np.float64)})
    asked = asked.sort_values(time, kind="stable")
    known = table[["vehicle", time, column]].sort_values(time, kind="stable")
    found = pd.merge_asof(asked, known, on=time, by="vehicle")[column]
    return found.set_axis(asked.index).sort_index().to_numpy(np.float64)


def _lines(
    rows: pd.DataFrame, action: str, time: str, node: str, move: Any, request: Any = -1
) -> pd.DataFrame:
    """Return a line for each of `rows`. `move` is the next, and orders what shares an instant."""
    return pd.DataFrame(
        {
            "vehicle": rows["vehicle"].to_numpy(np.int64),
            "shift": rows["shift"].to_numpy(np.int64),
            "time_s": rows[time].to_numpy(np.float64),
            "until_s": np.nan,
            "action": pd.Series(action, range(len(rows)), dtype="str"),
            "node": with_gaps(rows[node]).array,
            "move": np.broadcast_to(np.asarray(move, np.float64), len(rows)),
            "rank": float(ACTIONS.index(action)),
            "request": request,
            "change": 0,
            "is_transfer": False,
        }
    )
