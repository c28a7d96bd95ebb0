"""What `network.columns` and `network.units` may say of a table or a layer of roads."""

from collections.abc import Mapping
from typing import Any, Literal

Columns = Mapping[str, str | Literal[False]]

UNITS = {
    "length": {"m": 1.0, "km": 1000.0, "ft": 0.3048, "mi": 1609.344},
    "travel_time": {"s": 1.0, "min": 60.0, "h": 3600.0},
    "speed": {"kph": 1.0, "mph": 1.609344, "m/s": 3.6, "ft/s": 1.09728},
}
"""Each measure's units, in metres, seconds or km/h."""
MEASURE_COLUMNS = {
    "length": ("length_m", "length_km", "length_ft", "length_mi"),
    "travel_time": ("travel_time_s", "travel_time_min", "travel_time_h"),
    "speed": ("speed_kph", "speed_mph"),
}
"""The names of each measure that state a unit. The first is fleetsim's own."""
NODE_COLUMNS = ("node_id", "x", "y", "lat", "lon", "homes", "jobs", "visitors", "barrier")
EDGE_COLUMNS = (
    *("from_node", "to_node", *UNITS, "maxspeed", "highway", "oneway", "two_way"),
    *("access", "may_stop", "geometry"),
)

_MEASURES = {name: measure for measure, names in MEASURE_COLUMNS.items() for name in names}
_MEASURES |= {"distance": "length", "time": "travel_time"}
_SPELLINGS = {
    "m": ("meter", "meters", "metre", "metres"),
    "km": ("kilometer", "kilometers", "kilometre", "kilometres"),
    "ft": ("foot", "feet"),
    "mi": ("mile", "miles"),
    "s": ("sec", "second", "seconds"),
    "min": ("minute", "minutes"),
    "h": ("hr", "hour", "hours"),
    "kph": ("km/h", "kmh", "kmph", "km/hr"),
    "mph": ("mi/h",),
    "m/s": ("mps",),
    "ft/s": ("fps",),
}
_RIVALS = (("x", "lon"), ("y", "lat"), ("oneway", "two_way"))


def measure_of(name: str) -> str:
    """Return the measure that a key stands for, as `length` for `length_ft`, or else the key."""
    return _MEASURES.get(name, name)


def unit_named(measure: str, word: object) -> str | None:
    """Return the unit of `measure` that `word` spells, as `ft` for "Feet"."""
    spelt = str(word).strip().lower()
    return next((unit for unit in UNITS[measure] if spelt in (unit, *_SPELLINGS[unit])), None)


def checked_columns(columns: Any) -> dict[str, str | Literal[False]]:
    """Return a value of `network.columns`, or raise a `ValueError` that says how to mend it."""
    if not isinstance(columns, Mapping):
        raise ValueError('give each column its heading, such as { length = "Shape_Leng" }')
    seen: dict[str, str] = {}
    for name, heading in columns.items():
        if measure_of(name) not in (*NODE_COLUMNS, *EDGE_COLUMNS):
            raise ValueError(
                f"fleetsim has no column {name}. Write the file's name on the right, and on the "
                f"left one of {', '.join((*EDGE_COLUMNS, *NODE_COLUMNS))}"
            )
        if heading is not False and not (isinstance(heading, str) and heading.strip()):
            raise ValueError(f"give {name} a heading in quotes, or false to leave it unread")
        column = next((pair[0] for pair in _RIVALS if name in pair), measure_of(name))
        if heading and seen.setdefault(column, name) != name:
            raise ValueError(f"{seen[column]} and {name} say the same thing; remove one")
    return dict(columns)


def checked_units(units: Any) -> dict[str, str]:
    """Return a value of `network.units` in fleetsim's spelling, or raise a `ValueError`."""
    if not isinstance(units, Mapping):
        raise ValueError('give each measure its unit, such as { length = "ft", speed = "mph" }')
    checked: dict[str, str] = {}
    for name, word in units.items():
        if (measure := measure_of(name)) not in UNITS:
            raise ValueError(f"{name} has no unit; on the left write one of {', '.join(UNITS)}")
        if (unit := unit_named(measure, word)) is None:
            raise ValueError(f"the unit of {name} must be one of {', '.join(UNITS[measure])}")
        if checked.setdefault(measure, unit) != unit:
            raise ValueError(f"{measure} is given two units; remove one")
    return checked
