"""Which requests a service covers, and why not the others."""

from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fleetsim.area.permits import Permits
from fleetsim.area.places import Places
from fleetsim.area.reach import Access, Reach
from fleetsim.compiled import FlagArray, FloatArray, LongArray, Records
from fleetsim.files.paging import blocks
from fleetsim.network import Network
from fleetsim.network.routing import travel_times_s
from fleetsim.scenario.service import ServiceSettings

_ROUNDING_S = 1e-5


class Outcome(IntEnum):
    """The tests that a request must pass, in order. It is given the furthest that it got to."""

    OUTSIDE_AREA = 0
    NO_SERVICE_BETWEEN = 1
    NO_STOP_IN_REACH = 2
    NO_WALK_SAVED = 3
    OUTSIDE_HOURS = 4
    TOO_MUCH_NOTICE = 5
    TOO_LITTLE_NOTICE = 6
    COVERED = 7


class Judgement(NamedTuple):
    """`outcome` is beside all requests, and the others beside those that are covered."""

    outcome: LongArray
    at_door: FlagArray
    has_time_to_walk: FlagArray
    """Whether the walks alone leave the limits on wait and delay unbroken."""
    permits: Permits


class _End(NamedTuple):
    """One end of every request, seen from one place."""

    is_within: FlagArray
    access: Access


def judge(
    requests: Records,
    places: Places,
    rules: pd.DataFrame | None,
    settings: ServiceSettings,
    network: Network,
) -> Judgement:
    """Hold `requests` against every pair of places. Without `rules`, any time and notice do."""
    never_walks = (requests["wheelchairs"] > 0) & settings.wheelchairs_at_door
    reach = Reach(network, settings.walk_speed_kph)
    ends = _ends(requests, places, reach)
    outcome = _first_outcome(ends, has_zones=bool(places.zones))
    hours = None if rules is None else _Hours(requests, rules, network)
    at_door, least_walk_s = never_walks.copy(), np.full(len(requests), np.inf)
    has_time = never_walks.copy()
    position = {name: number for number, name in enumerate(places.by_name)}
    granted = []
    for one, other in places.pairs:
        start, end = ends[one][0], ends[other][1]
        rows = np.flatnonzero(start.is_within & end.is_within)
        walk_s = start.access.walk_s[rows] + end.access.walk_s[rows]
        reached = (
            np.full(len(rows), Outcome.COVERED) if hours is None else hours.judge(one, other, rows)
        )
        walks = ~never_walks[rows]
        is_far = np.isinf(walk_s) | (walk_s > requests["max_walk_s"][rows])
        is_futile = start.access.node[rows] == end.access.node[rows]
        on_foot = np.flatnonzero(walks & ~is_far & (walk_s > 0))
        for block in blocks(on_foot):
            some = on_foot[block]
            doors = requests["origin"][rows[some]], requests["destination"][rows[some]]
            is_futile[some] |= np.isfinite(reach.between(*doors, walk_s[some]))
        reached[walks & is_futile] = Outcome.NO_WALK_SAVED
        reached[walks & is_far] = Outcome.NO_STOP_IN_REACH
        outcome[rows] = np.maximum(outcome[rows], reached)
        rows, walk_s = rows[reached == Outcome.COVERED], walk_s[reached == Outcome.COVERED]
        at_door[rows] |= not (places.by_name[one].has_stops or places.by_name[other].has_stops)
        least_walk_s[rows] = np.minimum(least_walk_s[rows], walk_s)
        is_in_time = start.access.walk_s[rows] <= requests["max_wait_s"][rows]
        has_time[rows] |= is_in_time & (walk_s <= requests["max_delay_s"][rows])
        granted.append(np.column_stack(np.broadcast_arrays(rows, position[one], position[other])))
    kept, pairs = np.flatnonzero(outcome == Outcome.COVERED), np.concatenate(granted)
    pairs = pairs[np.argsort(pairs[:, 0], kind="stable")]
    permits = Permits(
        np.append(np.searchsorted(pairs[:, 0], kept), len(pairs)).astype(np.int64),
        np.ascontiguousarray(pairs[:, 1:], np.int32),
        np.array([place.nodes for place in places.by_name.values()]),
        never_walks[kept],
        least_walk_s[kept],
    )
    return Judgement(outcome, at_door[kept], has_time[kept], permits)


def _ends(requests: Records, places: Places, reach: Reach) -> dict[str, list[_End]]:
    """Return the origins and the destinations, by place."""
    limits_s, ends = requests["max_walk_s"], dict[str, list[_End]]()
    for name, place in places.by_name.items():
        node, walk_s = reach.access(place, float(limits_s.max(initial=0)))
        ends[name] = []
        for doors in (requests["origin"], requests["destination"]):
            is_near = np.isfinite(walk_s[doors]) & (walk_s[doors] <= limits_s)
            is_within = is_near if place.doors is None else place.doors[doors]
            ends[name].append(_End(is_within, Access(node[doors], walk_s[doors])))
    return ends


def _first_outcome(ends: dict[str, list[_End]], *, has_zones: bool) -> LongArray:
    """Return the outcome of each request if no pair of places holds both its ends."""
    is_within = np.array([[end.is_within for end in both] for both in ends.values()])
    nowhere = Outcome.OUTSIDE_AREA if has_zones else Outcome.NO_STOP_IN_REACH
    return np.where(is_within.any(axis=0).all(axis=0), Outcome.NO_SERVICE_BETWEEN, nowhere)


class _Hours:
    """Judges the trip as it is asked for and driven direct, and not as it turns out."""

    def __init__(self, requests: Records, rules: pd.DataFrame, network: Network) -> None:
        self._requests = requests
        ends = (np.array(requests[end], np.int32) for end in ("origin", "destination"))
        self._direct_s = travel_times_s(network.routes(), *ends)
        self._rules: dict[tuple[Any, Any], list[Any]] = {}
        for rule in rules.itertuples():
            self._rules.setdefault((rule.pickup_place, rule.drop_off_place), []).append(rule)

    def judge(self, one: str, other: str, rows: LongArray) -> LongArray:
        """Return the `Outcome` of some requests, for a ride from one place to another."""
        requests, direct_s = self._requests[rows], self._direct_s[rows]
        outcome = np.full(len(rows), Outcome.OUTSIDE_HOURS)
        for rule in self._rules.get((one, other), ()):
            is_open = _is_open(rule, requests, direct_s)
            outcome[is_open] = np.maximum(outcome, _by_notice(rule, requests))[is_open]
        return outcome


def _is_open(rule: Any, requests: Records, direct_s: FloatArray) -> FlagArray:
    """Tell who can leave within the rule's hours for pickups, and arrive within the others."""
    time_s, arrive_after_s = requests["time_s"], requests["arrive_after_s"]
    # A rider who gave only an arrival time may leave at any time that will do.
    last_s = np.maximum(time_s, requests["arrive_by_s"] - direct_s)
    last_s = np.where(requests["has_pickup_time"], time_s, last_s)
    too_soon_s = np.where(arrive_after_s < rule.drop_off_from_s, rule.drop_off_from_s - direct_s, 0)
    from_s = np.maximum(np.maximum(time_s, rule.pickup_from_s), too_soon_s)
    until_s = np.minimum(np.minimum(last_s, rule.pickup_until_s), rule.drop_off_until_s - direct_s)
    return np.asarray((from_s <= until_s) & (arrive_after_s <= rule.drop_off_until_s))


def _by_notice(rule: Any, requests: Records) -> LongArray:
    lead_s = requests["lead_s"]
    booked_s = requests["time_s"] - lead_s
    late_s = np.maximum(rule.min_notice_s - lead_s, booked_s - rule.booked_until_s)
    early_s = np.maximum(lead_s - rule.max_notice_s, rule.booked_from_s - booked_s)
    reasons = [Outcome.TOO_LITTLE_NOTICE, Outcome.TOO_MUCH_NOTICE]
    return np.select([late_s > _ROUNDING_S, early_s > _ROUNDING_S], reasons, Outcome.COVERED)
