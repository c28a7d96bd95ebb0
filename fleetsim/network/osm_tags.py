"""What OpenStreetMap's tags say about where a car, a taxi or a bus may drive, in any source."""

from collections.abc import Mapping

from fleetsim.network.speeds import CLASS_SPEED_KPH, tag_values
from fleetsim.scenario.network import Access

Tags = Mapping[str, str]

TRUE_WORDS = ("true", "yes", "1", "1.0", "y", "t")
FALSE_WORDS = ("false", "no", "0", "0.0", "n", "f")
"""OpenStreetMap has yes and no. Tables have the others too."""

OWN_MODES: dict[Access, tuple[str, ...]] = {
    "car": (),
    "taxi": ("taxi", "psv"),
    "bus": ("bus", "psv"),
}
"""The words under which a class has other rights than a car. A psv is a public service vehicle."""
MODES: dict[Access, tuple[str, ...]] = {
    "car": ("motorcar", "motor_vehicle", "vehicle"),
    "taxi": (*OWN_MODES["taxi"], "motorcar", "motor_vehicle", "vehicle"),
    "bus": (*OWN_MODES["bus"], "motor_vehicle", "vehicle"),
}
"""All the words that cover a class. The most specific stands first, and its tag decides."""
PLURALS: dict[Access, str] = {"car": "cars", "taxi": "taxis", "bus": "buses"}
OPPOSITE = {"forward": "backward", "backward": "forward"}

PSV_MODES = ("taxi", "bus", "psv")
CAR_KEYS = (*MODES["car"], "access")
_BUS_LANE_KEYS = ("busway", "busway:left", "busway:right")

NODE_KEYS = (
    *("barrier", "locked", "kerb", "highway", *CAR_KEYS, *PSV_MODES),
    *("traffic_signals", "traffic_signals:direction", "direction"),
)
CLOSING_KEYS = (
    *("highway", "area", "locked"),
    *(*CAR_KEYS, *PSV_MODES),
    *(f"{key}:{direction}" for key in (*CAR_KEYS, *PSV_MODES) for direction in OPPOSITE),
    *(key for mode in PSV_MODES for key in (f"oneway:{mode}", f"{mode}:oneway")),
    *(f"lanes:{mode}:{direction}" for mode in PSV_MODES for direction in OPPOSITE),
    *_BUS_LANE_KEYS,
)
"""The keys of a way that `is_open`, `own_directions` and `has_contraflow` read."""
WAY_KEYS = (
    *("junction", "maxspeed", "maxspeed:type", "maxspeed:forward", "maxspeed:backward"),
    *("oneway", *(f"oneway:{mode}" for mode in MODES["car"])),
    *CLOSING_KEYS,
)

EXACT_KEYS = frozenset(
    {
        *(f"{mode}:{direction}" for mode in PSV_MODES for direction in OPPOSITE),
        *(key for key in CLOSING_KEYS if key.startswith("lanes:")),
        "traffic_signals",
    }
)
"""Keys that a column must spell exactly, since common ones such as `lanes:forward` look alike."""

BY_INVITATION = ("service", "busway", "pedestrian", "track")
"""The classes beside the public roads that a taxi or a bus drives, if their tags let it in."""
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
        *("emergency", "military", *PSV_MODES),
    }
)
_OPEN = frozenset(
    {
        *TRUE_WORDS,
        *("public", "permissive", "designated", "destination", "customers"),
        *("motorcar", "motor_vehicle", "vehicle"),
    }
)
_CONTRAFLOW = ("opposite_lane", "opposite")
_BUS_TRAPS = frozenset({"bus_trap", "sump_buster"})
# Much as in OSRM's car profile. A plain gate is more often open than not.
_PASSABLE_BARRIERS = frozenset(
    {
        *FALSE_WORDS,
        *("entrance", "arch", "height_restrictor", "cattle_grid"),
        *("gate", "lift_gate", "bump_gate", "sally_port"),
        *("toll_booth", "border_control", "checkpoint"),
    }
)


def driven_directions(tags: Tags, access: Access = "car") -> list[str]:
    """Return those of "forward" and "backward" in which a class may drive along a way."""
    is_public = tags.get("highway") in CLASS_SPEED_KPH
    if not is_public and tags.get("highway") not in BY_INVITATION:
        return []
    directions = own_directions(tags, access)
    if directions is None:
        keys = (f"oneway:{mode}" for mode in MODES[access] if mode not in PSV_MODES)
        directions = _directions(
            _first(tags, *keys, "oneway") or ("yes" if implies_one_way(tags) else "no")
        )
        if len(directions) == 1 and has_contraflow(tags, OPPOSITE[directions[0]], access):
            directions = list(OPPOSITE)
    return [
        direction
        for direction in directions
        if is_open(tags, direction, access) and (is_public or _invites(tags, direction, access))
    ]


def implies_one_way(tags: Tags) -> bool:
    """Tell whether a way without a `oneway` tag is one-way all the same."""
    return tags.get("junction") in ("roundabout", "circular") or tags.get("highway") == "motorway"


def own_directions(tags: Tags, access: Access) -> list[str] | None:
    """Return the directions that a tag such as `oneway:bus` allows, if the class has one."""
    keys = (key for mode in OWN_MODES[access] for key in (f"oneway:{mode}", f"{mode}:oneway"))
    word = _first(tags, *keys)
    return _directions(word) if word else None


def has_contraflow(tags: Tags, direction: str, access: Access) -> bool:
    """Tell whether a class has a lane or a right in `direction`, if that is against the one-way."""
    modes = OWN_MODES[access]
    lane_keys = (*modes, *(_BUS_LANE_KEYS if access == "bus" else ()))
    return (
        any(tags.get(key) in _CONTRAFLOW for key in lane_keys)
        or any(tags.get(f"lanes:{mode}:{direction}", "0") not in FALSE_WORDS for mode in modes)
        or _opens(_first(tags, *(f"{mode}:{direction}" for mode in modes)), access)
    )


def is_open(tags: Tags, direction: str, access: Access = "car") -> bool:
    """Tell whether a class may drive along all of a way, one-way rules aside."""
    if _says_yes(tags, "area") or _says_yes(tags, "locked"):
        return False
    barred = NOT_FOR_CARS.intersection(tag_values(tags.get("highway", "")))
    if barred:
        return barred.issubset(BY_INVITATION) and _invites(tags, direction, access)
    return not _closes(_right(tags, direction, *MODES[access], "access"), access)


def unknown_access(tags: Tags, access: Access = "car") -> bool:
    """Tell whether a way is taken for open only because its access is in no known word."""
    right = _first(tags, *MODES[access], "access")
    words = tag_values(right or "")
    return bool(words) and not _opens(right, access) and _CLOSED.isdisjoint(words)


def speed_limit(tags: Tags, direction: str) -> str | None:
    """Return the text of the limit that holds in one direction."""
    return _first(tags, f"maxspeed:{direction}", "maxspeed", "maxspeed:type")


def blocks(tags: Tags, access: Access = "car") -> bool:
    """Tell whether a node stops a class: any barrier does that is not known to let it through."""
    kinds = set(tag_values(tags.get("barrier", "")))
    if not kinds:
        return False
    right = _first(tags, *MODES[access], "access")
    if kinds <= _BUS_TRAPS and access == "bus":
        right = _first(tags, *OWN_MODES[access]) or "yes"
    elif kinds <= _BUS_TRAPS and access == "taxi":
        # It is built to catch whatever is the size of a car, so its psv=yes is meant for buses.
        right = _first(tags, "taxi", *CAR_KEYS)
        right = "no" if right == "psv" else right
    if _says_yes(tags, "locked") or _closes(right, access):
        return True
    # A crossing's kerbs are beside the road, though often mapped on it.
    if tags.get("kerb") in ("lowered", "flush", "no") or tags.get("highway") == "crossing":
        kinds.discard("kerb")
    return not _opens(right, access) and not kinds <= _PASSABLE_BARRIERS


def _directions(one_way: str) -> list[str]:
    match one_way:
        case "yes" | "true" | "1":
            return ["forward"]
        case "-1" | "reverse":
            return ["backward"]
        case "reversible":
            # Its direction changes with the hour, so neither can be relied on.
            return []
        case _:
            return ["forward", "backward"]


def _invites(tags: Tags, direction: str, access: Access) -> bool:
    """Tell whether a way is meant for a class by name: `bus=yes`, `access=psv`, or a busway."""
    modes = OWN_MODES[access]
    if own := _right(tags, direction, *modes):
        return _opens(own, access)
    if access == "bus" and "busway" in tag_values(tags.get("highway", "")):
        return True
    return any(word in modes for word in tag_values(_right(tags, direction, *CAR_KEYS) or ""))


def _right(tags: Tags, direction: str, *keys: str) -> str | None:
    return _first(tags, *(key + ending for key in keys for ending in (f":{direction}", "")))


def _opens(right: str | None, access: Access) -> bool:
    own = (*OWN_MODES[access], *_CONTRAFLOW) if OWN_MODES[access] else ()
    return any(word in _OPEN or word in own for word in tag_values(right or ""))


def _closes(right: str | None, access: Access) -> bool:
    """Tell whether an access value keeps a class out.

    `delivery;destination` is open, since one of the two is. osmnx's `['yes', 'private']` is closed:
    it lists the parts of one street, and a vehicle must pass them all.
    """
    if not right:
        return False
    closed = _CLOSED.difference(OWN_MODES[access])
    stretches = right.split(",") if right.startswith(("[", "(", "{")) else [right]
    return any(values and closed.issuperset(values) for values in map(tag_values, stretches))


def _says_yes(tags: Tags, key: str) -> bool:
    return key in tags and any(word in TRUE_WORDS for word in tag_values(tags[key]))


def _first(tags: Tags, *keys: str) -> str | None:
    return next((tags[key] for key in keys if key in tags), None)
