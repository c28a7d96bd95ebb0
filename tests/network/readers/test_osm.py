import bz2
import gzip
import random
from itertools import pairwise

import networkx as nx
import osmium
import pytest
import shapely

from fleetsim import InputError, Network
from fleetsim.network.osm_tags import blocks, driven_directions

M_PER_DEGREE = 111_195.08


def tag_xml(tags):
    return "".join(f'<tag k="{key}" v="{value}"/>' for key, value in tags.items())


def osm_xml(north_m, ways, node_tags=None, *, ways_first=False):
    nodes = [
        f'<node id="{node}" lat="{metres / M_PER_DEGREE:.7f}" lon="4">'
        f"{tag_xml((node_tags or {}).get(node, {}))}</node>"
        for node, metres in north_m.items()
    ]
    lines = [
        f'<way id="{number}">'
        + "".join(f'<nd ref="{node}"/>' for node in refs)
        + f"{tag_xml({'highway': 'residential', **tags})}</way>"
        for number, (refs, tags) in enumerate(ways, 1)
    ]
    return f'<osm version="0.6">{"".join(lines + nodes if ways_first else nodes + lines)}</osm>'


@pytest.fixture
def load(tmp_path):
    def load(content, name="town.osm"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return Network.load(tmp_path / name)

    return load


def times_s(network):
    edges = network.edges
    return {(e.from_node, e.to_node): round(e.travel_time_s, 1) for e in edges.itertuples()}


@pytest.mark.parametrize(("sign", "ways_first"), [(1, False), (1, True), (-1, False)])
def test_times_are_taken_before_simplifying(load, sign, ways_first):
    a, b, c = 3 * sign, 2 * sign, 9 * sign
    ways = [([a, b], {"maxspeed": 30}), ([b, c], {"maxspeed": 90})]
    network = load(osm_xml({c: 1000, a: 0, b: 900}, ways, ways_first=ways_first))
    assert times_s(network) == {(a, c): 112, (c, a): 112}
    for edge in network.edges.itertuples():
        north_m = shapely.get_coordinates(shapely.from_wkb(edge.geometry))[:, 1] * M_PER_DEGREE
        assert north_m.round().tolist() == [0, 900, 1000][:: 1 if edge.from_node == a else -1]


@pytest.mark.parametrize(
    ("tags", "directions"),
    [
        ({}, "forward backward"),
        ({"oneway": "yes"}, "forward"),
        ({"oneway": "-1"}, "backward"),
        ({"oneway": "reversible"}, ""),
        ({"junction": "roundabout"}, "forward"),
        ({"highway": "motorway"}, "forward"),
        ({"highway": "motorway", "oneway": "no"}, "forward backward"),
        ({"highway": "footway"}, ""),
        ({"highway": "construction"}, ""),
        ({"area": "yes"}, ""),
        ({"access": "private"}, ""),
        ({"access": "permit"}, ""),
        ({"access": "destination"}, "forward backward"),
        ({"access": "no", "motorcar": "yes"}, "forward backward"),
        ({"access": "yes", "motor_vehicle": "agricultural;forestry"}, ""),
        ({"motor_vehicle:backward": "no"}, "forward"),
    ],
)
def test_tags_decide_where_cars_may_drive(tags, directions):
    assert driven_directions({"highway": "residential", **tags}) == directions.split()


@pytest.mark.parametrize(
    ("tags", "is_blocked"),
    [
        *((f"barrier={kind}", False) for kind in ("gate", "lift_gate", "toll_booth", "no")),
        *((f"barrier={kind}", True) for kind in ("bollard", "chain", "wall", "yes", "new_kind")),
        ("barrier=gate;bollard", True),
        ("barrier=gate locked=yes", True),
        ("barrier=gate locked=yes access=yes", True),
        ("barrier=gate locked=no", False),
        ("barrier=gate access=permit", True),
        ("barrier=gate access=private motorcar=yes", False),
        ("barrier=bollard motor_vehicle=destination", False),
        ("barrier=bollard access=unknown", True),
        ("barrier=kerb", True),
        ("barrier=kerb kerb=lowered", False),
        ("highway=crossing access=no", False),
    ],
)
def test_a_barrier_blocks_unless_it_is_known_to_let_cars_through(tags, is_blocked):
    assert blocks(dict(tag.split("=") for tag in tags.split())) == is_blocked


def test_a_joined_street_that_is_partly_a_ramp_counts_as_one(load):
    ways = [([1, 2], {}), ([2, 3], {"highway": "motorway_link"})]
    network = load(osm_xml({1: 0, 2: 900, 3: 1000}, ways))
    assert network.edges["highway"].tolist() == ["motorway_link"] * 2


def test_each_direction_has_its_own_limit(load):
    ways = [([1, 2], {"maxspeed": 36, "maxspeed:backward": 18})]
    assert times_s(load(osm_xml({1: 0, 2: 100}, ways))) == {(1, 2): 10, (2, 1): 20}


def test_a_roundabout_without_junctions_is_kept_and_runs_one_way(load):
    network = load(osm_xml({1: 0, 2: 50, 3: 90}, [([1, 2, 3, 1], {"junction": "roundabout"})]))
    assert set(times_s(network)) == {(1, 2), (2, 3), (3, 1)}


def test_a_way_is_cut_at_a_missing_node_and_not_joined_across_it(load):
    network = load(osm_xml({1: 0, 2: 100, 4: 300}, [([1, 2, 3, 4], {})]))
    assert set(times_s(network)) == {(1, 2), (2, 1)}
    assert "Cut 1 ways" in network.notes[0]


def test_a_bollard_cuts_a_road_and_an_open_gate_does_not(load):
    barriers = {2: {"barrier": "gate"}, 4: {"barrier": "bollard"}}
    xml = osm_xml({node: 100 * node for node in range(1, 6)}, [([1, 2, 3, 4, 5], {})], barriers)
    assert set(times_s(load(xml))) == {(1, 3), (3, 1)}


@pytest.mark.parametrize("seed", range(20))
def test_simplifying_changes_no_fastest_time(load, seed):
    draw = random.Random(seed)
    north_m = {node: 100 * node for node in range(1, 41)}
    plain, ways = nx.MultiDiGraph(), []
    for _ in range(12):
        refs, kph = draw.sample(sorted(north_m), 5), draw.choice([20, 50, 90])
        one_way = draw.random() < 0.4
        ways.append((refs, {"maxspeed": kph, "oneway": "yes" if one_way else "no"}))
        for tail, head in [*pairwise(refs), *([] if one_way else pairwise(refs[::-1]))]:
            plain.add_edge(tail, head, weight=abs(north_m[tail] - north_m[head]) * 3.6 / kph)
    simple = load(osm_xml(north_m, ways)).to_networkx()
    assert len(simple) < len(plain)
    for origin, found_s in nx.all_pairs_dijkstra_path_length(simple, weight="travel_time"):
        expected_s = nx.single_source_dijkstra_path_length(plain, origin)
        assert found_s == pytest.approx({node: expected_s[node] for node in simple}, abs=0.05)


STREET = osm_xml({1: 0, 2: 100}, [([1, 2], {})]).encode()


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (bz2.compress(STREET), "a.osm.bz2"),
        (gzip.compress(STREET), "A.OSM.GZ"),
        (STREET, "a.osm.gz"),
    ],
    ids=["bz2", "gz", "unpacked"],
)
def test_compression_is_told_by_content(load, content, name):
    assert times_s(load(content, name)) == {(1, 2): 12, (2, 1): 12}


@pytest.mark.parametrize(
    ("content", "name", "message"),
    [
        (STREET[:-20], "a.osm", "truncated"),
        (bz2.compress(STREET)[:-20], "a.osm.bz2", "truncated"),
        (b"<html>Not found</html>", "a.osm.pbf", "not OpenStreetMap data"),
        (STREET.replace(b"residential", b"path"), "a.osm", "no roads that cars may use"),
    ],
    ids=["xml", "bz2", "pbf", "paths"],
)
def test_bad_files_are_refused(load, content, name, message):
    with pytest.raises(InputError, match=f"{name}.*{message}"):
        load(content, name)


@pytest.mark.parametrize("suffix", [".osm", ".osm.bz2", ".osm.gz", ".osm.pbf"])
def test_osmium_is_never_given_a_path_that_it_could_not_open_on_windows(
    load, tmp_path, monkeypatch, suffix
):
    (tmp_path / "plain.osm").write_bytes(STREET)
    with osmium.SimpleWriter(str(tmp_path / f"a{suffix}")) as writer:
        for item in osmium.FileProcessor(str(tmp_path / "plain.osm")):
            writer.add(item)
    monkeypatch.setattr(osmium.io, "File", None)
    network = load((tmp_path / f"a{suffix}").read_bytes(), f"Müller{suffix}")
    assert times_s(network) == {(1, 2): 12, (2, 1): 12}
