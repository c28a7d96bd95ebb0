"""A network as its source gives it, and the checks that every source passes."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple, NoReturn

import numpy as np
import pandas as pd
import shapely

from fleetsim.compiled import FloatArray
from fleetsim.errors import InputError
from fleetsim.network.coordinates.systems import SET_CRS
from fleetsim.network.geometry import great_circle_m, line_lengths_m, orient_lines, stored_lines
from fleetsim.network.limits import MAX_LENGTH_M, MAX_TIME_S

UNIT_COLUMNS = {
    "length_m": {"length_m": 1.0, "length_km": 1000.0, "length_ft": 0.3048, "length_mi": 1609.344},
    "travel_time_s": {"travel_time_s": 1.0, "travel_time_min": 60.0, "travel_time_h": 3600.0},
}
"""The names under which tables and graphs may state each, with their units in metres or seconds."""
WEIGHTS = ("homes", "jobs", "visitors")
"""The columns of the nodes that generated demand reads."""


class Heading(NamedTuple):
    """What the source calls a column."""

    name: str
    unit: float = 1.0
    """What its numbers were multiplied by."""
    takes_unit: bool = False
    """Whether `network.units` can say what unit it is in."""
    can_be_renamed: bool = True
    """Whether another name for it would state another unit."""


@dataclass
class RawNetwork:
    """What a reader returns.

    Attributes:
        name: The source, as messages name it.
        nodes: `node_id` (unique), `lat`, `lon`, and any weights. Until `convert_to_degrees`, `lon`
            and `lat` hold the source's x and y, as the edges' `geometry` does.
        edges: `from_node` and `to_node` (ids of `nodes`), and whichever the source has of
            `length_m`, `travel_time_s`, `maxspeed`, `highway`, `may_stop` and `geometry`, null
            where unknown. Its index numbers the source's rows from 0.
        notes: What was dropped or assumed.
        files: The files read.
        has_shape_nodes: Whether some nodes only bend a street, and are to become its geometry.
        headings: The source's names for columns of `edges`, where a user can change them.
        yields_to_speed_kph: Whether `speed_kph` may overrule the edges' times and speeds, which
            stand under other names than fleetsim's, so that the user may not mean them to count.
        closed: The ids at both ends of the source's edges that cars may not drive.
        banned_turns: The paths that no vehicle may drive, each as three or more node ids.
        crs: The system that the source states for its coordinates, if any.
        heeded: Those of the settings `access` and `turn_restrictions` that the reader went by. The
            others are refused unless at their defaults.
        fail_node_row: Stops with a problem at a position of `nodes`, if the source has rows.
        fail_edge_row: The same for `edges`.
    """

    name: str
    nodes: pd.DataFrame
    edges: pd.DataFrame
    notes: list[str] = field(default_factory=list)
    files: tuple[Path, ...] = ()
    has_shape_nodes: bool = False
    headings: dict[str, Heading] = field(default_factory=dict)
    yields_to_speed_kph: bool = False
    closed: set[tuple[Hashable, Hashable]] = field(default_factory=set)
    banned_turns: list[tuple[Hashable, ...]] = field(default_factory=list)
    crs: str | None = None
    heeded: set[str] = field(default_factory=set)
    fail_node_row: Callable[[int, str], NoReturn] | None = None
    fail_edge_row: Callable[[int, str], NoReturn] | None = None

    def fail_node(self, position: int, problem: str) -> NoReturn:
        """Stop with `problem`, naming a node."""
        if self.fail_node_row:
            self.fail_node_row(position, problem)
        raise InputError(f"{self.name}, node {self.nodes['node_id'].iloc[position]}: {problem}")

    def fail_edge(self, position: int, problem: str) -> NoReturn:
        """Stop with `problem`, naming an edge."""
        if self.fail_edge_row:
            self.fail_edge_row(int(self.edges.index[position]), problem)
        tail, head = (self.edges[end].iloc[position] for end in ("from_node", "to_node"))
        raise InputError(f"{self.name}, edge from {tail} to {head}: {problem}")

    def edge_ends(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the positions of the nodes at which each edge starts and ends."""
        ids = pd.Index(self.nodes["node_id"])
        return ids.get_indexer(self.edges["from_node"]), ids.get_indexer(self.edges["to_node"])

    def straight_m(self, *, swapped: bool = False) -> FloatArray:
        """Return the distance between each edge's ends, or as it would be with `swapped` axes."""
        axes = ("lon", "lat") if swapped else ("lat", "lon")
        lat, lon = (self.nodes[axis].to_numpy(np.float64) for axis in axes)
        tail, head = self.edge_ends()
        return great_circle_m(lat[tail], lon[tail], lat[head], lon[head])

    def edge_numbers(self, column: str) -> FloatArray:
        """Return a copy of a column of `edges`, all NaN if there is none."""
        if column not in self.edges:
            return np.full(len(self.edges), np.nan)
        return self.edges[column].to_numpy(np.float64, copy=True)


def check_and_measure(raw: RawNetwork) -> None:
    """Refuse impossible coordinates, lengths and times, and fill in missing lengths."""
    if raw.edges.empty:
        raise InputError(f"{raw.name}: it has no roads. Give a network with at least one edge.")
    lat, lon = (raw.nodes[axis].to_numpy(np.float64) for axis in ("lat", "lon"))
    _check_coordinates(raw, lat, lon)
    for column, limit in (("length_m", MAX_LENGTH_M), ("travel_time_s", MAX_TIME_S)):
        values = raw.edge_numbers(column)
        for position in np.flatnonzero((values < 0) | (values > limit))[:1]:
            heading, unit = raw.headings.get(column, Heading(column))[:2]
            value, most = values[position] / unit, limit / unit
            raw.fail_edge(
                position, f"{heading} is {value:g}; write a number from 0 to {most:,.0f}."
            )
    length_m = raw.edge_numbers("length_m")
    if (unknown := np.isnan(length_m)).any():
        length_m[unknown] = raw.straight_m()[unknown]
        if "geometry" in raw.edges:
            drawn = unknown & raw.edges["geometry"].notna().to_numpy()
            length_m[drawn] = line_lengths_m(shapely.from_wkb(raw.edges["geometry"][drawn]))
        if not raw.has_shape_nodes:
            raw.notes.append(f"Measured {unknown.sum():,} edges without a length on the map.")
    raw.edges["length_m"] = length_m
    if "geometry" in raw.edges:
        _tidy_geometry(raw, np.column_stack([lon, lat])[raw.edge_ends()[0]])


def _tidy_geometry(raw: RawNetwork, starts: FloatArray) -> None:
    """Keep the lines that bend, each running the way that its edge does."""
    lines = stored_lines(raw.edges["geometry"])
    for position in np.flatnonzero((np.abs(shapely.bounds(lines)) > (180, 90) * 2).any(axis=1))[:1]:
        fix = f"Write longitude, then latitude, or {SET_CRS}."
        raw.fail_edge(position, f"its geometry is not in degrees. {fix}")
    lines[shapely.get_num_points(lines) <= 2] = None
    raw.edges["geometry"] = shapely.to_wkb(orient_lines(lines, starts))


def _check_coordinates(raw: RawNetwork, lat: FloatArray, lon: FloatArray) -> None:
    for position in np.flatnonzero(~((np.abs(lat) <= 90) & (np.abs(lon) <= 180)))[:1]:
        x, y = lon[position], lat[position]
        problem = f"lat is {y:g} and lon is {x:g}"
        fix = "write degrees, with lat from -90 to 90 and lon from -180 to 180"
        points = np.column_stack([lon, lat])[np.isfinite(lat + lon)]
        if (np.abs(points) > 360).any(axis=1).sum() >= max(len(points) / 2, 1):
            problem = f"x is {x:.10g} and y is {y:.10g}"
            fix = f"the coordinates look projected, and the source does not say how, so {SET_CRS}"
        elif abs(x) <= 90 and abs(y) <= 180:
            fix = "they look swapped, so exchange them"
        elif np.isfinite(x + y):
            fix += f", or {SET_CRS}"
        raw.fail_node(position, f"{problem}; {fix}.")
