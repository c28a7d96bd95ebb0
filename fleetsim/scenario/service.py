"""The `[fleet]` and `[service]` sections."""

import datetime as dt
import math
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from fleetsim.scenario.section import (
    MAX_SEATS,
    MAX_VEHICLES,
    Amount,
    Count,
    Limit,
    PositiveAmount,
    PositiveCount,
    Section,
    Share,
)


def _route_names(value: Any) -> list[str]:
    names = value if isinstance(value, list | tuple) else [value]
    if not names or not all(isinstance(name, str | int) for name in names):
        raise ValueError('write the ids or names of routes, such as ["North", "12"]')
    return [str(name) for name in names]


RouteNames = Annotated[list[str], BeforeValidator(_route_names)]


class FleetSettings(Section):
    """The vehicles."""

    alternatives = (
        ("path", "time_unit", "scale_to"),
        ("size", "capacity"),
        ("driver_share", "capacity", "max_riders"),
    )
    path_keys = ("path",)

    size: Annotated[Count, Field(le=MAX_VEHICLES)] | None = None
    """The number of vehicles. They start at the origins of requests drawn by the seed."""
    capacity: Annotated[PositiveCount, Field(le=MAX_SEATS)] = 4
    """Seats for riders in each vehicle."""
    path: Path | None = None
    """A vehicles table, in place of the other keys."""
    time_unit: Literal["seconds", "minutes", "hours", "hhmm", "hh.mm", "days"] | None = None
    """The unit of that table's times where they are bare numbers. Left out, it is seconds, with a
    warning where another fits better."""
    scale_to: Annotated[Count, Field(le=MAX_VEHICLES)] | None = None
    """Repeat that table's vehicles, or leave some out, in proportion, until there are this many."""
    driver_share: Share | None = None
    """The share of trips, drawn by the seed, that are made by a driver with seats to offer."""
    max_riders: Count | None = None
    """How many requests each of those drivers takes in all."""


class ServiceSettings(Section):
    """What riders are promised. A request's own limits take the place of these."""

    path_keys = ("stops", "area")

    max_wait_s: Limit = 300.0
    """The longest time from request to pickup."""
    max_delay_s: Limit = 600.0
    """The limit on arrival - (request time + direct drive time): waiting and walking included."""
    max_delay_ratio: Limit = math.inf
    """The limit on the delay after pickup, as a share of the direct drive time."""
    max_walk_s: Limit = 0.0
    """The longest that a rider walks, in all."""
    walk_speed_kph: Annotated[PositiveAmount, Field(le=30)] = 4.83
    """How fast riders walk."""
    dwell_s: Annotated[Amount, Field(le=3600)] = 0.0
    """How long a vehicle stands at a stop, however many riders use it."""
    dwell_per_rider_s: Annotated[Amount, Field(le=3600)] = 0.0
    """How much longer it stands for each person who gets in or out."""
    wheelchair_dwell_s: Annotated[Amount, Field(le=3600)] = 120.0
    """How much longer again it stands for each wheelchair that gets in or out."""
    no_show_wait_s: Annotated[Amount, Field(le=3600)] = 120.0
    """How long a vehicle waits for a rider who does not come."""
    give_up_s: Limit = math.inf
    """A rider who has no vehicle this long after asking gives up."""
    max_ride_ratio: Annotated[Amount, Field(ge=1)] | None = None
    """Limits the time on board to this many times the direct drive, plus `max_ride_extra_s`."""
    max_ride_extra_s: Amount | None = None
    """The constant of that limit. Given alone, the ratio is 1."""
    booking_horizon_s: Limit = 900.0
    """A request that was booked further ahead is held back until this long before its time."""
    stops: Path | None = None
    """A table of stops, or a GTFS feed. Riders get in and out only there, within `max_walk_s`."""
    stop_routes: RouteNames | None = None
    """Only the stops of these routes of that feed, by id or name."""
    area: Path | None = None
    """Outlines, or a GTFS-Flex feed. Trips that it does not cover are skipped."""
    area_routes: RouteNames | None = None
    """Only these routes of that feed, by id or name."""
    area_date: dt.date | None = None
    """The day of that feed to go by, if not the trips' own. With no date at all, a usual day."""
    wheelchairs_at_door: bool = True
    """With stops or an area, a party with a wheelchair is served at the door, and never walks."""

    @property
    def has_places(self) -> bool:
        """Whether the service keeps to stops or to an area."""
        return self.stops is not None or self.area is not None

    def max_ride_s(self, direct_s: Any) -> Any:
        """Return the longest time on board for direct drives of `direct_s`."""
        if self.max_ride_ratio is None and self.max_ride_extra_s is None:
            return direct_s + math.inf
        return direct_s * (self.max_ride_ratio or 1.0) + (self.max_ride_extra_s or 0.0)

    @model_validator(mode="after")
    def _places_are_given(self) -> Self:
        if self.stops is None:
            self.refuse_changed(["stop_routes"], "service.stops")
        if self.area is None:
            self.refuse_changed(["area_routes", "area_date"], "service.area")
        return self
