"""What a fleet must reach: a service rate, a wait, or both."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from fleetsim.errors import InputError
from fleetsim.sweeps.sizing.search import has_levelled_off

_PERCENTILES = {50: "p50", 90: "p90", 95: "p95", 99: "p99", 100: "max"}
_PASS_MARK = 0.95
_MIN_WAIT_GAIN = 0.02
"""If twice the fleet shortens the wait by less than this share, more vehicles will not help."""


class Service(NamedTuple):
    """What the runs of one size gave, as means over their seeds."""

    rate: float
    wait_s: float
    """The kind of wait that the target names. It is infinite if no served rider has one."""


@dataclass(frozen=True)
class Target:
    """The service to reach. A part that is `None` is not asked for."""

    service_rate: float | None = None
    wait_s: float | None = None
    wait_percentile: float | None = None
    """Without one, `wait_s` is a limit on the mean."""

    def __post_init__(self) -> None:
        rate, wait_s, percentile = self.service_rate, self.wait_s, self.wait_percentile
        if rate is not None and not 0 < rate <= 1:
            raise InputError(f"--service-rate is {rate:g}; write a share above 0, such as 0.95.")
        if wait_s is not None and not 0 < wait_s < math.inf:
            raise InputError(f"--wait-s is {wait_s:g}; write seconds above 0, such as 600.")
        if percentile is not None and percentile not in _PERCENTILES:
            raise InputError(
                f"--wait-percentile is {percentile:g}; write 50, 90, 95, 99, or 100 for the "
                "longest wait. Leave it out for the mean."
            )
        if wait_s is None and percentile is not None:
            raise InputError("--wait-percentile needs a wait to keep to, such as --wait-s 600.")
        if wait_s is None and rate is None:
            raise InputError("There is no target. Give --service-rate, --wait-s or both.")

    def __str__(self) -> str:
        parts = [] if self.service_rate is None else [f"{self.service_rate * 100:g}%"]
        parts += [] if self.wait_s is None else [f"a {self.wait_name} of {self.wait_s:g} s"]
        return " and ".join(parts)

    @property
    def wait_metric(self) -> str:
        """The summary's name for the wait."""
        return f"{_PERCENTILES.get(int(self.wait_percentile or 0), 'mean')}_wait_s"

    @property
    def wait_name(self) -> str:
        """The wait in words, such as "mean wait"."""
        words: dict[float | None, str] = {None: "mean", 50: "median", 100: "longest"}
        rank = self.wait_percentile
        return f"{words.get(rank) or f'{rank:g}th-percentile'} wait"

    @property
    def pass_mark(self) -> float:
        """The least `score` that reaches the target."""
        return _PASS_MARK if self.service_rate is None else self.service_rate

    def score(self, service: Service) -> float:
        """Return the service rate, or the wait on the scale of one, whichever falls shorter."""
        if self.wait_s is None:
            return service.rate
        # Like the share of riders who are left, the wait shrinks towards 0 as the fleet grows.
        excess = service.wait_s / self.wait_s - 1
        by_wait = min(max(self.pass_mark - excess * (1.002 - self.pass_mark), 0.0), 1.0)
        return by_wait if self.service_rate is None else min(by_wait, service.rate)

    def stuck_part(self, tried: Mapping[int, Service], least_size: int) -> str | None:
        """Say which part has levelled off short of the target, if one has."""
        largest = tried[max(tried)]
        rates = {size: each.rate for size, each in tried.items()}
        # While a fleet is too small for its riders, its waits stay near their limit.
        if not has_levelled_off(rates, least_size):
            return None
        if self.service_rate is not None and largest.rate < self.service_rate:
            return f"the service rate levels off at {max(rates.values()):.2%}"
        shortest_s = min(each.wait_s for each in tried.values())
        if math.isinf(shortest_s):
            return "no rider with a pickup time is served, so there is no wait to measure"
        gains = {size: -math.log(each.wait_s + 1e-9) for size, each in tried.items()}
        if has_levelled_off(gains, least_size, _MIN_WAIT_GAIN) or math.isinf(largest.wait_s):
            return f"the {self.wait_name} levels off at {largest.wait_s:.0f} s"
        return None
