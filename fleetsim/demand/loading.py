"""From a scenario to the requests that it simulates."""

import glob
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from fleetsim.compiled import Records
from fleetsim.demand.draws import draw, repeats, round_by_lot, sub_keys
from fleetsim.demand.generator import generate_trips
from fleetsim.demand.layouts import Layout, recognise
from fleetsim.demand.naming import file_labels, request_ids, skipped_rows
from fleetsim.demand.placing import Placer, Reason
from fleetsim.demand.profile import DailyProfile
from fleetsim.demand.reader import TripReader, Trips
from fleetsim.demand.requests import PLAIN_REQUEST, REQUEST, Demand, Hub, released_s
from fleetsim.demand.zones import Zones
from fleetsim.errors import InputError
from fleetsim.files.columns import column_error, read_guessed
from fleetsim.files.paging import blocks, paged_zeros
from fleetsim.files.sources import TableSource
from fleetsim.network.graph import Network
from fleetsim.scenario.demand import ENDS, LIMIT_COLUMNS, MAX_REQUESTS
from fleetsim.scenario.scenario import Scenario, locate, scenario_error
from fleetsim.scenario.time import DAY_S

COPY_SHIFT_S = 600.0
"""How far in time, either way, a copy may be from the trip that it enlarges."""
_GIVEN = "the requests DataFrame"
_FILE_KEYS = (
    "columns",
    "zones",
    "zone_id",
    "spread_s",
    "scale",
    "time_unit",
    "limit_unit",
    "daily_profile",
)


def load_demand(
    scenario: Scenario, network: Network, given: pd.DataFrame | None = None, hub: Hub | None = None
) -> Demand:
    """Return the requests of `scenario`, and an account of the rows that are not among them.

    Args:
        scenario: Names the source, the time span and the default limits.
        network: The network to place the requests on.
        given: Trips in any known layout, in place of the scenario's source.
        hub: Where every request must start, or end.
    """
    settings = scenario.demand
    if given is not None and not isinstance(given, pd.DataFrame):
        raise InputError(
            f"The requests are a {type(given).__name__}. Pass a DataFrame, or set demand.path."
        )
    placer = partial(Placer, network, settings.max_snap_m, scenario.seed, hub=hub)
    if given is None and settings.path is None:
        trips = _generated(scenario, network, placer(None))
        return _demand(scenario, trips, [], ())
    files = () if given is not None else _trip_files(scenario)
    sources = (
        [TableSource(file) for file in files] if given is None else [TableSource(given, _GIVEN)]
    )
    name = str(locate(scenario, "demand.path")) if files else _GIVEN
    layouts = [recognise(source, settings) for source in sources]
    _refuse_idle_settings(scenario, layouts, name)
    zones = None
    if settings.zones is not None:
        files += (locate(scenario, "demand.zones"),)
        zones = Zones(files[-1], settings.zone_id, network)
    names = [source.name for source in sources]

    def read(left_out: Collection[str]) -> Demand:
        kept = [layout.without(left_out) for layout in layouts]
        reader = TripReader(scenario, list(zip(sources, kept, strict=True)), name)
        return _demand(scenario, reader.read(placer(zones)), names, files)

    guessed = {k: v for layout in layouts for k, v in layout.optional_guesses.items()}
    leave_out = "set demand.columns.{column} = false"
    demand, warnings = read_guessed(read, guessed, [*names, name], leave_out)
    notes = [*warnings, *demand.notes, *(zones.notes if zones else ())]
    return replace(demand, notes=notes, column_notes=(*warnings, *demand.column_notes))


def _refuse_idle_settings(scenario: Scenario, layouts: Sequence[Layout], name: str) -> None:
    """Stop at a setting that these files give nothing to work on."""
    settings, span = scenario.demand, scenario.time
    if settings.zones is None:
        _refuse_set(scenario, ["zone_id"], "without demand.zones")
    elif not any(("zone",) in layout.places.values() for layout in layouts):
        raise scenario_error(
            scenario,
            f"demand.zones is set, but {name} has no origin_zone or destination_zone. Remove "
            "it, or name those columns with demand.columns.",
        )
    if all(layout.has_times for layout in layouts):
        _refuse_set(scenario, ["daily_profile"], "on trips that have a time or an hour")
        return
    _refuse_set(scenario, ["spread_s", "time_unit"], "on counts that have no time")
    if not DailyProfile(settings.daily_profile).days(span.start_s, span.end_s):
        raise scenario_error(
            scenario,
            "demand.daily_profile is 0 throughout the time span. Change it, or time.start and "
            "time.end.",
        )


def _refuse_set(scenario: Scenario, keys: Iterable[str], where: str) -> None:
    if key := scenario.demand.first_changed(keys):
        raise scenario_error(scenario, f"demand.{key} has no effect {where}. Remove it.")


def _trip_files(scenario: Scenario) -> tuple[Path, ...]:
    path = locate(scenario, "demand.path")
    if path.is_dir():
        suffixes = Counter(file.suffix for file in sorted(path.iterdir()) if file.is_file())
        pattern = f"*{max(suffixes, key=suffixes.__getitem__, default='.csv')}"
        raise scenario_error(
            scenario,
            f"demand.path is the folder {path}. Name a file, or a pattern, as in "
            f'demand.path = "{Path(scenario.demand.path or "", pattern).as_posix()}".',
        )
    if path.exists():
        return (path,)
    # A folder that exists is no pattern, even with brackets in its name.
    folder = next(parent for parent in path.parents if parent.is_dir())
    pattern = str(path.relative_to(folder))
    matches = glob.glob(pattern, root_dir=folder, recursive=True)  # noqa: PTH207
    files = tuple(folder / name for name in sorted(matches) if (folder / name).is_file())
    if not files:
        raise scenario_error(scenario, f"demand.path, {path}, matches no file. Correct it.")
    return files


def _generated(scenario: Scenario, network: Network, placer: Placer) -> Trips:
    settings, span = scenario.demand, scenario.time
    if settings.generate is None:
        raise scenario_error(scenario, "no demand. Set demand.path or demand.generate.")
    _refuse_set(scenario, _FILE_KEYS, "on generated demand")
    if scenario.fleet.path is None:  # A vehicles table may have coordinates.
        _refuse_set(scenario, ["max_snap_m"], "on generated demand")
    if settings.requests_per_day * span.end_s / DAY_S > MAX_REQUESTS:
        raise scenario_error(
            scenario,
            f"that makes over {MAX_REQUESTS:,} requests. Lower demand.requests_per_day, or "
            "time.end.",
        )
    made = generate_trips(
        network, settings.generate, settings.requests_per_day, span.end_s, scenario.seed
    )
    frame = made[made["time_s"].between(span.start_s, span.end_s, inclusive="left")]
    origin, destination, reason = placer.place_nodes(
        *(frame[end].to_numpy(np.int32) for end in ENDS)
    )
    rows = frame.index.to_numpy() + 1
    frame = frame.assign(
        origin=origin, destination=destination, reason=reason, row=rows, key=rows.astype(np.uint64)
    )
    return Trips(frame.reset_index(drop=True), len(made) - len(frame), placer.notes)


class _Picks(NamedTuple):
    """The trips to simulate, in the order in which they enter the pool."""

    positions: np.ndarray
    """In the frame of trips."""
    copy: np.ndarray
    """0 for the trip itself."""
    time_s: np.ndarray


def _demand(scenario: Scenario, trips: Trips, names: list[str], files: tuple[Path, ...]) -> Demand:
    frame, notes = trips.frame, trips.notes
    usable = (frame["reason"] == Reason.NONE).to_numpy()
    if "lead_s" in frame and scenario.demand.booked_share:
        problem = (
            "demand.booked_share has no effect on a file that has booking_time. Remove it and any "
            "demand.booking_lead_s, or set demand.columns.booking_time = false."
        )
        raise column_error("booking_time", str(scenario_error(scenario, problem)))
    picks = _pick(scenario, frame, usable)
    if added := int(np.count_nonzero(picks.copy)):
        notes.append(f"demand.scale added {added:,} copies of trips, at slightly other times.")
    requests, uncounted = paged_zeros(len(picks.positions), REQUEST), 0
    for block in blocks(requests):
        uncounted += _fill(
            requests[block], scenario, frame, _Picks(*(part[block] for part in picks))
        )
    if uncounted:
        notes.append(f"{uncounted:,} requests have a party size of 0 or none; each takes one seat.")
    if "nth" in frame:
        notes.append("Rows hold counts of trips, so the counts here are of trips, not of rows.")
    labels = file_labels(names)
    ids = request_ids(frame, usable, picks.positions, picks.copy, names, labels)
    skipped = skipped_rows(frame, labels)
    return Demand(
        requests,
        ids,
        skipped,
        trips.outside_span,
        files,
        notes,
        added,
        trips.first_date,
        trips.column_notes,
        trips.has_times,
    )


def _pick(scenario: Scenario, frame: pd.DataFrame, usable: np.ndarray) -> _Picks:
    """Thin the trips or copy them, and mark in `frame` those that are left out."""
    copies = _copy_counts(scenario, frame, usable)
    frame.loc[usable & (copies == 0), "reason"] = np.uint8(Reason.THINNED)
    positions, copy = (part.astype(np.int32) for part in repeats(copies))
    time_s, due_s = frame["time_s"].to_numpy()[positions], np.empty(len(positions))
    for block in blocks(time_s):
        keys = sub_keys(frame["key"].to_numpy()[positions[block]], copy[block])
        shifted_s = _shifted_s(scenario, time_s[block], draw(scenario.seed, "copy time", keys))
        time_s[block] = np.where(copy[block] > 0, shifted_s, time_s[block])
        lead_s = _leads_s(scenario, frame.iloc[positions[block]], keys)
        due_s[block] = released_s(time_s[block], lead_s, scenario.service.booking_horizon_s)
    order = np.argsort(due_s, kind="stable")
    return _Picks(positions[order], copy[order], time_s[order])


def _leads_s(scenario: Scenario, trips: pd.DataFrame, keys: np.ndarray) -> np.ndarray:
    """Return how long ahead each trip was booked."""
    if "lead_s" in trips:
        return trips["lead_s"].fillna(0).to_numpy()
    settings = scenario.demand
    return (draw(scenario.seed, "booked", keys) < settings.booked_share) * settings.booking_lead_s


def _copy_counts(scenario: Scenario, frame: pd.DataFrame, usable: np.ndarray) -> np.ndarray:
    """Return how often each trip is simulated."""
    scale = scenario.demand.scale
    if usable.sum() * scale > MAX_REQUESTS:
        raise scenario_error(
            scenario, f"demand.scale = {scale:g} makes over {MAX_REQUESTS:,} requests. Lower it."
        )
    draws = draw(scenario.seed, "scale", frame["key"].to_numpy())
    return np.asarray(usable * round_by_lot(scale, draws))


def _shifted_s(scenario: Scenario, time_s: np.ndarray, draws: np.ndarray) -> np.ndarray:
    earliest_s = np.maximum(time_s - COPY_SHIFT_S, np.minimum(time_s, scenario.time.start_s))
    # When the clocks go back, trips come after the end of the span as it is written.
    latest_s = np.minimum(time_s + COPY_SHIFT_S, np.maximum(time_s, scenario.time.end_s))
    return np.asarray(earliest_s + np.floor(draws * (latest_s - earliest_s)))


def _fill(requests: Records, scenario: Scenario, frame: pd.DataFrame, picks: _Picks) -> int:
    """Write the picked trips into `requests`; return how many had no party size."""
    trips = frame.iloc[picks.positions]
    keys = sub_keys(trips["key"].to_numpy(), picks.copy)

    def column(name: str, default: float) -> np.ndarray | float:
        return trips[name].fillna(default).to_numpy() if name in trips else default

    for name, value in PLAIN_REQUEST.items():
        requests[name] = value
    requests["time_s"], requests["lead_s"] = picks.time_s, _leads_s(scenario, trips, keys)
    requests["willing"] = draw(scenario.seed, "willing", keys) < scenario.demand.willing_share
    if "willing" in trips:
        stated = trips["willing"].to_numpy()
        requests["willing"] = np.where(np.isnan(stated), requests["willing"], stated == 1)
    for end in ENDS:
        requests[end] = trips[end].to_numpy()
    for name in LIMIT_COLUMNS:
        requests[name] = column(name, getattr(scenario.service, name))
    requests["party_size"] = scenario.demand.party_size or column("party_size", 1)
    uncounted = requests["party_size"] == 0
    requests["party_size"][uncounted] = 1
    return int(uncounted.sum())
