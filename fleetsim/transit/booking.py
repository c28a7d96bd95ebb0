"""How far ahead a ride may be booked, from booking_rules.txt."""

import datetime as dt
import math
from typing import NamedTuple

import numpy as np

from fleetsim.files.tables import Table
from fleetsim.transit.calendar import Calendar
from fleetsim.transit.feed import Feed, codes, ids, times_s

REAL_TIME, SAME_DAY, PRIOR_DAYS = range(3)
_DAY_S = 86_400
_MOST_DAYS = 3660
_FIELDS = ("duration_min", "duration_max", "last_day", "last_time", "start_day", "start_time")


class Moment(NamedTuple):
    """A time of day, some days before the ride."""

    days: int
    time_s: float


class BookingRule(NamedTuple):
    """The default allows any notice, as a rule for booking in real time does."""

    min_notice_s: float = 0.0
    max_notice_s: float = math.inf
    opens: Moment | None = None
    closes: Moment | None = None
    service_id: str = ""
    """Only the days of this service count, such as those on which the office is open."""

    def period_s(self, day: dt.date, calendar: Calendar) -> tuple[float, float]:
        """Return from and until when a ride on `day` is booked, in seconds since its midnight."""

        def since_midnight_s(moment: Moment) -> float:
            then = calendar.days_before(day, moment.days, self.service_id)
            return (then - day).days * _DAY_S + moment.time_s

        return (
            -math.inf if self.opens is None else since_midnight_s(self.opens),
            math.inf if self.closes is None else since_midnight_s(self.closes),
        )


def read_booking_rules(feed: Feed, calendar: Calendar) -> dict[str, BookingRule]:
    """Return the rules by id. A field that GTFS forbids for a rule's type has no effect."""
    optional = [f"prior_notice_{field}" for field in (*_FIELDS, "service_id")]
    table = feed.table_if_any("booking_rules.txt", ["booking_rule_id", "booking_type"], optional)
    kinds = codes(table, "booking_type", range(3))
    fix = "a rule of booking_type 2 needs it, so write 1 for the day before"
    lacks_day = table.blank("prior_notice_last_day")
    table.check(lacks_day & (kinds == PRIOR_DAYS), "prior_notice_last_day", fix)
    services = table.text("prior_notice_service_id")
    is_unknown = ~services.isin({"", *calendar.services}).to_numpy() & (kinds == PRIOR_DAYS)
    table.check(is_unknown, "prior_notice_service_id", "use a service_id of the calendar")
    least_s, most_s = _notice_s(table, "min", 0.0), _notice_s(table, "max", math.inf)
    opens, closes = _moments(table, "start", 0.0), _moments(table, "last", _DAY_S)
    rules = {}
    for row, rule_id in enumerate(ids(table, "booking_rule_id")):
        rules[rule_id] = {
            REAL_TIME: BookingRule(),
            SAME_DAY: BookingRule(least_s[row], most_s[row], opens[row]),
            PRIOR_DAYS: BookingRule(0.0, math.inf, opens[row], closes[row], services.iloc[row]),
        }[kinds[row]]
    return rules


def _notice_s(table: Table, bound: str, blank: float) -> list[float]:
    column = f"prior_notice_duration_{bound}"
    minutes = table.numbers(column, blank=blank)
    table.check(minutes < 0, column, "write minutes, 0 or more")
    return [60 * value for value in minutes.tolist()]


def _moments(table: Table, which: str, blank_s: float) -> list[Moment | None]:
    column = f"prior_notice_{which}_day"
    days = codes(table, column, range(_MOST_DAYS + 1), blank=0).tolist()
    at_s = np.nan_to_num(times_s(table, f"prior_notice_{which}_time"), nan=blank_s).tolist()
    rows = zip(table.blank(column), days, at_s, strict=True)
    return [None if is_blank else Moment(count, time_s) for is_blank, count, time_s in rows]
