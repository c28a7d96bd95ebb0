"""A run's tables as a planner reads them: clock times, minutes, kilometres, places and words."""

import json
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import shapely

from fleetsim.export import manifests
from fleetsim.export.clock import Clock
from fleetsim.export.inputs import InputFiles
from fleetsim.export.own_columns import OwnColumns
from fleetsim.export.places import Places, points_of, straight_lines
from fleetsim.export.plane import on_plane
from fleetsim.export.rows import InputRows
from fleetsim.export.summaries import summary_table
from fleetsim.export.table import ExportTable, Shapes, with_gaps
from fleetsim.network.coordinates.systems import is_local, place_text
from fleetsim.results.reasons import reason_text
from fleetsim.results.result import Result
from fleetsim.results.service_files import read_area

RUN_TABLES = (
    *("summary", "requests", "skipped", "vehicles", "shifts", "manifests", "legs"),
    *("routes", "desire_lines", "stops", "depots", "area"),
)
_MOMENTS = {
    **{f"{name}_time_s": f"{name}_time" for name in ("request", "pickup", "arrival", "booking")},
    **{f"{name}_time_s": f"{name}_time" for name in ("assigned", "cancel", "no_show")},
    **{f"{name}_s": f"{name}_time" for name in ("start", "end", "promised_pickup")},
    **{f"{name}_s": name for name in ("start_time", "end_time", "time", "until")},
    **{f"{name}_s": name for name in ("arrive_after", "arrive_by", "return_by", "returned")},
    **{f"break_{name}_s": f"break_{name}" for name in ("start", "end", "from", "until")},
}
"""The columns that are times of day. Any other in seconds is a duration."""
_REQUEST_COLUMNS = (
    *("request_time_s", "arrive_after_s", "arrive_by_s", "pickup_time_s", "arrival_time_s"),
    *("wait_s", "ride_s", "delay_s", "direct_time_s", "late_s", "party_size", "wheelchairs"),
    *("shared", "booking_time_s", "assigned_time_s", "promised_pickup_s", "cancel_time_s"),
    *("no_show_time_s", "origin_node", "destination_node"),
)
_PURPOSES = {
    "carry": "Carrying riders",
    "pickup": "To a pickup",
    "rebalance": "Rebalancing",
    "own_trip": "Own trip",
    "depot": "To the depot",
}


class RunTables:
    """The tables of one run, each made when it is asked for."""

    def __init__(self, result: Result, files: InputFiles) -> None:
        self._result, self._files, self._places = result, files, Places(result)
        self._rows = InputRows(result, files)
        self._own = OwnColumns(result, files, self._rows)

    def names(self) -> list[str]:
        """Return the tables that this run has something for."""
        result = self._result
        rare = {
            "skipped": len(result.skipped),
            "shifts": len(result.shifts),
            "legs": self._has_legs,
            "stops": len(self._places.stops),
            "depots": manifests.shifts_of(result)["depot_node"].notna().any(),
            "area": read_area(result.path),
        }
        return [name for name in RUN_TABLES if rare.get(name, True)]

    def least_rows(self, name: str) -> int:
        """Return, without making a table, how many rows it has at the least."""
        summary = self._result.summary
        counts = {"requests": summary["requests"], "manifests": 2 * summary["served"]}
        return int({**counts, "skipped": summary["skipped"]}.get(name, 0))

    def table(self, name: str) -> ExportTable:
        """Make one of `RUN_TABLES`."""
        make: Callable[[], ExportTable] = getattr(self, f"_{name}")
        table = make()
        if name in ("summary", "skipped") or not is_local(self._result.network.crs):
            return table
        return on_plane(table, self._result.network.crs)

    def about(self) -> list[str]:
        """Return what a reader of the tables should know."""
        return [self._clock.note, *(f"Warning: {text}" for text in self._result.warnings)]

    def missing(self) -> list[str]:
        """Return what the tables that were made so far lack."""
        return self._files.notes

    def _summary(self) -> ExportTable:
        return summary_table(self._result.summary)

    def _requests(self) -> ExportTable:
        frame = self._outcomes
        frame = frame.assign(**self._own.places_of_requests(frame["request_id"]))
        table = ExportTable("requests", frame, points_of(frame, "origin_"))
        return table.with_own(self._own.of_requests(frame["request_id"]))

    def _desire_lines(self) -> ExportTable:
        lines = straight_lines(self._outcomes, "origin_", "destination_")
        columns = ["request_id", "status", "reason", "vehicle_id", "request_time", "party_size"]
        return ExportTable("desire_lines", self._outcomes[columns], lines)

    def _skipped(self) -> ExportTable:
        skipped = self._result.skipped
        frame = skipped.filter(["file", "row"]).assign(reason=_in_words(skipped["reason"]))
        return ExportTable("skipped", frame).with_own(self._own.of_skipped())

    def _vehicles(self) -> ExportTable:
        vehicles, shifts = self._result.vehicles, manifests.shifts_of(self._result)
        rides = self._rides["vehicle_id"].value_counts().reindex(vehicles["vehicle_id"])
        frame = _without_unset(vehicles)
        frame.insert(1, "rides", rides.fillna(0).to_numpy(np.int64))
        if (own := self._own.of_shifts(shifts)) is not None:
            # What differs between a vehicle's shifts is in the table of shifts.
            by_vehicle = own.groupby(shifts["vehicle_id"].to_numpy(), sort=False)
            own = by_vehicle.first().where(by_vehicle.nunique(dropna=False) == 1)
            own = own.reindex(vehicles["vehicle_id"])
        frame = pd.DataFrame(self._plain(frame))
        return ExportTable("vehicles", frame, points_of(frame, "start_")).with_own(own)

    def _shifts(self) -> ExportTable:
        shifts = manifests.shifts_of(self._result)
        frame = pd.DataFrame(self._plain(_without_unset(shifts)))
        return ExportTable("shifts", frame).with_own(self._own.of_shifts(shifts))

    def _manifests(self) -> ExportTable:
        events, shifts = self._timeline.events(), manifests.shifts_of(self._result)
        asked = self._asked.filter(
            ["request_id", "party_size", "wheelchairs", "at_door", "request_time_s", "arrive_by_s"]
        )
        asked = asked.assign(**{name: with_gaps(asked[name]) for name in asked.columns})
        asked = asked.reindex(events["request"]).set_axis(events.index)
        loads = {"party_size": ("riders", "on_board")}
        if "wheelchairs" in asked:
            loads["wheelchairs"] = ("wheelchairs", "wheelchairs_on_board")
        frame = events[["vehicle_id", "shift"]].assign(
            order=events.groupby(["vehicle_id", "shift"]).cumcount() + 1,
            time_s=events["time_s"],
            action=events["action"].mask(events["is_transfer"], events["action"] + " (transfer)"),
            place=self._place_names(events, asked, shifts),
            request_id=asked["request_id"],
        )
        for column, (party, on_board) in loads.items():
            frame[party] = asked[column]
            change = asked[column].fillna(0) * events["change"]
            frame[on_board] = change.groupby(events["vehicle_id"]).cumsum()
        if events["until_s"].notna().any():
            frame["until_s"] = events["until_s"]
        frame = frame.join(asked.filter(["request_time_s", "arrive_by_s"]))
        frame = pd.DataFrame(self._plain(frame.assign(node=events["node"])))
        own = self._own.of_requests(asked["request_id"], unread_only=True)
        table = ExportTable("manifests", frame, points_of(frame)).with_own(own)
        return replace(table, shift_details=self._shift_details(shifts))

    def _legs(self) -> ExportTable:
        legs = self._result.legs.drop(columns=["from_move", "to_move"])
        frame = pd.DataFrame(self._plain(legs.assign(leg=legs["leg"] + 1)))
        return ExportTable("legs", frame, straight_lines(frame, "from_", "to_"))

    def _routes(self) -> ExportTable:
        moves = self._timeline.moves
        # To change approach within a junction is no drive.
        moves = moves[moves["from_node"].ne(moves["to_node"]) | moves["end_s"].gt(moves["start_s"])]
        frame = moves[["vehicle_id", "shift", "start_s", "end_s", "distance_m"]].assign(
            on_board=moves["passengers"], purpose=moves["purpose"].replace(_PURPOSES)
        )
        return ExportTable("routes", pd.DataFrame(self._plain(frame)), self._places.routes(moves))

    def _stops(self) -> ExportTable:
        stops, rides = self._places.stops, self._rides
        if "at_door" in (requests := self._result.requests):
            rides = rides[rides["request_id"].isin(requests["request_id"][~requests["at_door"]])]
        for name, end in (("pickups", "from_node"), ("drop_offs", "to_node")):
            counts = stops["node"].map(rides[end].value_counts()).fillna(0).astype(np.int64)
            # Of the stops at one node, the first is the one that manifests name.
            stops = stops.assign(**{name: counts.mask(stops["node"].duplicated(), 0)})
        return ExportTable("stops", stops, points_of(stops))

    def _depots(self) -> ExportTable:
        shifts = manifests.shifts_of(self._result)
        depots = shifts.groupby("depot_node")["vehicle_id"].nunique()
        frame = depots.rename_axis("node").reset_index(name="vehicles")
        frame = pd.DataFrame(self._plain(frame))
        return ExportTable("depots", frame, points_of(frame))

    def _area(self) -> ExportTable:
        zones = (read_area(self._result.path) or {}).get("features", [])
        frame = pd.DataFrame([zone["properties"] for zone in zones], columns=["zone_id", "name"])
        outlines = shapely.from_geojson([json.dumps(zone["geometry"]) for zone in zones])
        parts = [shapely.multipolygons(shapely.get_parts(outline)) for outline in outlines]
        shapes = Shapes("MultiPolygon", np.array(parts, object).__getitem__)
        return ExportTable("area", frame.astype("str"), shapes)

    @cached_property
    def _clock(self) -> Clock:
        return Clock(self._result.scenario.time, self._rows.first_date)

    @cached_property
    def _timeline(self) -> manifests.Timeline:
        return manifests.Timeline(self._result)

    @cached_property
    def _rides(self) -> pd.DataFrame:
        legs = self._result.legs
        return legs[legs["mode"] == "ride"]

    @cached_property
    def _asked(self) -> pd.DataFrame:
        """The requests, without the pickup times that the run worked out from an `arrive_by`."""
        requests = self._result.requests
        stated = requests.get("has_pickup_time", pd.Series(True, requests.index))
        return requests.assign(request_time_s=requests["request_time_s"].where(stated))

    @cached_property
    def _outcomes(self) -> pd.DataFrame:
        """What each request asked for and got, in the order of their times."""
        time_s, scenario = self._result.requests["request_time_s"], self._result.scenario
        order = np.argsort(time_s.to_numpy(), kind="stable")
        requests = self._asked.iloc[order].reset_index(drop=True)
        columns: dict[str, Any] = {
            "request_id": requests["request_id"],
            "status": requests["status"].str.replace("_", "-"),
            "reason": _in_words(requests["reject_reason"]),
            "vehicle_id": self._vehicles_of(requests),
            **self._plain(requests.filter(_REQUEST_COLUMNS)),
        }
        rides = self._rides.set_index("request_id")
        for place, nodes in (
            ("pickup", rides["from_node"][~rides.index.duplicated()]),
            ("drop_off", rides["to_node"][~rides.index.duplicated(keep="last")]),
        ):
            nodes = with_gaps(nodes).reindex(requests["request_id"]).set_axis(requests.index)
            if len(self._places.stops):
                columns[f"{place}_stop"] = self._stop_names(nodes, requests)
            if self._has_legs:
                columns |= self._places.coordinates(nodes, f"{place}_")
        columns |= self._plain(requests[[n for n in ("walk_s", "transfers") if requests[n].any()]])
        if warm_up_s := scenario.summary.warm_up_s:
            columns["in_warm_up"] = time_s.to_numpy()[order] < scenario.time.start_s + warm_up_s
        return pd.DataFrame(columns)

    @cached_property
    def _has_legs(self) -> bool:
        """Whether any journey is more than one ride."""
        return bool(self._result.table("legs", ["leg"])["leg"].any())

    def _vehicles_of(self, requests: pd.DataFrame) -> pd.Series:
        """Return the vehicles that carried each request, or the one that waited for it."""
        ids = self._rides.set_index("request_id")["vehicle_id"]
        if not ids.index.is_unique:
            ids = ids.astype("str").groupby(level=0).agg(", ".join)
        ids = ids.reindex(requests["request_id"]).set_axis(requests.index)
        if "no_show_vehicle_id" in requests:
            return ids.fillna(requests["no_show_vehicle_id"].astype(ids.dtype))
        return ids

    def _stop_names(self, nodes: pd.Series, requests: pd.DataFrame) -> pd.Series:
        """Name the stop at each node, unless the request beside it is served at the door."""
        names = self._places.stop_names(nodes)
        if "at_door" not in requests:
            return names
        return names.mask(requests["at_door"].astype("boolean").fillna(False))

    def _place_names(
        self, events: pd.DataFrame, asked: pd.DataFrame, shifts: pd.DataFrame
    ) -> pd.Series:
        """Return each line's stop or depot, and where it has neither, its coordinates."""
        nodes = events["node"]
        is_depot = nodes.isin(shifts["depot_node"].dropna()) & (events["request"] < 0)
        codes, distinct = pd.factorize(nodes)
        where = self._places.coordinates(pd.Series(distinct))
        system = self._result.network.crs
        points = [place_text(lon, lat, system) for lat, lon in zip(*where.values(), strict=True)]
        names = self._stop_names(nodes, asked).mask(is_depot, "Depot")
        return names.fillna(pd.Series(points, dtype="str").iloc[codes].set_axis(nodes.index))

    def _shift_details(self, shifts: pd.DataFrame) -> dict[tuple[object, int], str]:
        own = self._own.of_shifts(shifts, unread_only=True)
        if own is None or own.empty:
            return {}
        keys = zip(shifts["vehicle_id"], shifts["shift"] + 1, strict=True)
        return {
            key: "; ".join(f"{name}: {cell}" for name, cell in row.items() if not pd.isna(cell))
            for key, row in zip(keys, own.to_dict("records"), strict=True)
        }

    def _plain(self, frame: pd.DataFrame) -> dict[str, Any]:
        """Return the columns of a run's table in a planner's units, with each node's place."""
        columns: dict[str, Any] = {}
        for name in frame.columns:
            cells = frame[name]
            if name in _MOMENTS:
                columns[_MOMENTS[name]] = self._clock.times(cells)
            elif name.endswith("_s"):
                columns[f"{name[:-2]}_min"] = (cells / 60).round(2).replace(np.inf, np.nan)
            elif name.endswith("_m"):
                columns[f"{name[:-2]}_km"] = (cells / 1000).round(3)
            elif name.endswith("node"):
                columns |= self._places.coordinates(cells, name.removesuffix("node"))
                columns[name] = cells
            elif name.endswith("_hours"):
                columns[name] = cells.round(3)
            else:
                columns[name] = cells + 1 if name == "shift" else cells
        return columns


def _in_words(reasons: pd.Series) -> pd.Series:
    words = {code: reason_text(code) for code in reasons.dropna().unique()}
    return reasons.map(words).astype("str")


def _without_unset(shifts: pd.DataFrame) -> pd.DataFrame:
    """Drop what no vehicle or shift has, and the start of 0 that stands for none."""
    stated = shifts.get("has_start_time", shifts["start_time_s"] > 0)
    shifts = shifts.assign(start_time_s=shifts["start_time_s"].where(stated))
    unset = [name for name in shifts if len(shifts) and shifts[name].isna().all()]
    return shifts.drop(columns=["has_start_time", *unset], errors="ignore")
