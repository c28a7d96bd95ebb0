"""The hours and the notice of a GTFS-Flex feed, on the days of one run."""

import datetime as dt
import math
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from fleetsim.compiled import FloatArray
from fleetsim.demand.times import offsets_of_clock_s
from fleetsim.demand.units import clock_text
from fleetsim.errors import InputError
from fleetsim.scenario.scenario import Scenario, locate, scenario_error
from fleetsim.scenario.time import DAY_S, TimeSettings
from fleetsim.transit.calendar import DAY
from fleetsim.transit.feed import listed
from fleetsim.transit.flex import Flex

_WINDOWS = ["pickup_from_s", "pickup_until_s", "drop_off_from_s", "drop_off_until_s"]
_NOTICE = ["min_notice_s", "max_notice_s", "booked_from_s", "booked_until_s"]
RULE_COLUMNS = ["pickup_place", "drop_off_place", *_WINDOWS, *_NOTICE]
"""A rule allows rides from one place to another. Its times count from the run's first midnight."""
_SAMPLE_DAYS = 28
_EPOCH = dt.date(1970, 1, 1)


def rules_of_run(
    flex: Flex, scenario: Scenario, trips_date: dt.date | None
) -> tuple[pd.DataFrame, list[str]]:
    """Return the `RULE_COLUMNS` of each ride that is offered in the time span, and a note."""
    span, stated = scenario.time, scenario.service.area_date or trips_date or scenario.time.date
    first = stated or _usual_day(flex, scenario)
    # The service of an earlier day may go on past midnight.
    earliest = -int(flex.rides["pickup_until_s"].max() // DAY_S)
    rows = [
        row
        for offset in range(earliest, math.ceil(span.end_s / DAY_S))
        for row in _rules_of_day(flex, first, offset)
    ]
    rules = pd.DataFrame(rows, columns=["route", *RULE_COLUMNS])
    rules = rules[(rules["pickup_until_s"] >= span.start_s) & (rules["pickup_from_s"] < span.end_s)]
    if rules.empty:
        raise _no_service(flex, scenario, first)
    routes = list(rules["route"].unique())
    note = f"{locate(scenario, 'service.area').name}: goes by {first:%A} {first}"
    note += "" if stated else ", a usual day (for another, set service.area_date)"
    note += f", with pickups from {_hours(rules)} on {listed(routes, 8)}."
    rules = rules[RULE_COLUMNS].drop_duplicates(ignore_index=True)
    if trips_date and span.timezone:
        for column in (*_WINDOWS, "booked_from_s", "booked_until_s"):
            rules[column] = _elapsed_s(rules[column].to_numpy(), trips_date, span)
    return rules, [note]


def _elapsed_s(clock_s: FloatArray, first: dt.date, span: TimeSettings) -> FloatArray:
    """Count as the trips' times do, which part from the clock when the clocks change."""
    assert span.timezone is not None
    stamps_s = np.append(np.where(np.isfinite(clock_s), clock_s, 0), span.start_s)
    offsets_s = offsets_of_clock_s(stamps_s + (first - _EPOCH).days * DAY_S, span.timezone)
    return np.asarray(clock_s + offsets_s[-1] - offsets_s[:-1])


def _rules_of_day(flex: Flex, first: dt.date, offset: int) -> Iterator[list[Any]]:
    if not _is_date(first, offset):
        return
    day, midnight_s = first + offset * DAY, offset * DAY_S
    for ride in _rides_on(flex, day).to_dict("records"):
        both = [flex.booking_rules[ride[f"{end}_rule"]] for end in ("pickup", "drop_off")]
        opens_s, closes_s = zip(*(rule.period_s(day, flex.calendar) for rule in both), strict=True)
        yield [
            *(ride[name] for name in ("route", "pickup_place", "drop_off_place")),
            *(midnight_s + ride[name] for name in _WINDOWS),
            max(rule.min_notice_s for rule in both),
            min(rule.max_notice_s for rule in both),
            midnight_s + max(opens_s),
            midnight_s + min(closes_s),
        ]


def _is_date(day: dt.date, offset: int) -> bool:
    """Feeds write 99991231 for "no end", and no day follows that one."""
    return 1 <= day.toordinal() + offset <= dt.date.max.toordinal()


def _services_on(flex: Flex, day: dt.date) -> frozenset[str]:
    services = flex.rides["service_id"].unique()
    return frozenset(service for service in services if flex.calendar.runs(service, day))


def _rides_on(flex: Flex, day: dt.date) -> pd.DataFrame:
    return flex.rides[flex.rides["service_id"].isin(_services_on(flex, day))]


def _spans(flex: Flex) -> list[tuple[dt.date, dt.date]]:
    return list(filter(None, map(flex.calendar.span, flex.rides["service_id"].unique())))


def _days_with_service(flex: Flex, around: set[dt.date]) -> dict[dt.date, frozenset[str]]:
    """Return the services of the days within some weeks of `around`, in order."""
    offsets = range(-_SAMPLE_DAYS, _SAMPLE_DAYS)
    days = {day + offset * DAY for day in around for offset in offsets if _is_date(day, offset)}
    return {day: services for day in sorted(days) if (services := _services_on(flex, day))}


def _usual_day(flex: Flex, scenario: Scenario) -> dt.date:
    """Return the first day with the most routes, and among those with the commonest services."""
    days = _days_with_service(flex, {first for first, _ in _spans(flex)})
    if not days:
        raise _never_runs(scenario)
    counts, rides = Counter(days.values()), flex.rides
    routes = {each: rides["route"][rides["service_id"].isin(each)].nunique() for each in counts}
    return max(days, key=lambda day: (routes[days[day]], counts[days[day]]))


def _no_service(flex: Flex, scenario: Scenario, day: dt.date) -> InputError:
    path, span, rides = locate(scenario, "service.area"), scenario.time, _rides_on(flex, day)
    if len(rides):
        start, end = _hours(rides).split(" to ")
        return scenario_error(
            scenario,
            f"{path} has no service between {span.start} and {span.end} on {day:%A} {day}. Its "
            f'pickups run from {start} to {end}, so set time.start = "{start}" and '
            f'time.end = "{end}".',
        )
    spans = _spans(flex)
    others = _days_with_service(flex, {day, *(end for both in spans for end in both)})
    if not others:
        return _never_runs(scenario)
    first, last = min(first for first, _ in spans), max(last for _, last in spans)
    # Trips from another year are best laid on the same day of the week.
    is_in_span = first <= day <= last
    nearest = min(
        others,
        key=lambda other: (not is_in_span and other.weekday() != day.weekday(), abs(other - day)),
    )
    which = " on those routes" * bool(scenario.service.area_routes)
    return scenario_error(
        scenario,
        f"{path} has no service{which} on {day:%A} {day}. Its calendar runs from {first} to "
        f"{last}. To go by the service of another day, such as a {nearest:%A}, set "
        f'service.area_date = "{nearest}".',
    )


def _never_runs(scenario: Scenario) -> InputError:
    return InputError(
        f"{locate(scenario, 'service.area')}: its on-demand trips run on no day. Give their "
        "service_id some days in calendar.txt or calendar_dates.txt."
    )


def _hours(rides: pd.DataFrame) -> str:
    ends_s = max(rides["pickup_from_s"].min(), 0), rides["pickup_until_s"].max()
    return " to ".join(clock_text(end_s).removesuffix(":00") for end_s in ends_s)
