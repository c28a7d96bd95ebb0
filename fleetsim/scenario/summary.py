"""The `[summary]` section."""

import math

from fleetsim.scenario.section import Amount, Limit, Section


class SummarySettings(Section):
    """How the summary is worked out. Nothing here changes what is simulated."""

    warm_up_s: Amount = 0.0
    """Requests, driving and hours in this span after `time.start` are left out of the summary."""
    on_time_wait_s: Limit = math.inf
    """For `on_time_rate`, a rider must also be picked up within this long of the time asked for."""
    cost_per_km: Amount = 0.0
    """The operating cost of a kilometre, in any currency."""
    cost_per_hour: Amount = 0.0
    """The operating cost of a vehicle hour: of its shift or overtime, standing or driving."""
    co2_kg_per_km: Amount = 0.0
    """The emissions of a kilometre."""
    co2_kg_per_hour: Amount = 0.0
    """The emissions of a vehicle hour."""
