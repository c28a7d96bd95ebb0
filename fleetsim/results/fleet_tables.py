"""The columns of the vehicles and shifts tables. The simulator's records are a row a shift."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from fleetsim.compiled import FloatArray, LongArray, Records
from fleetsim.fleet import movement
from fleetsim.fleet.vehicles import NO_RIDER_CAP, NO_SHIFT, Vehicles
from fleetsim.network import Network
from fleetsim.results.cells import counts_or_missing, finite_or_missing, ids_or_missing

_SUMMED = ("vehicle_hours", "overtime_hours")


def vehicle_columns(
    vehicles: Vehicles, driven_m: FloatArray, hours: Mapping[str, Records], network: Network
) -> dict[str, Any]:
    """Return a row a vehicle. `driven_m` is by shift and purpose, and `hours` by shift."""
    first = np.flatnonzero(vehicles.records["previous_shift"] == NO_SHIFT)
    last = np.append(first, len(vehicles))[1:] - 1
    driven_m = np.add.reduceat(driven_m, first)
    totals = {
        name: np.add.reduceat(column, first) if name in _SUMMED else column[first]
        for name, column in hours.items()
    }
    reported = np.flatnonzero(driven_m.any(axis=1) | (not vehicles.on_call))
    records, ends = vehicles.records[first[reported]], vehicles.records[last[reported]]
    driven_m, caps = driven_m[reported], records["max_riders"]
    room = ["capacity", *["wheelchair_spaces"] * bool(records["wheelchair_spaces"].any())]
    return {
        "vehicle_id": vehicles.ids[first[reported]],
        **{name: records[name].astype(np.int64) for name in room},
        "start_node": network.node_ids[records["start_node"]],
        "distance_m": driven_m.sum(axis=1).round(2),
        "empty_distance_m": np.delete(driven_m, movement.CARRY, axis=1).sum(axis=1).round(2),
        "rebalance_distance_m": driven_m[:, movement.REBALANCE].round(2),
        "start_time_s": records["start_time_s"],
        "end_time_s": ends["end_time_s"],
        "depot_node": ids_or_missing(network.node_ids, ends["depot_node"]),
        "end_node": ids_or_missing(network.node_ids, records["end_node"]),
        "max_riders": counts_or_missing(caps, caps == NO_RIDER_CAP),
        **{name: column[reported] for name, column in totals.items()},
    }


def has_shifts_table(vehicles: Vehicles) -> bool:
    """Tell whether any vehicle has a break or a return, as one with a further shift has."""
    records = vehicles.records
    return bool(((records["break_s"] > 0) | np.isfinite(records["return_by_s"])).any())


def shift_numbers(vehicles: Vehicles) -> LongArray:
    """Return for each shift how many its vehicle has before it."""
    rows = np.arange(len(vehicles))
    first = np.where(vehicles.records["previous_shift"] == NO_SHIFT, rows, 0)
    return np.asarray(rows - np.maximum.accumulate(first))


def shift_columns(
    vehicles: Vehicles, states: Records, hours: Mapping[str, Records], network: Network
) -> dict[str, Any]:
    """Return a row a shift: what the roster asked for, and what the final `states` tell of it."""
    records = vehicles.records
    break_names = ("break_s", "break_start_s", "break_end_s")
    return {
        "vehicle_id": vehicles.ids,
        "shift": shift_numbers(vehicles),
        **{name: records[name] for name in ("start_time_s", "end_time_s")},
        "start_node": network.node_ids[records["start_node"]],
        "depot_node": ids_or_missing(network.node_ids, records["depot_node"]),
        "return_by_s": finite_or_missing(records["return_by_s"]),
        **{name: np.where(records["break_s"] > 0, records[name], np.nan) for name in break_names},
        "break_from_s": states["break_from_s"],
        "break_until_s": states["break_from_s"] + records["break_s"],
        "break_node": ids_or_missing(network.node_ids, states["break_node"]),
        "returned_s": states["returned_s"],
        **hours,
    }
