"""The `[fleet]`, `[service]` and `[rebalance]` sections."""

import math
from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field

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


class FleetSettings(Section):
    """The vehicles."""

    alternatives = (
        ("path",),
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
    driver_share: Share | None = None
    """The share of trips, drawn by the seed, that are made by a driver with seats to offer."""
    max_riders: Count | None = None
    """How many requests each of those drivers takes in all."""


class ServiceSettings(Section):
    """What riders are promised. A request's own limits take the place of these."""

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


class RebalanceSettings(Section):
    """What idle vehicles do."""

    policy: Literal["none", "unserved"] = "unserved"
    """`unserved` sends them towards the requests that got no vehicle; `none` leaves them be."""
