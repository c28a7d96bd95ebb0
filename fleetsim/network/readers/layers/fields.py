"""A layer's fields as a table, and what some publishers mean by them."""

from collections.abc import Collection, Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from fleetsim.files import Table
from fleetsim.files.columns import Names, column_name
from fleetsim.files.gis.layer import Layer
from fleetsim.network.osm_tags import FALSE_WORDS

END_LEVELS = ("from_level", "to_level")
OF_CROSSINGS: Names = {
    "from_level": ("f_zlev", "f_elev", "from_zlev", "from_elev", "fromlevel", "f_level"),
    "to_level": ("t_zlev", "t_elev", "to_zlev", "to_elev", "tolevel", "t_level"),
    **dict.fromkeys(("layer", "bridge", "tunnel"), ()),
}
"""The fields that tell a bridge from a junction."""
QUIET = (
    *("fid", "objectid", "gid", "osm_id", "@id", "code", "layer"),
    *("shape_leng", "shape_length", "shape_len", "shape_stle", "shape.stlength()"),
)
"""What a GIS adds. Its lengths are of the lines on the map, and those are measured anyway."""
_CUT_BEFORE_UNIT = {
    "travel_tim": ("travel_time", "seconds", "min"),
    "speed_limi": ("speed", "km/h", "mph"),
}


def table_of(layer: Layer, name: str, known: Iterable[str], asked: Iterable[object]) -> Table:
    """Return the fields. One whose name a shapefile has cut short gets it back.

    Args:
        layer: As it was read.
        name: What messages call it.
        known: The headings that the reader knows.
        asked: Those of `network.columns`, cut short or not.
    """
    own = [column_name(heading) for heading in asked if isinstance(heading, str)]
    whole = [*sorted(own, key=len), *sorted(known, key=len)]
    columns: dict[str, pd.Series] = {}
    for heading, cells in layer.fields.items():
        column = column_name(heading)
        if len(str(heading)) == layer.longest_heading:
            column = next((each for each in whole if each.startswith(column)), column)
        while column in columns:
            column += "_2"
        if column not in ("", "geometry"):
            columns[column] = cells
    return _as_geofabrik_means(Table(name, pd.DataFrame(columns, layer.fields.index)))


def lost_units(layer: Layer, units: Collection[str]) -> list[str]:
    """Say which unit is assumed for a field whose name was cut before it could state one."""
    cut = {column_name(name) for name in layer.fields if len(str(name)) == layer.longest_heading}
    return [
        f"The field {name} has lost the end of its name, and is read in {usual}. If that is "
        f'wrong, set network.units.{measure} = "{other}".'
        for name, (measure, usual, other) in _CUT_BEFORE_UNIT.items()
        if name in cut and measure not in units
    ]


def _as_geofabrik_means(table: Table) -> Table:
    """Its F and T are forward and backward even in a file with no B, and no limit is 0."""
    if not table.has("fclass", "oneway", "code"):
        return table
    frame = table.frame.assign(oneway=table.frame["oneway"].replace({"F": "FT", "T": "TF"}))
    if table.has("maxspeed"):
        frame["maxspeed"] = frame["maxspeed"].mask(frame["maxspeed"] == 0)
    return replace(table, frame=frame)


def is_of_osm(table: Table) -> bool:
    """Tell whether the lines are OpenStreetMap's."""
    return any(map(table.has, ("osm_id", "osmid", "@id")))


def end_levels(table: Table) -> np.ndarray:
    """Return the level at which each row starts and ends, which is 0 unless stated."""
    if not table.has(*END_LEVELS):
        return np.zeros((len(table), 2))
    return np.column_stack([table.numbers(column, blank=0) for column in END_LEVELS])


def line_levels(table: Table) -> np.ndarray:
    """Return OpenStreetMap's `layer` of each row, or else 1 for a bridge and -1 for a tunnel."""
    levels = np.zeros(len(table))
    for column, level in (("bridge", 1), ("tunnel", -1)):
        if table.has(column):
            levels[~table.blank(column) & ~table.text(column).str.lower().isin(FALSE_WORDS)] = level
    stated = np.nan_to_num(table.numbers_or_nan("layer")) if table.has("layer") else 0
    # CAD drawings and merged layers have a field of that name too.
    return np.where((stated != 0) & (np.abs(stated) <= 5), stated, levels)
