"""From a scenario to the requests that it simulates."""

import glob
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from fleetsim.compiled import FlagArray
from fleetsim.demand.arrivals import arrival_notes, with_arrival_rules
from fleetsim.demand.doors import DoorPlacer, Doors
from fleetsim.demand.generator import generate_trips
from fleetsim.demand.layouts import Layout
from fleetsim.demand.naming import file_labels, request_ids, skipped_rows, source_rows
from fleetsim.demand.placing import Placer, Reason
from fleetsim.demand.profile import DailyProfile
from fleetsim.demand.reader import TripReader
from fleetsim.demand.recognition import recognise
from fleetsim.demand.records import pick, records_of
from fleetsim.demand.requests import Demand, Hub
from fleetsim.demand.trips import Trips
from fleetsim.demand.zones import Zones
from fleetsim.errors import InputError
from fleetsim.files.columns import column_error, read_guessed
from fleetsim.files.sources import TableSource
from fleetsim.network.graph import Network
from fleetsim.scenario.demand import ENDS, MAX_REQUESTS
from fleetsim.scenario.scenario import Scenario, locate, scenario_error
from fleetsim.scenario.time import DAY_S

_MOST_WITH_SOURCES = 500_000
"""The rows of so few requests take too little memory to matter."""
_GIVEN = "the requests DataFrame"
_FILE_KEYS = (
    "columns",
    "crs",
    "modes",
    "zones",
    "zone_id",
    "spread_s",
    "scale",
    "time_unit",
    "duration_unit",
    "limit_unit",
    "daily_profile",
)
_STATED_BY = {
    "booked_share": ("booking_time", "lead_s"),
    "wheelchair_share": ("wheelchairs", "wheelchairs"),
    "cancel_share": ("cancel_time", "cancel_in_s"),
    "no_show_share": ("no_show", "no_show"),
}
"""The column that leaves a share nothing to draw, and its name among the trips."""


def load_demand(
    scenario: Scenario,
    network: Network,
    given: pd.DataFrame | None = None,
    hub: Hub | None = None,
    within: FlagArray | None = None,
    *,
    with_sources: bool = False,
    doors: Doors | None = None,
) -> Demand:
    """Return the requests of `scenario`, and an account of the rows that are not among them.

    Args:
        scenario: Names the source, the time span and the default limits.
        network: The network to place the requests on.
        given: Trips in any known layout, in place of the scenario's source.
        hub: Where every request must start, or end.
        within: The nodes to which generated trips keep. Files pay it no heed.
        with_sources: Whether to say which row each request is of, however many there are.
        doors: How `network` was cut, if `MissingNodesError` may ask for it to be cut further.
    """
    settings = scenario.demand
    if given is not None and not isinstance(given, pd.DataFrame):
        raise InputError(
            f"The requests are a {type(given).__name__}. Pass a DataFrame, or set demand.path."
        )
    with_sources = with_sources or scenario.service.has_places

    def placer(zones: Zones | None) -> Placer:
        if doors is None:
            return Placer(network, settings.max_snap_m, scenario.seed, zones, hub, settings.crs)
        return DoorPlacer(doors, network, scenario.seed, zones, hub, settings.crs)

    if given is None and settings.path is None:
        trips = _generated(scenario, network, placer(None), within)
        return _demand(scenario, network, trips, [], (), with_sources=with_sources)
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
        zones = Zones(files[-1], settings.zone_id, network, settings.crs)
    names = [source.name for source in sources]

    def read(left_out: Collection[str]) -> Demand:
        kept = [layout.without(left_out) for layout in layouts]
        reader = TripReader(scenario, list(zip(sources, kept, strict=True)), name)
        trips = reader.read(placer(zones))
        return _demand(scenario, network, trips, names, files, with_sources=with_sources)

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
    if settings.zones is None and not any(
        "point" in kinds for layout in layouts for kinds in layout.places.values()
    ):
        _refuse_set(scenario, ["crs"], "on trips that are read by their nodes")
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


def _generated(
    scenario: Scenario, network: Network, placer: Placer, within: FlagArray | None
) -> Trips:
    settings, span = scenario.demand, scenario.time
    if settings.generate is None:
        raise scenario_error(scenario, "no demand. Set demand.path or demand.generate.")
    _refuse_set(scenario, _FILE_KEYS, "on generated demand")
    if (
        scenario.fleet.path is None and not scenario.service.has_places
    ):  # Vehicles and stops snap too.
        _refuse_set(scenario, ["max_snap_m", "split_edges"], "on generated demand")
    if settings.requests_per_day * span.end_s / DAY_S > MAX_REQUESTS:
        raise scenario_error(
            scenario,
            f"that makes over {MAX_REQUESTS:,} requests. Lower demand.requests_per_day, or "
            "time.end.",
        )
    made = generate_trips(
        network, settings.generate, settings.requests_per_day, span.end_s, scenario.seed, within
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


def _demand(
    scenario: Scenario,
    network: Network,
    trips: Trips,
    names: list[str],
    files: tuple[Path, ...],
    *,
    with_sources: bool,
) -> Demand:
    _refuse_idle_shares(scenario, trips.frame)
    usable = (trips.frame["reason"] == Reason.NONE).to_numpy()
    frame, notes = with_arrival_rules(scenario, network, trips.frame, usable), trips.notes
    notes += arrival_notes(scenario, frame)
    picks = pick(scenario, frame, usable)
    if added := int(np.count_nonzero(picks.copy)):
        notes.append(f"demand.scale added {added:,} copies of trips, at slightly other times.")
    requests, withdrawals = records_of(scenario, frame, picks)
    if "party_size" in frame and (
        uncounted := int((frame["party_size"] == 0).to_numpy()[picks.positions].sum())
    ):
        notes.append(f"{uncounted:,} requests have a party size of 0 or none; each takes one seat.")
    if "nth" in frame:
        notes.append("Rows hold counts of trips, so the counts here are of trips, not of rows.")
    labels = file_labels(names)
    ids = request_ids(frame, usable, picks.positions, picks.copy, names, labels)
    skipped = skipped_rows(frame, labels)
    with_sources |= bool(names) and len(requests) <= _MOST_WITH_SOURCES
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
        withdrawals,
        source_rows(frame, picks.positions, picks.copy, labels) if with_sources else None,
    )


def _refuse_idle_shares(scenario: Scenario, frame: pd.DataFrame) -> None:
    """Stop at a share of what the file itself says."""
    for share, (column, read_as) in _STATED_BY.items():
        if read_as in frame and getattr(scenario.demand, share):
            also = " and any demand.booking_lead_s" * (share == "booked_share")
            problem = (
                f"demand.{share} has no effect on a file that has {column}. Remove it{also}, or "
                f"set demand.columns.{column} = false."
            )
            raise column_error(column, str(scenario_error(scenario, problem)))
