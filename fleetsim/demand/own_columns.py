"""The optional columns of a trip file: ids, party sizes, limits, sharing and booking times."""

import numpy as np
import pandas as pd

from fleetsim.compiled import FlagArray, FloatArray
from fleetsim.demand.layouts import mapping_fix
from fleetsim.demand.times import DATE_FORM, TimeReader
from fleetsim.files.columns import letters
from fleetsim.files.stamps import Stamps
from fleetsim.files.tables import Table
from fleetsim.files.time_numbers import UNIT_S, in_seconds
from fleetsim.scenario.demand import LIMIT_COLUMNS, MAX_PARTY_SIZE, DemandSettings
from fleetsim.scenario.scenario import Scenario
from fleetsim.scenario.section import MAX_SEATS
from fleetsim.scenario.service import ServiceSettings

_YES, _NO = ("true", "yes", "y", "1", "1.0"), ("false", "no", "n", "0", "0.0")


def own_columns(settings: DemandSettings, table: Table) -> pd.DataFrame:
    """Return the optional columns of each row. A party size that is no count becomes NaN."""
    own = pd.DataFrame(index=pd.RangeIndex(len(table)))
    if table.has("request_id"):
        own["request_id"] = table.ids("request_id", may_bind=False).astype("str")
    if table.has("party_size"):
        own["party_size"] = _party_sizes(table).astype(np.float32)
    for column in filter(table.has, LIMIT_COLUMNS):
        limits = table.numbers(column, blank=np.nan)
        table.check(limits < 0, column, "write 0 or more, or leave it empty")
        if column.endswith("_s"):
            limits *= UNIT_S[settings.limit_unit or "seconds"]
        own[column] = limits
    if table.has("willing"):
        words = table.text("willing").str.lower()
        yes, no = words.isin(_YES).to_numpy(), words.isin(_NO).to_numpy()
        table.check(~(yes | no | table.blank("willing")), "willing", "write true or false")
        own["willing"] = np.where(yes | no, yes, np.nan).astype(np.float32)
    return own


def _party_sizes(table: Table) -> FloatArray:
    size = table.numbers_or_nan("party_size")
    if np.isnan(size).any():
        size[table.blank("party_size")] = 0
    return np.where((size >= 0) & (size <= MAX_PARTY_SIZE) & (size == np.floor(size)), size, np.nan)


def refuse_unlikely_parties(table: Table) -> None:
    """Stop at a guessed column that holds names, riders' numbers or the seats of vehicles."""
    column, heading = "party_size", table.heading("party_size")
    size = _party_sizes(table)
    if np.isnan(size).mean() >= 0.5:
        table.check(np.isnan(size), column, "write a whole number of riders", may_bind=False)
    fix = f"If it is right, {mapping_fix(column, heading)}"
    if (is_huge := size > MAX_SEATS).mean() > 0.5:
        table.check(is_huge, column, f"no vehicle has so many seats. {fix}", may_bind=False)
    if letters(heading) == "seats" and not (size == 1).any():
        cause = "no row has 1, so it may be the size of a vehicle"
        table.check(size > 1, column, f"{cause}. {fix}", may_bind=False)


def leads_s(reader: TimeReader, table: Table, times: Stamps) -> FloatArray:
    """Return how long before its time each row was booked."""
    column = "booking_time"
    booked = reader.read(table, column, next(filter(table.has, ("booking_date", "date")), None))
    is_booked = ~table.blank(column)
    time = table.heading("time" if table.has("time") else "hour")
    if table.has("booking_date"):
        by_itself = reader.read(table, column)
        needs_day = is_booked & ~by_itself.dated & ~np.isnan(by_itself.clock_s)
        fix = f"give {time} a date too, or name the column that has it in demand.columns.date"
        table.check(needs_day & ~times.dated, "booking_date", fix)
        table.check(needs_day & np.isnan(booked.clock_s), "booking_date", DATE_FORM)
    if np.isnan(booked.clock_s[is_booked]).any():
        # What was booked before the first midnight has a negative time in a run's own table.
        early_s = in_seconds(table.numbers_or_nan(column), reader.unit or "seconds")
        is_early = np.isfinite(early_s) & (early_s < 0)
        booked = booked._replace(clock_s=np.where(is_early, early_s, booked.clock_s))
    unreadable = np.isnan(booked.clock_s) | (booked.dated != times.dated)
    unread = f"or set demand.columns.{column} = false"
    table.check(
        is_booked & unreadable, column, f"write it the way that {time} is written, {unread}"
    )
    clock_change_s = np.nan_to_num(times.utc_offset_s - booked.utc_offset_s)
    lead_s = np.where(is_booked, times.clock_s - booked.clock_s - clock_change_s, 0.0)
    # A ride for "now", booked at 08:30:20, is often written down as one for 08:30.
    lead_s[(lead_s < 0) & (lead_s > -60) & (times.clock_s % 60 == 0)] = 0
    if (lead_s < 0).any():
        fix = "correct one"
        if not (table.has("booking_date") or reader.read(table, column).dated.any()):
            fix += ", give both a date if it was booked on an earlier day (see booking_date)"
        cause = f"that is after {time}, the earliest pickup"
        table.check(lead_s < 0, column, f"{cause}, so {fix}, {unread}")
    return lead_s.round(6)


def refuse_unhonoured(scenario: Scenario, table: Table, own: pd.DataFrame) -> None:
    """Stop at a cell that asks for something in a column that the policy does not declare.

    `table` holds only the columns that are read, and `own` is what was made of them.
    """
    policy = scenario.dispatch
    for column in table.frame.columns:
        if not policy.can_honour(f"requests.{column}"):
            fix = (
                f"the {policy.policy} policy cannot honour it, so remove the column, set "
                f"demand.columns.{column} = false, or change dispatch.policy"
            )
            table.check(_asks(column, table, own, scenario.service), column, fix, may_bind=False)


def _asks(column: str, table: Table, own: pd.DataFrame, service: ServiceSettings) -> FlagArray:
    """Tell which cells ask for anything. A run's own table is full of values that do not."""
    if column in LIMIT_COLUMNS:
        return np.asarray(own[column].notna() & (own[column] != getattr(service, column)))
    if column == "willing":
        return np.asarray(own["willing"] == 0)
    if column == "booking_time":
        return np.asarray(own["lead_s"] > 0)
    return ~table.blank(column)
