"""The `[dispatch]` section for `policy = "meeting_points"`."""

from types import MappingProxyType
from typing import Annotated, Literal

from pydantic import Field

from fleetsim.scenario.dispatch.common import DispatchSettings
from fleetsim.scenario.honoured import DELAY_RATIO, DRIVERS, WALKING
from fleetsim.scenario.section import Amount, Limit

Method = Literal["exact", "m2", "m1", "door"]
RiderCost = Literal["driving", "walking"]


class MeetingSettings(DispatchSettings):
    """Drivers with trips of their own each take one rider, and the two meet part-way."""

    defaults = MappingProxyType(
        {
            "service.max_wait_s": 900.0,
            "service.max_delay_s": 900.0,
            "service.max_walk_s": 600.0,
            "rebalance.policy": "none",
        }
    )
    keeps_to_main_approaches = True
    honours = DELAY_RATIO | DRIVERS | WALKING | {"service.dwell_s"}

    policy: Literal["meeting_points"] = "meeting_points"
    """The dispatcher."""
    method: Method = "exact"
    """How a pair's points are found: at least cost, by a heuristic, or at the rider's `door`."""
    sharing_rate: Annotated[Amount, Field(gt=0, lt=1)] = 0.5
    """The part of the shared path's cost that the rider pays."""
    rider_cost: RiderCost = "driving"
    """What the rider's own way costs: the time of `driving`, or of `walking` within max_walk_s."""
    max_driver_wait_s: Limit = 300.0
    """The longest that a driver waits for the rider at the pickup point."""
    min_saving_s: Amount = 0.0
    """A pair is matched only if the two together save this much."""
