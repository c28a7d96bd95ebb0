"""Zones, and the nodes within each."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from fleetsim.compiled import FloatArray, IndexArray
from fleetsim.demand.outlines import read_outlines
from fleetsim.errors import InputError
from fleetsim.files.columns import Guesses, column_name, column_notes
from fleetsim.files.numbers import as_text, plain_text
from fleetsim.network.coordinates.points import Locator
from fleetsim.network.graph import Network
from fleetsim.network.search import NO_NODE
from fleetsim.network.stopping import is_mid_edge
from fleetsim.network.walking import stopping_places

ID_FIELDS = (
    "zone_id",
    "locationid",
    "location_id",
    "area_numbe",
    "area_number",
    "taz",
    "id",
    "zone",
    "geoid",
    "taz_id",
)
"""Fields that are taken for the id, the likeliest first."""
_PUBLISHED = {
    "locationid": ("objectid", "shape_leng", "shape_area", "zone", "borough"),
    "area_numbe": (
        "community",
        "area_num_1",
        "area",
        "perimeter",
        "comarea",
        "comarea_id",
        "shape_area",
        "shape_len",
    ),
}
"""The other fields of the TLC's and Chicago's zones, which need no note."""


def zone_names(ids: pd.Series) -> pd.Series:
    """Spell ids alike, so that 7, 7.0 and "007" are one zone."""
    text = plain_text(as_text(ids))
    return text.str.replace(r"^0*(\d+?)([.,]0+)?$", r"\1", regex=True)


class Zones:
    """The outlines of a zones file, laid over a network. Outlines with one id are one zone."""

    def __init__(self, path: Path, id_field: str | None, network: Network, crs: str | None) -> None:
        import shapely

        outlines = read_outlines(path, Locator(network, crs))
        fields = {column_name(name): name for name in outlines if name != outlines.geometry.name}
        chosen = _id_field(path, list(fields), id_field)
        self.notes = _field_notes(path.name, list(fields), chosen, was_asked=bool(id_field))
        self._zone_of_outline, self._names = zone_names(outlines[fields[chosen]]).factorize()
        self._outlines = outlines.geometry.to_numpy()
        points = shapely.points(network.nodes["lon"], network.nodes["lat"])
        outline, node = shapely.STRtree(points).query(self._outlines, predicate="intersects")
        pairs = np.unique(np.column_stack([self._zone_of_outline[outline], node]), axis=0)
        # A node that was added for a depot must not change the draws in its zone.
        is_door = stopping_places(network) & ~is_mid_edge(network)
        pairs = pairs[(pairs[:, 0] >= 0) & is_door[pairs[:, 1]]]
        if not len(pairs):
            raise InputError(
                f"{path}: no zone holds a node of the network, off its motorways. Check that both "
                "are of the same city, that the file states its coordinate system, and that "
                "latitude and longitude are not swapped."
            )
        self._nodes = np.append(pairs[:, 1], NO_NODE).astype(np.int32)
        self._counts = np.bincount(pairs[:, 0], minlength=len(self._names))
        self._starts = np.cumsum(self._counts) - self._counts

    def find(self, ids: pd.Series) -> IndexArray:
        """Return the position of each zone id, or -1."""
        codes, distinct = ids.factorize()
        found = pd.Index(self._names).get_indexer(pd.Index(zone_names(pd.Series(distinct))))
        return np.asarray(np.append(found, -1)[codes], np.int32)

    def draw_nodes(
        self, zones: IndexArray, draws: FloatArray, avoid: IndexArray | None = None
    ) -> IndexArray:
        """Return a node within each zone, other than `avoid` if there is one, or `NO_NODE`."""
        counts = np.where(zones < 0, 0, self._counts[zones])

        def nth_node(nth: np.ndarray) -> IndexArray:
            return self._nodes[np.where(counts > 0, self._starts[zones] + nth, -1)]

        place, rest = np.divmod(draws * counts, 1)
        nth = place.astype(np.int64)
        nodes = nth_node(nth)
        if avoid is None:
            return nodes
        other = (nth + 1 + (rest * (counts - 1)).astype(np.int64)) % np.maximum(counts, 1)
        return np.where(nodes == avoid, nth_node(other), nodes)

    def holding(self, lat: float, lon: float) -> IndexArray:
        """Return the zones that a point lies in."""
        import shapely

        zones = self._zone_of_outline[shapely.intersects_xy(self._outlines, lon, lat)]
        return np.asarray(zones[zones >= 0], np.int32)


def _id_field(path: Path, fields: Sequence[str], asked: str | None) -> str:
    names = [column_name(asked)] if asked else fields if len(fields) == 1 else ID_FIELDS
    for name in names:
        if name in fields:
            return name
    if not fields:
        raise InputError(f"{path}: the outlines have no ids. Add a field zone_id.")
    problem = f"no field '{asked}'" if asked else "no field is clearly the zone's id"
    raise InputError(f"{path}: {problem}. Set demand.zone_id to one of {', '.join(fields)}.")


def _field_notes(label: str, fields: Sequence[str], id_field: str, *, was_asked: bool) -> list[str]:
    spare = next((names for mark, names in _PUBLISHED.items() if mark in fields), ())
    if not (unused := [name for name in fields if name not in (id_field, *spare)]):
        return []
    notes = column_notes(label, Guesses(), unused, {})
    if not was_asked and id_field != "zone_id":
        notes.insert(
            0, f"{label}: read {id_field} as the zone's id. For another, set demand.zone_id."
        )
    return notes
