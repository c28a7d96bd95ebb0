"""The `[network]` section."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self
from urllib.parse import urlsplit

from pydantic import Field, field_validator, model_validator

from fleetsim.scenario.network_tables import checked_columns, checked_units
from fleetsim.scenario.section import (
    Amount,
    Count,
    PositiveAmount,
    PositiveCount,
    Section,
    SystemName,
)

MAX_GRID_NODES = 1_000_000
MAX_GRID_SIDE_M = 1_000_000
_GRID_SIDE = 20

Access = Literal["car", "taxi", "bus"]


class NetworkSettings(Section):
    """Where the roads come from."""

    alternatives = (("path",), ("place",), ("bbox",), ("generate",))
    path_keys = ("path", "hourly_times")

    path: Path | None = None
    """An OpenStreetMap, GraphML or DIMACS file, or a folder with nodes.csv and edges.csv."""
    place: str | None = None
    """An area to download from OpenStreetMap, such as "Delft, Netherlands"."""
    bbox: tuple[float, float, float, float] | None = None
    """A box to download from OpenStreetMap: [west, south, east, north] in degrees."""
    generate: Literal["city", "grid"] | None = None
    """A made-up network in place of a file."""
    rows: PositiveCount = _GRID_SIDE
    """The grid's nodes from south to north."""
    columns: PositiveCount | dict[str, str | Literal[False]] = _GRID_SIDE
    """For the grid, its nodes from west to east. For a table or a layer, the file's name for each
    of fleetsim's columns, such as `{ length = "Shape_Leng" }`; `false` leaves one unread."""
    block_m: PositiveAmount = 200.0
    """The length of the grid's blocks."""
    speed_kph: PositiveAmount | None = None
    """The speed where the source has neither times nor road classes; 30 on the grid if left out."""
    speed_factor: PositiveAmount = 1.0
    """Multiplies every speed: below 1 for congestion."""
    crs: SystemName | None = None
    """The coordinate system of a file that does not say, such as "EPSG:25833", or "local"."""
    layer: str | None = None
    """The layer of `path` that holds the roads, if it has several."""
    units: dict[str, str] | None = None
    """The unit of the file's lengths, times or speeds, such as `{ length = "ft" }`."""
    access: Access = "car"
    """Whose rules of the road the fleet follows: taxis and buses may use some that cars may not."""
    turn_restrictions: bool = True
    """Whether vehicles keep the source's bans on turns."""
    signal_delay_s: Annotated[Amount, Field(le=600)] = 0.0
    """The mean time that is lost at a junction with traffic signals."""
    turn_delay_s: Annotated[Amount, Field(le=600)] = 0.0
    """The time that is lost in turning at a junction, or in pulling out after a stop."""
    hourly_times: Path | None = None
    """A table of each edge's time by hour: from_node, to_node, 00:00, 01:00, ..., 23:00."""
    fixed_hour: Annotated[Count, Field(le=23)] | None = None
    """With `hourly_times`, the hour whose times hold all day."""
    hourly_speed_factors: (
        Annotated[tuple[PositiveAmount, ...], Field(min_length=24, max_length=24)] | None
    ) = None
    """In place of `hourly_times`, 24 numbers that multiply every speed, from 00:00 on."""
    time_noise: Amount = 0.0
    """Each drive takes a random factor times its expected time. The factor has a mean of 1 and
    this standard deviation, such as 0.2."""
    nominatim_url: str = "https://nominatim.openstreetmap.org/"
    """The server that finds the outline of `place`."""
    overpass_url: str = "https://overpass-api.de/api"
    """The server that supplies the roads of `place` or `bbox`."""

    @property
    def grid_columns(self) -> int:
        """The grid's nodes from west to east."""
        return self.columns if isinstance(self.columns, int) else _GRID_SIDE

    def resolved(self) -> dict[str, Any]:
        """Return every setting that applies to the source, defaults included."""
        unused = self._unused_keys()
        return {key: value for key, value in super().resolved().items() if key not in unused}

    def _unused_keys(self) -> dict[str, str]:
        """Return the keys that the source has no use for, each with the source that has."""
        unused: dict[str, str] = {}
        if self.generate != "grid":
            unused |= dict.fromkeys(("rows", "columns", "block_m"), 'generate = "grid"')
        if isinstance(self.columns, dict):
            unused.pop("columns", None)
        if self.generate or self.place or self.bbox:
            keys = ("units", "columns") if isinstance(self.columns, dict) else ("units",)
            unused |= dict.fromkeys(keys, "a path to tables or a layer")
            unused |= dict.fromkeys(("crs", "layer"), "path")
        if not self.place:
            unused["nominatim_url"] = "place"
        if not (self.place or self.bbox):
            unused["overpass_url"] = "place or bbox"
        if self.place or self.bbox or self.generate == "city":
            unused["speed_kph"] = "a source with neither times nor road classes"
        return unused

    @model_validator(mode="after")
    def _fits_the_source(self) -> Self:
        for key, source in self._unused_keys().items():
            self.refuse_changed([key], source)
        if not self.hourly_times:
            self.refuse_changed(["fixed_hour"], "hourly_times")
        if self.hourly_times and self.hourly_speed_factors:
            raise ValueError(
                "hourly_times and hourly_speed_factors rule each other out; remove one"
            )
        if not 2 <= self.rows * self.grid_columns <= MAX_GRID_NODES:
            raise ValueError(f"rows times columns must be from 2 to {MAX_GRID_NODES:,}")
        if (max(self.rows, self.grid_columns) - 1) * self.block_m > MAX_GRID_SIDE_M:
            raise ValueError(
                f"the grid is over {MAX_GRID_SIDE_M // 1000:,} km across; lower block_m"
            )
        return self

    @field_validator("columns", mode="before")
    @classmethod
    def _a_number_or_headings(cls, columns: Any) -> Any:
        if isinstance(columns, list) or (
            isinstance(columns, str) and not re.search(r"\d", columns)
        ):
            raise ValueError('write a number for the grid, or a table such as { length = "LEN" }')
        return checked_columns(columns) if isinstance(columns, Mapping) else columns

    @field_validator("units", mode="before")
    @classmethod
    def _known_units(cls, units: Any) -> Any:
        return None if units is None else checked_units(units)

    @field_validator("time_noise")
    @classmethod
    def _a_share(cls, noise: float) -> float:
        if noise > 1:
            raise ValueError("write a share of the expected time, at most 1, such as 0.2 for 20%")
        return noise

    @field_validator("place")
    @classmethod
    def _named(cls, place: str | None) -> str | None:
        if place is not None and not place.strip():
            raise ValueError('write a name, such as "Delft, Netherlands"')
        return place

    @field_validator("bbox", mode="before")
    @classmethod
    def _a_box(cls, box: Any) -> Any:
        if box is None:
            return None
        try:
            west, south, east, north = map(float, box.split(",") if isinstance(box, str) else box)
        except (TypeError, ValueError):
            raise ValueError("write four numbers: [west, south, east, north]") from None
        if not (-180 <= west < east <= 180 and -90 <= south < north <= 90):
            raise ValueError("write [west, south, east, north] in degrees, in that order")
        return west, south, east, north

    @field_validator("nominatim_url", "overpass_url")
    @classmethod
    def _a_web_address(cls, url: str) -> str:
        parts = urlsplit(url)
        if parts.scheme not in ("http", "https") or not parts.hostname:
            raise ValueError("write an address that starts with http:// or https://")
        return url
