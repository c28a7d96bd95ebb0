"""Warnings about lengths and times that are legal but absurd, as those in another unit are."""

import numpy as np

from fleetsim.compiled import FloatArray
from fleetsim.errors import InputError
from fleetsim.files.notes import warning
from fleetsim.network.limits import MAX_LENGTH_M
from fleetsim.network.raw import UNIT_COLUMNS, RawNetwork

CREDIBLE_KPH = (2.0, 150.0)
"""The range of a network's median speed."""

_UNIT_NAMES = {
    "length_m": "metres",
    "length_km": "kilometres",
    "length_ft": "feet",
    "length_mi": "miles",
    "travel_time_s": "seconds",
    "travel_time_min": "minutes",
    "travel_time_h": "hours",
}
_CREDIBLE_DETOUR = (0.7, 2.0)
"""The range of the median edge's length over the straight line between its ends."""
_USUAL_DETOUR = (0.9, 1.7)
_EDGES_TO_JUDGE_BY = 50
_SHORTEST_JUDGED_M = 10.0
"""Rounded coordinates say little about shorter lines."""


def refuse_absurd_lengths(raw: RawNetwork) -> None:
    """Where an edge is past the limit because all are in another unit, stop with that cause."""
    if (raw.edge_numbers("length_m") > MAX_LENGTH_M).any():
        detour = _typical_detour(raw)
        if not _is_credible(detour) and (likely := _likely_length_unit(raw, detour)):
            fix = _unit_fix(raw, "length_m", likely)
            raise InputError(f"{raw.name}: {_detour_fault(raw, detour)} {fix}")


def check_lengths(raw: RawNetwork) -> float:
    """Warn of lengths that do not fit the map. Return the factor that would probably mend them."""
    length_m, straight_m = raw.edge_numbers("length_m"), raw.straight_m()
    stated = length_m > 0
    too_short = stated.sum() >= _EDGES_TO_JUDGE_BY and _overshoots(straight_m, length_m)
    if too_short:
        _refuse_swapped(raw, length_m)
    if _is_credible(detour := _typical_detour(raw)):
        if too_short:
            text = "Many edges are shorter than the straight line between their ends."
            raw.notes.append(warning(f"{text} Check their lengths, and the nodes' lat and lon."))
        return 1.0
    likely = _likely_length_unit(raw, detour)
    fix = "Check that lengths are in metres, and that the nodes' lat and lon are right."
    if likely:
        fix = _unit_fix(raw, "length_m", likely)
    if raw.crs:
        fix += " Or the coordinates are in another unit than their system's: check network.crs."
    raw.notes.append(warning(f"{_detour_fault(raw, detour)} {fix}"))
    return _factors(raw, "length_m")[likely] if likely else 1.0


def check_speeds(raw: RawNetwork, length_factor: float, speed_factor: float) -> None:
    """Warn if the typical edge, with its length mended, is driven at an impossible speed."""
    length_m = raw.edge_numbers("length_m") * length_factor
    time_s, timed = raw.edge_numbers("travel_time_s"), raw.edges["was_timed"].to_numpy()
    # A time that was worked out from a speed has its length's error, so it gets the same factor.
    for edges, factor in ((timed, 1.0), (~timed, length_factor)):
        kph = median_kph(length_m[edges], time_s[edges] * factor)
        if not is_absurd(kph):
            continue
        if not is_absurd(kph / speed_factor):
            fix = f"speed_factor, {speed_factor:g}, multiplies every speed: 0.8 is a fifth slower."
        elif edges is not timed:
            fix = "Check speed_kph and the edges' speeds, which are in km/h."
        elif likely := likely_time_unit(kph / speed_factor, _factors(raw, "travel_time_s")):
            fix = _unit_fix(raw, "travel_time_s", likely)
        else:
            fix = "Check that times are in seconds and lengths in metres."
        mended = ", even with its length mended" if length_factor != 1 and edges is timed else ""
        raw.notes.append(warning(f"The typical edge is driven {_pace(kph)}{mended}. {fix}"))
        return


def hourly_warnings(kph_by_hour: list[float], *, from_table: bool) -> list[str]:
    """Warn of the hours in which the typical edge is driven at an impossible speed."""
    hours = [hour for hour, kph in enumerate(kph_by_hour) if is_absurd(kph)]
    if not hours:
        return []
    kph, units = kph_by_hour[hours[0]], UNIT_COLUMNS["travel_time_s"]
    if not from_table:
        fix = "network.hourly_speed_factors multiply every speed: 0.8 is a fifth slower."
    elif likely := likely_time_unit(kph, units):
        fix = (
            f"The times of network.hourly_times look like {_UNIT_NAMES[likely]}: if so, multiply "
            f"them by {units[likely]:g}."
        )
    else:
        fix = "Check that network.hourly_times holds times in seconds, and not speeds or factors."
    others = f" and in {len(hours) - 1} other hours" if len(hours) > 1 else ""
    return [warning(f"At {hours[0]:02}:00{others} the typical edge is driven {_pace(kph)}. {fix}")]


def median_kph(length_m: FloatArray, time_s: FloatArray) -> float:
    """Return the median speed of the edges that have a length, or NaN if none has."""
    judged = length_m > 0
    with np.errstate(divide="ignore"):
        return float(np.median(length_m[judged] * 3.6 / time_s[judged])) if judged.any() else np.nan


def is_absurd(kph: float) -> bool:
    """Tell whether no network has this median speed."""
    return kph < CREDIBLE_KPH[0] or kph > CREDIBLE_KPH[1]


def likely_time_unit(kph: float, factors: dict[str, float]) -> str | None:
    """Return the column in whose unit the times would give a credible speed."""
    credible = [name for name, factor in factors.items() if not is_absurd(kph / factor)]
    return min(credible, key=lambda name: abs(np.log(kph / factors[name] / 30)), default=None)


def _pace(kph: float) -> str:
    if np.isinf(kph):
        return "in no time"
    return f"at {kph:,.0f} km/h" if kph > 10 else f"at {kph:.2g} km/h"


def _factors(raw: RawNetwork, column: str) -> dict[str, float]:
    """Return, for each unit that `column` might really be in, the factor that would mend it.

    For lengths that were read as metres, `length_km` has 1,000.
    """
    units = UNIT_COLUMNS[column]
    as_read = raw.headings[column].unit if column in raw.headings else 1.0
    return {name: unit / as_read for name, unit in units.items()}


def _typical_detour(raw: RawNetwork) -> float:
    length_m, straight_m = raw.edge_numbers("length_m"), raw.straight_m()
    judged = (length_m >= 0) & (straight_m >= _SHORTEST_JUDGED_M)
    return float(np.median(length_m[judged] / straight_m[judged])) if judged.any() else 1.0


def _is_credible(detour: float) -> bool:
    return _CREDIBLE_DETOUR[0] <= detour <= _CREDIBLE_DETOUR[1]


def _likely_length_unit(raw: RawNetwork, detour: float) -> str | None:
    low, high = _USUAL_DETOUR
    factors = _factors(raw, "length_m")
    fitting = [name for name, factor in factors.items() if low <= detour * factor <= high]
    # If both kilometres and miles fit, take the one that makes the roads straighter.
    return min(fitting, key=factors.__getitem__, default=None)


def _detour_fault(raw: RawNetwork, detour: float) -> str:
    factors = _factors(raw, "length_m")
    as_read = next((name for name in factors if factors[name] == 1), "length_m")
    start = "The" if as_read == "length_m" else f"With lengths in {_UNIT_NAMES[as_read]}, the"
    times = f"{detour:,.0f}" if detour > 100 else f"{detour:.3g}"
    return f"{start} typical edge is {times} times as long as the straight line between its ends."


def _unit_fix(raw: RawNetwork, column: str, likely: str) -> str:
    what, fixes = "lengths" if column == "length_m" else "times", []
    if (heading := raw.headings.get(column)) and heading.takes_unit:
        measure, _, unit = likely.rpartition("_")
        fixes.append(f'set network.units.{measure} = "{unit}", ')
    if heading and heading.can_be_renamed:
        fixes.append(f"rename {heading.name} to {likely}, ")
    multiply = f"{'or ' * bool(fixes)}multiply them by {_factors(raw, column)[likely]:.7g}"
    return f"The {what} look like {_UNIT_NAMES[likely]}: if so, {''.join(fixes)}{multiply}."


def _overshoots(straight_m: FloatArray, length_m: FloatArray) -> bool:
    """Tell whether many roads are clearly shorter than the straight line between their ends."""
    stated = length_m > 0
    return bool(np.mean(straight_m[stated] > 1.05 * length_m[stated] + 2) > 0.1)


def _refuse_swapped(raw: RawNetwork, length_m: FloatArray) -> None:
    swapped_m, stated = raw.straight_m(swapped=True), length_m > 0
    fits = np.median(swapped_m[stated] / length_m[stated]) > 0.95
    if fits and not _overshoots(swapped_m, length_m):
        raise InputError(
            f"{raw.name}: lat and lon look swapped, since the edges' lengths fit the nodes only "
            "the other way round. Exchange them."
        )
