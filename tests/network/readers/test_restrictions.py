import heapq
import random
from collections import defaultdict
from itertools import pairwise

import pytest

from fleetsim import InputError
from fleetsim.files.notes import warnings_among
from fleetsim.network.readers.osm import read_osm
from fleetsim.network.reading import Reading
from fleetsim.network.sources import complete
from fleetsim.network.travel_times import HOURS, load_travel_times
from fleetsim.scenario.network import NetworkSettings
from tests.network.osm_maps import elements, network_of, write_osm

# A crossroads at node 5, as on a telephone's keys: 2 is north, 4 west, 6 east and 8 south.
KEYS = {key: (100 * ((key - 1) % 3), -100 * ((key - 1) // 3)) for key in range(1, 10)}
ARMS = {end: ([end, 5], "") for end in (2, 4, 6, 8)}
SOUTH_TO_WEST = "from:w8 via:n5 to:w4"


@pytest.fixture
def read(tmp_path):
    def read(*restrictions, ways=ARMS, places_m=KEYS, node_tags=None, **settings):
        path = write_osm(tmp_path, elements(places_m, ways, restrictions, node_tags))
        raw = read_osm(path, Reading(**settings))
        complete(raw, Reading(**settings))
        return raw

    return read


def bans(raw):
    """Return them as words: "854" is from 8 by 5 to 4."""
    return " ".join(sorted("".join(map(str, ban)) for ban in raw.banned_turns))


def notes(raw):
    return " ".join(raw.notes)


@pytest.mark.parametrize(
    ("rule", "members", "banned"),
    [
        ("no_left_turn", SOUTH_TO_WEST, "854"),
        ("no_left_turn", "to:w4 location_hint:n1 via:n5 from:w8 from:w8", "854"),
        ("no_right_turn", SOUTH_TO_WEST, "854"),
        ("only_left_turn", SOUTH_TO_WEST, "852 856 858"),
        ("no_u_turn", "from:w8 via:n5 to:w8", "858"),
        ("only_u_turn", "from:w8 via:n5 to:w8", "852 854 856"),
        ("no_entry", "from:w8 from:w6 from:w99 via:n5 to:w4", "654 854"),
        ("no_exit", "from:w8 via:n5 to:w4 to:w2", "852 854"),
        ("no_right_turn_on_red", "from:w8 via:n5 to:w6", ""),
    ],
)
def test_a_rule_bans_the_turns_that_its_members_name(read, rule, members, banned):
    assert bans(read((f"restriction={rule}", members))) == banned


def test_two_prescribed_turns_from_one_approach_leave_both(read):
    left = ("restriction=only_left_turn", SOUTH_TO_WEST)
    straight = ("restriction=only_straight_on", "from:w8 via:n5 to:w2")
    assert bans(read(left, straight)) == "856 858"


@pytest.mark.parametrize(
    ("tags", "bound"),
    [
        ("restriction=no_left_turn", "car taxi bus"),
        ("restriction=no_left_turn except=bicycle;hgv", "car taxi bus"),
        ("restriction=no_left_turn except=bicycle;psv", "car"),
        ("restriction=no_left_turn except=bus", "car taxi"),
        ({"restriction": "no_left_turn", "except": "bicycle; taxi"}, "car bus"),
        ("restriction=no_left_turn except=motorcar", "bus"),
        ("restriction:motorcar=no_left_turn", "car taxi"),
        ("restriction:motorcar=no_left_turn except=taxi", "car"),
        ("restriction:motor_vehicle=no_left_turn", "car taxi bus"),
        ("restriction:psv=no_left_turn", "taxi bus"),
        ("restriction:taxi=no_left_turn", "taxi"),
        ("restriction:bus=no_left_turn", "bus"),
        ("restriction:hgv=no_left_turn", ""),
        ("restriction=no_left_turn restriction:bus=none", "car taxi"),
        ("restriction=no_left_turn restriction:bicycle=give_way", "car taxi bus"),
        ("type=restriction:bus restriction=no_left_turn", "bus"),
        ("type=restriction:hgv restriction=no_left_turn", ""),
    ],
)
def test_a_rule_binds_the_classes_that_it_names(read, tags, bound):
    for access in ("car", "taxi", "bus"):
        raw = read((tags, SOUTH_TO_WEST), access=access)
        assert bans(raw) == ("854" if access in bound else "")
        assert ("1 turn restrictions that are for other" in notes(raw)) == (access not in bound)


@pytest.mark.parametrize(
    ("tags", "members", "reason"),
    [
        ("restriction:conditional=no_left_turn@(7-9)", SOUTH_TO_WEST, "hold only at some times"),
        ("restriction=no_left_turn hour_on=7 hour_off=9", SOUTH_TO_WEST, "hold only at some times"),
        ("restriction=no_left_turn", "from:w8 to:w4", "are broken"),
        ("restriction=no_left_turn", "from:w8 via:n5", "are broken"),
        ("restriction=no_left_turn", "from:n8 via:n5 to:n4", "are broken"),
        ("restriction=no_left_turn", "from:w8 via:n2 to:w4", "are broken"),
        ("restriction=no_left_turn", "from:w8 via:n5 via:n2 to:w4", "are broken"),
        ("restriction=no_left_turn", "from:w8 from:w6 via:n5 to:w4", "are broken"),
        ("restriction=only_straight_on", "from:w8 via:n5 to:w8", "are broken"),
        ("restriction=no_lef_turn", SOUTH_TO_WEST, "are broken"),
        ("", SOUTH_TO_WEST, "are broken"),
        ("restriction=only_left_turn", "from:w8 via:n5 to:w99", "name a road that is missing"),
        ("restriction=only_left_turn", "from:w8 via:w99 to:w4", "name a road that is missing"),
    ],
)
def test_what_cannot_be_kept_bans_nothing_and_is_counted(read, tags, members, reason):
    raw = read((tags, members), ("restriction=no_u_turn", "from:w2 via:n5 to:w2"))
    assert bans(raw) == "252"
    assert "keep 1 of 2 turn restrictions" in notes(raw)
    assert f"Left out 1 turn restrictions that {reason}" in notes(raw)
    assert ("see relation 1." in notes(raw)) == ("broken" in reason)


def test_a_ban_that_is_lifted_at_times_holds_all_day(read):
    raw = read(("restriction=no_left_turn restriction:conditional=none@(0-5)", SOUTH_TO_WEST))
    assert bans(raw) == "854"
    assert "1 have conditional exceptions" in notes(raw)


@pytest.mark.parametrize(
    "closure",
    [
        {"ways": ARMS | {4: ([4, 5], "access=no")}},
        {"ways": ARMS | {4: ([4, 5], "oneway=yes")}},
        {"node_tags": {4: "barrier=bollard"}},
        {"places_m": {node: place for node, place in KEYS.items() if node != 4}},
    ],
    ids=["closed", "one-way", "bollard", "cut off"],
)
def test_a_prescribed_turn_that_cannot_be_made_traps_nobody(read, closure):
    raw = read(("restriction=only_left_turn", SOUTH_TO_WEST), **closure)
    assert bans(raw) == ""
    assert "1 turn restrictions that name a road" in notes(raw)


THROUGH = ([8, 5, 2], "")


@pytest.mark.parametrize(
    ("ways", "rule", "members", "banned"),
    [
        ({1: THROUGH, 4: ARMS[4]}, "no_left_turn", "from:w1 via:n5 to:w4", "854"),
        ({1: THROUGH, 4: ARMS[4]}, "no_right_turn", "from:w1 via:n5 to:w4", "254"),
        ({1: THROUGH, 4: ARMS[4]}, "no_left_turn", "from:w4 via:n5 to:w1", "452"),
        ({1: THROUGH, 4: ARMS[4]}, "only_right_turn", "from:w4 via:n5 to:w1", "452 454"),
        ({1: THROUGH, 4: ARMS[4]}, "no_entry", "from:w1 via:n5 to:w4", "254 854"),
        ({1: THROUGH, 4: ARMS[4]}, "no_u_turn", "from:w1 via:n5 to:w1", "252 858"),
        ({1: ([8, 5, 2], "oneway=-1"), 4: ARMS[4]}, "no_left_turn", "from:w1 via:n5 to:w4", "254"),
        ({1: THROUGH, 4: ARMS[4]}, "no_straight_on", "from:w1 via:n5 to:w1", ""),
        ({1: THROUGH, 4: ([4, 5, 6], "")}, "no_left_turn", "from:w1 via:n5 to:w4", ""),
    ],
)
def test_of_a_way_through_the_junction_the_side_that_fits_is_meant(
    read, ways, rule, members, banned
):
    raw = read((f"restriction={rule}", members), ways=ways)
    assert bans(raw) == banned
    assert ("broken" in notes(raw)) == (not banned)


# From 7 north to 4, east by 5 to 6, and south to 9. Side streets lead to 1, 2 and 3.
ACROSS = {way: ([way // 10, way % 10], "") for way in (74, 45, 65, 69, 41, 52, 63)}


@pytest.mark.parametrize(
    "via", ["via:w45 via:w65", "via:w65 via:w45", "via:n4 via:w45 via:n5 via:w65"]
)
def test_via_ways_are_joined_in_whichever_order_and_direction(read, via):
    assert bans(read(("restriction=no_u_turn", f"from:w74 {via} to:w69"), ways=ACROSS)) == "74569"


def test_a_prescribed_route_may_be_left_nowhere(read):
    raw = read(("restriction=only_u_turn", "from:w74 via:w45 via:w65 to:w69"), ways=ACROSS)
    assert bans(raw) == "741 7452 7454 74563 74565 747"


def test_of_a_via_way_that_runs_on_only_the_stretch_to_the_target_counts(read):
    ways = ACROSS | {45: ([4, 5, 6], ""), 65: ([5, 8], "")}
    assert bans(read(("restriction=no_u_turn", "from:w74 via:w45 to:w65"), ways=ways)) == "7458"


def test_via_ways_with_a_gap_are_broken(read):
    raw = read(("restriction=no_u_turn", "from:w74 via:w45 via:w63 to:w69"), ways=ACROSS)
    assert (bans(raw), "broken" in notes(raw)) == ("", True)


def test_a_ban_reaches_back_and_on_to_the_next_junctions(read):
    ways = ARMS | {8: ([7, 8, 5], ""), 4: ([5, 4, 1], "")}
    raw = read(("restriction=no_left_turn", SOUTH_TO_WEST), ways=ways)
    assert (bans(raw), sorted(raw.nodes["node_id"])) == ("751", [1, 2, 5, 6, 7])


@pytest.mark.parametrize(
    ("rule", "to", "banned", "nodes"),
    [("no_straight_on", 2, "252 852", [2, 5, 8]), ("no_u_turn", 8, "", [2, 8])],
)
def test_a_ban_inside_a_street_keeps_its_node_if_it_bans_anything(read, rule, to, banned, nodes):
    ways = {2: ARMS[2], 8: ARMS[8]}
    raw = read((f"restriction={rule}", f"from:w8 via:n5 to:w{to}"), ways=ways)
    assert (bans(raw), sorted(raw.nodes["node_id"])) == (banned, nodes)


def test_a_crescent_keeps_a_node_only_if_a_ban_must_tell_it_from_the_main_road(read):
    ways = ARMS | {4: ([5, 4, 2], ""), 1: ([2, 1], "")}
    raw = read(("restriction=no_left_turn", SOUTH_TO_WEST), ways=ways)
    assert bans(raw) == "242 545 854"
    raw = read(("restriction=only_right_turn", "from:w8 via:n5 to:w6"), ways=ways)
    assert bans(raw) == "852 858"


def test_switched_off_the_network_is_that_of_the_file_without_them(tmp_path):
    ways = ARMS | {4: ([5, 4, 2], ""), 1: ([2, 1], "")}
    plain = network_of(write_osm(tmp_path, elements(KEYS, ways)))
    path = write_osm(tmp_path, elements(KEYS, ways, [("restriction=no_left_turn", SOUTH_TO_WEST)]))
    off = network_of(path, turn_restrictions=False)
    assert off.nodes.equals(plain.nodes)
    assert off.edges.equals(plain.edges)
    assert (off.notes, off.banned_turns) == (plain.notes, ())
    assert len(network_of(path)) == len(plain) + 1


def test_hourly_times_may_still_name_a_street_that_a_ban_has_cut(tmp_path):
    ways = {2: ARMS[2], 8: ARMS[8]}
    ban = ("restriction=no_straight_on", "from:w8 via:n5 to:w2")
    ways |= {4: ([2, 4, 8], ""), 6: ([2, 1], ""), 9: ([8, 9], ""), 7: ([4, 7], "")}
    path = write_osm(tmp_path, elements(KEYS, ways, [ban]))
    settings = NetworkSettings(path=path, hourly_times=tmp_path / "hourly.csv")
    old, new = network_of(path, turn_restrictions=False), network_of(path)
    rows = old.edges.groupby(["from_node", "to_node"])[["travel_time_s"]].min()
    rows = rows.assign(**{hour: rows["travel_time_s"] * (n + 1) for n, hour in enumerate(HOURS)})
    rows[list(HOURS)].to_csv(settings.hourly_times)
    times = load_travel_times(settings, new)
    assert times.edge_times_s(2) == pytest.approx(3 * new.edges["travel_time_s"].to_numpy())
    assert "4 edges that have no row are slowed" in warnings_among(times.notes)[0]
    rows[list(HOURS)].rename(lambda node: node + 50, level=0).to_csv(settings.hourly_times)
    with pytest.raises(InputError, match="use a node_id of the network"):
        load_travel_times(settings, new)


def shortest_m(edges, banned, origin):
    """Search over the last nodes driven, as many as a ban has."""
    leaving = defaultdict(list)
    for tail, head, length_m in edges[["from_node", "to_node", "length_m"]].to_numpy().tolist():
        leaving[int(tail)].append((int(head), length_m))
    starts = {ban[:size] for ban in banned for size in range(1, len(ban))}
    found, seen, queue = {}, set(), [(0.0, (origin,))]
    while queue:
        driven_m, path = heapq.heappop(queue)
        if path in seen:
            continue
        seen.add(path)
        found.setdefault(path[-1], driven_m)
        for head, length_m in leaving[path[-1]]:
            endings = [(*path[cut:], head) for cut in range(len(path) + 1)]
            if banned.isdisjoint(endings):
                kept = next((ending for ending in endings if ending in starts), (head,))
                heapq.heappush(queue, (driven_m + length_m, kept))
    return found


def tangle(draw):
    """Return a town of loops, parallel streets and streets of several ways, with restrictions."""
    places_m, ways = {}, {}
    for _ in range(11):
        bends = range(len(ways) * 10 + 10, len(ways) * 10 + 10 + draw.choice([0, 2, 3]))
        street = [draw.randrange(1, 6), *bends, draw.randrange(1, 6)]
        places_m |= {node: (draw.uniform(0, 500), draw.uniform(0, 500)) for node in street}
        tags = draw.choice(["", "", "oneway=yes"])
        for step in pairwise(street):
            if step[0] != step[1]:
                ways[len(ways) + 1] = (list(step), tags)
    restrictions = []
    for _ in range(10):
        route = [draw.choice(sorted(ways))]
        node = via_node = ways[route[0]][0][1]
        for _ in range(draw.choice([1, 1, 2, 3])):
            route.append(draw.choice([way for way in ways if node in ways[way][0]]))
            node = sum(ways[route[-1]][0]) - node
        via = " ".join(f"via:w{way}" for way in route[1:-1]) or f"via:n{via_node}"
        rule = draw.choice(["no_left_turn", "no_u_turn", "only_straight_on"])
        restrictions.append((f"restriction={rule}", f"from:w{route[0]} {via} to:w{route[-1]}"))
    return elements(places_m, ways, restrictions)


@pytest.mark.parametrize("seed", range(15))
def test_joining_streets_changes_no_shortest_legal_path(tmp_path, seed):
    path = write_osm(tmp_path, tangle(random.Random(seed)))
    off = Reading(turn_restrictions=False)
    plain, apart, joined = (read_osm(path, reading) for reading in (off, Reading(), Reading()))
    apart.has_shape_nodes = False
    for raw in (plain, apart, joined):
        complete(raw, Reading())
    junctions, banned = set(plain.nodes["node_id"]), set(apart.banned_turns)
    # At a bend, a vehicle turns round only if a ban inside the street leaves it no other way.
    dead_ends = {
        ban[-3:-1]
        for ban in banned
        if junctions.isdisjoint(ban[1:-1])
        and all(a != c for a, c in zip(ban, ban[2:], strict=False))
    }
    steps = set(zip(apart.edges["from_node"], apart.edges["to_node"], strict=True))
    banned |= {(a, b, a) for a, b in steps - dead_ends if b not in junctions}
    streets = set(zip(joined.edges["from_node"], joined.edges["to_node"], strict=True))
    assert joined.banned_turns
    assert all(streets.issuperset(pairwise(ban)) and len(ban) > 2 for ban in joined.banned_turns)
    for origin in junctions:
        expected = shortest_m(apart.edges, banned, origin)
        found = shortest_m(joined.edges, set(joined.banned_turns), origin)
        for end in junctions:
            assert found.get(end) == pytest.approx(expected.get(end))
