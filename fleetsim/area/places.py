"""The places that a service runs between, laid over the network."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from fleetsim.area.stops import (
    load_stops,
    named_stops,
    put_on_network,
    refuse_feed_on_plane,
    why_off_network,
)
from fleetsim.area.zones import nodes_within, read_zones
from fleetsim.compiled import FlagArray
from fleetsim.errors import InputError
from fleetsim.files.notes import warning
from fleetsim.network import Network
from fleetsim.network.coordinates.points import Locator
from fleetsim.network.walking import stopping_places
from fleetsim.scenario.scenario import Scenario, locate, scenario_error
from fleetsim.transit.feed import Feed, is_feed, listed
from fleetsim.transit.flex import Flex, Zone, read_flex

WHOLE_AREA = "area"
"""The one place of a service that has no GTFS-Flex feed: all its outlines, or the whole network."""
OWN_STOPS = "stops"
"""Stands for `service.stops` among the groups of stops."""


class Place(NamedTuple):
    """A zone or a group of stops, as flags by node."""

    doors: FlagArray | None
    """The doors within a zone. A group serves any door within a walk of its stops."""
    nodes: FlagArray
    """Where its riders get in and out."""
    has_stops: bool
    """False where vehicles come to the door."""


@dataclass
class Places:
    """What `service.stops` and `service.area` say."""

    by_name: dict[str, Place] = field(default_factory=dict)
    zones: list[Zone] = field(default_factory=list)
    stops: dict[str, pd.DataFrame] = field(default_factory=dict)
    """`stop_id`, `name`, `lat`, `lon` and `node` of the stops on the network, by their group."""
    flex: Flex | None = None
    files: list[Path] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @property
    def pairs(self) -> list[tuple[str, str]]:
        """From and to which places the service runs, on one day or another."""
        if self.flex is None:
            return [(WHOLE_AREA, WHOLE_AREA)]
        rides = self.flex.rides
        return list(dict.fromkeys(zip(rides["pickup_place"], rides["drop_off_place"], strict=True)))


def load_places(scenario: Scenario, network: Network) -> Places:
    """Read the stops and the area of a scenario that has either."""
    places, doors = Places(), {WHOLE_AREA: stopping_places(network)}
    if scenario.service.area is not None:
        path = locate(scenario, "service.area")
        add = _add_feed if is_feed(path) else _add_outlines
        doors = add(places, path, scenario, network)
    at_stop = None
    if scenario.service.stops is not None:
        at_stop = _add_own_stops(places, list(doors.values()), scenario, network)
    for name, inside in doors.items():
        nodes = inside if at_stop is None else inside & at_stop
        places.by_name[name] = Place(inside, nodes, has_stops=at_stop is not None)
    return places


def _add_outlines(
    places: Places, path: Path, scenario: Scenario, network: Network
) -> dict[str, FlagArray]:
    """Return the doors within the outlines, which together make one place."""
    if key := scenario.service.first_changed(["area_routes", "area_date"]):
        problem = f"service.{key} has no effect, since {path} is no GTFS-Flex feed. Remove it."
        raise scenario_error(scenario, problem)
    places.zones, places.notes = read_zones(path, Locator.for_places(network, scenario.demand.crs))
    places.files += [path, *filter(Path.is_file, [path.with_suffix(".prj")])]
    inside = np.logical_or.reduce(_doors(places, path, network))
    if inside.sum() < 2:
        raise _no_road(path, places.zones, None, network)
    return {WHOLE_AREA: inside}


def _add_feed(
    places: Places, path: Path, scenario: Scenario, network: Network
) -> dict[str, FlagArray]:
    """Add a feed's groups of stops, and return the doors within each of its zones."""
    refuse_feed_on_plane(path, network)
    feed, routes = Feed(path), scenario.service.area_routes
    places.flex = flex = read_flex(feed, routes, "service.area_routes")
    if flex.rides.empty:
        raise InputError(
            f"{path} has no on-demand trips{' on those routes' * bool(routes)}: no trip of "
            "stop_times.txt picks up and then sets down within windows. Use a GTFS-Flex feed"
            f"{', or other routes' * bool(routes)}. To use only this one's stops, name it in "
            "service.stops."
        )
    if flex.timetabled_calls:
        places.notes.append(
            f"{path.name}: left out {flex.timetabled_calls:,} rows of stop_times.txt that keep to "
            "a timetable."
        )
    if unknown := sorted(set(flex.rides["service_id"]) - flex.calendar.services):
        text = f"the trips of service_id {listed(unknown, 8)} never run, since no calendar has it."
        places.notes.append(warning(f"{path.name}: {text}"))
    places.zones, places.files = list(flex.zones.values()), feed.files
    doors = dict(zip(flex.zones, _doors(places, path, network), strict=True))
    stops, notes = put_on_network(flex.stops, network, scenario.demand.max_snap_m, path)
    places.notes += notes
    for name, members in flex.groups.items():
        places.stops[name] = stops[stops["stop_id"].isin(members)]
        places.by_name[name] = Place(None, _flags(places.stops[name], network), has_stops=True)
    nodes = doors | {name: place.nodes for name, place in places.by_name.items()}
    if not any(
        nodes[one].any() and nodes[other].any() and (nodes[one] | nodes[other]).sum() > 1
        for one, other in places.pairs
    ):
        raise _no_road(path, places.zones, flex.stops, network)
    return doors


def _doors(places: Places, path: Path, network: Network) -> list[FlagArray]:
    """Return the doors within each zone, and warn of the zones that have none."""
    on_street = stopping_places(network)
    doors = [nodes_within(zone, network) & on_street for zone in places.zones]
    pairs = zip(places.zones, doors, strict=True)
    if empty := [zone.name or zone.zone_id for zone, inside in pairs if not inside.any()]:
        places.notes.append(
            warning(
                f"{path.name}: {len(empty):,} of {len(doors):,} zones hold no street of the "
                f"network: {listed(empty, 8)}."
            )
        )
    return doors


def _add_own_stops(
    places: Places, zones: Sequence[FlagArray], scenario: Scenario, network: Network
) -> FlagArray:
    """Add those of `service.stops` that lie in one of `zones`, and return their nodes."""
    if not zones:
        raise scenario_error(
            scenario,
            "service.stops has no effect, since service.area has its own stops and no zone. "
            "Remove one of them.",
        )
    path = locate(scenario, "service.stops")
    given, files, notes = load_stops(scenario, network)
    stops, losses = put_on_network(given, network, scenario.demand.max_snap_m, path)
    places.files += files
    places.notes += [*notes, *losses]
    if stops.empty:
        fix = "Use a network that covers the stops, or raise demand.max_snap_m."
        cause = why_off_network(given["lat"].to_numpy(), given["lon"].to_numpy(), network, fix)
        raise InputError(f"{path}: none of its {len(given):,} stops is on the network. {cause}")
    is_inside = np.logical_or.reduce(zones)[stops["node"].to_numpy()]
    if not is_inside.any():
        raise InputError(
            f"{path}: none of its stops lies within service.area. Add stops there, or remove "
            "service.stops or service.area."
        )
    if not is_inside.all():
        places.notes.append(
            f"{path.name}: left out {(~is_inside).sum():,} of {len(stops):,} stops, outside "
            f"service.area: {named_stops(stops[~is_inside])}."
        )
    places.stops[OWN_STOPS] = stops[is_inside]
    return _flags(stops[is_inside], network)


def _flags(stops: pd.DataFrame, network: Network) -> FlagArray:
    return np.isin(np.arange(len(network)), stops["node"])


def _no_road(
    path: Path, zones: Sequence[Zone], stops: pd.DataFrame | None, network: Network
) -> InputError:
    import shapely

    points = [shapely.get_coordinates([zone.outline for zone in zones])]
    points += [] if stops is None else [stops[["lon", "lat"]].to_numpy()]
    lon, lat = np.concatenate(points).T
    fix = "draw the area wider" if stops is None else "raise demand.max_snap_m for its stops"
    cause = why_off_network(lat, lon, network, f"Use a network that covers the area, or {fix}.")
    return InputError(f"{path}: the area holds no road of the network to travel on. {cause}")
