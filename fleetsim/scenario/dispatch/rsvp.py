"""The `[dispatch]` section for `policy = "rsvp"`."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field, StrictInt, StrictStr, model_validator

from fleetsim.scenario.dispatch.common import DispatchSettings
from fleetsim.scenario.honoured import DELAY_RATIO, WALKING, WILLINGNESS
from fleetsim.scenario.section import Amount, Count, CountLimit, Limit, PositiveCount

MAX_GROUP = 8
MAX_POOL_SIZE = 1000

_Lead = Annotated[Amount, Field(le=86_400)]
_Coordinate = Annotated[float, Field(allow_inf_nan=False)]
_PositiveLimit = Annotated[CountLimit, Field(ge=1)]


class RsvpSettings(DispatchSettings):
    """Virtual pools at a hub, with walking."""

    alternatives = (("hub_node",), ("hub_lat", "hub_lon"), ("hub_x", "hub_y"))
    defaults: ClassVar[Mapping[str, Any]] = {
        "service.max_wait_s": math.inf,
        "service.max_delay_s": math.inf,
        "service.max_delay_ratio": 0.1,
        "service.max_walk_s": 300.0,
        "rebalance.policy": "none",
    }
    keeps_to_main_approaches = True
    honours = DELAY_RATIO | WALKING | WILLINGNESS

    policy: Literal["rsvp"] = "rsvp"
    """The dispatcher."""
    window_s: Annotated[Amount, Field(ge=1, le=86_400)] = 300.0
    """The length of a pool's interval, counted from midnight. The pool leaves at its end."""
    hub_node: StrictInt | StrictStr | None = None
    """The id of the hub's node."""
    hub_lat: Annotated[float, Field(ge=-90, le=90)] | None = None
    """The hub's latitude, in place of `hub_node`. Taxis use the nearest node."""
    hub_lon: Annotated[float, Field(ge=-180, le=180)] | None = None
    """The hub's longitude."""
    hub_x: _Coordinate | None = None
    """The hub's x, in place of `hub_node`, in the network's projected system or else the trips'."""
    hub_y: _Coordinate | None = None
    """The hub's y."""
    hub_radius_m: Limit = 150.0
    """Requests this near to the hub start there; the others are skipped."""
    direction: Literal["from_hub", "to_hub"] = "from_hub"
    """`to_hub` pools the requests that end at the hub, and riders walk to pickup points."""
    curb_walk_s: _Lead = 0.0
    """The time from a request until the rider is at the curb. It counts as waiting."""
    close_early_s: _Lead = 0.0
    """A pool takes no new requests for this long before it leaves."""
    max_pool_size: _PositiveLimit = math.inf
    """A pool is full with this many requests, and later ones join the next."""
    max_pickups: _PositiveLimit = math.inf
    """How many taxis the curb can load in one interval."""
    max_roll_overs: Annotated[Count, Field(le=100)] = 0
    """How many more pools an unmatched rider tries before leaving alone."""
    max_group: Annotated[PositiveCount, Field(le=MAX_GROUP)] = 2
    """The most requests in one taxi."""
    max_groups_per_request: _PositiveLimit = 50
    """How many groups of each size from three up are tried for one request."""
    max_solver_nodes: _PositiveLimit = 50
    """How many branch-and-bound nodes the solver may open to choose among such groups."""

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        pairs = (self.hub_lat, self.hub_lon), (self.hub_x, self.hub_y)
        if self.hub_node is None and all(None in pair for pair in pairs):
            raise ValueError(
                "the rsvp policy needs a hub. Set hub_node, or hub_lat and hub_lon, or hub_x and "
                "hub_y"
            )
        if self.direction == "to_hub":
            self.refuse_changed(("curb_walk_s", "max_pickups"), 'direction = "from_hub"')
        return self
