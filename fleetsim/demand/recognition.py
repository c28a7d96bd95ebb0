"""Recognising which column of a trip file holds what."""

import difflib
from collections.abc import Collection, Mapping, Sequence

from fleetsim.demand.headings import (
    END_WORDS,
    OF_A_RUN,
    OTHER_NAMES,
    PUBLISHED_NAMES,
    PUBLISHERS,
    Publisher,
)
from fleetsim.demand.layouts import OPTIONAL, SIDE_DATES, TIMES, Layout, PlaceKind, mapping_fix
from fleetsim.errors import InputError
from fleetsim.files.columns import (
    PANDAS_INDEX,
    Guesses,
    axis_names,
    column_name,
    guess,
    is_guessing,
    letters,
    near_matches,
)
from fleetsim.files.headers import word_count
from fleetsim.files.kinds import EDGE_TABLE, NODE_TABLE, TRIP_TABLE, kind_of_table
from fleetsim.files.sources import TableSource
from fleetsim.files.stamps import parse_stamps
from fleetsim.files.time_numbers import TimeUnit
from fleetsim.scenario.demand import (
    COLUMNS,
    DATE_COLUMNS,
    ENDS,
    MODEL_COLUMNS,
    PLANE_COLUMNS,
    SERVICE_COLUMNS,
    DemandSettings,
)
from fleetsim.scenario.time import DAY_S, HOUR_S

_PARTS: dict[PlaceKind, tuple[str, ...]] = {
    "node": ("node",),
    "point": ("lat", "lon"),
    "zone": ("zone",),
    "link": ("link",),
}
_ALWAYS_GUESSED = ("willing", *SIDE_DATES)
"""Many tables use these headings for something else, so even an exact match is only a guess."""
_HOURS: TimeUnit = "hours"
_DATED = {date: time for time, date in DATE_COLUMNS.items()}


def recognise(source: TableSource, settings: DemandSettings) -> Layout:
    """Return the layout of `source`. With `demand.zones`, zones go before any coordinates."""
    finder = _Finder(source, settings)
    finder.find_times()
    places = {end: finder.find_place(end) for end in ENDS}
    finder.find_mode(is_needed=settings.modes is not None)
    finder.find_the_rest()
    columns = finder.columns
    for end in ENDS:
        for kind in _PARTS.keys() - places[end]:
            for part in _PARTS[kind]:
                columns.pop(f"{end}_{part}", None)
    return Layout(columns, places, finder.guesses, finder.quiet, finder.absent, finder.doubts)


class _Finder:
    """Finds columns by `demand.columns`, by their own or published names, and last by guess.

    A guess only fills a gap: a file with coordinates is read by them, whatever else it has.
    """

    def __init__(self, source: TableSource, settings: DemandSettings) -> None:
        self._source, self._by_zone = source, settings.zones is not None
        self._time_unit = settings.time_unit
        asked = settings.asked_columns
        self._mapped = {
            column: mapped_column(source, column, [names] if isinstance(names, str) else names)
            for column, names in asked.items()
            if names is not False
        }
        self._refused = asked.keys() - self._mapped.keys()
        if not is_guessing():
            self._refused |= set(SERVICE_COLUMNS)
        known = (*COLUMNS, *MODEL_COLUMNS)
        self.columns = {name: self._mapped[name] for name in known if name in self._mapped}
        self._is_of_a_run = set(OF_A_RUN) <= set(source.columns)
        guessed = (*_ALWAYS_GUESSED, *(SERVICE_COLUMNS if self._is_of_a_run else ()))
        for column in COLUMNS:
            for name in (column, *PUBLISHED_NAMES.get(column, ())):
                is_free = name in source.columns and name not in self._mapped.values()
                if is_free and column not in (*self._refused, *guessed):
                    self.columns.setdefault(column, name)
        self._publisher = _publisher(source.columns)
        self.quiet = frozenset({PANDAS_INDEX, *self._refused, *self._mapped.values()})
        if self._publisher:
            named = (*PUBLISHED_NAMES.values(), *self._publisher.names.values())
            self.quiet |= {*self._publisher.spare, *(name for names in named for name in names)}
        if settings.party_size:
            self.columns.pop("party_size", None)
            self._refused |= {"party_size"}
        self.guesses = Guesses()
        self.absent: dict[str, Sequence[str]] = {}
        self.doubts: tuple[str, ...] = ()

    def find_times(self) -> None:
        columns = self.columns
        if "time" in columns and "hour" in columns:
            use_hour = "hour" in self._mapped and "time" not in self._mapped
            del columns["time" if use_hour else "hour"]
        if not {"time", "hour"} & {*self._mapped, *self._refused} and not self._publisher:
            self._weigh_other_times()
        for column in ("time", "hour"):
            if "time" not in columns and "hour" not in columns:
                self._guess(column)
                self._refuse_rivals(column)
        if TIMES.isdisjoint(columns):
            self._guess("trips")
            self._refuse_rivals("trips")
        if TIMES.isdisjoint(columns) and "trips" not in columns:
            self._guess("arrive_by")
            self._refuse_rivals("arrive_by")
            if "arrive_by" not in columns:
                raise self._no_times()

    def find_place(self, end: str) -> tuple[PlaceKind, ...]:
        self._guess_place(end)
        kinds = self._kinds(end)
        asked = [k for k in kinds if any(f"{end}_{part}" in self._mapped for part in _PARTS[k])]
        kinds = asked or kinds
        if not kinds:
            raise self._no_place(end)
        if "link" in kinds:
            return ("link",)
        if self._by_zone and "zone" in kinds:
            return ("zone",)
        if kinds == ["zone"]:
            raise InputError(
                f"{self._source.name}: it gives zones ({self.columns[f'{end}_zone']}), not "
                "coordinates. Set demand.zones to a shapefile, zip, GeoJSON or table of their "
                "outlines; for the TLC's files that is taxi_zones.zip, from its trip record page. "
                f"If they are nodes, {mapping_fix(f'{end}_node', self.columns[f'{end}_zone'])}."
            )
        return tuple(kind for kind in kinds if kind != "zone")

    def find_mode(self, *, is_needed: bool) -> None:
        names = self._publisher.names if self._publisher else {}
        # Whoever names or adds the time has a table of their own, whatever else it has kept.
        is_own = "time" in self._mapped or self.columns.get("time") not in names.get("time", ())
        if is_needed or ("mode" in names and not is_own):
            self._guess("mode")
            self._refuse_rivals("mode")
        if is_needed and "mode" not in self.columns:
            raise self._missing(
                "mode, which demand.modes needs", "mode", " Or remove demand.modes."
            )

    def find_the_rest(self) -> None:
        columns = self.columns
        has_times = not TIMES.isdisjoint(columns)
        if "hour" in columns or not has_times:
            self._guess("trips")
            if not {"trips", "party_size"} & {*columns, *self._refused}:
                self._doubt_parties()
        self._find_optional(has_times=has_times)
        # Beside columns that fleetsim does not know, `total` may be a fare and no count of trips.
        if self.guesses.taken.get("trips") == "total" and self._spare():
            if not has_times:
                raise self._no_times()
            del columns["trips"], self.guesses.taken["trips"]
        lacking = [name for name in (*OPTIONAL, "trips") if name not in {*columns, *self._refused}]
        is_time_open = not {"time", "hour"} & set(columns) or (
            "time" in self.guesses.taken and not self._publisher
        )
        self.absent = {name: OTHER_NAMES[name] for name in lacking + ["time"] * is_time_open}
        if "booking_time" in self.absent:  # A column of booking dates may hold whole timestamps.
            likely = ("time_booked", "booking_date", *OTHER_NAMES["booking_date"])
            self.absent["booking_time"] = (*OTHER_NAMES["booking_time"], *likely)
        if "cancel_time" in self.absent:
            self.absent["cancel_time"] = (*OTHER_NAMES["cancel_time"], *OTHER_NAMES["cancel_date"])
        if "time" in columns and "trips" in self.absent:
            self.absent["trips"] = ("count", "trip_count", "num_trips")

    def _find_optional(self, *, has_times: bool) -> None:
        columns = self.columns
        if not has_times:  # A time of day has no place beside one that is drawn.
            self._refused |= {"arrive_by", "arrive_after", "cancel_time"}
            for column in ("arrive_after", "cancel_time"):
                columns.pop(column, None)
        for column in OPTIONAL:
            if column not in SIDE_DATES or _DATED[column] in columns:
                self._guess(column)
        for date, time in SIDE_DATES.items():
            if time not in columns:
                if date in self._mapped and time not in self._refused:
                    raise self._missing(f"{time}, which {date} needs", time, "")
                columns.pop(date, None)
                self._refused |= {date}
        flag = "has_pickup_time"
        if self._is_of_a_run and "arrive_by" in columns and flag in self._source.columns:
            columns[flag] = flag

    def _guess_place(self, end: str) -> None:
        if self._by_zone and not any(f"{each}_zone" in self.columns for each in ENDS):
            for each in ENDS:
                self._guess(f"{each}_zone", END_WORDS[each])
                self._refuse_rivals(f"{each}_zone")
        # Coordinates mean the same everywhere, but the nodes may be those of another network.
        kinds: list[PlaceKind] = ["point", "node", "zone"]
        for kind in kinds:
            if any(self._by_zone or found != "zone" for found in self._kinds(end)):
                return
            for part in _PARTS[kind]:
                self._guess(
                    f"{end}_{part}", END_WORDS[end] if self._by_zone and kind == "zone" else ()
                )
                self._refuse_rivals(f"{end}_{part}")
        if not any(self._by_zone or found != "zone" for found in self._kinds(end)):
            self._guess_x_and_y(end)
        if not self._kinds(end):
            self._guess(f"{end}_link")

    def _guess_x_and_y(self, end: str) -> None:
        """These come last, since they may be in any system."""
        for axis in "xy":
            column = PLANE_COLUMNS[f"{end}_{axis}"]
            own = f"{end}_{axis}"
            names = [own] if own in self._spare() else axis_names(axis, END_WORDS[end])
            self._guess(column, names)
            self._refuse_rivals(column)
            if self.columns.get(column) == own:
                self.quiet |= {own}

    def _weigh_other_times(self) -> None:
        """Look for a better time than an `hour`, or a `pickup_datetime` that may be an outcome."""
        columns = self.columns
        heading = columns.get("time") or columns.get("hour")
        if heading in (None, "time") or "trips" in columns or not is_guessing():
            return
        found = guess(self._spare(), {"time": OTHER_NAMES["time"]})
        others = [*found.taken.values(), *found.rivals.get("time", ())]
        if "hour" in columns:
            dates = [columns["date"]] if "date" in columns and "date" not in self._mapped else []
            finer = [name for name in (*others, *dates) if self._is_finer_than_hour(name)]
            if len(finer) == 1 or (len(finer) == 2 and finer[1:] == dates):
                self.columns = {k: v for k, v in columns.items() if v not in (heading, finer[0])}
                self.columns["time"] = self.guesses.taken["time"] = finer[0]
                return
        if others:
            self.doubts += (
                f"requests are timed by {heading}, and not by {' or '.join(others)}. If "
                f"{others[0]} is when riders asked to leave, {mapping_fix('time', others[0])}. "
                f"If not, {mapping_fix('hour' if 'hour' in columns else 'time', str(heading))}.",
            )

    def _is_finer_than_hour(self, heading: str) -> bool:
        """Tell whether the first rows have times in `heading` that their `hour` was made from."""
        for table, _ in self._source.batches({"time": heading, "hour": self.columns["hour"]}):
            time_s, hour_s = (
                parse_stamps(table.cells(name), "day_first", table.decimal_mark, unit).clock_s
                for name, unit in zip(("time", "hour"), (self._time_unit, _HOURS), strict=True)
            )
            past_s = (time_s - hour_s) % DAY_S
            return bool((past_s < HOUR_S).mean() > 0.5 and (past_s[past_s < HOUR_S] > 0).any())
        return False

    def _doubt_parties(self) -> None:
        """Leave `passengers` unread in a table by the hour: it may count trips, or one party."""
        found = guess(self._spare(), {"party_size": OTHER_NAMES["party_size"]})
        if heading := found.taken.get("party_size"):
            self._refused |= {"party_size", "trips"}
            self.doubts += (
                f"{heading} was not read. If it counts the trips of an hour, "
                f"{mapping_fix('trips', heading)}. If it is the size of one party, "
                f"{mapping_fix('party_size', heading)}.",
            )

    def _kinds(self, end: str) -> list[PlaceKind]:
        return [k for k in _PARTS if all(f"{end}_{part}" in self.columns for part in _PARTS[k])]

    def _spare(self) -> list[str]:
        """Return the headings that are still free to be guessed at."""
        known = {*self.columns.values(), *self.quiet, *set(COLUMNS) - set(_ALWAYS_GUESSED)}
        return [name for name in self._source.columns if name not in known]

    def _guess(self, column: str, more_names: Sequence[str] = ()) -> None:
        if column in self.columns or column in self._refused or not is_guessing():
            return
        published = self._publisher.names.get(column, ()) if self._publisher else ()
        free = set(self._source.columns) - set(self.columns.values())
        dated = _DATED.get(column, "")
        if dated == "time" and dated not in self.columns:
            dated = "arrive_by"
        if time := self.columns.get(dated):
            # The date of `Request time` is `Request date`, whatever other dates there are.
            published = tuple({time.replace("time", "date")} & set(self._spare()))
        if heading := next((name for name in published if name in free), None):
            found = Guesses({column: heading})
        else:
            found = guess(self._spare(), {column: (*OTHER_NAMES[column], *more_names)})
        self.columns |= found.taken
        self.guesses.taken |= found.taken
        self.guesses.rivals |= found.rivals

    def _refuse_rivals(self, column: str) -> None:
        if rivals := self.guesses.rivals.get(column):
            raise InputError(
                f"{self._source.name}: {' and '.join(rivals)} could each be {column}. Choose one, "
                f"and {mapping_fix(column, rivals[0])} or rename it to {column}."
            )

    def _no_times(self) -> InputError:
        counts = self.guesses.taken.get("trips", "its heading")
        return self._missing(
            "time",
            "time",
            f" If rows are counts of trips with no time, {mapping_fix('trips', counts)}.",
        )

    def _no_place(self, end: str) -> InputError:
        lacking = f"{end}_lon" if f"{end}_lat" in self.columns else f"{end}_lat"
        words = {letters(word) for word in END_WORDS[end]}
        bare = next((name for name in self._spare() if letters(name) in words), "its heading")
        return self._missing(
            f"{end}_lat and {end}_lon, {end}_node or {end}_zone",
            lacking,
            f" For projected coordinates, name them {end}_x and {end}_y."
            f" For node ids, {mapping_fix(f'{end}_node', bare)}. For zones, "
            f"{mapping_fix(f'{end}_zone', bare)}, with their outlines in demand.zones.",
        )

    def _missing(self, what: str, column: str, other_ways: str) -> InputError:
        headings = self._source.columns
        if word_count(headings) <= len(headings) / 2:
            other_ways += " If the first row is a trip, add a row of headings above it."
        near = near_matches(self._spare(), {column: OTHER_NAMES[column]})
        if column == "time" and "date" in self.columns:  # It may hold whole timestamps.
            near.setdefault(column, self.columns["date"])
        start = ""
        if (kind := kind_of_table(headings)) and kind != TRIP_TABLE:
            start = f"it looks like {kind.name}, and not one of trips: "
            if kind in (EDGE_TABLE, NODE_TABLE):
                other_ways += " If it is of the roads, give its folder as network.path."
        return InputError(
            f"{self._source.name}: {start}no column {what}. Its columns are "
            f"{', '.join(self._source.columns)}. Rename one to {column}, or "
            f"{mapping_fix(column, near.get(column, 'its heading'))}.{other_ways}"
        )


def _publisher(headings: Collection[str]) -> Publisher | None:
    fits = (each for each in PUBLISHERS if any(set(mark) <= set(headings) for mark in each.marks))
    return next(fits, None)


def mapped_column(source: TableSource, column: str, headings: Sequence[str]) -> str:
    """Return the first of `headings` that the file has, if need be in other punctuation."""
    names = [column_name(heading) for heading in headings]
    spelt: Mapping[str, str] = {letters(name): name for name in source.columns}
    found = [name for name in names if name in source.columns]
    found += [spelt[letters(name)] for name in names if letters(name) and letters(name) in spelt]
    if found:
        return found[0]
    near = difflib.get_close_matches(names[0], source.columns, n=1)
    fix = f"Did you mean {near[0]}?" if near else f"Its columns are {', '.join(source.columns)}."
    listed = ", ".join(f'"{name}"' for name in (*headings, near[0] if near else "its heading"))
    raise InputError(
        f"{source.name}: no column '{' or '.join(headings)}' for demand.columns.{column}. {fix} "
        f"Where files differ, list their headings: demand.columns.{column} = [{listed}]."
    )
