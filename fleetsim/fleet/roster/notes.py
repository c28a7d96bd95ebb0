"""Whether the shifts of a vehicles table suit the demand."""

from dataclasses import replace
from pathlib import PurePath

import numpy as np

from fleetsim.compiled import FloatArray, Records
from fleetsim.demand import units
from fleetsim.demand.requests import Demand
from fleetsim.files import Table
from fleetsim.files.contents import days_in, has_clock_times
from fleetsim.files.notes import warning
from fleetsim.files.stamps import Stamps, bare_numbers
from fleetsim.files.time_numbers import TimeUnit
from fleetsim.fleet.fit import finds_none_on_duty, last_pickup_s, overlaps
from fleetsim.fleet.roster.headings import BARE_WORDS, DATE, END_DATE, OF_A_RUN, TIMES
from fleetsim.scenario.scenario import Scenario


def shift_notes(table: Table, records: Records, scenario: Scenario, demand: Demand) -> list[str]:
    """Warn of times in another unit, or else of shifts and requests that miss each other."""
    start_s, end_s = records["start_time_s"], records["end_time_s"]
    if not (start_s.any() or records["break_s"].any() or np.isfinite(end_s).any()):
        return []
    label, asked_s = PurePath(table.name).name, demand.requests["time_s"]
    if not scenario.fleet.time_unit and (unit := likely_unit(table, scenario, demand)):
        numbers = _bare_times(table)
        headings, values = [table.heading(c) for c in numbers], np.concatenate([*numbers.values()])
        return [units.time_unit_warning(label, headings, values, unit, "fleet.time_unit")]
    if not len(asked_s):
        return []
    until_s = last_pickup_s(demand.requests)
    meets = overlaps(start_s, end_s, asked_s, until_s)
    requests = f"the requests are from {stretch_text(asked_s.min(), asked_s.max())}"
    if not meets.any():
        return [
            warning(
                f"{label}: no shift meets any request. The shifts are from "
                f"{stretch_text(start_s.min(), end_s.max())}, and {requests}. Correct the times, "
                "or time.date, time.start and time.end. For bare numbers that are not seconds, set "
                "fleet.time_unit or demand.time_unit."
            )
        ]
    notes = []
    in_span = (start_s < scenario.time.end_s) & (end_s > scenario.time.start_s)
    if (idle := ~meets & in_span & np.isfinite(end_s)).any():
        first = int(idle.argmax())
        notes.append(
            warning(
                f"{label}: {idle.sum():,} of {len(idle):,} shifts meet no request, but are billed. "
                f"The first is in row {table.row(first)}, "
                f"{stretch_text(start_s[first], end_s[first])}; {requests}. If that is not meant, "
                "correct or remove them."
            )
        )
    if unmet := int(finds_none_on_duty(records, demand.requests).sum()):
        notes.append(f"{unmet:,} of {len(asked_s):,} requests come when no vehicle is on duty.")
    return notes


def time_unit_doubts(table: Table, scenario: Scenario, demand: Demand) -> list[str]:
    """Say so if the shifts, which were read as seconds, fit another unit far better."""
    if scenario.fleet.time_unit or not (unit := likely_unit(table, scenario, demand)):
        return []
    return [f'they were read as seconds. If they are not, set fleet.time_unit = "{unit}".']


def unread_time_doubts(
    table: Table, start: Stamps, scenario: Scenario, demand: Demand
) -> list[str]:
    """Name the columns that are not read, but seem to say when vehicles are on duty."""
    lacking = [name for name in TIMES if not table.has(name)]
    known = {*table.known, *OF_A_RUN} - ({DATE, END_DATE} - table.used)
    unread = [name for name in table.frame.columns if name not in known]
    table = replace(table, used=set())  # A copy, so that looking marks no column as read.
    notes = []
    clocks = [
        name for name in unread if name not in (DATE, END_DATE) and has_clock_times(table, name)
    ]
    if lacking and clocks:
        notes.append(
            f"there are clock times in {' and '.join(clocks)}, but no {' or '.join(lacking)}. If "
            f"they are the shifts, give them under {' and '.join(lacking)}."
        )
    bare = {c: w for c in lacking for w in BARE_WORDS[c] if w in unread and w not in clocks}
    if len(bare) == len(TIMES):
        frame = table.frame.rename(columns={word: column for column, word in bare.items()})
        if all(np.isfinite(table.numbers_or_nan(word)).any() for word in bare.values()):
            unit = likely_unit(replace(table, frame=frame), scenario, demand)
            notes.append(
                f"{' and '.join(bare.values())} were not read, as their numbers could be nodes. If "
                f'they are the shifts, set fleet.time_unit = "{unit or "seconds"}".'
            )
    # Once the times are read, so is the date. And times that count the days need none.
    is_settled = start.dated.any() or (start.clock_s > units.LAST_OF_DAY_S).any()
    if not (is_settled or (notes and DATE in unread)):
        notes += _merged_days(table, unread, lacking)
    return notes


def _merged_days(table: Table, unread: list[str], lacking: list[str]) -> list[str]:
    """Say so if the rows seem to be of several days, which are simulated as one."""
    is_timed = len(lacking) < len(TIMES)
    # In a plain list of vehicles, dates are those of purchase or inspection.
    if not (is_timed or table.text("vehicle_id").duplicated().any()):
        unread = [name for name in unread if name == DATE]
    several = {name: days for name in unread if len((days := days_in(table, name)).names) > 1}
    if not several:
        return []
    name = max(several, key=lambda name: several[name].are_dates)
    steps = ["write it as dates"] * (not several[name].are_dates)
    steps += [f"rename it to {DATE}"] * (name != DATE)
    steps += ["add start_time and end_time"] * (not is_timed)
    return [
        f"{table.heading(name)} has several days and was not read, so every row runs on every day. "
        f"If it is the day of a shift, {' and '.join(steps)}, or keep the rows of one day. If not, "
        "remove the column."
    ]


def _bare_times(table: Table) -> dict[str, FloatArray]:
    numbers = {c: bare_numbers(table.cells(c), table.decimal_mark) for c in TIMES if table.has(c)}
    return {column: values for column, values in numbers.items() if values.any()}


def likely_unit(table: Table, scenario: Scenario, demand: Demand) -> TimeUnit | None:
    """Return the unit that the bare numbers of the shifts fit far better than seconds."""
    numbers = _bare_times(table)
    if "end_time" in numbers:
        start, end = (
            table.numbers_or_nan(c) if c in numbers else np.zeros(len(table)) for c in TIMES
        )
        ended = np.isfinite(end)
        asked_s = demand.requests["time_s"]
        return units.likely_shift_unit(np.nan_to_num(start[ended]), end[ended], asked_s)
    if "start_time" in numbers:
        heading = table.heading("start_time")
        return units.likely_time_unit(numbers["start_time"], heading, scenario.time)
    return None


def stretch_text(from_s: float, until_s: float) -> str:
    """Return "06:00:00 to 14:00:00", or "06:00:00 on" for a time with no end."""
    until = f"to {units.clock_text(until_s)}" if np.isfinite(until_s) else "on"
    return f"{units.clock_text(from_s)} {until}"


def with_doubts(problem: str, doubts: list[str]) -> str:
    """Add to an error the ways in which the times behind it may have been misread."""
    return f"{problem} The times may be misread: {' Also, '.join(doubts)}" if doubts else problem
