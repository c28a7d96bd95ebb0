"""The optional columns of a trip file: ids, party sizes, limits and booking times."""

import numpy as np
import pandas as pd

from fleetsim.compiled import FlagArray, FloatArray
from fleetsim.demand.times import TimeReader
from fleetsim.files.stamps import Stamps
from fleetsim.files.tables import Table
from fleetsim.scenario.demand import LIMIT_COLUMNS, MAX_PARTY_SIZE
from fleetsim.scenario.dispatch.common import POLICY_SPECIFIC_KEYS
from fleetsim.scenario.scenario import Scenario


def own_columns(scenario: Scenario, table: Table) -> pd.DataFrame:
    """Return the optional columns of each row. A party size that is no count becomes NaN."""
    own = pd.DataFrame(index=pd.RangeIndex(len(table)))
    if table.has("request_id"):
        own["request_id"] = table.ids("request_id").astype("str")
    if table.has("party_size"):
        size = table.numbers_or_nan("party_size")
        if np.isnan(size).any():
            size[table.blank("party_size")] = 0
        is_count = (size >= 0) & (size <= MAX_PARTY_SIZE) & (size == np.floor(size))
        own["party_size"] = np.where(is_count, size, np.nan).astype(np.float32)
    for column in filter(table.has, LIMIT_COLUMNS):
        default = getattr(scenario.service, column)
        own[column] = limits = table.numbers(column, blank=default)
        table.check(limits < 0, column, "write 0 or more, or leave it empty")
        _refuse_unhonoured(scenario, f"service.{column}", table, column, limits != default)
    return own


def leads_s(scenario: Scenario, reader: TimeReader, table: Table, times: Stamps) -> FloatArray:
    """Return how long before its time each row was booked."""
    column = "booking_time"
    booked = reader.read(table, column, "date" if table.has("date") else None)
    is_booked = ~table.blank(column)
    unreadable = np.isnan(booked.clock_s) | (booked.dated != times.dated)
    table.check(is_booked & unreadable, column, "write it the way that time is written")
    clock_change_s = np.nan_to_num(times.utc_offset_s - booked.utc_offset_s)
    lead_s = np.where(is_booked, times.clock_s - booked.clock_s - clock_change_s, 0.0)
    table.check(lead_s < 0, column, "that is after time, the earliest pickup, so correct one")
    _refuse_unhonoured(scenario, "demand.booked_share", table, column, lead_s > 0)
    return lead_s.round(6)


def _refuse_unhonoured(
    scenario: Scenario, key: str, table: Table, column: str, is_set: FlagArray
) -> None:
    if key in POLICY_SPECIFIC_KEYS and key not in scenario.dispatch.honours:
        fix = "so remove the column or change dispatch.policy"
        table.check(
            is_set, column, f"the {scenario.dispatch.policy} policy cannot honour it, {fix}"
        )
