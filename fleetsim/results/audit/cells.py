"""The rules that the others rest on: no cell is missing, and every name refers to something."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from fleetsim.results.audit.findings import Check, check
from fleetsim.results.stored import StoredRun

_STRETCH = ("start_s", "end_s", "distance_m")
_FINITE = {
    "requests": ("request_time_s", "booking_time_s", "seen_time_s", "party_size"),
    "legs": ("leg", *_STRETCH),
    "moves": ("move", "passengers", *_STRETCH),
    "vehicles": ("capacity", "start_time_s"),
    "windows": ("time_s", "open_requests", "assigned"),
    "retimings": ("time_s", "stop", "planned_s", "retimed_s"),
}
_FILLED = {
    "requests": (
        *("request_id", "shared", "willing"),
        *("max_wait_s", "max_delay_s", "max_delay_ratio", "max_walk_s"),
    ),
    "vehicles": ("vehicle_id", "end_time_s"),
    "skipped": ("row", "reason"),
}
# Those of a feature, which a run may lack.
_IF_THERE = {
    "requests": ("wheelchairs", "has_pickup_time", "no_show"),
    "vehicles": ("wheelchair_spaces",),
    "shifts": ("vehicle_id", "shift", "start_time_s", "end_time_s", "start_node"),
    "moves": ("from_approach", "to_approach"),
    "retimings": ("shift", "cause", "since_s", "from_approach", "to_approach"),
}
_MODES = ("ride", "walk", "own")
_PURPOSES = ("carry", "pickup", "rebalance", "own_trip", "depot")
_ACTIONS = ("pass", "board", "alight", "hand_over", "take_over")
_CAUSES = ("traffic", "no_show", "late_start", "noise")


def checks(run: StoredRun) -> Iterator[Check]:
    """Yield the outcome of each rule."""
    yield _filled(run)
    for table, column in ((run.requests, "request_id"), (run.vehicles, "vehicle_id")):
        yield check(f"each {column} is unique", table, table[column].duplicated(), f"{{{column}}}")
    yield from _names(run)
    if not run.shifts.empty:
        yield _shift_numbers(run)
    legs = run.legs
    of_vehicle = legs[["vehicle_id", "from_move", "to_move"]].notna()
    yield check(
        "a ride names its vehicle and moves, and no other leg does",
        legs,
        of_vehicle.ne(legs["mode"] == "ride", axis="index").any(axis="columns"),
        "request {request_id}, leg {leg}, is {mode} with vehicle {vehicle_id}, moves {from_move} "
        "to {to_move}",
    )


def _filled(run: StoredRun) -> Check:
    """A missing number is never above a limit, so it would pass most rules."""
    counts = [("windows", column) for column in run.windows.filter(like="vehicles_")]
    faults = {
        (table, column): ~np.isfinite(_numbers(getattr(run, table)[column]))
        for table, column in [*_pairs(_FINITE), *counts]
    }
    faults |= {pair: getattr(run, pair[0])[pair[1]].isna().to_numpy() for pair in _pairs(_FILLED)}
    for table, column in _pairs(_IF_THERE):
        if column in getattr(run, table):
            faults[table, column] = getattr(run, table)[column].isna().to_numpy()
    for table in (*_FINITE, "shifts"):
        for column, cells in getattr(run, table).filter(regex="_(s|m|hours|ratio)$").items():
            if not pd.api.types.is_numeric_dtype(cells):
                faults[table, column] = np.ones(len(cells), np.bool_)
    columns = pd.DataFrame(
        [(*pair, int(wrong.sum())) for pair, wrong in faults.items()],
        columns=["table", "column", "cells"],
    )
    return check(
        "every cell that must have a value has one",
        columns,
        columns["cells"] > 0,
        "{column} of {table} has {cells} cells that are empty or no number",
    )


def _shift_numbers(run: StoredRun) -> Check:
    numbers = run.shifts.groupby("vehicle_id")["shift"].agg(sorted)
    vehicles = run.vehicles.assign(shifts=numbers.reindex(run.vehicles["vehicle_id"]).to_numpy())
    return check(
        "each vehicle's shifts are numbered from 0",
        vehicles,
        [not isinstance(own, list) or own != [*range(len(own))] for own in vehicles["shifts"]],
        "vehicle {vehicle_id} has the shifts {shifts}",
    )


def _pairs(columns: dict[str, tuple[str, ...]]) -> list[tuple[str, str]]:
    return [(table, column) for table, names in columns.items() for column in names]


def _numbers(column: pd.Series) -> np.ndarray:
    if not pd.api.types.is_numeric_dtype(column):
        return np.full(len(column), np.nan)
    return column.to_numpy(np.float64, na_value=np.nan)


def _names(run: StoredRun) -> Iterator[Check]:
    nodes, vehicles = run.saved_network.nodes["node_id"], run.vehicles["vehicle_id"]
    requests = run.requests["request_id"]
    stretch: dict[str, Any] = {"from_node": nodes, "to_node": nodes}
    # These are empty for a vehicle without a depot or a destination, and for a stop without riders.
    optional: dict[str, dict[str, Any]] = {
        "vehicles": {"depot_node": nodes, "end_node": nodes},
        "retimings": {"request_id": requests, "cause": _CAUSES},
        "requests": {"no_show_node": nodes, "no_show_vehicle_id": vehicles},
        "shifts": {"depot_node": nodes, "break_node": nodes},
    }
    actions: tuple[str, ...] = _ACTIONS
    shifts = []
    if not run.shifts.empty:
        actions = (*_ACTIONS, "break", "return")
        optional["retimings"]["shift"] = run.shifts["shift"]
        shifts = [("shifts", run.shifts, {"vehicle_id": vehicles, "start_node": nodes})]
    for name, table, references in (
        ("requests", run.requests, {"origin_node": nodes, "destination_node": nodes}),
        ("legs", run.legs, {"request_id": requests, "mode": _MODES, **stretch}),
        ("rides", run.legs[run.legs["mode"] == "ride"], {"vehicle_id": vehicles}),
        ("moves", run.moves, {"vehicle_id": vehicles, "purpose": _PURPOSES, **stretch}),
        ("retimings", run.retimings, {"vehicle_id": vehicles, "action": actions, **stretch}),
        ("vehicles", run.vehicles, {"start_node": nodes}),
        *shifts,
    ):
        if_any = {key: known for key, known in optional.get(name, {}).items() if key in table}
        unknown = [~table[column].isin(known) for column, known in references.items()]
        unknown += [
            ~table[column].isin(known) & table[column].notna() for column, known in if_any.items()
        ]
        named = [*references, *if_any]
        yield check(
            f"{name} name only things that exist",
            table,
            np.any([np.asarray(column, np.bool_) for column in unknown], axis=0),
            "the row with " + ", ".join(f"{column} {{{column}}}" for column in named),
        )
