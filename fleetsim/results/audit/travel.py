"""Each vehicle's day, put together from the moves and the rides.

Between its moves a vehicle *stays* at a node: stay `n` comes before move `n`, and one more comes
after the last. Every ride begins in one stay and ends in a later one.
"""

import numpy as np
import pandas as pd

from fleetsim.results.audit.findings import TICK_S, TIME_TOLERANCE_S
from fleetsim.results.audit.paths import FastestPaths
from fleetsim.results.audit.views import (
    all_shifts,
    full_requests,
    no_show_waits,
    shift_of,
    start_nodes,
)
from fleetsim.results.stored import StoredRun


class Travel:
    """The `moves`, `stays`, `rides` and `waits` for no-shows. A `shift` is a row of `shifts`."""

    def __init__(self, run: StoredRun, paths: FastestPaths) -> None:
        vehicle_ids, self.shifts = pd.Index(run.vehicles["vehicle_id"]), all_shifts(run)
        moves = run.moves.assign(
            vehicle=vehicle_ids.get_indexer(run.moves["vehicle_id"]),
            expected_s=paths.move_s,
            factor=paths.move_factors,
            true_m=paths.move_m,
        ).sort_values(["vehicle", "move"], ignore_index=True)
        moves["stay"] = moves.index + moves["vehicle"]
        # A drive home that takes no time, at the change of shifts, ends the earlier one.
        is_homing = (moves["purpose"] == "depot") & (moves["start_s"] == moves["end_s"])
        moves["shift"] = shift_of(
            self.shifts, moves.assign(start_s=moves["start_s"] - TIME_TOLERANCE_S * is_homing)
        )
        self.moves = moves
        self.stays = _stays(run, moves)
        self.rides = _rides(run, vehicle_ids, self.stays)
        self.waits = no_show_waits(run)
        for spells in (self.rides, self.waits):
            spells["shift"] = shift_of(self.shifts, spells)

    def stands(self, spells: pd.DataFrame) -> np.ndarray:
        """Tell whether each `vehicle_id` is at its `node` from `start_s` to `end_s`."""
        key = ["vehicle_id", "node"]
        asked = spells[[*key, "start_s", "end_s"]].reset_index(drop=True).dropna()
        asked = asked.astype(self.stays[key].dtypes.to_dict())
        pairs = asked.reset_index().merge(self.stays, on=key)
        holds = pairs["from_s"] <= pairs["start_s"] + TIME_TOLERANCE_S
        holds &= pairs["to_s"] >= pairs["end_s"] - TICK_S
        return np.isin(np.arange(len(spells)), pairs["index"][holds])


def _stays(run: StoredRun, moves: pd.DataFrame) -> pd.DataFrame:
    vehicles = run.vehicles
    firsts = pd.DataFrame(
        {
            "vehicle": np.arange(len(vehicles)),
            "node": start_nodes(run),
            "from_s": vehicles["start_time_s"],
            "driven_m": 0.0,
        }
    )
    names = {"vehicle": "vehicle", "to_node": "node", "end_s": "from_s", "distance_m": "driven_m"}
    stays = pd.concat([firsts, moves[list(names)].rename(columns=names)])
    stays = stays.sort_values("vehicle", kind="stable", ignore_index=True)
    stays["vehicle_id"] = vehicles["vehicle_id"].array[stays["vehicle"].to_numpy()]
    stays["driven_m"] = stays.groupby("vehicle")["driven_m"].cumsum()
    stays["to_s"] = moves.set_index("stay")["start_s"].reindex(stays.index, fill_value=np.inf)
    return stays


def _rides(run: StoredRun, vehicle_ids: pd.Index, stays: pd.DataFrame) -> pd.DataFrame:
    rides = run.legs[run.legs["mode"] == "ride"].merge(
        full_requests(run)[["request_id", "party_size", "wheelchairs"]], on="request_id"
    )
    rides["vehicle"] = vehicle_ids.get_indexer(pd.Index(rides["vehicle_id"]))
    first, end = (
        np.searchsorted(stays["vehicle"], rides["vehicle"], side) for side in ("left", "right")
    )
    for side in ("from", "to"):
        move = rides[f"{side}_move"].fillna(0).to_numpy(np.int64)
        rides[f"{side}_stay"] = np.clip(first + move, first, end - 1)
        rides[f"{side}_is_known"] = rides[f"{side}_stay"] == first + move
    return rides
