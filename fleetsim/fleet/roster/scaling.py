"""Repeating the vehicles of a table, or leaving some out, in proportion.

The vehicles are put in one order, which is gone through again and again. So each size is the one
before and one vehicle more. The order is that of Sainte-Laguë's rule for seats in a parliament: the
next vehicle is of the kind for which (taken + 1/2) / (number in the table) is least.
"""

import heapq
from collections import Counter
from collections.abc import Hashable, Iterator, Sequence
from pathlib import PurePath

import numpy as np
import pandas as pd

from fleetsim.compiled import LongArray, Records
from fleetsim.errors import InputError
from fleetsim.files import Table
from fleetsim.fleet.roster.further_shifts import NO_SHIFT
from fleetsim.scenario.section import MAX_VEHICLES

_TRAITS = (
    ("wheelchair_spaces", "capacity"),
    ("start_time_s", "end_time_s"),
    ("start_node", "depot_node", "end_node"),
    ("break_start_s", "break_end_s", "break_s", "return_by_s", "max_riders"),
)
"""What tells vehicles apart, the weightiest first. Before all comes whether they have a space."""


def scaled(
    table: Table, records: Records, ids: pd.Index, size: int
) -> tuple[LongArray, Records, pd.Index, list[str]]:
    """Return the rows, records and ids of a fleet of `size`, and notes.

    A vehicle's shifts follow one another in `records`. The table's own vehicles keep their order,
    and the copies come after them.
    """
    firsts = np.flatnonzero(records["previous_shift"] == NO_SHIFT)
    count, label = len(firsts), PurePath(table.name).name
    if size == count:
        return np.arange(len(records)), records, ids, []
    if not count:
        raise InputError(f"{table.name} has no vehicle for fleet.scale_to to repeat. Add one.")
    order = _order(np.split(records, firsts[1:]), ids[firsts])
    chosen = np.resize(order, size)
    chosen[:count].sort()
    shift_counts = np.diff(firsts, append=len(records))[chosen]
    if shift_counts.sum() > MAX_VEHICLES:
        raise InputError(
            f"fleet.scale_to is {size:,}, which makes {shift_counts.sum():,} shifts of "
            f"{table.name}. The limit is {MAX_VEHICLES:,}, so lower it."
        )
    vehicle = np.repeat(np.arange(size), shift_counts)
    nth_shift = np.arange(len(vehicle)) - (np.cumsum(shift_counts) - shift_counts)[vehicle]
    rows = firsts[chosen][vehicle] + nth_shift
    records = records[rows]
    records["previous_shift"] = np.where(nth_shift > 0, np.arange(len(rows)) - 1, NO_SHIFT)
    if size < count:
        note = f"{label}: fleet.scale_to keeps {size:,} of its {count:,} vehicles."
        return rows, records, ids[rows], [note]
    names = ids.astype("str")
    mark = "#"
    while names.str.contains(mark, regex=False).any():
        mark += "#"
    copy = pd.Index(vehicle // count + 1)
    copy_ids = names[rows] + (mark + copy.astype("str")).where(copy > 1, "")
    note = (
        f"{label}: fleet.scale_to repeats its {count:,} vehicle{'s' * (count > 1)} to make "
        f"{size:,}. A copy has an id such as {copy_ids[-1]}."
    )
    return rows, records, copy_ids, [note]


def _order(vehicles: Sequence[Records], ids: pd.Index) -> LongArray:
    """Return the positions of `vehicles`, such that any first few are a mix like the whole."""
    traits = [
        [bool(shifts["wheelchair_spaces"][0] == 0) for shifts in vehicles],
        [shifts[list(_TRAITS[0])][0].tolist() for shifts in vehicles],
        *([tuple(shifts[list(fields)].tolist()) for shifts in vehicles] for fields in _TRAITS[1:]),
    ]
    kinds = list(zip(*map(_ranks, traits), strict=True))
    totals = Counter(trait for kind in kinds for trait in enumerate(kind))
    by_id = ids.argsort().tolist()
    return np.fromiter(_in_turn(by_id, kinds, totals, Counter()), np.int64)


def _ranks(values: Sequence[Hashable]) -> list[int]:
    """Number the distinct values in the order in which they win ties.

    It halves their sorted list again and again. Of eight shifts that begin an hour apart, the
    first four are then spread over the day, and are not the four earliest.
    """
    distinct = sorted(set(values))  # type: ignore[type-var]
    rank = {value: int(f"{place:020b}"[::-1], 2) for place, value in enumerate(distinct)}
    return [rank[value] for value in values]


def _in_turn(
    vehicles: list[int],
    kinds: Sequence[tuple[int, ...]],
    totals: Counter[tuple[int, int]],
    taken: Counter[tuple[int, int]],
    level: int = 0,
) -> Iterator[int]:
    """Yield `vehicles`, which are alike before the trait `level`, each from the group most due.

    `totals` and `taken` count each trait over the whole fleet, so that a morning shift among
    the vans makes an evening shift due among the cars.
    """
    if level == len(kinds[0]):
        yield from vehicles
        return
    groups: dict[int, list[int]] = {}
    for vehicle in vehicles:
        groups.setdefault(kinds[vehicle][level], []).append(vehicle)
    turns = {key: _in_turn(each, kinds, totals, taken, level + 1) for key, each in groups.items()}
    queue = sorted((0.0, key) for key in groups)
    while queue:
        seen_due, key = heapq.heappop(queue)
        due = (taken[level, key] + 0.5) / totals[level, key]
        if due == seen_due:
            if (chosen := next(turns[key], None)) is None:
                continue
            taken[level, key] += 1
            yield chosen
        heapq.heappush(queue, (due, key))
