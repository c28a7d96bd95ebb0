"""The `[dispatch]` section for `policy = "carpool"`."""

import math
from typing import Annotated, Literal

from pydantic import Field

from fleetsim.scenario.dispatch.common import DispatchSettings
from fleetsim.scenario.honoured import DRIVERS
from fleetsim.scenario.section import Amount, Count, CountLimit, Limit

Method = Literal["greedy", "auction", "greedy_transfer", "auction_transfer", "graph", "search"]


class CarpoolSettings(DispatchSettings):
    """Drivers on trips of their own take riders along, who may change car."""

    defaults = {"rebalance.policy": "none"}  # noqa: RUF012
    keeps_to_main_approaches = True
    honours = DRIVERS | {"service.dwell_s"}

    policy: Literal["carpool"] = "carpool"
    """The dispatcher."""
    method: Method = "search"
    """`greedy` and `auction` plan no transfers; `search` improves on the best of the other five."""
    transfer_cost_m: Annotated[Amount, Field(le=1e7)] = 0.0
    """What one transfer costs, in metres of driving."""
    budget_m: Limit = math.inf
    """How far off their routes two drivers are considered for a transfer."""
    max_transfers: CountLimit = math.inf
    """How often one rider may change car."""
    max_transfer_wait_s: Limit = math.inf
    """The longest that a rider, or the driver who takes them over, waits at a hand-over."""
    max_detour_m: Limit = math.inf
    """How much farther than their own trip a driver goes, in all."""
    max_drivers_per_rider: Annotated[CountLimit, Field(ge=2)] = 30
    """How many of the best-placed drivers are tried for one rider's transfers."""
    search_rounds: Annotated[Count, Field(le=10_000_000)] | None = None
    """Rounds of `search` in a window; if left out, it grows with the riders, up to 2,000."""
    max_search_steps: CountLimit = 50_000_000
    """The work after which `search` ends a window's rounds early, counted alike on any machine."""
