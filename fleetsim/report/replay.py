"""What the replay needs to show any instant of a run.

A vehicle has two timelines: its moves say where it is, and its states say what colour it has. A
move is stored as its first node and a turn at each junction, which takes a bit or two a street.
Riders outside a vehicle are marks, each with a start and an end. Times are in ticks since the
replay starts.
"""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fleetsim.compiled import FloatArray, IndexArray
from fleetsim.errors import InputError
from fleetsim.plots import activity, style
from fleetsim.plots.places import Places
from fleetsim.plots.requests import has_column, no_shows
from fleetsim.plots.streets import Frame, busy_bounds, node_points
from fleetsim.plots.timeline import clock_text, spans_days
from fleetsim.report.packing import pack
from fleetsim.report.paths import path_columns, street_columns
from fleetsim.results.result import Result
from fleetsim.results.routes import move_ends, named_nodes

MAX_MOVES = 2_000_000
"""A longer replay is cut short here, to keep the file small and the browser's memory low."""
REJECTION_SHOWN_S = 120
TRANSFER_SHOWN_S = 60

_TICKS_PER_S = 10


class Span(NamedTuple):
    """A stretch of simulated time."""

    start_s: float
    end_s: float

    def ticks(self, time_s: "pd.Series | FloatArray") -> IndexArray:
        """Return times as ticks since the start."""
        return np.rint((np.asarray(time_s) - self.start_s) * _TICKS_PER_S).astype(np.int32)

    def touching(self, stretches: pd.DataFrame) -> pd.DataFrame:
        """Return the rows whose `start_s` to `end_s` has an instant in this span."""
        ends_after = stretches["end_s"] >= self.start_s
        return stretches[ends_after & (stretches["start_s"] <= self.end_s)]


def whole_span(result: Result) -> Span | None:
    """Return the time from the first dispatch window, if any, to the last or to the last move."""
    time_s = result.windows["time_s"]
    if time_s.empty:
        return None
    # Vehicles drive to their depots when the last rider is long gone.
    end_s = result.table("moves", ["end_s"]).to_numpy().max(initial=time_s.max())
    return Span(float(time_s.min()), float(end_s))


def from_first_sight(result: Result, changes: pd.DataFrame, whole: Span) -> Span:
    """Return `whole` without the empty hours in which only bookings are taken."""
    first_s = min(
        changes.loc[changes["state"] != activity.ABSENT, "time_s"].to_numpy().min(initial=np.inf),
        result.table("requests", ["request_time_s"]).to_numpy().min(initial=np.inf),
    )
    return (
        Span(float(np.clip(first_s // 60 * 60, *whole)), whole.end_s) if first_s < np.inf else whole
    )


def choose_span(result: Result, whole: Span, asked: Span | None) -> Span:
    """Return the span that was asked for, or else as much of the run as fits."""
    start_s, end_s = whole if asked is None else asked
    if start_s > whole.end_s or end_s < whole.start_s:
        raise InputError(
            f"The run lasts from {clock_text(whole.start_s)} to {clock_text(whole.end_s)}. "
            "Ask for a replay within that time."
        )
    span = Span(max(start_s, whole.start_s), min(end_s, whole.end_s))
    starts_s = span.touching(result.table("moves", ["start_s", "end_s"]))["start_s"].to_numpy()
    if len(starts_s) <= MAX_MOVES:
        return span
    fits_s = max(float(np.partition(starts_s, MAX_MOVES)[MAX_MOVES] // 60 * 60), span.start_s)
    if asked is not None:
        raise InputError(
            f"That replay has {len(starts_s):,} moves, above the limit of {MAX_MOVES:,}. "
            f"End it by {clock_text(fits_s - 60)}."
        )
    return Span(span.start_s, fits_s)


def replay_data(result: Result, changes: pd.DataFrame, span: Span) -> dict[str, Any]:
    """Return the replay of `span`, given the run's `state_changes`, as page/fleet.js reads it."""
    network, vehicles = result.network, result.vehicles
    frame = Frame.of(network)
    moves = activity.numbered_moves(result)
    shown = span.touching(moves)
    earlier = moves[moves["end_s"] < span.start_s].drop_duplicates("vehicle", keep="last")
    home = named_nodes(network, vehicles["start_node"])
    home[earlier["vehicle"]] = named_nodes(network, earlier["to_node"])
    states = _states(changes, span)
    marks = _marks(result, span)
    origins, ends = move_ends(network, shown)
    visited = np.concatenate(
        [origins, ends] + [named_nodes(network, table["from_node"]) for table in marks.values()]
    )
    points_m = frame.to_metres(node_points(network.driven))
    places = Places.of(result)
    is_small = len(vehicles) <= style.SMALL_FLEET
    seen_m = points_m[visited] if len(visited) else points_m
    fixed_m = [frame.to_metres(places.area_corners(network, frame))]
    if is_small:
        fixed_m += [points_m[home], frame.to_metres(places.depots)]
    return {
        "startS": span.start_s,
        "endS": span.end_s,
        "ticksPerS": _TICKS_PER_S,
        "withDay": spans_days(span.end_s),
        "bounds": busy_bounds(seen_m, np.ones(2), *fixed_m).tolist(),
        "isSmall": is_small,
        "places": _places(places, frame),
        "streets": street_columns(network.driven, frame),
        "vehicles": {
            "ids": [str(vehicle_id) for vehicle_id in vehicles["vehicle_id"]],
            "home": pack(home),
            "moveCount": pack(np.bincount(shown["vehicle"], minlength=len(vehicles))),
            "stateCount": pack(np.bincount(states["vehicle"], minlength=len(vehicles))),
        },
        "moves": {
            **_time_columns(shown, span),
            "from": pack(origins),
            **path_columns(result, origins, ends, shown["start_s"].to_numpy()),
        },
        "states": {"start": pack(states["tick"], steps=True), "state": pack(states["state"])},
        **_legend(states["state"].to_numpy()),
        "marks": {
            kind: {
                **_time_columns(table, span),
                **{
                    end: pack(named_nodes(network, table[f"{end}_node"]))
                    for end in ("from", "to")
                    if f"{end}_node" in table
                },
            }
            for kind, table in marks.items()
        },
    }


def _places(places: Places, frame: Frame) -> dict[str, Any]:
    def metres(lon_lat: FloatArray) -> Any:
        return np.rint(frame.to_metres(lon_lat)).astype(int).tolist()

    return {
        "colour": style.AREA,
        "outlines": [metres(ring) for ring in places.outlines],
        "stops": metres(places.stops),
        "stopNames": places.stop_names,
        "depots": metres(places.depots),
    }


def _time_columns(stretches: pd.DataFrame, span: Span) -> dict[str, Any]:
    start = span.ticks(stretches["start_s"])
    return {
        "start": pack(start, steps=True),
        "duration": pack(span.ticks(stretches["end_s"]) - start),
    }


def _states(changes: pd.DataFrame, span: Span) -> pd.DataFrame:
    """Return the changes of state in `span`, and each vehicle's state as it starts."""
    changes = changes[changes["time_s"] <= span.end_s]
    ticks = span.ticks(changes["time_s"].clip(lower=span.start_s))
    return activity.settled(changes.assign(time_s=ticks)).rename(columns={"time_s": "tick"})


def _legend(states: IndexArray) -> dict[str, Any]:
    """Return the bands that occur, emptiest first, and the band and the words for each state."""
    most_riders = max(0, int(states.max(initial=0)) - activity.IDLE)
    loaded = style.load_bands(most_riders)
    empty = {
        state: style.EMPTY_BANDS[name] for state, name in enumerate(activity.EMPTY_STATES) if state
    }
    bands = [band for state, band in empty.items() if state in states][::-1] + loaded
    band_of = [None, *empty.values(), *(band for band in loaded for _ in band.loads)]
    words = ["Not in service", *(band.label for band in empty.values())]
    words += [f"{riders} rider{'s' * (riders > 1)}" for riders in range(1, most_riders + 1)]
    return {
        "bands": [
            {
                "label": band.label,
                "colour": band.colour,
                "isPale": band in (empty[activity.IDLE], empty[activity.AT_PICKUP]),
                "fullness": (loaded.index(band) + 1) / max(len(loaded), 4) if band.loads else 0,
            }
            for band in bands
        ],
        "bandOfState": [bands.index(band) if band and band in bands else -1 for band in band_of],
        "wordsOfState": words,
    }


def _marks(result: Result, span: Span) -> dict[str, pd.DataFrame]:
    """Return the riders outside a vehicle, by what they are doing, each kind in order of time."""
    columns = ["request_id", "request_time_s", "origin_node", "status"]
    columns += [name for name in ("has_pickup_time", "cancel_time_s") if has_column(result, name)]
    requests = result.table("requests", columns).set_index("request_id")
    legs = result.table("legs", ["request_id", "mode", "from_node", "to_node", "start_s", "end_s"])
    # A rider who named no pickup time is told one, and does not stand waiting before it.
    ready_s = requests["request_time_s"]
    if "has_pickup_time" in requests:
        ready_s = ready_s.where(requests["has_pickup_time"])
    asked_s = legs["request_id"].map(ready_s).fillna(legs["start_s"])
    free_s = legs.groupby("request_id")["end_s"].shift().fillna(asked_s)
    is_ride = legs["mode"] == "ride"
    is_transfer = is_ride & (is_ride.groupby(legs["request_id"]).cumsum() > 1)
    standing = legs[["from_node"]].assign(start_s=free_s, end_s=legs["start_s"])
    refused = requests[requests["status"] == "rejected"]
    kinds = {
        "waiting": standing[~is_transfer & (standing["end_s"] > free_s)],
        "walking": legs[legs["mode"] == "walk"],
        "own": legs[legs["mode"] == "own"],
        "transfer": standing.assign(end_s=np.maximum(legs["start_s"], free_s + TRANSFER_SHOWN_S))[
            is_transfer
        ],
        "rejected": _flashes(refused["origin_node"], refused["request_time_s"]),
        "noShow": no_shows(result),
    }
    if "cancel_time_s" in requests:
        gone = requests.assign(start_s=ready_s)[requests["status"] == "cancelled"]
        gone = gone.assign(from_node=gone["origin_node"], end_s=gone["cancel_time_s"])
        in_vain = gone.loc[gone["end_s"] > gone["start_s"], list(standing.columns)]
        kinds["waiting"] = pd.concat([kinds["waiting"], in_vain])
        # One who cancels ahead of time shows when the trip would have begun.
        kinds["cancelled"] = _flashes(
            gone["from_node"], gone[["request_time_s", "end_s"]].max(axis=1)
        )
    shown = {kind: span.touching(table).sort_values("start_s") for kind, table in kinds.items()}
    return {kind: table for kind, table in shown.items() if len(table)}


def _flashes(nodes: pd.Series, time_s: pd.Series) -> pd.DataFrame:
    return pd.DataFrame(
        {"from_node": nodes, "start_s": time_s, "end_s": time_s + REJECTION_SHOWN_S}
    )
