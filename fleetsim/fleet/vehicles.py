"""The vehicles of a run, from a table or placed by the seed."""

from dataclasses import dataclass, replace
from pathlib import Path, PurePath

import numpy as np
import pandas as pd

from fleetsim.compiled import IndexArray, Records
from fleetsim.demand.requests import Demand
from fleetsim.files import Table, read_table
from fleetsim.files.frames import storable
from fleetsim.files.notes import warning
from fleetsim.fleet.roster import read_roster
from fleetsim.fleet.shifts import shift_notes
from fleetsim.fleet.undeclared import refuse_undeclared
from fleetsim.fleet.vehicle_headings import OF_A_RUN, other_names, with_ids, without_made_up_starts
from fleetsim.network import Network
from fleetsim.network.search import NO_NODE
from fleetsim.network.stopping import StoppingPlaces
from fleetsim.scenario.scenario import Scenario, locate, scenario_error
from fleetsim.scenario.section import MAX_SEATS, MAX_VEHICLES
from fleetsim.scenario.seeds import random_stream

NO_RIDER_CAP = np.iinfo(np.int32).max
NO_SHIFT = -1
_GIVEN = "the vehicles DataFrame"
_MANY_PARTIES = 0.1
"""A few parties that are too large are part of any demand. More than this share is a warning."""

VEHICLE = np.dtype(
    [
        ("start_time_s", np.float64),  # it enters service at the first window from then on
        ("end_time_s", np.float64),  # it picks nobody up after that
        ("return_by_s", np.float64),  # it is at its depot by then; infinity for no limit
        ("break_s", np.float64),  # 0 for none; it lies wholly between the next two
        ("break_start_s", np.float64),
        ("break_end_s", np.float64),
        ("depot_node", np.int32),  # where it goes after its shift, or NO_NODE
        ("previous_shift", np.int32),  # the position of this vehicle's shift before, or NO_SHIFT
        ("capacity", np.int32),  # seats
        ("wheelchair_spaces", np.int32),
        ("start_node", np.int32),
        ("end_node", np.int32),  # a driver's own destination, or NO_NODE
        ("max_riders", np.int32),  # how many requests may board it in the whole run
    ],
    align=True,
)
"""One shift of a vehicle. To the simulator and its dispatchers, each shift is a vehicle."""


@dataclass(frozen=True)
class Vehicles:
    """The fleet as it is before the run."""

    records: Records
    """`VEHICLE` records."""
    ids: pd.Index
    """The shifts of one vehicle share its id."""
    on_call: bool = False
    """Each vehicle exists only while it has a plan. Those that never get one are not reported."""
    table: Table | None = None
    """The user's table, row for row, so that a policy can name the row that it refuses."""
    files: tuple[Path, ...] = ()
    notes: tuple[str, ...] = ()
    """What was assumed on the way, in sentences for the user."""

    def __len__(self) -> int:
        return len(self.records)


def new_vehicles(start_nodes: IndexArray, capacity: int) -> Records:
    """Return `VEHICLE` records that are there from the start and have no destination."""
    records = np.zeros(len(start_nodes), VEHICLE)
    records["capacity"] = capacity
    records["start_node"] = start_nodes
    records["end_node"] = records["depot_node"] = NO_NODE
    records["end_time_s"] = records["return_by_s"] = np.inf
    records["previous_shift"] = NO_SHIFT
    records["max_riders"] = NO_RIDER_CAP
    return records


def load_vehicles(
    scenario: Scenario,
    network: Network,
    demand: Demand,
    given: pd.DataFrame | None = None,
    *,
    drivers: bool = False,
) -> Vehicles:
    """Return the vehicles that `[fleet]` describes, or those of a `given` table.

    `drivers` have a destination of their own.
    """
    settings = scenario.fleet
    if given is not None:
        frame = with_ids(given)
        # As the run's folder will hold it, so that a repeat reads the same cells.
        table = read_table(storable(frame), _GIVEN)
        vehicles = _read_vehicles(table, scenario, network, demand, drivers)
        by_index = [f"{_GIVEN} has no vehicle_id, so its index is the id."] * (frame is not given)
        return replace(vehicles, notes=(*by_index, *vehicles.notes))
    if settings.path is not None:
        path = locate(scenario, "fleet.path")
        vehicles = _read_vehicles(read_table(path), scenario, network, demand, drivers)
        return replace(vehicles, files=(path,))
    if settings.size is None:
        problem = "no fleet. Set fleet.size or fleet.path, or pass vehicles= in Python."
        raise scenario_error(scenario, problem)
    places = demand.requests["origin"] if len(demand.requests) else np.arange(len(network))
    # Drawn one after another, so that a larger fleet starts as the smaller one plus more.
    draws = random_stream(scenario.seed, "vehicle starts").random(settings.size)
    start_nodes = places[(draws * len(places)).astype(np.int64)].astype(np.int32)
    records = new_vehicles(start_nodes, settings.capacity)
    return Vehicles(records, pd.RangeIndex(settings.size), notes=party_notes(records, demand))


def party_notes(records: Records, demand: Demand, key: str = "fleet.capacity") -> tuple[str, ...]:
    """Warn where many parties are larger than every vehicle. `key` is what sets the seats."""
    if not len(records):
        return ()
    seats, sizes = records["capacity"].max(), demand.requests["party_size"]
    too_large = np.count_nonzero(sizes > seats)
    if too_large <= _MANY_PARTIES * len(sizes):
        return ()
    return (
        warning(
            f"{too_large:,} of {len(sizes):,} parties fit no vehicle, and cannot be served: they "
            f"have up to {sizes.max():,} riders, and the most seats are {seats}. Raise {key}, "
            "correct the party sizes, or set demand.party_size = 1 to give each request one seat."
        ),
    )


def _read_vehicles(
    table: Table, scenario: Scenario, network: Network, demand: Demand, drivers: bool
) -> Vehicles:
    table = without_made_up_starts(table)
    if len(table) > MAX_VEHICLES:
        table.fail(MAX_VEHICLES, f"the limit is {MAX_VEHICLES:,} vehicles; remove some.")
    vehicles, notes = table.understand(
        other_names(table, drivers=drivers, has_unit=scenario.fleet.time_unit is not None),
        lambda named: _from_table(named, scenario, network, demand),
        quiet=OF_A_RUN,
    )
    return replace(vehicles, notes=(*notes, *vehicles.notes))


def _from_table(table: Table, scenario: Scenario, network: Network, demand: Demand) -> Vehicles:
    table.require("vehicle_id", "capacity")
    table, ids, start_s, end_s, notes = read_roster(table, scenario, demand)
    max_snap_m = scenario.demand.max_snap_m
    records = new_vehicles(_places(table, "start", network, max_snap_m, needed=True), 0)
    records["capacity"] = _counts(table, "capacity", MAX_SEATS)
    records["end_node"] = _places(table, "end", network, max_snap_m, needed=False)
    if table.has("max_riders"):
        records["max_riders"] = _counts(table, "max_riders", NO_RIDER_CAP, blank=NO_RIDER_CAP)
    records["depot_node"] = _places(table, "depot", network, max_snap_m, needed=False)
    records["start_time_s"], records["end_time_s"] = start_s, end_s
    asks = {"end_time": np.isfinite(end_s), "max_riders": records["max_riders"] != NO_RIDER_CAP}
    refuse_undeclared(table, scenario.dispatch, asks)
    if (aimless := (records["depot_node"] != NO_NODE) & ~np.isfinite(end_s)).any():
        problem = "it has a depot but no end_time; say when it goes there, or remove the depot."
        column = "depot_node" if table.has("depot_node") else "depot_lat"
        table.fail(int(aimless.argmax()), problem, column, is_binding=table.fits(column, aimless))
    notes += shift_notes(table, start_s, end_s, scenario, demand)
    notes += party_notes(records, demand, f"capacity in {PurePath(table.name).name}")
    return Vehicles(records, ids, table=table, notes=tuple(notes))


def _counts(table: Table, column: str, most: int, blank: int | None = None) -> IndexArray:
    values = table.numbers(column, blank=blank)
    bad = (values < 0) | (values > most) | (values != np.floor(values))
    table.check(bad, column, f"write a whole number from 0 to {most:,}")
    return values.astype(np.int32)


def _places(
    table: Table, prefix: str, network: Network, max_snap_m: float, *, needed: bool
) -> IndexArray:
    """Read `prefix_node`, or where a row has none, snap `prefix_lat` and `prefix_lon`."""
    by_id, lat, lon = (f"{prefix}_{suffix}" for suffix in ("node", "lat", "lon"))
    nodes = np.full(len(table), NO_NODE, np.int32)
    if table.has(by_id):
        given = ~table.blank(by_id)
        ids = table.take(given).ids(by_id)
        nodes[given] = network.find_nodes(ids)
        for position, node_id in zip(np.flatnonzero(given).tolist(), ids, strict=True):
            if nodes[position] == NO_NODE:
                table.fail(
                    position,
                    f"{table.heading(by_id)} {node_id} {network.why_absent(node_id)}.",
                    by_id,
                    is_binding=table.fits(by_id, given & (nodes == NO_NODE)),
                )
    if table.has(lat) or table.has(lon):
        table.require(lat, lon)
        by_point = (nodes == NO_NODE) & ~(table.blank(lat) & table.blank(lon))
        points = [table.numbers(column, blank=np.nan) for column in (lat, lon)]
        for column, values in zip((lat, lon), points, strict=True):
            table.check(by_point & ~np.isfinite(values), column, "write a number of degrees")
        nodes[by_point], off_road_m = StoppingPlaces(network).nearest(
            *(values[by_point] for values in points)
        )
        too_far = by_point.copy()
        too_far[by_point] = off_road_m > max_snap_m
        if too_far.any():
            table.check(
                too_far,
                lat,
                f"with {table.heading(lon)} that is {off_road_m[too_far[by_point]][0]:,.0f} m from "
                "the nearest node off the motorways. Check that the two are degrees and not "
                f"swapped, give {by_id}, or raise demand.max_snap_m from {max_snap_m:g}",
            )
    elif needed:
        table.require(by_id, otherwise=f"{lat} and {lon}")
    if needed and (nodes == NO_NODE).any():
        table.fail(int((nodes == NO_NODE).argmax()), f"give {by_id}, or {lat} and {lon}.")
    return nodes
