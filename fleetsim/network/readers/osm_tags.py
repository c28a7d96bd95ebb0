"""What OpenStreetMap's tags say about where a car may drive."""

from collections.abc import Mapping

from fleetsim.network.speeds import CLASS_SPEED_KPH, tag_values

Tags = Mapping[str, str]

# In both, the first key that is present decides: the more specific stand first.
_ACCESS_KEYS = ("motorcar", "motor_vehicle", "vehicle", "access")
_ONE_WAY_KEYS = ("oneway:motorcar", "oneway:motor_vehicle", "oneway:vehicle", "oneway")

NODE_KEYS = ("barrier", *_ACCESS_KEYS)
WAY_KEYS = (
    *("highway", "area", "junction", "maxspeed", "maxspeed:type"),
    *_ONE_WAY_KEYS,
    *_ACCESS_KEYS,
    *(
        f"{key}:{direction}"
        for key in ("maxspeed", *_ACCESS_KEYS)
        for direction in ("forward", "backward")
    ),
)

_CLOSED = frozenset(
    {"no", "private", "agricultural", "forestry", "delivery", "emergency", "military", "bus", "psv"}
)
_SOLID_BARRIERS = frozenset(
    {"bollard", "block", "jersey_barrier", "planter", "bus_trap", "sump_buster", "cycle_barrier"}
)


def car_directions(tags: Tags) -> list[str]:
    """Return those of "forward" and "backward" in which the public may drive along a way."""
    if tags.get("highway") not in CLASS_SPEED_KPH or tags.get("area") == "yes":
        return []
    implied = tags.get("junction") in ("roundabout", "circular") or tags["highway"] == "motorway"
    match _first(tags, *_ONE_WAY_KEYS) or ("yes" if implied else "no"):
        case "yes" | "true" | "1":
            directions = ["forward"]
        case "-1" | "reverse":
            directions = ["backward"]
        case "reversible":
            # Its direction changes with the hour, so neither can be relied on.
            directions = []
        case _:
            directions = ["forward", "backward"]
    return [direction for direction in directions if _is_open(tags, direction)]


def speed_limit(tags: Tags, direction: str) -> str | None:
    """Return the text of the limit that holds in one direction."""
    return _first(tags, f"maxspeed:{direction}", "maxspeed", "maxspeed:type")


def blocks_cars(tags: Tags) -> bool:
    """Tell whether a node with a `barrier` tag stops a car."""
    access = _first(tags, *_ACCESS_KEYS)
    return _closes(access) if access else tags.get("barrier") in _SOLID_BARRIERS


def _is_open(tags: Tags, direction: str) -> bool:
    access = _first(
        tags, *(key + ending for key in _ACCESS_KEYS for ending in (f":{direction}", ""))
    )
    return not (access and _closes(access))


def _closes(access: str) -> bool:
    return _CLOSED.issuperset(tag_values(access))


def _first(tags: Tags, *keys: str) -> str | None:
    return next((tags[key] for key in keys if key in tags), None)
