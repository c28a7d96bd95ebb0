"""From any source to checked tables: the steps that all sources share."""

import math
from numbers import Real
from pathlib import Path

from fleetsim.errors import InputError
from fleetsim.network.coordinates.roads import convert_to_degrees
from fleetsim.network.formats import read_path
from fleetsim.network.plausibility import check_lengths, check_speeds, refuse_absurd_lengths
from fleetsim.network.raw import RawNetwork, check_and_measure
from fleetsim.network.reading import Reading
from fleetsim.network.signals import add_signal_delays
from fleetsim.network.simplify import join_segments
from fleetsim.network.speeds import add_travel_times

_EDGE_COLUMNS = [
    *("from_node", "to_node", "length_m", "travel_time_s"),
    *("highway", "may_stop", "geometry", "link_id"),
]


def read_source(path: Path, reading: Reading) -> RawNetwork:
    """Read the file, or the folder of tables, at `path`."""
    try:
        return read_path(path.expanduser(), reading)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error}). Check its permissions.") from None


def complete(raw: RawNetwork, reading: Reading) -> None:
    """Check what a reader returned, and give each edge a length and a time."""
    speed_kph, speed_factor = reading.speed_kph, reading.speed_factor
    if speed_kph is not None:
        check_positive("speed_kph", speed_kph)
    check_positive("speed_factor", speed_factor)
    _refuse_unheeded(raw, reading)
    convert_to_degrees(raw, reading.crs)
    refuse_absurd_lengths(raw)
    check_and_measure(raw)
    length_factor = check_lengths(raw)
    add_travel_times(raw, speed_kph)
    raw.edges["travel_time_s"] /= speed_factor
    check_speeds(raw, length_factor, speed_factor)
    if reading.signal_delay_s:
        add_signal_delays(raw, reading.signal_delay_s)
    if not reading.turn_restrictions:
        raw.banned_turns = []
    if raw.has_shape_nodes:
        join_segments(raw)
    raw.edges = raw.edges.filter(_EDGE_COLUMNS)


def _refuse_unheeded(raw: RawNetwork, reading: Reading) -> None:
    if reading.access != "car" and "access" not in raw.heeded:
        raise InputError(
            f"{raw.name}: network.access does not apply, since its roads have none of "
            f"OpenStreetMap's tags for access, such as {reading.access} or psv. Remove it, or use "
            "a source with those tags."
        )
    if not (reading.turn_restrictions or raw.banned_turns or "turn_restrictions" in raw.heeded):
        raise InputError(
            f"{raw.name}: network.turn_restrictions does not apply, since it has none. Remove it."
        )


def check_positive(name: str, value: object) -> None:
    """Stop unless the argument `name` is a number above 0."""
    if isinstance(value, bool) or not (isinstance(value, Real) and 0 < float(value) < math.inf):
        raise InputError(f"{name} is {value!r}; write a number above 0.")
