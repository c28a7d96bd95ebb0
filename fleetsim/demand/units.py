"""Noticing numbers that are read as seconds but fit another unit far better."""

import re
from collections.abc import Sequence

import numpy as np
from scipy.special import bdtr

from fleetsim.compiled import FloatArray
from fleetsim.files.notes import warning
from fleetsim.files.time_numbers import UNIT_S, TimeUnit, in_seconds
from fleetsim.scenario.time import DAY_S, HOUR_S, TimeSettings

LAST_OF_DAY_S = 30 * HOUR_S
"""Timetables count on past midnight, but no further than this."""
_DAWN_S = 5 * HOUR_S
_CHANCE = 0.01
"""A pattern is evidence if seconds would show it less often than this."""
_WORDS: dict[TimeUnit, str] = {
    "seconds": r"s|secs?|seconds?",
    "minutes": r"mins?|minutes?",
    "hours": r"h|hrs?|hours?",
    "hhmm": r"hhmm",
}
_SAID = {
    "hhmm": "HHMM (830 for 08:30)",
    "hh.mm": "HH.MM (8.30 for 08:30)",
    "days": "a spreadsheet's days",
}
_RIVALS: dict[TimeUnit, TimeUnit] = {
    "minutes": "hhmm",
    "hhmm": "minutes",
    "hours": "hh.mm",
    "hh.mm": "hours",
}


def clock_text(time_s: float) -> str:
    """Return a time as HH:MM:SS, in which the hours count on past midnight."""
    minutes, seconds = divmod(int(time_s), 60)
    return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"


def stated_unit(heading: str) -> TimeUnit | None:
    """Return the unit that a heading such as `time_min` or "Wait (s)" ends in."""
    for unit, words in _WORDS.items():
        if re.search(rf"(^|[\W_])({words})\W*$", heading):
            return unit
    return None


def likely_time_unit(values: FloatArray, heading: str, span: TimeSettings) -> TimeUnit | None:
    """Return the unit in which times of day fit far better than in seconds, if there is one."""
    values = values[np.isfinite(values) & (values >= 0)]
    if not len(values) or not np.ptp(values):
        return None
    stated = stated_unit(heading)
    if stated == "seconds":
        return None
    if _are_rounded_dates(values):
        return "days"
    # An export may write 9999 for "unknown".
    values = values[values <= np.quantile(values, 0.98, method="higher")]
    in_span = np.mean((values >= span.start_s) & (values < span.end_s))
    if in_span > 0.5 and span.end_s <= 2 * HOUR_S and not stated:
        return None
    fits = [unit for unit in _fitting_units(values) if stated in (None, unit)]
    for unit in fits:
        times_s = in_seconds(values, unit)
        meets_span = np.any((times_s >= span.start_s) & (times_s < span.end_s))
        if stated or (meets_span and not in_span) or _chance(values, unit) < _CHANCE:
            return _hours_or_clock(values) if unit == "hours" else unit
    return None


def _hours_or_clock(values: FloatArray) -> TimeUnit:
    """Tell 6.30 and 14.45, which are clock times, from 6.5 and 14.75, which are hours."""
    could_be_clock = not np.isnan(in_seconds(values, "hh.mm")).any()
    return "hh.mm" if could_be_clock and (values % 0.25).any() else "hours"


def _fitting_units(values: FloatArray) -> list[TimeUnit]:
    """Return the units in which `values` lie within a day and cover hours, the likeliest first."""
    units: list[TimeUnit] = ["days", "hours", "hhmm", "minutes"]
    if _chance_of_hhmm(values) > 0.1:
        units[2:] = "minutes", "hhmm"
    times_s = {unit: in_seconds(values, unit) for unit in units}
    return [
        u for u in units if times_s[u].max() <= LAST_OF_DAY_S and np.ptp(times_s[u]) >= 2 * HOUR_S
    ]


def _chance(values: FloatArray, unit: TimeUnit) -> float:
    """Return the chance that times which really are seconds would look this much like a day.

    Times from 420 to 1,140 could be 07:00 to 19:00 in minutes. A short scenario in seconds would
    have requests from its start, where a day has a quiet night, so an empty start is the evidence.
    """
    times_s = in_seconds(values, unit)
    distinct_s = np.unique(times_s)
    first_s, last_s = distinct_s[0], distinct_s[-1]
    chance = 1.0
    if first_s >= _DAWN_S - HOUR_S:
        chance = (1 - first_s / last_s) ** (len(distinct_s) - 1)
    elif last_s > 3 * _DAWN_S and len(distinct_s) >= 15:
        night = np.count_nonzero((times_s >= HOUR_S) & (times_s < _DAWN_S))
        share = (_DAWN_S - HOUR_S) / last_s
        if night < share * len(times_s) / 2:
            chance = float(bdtr(night, len(times_s), share)) * 10
        if len(distinct_s) >= 100 and DAY_S - 600 <= last_s <= DAY_S:
            chance = 0.0
    return min(chance, 1.0) * (_chance_of_hhmm(values) if unit == "hhmm" else 1.0)


def _chance_of_hhmm(values: FloatArray) -> float:
    """Return how often numbers in another unit would all end in 00 to 59."""
    if (values % 1).any():
        return 1.0
    endings = np.unique(values[values > 100] % 100)
    return float(0.6 ** np.count_nonzero(endings % 50))


def _are_rounded_dates(values: FloatArray) -> bool:
    """Tell whether these are a spreadsheet's dates that were cut to a few decimals."""
    days = np.unique(values)
    if days[0] < 30_000 or days[-1] > 60_000:
        return False
    if len(days) >= 10 and len(days) > 5 * np.ptp(days) and np.ptp(days) < 31:
        return True  # As seconds, all the requests would come in one burst.
    off_minute_s = np.abs((days * DAY_S + 30) % 60 - 30)
    is_cut = (np.abs(days - days.round(5)) < 1e-8) & (np.abs(days - days.round(4)) > 1e-8)
    return bool(off_minute_s.max() < 0.5 and is_cut.sum() >= 3)


def likely_limit_unit(values: FloatArray, heading: str) -> TimeUnit | None:
    """Return the unit of limits on waiting, delay or walking that are too short for seconds."""
    values = values[np.isfinite(values) & (values > 0)]
    if not len(values):
        return None
    if (stated := stated_unit(heading)) in ("minutes", "hours"):
        return stated
    if values.max() > 60 or np.median(values) > 30:
        return None
    return "hours" if np.median(values) < 1 else "minutes"


def likely_shift_unit(
    start: FloatArray, end: FloatArray, request_times_s: FloatArray
) -> TimeUnit | None:
    """Return the unit of shifts that, in seconds, are over before the day has begun."""
    if not len(end):
        return None
    meets_demand = len(request_times_s) and np.mean(request_times_s <= end.max()) > 0.05
    if meets_demand and (end - start).max() >= UNIT_S["minutes"]:
        return None

    def fit(unit: TimeUnit) -> tuple[float, float]:
        start_s, end_s = in_seconds(start, unit), in_seconds(end, unit)
        end_s = end_s + DAY_S * (end_s <= start_s)
        if not (end_s.max() <= 2 * DAY_S and np.median(end_s - start_s) >= HOUR_S):
            return -1.0, 0.0
        inside = (request_times_s >= start_s.min()) & (request_times_s <= end_s.max())
        return float(np.mean(np.r_[start_s, end_s].round() % 900 == 0)), float(inside.sum())

    units: list[TimeUnit] = [_hours_or_clock(np.r_[start, end]), "days", "hhmm", "minutes"]
    if end.max() <= 2 and start.max() <= 1:
        units.insert(0, units.pop(1))
    fits = {unit: fit(unit) for unit in units}
    best = max(units, key=fits.__getitem__)
    return best if fits[best][0] >= 0 else None


def time_unit_warning(
    label: str, headings: Sequence[str], values: FloatArray, unit: TimeUnit, key: str | None
) -> str:
    """Say that `values` look like `unit`. `key` is the setting that would say so, if one can."""
    first, last = np.nanmin(values), np.nanmax(values)
    ends_s = in_seconds(np.array([first, last]), unit)
    meant = ""
    if ends_s.max() <= 2 * DAY_S:
        meant = f", {clock_text(ends_s[0])[:-3]} to {clock_text(ends_s[1])[:-3]}"
    fix = "Write them as clock times, such as 08:30, or in the unit of the request times."
    if key:
        rival = _RIVALS.get(unit, unit)
        rival_s = in_seconds(values, rival)
        could_be = rival_s.max() <= LAST_OF_DAY_S and (rival_s != in_seconds(values, unit)).any()
        if unit == "hh.mm":
            could_be = could_be and _chance_of_hhmm((values * 100).round()) > _CHANCE
        other = f' (or "{rival}")' if could_be else ""
        fix = f'Set {key} = "{unit}"{other}, or "seconds" if they are right.'
    return warning(
        f"{label}: the numbers in {' and '.join(headings)}, {first:g} to {last:g}, are read as "
        f"seconds, {clock_text(first)} to {clock_text(last)}. They look like "
        f"{_SAID.get(unit, unit)}{meant}. {fix}"
    )


def limit_unit_warning(label: str, heading: str, values: FloatArray, unit: TimeUnit) -> str:
    """Say that the limits `values` look like `unit`."""
    return warning(
        f"{label}: {heading} is read as seconds, {values[np.isfinite(values)].max():g} s at the "
        f'most. It looks like {unit}. Set demand.limit_unit = "{unit}", which holds for all of the '
        'file\'s limits, or "seconds" if it is right.'
    )
