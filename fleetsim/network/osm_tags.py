"""What OpenStreetMap's tags say about where a car may drive, in any kind of file."""

from collections.abc import Mapping

from fleetsim.network.speeds import CLASS_SPEED_KPH, tag_values

Tags = Mapping[str, str]

TRUE_WORDS = ("true", "yes", "1", "1.0", "y", "t")
FALSE_WORDS = ("false", "no", "0", "0.0", "n", "f")
"""OpenStreetMap has yes and no. Tables have the others too."""

# In each of these lists, the first key that a way has decides. The more specific stand first.
_ACCESS_KEYS = ("motorcar", "motor_vehicle", "vehicle", "access")
_ONE_WAY_KEYS = ("oneway:motorcar", "oneway:motor_vehicle", "oneway:vehicle", "oneway")
_DIRECTIONS = ("forward", "backward")

NODE_KEYS = ("barrier", "locked", "kerb", "highway", *_ACCESS_KEYS)
CLOSING_KEYS = (
    *("highway", "area", "locked"),
    *_ACCESS_KEYS,
    *(f"{key}:{direction}" for key in _ACCESS_KEYS for direction in _DIRECTIONS),
)
"""The keys of a way that `is_open` reads."""
WAY_KEYS = (
    *("junction", "maxspeed", "maxspeed:type", "maxspeed:forward", "maxspeed:backward"),
    *_ONE_WAY_KEYS,
    *CLOSING_KEYS,
)

NOT_FOR_CARS = frozenset(
    {
        *("footway", "path", "steps", "pedestrian", "cycleway", "bridleway", "corridor"),
        *("platform", "elevator", "escalator", "busway", "bus_guideway", "raceway"),
        *("construction", "proposed", "planned", "abandoned", "disused", "razed"),
    }
)
_CLOSED = frozenset(
    {
        *FALSE_WORDS,
        *("closed", "private", "permit", "agricultural", "forestry", "delivery"),
        *("emergency", "military", "bus", "psv"),
    }
)
_OPEN = frozenset(
    {
        *TRUE_WORDS,
        *("public", "permissive", "designated", "destination", "customers"),
        *("motorcar", "motor_vehicle", "vehicle"),
    }
)
# Much as in OSRM's car profile. A plain gate is more often open than not.
_PASSABLE_BARRIERS = frozenset(
    {
        *FALSE_WORDS,
        *("entrance", "arch", "height_restrictor", "cattle_grid"),
        *("gate", "lift_gate", "bump_gate", "sally_port"),
        *("toll_booth", "border_control", "checkpoint"),
    }
)


def car_directions(tags: Tags) -> list[str]:
    """Return those of "forward" and "backward" in which the public may drive along a way."""
    if tags.get("highway") not in CLASS_SPEED_KPH:
        return []
    match _first(tags, *_ONE_WAY_KEYS) or ("yes" if implies_one_way(tags) else "no"):
        case "yes" | "true" | "1":
            directions = ["forward"]
        case "-1" | "reverse":
            directions = ["backward"]
        case "reversible":
            # Its direction changes with the hour, so neither can be relied on.
            directions = []
        case _:
            directions = ["forward", "backward"]
    return [direction for direction in directions if is_open(tags, direction)]


def implies_one_way(tags: Tags) -> bool:
    """Tell whether a way without a `oneway` tag is one-way all the same."""
    return tags.get("junction") in ("roundabout", "circular") or tags.get("highway") == "motorway"


def is_open(tags: Tags, direction: str) -> bool:
    """Tell whether the public may drive along all of a way, one-way rules aside."""
    if not NOT_FOR_CARS.isdisjoint(tag_values(tags.get("highway", ""))):
        return False
    if _says_yes(tags, "area") or _says_yes(tags, "locked"):
        return False
    access = _first(
        tags, *(key + ending for key in _ACCESS_KEYS for ending in (f":{direction}", ""))
    )
    return not (access and _closes(access))


def unknown_access(tags: Tags) -> bool:
    """Tell whether a way is taken for open only because its access is in no known word."""
    words = tag_values(_first(tags, *_ACCESS_KEYS) or "")
    return bool(words) and (_OPEN | _CLOSED).isdisjoint(words)


def speed_limit(tags: Tags, direction: str) -> str | None:
    """Return the text of the limit that holds in one direction."""
    return _first(tags, f"maxspeed:{direction}", "maxspeed", "maxspeed:type")


def blocks_cars(tags: Tags) -> bool:
    """Tell whether a node stops a car: any barrier does that is not known to let one through."""
    kinds = set(tag_values(tags.get("barrier", "")))
    if not kinds:
        return False
    access = _first(tags, *_ACCESS_KEYS) or ""
    if _says_yes(tags, "locked") or _closes(access):
        return True
    # A crossing's kerbs are beside the road, though often mapped on it.
    if tags.get("kerb") in ("lowered", "flush", "no") or tags.get("highway") == "crossing":
        kinds.discard("kerb")
    return _OPEN.isdisjoint(tag_values(access)) and not kinds <= _PASSABLE_BARRIERS


def _closes(access: str) -> bool:
    """Tell whether an access value keeps the public out.

    `delivery;destination` is open, since one of the two is. osmnx's `['yes', 'private']` is closed:
    it lists the parts of one street, and a car must pass them all.
    """
    stretches = access.split(",") if access.startswith(("[", "(", "{")) else [access]
    return any(values and _CLOSED.issuperset(values) for values in map(tag_values, stretches))


def _says_yes(tags: Tags, key: str) -> bool:
    return key in tags and any(word in TRUE_WORDS for word in tag_values(tags[key]))


def _first(tags: Tags, *keys: str) -> str | None:
    return next((tags[key] for key in keys if key in tags), None)
