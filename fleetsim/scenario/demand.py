"""The `[demand]` section."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from fleetsim.scenario.section import (
    Amount,
    Count,
    Limit,
    PositiveAmount,
    PositiveCount,
    Section,
    Share,
    SystemName,
)

MAX_REQUESTS = 50_000_000
MAX_PARTY_SIZE = 10_000

LIMIT_COLUMNS = ("max_wait_s", "max_delay_s", "max_delay_ratio", "max_walk_s")
ENDS = ("origin", "destination")
TIME_COLUMNS = ("time", "arrive_by", "arrive_after", "booking_time", "cancel_time")
DATE_COLUMNS = {"time": "date", "booking_time": "booking_date", "cancel_time": "cancel_date"}
"""The column that gives the day of a time. Other times are of the day of `time`."""
SERVICE_COLUMNS = (
    *("wheelchairs", "arrive_by", "arrive_after", "max_ride_s"),
    *("cancel_time", "cancel_date", "no_show"),
)
"""The columns that the first release did not read."""
COLUMNS = (
    *("time", "date", "hour", "trips", "booking_time", "booking_date", "request_id", "party_size"),
    *(f"{end}_{part}" for end in ENDS for part in ("node", "lat", "lon", "zone")),
    *LIMIT_COLUMNS,
    "willing",
    *SERVICE_COLUMNS,
)
"""The columns of fleetsim's own trip table."""
PLANE_COLUMNS = {
    f"{end}_{axis}": f"{end}_{part}" for end in ENDS for axis, part in (("x", "lon"), ("y", "lat"))
}
"""Projected coordinates, and the columns that they are read into."""
MODEL_COLUMNS = ("mode", "origin_link", "destination_link")
"""What a transport model says of a trip. A heading alone is no reason to read these."""
RECORD_COLUMNS = ("duration_s", "pickup_time", "dropoff_time", "shared")
"""What is recorded of a trip that was made. Only `calibrate` and `check` read these."""


class DemandSettings(Section):
    """Where the requests come from."""

    alternatives = (("path",), ("generate", "requests_per_day"))
    path_keys = ("path", "zones")

    path: Path | None = None
    """A trip file, or a pattern such as `trips/*.parquet` for several."""
    generate: Literal["commute", "uniform"] | None = None
    """Made-up demand in place of a file: with rush hours and a centre, or even everywhere."""
    requests_per_day: Annotated[Count, Field(le=MAX_REQUESTS)] = 10_000
    """How many requests `generate` makes in 24 hours."""
    columns: dict[str, str | list[str] | Literal[False]] | None = None
    """The file's name for each of fleetsim's columns, such as `{ time = "Booked at" }`. A list
    suits files that differ, and `false` leaves a column unread."""
    crs: SystemName | None = None
    """The coordinate system of the trips' x and y, such as "EPSG:25833". Left out, they are
    degrees, or else in the network's system."""
    modes: tuple[str, ...] | None = None
    """The modes whose trips count, such as `["drt"]`, for a file with a column of modes. Left
    out, of MATSim's trips they are car, ride, taxi and DRT."""
    time_unit: Literal["seconds", "minutes", "hours", "hhmm", "hh.mm", "days"] | None = None
    """The unit of the file's times where they are bare numbers. Left out, it is seconds, with a
    warning where another fits better."""
    limit_unit: Literal["seconds", "minutes", "hours"] | None = None
    """The unit of the file's limits on waiting, delay, walking and riding. Left out, likewise."""
    duration_unit: Literal["seconds", "minutes", "hours"] | None = None
    """The unit of the trips' recorded durations, for `calibrate` and `check`. Left out, it is
    the one that their heading ends in, or else seconds."""
    daily_profile: tuple[Amount, ...] | None = None
    """How busy each of the 24 hours is, for a table of counts with no times. Left out, the day
    has two rush hours."""
    zones: Path | None = None
    """Zone outlines (shapefile, zip, GeoJSON, GeoPackage, WKT table), for trips that name zones."""
    zone_id: str | None = None
    """The field of `zones` that holds the ids, where its name does not give it away."""
    spread_s: Annotated[Amount, Field(le=86_400)] = 0.0
    """Moves each time later by a random part of this, to undo a publisher's rounding."""
    scale: Annotated[PositiveAmount, Field(le=1000)] = 1.0
    """Thins (below 1) or enlarges (above 1) the trips of a file, by the seed."""
    max_snap_m: Limit = 150.0
    """How far a place that is given by coordinates may be moved to a node on a street. A trip with
    an end farther away is skipped."""
    split_edges: bool | None = None
    """Whether a place with a street within `max_snap_m`, but no node, gets one on that street. Left
    out, it does, but the blocks of a dense city are not cut for 1% of the trips' ends or less."""
    party_size: Annotated[PositiveCount, Field(le=MAX_PARTY_SIZE)] | None = None
    """Seats that each request takes. Leave out to use the file's own."""
    willing_share: Share = 1.0
    """The share of requests, drawn by the seed, that will share a vehicle."""
    booked_share: Share = 0.0
    """The share of requests, drawn by the seed, that are booked ahead, if the file does not say."""
    booking_lead_s: Amount = 1800.0
    """How long before their time those requests are booked."""
    wheelchair_share: Share = 0.0
    """The share of requests, drawn by the seed, in which one rider has a wheelchair."""
    cancel_share: Share = 0.0
    """The share of requests, drawn by the seed, that are cancelled: between booking and pickup
    time, or if made on demand, within the longest wait."""
    no_show_share: Share = 0.0
    """The share of requests, drawn by the seed from the others, whose riders do not come."""

    @property
    def asked_columns(self) -> dict[str, str | list[str] | Literal[False]]:
        """The `columns` of a run, with x and y under the names that they are read into."""
        asked = {
            name: to for name, to in (self.columns or {}).items() if name not in RECORD_COLUMNS
        }
        return {PLANE_COLUMNS.get(name, name): to for name, to in asked.items()}

    @model_validator(mode="after")
    def _lead_is_used(self) -> Self:
        if self.booked_share == 0:
            self.refuse_changed(["booking_lead_s"], "a booked_share above 0")
        return self

    @model_validator(mode="after")
    def _shares_fit(self) -> Self:
        if round(self.cancel_share + self.no_show_share, 9) > 1:
            raise ValueError("cancel_share and no_show_share add up to more than 1; lower one")
        return self

    @field_validator("modes", mode="before")
    @classmethod
    def _some_modes(cls, modes: Any) -> Any:
        if modes is not None and not modes:
            raise ValueError('list at least one mode, such as ["drt"]')
        return modes.split(",") if isinstance(modes, str) else modes

    @field_validator("daily_profile")
    @classmethod
    def _whole_day(cls, weights: tuple[float, ...] | None) -> tuple[float, ...] | None:
        if weights is not None and (len(weights) != 24 or not any(weights)):
            raise ValueError("write 24 numbers, one for each hour from 00:00, not all 0")
        return weights

    @field_validator("columns", mode="before")
    @classmethod
    def _known_columns(cls, columns: Any) -> Any:
        if not isinstance(columns, dict):
            return columns
        for names in columns.values():
            listed = names if isinstance(names, list | tuple) and names else [names]
            if names is not False and not all(isinstance(name, str) for name in listed):
                raise ValueError("give each column a heading in quotes, a list of them, or false")
        known = (*COLUMNS, *PLANE_COLUMNS, *MODEL_COLUMNS, *RECORD_COLUMNS)
        if unknown := [name for name in columns if name not in known]:
            raise ValueError(
                f"fleetsim has no column {unknown[0]}. Write the file's name on the right, and "
                f"on the left one of {', '.join(known)}"
            )
        for axis, column in PLANE_COLUMNS.items():
            if axis in columns and column in columns:
                raise ValueError(f"{axis} and {column} rule each other out; remove one")
        return columns
