"""Recognising which column of a trip file holds what."""

import difflib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

from fleetsim.errors import InputError
from fleetsim.files.sources import TableSource
from fleetsim.files.tables import column_name
from fleetsim.scenario.demand import COLUMNS, ENDS

PUBLISHED_NAMES = {
    "time": (
        *("tpep_pickup_datetime", "lpep_pickup_datetime", "trip_pickup_datetime"),
        *("pickup_datetime", "trip_start_timestamp"),
    ),
    "party_size": ("passenger_count",),
    "origin_lat": ("pickup_latitude", "start_lat", "pickup_centroid_latitude"),
    "origin_lon": ("pickup_longitude", "start_lon", "pickup_centroid_longitude"),
    "destination_lat": ("dropoff_latitude", "end_lat", "dropoff_centroid_latitude"),
    "destination_lon": ("dropoff_longitude", "end_lon", "dropoff_centroid_longitude"),
    "origin_zone": ("pulocationid", "pickup_community_area"),
    "destination_zone": ("dolocationid", "dropoff_community_area"),
}
"""What the NYC TLC, its 2013 FOIL release and the City of Chicago call fleetsim's columns."""

PlaceKind = Literal["node", "point", "zone"]
_PARTS: dict[PlaceKind, tuple[str, ...]] = {
    "node": ("node",),
    "point": ("lat", "lon"),
    "zone": ("zone",),
}


@dataclass(frozen=True)
class Layout:
    """How to read one trip file."""

    columns: dict[str, str]
    """The file's name for each of fleetsim's columns that is to be read."""
    places: dict[str, tuple[PlaceKind, ...]]
    """How each end is given. A row uses the first kind whose cells it fills."""

    @property
    def is_chicago(self) -> bool:
        """Whether this is Chicago's export, with the month first and times to 15 minutes."""
        return self.columns.get("time") == "trip_start_timestamp"


def recognise(source: TableSource, mapped: Mapping[str, str], *, by_zone: bool) -> Layout:
    """Return the layout of `source`. With `by_zone`, zones go before any coordinates."""
    columns = {}
    taken = {column_name(name) for name in mapped.values()}
    for column in COLUMNS:
        if column in mapped:
            columns[column] = _mapped_column(source, column, mapped[column])
            continue
        for name in (column, *PUBLISHED_NAMES.get(column, ())):
            if name in source.columns and name not in taken:
                columns.setdefault(column, name)
    if "time" in columns or "hour" in columns:
        use_hour = "time" not in columns or ("hour" in mapped and "time" not in mapped)
        columns.pop("time" if use_hour else "hour", None)
    else:
        raise _missing(source, "time", "time")
    places = {end: _place_kinds(source, end, columns, mapped, by_zone) for end in ENDS}
    for end in ENDS:
        for kind in _PARTS.keys() - places[end]:
            for part in _PARTS[kind]:
                columns.pop(f"{end}_{part}", None)
    return Layout(columns, places)


def _place_kinds(
    source: TableSource,
    end: str,
    columns: Mapping[str, str],
    mapped: Mapping[str, str],
    by_zone: bool,
) -> tuple[PlaceKind, ...]:
    kinds = [kind for kind in _PARTS if all(f"{end}_{part}" in columns for part in _PARTS[kind])]
    asked = [kind for kind in kinds if any(f"{end}_{part}" in mapped for part in _PARTS[kind])]
    kinds = asked or kinds
    if not kinds:
        lacking = f"{end}_lon" if f"{end}_lat" in columns else f"{end}_lat"
        raise _missing(source, f"{end}_lat and {end}_lon, {end}_node or {end}_zone", lacking)
    if by_zone and "zone" in kinds:
        return ("zone",)
    if kinds == ["zone"]:
        raise InputError(
            f"{source.name}: it gives zones ({columns[f'{end}_zone']}), not coordinates. Set "
            "demand.zones to a shapefile, zip or GeoJSON of their outlines; for the TLC's files "
            "that is taxi_zones.zip, from its trip record page."
        )
    return tuple(kind for kind in kinds if kind != "zone")


def _mapped_column(source: TableSource, column: str, heading: str) -> str:
    if (name := column_name(heading)) in source.columns:
        return name
    near = difflib.get_close_matches(name, source.columns, n=1)
    fix = f"Did you mean {near[0]}?" if near else f"Its columns are {', '.join(source.columns)}."
    raise InputError(f"{source.name}: no column '{heading}' for demand.columns.{column}. {fix}")


def _missing(source: TableSource, what: str, column: str) -> InputError:
    return InputError(
        f"{source.name}: no column {what}. Its columns are {', '.join(source.columns)}. Rename "
        f'one, or name it in the scenario: demand.columns = {{ {column} = "its heading" }}.'
    )
