"""The `[dispatch]` section for `policy = "rtv"`."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from fleetsim.scenario.dispatch.on_demand import PoolingSettings
from fleetsim.scenario.section import CountLimit, Limit, PositiveAmount, Share


class RtvSettings(PoolingSettings):
    """On-demand pooling by request-trip-vehicle assignment."""

    policy: Literal["rtv"] = "rtv"
    """The dispatcher."""
    solver: Literal["ilp", "greedy"] = "ilp"
    """`greedy` stops at the greedy assignment."""
    firm_pickups: bool = True
    """A pickup is never later than first promised. If false, it may be put off within its limit."""
    reject_penalty_s: Annotated[PositiveAmount, Field(le=1e7)] = 100_000.0
    """What leaving a request unassigned costs, in seconds of delay."""
    busy_penalty_s: Limit = 500.0
    """With `efficient`, while hardly any vehicle is idle, leaving a request costs only this plus
    the weighted time of its direct drive."""
    max_exhaustive_riders: CountLimit = 4
    """Up to this many requests in a route, every stop order is tried. Above, the order is kept."""
    max_vehicles_per_request: Annotated[CountLimit, Field(ge=1)] = 30
    """How many of its cheapest vehicles a request is linked to."""
    max_trips_per_vehicle: CountLimit = 200
    """How many trips of two or more requests are tried for one vehicle in one window."""
    many_bookings: Annotated[CountLimit, Field(ge=1)] = 150
    """With more bookings than this waiting for their time, a vehicle's trips fall in proportion, to
    a sixth at the least, and the assignment is solved only to within `solver_gap`."""
    max_solver_columns: CountLimit = 900
    """SCIP takes on an unproved assignment only if at most so many trips could improve it."""
    max_solver_nodes: Annotated[CountLimit, Field(ge=1)] = 50
    """The branch-and-bound nodes that SCIP may open. The search before it gets ten times that."""
    solver_gap: Share = 0.001
    """An assignment that is proved within this share of the best total delay skips SCIP."""
    time_limit_s: PositiveAmount | None = None
    """Wall-clock time for one window (anytime mode). Results then depend on the machine."""

    @model_validator(mode="after")
    def _busy_penalty_is_used(self) -> Self:
        if self.objective != "efficient":
            self.refuse_changed(["busy_penalty_s"], 'objective = "efficient"')
        return self
