"""A value on where a route ends: the drive from there back to where requests are being made.

It is a share of the mean time to a sample of recent origins. Like a last stop, it then never falls
by more than the driving that is added, which the bounds of the route search rely on.
"""

from fleetsim.compiled import IndexArray, inline_step, kernel
from fleetsim.dispatch.pooling.window import Window
from fleetsim.fleet.batch import Batch
from fleetsim.fleet.stops import ALIGHT
from fleetsim.network.routing import Routes, travel_time_s

RECENT_S = 900.0
SAMPLE_SIZE = 32


def add_return_times(window: Window, batch: Batch, share: float) -> None:
    """Fill in `return_s` of the window's drop-offs and vehicles."""
    first, end = batch.first_seen_within(RECENT_S), len(batch.requests)
    # A power of two, so that most of the sample stays from one window to the next.
    stride = 1 << ((end - first) // SAMPLE_SIZE // 2).bit_length()
    origins = batch.requests["origin"][-(-first // stride) * stride :: stride].copy()
    if len(origins):
        _fill(window, origins, share / len(origins))


@kernel
def _fill(window: Window, origins: IndexArray, weight: float) -> None:
    for index in range(len(window.stops)):
        if window.stops[index]["kind"] == ALIGHT:
            total_s = _total_s(window.routes, window.stops[index]["node"], origins)
            window.roles[index]["return_s"] = total_s * weight
    for start in window.starts:
        start["return_s"] = _total_s(window.routes, start["node"], origins) * weight


@inline_step
def _total_s(routes: Routes, node: int, origins: IndexArray) -> float:
    total_s = 0.0
    for position in range(len(origins)):
        total_s += travel_time_s(routes, node, origins[position])
    return total_s
