"""`fleetsim.meeting_points` against plain enumeration, and on cases worked by hand."""

import math
from collections import Counter

import networkx as nx
import numpy as np
import pytest

import fleetsim
from fleetsim.dispatch.meeting import finder
from fleetsim.dispatch.meeting.parties import RiderTrip, Trip
from tests.dispatch.meeting.enumeration import Pair, driving_table, fork, town, walking_table
from tests.support import random_network, street

SPEED_KPH = 9.0
RATES = (0.1, 0.3, 0.5, 0.85)


def cases(make, rider_cost, rate, *, networks=5, pairs=25, windows=False):
    """Yield a network, the enumeration of a random pair on it, and the call that asks the same."""
    rng = np.random.default_rng([int(rate * 100), windows])
    for _ in range(networks):
        network = make(rng)
        drive = driving_table(network)
        own = drive if rider_cost == "driving" else walking_table(network, SPEED_KPH)
        for _ in range(pairs):
            driver, rider = map(tuple, rng.integers(len(network), size=(2, 2)).tolist())
            options = {"rider_cost": rider_cost}
            if rider_cost == "walking":
                options |= {
                    "walk_speed_kph": SPEED_KPH,
                    "max_walk_s": rng.choice([90, 200, np.inf]),
                }
            times = {
                f"{party}_window_s": tuple(np.cumsum(rng.integers(60, size=2)).tolist())
                for party in ("driver", "rider")
                if windows
            }
            pair = Pair(drive, own, driver, rider, rate, options.get("max_walk_s", np.inf), **times)
            yield network, pair, {"sharing_rate": rate, **options, **times}


def tangle(rng):
    return random_network(rng, size=20)


def ask(network, pair, options, method):
    """Return the cost that a method finds, having checked all else that it says."""
    meeting = fleetsim.meeting_points(network, pair.driver, pair.rider, method=method, **options)
    if meeting is None:
        return math.inf
    points = meeting.pickup_node, meeting.dropoff_node
    assert pair.fits[points]
    assert meeting.cost == pair.cost[points]
    assert meeting.shared_s == pair.drive[points]
    assert meeting.driver_pays_s == pytest.approx(pair.driver_pays[points])
    assert meeting.rider_pays_s == pytest.approx(pair.rider_pays[points])
    assert meeting.driver_saves_s + meeting.driver_pays_s == pytest.approx(pair.driver_alone)
    assert meeting.rider_saves_s + meeting.rider_pays_s == pytest.approx(pair.rider_alone)
    assert meeting.pickup_time_s == (
        pair.meet_s[points[0]] if "rider_window_s" in options else None
    )
    assert_paths(network, pair, meeting)
    return meeting.cost


def assert_paths(network, pair, meeting):
    def time_s(table, path):
        return table[path[:-1], path[1:]].sum()

    shared, path = meeting.shared_path, meeting.rider_path
    arcs = set(zip(network.edge_tail, network.edge_head, strict=True))
    assert (shared[0], shared[-1]) == (meeting.pickup_node, meeting.dropoff_node)
    assert (meeting.driver_path[0], meeting.driver_path[-1]) == pair.driver
    assert (path[0], path[-1]) == pair.rider
    assert set(zip(meeting.driver_path, meeting.driver_path[1:], strict=False)) <= arcs
    assert time_s(pair.drive, shared) == meeting.shared_s
    start = path.index(meeting.pickup_node)
    assert path[start : start + len(shared)] == shared
    own_s = time_s(pair.own, path[: start + 1]) + time_s(pair.own, path[start + len(shared) - 1 :])
    assert time_s(pair.drive, meeting.driver_path) + own_s == meeting.cost


@pytest.mark.parametrize("rate", RATES)
@pytest.mark.parametrize("rider_cost", ["driving", "walking"])
@pytest.mark.parametrize("make", [town, tangle])
def test_exact_equals_enumeration_and_no_other_method_beats_it(make, rider_cost, rate):
    outcomes = Counter()
    for network, pair, options in cases(make, rider_cost, rate):
        least = pair.least_cost()
        assert ask(network, pair, options, "exact") == least
        assert ask(network, pair, options, "m1") >= least
        assert ask(network, pair, options, "m2") >= least
        at_door = pair.cost[pair.rider] if pair.fits[pair.rider] else math.inf
        assert ask(network, pair, options, "door") == at_door
        outcomes[math.isfinite(least)] += 1
    assert min(outcomes[True], outcomes[False]) >= 5


@pytest.mark.parametrize("rider_cost", ["driving", "walking"])
def test_exact_finds_the_fits_that_the_searches_from_the_pickups_miss(rider_cost, monkeypatch):
    improved = 0

    def search_from_dropoffs(*arguments):
        nonlocal improved
        before = arguments[-1].copy()
        real_search(*arguments)
        improved += int(arguments[-1][0] != before[0])

    real_search = finder.search_from_dropoffs
    monkeypatch.setattr(finder, "search_from_dropoffs", search_from_dropoffs)
    for rate in (0.2, 0.5):
        for network, pair, options in cases(
            lambda rng: town(rng, 12), rider_cost, rate, networks=2, pairs=200
        ):
            assert ask(network, pair, options, "exact") == pair.least_cost()
    assert improved >= 3


@pytest.mark.parametrize("rider_cost", ["driving", "walking"])
def test_the_heuristics_are_the_papers(rider_cost):
    differences = 0
    for rate in RATES:
        for network, pair, options in cases(town, rider_cost, rate):
            m1, m2 = (ask(network, pair, options, method) for method in ("m1", "m2"))
            assert m1 == pair.heuristic_cost(look_ahead=False)
            assert m2 == pair.heuristic_cost(look_ahead=True)
            differences += m1 != m2
    assert differences >= 3


@pytest.mark.parametrize("rider_cost", ["driving", "walking"])
def test_time_windows_are_kept_at_least_cost(rider_cost):
    moved = 0
    for network, pair, options in cases(town, rider_cost, 0.5, pairs=90, windows=True):
        assert ask(network, pair, options, "exact") == pair.least_cost()
        assert ask(network, pair, options, "m2") == pair.heuristic_cost(look_ahead=True)
        ask(network, pair, options, "door")
        free = Pair(pair.drive, pair.own, pair.driver, pair.rider, 0.5, pair.max_own_s)
        moved += free.least_cost() < pair.least_cost() < math.inf
    assert moved >= 5


def test_a_pair_that_cannot_match_at_the_door_meets_on_the_main_road():
    assert fleetsim.meeting_points(fork(), (0, 3), (4, 5), method="door") is None
    meeting = fleetsim.meeting_points(fork(), driver=(0, 3), rider=(4, 5), sharing_rate=0.25)
    assert (meeting.pickup_node, meeting.dropoff_node, meeting.cost) == (1, 2, 660)
    assert (meeting.driver_pays_s, meeting.driver_saves_s) == (425, 75)
    assert (meeting.rider_pays_s, meeting.rider_saves_s) == (235, 225)
    assert (meeting.driver_path, meeting.rider_path) == ([0, 1, 2, 3], [4, 1, 2, 5])


def test_the_limit_on_walking_is_for_both_walks_together():
    def walk(limit_s):
        options = {"rider_cost": "walking", "walk_speed_kph": 3.6, "max_walk_s": limit_s}
        return fleetsim.meeting_points(fork(), (0, 3), (4, 5), **options)

    assert walk(160).shared_path == [1, 2]
    assert walk(159).shared_path in ([4, 1, 2], [1, 2, 5])
    assert walk(79) is None


def test_a_trip_with_no_way_on_foot_is_measured_against_walking_the_road():
    network = fork()
    is_bridge = network.edges["travel_time_s"] == 300
    network.edges["highway"] = np.where(is_bridge, "motorway_link", "residential")
    meeting = fleetsim.meeting_points(
        network, (0, 3), (4, 5), rider_cost="walking", walk_speed_kph=3.6
    )
    assert (meeting.shared_path, meeting.rider_saves_s) == ([1, 2], 150)


@pytest.mark.parametrize("method", ["door", "m1", "m2", "exact"])
@pytest.mark.parametrize(
    ("driver", "rider"), [((2, 2), (1, 3)), ((0, 4), (2, 2)), ((2, 2), (2, 2))]
)
def test_a_trip_that_ends_where_it_starts_has_no_match(driver, rider, method):
    assert fleetsim.meeting_points(street(), driver, rider, method=method) is None


@pytest.mark.parametrize("rate", [1e-12, 1 - 1e-12])
def test_a_rate_next_to_its_limits_still_gives_the_optimum(rate):
    for network, pair, options in cases(town, "driving", rate, networks=2):
        assert ask(network, pair, options, "exact") == pair.least_cost()


def test_ids_are_the_users_own_and_no_routes_are_built(monkeypatch):
    graph = nx.relabel_nodes(fork().to_networkx(), dict(enumerate("abcdef")))
    network = fleetsim.Network.from_networkx(graph)
    monkeypatch.delattr(fleetsim.Network, "routes")
    meeting = fleetsim.meeting_points(network, ("a", "d"), ("e", "f"))
    assert (meeting.pickup_node, meeting.rider_path) == ("b", ["e", "b", "c", "f"])


def test_searches_stay_near_the_trips():
    searches = finder.Finder(street(2000), 0.5)
    assert searches.find(Trip(1000, 1010), RiderTrip(1002, 1012), "m2").shared_s == 8 * 60
    for tree in (*searches.driver.trees, *searches.rider.trees):
        assert np.count_nonzero(tree.lower_bounds.cost < 2**62) < 40
    assert np.count_nonzero(searches._search(0).cost < 2**62) < 40


@pytest.mark.parametrize(
    ("options", "message"),
    [
        *(
            ({"sharing_rate": rate}, "sharing_rate is .* above 0 and below 1")
            for rate in (0, 1, -0.5, 50, math.nan, "0.5", None, True)
        ),
        ({"driver": (0, 99)}, "driver: Node 99 is not in the network"),
        ({"rider": ("home", 1)}, "rider: Node 'home' is not in the network"),
        ({"rider": (None, 1)}, "rider: Node None is not in the network"),
        ({"rider": ((50.0, 8.0), (50.0, 8.1))}, r"rider: Node \(50.0, 8.0\) is not in the network"),
        ({"rider": 3}, "rider is 3; it must be a pair"),
        ({"rider": "12"}, "rider is '12'; it must be a pair"),
        ({"driver": (1, 2, 3)}, "must be a pair"),
        ({"method": "M2"}, "method is 'M2'; it must be one of exact, m2, m1, door"),
        ({"rider_cost": "bike"}, "one of driving, walking"),
        ({"max_walk_s": 300}, 'max_walk_s needs rider_cost="walking"'),
        ({"walk_speed_kph": 5}, 'walk_speed_kph needs rider_cost="walking"'),
        ({"rider_cost": "walking", "max_walk_s": -1}, "max_walk_s is -1"),
        ({"rider_cost": "walking", "walk_speed_kph": 0}, "walk_speed_kph is 0"),
        ({"driver_window_s": (60, 0)}, "driver_window_s is .* earliest departure and then"),
        ({"rider_window_s": ("08:00", "09:00")}, "rider_window_s is .* in seconds"),
        ({"rider_window_s": (0, math.nan)}, "rider_window_s is"),
        ({"rider_window_s": (math.inf, math.inf)}, "rider_window_s is"),
        ({"network": nx.DiGraph()}, "network is a DiGraph.*from_networkx"),
    ],
)
def test_bad_input_is_refused_with_its_cause(options, message):
    with pytest.raises(fleetsim.InputError, match=message):
        fleetsim.meeting_points(
            **{"network": street(), "driver": (0, 5), "rider": (1, 4), **options}
        )
