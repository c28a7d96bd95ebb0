"""The `[dispatch]` keys of the policies that run a fleet on demand."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from fleetsim.scenario.dispatch.common import DispatchSettings
from fleetsim.scenario.honoured import (
    ARRIVALS,
    BOOKINGS,
    BREAKS,
    HOURLY_TIMES,
    NOISE,
    PLACES,
    RIDE_LIMIT,
    SHIFTS,
    WALKING,
    WHEELCHAIRS,
    WITHDRAWALS,
)
from fleetsim.scenario.section import Amount, CountLimit, Share


class OnDemandSettings(DispatchSettings):
    """Policies whose every limit the simulator itself checks on each plan."""

    honours = (BOOKINGS | RIDE_LIMIT | SHIFTS | HOURLY_TIMES | WALKING).union(
        {"service.dwell_s", "service.dwell_per_rider_s", "rebalance.policy", "summary.warm_up_s"},
        BREAKS | WHEELCHAIRS | ARRIVALS | WITHDRAWALS | PLACES | NOISE,
    )


class PoolingSettings(OnDemandSettings):
    """The built-in on-demand policies, which weigh routes alike."""

    objective: Literal["delay", "efficient"] = "delay"
    """`delay` is the riders' total delay; `efficient` adds the vehicle time that a trip takes."""
    vehicle_time_weight: Annotated[Amount, Field(le=1000)] = 2.0
    """With `efficient`, what a second of vehicle time costs, in seconds of delay."""
    return_share: Share = 0.6
    """With `efficient`, how much of the drive from a route's end back to recent demand counts."""
    max_backlog_per_vehicle: Annotated[CountLimit, Field(ge=1)] = 20
    """Of the requests that could wait another hour, how many more than its seats a vehicle is
    offered at once. The others queue."""

    @property
    def weight(self) -> float:
        """The weight on vehicle time that the objective really has."""
        return self.vehicle_time_weight if self.objective == "efficient" else 0.0

    @model_validator(mode="after")
    def _weight_is_used(self) -> Self:
        if self.objective != "efficient":
            self.refuse_changed(["vehicle_time_weight", "return_share"], 'objective = "efficient"')
        return self


class InsertionSettings(PoolingSettings):
    """Cheapest insertion, one request at a time."""

    policy: Literal["insertion"] = "insertion"
    """The dispatcher."""
    immediate: bool = False
    """Dispatch each request the moment it is made, and try again each window if that fails."""


class CustomSettings(OnDemandSettings):
    """A dispatcher of the user's own."""

    policy: str
    """`module:Class`. The module is looked for beside the scenario, then as Python would."""
    immediate: bool = False
    """Also call it the moment a request is made."""
    options: dict[str, Any] = Field(default_factory=dict)
    """Keyword arguments for the class."""
