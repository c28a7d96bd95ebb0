"""The on-demand trips of a feed (GTFS-Flex): where and when they pick up and set down."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fleetsim.errors import InputError
from fleetsim.files.tables import Table
from fleetsim.transit.booking import BookingRule, read_booking_rules
from fleetsim.transit.calendar import Calendar
from fleetsim.transit.feed import Feed, codes, ids, times_s
from fleetsim.transit.routes import read_trips
from fleetsim.transit.stops import read_groups, read_stops

_WINDOW = ("start_pickup_drop_off_window", "end_pickup_drop_off_window")
_PLACES = {"location_id": "zone", "location_group_id": "group", "stop_id": "stop"}
_ENDS = ("pickup", "drop_off")
_NOT_AVAILABLE = 1


class Zone(NamedTuple):
    """An outline within which vehicles come to the door."""

    zone_id: str
    name: str
    outline: Any
    """A shapely polygon, or several, in longitude and latitude."""


@dataclass(frozen=True)
class Flex:
    """A place is called `zone:ID`, `group:ID` or `stop:ID`. Only those in use are kept."""

    zones: dict[str, Zone]
    groups: dict[str, list[str]]
    """The stop ids of each place that is no zone."""
    stops: pd.DataFrame
    """`stop_id`, `name`, `lat` and `lon`."""
    rides: pd.DataFrame
    """Each way to travel: `route`, `service_id`, and for both `pickup` and `drop_off` the columns
    `_place`, `_from_s`, `_until_s` and `_rule`."""
    booking_rules: Mapping[str, BookingRule]
    calendar: Calendar
    timetabled_calls: int
    """How many rows of stop_times.txt have no window, and so are not on demand."""


def read_flex(feed: Feed, routes: Sequence[str] | None, key: str) -> Flex:
    """Read the on-demand trips of `routes`, or of all. `key` is the setting that names them."""
    by_end = [f"{end}_{field}" for end in _ENDS for field in ("type", "booking_rule_id")]
    table = feed.table(
        "stop_times.txt", ["trip_id", "stop_sequence"], [*_WINDOW, *_PLACES, *by_end]
    )
    trips = read_trips(feed, routes, key)
    trip_ids = ids(table, "trip_id")
    table.check(~trip_ids.isin(trips.index).to_numpy(), "trip_id", "use a trip_id of trips.txt")
    table = table.take(trip_ids.isin(trips.index[trips["is_chosen"]]).to_numpy())
    stated = (~table.blank(column) for column in (*_WINDOW, "location_id", "location_group_id"))
    is_on_demand = np.logical_or.reduce(list(stated))
    zones, stops, calendar = _read_zones(feed), read_stops(feed), Calendar(feed)
    groups = {f"group:{name}": its for name, its in read_groups(feed, stops["stop_id"]).items()}
    groups |= {f"stop:{stop}": [stop] for stop in stops["stop_id"]}
    rules = {"": BookingRule(), **read_booking_rules(feed, calendar)}
    rides = _rides(_calls(table.take(is_on_demand), {*zones, *groups}, rules))
    rides = rides.join(trips[["route", "service_id"]], on="trip_id").drop(columns="trip_id")
    used = {*rides["pickup_place"], *rides["drop_off_place"]}
    groups = {place: its for place, its in groups.items() if place in used}
    return Flex(
        {place: zone for place, zone in zones.items() if place in used},
        groups,
        stops[stops["stop_id"].isin({stop for its in groups.values() for stop in its})],
        rides.drop_duplicates(ignore_index=True),
        rules,
        calendar,
        int((~is_on_demand).sum()),
    )


def _calls(table: Table, places: set[str], rules: Mapping[str, BookingRule]) -> pd.DataFrame:
    """Check and return the rows of stop_times.txt that are on demand."""
    from_s, until_s = (times_s(table, column) for column in _WINDOW)
    for column, values in zip(_WINDOW, (from_s, until_s), strict=True):
        table.check(np.isnan(values), column, "a row on demand needs both ends of its window")
    fix = "the window ends before it starts, so count on past midnight, as in 25:30:00"
    table.check(until_s < from_s, _WINDOW[1], fix)
    calls = pd.DataFrame({"trip_id": table.text("trip_id"), "from_s": from_s, "until_s": until_s})
    calls["sequence"], calls["place"] = table.numbers("stop_sequence"), _places(table, places)
    table.check(np.isinf(calls["sequence"].to_numpy()), "stop_sequence", "write a whole number")
    for end in _ENDS:
        calls[f"has_{end}"] = codes(table, f"{end}_type", range(4), blank=0) != _NOT_AVAILABLE
        column = f"{end}_booking_rule_id"
        calls[f"{end}_rule"] = rule = table.text(column)
        table.check(~rule.isin(list(rules)).to_numpy(), column, "use an id of booking_rules.txt")
    return calls


def _places(table: Table, known: set[str]) -> pd.Series:
    places = pd.Series("", table.frame.index, dtype="str")
    for column, kind in _PLACES.items():
        text = table.text(column)
        is_given, place = (text != "") & (places == ""), f"{kind}:" + text
        if kind == "stop":
            # Feeds from before Flex became part of GTFS name their zones in this column.
            place = place.where(place.isin(known), "zone:" + text)
        source = {"zone": "locations.geojson", "group": "location_group_stops.txt"}
        fix = f"use an id of {source.get(kind, 'stops.txt')}"
        table.check((is_given & ~place.isin(known)).to_numpy(), column, fix)
        places = places.mask(is_given, place)
    fix = "a row needs one, or a location_id or location_group_id"
    table.check((places == "").to_numpy(), "stop_id", fix)
    return places


def _rides(calls: pd.DataFrame) -> pd.DataFrame:
    """Pair each call that picks up with each later one of its trip that sets down."""

    def side(end: str) -> pd.DataFrame:
        columns = {name: f"{end}_{name}" for name in ("sequence", "place", "from_s", "until_s")}
        able = calls.loc[calls[f"has_{end}"], ["trip_id", *columns, f"{end}_rule"]]
        return able.rename(columns=columns)

    rides = side("pickup").merge(side("drop_off"), on="trip_id")
    # GTFS asks for two rows to travel within one place, but a trip of one can mean nothing else.
    is_alone = rides["trip_id"].isin(calls["trip_id"].drop_duplicates(keep=False))
    is_later = rides.pop("drop_off_sequence") > rides.pop("pickup_sequence")
    return rides[is_later | is_alone]


def _read_zones(feed: Feed) -> dict[str, Zone]:
    import shapely

    if not feed.has("locations.geojson"):
        return {}
    label, zones = feed.label("locations.geojson"), dict[str, Zone]()
    try:
        features = [dict(each) for each in json.loads(feed.text("locations.geojson"))["features"]]
        fields = [dict(feature.get("properties") or {}) for feature in features]
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, RecursionError) as error:
        raise InputError(
            f"{label}: not a GeoJSON FeatureCollection ({error}). Download or export it again."
        ) from None
    for number, (feature, its) in enumerate(zip(features, fields, strict=True), 1):
        zone_id = str(feature.get("id", its.get("id", ""))).strip()
        outline = shapely.from_geojson(json.dumps(feature.get("geometry")), on_invalid="ignore")
        if not zone_id or f"zone:{zone_id}" in zones:
            raise InputError(f"{label}, feature {number}: it needs an id of its own. Give it one.")
        if outline is None or outline.geom_type not in ("Polygon", "MultiPolygon"):
            raise InputError(
                f"{label}, feature {number}: its geometry is no polygon. Give a Polygon or "
                "MultiPolygon whose rings end where they start."
            )
        zones[f"zone:{zone_id}"] = Zone(zone_id, str(its.get("stop_name") or ""), outline)
    return zones
