"""One window of carpooling, from the batch to new plans."""

import numpy as np

from fleetsim.compiled import IndexArray, Records, Workers
from fleetsim.dispatch.carpool.direct import assign_directly
from fleetsim.dispatch.carpool.exchange import CACHED_POINT, PointFinder
from fleetsim.dispatch.carpool.journeys import JourneyOptions, route_riders
from fleetsim.dispatch.carpool.labels import new_labels
from fleetsim.dispatch.carpool.roads import build_roads
from fleetsim.dispatch.carpool.schedule import Schedule
from fleetsim.dispatch.carpool.search import Snapshot, improve, score_of
from fleetsim.dispatch.carpool.splitting import split_rides
from fleetsim.dispatch.carpool.window import build_schedule, plans_of, riders_left
from fleetsim.dispatch.protocol import Decision, Dispatcher, DriverPolicy
from fleetsim.fleet.batch import Batch
from fleetsim.fleet.state import NOT_STARTED, ON_DUTY, last_chance_s
from fleetsim.network import Network
from fleetsim.network.search import new_search
from fleetsim.network.units import CM_PER_M
from fleetsim.scenario.dispatch.carpool import CarpoolSettings
from fleetsim.scenario.seeds import random_stream

_ROUNDS_PER_PAIR_OF_RIDERS = 10
_FEWEST_ROUNDS, _MOST_ROUNDS = 2, 2000
_CACHE_BITS = range(12, 21)


class CarpoolPolicy(DriverPolicy):
    """`dispatch.policy = "carpool"`."""

    def dispatcher(self, workers: Workers) -> Dispatcher:
        """Return the dispatcher for one run."""
        assert isinstance(self.scenario.dispatch, CarpoolSettings)
        return CarpoolDispatcher(self.scenario.dispatch, self.network.driven, self.scenario.seed)


class CarpoolDispatcher:
    """Plans the riders who have no driver yet around the stops that are promised."""

    def __init__(self, settings: CarpoolSettings, network: Network, seed: int) -> None:
        self._settings, self._seed = settings, seed
        self._roads, self._node_at = build_roads(network)
        self._streets, self._search = network.roads, new_search(len(network))

    def dispatch(self, batch: Batch) -> Decision:
        """Decide on the open requests of one window."""
        waiting = batch.unassigned
        on_road = np.flatnonzero(batch.vehicles["duty"] == ON_DUTY).astype(np.int32)
        if len(waiting) == 0:
            return Decision()
        room = riders_left(batch)
        if not room[on_road].any():
            return Decision(rejections=_rejections(batch, waiting, room), in_reach=waiting[:0])
        schedule = build_schedule(batch, on_road, self._settings, self._roads)
        promised_cm = schedule.drivers["route_cm"].sum()
        self._plan(schedule, batch)
        left = waiting[schedule.riders["rides"] == 0]
        in_reach = _in_reach(batch, left, batch.vehicles[on_road[room[on_road] > 0]])
        room[on_road] = schedule.drivers["riders_left"]
        return Decision(
            plans=plans_of(schedule, on_road) if len(left) < len(waiting) else {},
            rejections=_rejections(batch, left, room),
            objective=(score_of(schedule).cost_cm - promised_cm) / CM_PER_M,
            in_reach=in_reach,
        )

    def _plan(self, schedule: Schedule, batch: Batch) -> None:
        method, rider_count = self._settings.method, len(schedule.riders)
        # A new cache each window, so that a resumed run decides as an unbroken one does.
        bits = np.clip((1024 * rider_count).bit_length(), _CACHE_BITS[0], _CACHE_BITS[-1])
        cache, steps = np.zeros(1 << bits, CACHED_POINT), np.zeros(1, np.int64)
        finder = PointFinder(self._streets, self._node_at, self._search, cache, steps)
        if method != "search":
            _follow_paper(method, schedule, finder)
            return
        empty, starts = Snapshot(schedule), []
        # Splitting only ever improves on `greedy` and `auction`, so this covers all five.
        for start in ("greedy_transfer", "auction_transfer", "graph"):
            empty.restore()
            _follow_paper(start, schedule, finder)
            starts.append(Snapshot(schedule))
        best = min(starts, key=lambda start: start.score)
        best.restore()
        rounds = self._settings.search_rounds
        if rounds is None:
            rounds = _default_rounds(batch, rider_count - best.score.unserved)
        rng = random_stream(self._seed, f"carpool search at {batch.time_s!r}")
        improve(schedule, finder, rounds, self._settings.max_search_steps, rng)


def _default_rounds(batch: Batch, served: int) -> int:
    """Return many rounds once all drivers have set out, and few in each window before that."""
    is_open_ended = (batch.vehicles["duty"] == NOT_STARTED).any()
    rounds = served if is_open_ended else _ROUNDS_PER_PAIR_OF_RIDERS * served**2
    return min(max(rounds, _FEWEST_ROUNDS), _MOST_ROUNDS)


def _follow_paper(method: str, schedule: Schedule, finder: PointFinder) -> None:
    if method == "graph":
        riders = np.arange(len(schedule.riders), dtype=np.int64)
        options = JourneyOptions(best_points=False)
        route_riders(schedule, finder, new_labels(schedule), riders, options)
        return
    by_auction = method.startswith("auction")
    assign_directly(schedule, by_auction)
    if method.endswith("_transfer"):
        split_rides(schedule, finder, by_auction)


def _in_reach(batch: Batch, requests: IndexArray, drivers: Records) -> IndexArray:
    """Return the requests that one of `drivers` could be at in time, going straight there."""
    drive_s = batch.travel_times_s(drivers["node"], batch.requests["origin"][requests])
    in_time = drivers["ready_s"][:, None] + drive_s <= batch.riders["latest_pickup_s"][requests]
    return np.asarray(requests[in_time.any(axis=0)])


def _rejections(batch: Batch, left: IndexArray, room: Records) -> dict[int, str]:
    """Reject those for whom no driver has room, now or before their wait runs out."""
    on_road, to_come = (batch.vehicles["duty"] == duty for duty in (ON_DUTY, NOT_STARTED))
    if room[on_road].any():
        return {}
    is_capped = on_road.any() or not room.any()
    if room[to_come].any():
        left = left[is_capped & (last_chance_s(batch.riders[left]) < batch.time_s + batch.window_s)]
    return dict.fromkeys(left.tolist(), "rider_cap_reached" if is_capped else "no_driver_left")
