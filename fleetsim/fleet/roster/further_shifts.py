"""Joining the rows of one vehicle into its shifts, each of which starts where the last ended."""

from pathlib import PurePath

import numpy as np
import pandas as pd

from fleetsim.compiled import FlagArray, FloatArray, IndexArray, LongArray, Records
from fleetsim.demand.units import clock_text
from fleetsim.files import Table
from fleetsim.files.notes import warning
from fleetsim.fleet.roster.cells import NO_COUNT, in_order, read_counts, read_places
from fleetsim.fleet.roster.headings import RETURN_BY, SPACES
from fleetsim.fleet.roster.notes import stretch_text, with_doubts
from fleetsim.fleet.roster.times import ROUNDING_S, Roster
from fleetsim.network import Network
from fleetsim.network.routing import travel_times_s
from fleetsim.network.search import NO_NODE
from fleetsim.scenario.demand import DemandSettings
from fleetsim.scenario.scenario import Scenario
from fleetsim.scenario.section import MAX_SEATS

NO_SHIFT = -1


def link_shifts(
    roster: Roster, written: Records, scenario: Scenario, network: Network
) -> tuple[LongArray, Records, list[str]]:
    """Fill in what the rows leave to each other.

    Return the order of the rows, in which a vehicle's shifts follow one another, the records in
    that order, and notes.
    """
    vehicle = pd.factorize(roster.ids)[0]
    order = np.lexsort((roster.start_s, vehicle))
    table, records, ids = in_order(roster.table, order), written[order], roster.ids[order]
    is_further = np.asarray(ids.duplicated())
    further = np.flatnonzero(is_further)
    if not scenario.dispatch.can_honour("vehicles.end_time"):
        fix = (
            f"an earlier row has it too, and the {scenario.dispatch.policy} policy has no shifts; "
            "give each row its own"
        )
        table.check(is_further, "vehicle_id", fix)
    _refuse_overlaps(table, records, further, roster.doubts)
    records["previous_shift"][further] = further - 1
    for column in ("capacity", SPACES):
        records[column] = _of_the_vehicle(table, column, records[column], ids, roster.earlier)
    if (unseated := records["capacity"] == NO_COUNT).any():
        table.check(unseated, "capacity", "write the number of seats")
    records[SPACES] = np.maximum(records[SPACES], 0)

    given = records["start_node"].copy()
    if (unplaced := ~is_further & (given == NO_NODE)).any():
        given[unplaced] = _left_at(roster.earlier, ids[unplaced], network, scenario.demand)
    if (unplaced := ~is_further & (given == NO_NODE)).any():
        table.fail(int(unplaced.argmax()), "give start_node, or start_lat and start_lon.")
    starts, depots = given.copy(), records["depot_node"]
    starts[further] = np.where(depots[further - 1] == NO_NODE, given[further], depots[further - 1])
    starts = starts[np.maximum.accumulate(np.arange(len(starts)) * (starts != NO_NODE))]
    records["start_node"], depots[further - 1] = starts, starts[further]
    back_s = records["return_by_s"]
    back_s[further - 1] = np.minimum(back_s[further - 1], records["start_time_s"][further])
    records["depot_node"] = np.where((depots == NO_NODE) & np.isfinite(back_s), starts, depots)
    notes = _notes(table, len(further), (given != NO_NODE) & (given != starts))
    return order, records, notes + _near_twins(table, ids)


def _notes(table: Table, further_count: int, is_moved: FlagArray) -> list[str]:
    label, notes = PurePath(table.name).name, []
    if further_count:
        count = len(table) - further_count
        notes.append(
            f"{label}: its {len(table):,} rows are the shifts of {count:,} "
            f"vehicle{'s' * (count > 1)}. Each is back, empty, when its next one starts."
        )
    if is_moved.any():
        first = int(is_moved.argmax())
        more = f" The same holds for {is_moved.sum() - 1:,} more." * bool(is_moved.sum() > 1)
        notes.append(
            f"{label}: the shift in row {table.row(first)} starts at the depot of the one before, "
            f"in row {table.row(first - 1)}, and not at its own start place.{more}"
        )
    return notes


def _near_twins(table: Table, ids: pd.Index) -> list[str]:
    """Warn of ids such as "Van 2" and "van2", which would make two vehicles of one."""
    if ids.dtype.kind == "i" or not table.has("end_time"):
        return []
    names = ids.unique()
    plain = names.str.lower().str.replace("[ \xa0]", "", regex=True)
    if not plain.has_duplicates:
        return []
    one, other, *_ = names[plain == plain[plain.duplicated()][0]]
    return [
        warning(
            f"{PurePath(table.name).name}: '{one:.80}' and '{other:.80}' differ only in case or "
            "spaces, and run as two vehicles. If they are shifts of one, spell them alike."
        )
    ]


def _refuse_overlaps(table: Table, records: Records, further: LongArray, doubts: list[str]) -> None:
    start_s, end_s, back_s = (
        records[f"{each}_s"] for each in ("start_time", "end_time", RETURN_BY)
    )
    if len(rows := further[start_s[further] < end_s[further - 1]]):
        row = int(rows[0])
        spans = [stretch_text(start_s[each], end_s[each]) for each in (row, row - 1)]
        clash = (
            f"row {table.row(row - 1)} has it too, and the shift from {spans[0]} overlaps that "
            f"from {spans[1]}. Give each vehicle its own id, or shifts that do not overlap"
        )
        if np.isinf(end_s[row - 1]):
            which = "an earlier" if table.row(row - 1) < table.row(row) else "a later"
            clash = (
                f"{which} row, {table.row(row - 1)}, has it too and has no end, so they overlap. "
                "Give each vehicle its own id, or each shift a start_time and an end_time"
            )
        elif records["break_s"][row - 1 : row + 1].all() and end_s[row] == end_s[row - 1]:
            clash += ". For two breaks, split the shift between them, with a break in each row"
        name = table.text("vehicle_id").iloc[row]
        problem = f"{table.heading('vehicle_id')} is '{name:.80}'; {clash}."
        table.fail(row, with_doubts(problem, doubts), "vehicle_id", is_binding=True)
    is_late = np.isfinite(back_s[further - 1]) & (back_s[further - 1] > start_s[further])
    if len(rows := further[is_late]):
        row = int(rows[0])
        problem = (
            f"{table.heading(RETURN_BY)} is {clock_text(back_s[row - 1])}, which overlaps the "
            f"vehicle's next shift, from {clock_text(start_s[row])} in row {table.row(row)}. Make "
            "it no later than that, leave it empty, or start the next shift later."
        )
        table.fail(row - 1, problem, RETURN_BY, is_binding=True)


def _of_the_vehicle(
    table: Table, column: str, counts: IndexArray, ids: pd.Index, earlier: Table
) -> IndexArray:
    """Give every shift the count that its vehicle's rows agree on, or else had on earlier days."""
    if not (ids.has_duplicates or (counts == NO_COUNT).any()):
        return counts
    stated = pd.Series(np.where(counts == NO_COUNT, np.nan, counts))
    first = stated.groupby(ids.to_numpy()).transform("first").fillna(NO_COUNT).to_numpy(np.int32)
    if (differs := (counts != NO_COUNT) & (counts != first)).any():
        row = int(differs.argmax())
        other = int(((ids == ids[row]) & (counts != NO_COUNT)).argmax())
        problem = (
            f"{table.heading(column)} is {counts[row]}, but the same vehicle has {first[row]} in "
            f"row {table.row(other)}. Make them equal, leave one empty, or give another vehicle "
            "its own id."
        )
        table.fail(row, problem, column, is_binding=True)
    if (unknown := first == NO_COUNT).any():
        earlier = _rows_of(earlier, ids[unknown])
        last = _last_given(earlier, read_counts(earlier, column, MAX_SEATS), ids, NO_COUNT)
        return np.where(unknown, last, first)
    return first


def _left_at(
    earlier: Table, ids: pd.Index, network: Network, settings: DemandSettings
) -> IndexArray:
    """Return where the shifts of earlier days have left each vehicle."""
    earlier = _rows_of(earlier, ids)
    starts, depots = (read_places(earlier, at, network, settings) for at in ("start", "depot"))
    return _last_given(earlier, np.where(depots == NO_NODE, starts, depots), ids, NO_NODE)


def _rows_of(table: Table, ids: pd.Index) -> Table:
    return table.take(table.ids("vehicle_id").astype("str").isin(ids.astype("str")))


def _last_given(table: Table, values: IndexArray, ids: pd.Index, empty: int) -> IndexArray:
    """Return for each of `ids` the last of its rows' `values` that is not `empty`."""
    given = pd.Series(values, table.ids("vehicle_id").astype("str"))[values != empty]
    last = given.groupby(level=0).last()
    return np.asarray(last.reindex(ids.astype("str"), fill_value=empty), np.int32)


def check_returns(
    table: Table, records: Records, network: Network, own_return_by_s: FloatArray, doubts: list[str]
) -> None:
    """Stop at a shift that, with no rider at all, cannot take its break and then be back."""
    starts, depots, back_s = records["start_node"], records["depot_node"], records["return_by_s"]
    if not (drives := np.isfinite(back_s) & (starts != depots)).any():
        return
    drive_s = np.zeros(len(records))
    drive_s[drives] = travel_times_s(network.routes(), starts[drives], depots[drives])
    free_s = np.maximum(records["start_time_s"], records["break_start_s"]) + records["break_s"]
    if (late := free_s + drive_s > back_s + ROUNDING_S).any():
        row = int(late.argmax())
        has_break, is_own = records["break_s"][row] > 0, np.isfinite(own_return_by_s[row])
        soonest = clock_text(np.ceil(free_s[row] + drive_s[row]))
        limit = table.heading(RETURN_BY) if is_own else "the start of its next shift"
        problem = (
            f"the vehicle cannot be at node {network.node_ids[depots[row]]} by "
            f"{clock_text(back_s[row])}, {limit}: the drive there takes {drive_s[row] / 60:.1f} "
            f"min, and {'its break ends no sooner than' if has_break else 'it starts at'} "
            f"{clock_text(free_s[row])}. Make {limit} {soonest} or later, "
            f"{'begin the break' if has_break else 'start'} sooner, or give it a nearer depot."
        )
        column = RETURN_BY if is_own else "vehicle_id"
        table.fail(row, with_doubts(problem, doubts), column, is_binding=True)
