"""The optional columns of a trip file: ids, parties, wheelchairs, limits, sharing, no-shows."""

import numpy as np
import pandas as pd

from fleetsim.compiled import FlagArray, FloatArray
from fleetsim.demand.headings import FLAG_WORDS
from fleetsim.demand.layouts import mapping_fix, may_stop
from fleetsim.demand.other_times import lacks_time
from fleetsim.files.columns import letters
from fleetsim.files.tables import Table
from fleetsim.files.time_numbers import UNIT_S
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
    if table.has("wheelchairs"):
        own["wheelchairs"] = _wheelchairs(settings, table).astype(np.float32)
    for column in filter(table.has, (*LIMIT_COLUMNS, "max_ride_s")):
        limits = table.numbers_or_nan(column)
        may_bind = may_stop(table, column)
        if (unread := np.isnan(limits)).any():
            fix = "write a number, without a unit or thousands marks"
            table.check(unread & ~table.blank(column), column, fix, may_bind=may_bind)
        table.check(limits < 0, column, "write 0 or more, or leave it empty", may_bind=may_bind)
        if column.endswith("_s"):
            limits *= UNIT_S[settings.limit_unit or "seconds"]
        own[column] = limits
    for column in filter(table.has, ("willing", "no_show", "has_pickup_time")):
        flags = _flags(table, column)
        unread = np.isnan(flags) & ~table.blank(column)
        table.check(unread, column, "write true or false", may_bind=may_stop(table, column))
        own[column] = flags.astype(np.float32)
    return own


def _flags(table: Table, column: str) -> FloatArray:
    """Return 1 for a yes, 0 for a no, and NaN for anything else."""
    words = table.text(column).str.lower().str.replace(r"([a-z])[\s_/-]+", r"\1", regex=True)
    more_yes, more_no = FLAG_WORDS.get(column, ((), ()))
    yes, no = words.isin([*_YES, *more_yes]).to_numpy(), words.isin([*_NO, *more_no]).to_numpy()
    return np.where(yes | no, yes, np.nan)


def _wheelchairs(settings: DemandSettings, table: Table) -> FloatArray:
    """Read a count, or a yes or no, which is for one rider."""
    column, may_bind = "wheelchairs", may_stop(table, "wheelchairs")
    count = _flags(table, column)
    count = np.where(np.isnan(count), table.numbers_or_nan(column), count)
    count[table.blank(column)] = 0
    is_count = (count >= 0) & (count <= MAX_PARTY_SIZE) & (count == np.floor(count))
    fix = "write how many of the party have a wheelchair, or yes or no"
    table.check(~is_count, column, fix, may_bind=may_bind)
    if settings.party_size:
        fix = "that is more than demand.party_size, so raise or remove that"
        table.check(count > settings.party_size, column, fix, may_bind=may_bind)
    elif table.has("party_size"):
        size, party = _party_sizes(table), table.heading("party_size")
        fix = f"that is more than {party}, which counts riders in wheelchairs too, so correct one"
        table.check((count > size) & (size > 0), column, fix, may_bind=may_bind)
    return count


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


def refuse_unhonoured(scenario: Scenario, table: Table, own: pd.DataFrame) -> None:
    """Stop at a cell that asks for something in a column that the policy does not declare.

    `table` holds only the columns that are read, and `own` is what was made of them.
    """
    policy = scenario.dispatch
    for column in table.frame.columns:
        if not policy.can_honour(f"requests.{column}"):
            way_out = f"remove the column, set demand.columns.{column} = false,"
            if column == "arrive_by" and lacks_time(table).any():
                way_out = "give pickup times in place of the column,"
            cause = f"the {policy.policy} policy cannot honour it"
            fix = f"{cause}, so {way_out} or change dispatch.policy"
            table.check(_asks(column, table, own, scenario.service), column, fix, may_bind=False)


def _asks(column: str, table: Table, own: pd.DataFrame, service: ServiceSettings) -> FlagArray:
    """Tell which cells ask for anything. A run's own table is full of values that do not."""
    if column in LIMIT_COLUMNS:
        return np.asarray(own[column].notna() & (own[column] != getattr(service, column)))
    if column == "willing":
        return np.asarray(own["willing"] == 0)
    if column == "booking_time":
        return np.asarray(own["lead_s"] > 0)
    if column in ("wheelchairs", "no_show"):
        return np.asarray(own[column] > 0)
    if column == "max_ride_s":
        return np.asarray(np.isfinite(own[column]))
    if column == "has_pickup_time":
        return np.zeros(len(own), np.bool_)  # It goes with an `arrive_by`.
    if column in ("arrive_by", "arrive_after", "cancel_time"):
        in_s = own[f"{column.removesuffix('_time')}_in_s"]
        return np.asarray(in_s > 0 if column == "arrive_after" else in_s.notna())
    return ~table.blank(column)
