"""Downloads that the first release left in the cache. They hold the roads of cars, and no more."""

import hashlib

from fleetsim.network.reading import Reading

# Its files are named after these, so they must never change.
_ROAD_FILTER = (
    '["highway"~"^(motorway|motorway_link|trunk|trunk_link|primary|primary_link|secondary|'
    'secondary_link|tertiary|tertiary_link|unclassified|residential|road|living_street)$"]'
)
_ACCESS_KEYS = ("motorcar", "motor_vehicle", "vehicle", "access")
_NODE_KEYS = ("barrier", *_ACCESS_KEYS)
_WAY_KEYS = (
    *("highway", "area", "junction", "maxspeed", "maxspeed:type"),
    *("oneway:motorcar", "oneway:motor_vehicle", "oneway:vehicle", "oneway"),
    *_ACCESS_KEYS,
    *(f"{key}:{way}" for key in ("maxspeed", *_ACCESS_KEYS) for way in ("forward", "backward")),
)


def first_file_name(query: object) -> str:
    """Return the name under which it kept an area."""
    named_after = repr((query, _ROAD_FILTER, _NODE_KEYS, _WAY_KEYS))
    return f"{hashlib.sha256(named_after.encode()).hexdigest()[:24]}.osm.pbf"


def settings_beyond(reading: Reading) -> list[str]:
    """Return the settings given that such a file cannot serve, turn restrictions aside."""
    asked = {"access": reading.access != "car", "signal_delay_s": reading.signal_delay_s > 0}
    return [f"network.{key}" for key, is_asked in asked.items() if is_asked]
