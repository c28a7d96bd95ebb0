"""The days on which each service of a feed runs, from calendar.txt and calendar_dates.txt."""

import datetime as dt
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from fleetsim.errors import InputError
from fleetsim.transit.feed import Feed, codes, dates, ids

WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
DAY = dt.timedelta(1)
_ADDED = 1


class _Period(NamedTuple):
    first: dt.date
    last: dt.date
    weekdays: list[int]


class Calendar:
    """Either file may be missing. A single date overrules the weekly pattern."""

    def __init__(self, feed: Feed) -> None:
        if not (feed.has("calendar.txt") or feed.has("calendar_dates.txt")):
            raise InputError(
                f"{feed.path} has neither calendar.txt nor calendar_dates.txt, so it runs on no "
                "day. Use the whole feed."
            )
        self._periods: dict[str, list[_Period]] = defaultdict(list)
        self._exceptions: dict[str, dict[dt.date, bool]] = defaultdict(dict)
        weeks = feed.table_if_any(
            "calendar.txt", ["service_id", *WEEKDAYS, "start_date", "end_date"]
        )
        flags = np.column_stack([codes(weeks, day, range(2)) for day in WEEKDAYS])
        periods = map(_Period, dates(weeks, "start_date"), dates(weeks, "end_date"), flags.tolist())
        for service, period in zip(ids(weeks, "service_id"), periods, strict=True):
            self._periods[service].append(period)
        singles = feed.table_if_any("calendar_dates.txt", ["service_id", "date", "exception_type"])
        is_added = (codes(singles, "exception_type", range(1, 3)) == _ADDED).tolist()
        days = dates(singles, "date")
        for service, day, runs in zip(ids(singles, "service_id"), days, is_added, strict=True):
            self._exceptions[service][day] = runs

    @property
    def services(self) -> set[str]:
        """The ids of all services."""
        return {*self._periods, *self._exceptions}

    def runs(self, service: str, day: dt.date) -> bool:
        """Tell whether a service runs on a day."""
        usually = any(
            period.first <= day <= period.last and period.weekdays[day.weekday()]
            for period in self._periods.get(service, ())
        )
        return self._exceptions.get(service, {}).get(day, usually)

    def span(self, service: str) -> tuple[dt.date, dt.date] | None:
        """Return two days that all of a service's lie between, or `None` if it has none."""
        days = [day for day, runs in self._exceptions.get(service, {}).items() if runs]
        for period in self._periods.get(service, ()):
            days += [period.first, period.last] if any(period.weekdays) else []
        return (min(days), max(days)) if days else None

    def days_before(self, day: dt.date, count: int, service: str) -> dt.date:
        """Go back `count` days on which a service runs. Outside its span, every day counts."""
        first, last = self.span(service) or (dt.date.max, dt.date.min)
        while count:
            day -= DAY
            count -= self.runs(service, day) or not first <= day <= last
        return day
