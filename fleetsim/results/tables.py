"""The parquet tables of a run, written a block at a time under the user's own ids."""

from collections.abc import Mapping
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from fleetsim.compiled import FloatArray, Records
from fleetsim.demand.requests import Demand
from fleetsim.files.paging import page_out
from fleetsim.fleet import movement
from fleetsim.fleet.pool import Pool
from fleetsim.fleet.repair import CAUSES
from fleetsim.fleet.stops import KINDS
from fleetsim.fleet.vehicles import Vehicles
from fleetsim.network import Network
from fleetsim.results import journeys
from fleetsim.results.cells import counts_or_missing, ids_or_missing, words
from fleetsim.results.fleet_tables import (
    has_shifts_table,
    shift_columns,
    shift_numbers,
    vehicle_columns,
)
from fleetsim.results.hours import billed_hours
from fleetsim.results.recorder import Recorder, Spool
from fleetsim.results.request_table import RequestTable
from fleetsim.results.result import Tables


class _Writer:
    """One parquet file, whose columns are those of the first block."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._writer: pq.ParquetWriter | None = None

    def add(self, columns: Mapping[str, Any]) -> None:
        table = pa.Table.from_pandas(pd.DataFrame(columns, copy=False), preserve_index=False)
        if self._writer is None:
            # Times and distances seldom repeat, so a dictionary of them only costs time.
            repeating = [field.name for field in table.schema if field.type != pa.float64()]
            self._writer = pq.ParquetWriter(self._path, table.schema, use_dictionary=repeating)
        self._writer.write_table(table)

    def close(self) -> None:
        if self._writer is not None:
            self._writer.close()


def write_tables(
    folder: Path,
    recorder: Recorder,
    pool: Pool,
    network: Network,
    demand: Demand,
    vehicles: Vehicles,
    states: Records,
) -> None:
    """Write the tables of a run that has ended with its vehicles in these `states`."""
    scenario, requests = Tables(folder).scenario, RequestTable(pool, network, demand, vehicles)
    with (
        closing(_Writer(folder / "requests.parquet")) as requests_file,
        closing(_Writer(folder / "legs.parquet")) as legs_file,
    ):
        for span, rides in journeys.rides_by_request(recorder.rides, len(pool.requests)):
            legs = journeys.legs_of(rides, pool.requests, pool.riders, network.junction)
            outcomes = journeys.outcomes(span, rides, legs, pool.requests, pool.riders)
            requests_file.add(requests.columns(span, outcomes))
            legs_file.add(_leg_columns(legs, network, demand, vehicles))
            page_out(pool.requests, pool.riders)
    driven_m = _write_moves(folder / "moves.parquet", recorder.moves, network, vehicles)
    hours = billed_hours(scenario, demand, vehicles, recorder, pool.riders)
    with closing(_Writer(folder / "vehicles.parquet")) as file:
        file.add(vehicle_columns(vehicles, driven_m, hours, network))
    if has_shifts_table(vehicles):
        with closing(_Writer(folder / "shifts.parquet")) as file:
            file.add(shift_columns(vehicles, states, hours, network))
    with closing(_Writer(folder / "windows.parquet")) as file:
        for block in recorder.windows.blocks():
            file.add(_window_columns(block, has_breaks=bool(vehicles.records["break_s"].any())))
    has_noise = scenario.network.time_noise > 0
    with closing(_Writer(folder / "retimings.parquet")) as file:
        for block in recorder.retimings.blocks():
            file.add(_retiming_columns(block, network, demand, vehicles, has_noise=has_noise))
    skipped = demand.skipped.copy(deep=False)
    # What the audit needs to know of the trip file, which is not in the folder.
    skipped.attrs.update(
        outside_span=int(demand.outside_span),
        added=int(demand.added),
        own_limits=requests.own_limits(),
    )
    skipped.to_parquet(folder / "skipped.parquet", index=False)


def _retiming_columns(
    retimings: Records, network: Network, demand: Demand, vehicles: Vehicles, *, has_noise: bool
) -> dict[str, Any]:
    columns = {
        "time_s": retimings["time_s"],
        "vehicle_id": vehicles.ids[retimings["vehicle"]],
        "stop": retimings["stop"].astype(np.int64),
        **{end: network.node_ids[retimings[end]] for end in ("from_node", "to_node")},
        "request_id": ids_or_missing(demand.ids, retimings["request"]),
        "action": words(KINDS, retimings["action"]),
        **{name: retimings[name] for name in ("planned_s", "retimed_s")},
    }
    columns |= _approach_columns(retimings, network)
    if has_shifts_table(vehicles):
        columns["shift"] = shift_numbers(vehicles)[retimings["vehicle"]]
    if has_shifts_table(vehicles) or demand.withdrawals is not None or has_noise:
        columns["cause"] = words(CAUSES, retimings["cause"])
    if has_noise:
        columns["since_s"] = retimings["since_s"]
    return columns


def _leg_columns(
    legs: Records, network: Network, demand: Demand, vehicles: Vehicles
) -> dict[str, Any]:
    no_ride = legs["mode"] != journeys.RIDING
    return {
        "request_id": demand.ids[legs["request"]],
        "leg": legs["leg"].astype(np.int64),
        "mode": words(journeys.MODES, legs["mode"]),
        "vehicle_id": ids_or_missing(vehicles.ids, legs["vehicle"]),
        **_stretch_columns(legs, network),
        "from_move": counts_or_missing(legs["from_move"], no_ride),
        "to_move": counts_or_missing(legs["to_move"], no_ride),
    }


def _stretch_columns(stretches: Records, network: Network) -> dict[str, Any]:
    return {
        **{end: network.node_ids[stretches[end]] for end in ("from_node", "to_node")},
        **{name: stretches[name] for name in ("start_s", "end_s", "distance_m")},
    }


def _approach_columns(stretches: Records, network: Network) -> dict[str, Any]:
    if network.turns.split is None:
        return {}
    number = network.turns.split.number
    return {f"{end}_approach": number[stretches[f"{end}_node"]] for end in ("from", "to")}


def _write_moves(path: Path, spool: Spool, network: Network, vehicles: Vehicles) -> FloatArray:
    """Write the moves, and return each vehicle's distance by purpose."""
    driven_m = np.zeros((len(vehicles), len(movement.PURPOSES)))
    with closing(_Writer(path)) as file:
        for moves in spool.blocks():
            np.add.at(driven_m, (moves["vehicle"], moves["purpose"]), moves["distance_m"])
            file.add(
                {
                    "vehicle_id": vehicles.ids[moves["vehicle"]],
                    "move": moves["move"].astype(np.int64),
                    **_stretch_columns(moves, network),
                    "passengers": moves["passengers"].astype(np.int64),
                    "purpose": words(movement.PURPOSES, moves["purpose"]),
                    **_approach_columns(moves, network),
                }
            )
    return driven_m


def _window_columns(windows: Records, *, has_breaks: bool) -> dict[str, Any]:
    census = windows["census"]
    columns = ("time_s", "open_requests", "assigned", "objective", "bound")
    loads = range(1, census.shape[1] - movement.STANDING)
    return {
        **{name: windows[name] for name in columns},
        "vehicles_idle": census[:, movement.STANDING],
        "vehicles_rebalancing": census[:, movement.REBALANCE],
        "vehicles_to_pickup": census[:, movement.PICKUP],
        "vehicles_own_trip": census[:, movement.OWN_TRIP],
        "vehicles_to_depot": census[:, movement.DEPOT],
        **({"vehicles_on_break": census[:, movement.ON_BREAK]} if has_breaks else {}),
        **{f"vehicles_with_{load}": census[:, movement.STANDING + load] for load in loads},
    }
