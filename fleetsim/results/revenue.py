"""Revenue and deadhead hours and kilometres, after the US National Transit Database.

A shift is in *revenue service* from its first pickup to its last drop-off, except on its break. The
wait for a no-show counts like a ride. All other driving is *deadhead*.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import pyarrow.parquet as pq

from fleetsim.compiled import FloatArray, IndexArray
from fleetsim.results.blocks import table_blocks
from fleetsim.results.stored import StoredRun
from fleetsim.scenario.time import HOUR_S

_SPELL = ["vehicle_id", "start_s", "end_s"]


def revenue_metrics(run: StoredRun, from_s: float) -> dict[str, float]:
    """Return the hours from `from_s` on, and the kilometres of the moves that start from then."""
    shifts = _Shifts(run)
    first_s, last_s = np.full(len(shifts), np.inf), np.full(len(shifts), -np.inf)
    for calls in _calls(run):
        shift = shifts.of(calls)
        np.minimum.at(first_s, shift, calls["start_s"].to_numpy())
        np.maximum.at(last_s, shift, calls["end_s"].to_numpy())
    revenue_m = deadhead_m = deadhead_s = 0.0
    for moves in table_blocks(run, "moves", [*_SPELL, "distance_m"]):
        start_s, end_s, length_m = (moves[name].to_numpy() for name in [*_SPELL[1:], "distance_m"])
        shift = shifts.of(moves)
        is_deadhead = (start_s < first_s[shift]) | (end_s > last_s[shift])
        revenue_m += length_m[~is_deadhead & (start_s >= from_s)].sum()
        deadhead_m += length_m[is_deadhead & (start_s >= from_s)].sum()
        deadhead_s += _total_s(np.maximum(start_s[is_deadhead], from_s), end_s[is_deadhead])
    first_s = np.maximum(first_s, from_s)
    return {
        "revenue_hours": (_total_s(first_s, last_s) - shifts.break_s(first_s, last_s)) / HOUR_S,
        "revenue_km": round(float(revenue_m), 2) / 1000,
        "deadhead_hours": deadhead_s / HOUR_S,
        "deadhead_km": round(float(deadhead_m), 2) / 1000,
    }


def _total_s(from_s: FloatArray, until_s: FloatArray) -> float:
    """Add up spans of time. One that is missing, or ends before it starts, counts as none."""
    return float(np.fmax(until_s - from_s, 0.0).sum())


def _calls(run: StoredRun) -> Iterator[pd.DataFrame]:
    """Yield the rides and the waits for no-shows."""
    for legs in table_blocks(run, "legs", _SPELL):
        yield legs.dropna()
    if "no_show_time_s" in pq.read_schema(run.path / "requests.parquet").names:
        for requests in table_blocks(run, "requests", ["no_show_vehicle_id", "no_show_time_s"]):
            waits = requests.dropna().set_axis(_SPELL[:2], axis="columns")
            yield waits.assign(end_s=waits["start_s"] + run.scenario.service.no_show_wait_s)


class _Shifts:
    """The shifts of a run, each vehicle's in a row. Without a table of them, a vehicle has one."""

    def __init__(self, run: StoredRun) -> None:
        self._ids = pd.Index(run.table("vehicles", ["vehicle_id"])["vehicle_id"])
        vehicle = self._ids.get_indexer(pd.Index(run.shifts["vehicle_id"]))
        self._table = table = run.shifts.iloc[np.argsort(vehicle, kind="stable")]
        self._first = np.flatnonzero(table["shift"] == 0)
        # A vehicle that is back late begins its further shift late.
        is_worked = table["end_time_s"] > run.scenario.time.start_s
        back_s = table["returned_s"].fillna(np.inf).where(is_worked)
        begins_s = table["start_time_s"].clip(lower=back_s.shift().fillna(-np.inf))
        self._ends_s = begins_s.where(table["shift"] > 0).shift(-1).fillna(np.inf).to_numpy()

    def __len__(self) -> int:
        return max(len(self._table), len(self._ids))

    def of(self, spells: pd.DataFrame) -> IndexArray:
        """Return the shift in which each spell starts."""
        vehicle = self._ids.get_indexer(pd.Index(spells["vehicle_id"])).astype(np.int32)
        if self._table.empty:
            return np.asarray(vehicle)
        shift, start_s = self._first[vehicle].astype(np.int32), spells["start_s"].to_numpy()
        while (is_later := start_s >= self._ends_s[shift]).any():
            shift += is_later
        return np.asarray(shift)

    def break_s(self, from_s: FloatArray, until_s: FloatArray) -> float:
        """Return how much of the breaks lies within a span of each shift."""
        if self._table.empty:
            return 0.0
        return _total_s(
            np.maximum(self._table["break_from_s"].to_numpy(), from_s),
            np.minimum(self._table["break_until_s"].to_numpy(), until_s),
        )
