"""The rules of `service.stops` and `service.area`, from what the folder keeps of them.

A skipped trip leaves only its row and reason, so that it was rightly skipped is taken as stated.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fleetsim.errors import InputError
from fleetsim.results import folder as layout
from fleetsim.results.audit.findings import TIME_TOLERANCE_S, Check, check
from fleetsim.results.audit.paths import Floats, Roads
from fleetsim.results.audit.walks import ROUNDING_S, ROUNDING_SHARE, walks_to_nearest_s
from fleetsim.results.service_files import read_area, read_service_table
from fleetsim.results.stored import StoredRun

Flags = NDArray[np.bool_]

_RULE_COLUMNS = [
    *(f"{end}_{part}" for end in ("pickup", "drop_off") for part in ("place", "from_s", "until_s")),
    *("min_notice_s", "max_notice_s", "booked_from_s", "booked_until_s"),
]
_ANY_TIME: dict[Any, Any] = {"pickup_place": "area", "drop_off_place": "area"}
"""The one rule of a service that has no feed."""
_TRIP = "request {request_id}, from node {origin_node} to {destination_node} at {request_time_s} s"


class _Place(NamedTuple):
    """A zone or a group of stops, as node ids."""

    doors: pd.Index | None
    """`None` for a group of stops."""
    stops: pd.Index | None
    """`None` where vehicles come to any door."""

    def lets_in_at(self, nodes: pd.Series) -> Flags:
        both = (each for each in (self.doors, self.stops) if each is not None)
        return np.asarray(np.logical_and.reduce([nodes.isin(each) for each in both]))


def checks(run: StoredRun) -> Iterator[Check]:
    """Yield the outcome of each rule, if the service has stops or an area."""
    if run.scenario.service.stops is None and run.scenario.service.area is None:
        return
    rules = read_service_table(run.path / layout.AREA_RULES, _RULE_COLUMNS)
    places, trips = _places(run, rules), _trips(run, has_feed=len(rules) > 0)
    ends = {name: _holds_ends(run, place, trips) for name, place in places.items()}
    nobody = np.zeros(len(trips), np.bool_)
    is_inside, is_open, is_booked, may_use_doors, is_at_places = np.tile(nobody, (5, 1))
    for rule in rules.to_dict("records") or [_ANY_TIME]:
        one, other = rule["pickup_place"], rule["drop_off_place"]
        is_inside |= (holds := ends[one][0] & ends[other][1])
        is_open |= (holds := holds & (rule is _ANY_TIME or _within_hours(rule, trips)))
        is_booked |= (holds := holds & (rule is _ANY_TIME or _within_notice(rule, trips)))
        start, end = places[one], places[other]
        may_use_doors |= holds & (
            trips["never_walks"] | (start.stops is None and end.stops is None)
        )
        is_at_places |= (
            holds
            & _may_use(start, trips, "boarded_node", "origin_node")
            & _may_use(end, trips, "alighted_node", "destination_node")
        )
    yield check("each request is between places that the service joins", trips, ~is_inside, _TRIP)
    if len(rules):
        yield check("each request is within the hours", trips, is_inside & ~is_open, _TRIP)
        rule_text = "each request is booked with the notice that the service asks for"
        yield check(
            rule_text, trips, is_open & ~is_booked, _TRIP + ", booked at {booking_time_s} s"
        )
    yield check(
        "a request is at_door where the service comes to its doors, and only there",
        trips,
        is_booked & (trips["at_door"] != may_use_doors),
        _TRIP + ", has at_door {at_door}",
    )
    yield check(
        "riders get in and out only at the stops, or in the zones, that are open to them",
        trips,
        is_booked & ~is_at_places,
        _TRIP + ", rode from node {boarded_node} to {alighted_node}",
    )
    yield _changes(run, places)


def _places(run: StoredRun, rules: pd.DataFrame) -> dict[str, _Place]:
    import shapely

    settings, nodes = run.scenario.service, run.saved_network.nodes
    groups = read_service_table(run.path / layout.STOP_GROUPS, ["place", "node"])
    stops = {str(name): pd.Index(its["node"]) for name, its in groups.groupby("place")}
    own, zones = stops.pop("stops", None), dict[str, pd.Index]()
    if settings.stops is not None and own is None:
        raise InputError(f"{run.path / layout.STOP_GROUPS} is missing. Restore it or run again.")
    for feature in (read_area(run.path) or {"features": []})["features"]:
        name = f"zone:{feature['properties']['zone_id']}" if len(rules) else "area"
        outline = shapely.geometry.shape(feature["geometry"])
        inside = pd.Index(
            nodes["node_id"][shapely.intersects_xy(outline, nodes["lon"], nodes["lat"])]
        )
        zones[name] = inside.union(zones.get(name, inside))
    if settings.area is None:
        zones["area"] = pd.Index(nodes["node_id"])
    elif not zones and rules.empty:
        raise InputError(f"{run.path / layout.AREA} is missing. Restore it or run again.")
    places = {name: _Place(doors, own) for name, doors in zones.items()}
    # A group of which no stop is on the network has no row.
    others = {*stops, *rules["pickup_place"], *rules["drop_off_place"]} - set(zones)
    return places | {name: _Place(None, stops.get(name, pd.Index([]))) for name in others}


def _trips(run: StoredRun, *, has_feed: bool) -> pd.DataFrame:
    """Return the requests, with where each got in and out and all that the rules go by."""
    trips, rides = run.requests, run.legs[run.legs["mode"] == "ride"].sort_values("leg")
    by_request = rides.astype({"from_node": object, "to_node": object}).groupby("request_id")
    plain = {
        "wheelchairs": 0,
        "arrive_after_s": np.nan,
        "arrive_by_s": np.nan,
        "has_pickup_time": True,
    }
    trips = trips.assign(**{name: value for name, value in plain.items() if name not in trips})
    trips["boarded_node"] = by_request["from_node"].first().reindex(trips["request_id"]).to_numpy()
    trips["alighted_node"] = by_request["to_node"].last().reindex(trips["request_id"]).to_numpy()
    trips["never_walks"] = (trips["wheelchairs"] > 0) & run.scenario.service.wheelchairs_at_door
    if has_feed and len(trips):
        ends = trips["origin_node"], trips["destination_node"]
        trips["drive_s"], _ = Roads(run).as_given(*ends, trips["direct_time_s"])
    return trips if "drive_s" in trips else trips.assign(drive_s=0.0)


def _holds_ends(run: StoredRun, place: _Place, trips: pd.DataFrame) -> list[Flags]:
    """Tell whose origin, and whose destination, is in a zone or within a walk of a group."""
    ends = [trips["origin_node"], trips["destination_node"]]
    if place.doors is not None:
        return [end.isin(place.doors).to_numpy() for end in ends]
    assert place.stops is not None
    walk_s = walks_to_nearest_s(run, place.stops)
    limit_s = trips["max_walk_s"].to_numpy() * (1 + ROUNDING_SHARE) + ROUNDING_S
    found = [walk_s.reindex(end).to_numpy() for end in ends]
    return [np.isfinite(each) & (each <= limit_s) for each in found]


def _may_use(place: _Place, trips: pd.DataFrame, node: str, door: str) -> Flags:
    at_own_door = trips["never_walks"] & (trips[node] == trips[door])
    return np.asarray(trips[node].isna() | at_own_door | place.lets_in_at(trips[node]))


def _within_hours(rule: Any, trips: pd.DataFrame) -> Flags:
    """Try the first departure that the rider and both windows allow."""
    asked_s, drive_s = trips["request_time_s"].to_numpy(), trips["drive_s"].to_numpy()
    after_s = trips["arrive_after_s"].fillna(0).to_numpy()
    leave_s = np.maximum(asked_s, rule["pickup_from_s"])
    is_too_soon = np.maximum(leave_s + drive_s, after_s) < rule["drop_off_from_s"]
    leave_s = np.where(is_too_soon, rule["drop_off_from_s"] - drive_s, leave_s)
    may_leave_later = ~trips["has_pickup_time"].to_numpy(np.bool_) & _at_most(
        leave_s + drive_s, trips["arrive_by_s"].to_numpy()
    )
    return np.asarray(
        (_at_most(leave_s, asked_s) | may_leave_later)
        & _at_most(leave_s, rule["pickup_until_s"])
        & _at_most(np.maximum(leave_s + drive_s, after_s), rule["drop_off_until_s"])
    )


def _within_notice(rule: Any, trips: pd.DataFrame) -> Flags:
    booked_s = trips["booking_time_s"].to_numpy()
    notice_s = trips["request_time_s"].to_numpy() - booked_s
    return np.asarray(
        _at_most(rule["min_notice_s"], notice_s)
        & _at_most(notice_s, rule["max_notice_s"])
        & _at_most(rule["booked_from_s"], booked_s)
        & _at_most(booked_s, rule["booked_until_s"])
    )


def _at_most(one: Floats, other: Floats) -> Flags:
    return np.asarray(one <= other + TIME_TOLERANCE_S)


def _changes(run: StoredRun, places: dict[str, _Place]) -> Check:
    rides = run.legs[run.legs["mode"] == "ride"].sort_values(["request_id", "leg"])
    is_wrong = np.zeros(len(rides), np.bool_)
    ids = rides["request_id"]
    for node, is_change in (
        ("from_node", ids.duplicated()),
        ("to_node", ids.duplicated(keep="last")),
    ):
        is_place = np.logical_or.reduce([each.lets_in_at(rides[node]) for each in places.values()])
        is_wrong |= is_change.to_numpy() & ~is_place
    return check(
        "riders change vehicle only at the service's stops, or in its zones",
        rides,
        is_wrong,
        "request {request_id}, leg {leg}, from node {from_node} to {to_node}",
    )
