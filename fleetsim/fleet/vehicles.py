"""The vehicles of a run, from a table or placed by the seed."""

from dataclasses import dataclass, replace
from pathlib import Path, PurePath

import numpy as np
import pandas as pd

from fleetsim.compiled import IndexArray, Records
from fleetsim.demand.requests import Demand
from fleetsim.files import Table, read_table
from fleetsim.files.columns import ColumnError
from fleetsim.files.frames import storable
from fleetsim.fleet.fit import party_notes
from fleetsim.fleet.roster.breaks import read_breaks
from fleetsim.fleet.roster.cells import NO_COUNT, in_order, read_counts, read_places
from fleetsim.fleet.roster.further_shifts import NO_SHIFT, check_returns, link_shifts
from fleetsim.fleet.roster.headings import (
    BREAK_LENGTH,
    OF_A_RUN,
    RETURN_BY,
    SPACES,
    is_given,
    other_names,
    was_passed_over,
    with_ids,
    without_made_up_starts,
)
from fleetsim.fleet.roster.notes import shift_notes
from fleetsim.fleet.roster.scaling import scaled
from fleetsim.fleet.roster.times import Roster, read_roster
from fleetsim.fleet.roster.totals import without_totals
from fleetsim.fleet.undeclared import refuse_undeclared
from fleetsim.network import Network
from fleetsim.network.search import NO_NODE
from fleetsim.scenario.scenario import Scenario, locate, scenario_error
from fleetsim.scenario.section import MAX_SEATS, MAX_VEHICLES
from fleetsim.scenario.seeds import random_stream

__all__ = [
    "NO_RIDER_CAP",
    "NO_SHIFT",
    "VEHICLE",
    "Vehicles",
    "load_vehicles",
    "new_vehicles",
    "party_notes",
]

NO_RIDER_CAP = np.iinfo(np.int32).max
_GIVEN = "the vehicles DataFrame"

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

    @property
    def count(self) -> int:
        """How many vehicles there are. The length counts their shifts."""
        return int(np.count_nonzero(self.records["previous_shift"] == NO_SHIFT))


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
    if settings.scale_to is not None:
        problem = "fleet.scale_to repeats a vehicles table. Set fleet.path too, or use fleet.size."
        raise scenario_error(scenario, problem)
    if settings.size is None:
        problem = "no fleet. Set fleet.size or fleet.path, or pass vehicles= in Python."
        raise scenario_error(scenario, problem)
    places = demand.requests["origin"] if len(demand.requests) else np.arange(len(network))
    # Drawn one after another, so that a larger fleet starts as the smaller one plus more.
    draws = random_stream(scenario.seed, "vehicle starts").random(settings.size)
    start_nodes = places[(draws * len(places)).astype(np.int64)].astype(np.int32)
    records = new_vehicles(start_nodes, settings.capacity)
    return Vehicles(records, pd.RangeIndex(settings.size), notes=party_notes(records, demand))


def _read_vehicles(
    table: Table, scenario: Scenario, network: Network, demand: Demand, drivers: bool
) -> Vehicles:
    table = without_made_up_starts(table)
    if len(table) > MAX_VEHICLES:
        table.fail(MAX_VEHICLES, f"the limit is {MAX_VEHICLES:,} vehicles; remove some.")

    def read(named: Table) -> Vehicles:
        try:
            return _from_table(named, scenario, network, demand)
        except ColumnError as error:
            error.is_binding &= not was_passed_over(named, error.column)
            raise

    names = other_names(table, drivers=drivers, has_unit=scenario.fleet.time_unit is not None)
    vehicles, notes = table.understand(names, read, quiet=OF_A_RUN)
    return replace(vehicles, notes=(*notes, *vehicles.notes))


def _from_table(table: Table, scenario: Scenario, network: Network, demand: Demand) -> Vehicles:
    table.require("vehicle_id", "capacity")
    table, notes = without_totals(table)
    roster = read_roster(table, scenario, demand)
    table, records = roster.table, _as_written(roster, scenario, network)
    asks = {
        "end_time": np.isfinite(roster.end_s) & ~np.isfinite(roster.return_by_s),
        "max_riders": records["max_riders"] != NO_RIDER_CAP,
        SPACES: records[SPACES] > 0,
        RETURN_BY: np.isfinite(roster.return_by_s),
    }
    if is_given(table, BREAK_LENGTH):
        asks[BREAK_LENGTH] = ~table.blank(BREAK_LENGTH) & (table.numbers_or_nan(BREAK_LENGTH) != 0)
    refuse_undeclared(table, scenario.dispatch, asks)
    if (aimless := (records["depot_node"] != NO_NODE) & ~np.isfinite(roster.end_s)).any():
        problem = "it has a depot but no end_time; say when it goes there, or remove the depot."
        column = "depot_node" if table.has("depot_node") else "depot_lat"
        table.fail(int(aimless.argmax()), problem, column, is_binding=table.fits(column, aimless))
    notes += [*roster.notes, *read_breaks(roster, records)]
    order, records, linking_notes = link_shifts(roster, records, scenario, network)
    table, ids = in_order(table, order), roster.ids[order]
    check_returns(table, records, network, roster.return_by_s[order], roster.doubts)
    notes += linking_notes
    if (size := scenario.fleet.scale_to) is not None:
        rows, records, ids, scaling_notes = scaled(table, records, ids, size)
        table = in_order(table, rows)
        notes += scaling_notes
    notes += shift_notes(table, records, scenario, demand)
    notes += party_notes(records, demand, PurePath(table.name).name)
    return Vehicles(records, ids, table=table, notes=tuple(notes))


def _as_written(roster: Roster, scenario: Scenario, network: Network) -> Records:
    """Return a record a row, with `NO_NODE` and `NO_COUNT` where its cells are empty."""
    table, settings = roster.table, scenario.demand
    if not (table.has("start_lat") or table.has("start_lon")):
        table.require("start_node", otherwise="start_lat and start_lon")
    records = new_vehicles(read_places(table, "start", network, settings), 0)
    records["capacity"] = read_counts(table, "capacity", MAX_SEATS)
    if is_given(table, SPACES):
        records[SPACES] = read_counts(table, SPACES, MAX_SEATS)
    records["end_node"] = read_places(table, "end", network, settings)
    if table.has("max_riders"):
        most = read_counts(table, "max_riders", NO_RIDER_CAP)
        records["max_riders"] = np.where(most == NO_COUNT, NO_RIDER_CAP, most)
    records["depot_node"] = read_places(table, "depot", network, settings)
    records["start_time_s"], records["end_time_s"] = np.maximum(roster.start_s, 0), roster.end_s
    records["return_by_s"] = roster.return_by_s
    return records
