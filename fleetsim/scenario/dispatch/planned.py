"""The `[dispatch]` section for `policy = "planned"`."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field, model_validator

from fleetsim.scenario.dispatch.on_demand import OnDemandSettings
from fleetsim.scenario.section import Amount, Count, Limit


class PlannedSettings(OnDemandSettings):
    """Bookings are routed together, and each request gets a firm yes or no when it is made."""

    defaults: ClassVar[Mapping[str, Any]] = {
        "service.booking_horizon_s": math.inf,
        "rebalance.policy": "none",
    }
    plans_ahead = True
    immediate: ClassVar[bool] = True

    policy: Literal["planned"] = "planned"
    """The dispatcher."""
    objective: Literal["delay", "efficient", "distance"] = "efficient"
    """What is made least, once as many are served as can be. `delay` is the riders' total delay,
    `efficient` adds the time spent driving, and `distance` is the distance driven."""
    vehicle_time_weight: Annotated[Amount, Field(le=1000)] = 2.0
    """With `efficient`, what a second of driving costs, in seconds of delay."""
    arrive_early_s: Amount = 300.0
    """A rider who gives only `arrive_by` is brought this long before it, if the route allows."""
    rounds_per_booking: Count = 1000
    """Rounds of search for each booking, when a day is planned as a whole. Try 200 for a quick
    look."""
    rounds_per_request: Count = 100
    """Rounds of search for a request that is fitted in alone."""
    max_work: Annotated[Limit, Field(gt=0)] = 1e9
    """How many places in routes the search of a whole day may look at. The default takes one to two
    minutes, and is reached with many hundreds of bookings."""
    review_every_s: Annotated[Limit, Field(ge=1)] = 900.0
    """The time between two searches for better routes, besides those for new requests."""

    @model_validator(mode="after")
    def _weight_is_used(self) -> Self:
        if self.objective != "efficient":
            self.refuse_changed(["vehicle_time_weight"], 'objective = "efficient"')
        return self
