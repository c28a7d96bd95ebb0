"""A table with a row for each road, be it a file of its own or the attributes of a layer."""

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from fleetsim.errors import InputError
from fleetsim.files import Table
from fleetsim.files.columns import Names, letters
from fleetsim.network import directions
from fleetsim.network.access import close_roads
from fleetsim.network.mapping import chosen_columns, chosen_units, understand
from fleetsim.network.osm_tags import CLOSING_KEYS, EXACT_KEYS, FALSE_WORDS, TRUE_WORDS
from fleetsim.network.raw import UNIT_COLUMNS, Heading, RawNetwork
from fleetsim.network.reading import Reading
from fleetsim.network.signals import mark_signals
from fleetsim.scenario.network_tables import EDGE_COLUMNS, MEASURE_COLUMNS, UNITS, measure_of

ENDS = ("from_node", "to_node")

# osmnx's undirected edges have both of the first two pairs, and only the first is in driving order.
_END_NAMES = (
    *(("from", "to"), ("u", "v"), ("from_node_id", "to_node_id"), ("from_id", "to_id")),
    *(("source", "target"), ("start_node", "end_node"), ("a_node", "b_node"), ("a", "b")),
    *(("init_node", "term_node"), ("tail", "head")),
)
_TAG_KEYS = (*CLOSING_KEYS, "oneway", "junction", "reversed")
_NAMES: Names = {
    **{key: () for key in _TAG_KEYS if key not in EXACT_KEYS},
    **dict.fromkeys(("may_stop", "geometry"), ()),
    "speed_mph": ("speed_limit_mph", "maxspeed_mph", "posted_mph"),
    "length_m": ("length", "distance", "distance_m", "length_meters", "length_metres"),
    "length_km": ("distance_km",),
    "length_ft": ("length_feet", "distance_ft"),
    "length_mi": ("length_miles", "distance_mi", "distance_miles"),
    "travel_time_s": ("travel_time", "travel_time_sec", "time_s", "duration_s", "duration"),
    "travel_time_min": ("travel_time_minutes", "time_min", "duration_min", "minutes"),
    "travel_time_h": ("travel_time_hours",),
    "speed_kph": ("speed_kmh", "speed"),
    "maxspeed": ("speed_limit",),
    "highway": ("road_class", "fclass"),
    "oneway": ("is_oneway", "directed", "dir", "direction"),
    "two_way": ("is_two_way", "bidirectional", "both_ways"),
}
HEADINGS = frozenset().union(_NAMES, *_NAMES.values(), *_END_NAMES, EXACT_KEYS)
"""All that are understood without `network.columns`."""
# What osmnx writes besides, and the usual labels.
_QUIET = (
    *("name", "id", "edge_id", "link_id", "key", "osmid", "u", "v", "ref", "lanes", "width"),
    *("est_width", "bridge", "tunnel", "service", "landuse"),
)


@dataclass
class Roads:
    """What a table says of its roads, before any is turned, doubled or closed.

    `edges`, `headings`, `notes` and `yields_to_speed_kph` are those of `RawNetwork`.
    """

    table: Table
    reading: Reading
    edges: pd.DataFrame
    headings: dict[str, Heading]
    notes: list[str]
    yields_to_speed_kph: bool
    has_true_shapes: bool = False
    """Whether `geometry` tells a street's way back from another street between the same nodes."""
    is_two_way_unless_stated: bool = False

    def network(
        self,
        name: str,
        nodes: pd.DataFrame,
        files: Iterable[Path],
        node_tags: pd.DataFrame | None = None,
    ) -> RawNetwork:
        """Return the network, with an edge for each direction that may be driven."""
        raw = RawNetwork(
            name,
            nodes,
            self.edges,
            list(self.notes),
            tuple(files),
            headings=self.headings,
            yields_to_speed_kph=self.yields_to_speed_kph,
            fail_edge_row=self.table.fail,
        )
        heading = self.headings["oneway"].name
        runs = directions.with_blanks_as_two_way(raw, directions.read_directions(raw, heading))
        unstated = (runs == directions.Runs.UNSTATED) & self.is_two_way_unless_stated
        if unstated.any():
            runs = directions.as_two_way(raw, runs, unstated)
        doubled = directions.lacks_way_back(raw, runs, by_shape=self.has_true_shapes)
        raw.notes += directions.added_note(doubled & ~unstated, heading)
        if count := np.sum(doubled & unstated):
            raw.notes.append(
                f"{count:,} edges state no direction, and are driven both ways. To mark one-way "
                "streets, set network.columns.oneway to a field of yes and no, or of FT and TF."
            )
        directions.direct_edges(raw, runs, doubled)
        node_tags = pd.DataFrame(index=nodes.index) if node_tags is None else node_tags
        close_roads(raw, node_tags, self.reading.access)
        mark_signals(raw, node_tags)
        return raw


def read_roads(
    table: Table,
    reading: Reading,
    find_ends: Callable[[Table], pd.DataFrame],
    *,
    names: Names | None = None,
    quiet: Collection[str] = (),
    needs_length: bool = True,
) -> Roads:
    """Read the lengths, times, speeds and tags of a table, by `network.columns` and `units`.

    Args:
        table: A row for each road.
        reading: The settings.
        find_ends: Is given the table under fleetsim's names. Returns `from_node` and `to_node` for
            each row, and any other columns of `RawNetwork.edges`, such as `geometry`.
        names: Further columns that `find_ends` reads, or the format's own names for fleetsim's.
        quiet: Further headings that need no note.
        needs_length: Whether to stop if there are no lengths, and not to measure them on the map.
    """
    columns, units = chosen_columns(reading, EDGE_COLUMNS), chosen_units(reading)
    chosen = {measure_of(key): heading for key, heading in columns.items()}

    def read(found: Table) -> tuple[pd.DataFrame, dict[str, Heading]]:
        if needs_length and chosen.get("length") is not False:
            require(found, *ENDS, _with_unit(found, "length_m"))
        ends = find_ends(found).set_axis(found.frame.index)
        edges, headings = _edges(found, units, ["length_m"] if needs_length else [])
        return edges.assign(**{str(name): cells for name, cells in ends.items()}), headings

    known = {**end_names(table), **_NAMES, **(names or {})}
    (edges, headings), notes = understand(table, columns, known, read, (*_QUIET, *quiet))
    for column in UNIT_COLUMNS.keys() & headings.keys():
        if measure_of(column) in {*chosen, *units}:
            headings[column] = headings[column]._replace(can_be_renamed=False)
    _refuse_idle_units(table, units, edges)
    is_meant = any(map(table.has, ("travel_time_s", "maxspeed", "highway"))) or any(
        map(chosen.get, ("travel_time", "speed", "maxspeed", "highway"))
    )
    return Roads(table, reading, edges, headings, notes, yields_to_speed_kph=not is_meant)


def end_names(table: Table) -> Names:
    """Return the other names of an edge's ends: the first pair that the table has, if any."""
    headings = set(map(letters, table.frame.columns))
    pairs = [pair for pair in _END_NAMES if headings.issuperset(map(letters, pair))][:1]
    return dict(zip(ENDS, zip(*(pairs or _END_NAMES), strict=True), strict=True))


def require(table: Table, *columns: str) -> None:
    """Stop unless the table has `columns`, and say how to name them without editing it."""
    try:
        table.require(*columns)
    except InputError as error:
        key = measure_of(next(name for name in columns if not table.has(name)))
        raise InputError(f'{error} Or set network.columns.{key} = "ITS HEADING".') from None


def read_tags(table: Table, keys: Iterable[str]) -> pd.DataFrame:
    """Return as text those of `keys` that the table has, null where they are blank."""
    tags = {key: table.text(key).mask(table.blank(key)) for key in keys if table.has(key)}
    return pd.DataFrame(tags, table.frame.index)


def read_flags(table: Table, column: str) -> np.ndarray:
    """Return a column of true and false. Blank is false."""
    words = table.text(column).str.lower().mask(table.blank(column), "no")
    table.check(~words.isin([*TRUE_WORDS, *FALSE_WORDS]).to_numpy(), column, "write true or false")
    return words.isin(TRUE_WORDS).to_numpy()


def _edges(
    table: Table, units: Mapping[str, str], full: Collection[str]
) -> tuple[pd.DataFrame, dict[str, Heading]]:
    """Return the edges with their tags, and the headings that messages may have to name.

    The columns `full` may have no blank cell.
    """
    edges, headings = read_tags(table, _TAG_KEYS), {"oneway": Heading(table.heading("oneway"))}
    for column in UNIT_COLUMNS:
        name, measure = _with_unit(table, column), measure_of(column)
        if table.has(name):
            unit = UNITS[measure].get(units.get(measure, ""), UNIT_COLUMNS[column][name])
            edges[column] = table.numbers(name, blank=None if column in full else np.nan) * unit
            headings[column] = Heading(table.heading(name), unit, takes_unit=True)
    if table.has("two_way") and not table.has("oneway"):
        words = table.text("two_way").str.lower().mask(table.blank("two_way"), "no")
        opposites = dict.fromkeys(TRUE_WORDS, "no") | dict.fromkeys(FALSE_WORDS, "yes")
        edges["oneway"] = words.replace(opposites)
        headings["oneway"] = Heading(table.heading("two_way"))
    if table.has("may_stop"):
        edges["may_stop"] = read_flags(table, "may_stop")
    if (speeds := _speeds(table, units.get("speed"))) is not None:
        edges["maxspeed"] = speeds
    return edges, headings


def _with_unit(table: Table, column: str) -> str:
    """Return the name under which the table has `column`. A bare `length` states no unit."""
    names = [name for name in UNIT_COLUMNS[column] if table.has(name)]
    return min(names, key=lambda name: name == column != table.heading(name), default=column)


def _speeds(table: Table, unit: str | None) -> pd.Series | None:
    """Return each edge's speed, or else its limit, as the text of a `maxspeed` tag."""
    speeds = None
    for column in filter(table.has, ("maxspeed", "speed_mph", "speed_kph")):
        stated = table.text(column)
        if column != "maxspeed":  # There "none" is a limit, and no blank.
            stated = stated.mask(table.blank(column))
        kph_per_unit = UNITS["speed"][unit or ("mph" if column == "speed_mph" else "kph")]
        if kph_per_unit != 1:
            # A cell that states its own unit, as "25 mph" does, keeps it.
            kph = pd.Series(table.numbers_or_nan(column) * kph_per_unit, stated.index)
            stated = stated.mask(kph > 0, kph.astype("str"))
        speeds = stated if speeds is None else stated.fillna(speeds)
    return speeds


def _refuse_idle_units(table: Table, units: Mapping[str, str], edges: pd.DataFrame) -> None:
    for measure in units:
        if ("maxspeed" if measure == "speed" else MEASURE_COLUMNS[measure][0]) not in edges:
            raise InputError(
                f"{table.name}: network.units.{measure} is set, but no column is read as {measure}."
                f" Set network.columns.{measure} to one of {', '.join(table.frame.columns)}, or "
                "remove the unit."
            )
