"""Travel times from speed limits and road classes."""

import re
import unicodedata
from statistics import fmean

import numpy as np
import pandas as pd

from fleetsim.compiled import FloatArray
from fleetsim.errors import InputError
from fleetsim.files.notes import warning
from fleetsim.network.raw import RawNetwork

CLASS_SPEED_KPH = {
    "motorway": 100.0,
    "motorway_link": 60.0,
    "trunk": 80.0,
    "trunk_link": 50.0,
    "primary": 50.0,
    "primary_link": 40.0,
    "secondary": 50.0,
    "secondary_link": 40.0,
    "tertiary": 40.0,
    "tertiary_link": 30.0,
    "unclassified": 30.0,
    "residential": 30.0,
    "road": 30.0,
    "living_street": 10.0,
}
"""The classes of OpenStreetMap's public roads, and their speeds where a network says no better."""
MOTORWAY_CLASSES = ("motorway", "motorway_link")

_OTHER_CLASS_KPH = 20.0
_LIMITS_TO_LEARN_FROM = 20
_KPH_PER_UNIT = {"": 1.0, "km/h": 1.0, "kmh": 1.0, "kph": 1.0, "mph": 1.609344, "knots": 1.852}
_NAMED_LIMIT_KPH = {
    "none": 130.0,
    "walk": 7.0,
    "living_street": 10.0,
    "bicycle_road": 30.0,
    "urban": 50.0,
    "rural": 90.0,
    "trunk": 100.0,
    "motorway": 120.0,
    "nsl_restricted": 30 * _KPH_PER_UNIT["mph"],
    "nsl_single": 60 * _KPH_PER_UNIT["mph"],
    "nsl_dual": 70 * _KPH_PER_UNIT["mph"],
}
_CREDIBLE_KPH = (1, 300)


def tag_values(tag: object) -> list[str]:
    """Split a tag that may be a list, a printed list, or values between `;` or `|`."""
    text = unicodedata.normalize("NFKC", str(tag)).lower()
    parts = re.split(r"[;|]|,(?!\d\b)", re.sub(r"""[][(){}'"]""", "", text))
    return [part.strip() for part in parts if part.strip()]


def maxspeed_kph(tag: object) -> float:
    """Return the mean of the limits in a `maxspeed` tag, or NaN if it states none."""
    low, high = _CREDIBLE_KPH
    limits = [kph for kph in map(_limit_kph, tag_values(tag)) if low <= kph <= high]
    return fmean(limits) if limits else np.nan


def _limit_kph(value: str) -> float:
    if number := re.fullmatch(r"(\d+(?:[.,]\d+)?)\s*([a-z/]*)", value):
        return float(number[1].replace(",", ".")) * _KPH_PER_UNIT.get(number[2], np.nan)
    if zone := re.fullmatch(r"([a-z-]+):(?:zone:?)?(\d+)", value):
        return float(zone[2]) * _KPH_PER_UNIT["mph" if zone[1] in ("gb", "uk", "us") else ""]
    return _NAMED_LIMIT_KPH.get(value.rpartition(":")[2], np.nan)


def main_class(tag: object) -> str | None:
    """Return the most important road class in a `highway` tag."""
    classes = tag_values(tag)
    ranked = [name for name in CLASS_SPEED_KPH if name in classes]
    return next(iter(ranked or sorted(classes)), None)


def add_travel_times(raw: RawNetwork, speed_kph: float | None) -> None:
    """Give each edge without a time one from its limit, else its class, else `speed_kph`.

    The column `was_timed` tells the edges that had one.
    """
    if "highway" in raw.edges:
        classes = {tag: main_class(tag) for tag in raw.edges["highway"].dropna().unique()}
        raw.edges["highway"] = raw.edges["highway"].map(classes).astype("str")
    time_s, length_m = raw.edge_numbers("travel_time_s"), raw.edge_numbers("length_m")
    untimed = np.isnan(time_s)
    posted_kph = _posted_kph(raw.edges)
    kph = np.where(np.isnan(posted_kph), _class_kph(raw.edges, posted_kph), posted_kph)
    unknown = untimed & np.isnan(kph)
    if speed_kph is not None and not unknown.any() and raw.yields_to_speed_kph:
        untimed = unknown = np.ones(len(raw.edges), np.bool_)
        text = "Every edge is driven at speed_kph. Remove it to go by the edges' own columns."
        raw.notes.append(warning(text))
    _check_fallback_speed(raw, unknown, speed_kph)
    kph[unknown] = speed_kph
    raw.edges["travel_time_s"] = np.where(untimed, length_m * 3.6 / kph, time_s)
    raw.edges["was_timed"] = ~untimed
    if not unknown.all():
        imputed = untimed & np.isnan(posted_kph)
        for edges, origin in ((~unknown, "their road class"), (unknown, "speed_kph")):
            if (imputed & edges).any():
                share = length_m[imputed & edges].sum() / max(length_m.sum(), 1e-9)
                raw.notes.append(
                    f"Speeds were imputed for {share:.1%} of the road length: edges without a time "
                    f"or a speed limit take theirs from {origin}."
                )
        raw.notes += _unknown_tags(raw.edges[imputed])


def _unknown_tags(imputed: pd.DataFrame) -> list[str]:
    """Name the commonest tags that gave no speed, since they may be slips of the pen."""
    notes = []
    for column, known in (("maxspeed", [""]), ("highway", list(CLASS_SPEED_KPH))):
        if column in imputed:
            tags = imputed[column][~imputed[column].isin(known)].value_counts()
            if len(tags):
                examples = ", ".join(f"'{str(tag)[:30]}'" for tag in tags.index[:3])
                notes.append(
                    f"No speed is known for the {column} of {tags.sum():,} edges: {examples}."
                )
    return notes


def _check_fallback_speed(raw: RawNetwork, unknown: np.ndarray, speed_kph: float | None) -> None:
    if speed_kph is not None and not unknown.any():
        raise InputError(
            f"{raw.name}: speed_kph does not apply, since every edge has a time, a speed limit or "
            "a road class. Remove it; speed_factor changes every speed."
        )
    if speed_kph is None and unknown.all():
        problem = (
            f"{raw.name}: its edges have no travel_time_s, maxspeed or highway to take a time "
            "from. Set network.speed_kph (in Python, speed_kph), or give one of those names to the "
            "column that holds it. For a table or a layer, network.columns and network.units can "
            "name it instead."
        )
        raise InputError(" ".join([problem, *raw.notes]))
    if speed_kph is None and unknown.any():
        first = int(unknown.argmax())
        problem = "it has no travel_time_s, maxspeed or highway"
        if "maxspeed" in raw.edges and pd.notna(stated := raw.edges["maxspeed"].iloc[first]):
            problem = f"its speed is '{str(stated)[:30]}', which is none that can be driven"
        raw.fail_edge(first, f"{problem}. Give it one, or set network.speed_kph.")


def _posted_kph(edges: pd.DataFrame) -> FloatArray:
    if "maxspeed" not in edges:
        return np.full(len(edges), np.nan)
    limits = {tag: maxspeed_kph(tag) for tag in edges["maxspeed"].dropna().unique()}
    return np.asarray(edges["maxspeed"].map(limits), np.float64)


def _class_kph(edges: pd.DataFrame, posted_kph: FloatArray) -> FloatArray:
    """Return the median limit of each edge's class in this network, or else the class's default."""
    if "highway" not in edges:
        return np.full(len(edges), np.nan)
    speeds = {}
    for name, limits in pd.Series(posted_kph).groupby(edges["highway"].to_numpy()):
        default = CLASS_SPEED_KPH.get(str(name), _OTHER_CLASS_KPH)
        speeds[name] = limits.median() if limits.count() >= _LIMITS_TO_LEARN_FROM else default
    return np.asarray(edges["highway"].map(speeds), np.float64)
