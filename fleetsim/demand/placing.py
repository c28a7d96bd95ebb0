"""Putting the two ends of each trip on nodes, or saying why that cannot be done."""

from collections import Counter
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fleetsim.compiled import FloatArray, IndexArray
from fleetsim.demand.draws import Keys, draw
from fleetsim.demand.layouts import Layout
from fleetsim.demand.links import link_nodes
from fleetsim.demand.points import read_points
from fleetsim.demand.requests import Hub
from fleetsim.demand.zones import Zones
from fleetsim.errors import InputError
from fleetsim.files.notes import warning
from fleetsim.files.tables import Table
from fleetsim.network.coordinates import systems
from fleetsim.network.coordinates.points import Locator
from fleetsim.network.geometry import great_circle_m
from fleetsim.network.graph import Network
from fleetsim.network.search import NO_NODE
from fleetsim.network.stopping import ALLOW_STOPS, StoppingPlaces
from fleetsim.scenario.demand import ENDS

NEARLY_ALL = 0.98
ENOUGH_TO_JUDGE = 5
"""Fewer trips than this can all miss by chance."""
_SAMPLE = 1000


class Reason(IntEnum):
    """Why a row is skipped. Where several hold, the greatest is given."""

    NONE = 0
    THINNED = 1
    SAME_NODE = 2
    FAR_FROM_ROAD = 3
    ON_MOTORWAY = 4
    ZONE_OFF_NETWORK = 5
    DISCONNECTED_NODE = 6
    NOT_AT_HUB = 7
    UNKNOWN_ZONE = 8
    UNKNOWN_LINK = 9
    BAD_COORDINATES = 10
    NO_LOCATION = 11
    BAD_PARTY_SIZE = 12
    OTHER_MODE = 13
    BAD_TIME = 14
    MALFORMED_ROW = 15


class End(NamedTuple):
    """One end of each trip."""

    node: IndexArray
    reason: NDArray[np.uint8]


class Placer:
    """Places batches of trips, and judges in the end whether the file fits the network."""

    def __init__(
        self,
        network: Network,
        max_snap_m: float,
        seed: int,
        zones: Zones | None,
        hub: Hub | None,
        crs: str | None = None,
    ) -> None:
        self._locator, self._has_crs = Locator(network, crs), crs is not None
        self._points = self._converted_points = 0
        self._seed, self._max_snap_m = seed, max_snap_m
        self._network, self._zones, self._hub = network, zones, hub
        self._places = StoppingPlaces(network)
        self._moved_ends = 0
        self._tally = {end: Counter[Reason]() for end in ENDS}
        self._missed: dict[str, FloatArray] = {end: np.empty((0, 2)) for end in ENDS}
        """Some of the points that missed the network, as the file gives their x and y."""

    @property
    def notes(self) -> list[str]:
        """What was changed in the trips that have been placed so far."""
        notes, system = [], self._locator.system
        if self._converted_points and not self._has_crs:
            notes.append(f"Read the trips' x and y as {systems.title(system)}, like the network's.")
        elif self._has_crs and system and self._points and not self._converted_points:
            text = "The trips' coordinates are degrees, and were read so. Remove demand.crs."
            notes.append(warning(text))
        if self._moved_ends:
            notes.append(
                f"Moved {self._moved_ends:,} trip ends from a node on a motorway, where nobody may "
                "get in or out, to the nearest node on a street."
            )
        return notes

    def place(
        self, table: Table, layout: Layout, rows: np.ndarray, keys: Keys
    ) -> tuple[IndexArray, IndexArray, NDArray[np.uint8]]:
        """Return the origin, destination and `Reason` of trips, each from one of `rows`."""
        ends: dict[str, End] = {}
        judged = np.ones(len(rows), np.bool_)
        for end in sorted(ENDS, key=lambda end: not self._is_hub(end)):
            other = next((placed.node for placed in ends.values()), None)
            if layout.places[end] == ("zone",):
                ends[end] = self._in_zones(table, end, rows, keys, other)
            else:
                node, reason = self._at_nodes_or_points(table, end, layout)
                ends[end] = End(node[rows], reason[rows])
            if not self._is_hub(end):
                ends[end] = self._moved_to_street(ends[end])
            counts = np.bincount(ends[end].reason[judged])
            self._tally[end].update({Reason(code): int(n) for code, n in enumerate(counts)})
            if self._is_hub(end):
                judged = ends[end].reason == Reason.NONE
        return self._join(ends)

    def place_nodes(
        self, origin: IndexArray, destination: IndexArray
    ) -> tuple[IndexArray, IndexArray, NDArray[np.uint8]]:
        """Return the origin, destination and `Reason` of trips that are on nodes already."""
        ends = {
            end: self._moved_to_hub(end, End(node, np.zeros(len(node), np.uint8)))
            for end, node in zip(ENDS, (origin, destination), strict=True)
        }
        return self._join(ends)

    def refuse_misfit(self, source: str) -> None:
        """Stop if an end of nearly every trip misses the network, with the cause."""
        for end in ENDS:
            tally = self._tally[end]
            total = tally.total()
            if not total or tally[Reason.NONE] > total * (1 - NEARLY_ALL):
                continue
            reason = tally.most_common(1)[0][0]
            missed = self._missed[end]
            if len(missed) and self._locator.are_swapped(missed):
                raise InputError(f"{source}: {self._swapped(end, missed)}")
            misread = self._locator.why_far(missed, of_trips=True)
            if misread and len(missed) > min(total, _SAMPLE) / 2:
                cause = misread
            elif total >= ENOUGH_TO_JUDGE and reason != Reason.NOT_AT_HUB:
                lat_lon = np.column_stack(self._locator.lat_lon(*missed.T))
                cause = self._cause(reason, lat_lon[np.isfinite(lat_lon).all(axis=1)])
            else:
                continue
            raise InputError(
                f"{source}: nearly all rows miss the network: {total - tally[Reason.NONE]:,} of "
                f"{total:,} {end}s in the time span. {cause}"
            )

    def _swapped(self, end: str, missed: FloatArray) -> str:
        first, second = missed[0]
        if self._locator.are_in_system(missed[:1])[0]:
            return (
                f"x and y are swapped: the {end}s fit only the other way round, with x "
                f"{second:.10g} to the east and y {first:.10g} to the north. Exchange the two "
                f"headings, or set demand.columns.{end}_x and demand.columns.{end}_y to the right "
                "ones."
            )
        return (
            f"latitude and longitude are swapped: the {end}s fit only the other way round, as in "
            f"latitude {first:g}, longitude {second:g}. Exchange the two headings, or set "
            f"demand.columns.{end}_lat and demand.columns.{end}_lon to the right ones."
        )

    def _cause(self, reason: Reason, missed: FloatArray) -> str:
        if reason == Reason.FAR_FROM_ROAD:
            _, distance_m = self._places.nearest(missed[:, 0], missed[:, 1])
            datum = " Check demand.crs too." * bool(self._converted_points)
            return (
                f"The typical one is {np.median(distance_m):,.0f} m from the nearest node. Use "
                f"a network that covers the trips, or raise demand.max_snap_m.{datum}"
            )
        return {
            Reason.ON_MOTORWAY: (
                "They are on a motorway, where nobody may get in or out, and no street is within "
                f"demand.max_snap_m. Raise that, add the streets, or {ALLOW_STOPS}."
            ),
            Reason.ZONE_OFF_NETWORK: (
                "Their zones hold no node on a street. Use a network that covers them."
            ),
            Reason.UNKNOWN_ZONE: "Their zones are not in demand.zones. Check demand.zone_id.",
            Reason.UNKNOWN_LINK: (
                "Their links are not among its roads for cars. Set network.path to the network "
                "that the trips are of, or give them by coordinates."
            ),
            Reason.DISCONNECTED_NODE: "Their nodes are cut off from the rest. Connect the roads.",
            Reason.BAD_COORDINATES: (
                "Their coordinates are not degrees. Write plain numbers, in WGS 84 or in the "
                "system of demand.crs."
            ),
            Reason.NO_LOCATION: "Their cells are empty or 0. Check the columns that are read.",
        }[reason]

    def _join(self, ends: dict[str, End]) -> tuple[IndexArray, IndexArray, NDArray[np.uint8]]:
        origin, destination = (ends[end] for end in ENDS)
        reason = np.maximum(origin.reason, destination.reason)
        reason[(reason == Reason.NONE) & (origin.node == destination.node)] = Reason.SAME_NODE
        return origin.node, destination.node, reason

    def _is_hub(self, end: str) -> bool:
        return self._hub is not None and self._hub.end == end

    def _at_nodes_or_points(self, table: Table, end: str, layout: Layout) -> End:
        if layout.places[end] == ("link",):
            return self._at_links(table, end)
        node = np.full(len(table), NO_NODE, np.int32)
        reason = np.full(len(table), Reason.NO_LOCATION, np.uint8)
        by_node = np.zeros(len(table), np.bool_)
        if "node" in layout.places[end]:
            by_node = ~table.blank(f"{end}_node")
            node[by_node], reason[by_node] = self._at_nodes(table.take(by_node), end)
        if "point" in layout.places[end]:
            node[~by_node], reason[~by_node] = self._at_points(table.take(~by_node), end)
        return End(node, reason)

    def _at_nodes(self, table: Table, end: str) -> End:
        ids = table.ids(f"{end}_node")
        node = self._network.find_nodes(ids)
        dropped = self._network.was_dropped(ids)
        table.check(
            (node == NO_NODE) & ~dropped,
            f"{end}_node",
            "the network has no such node, so use a node_id of its nodes table",
        )
        reason = np.where(dropped, Reason.DISCONNECTED_NODE, Reason.NONE).astype(np.uint8)
        return self._moved_to_hub(end, End(node, reason))

    def _at_links(self, table: Table, end: str) -> End:
        node = link_nodes(self._network, table, f"{end}_link")
        reason = np.where(node == NO_NODE, Reason.UNKNOWN_LINK, Reason.NONE).astype(np.uint8)
        reason[table.blank(f"{end}_link")] = Reason.NO_LOCATION
        return self._moved_to_hub(end, End(node, reason))

    def _at_points(self, table: Table, end: str) -> End:
        points = read_points(table, end, self._locator)
        (given, lat, lon), valid = points, points.are_places
        node = np.full(len(table), NO_NODE, np.int32)
        reason = np.full(len(table), Reason.BAD_COORDINATES, np.uint8)
        node[valid] = self._nearest(end, lat[valid], lon[valid])
        reason[valid] = Reason.NOT_AT_HUB if self._is_hub(end) else Reason.FAR_FROM_ROAD
        if not self._is_hub(end) and not self._places.allowed.all():
            lost = np.flatnonzero(valid & (node == NO_NODE))
            by_motorway = self._network.snap(lat[lost], lon[lost], self._max_snap_m)[0] != NO_NODE
            reason[lost[by_motorway]] = Reason.ON_MOTORWAY
        # A failed GPS fix is written as 0, which is a real place only on a network near there.
        reason[(given == 0).any(axis=1)] = Reason.NO_LOCATION
        reason[node != NO_NODE] = Reason.NONE
        unread = np.isnan(given[:, 0]) | np.isnan(given[:, 1])
        gaps = table.take(unread)
        empty = gaps.blank(f"{end}_lat") | gaps.blank(f"{end}_lon")
        reason[np.flatnonzero(unread)[empty]] = Reason.NO_LOCATION
        stated = (reason != Reason.NO_LOCATION) & np.isfinite(given).all(axis=1)
        self._points += int(stated.sum())
        self._converted_points += int((stated & self._locator.are_in_system(given)).sum())
        sample = given[stated & (node == NO_NODE)][:_SAMPLE]
        self._missed[end] = np.concatenate([self._missed[end], sample])[:_SAMPLE]
        return End(node, reason)

    def _nearest(self, end: str, lat: FloatArray, lon: FloatArray) -> IndexArray:
        if self._hub is not None and self._is_hub(end):
            distance_m = great_circle_m(
                lat, lon, np.array([self._hub.lat]), np.array([self._hub.lon])
            )
            return np.where(distance_m <= self._hub.radius_m, self._hub.node, NO_NODE)
        return self._places.nearest(lat, lon, self._max_snap_m)[0]

    def _moved_to_street(self, placed: End) -> End:
        """Treat an end at a motorway's node as if it had been given by that node's coordinates."""
        node, reason = placed
        barred = np.flatnonzero((node != NO_NODE) & ~self._places.allowed[node])
        lat, lon = (self._network.nodes[axis].to_numpy()[node[barred]] for axis in ("lat", "lon"))
        node[barred], _ = self._places.nearest(lat, lon, self._max_snap_m)
        lost = node[barred] == NO_NODE
        reason[barred[lost]] = Reason.ON_MOTORWAY
        self._moved_ends += int((~lost).sum())
        return End(node, reason)

    def _in_zones(
        self, table: Table, end: str, rows: np.ndarray, keys: Keys, other: IndexArray | None
    ) -> End:
        assert self._zones is not None
        zone = self._zones.find(table.cells(f"{end}_zone"))[rows]
        node = self._zones.draw_nodes(zone, draw(self._seed, f"{end} node", keys), other)
        reason = np.where(node == NO_NODE, Reason.ZONE_OFF_NETWORK, Reason.NONE).astype(np.uint8)
        node, reason = self._moved_to_hub(end, End(node, reason))
        if self._hub is not None and self._is_hub(end):
            at_hub = np.isin(zone, self._zones.holding(self._hub.lat, self._hub.lon))
            reason[reason == Reason.ZONE_OFF_NETWORK] = Reason.NOT_AT_HUB
            node[at_hub], reason[at_hub] = self._hub.node, Reason.NONE
        reason[zone < 0] = Reason.UNKNOWN_ZONE
        reason[table.blank(f"{end}_zone")[rows]] = Reason.NO_LOCATION
        return End(node, reason)

    def _moved_to_hub(self, end: str, placed: End) -> End:
        if self._hub is None or not self._is_hub(end):
            return placed
        lat, lon = (self._network.nodes[axis].to_numpy(np.float64) for axis in ("lat", "lon"))
        moved = self._nearest(end, lat, lon)
        moved[self._hub.node] = self._hub.node
        node = np.where(placed.node == NO_NODE, NO_NODE, moved[placed.node])
        elsewhere = (node == NO_NODE) & (placed.reason == Reason.NONE)
        return End(node, np.where(elsewhere, Reason.NOT_AT_HUB, placed.reason).astype(np.uint8))
