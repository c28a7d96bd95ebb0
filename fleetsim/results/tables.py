"""The parquet tables of a run, written a block at a time under the user's own ids."""

from collections.abc import Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from fleetsim.compiled import FloatArray, Records
from fleetsim.demand.requests import Demand
from fleetsim.files.paging import blocks, page_out
from fleetsim.fleet import movement
from fleetsim.fleet.pool import Pool
from fleetsim.fleet.state import ARRIVED
from fleetsim.fleet.stops import KINDS
from fleetsim.fleet.vehicles import NO_RIDER_CAP, Vehicles
from fleetsim.network import Network
from fleetsim.results import journeys
from fleetsim.results.hours import billed_hours
from fleetsim.results.recorder import Recorder, Spool
from fleetsim.results.result import Tables
from fleetsim.scenario.demand import LIMIT_COLUMNS
from fleetsim.scenario.service import ServiceSettings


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
) -> None:
    """Write the tables of a run that has ended."""
    scenario = Tables(folder).scenario
    with (
        closing(_Writer(folder / "requests.parquet")) as requests_file,
        closing(_Writer(folder / "legs.parquet")) as legs_file,
    ):
        for span, rides in journeys.rides_by_request(recorder.rides, len(pool.requests)):
            legs = journeys.legs_of(rides, pool.requests, pool.riders)
            outcomes = journeys.outcomes(span, rides, legs, pool.requests, pool.riders)
            columns = _request_columns(span, outcomes, pool, network, demand)
            requests_file.add(columns | _lateness(columns, pool.service))
            legs_file.add(_leg_columns(legs, network, demand, vehicles))
            page_out(pool.requests, pool.riders)
    driven_m = _write_moves(folder / "moves.parquet", recorder.moves, network, vehicles)
    with closing(_Writer(folder / "vehicles.parquet")) as file:
        hours = billed_hours(scenario, demand, vehicles, recorder)
        file.add(_vehicle_columns(vehicles, driven_m, hours, network))
    with closing(_Writer(folder / "windows.parquet")) as file:
        for block in recorder.windows.blocks():
            file.add(_window_columns(block))
    with closing(_Writer(folder / "retimings.parquet")) as file:
        for block in recorder.retimings.blocks():
            file.add(_retiming_columns(block, network, demand, vehicles))
    skipped = demand.skipped.copy(deep=False)
    skipped.attrs.update(_about_input(demand, scenario.service))
    skipped.to_parquet(folder / "skipped.parquet", index=False)


def _about_input(demand: Demand, service: ServiceSettings) -> dict[str, Any]:
    """Return what the audit needs to know of the trip file, which is not in the folder."""
    own_limits = {
        limit
        for block in blocks(demand.requests)
        for limit in LIMIT_COLUMNS
        if (demand.requests[limit][block] != getattr(service, limit)).any()
    }
    return {
        "outside_span": int(demand.outside_span),
        "added": int(demand.added),
        "own_limits": sorted(own_limits),
    }


def _words(words: Sequence[str], codes: Records) -> Any:
    """Look up `codes`, of which a negative one gives a missing value."""
    return pd.array(words, dtype="str").take(codes.astype(np.intp), allow_fill=True)


def _ids_or_missing(ids: pd.Index, positions: Records) -> Any:
    nullable = pd.array(ids.to_numpy(), dtype="Int64") if ids.dtype.kind == "i" else ids.array
    return nullable.take(positions.astype(np.intp), allow_fill=True)


def _counts_or_missing(counts: Records, missing: Records) -> Any:
    return pd.arrays.IntegerArray(counts.astype(np.int64), np.ascontiguousarray(missing))


def _request_columns(
    span: slice, outcomes: Mapping[str, Records], pool: Pool, network: Network, demand: Demand
) -> dict[str, Any]:
    requests, riders = pool.requests[span], pool.riders[span]
    served = riders["status"] == ARRIVED
    return {
        "request_id": demand.ids[span],
        "request_time_s": requests["time_s"],
        "origin_node": network.node_ids[requests["origin"]],
        "destination_node": network.node_ids[requests["destination"]],
        "party_size": requests["party_size"].astype(np.int64),
        "direct_time_s": riders["direct_s"],
        "status": _words(("rejected", "served"), served),
        "reject_reason": _words(pool.reasons, np.where(served, -1, riders["reject_reason"])),
        **outcomes,
        "booking_time_s": requests["time_s"] - requests["lead_s"],
        "seen_time_s": riders["seen_s"],
        "assigned_time_s": riders["first_assigned_s"],
        "promised_pickup_s": riders["first_pickup_s"],
        **{limit: requests[limit] for limit in LIMIT_COLUMNS},
        "willing": requests["willing"],
    }


def _lateness(columns: Mapping[str, Any], service: ServiceSettings) -> dict[str, Any]:
    """Return the limit on each ride, and by how much each request's worst limit was missed."""
    max_ride_s = service.max_ride_s(columns["direct_time_s"])
    late_s = np.maximum.reduce(
        [
            columns["wait_s"] - columns["max_wait_s"],
            columns["delay_s"] - columns["max_delay_s"],
            columns["ride_s"] - max_ride_s,
        ]
    )
    return {"max_ride_s": max_ride_s, "late_s": np.maximum(late_s, 0.0).round(5)}


def _retiming_columns(
    retimings: Records, network: Network, demand: Demand, vehicles: Vehicles
) -> dict[str, Any]:
    return {
        "time_s": retimings["time_s"],
        "vehicle_id": vehicles.ids[retimings["vehicle"]],
        "stop": retimings["stop"].astype(np.int64),
        **{end: network.node_ids[retimings[end]] for end in ("from_node", "to_node")},
        "request_id": _ids_or_missing(demand.ids, retimings["request"]),
        "action": _words(KINDS, retimings["action"]),
        **{name: retimings[name] for name in ("planned_s", "retimed_s")},
    }


def _leg_columns(
    legs: Records, network: Network, demand: Demand, vehicles: Vehicles
) -> dict[str, Any]:
    no_ride = legs["mode"] != journeys.RIDING
    return {
        "request_id": demand.ids[legs["request"]],
        "leg": legs["leg"].astype(np.int64),
        "mode": _words(journeys.MODES, legs["mode"]),
        "vehicle_id": _ids_or_missing(vehicles.ids, legs["vehicle"]),
        **_stretch_columns(legs, network),
        "from_move": _counts_or_missing(legs["from_move"], no_ride),
        "to_move": _counts_or_missing(legs["to_move"], no_ride),
    }


def _stretch_columns(stretches: Records, network: Network) -> dict[str, Any]:
    return {
        **{end: network.node_ids[stretches[end]] for end in ("from_node", "to_node")},
        **{name: stretches[name] for name in ("start_s", "end_s", "distance_m")},
    }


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
                    "purpose": _words(movement.PURPOSES, moves["purpose"]),
                }
            )
    return driven_m


def _vehicle_columns(
    vehicles: Vehicles, driven_m: FloatArray, hours: Mapping[str, Records], network: Network
) -> dict[str, Any]:
    reported = np.flatnonzero(driven_m.any(axis=1) | (not vehicles.on_call))
    records, driven_m = vehicles.records[reported], driven_m[reported]
    caps = records["max_riders"]
    return {
        "vehicle_id": vehicles.ids[reported],
        "capacity": records["capacity"].astype(np.int64),
        "start_node": network.node_ids[records["start_node"]],
        "distance_m": driven_m.sum(axis=1).round(2),
        "empty_distance_m": np.delete(driven_m, movement.CARRY, axis=1).sum(axis=1).round(2),
        "rebalance_distance_m": driven_m[:, movement.REBALANCE].round(2),
        "start_time_s": records["start_time_s"],
        "end_time_s": records["end_time_s"],
        "depot_node": _ids_or_missing(network.node_ids, records["depot_node"]),
        "end_node": _ids_or_missing(network.node_ids, records["end_node"]),
        "max_riders": _counts_or_missing(caps, caps == NO_RIDER_CAP),
        **{name: column[reported] for name, column in hours.items()},
    }


def _window_columns(windows: Records) -> dict[str, Any]:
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
        **{f"vehicles_with_{load}": census[:, movement.STANDING + load] for load in loads},
    }
