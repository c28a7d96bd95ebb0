import errno
import json
import re
import socket
import time
from itertools import product

import osmium
import pytest

from fleetsim import InputError, Network, Scenario
from fleetsim.files.cache import cache_folder
from fleetsim.files.notes import is_warning
from fleetsim.network.loading import load_network
from fleetsim.network.osm_tags import driven_directions
from fleetsim.network.readers import download as downloading
from fleetsim.network.readers import services
from fleetsim.network.readers.first_downloads import first_file_name
from tests.network.osm_maps import elements, tags_of, times_s, write_osm
from tests.network.osm_services import place, serve

BOX = [3.99, 51.99, 4.01, 52.02]
TOWN = place(*BOX)
POINT = {"class": "place", "type": "town", "geojson": {"type": "Point"}, "importance": 0.6}
GOLF = place(3.99, 51.99, 4.01, 52.001, display_name="Town Links", type="golf_course")
GOLF |= {"class": "leisure", "importance": 0.55}
NORTH_M = {1: 0, 2: 900, 3: 1000, 4: 9000}
WAYS = [
    ([1, 2], {"maxspeed": "30"}),
    ([2, 3], {"maxspeed": "90"}),
    ([1, 3], {"oneway": "-1", "maxspeed:backward": "100"}),
    ([1, 3], {"motor_vehicle": "no"}),
    ([3, 4], {}),
]
ROADS = {
    "elements": [
        *({"type": "node", "id": n, "lat": 52 + m / 111_195, "lon": 4} for n, m in NORTH_M.items()),
        *(
            {"type": "way", "id": number, "nodes": nodes, "tags": {"highway": "primary", **tags}}
            for number, (nodes, tags) in enumerate(WAYS, 1)
        ),
    ]
}


@pytest.fixture(autouse=True)
def isolated(monkeypatch, tmp_path):
    monkeypatch.setenv("FLEETSIM_CACHE", str(tmp_path / "Müller"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(time, "sleep", lambda _: None)


@pytest.fixture
def server():
    with serve([TOWN], ROADS) as server:
        yield server


def download(port, **settings):
    settings["overpass_url"] = f"http://127.0.0.1:{port}/api"
    if "place" in settings:
        settings["nominatim_url"] = f"http://127.0.0.1:{port}"
    return load_network(Scenario.from_settings({"network": settings}).network)


@pytest.mark.parametrize("area", [{"place": 'Town "&q=x'}, {"bbox": BOX}])
def test_an_area_is_downloaded_once_and_read_by_the_rules_for_files(server, area):
    first, second = (download(server.server_port, **area) for _ in range(2))
    edges = first.edges[["from_node", "to_node", "travel_time_s"]].round(1)
    assert sorted(edges.to_numpy().tolist()) == [[1, 3, 112], [3, 1, 36], [3, 1, 112]]
    assert second.edges.equals(first.edges)
    assert server.asked[:-1] == ([area["place"]] if "place" in area else [])
    assert second.notes == first.notes
    assert Network.load(first.files[0]).edges.equals(first.edges)


def test_both_services_are_told_who_asks(server):
    download(server.server_port, place="Town")
    assert [agent.partition("/")[0] for agent in server.agents] == ["fleetsim"] * 2


@pytest.mark.parametrize("area", [{"place": "Town"}, {"bbox": BOX}])
def test_without_a_connection_the_offline_formats_are_named(area):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match=r"no connection.*\.osm\.pbf.*\.graphml.*nodes\.csv"):
            download(closed.getsockname()[1], **area)


@pytest.mark.parametrize(
    ("faults", "message"),
    [
        ([(429, b"busy")] * 3, "answered 429"),
        ([(200, b"<html>Sign in</html>")], "other than JSON"),
        ([(200, {**ROADS, "remark": "runtime error: Query timed out"})], "in part.*smaller area"),
        ([(504, b"")] * 3, "answered 504.*smaller area"),
        ([(404, b"")], "Check network.overpass_url"),
        ([(200, [1])], "does not answer as Overpass"),
        ([(200, {"elements": []})], "no roads"),
    ],
)
def test_a_bad_answer_is_refused_and_not_cached(server, faults, message):
    server.faults = list(faults)
    with pytest.raises(InputError, match=message):
        download(server.server_port, bbox=BOX)
    assert len(download(server.server_port, bbox=BOX)) == 2


def test_a_busy_server_is_asked_again(server):
    server.faults = [(429, b""), (504, b"")]
    assert len(download(server.server_port, bbox=BOX)) == 2


@pytest.mark.parametrize("places", [[], [{**TOWN, **POINT}]])
def test_a_name_that_is_no_area_is_refused(server, places):
    server.places = places
    with pytest.raises(InputError, match="'Twon': Nominatim knows no area"):
        download(server.server_port, place="Twon")


def test_too_large_an_area_is_refused_before_asking_for_roads(server):
    with pytest.raises(InputError, match="above the limit"):
        download(server.server_port, bbox=[0, 40, 10, 50])
    assert server.asked == []


def test_a_town_is_preferred_to_a_golf_course_and_named_with_its_area(server):
    server.places = [GOLF, TOWN]
    for network in (download(server.server_port, place="Town") for _ in range(2)):
        assert network.node_ids.tolist() == [1, 3]
        assert network.notes[0] == "network.place is taken to be Town (town, 4.6 km²)."
        assert "Town Links (golf course, 1.7 km²)" in network.notes[1]
        assert not any(map(is_warning, network.notes))


def test_an_area_that_is_no_town_is_used_with_a_warning(server):
    server.places = [TOWN | {"class": "amenity", "type": "university"}]
    (warned,) = filter(is_warning, download(server.server_port, place="Campus").notes)
    assert "Town (university, 4.6 km²) is no town" in warned


def test_a_town_without_an_outline_gets_a_box_that_works_and_not_its_golf_course(server):
    server.places = [TOWN | POINT, GOLF]
    with pytest.raises(InputError, match=r"mapped as a point.*Town Links") as refusal:
        download(server.server_port, place="Town")
    box = json.loads(re.search(r"network.bbox = (\[.*?\])", str(refusal.value))[1])
    assert download(server.server_port, bbox=box).node_ids.tolist() == [1, 3]


def test_a_namesake_elsewhere_does_not_pass_for_the_best_match_in_silence(server):
    server.places = [place(9, 40, 10, 41) | POINT, TOWN]
    (warned,) = filter(is_warning, download(server.server_port, place="Town").notes)
    assert "network.bbox = [9.0, 40.0, 10.0, 41.0]" in warned


def test_a_locked_gate_closes_a_downloaded_road(server):
    nodes = [{"type": "node", "id": n, "lat": 52 + n / 1000, "lon": 4} for n in range(1, 5)]
    nodes[2]["tags"] = {"barrier": "gate", "locked": "yes", "access": '<"&>'}
    way = {"type": "way", "id": 1, "nodes": [1, 2, 3, 4], "tags": {"highway": "primary"}}
    server.roads = {"elements": [*nodes, way]}
    assert download(server.server_port, bbox=BOX).node_ids.tolist() == [1, 2]


def test_finished_tiles_are_kept_until_the_whole_is(server, tmp_path):
    three_tiles = [3.99, 51, 4.01, 52.02]
    server.faults = [(200, ROADS), (200, ROADS), (500, b"")]
    with pytest.raises(InputError, match="2 of 3 tiles done"):
        download(server.server_port, bbox=three_tiles)
    network = download(server.server_port, bbox=three_tiles)
    assert (len(server.asked), len(set(server.asked)), len(network.edges)) == (4, 3, 3)
    assert [*tmp_path.rglob("*.gz")] == [*network.files]
    boxes = [re.search(r"\]\(([-\d.,]+)\)", query)[1].split(",") for query in server.asked[:3]]
    south_north = [(float(box[0]), float(box[2])) for box in boxes]
    assert south_north == [(51, 51.34), (51.34, 51.68), (51.68, 52.02)]
    assert {(float(box[1]), float(box[3])) for box in boxes} == {(3.99, 4.01)}


def test_a_server_that_never_answers_is_a_time_out_and_not_a_lost_connection(server, monkeypatch):
    monkeypatch.setattr(services, "TIMEOUT_S", 0.2)
    monkeypatch.setattr(services, "_SLACK_S", 0)
    server.faults = [(None, b"")]
    with pytest.raises(InputError, match=r"timed out.*smaller area"):
        download(server.server_port, bbox=BOX)


@pytest.mark.parametrize("kept_bytes", [0, 40, -3])
def test_an_empty_or_cut_file_in_the_cache_is_downloaded_again(server, kept_bytes):
    first = download(server.server_port, bbox=BOX)
    (file,) = first.files
    file.write_bytes(file.read_bytes()[:kept_bytes])
    assert download(server.server_port, bbox=BOX).edges.equals(first.edges)
    assert len(server.asked) == 2


@pytest.mark.parametrize("failing", ["write_whole", "cache_folder"])
def test_a_full_disk_does_not_stop_a_download(server, monkeypatch, failing):
    def fail(*_):
        raise OSError(errno.ENOSPC, "Disk full")

    monkeypatch.setattr(downloading, failing, fail)
    network = download(server.server_port, bbox=BOX)
    assert len(network) == 2
    assert "The cache has no room" in " ".join(network.notes)


CROSS_M = {5: (0, 0), 2: (0, 100), 4: (-100, 0), 6: (100, 0), 8: (0, -100), 9: (0, -9000)}
CROSS_BOX = [-0.01, -0.01, 0.01, 0.01]
CROSS = elements(
    CROSS_M,
    {
        20: ([2, 5], ""),
        40: ([4, 5], ""),
        60: ([6, 5], "highway=service psv=yes"),
        80: ([9, 8, 5], ""),
    },
    [({"restriction": "no_left_turn", "except": "bus", '<"&>': "x"}, "from:w80 via:n5 to:w40")],
    {5: "highway=traffic_signals"},
)


def test_one_download_has_the_turns_signals_and_roads_of_every_class(server):
    server.roads = {"elements": CROSS}
    car = download(server.server_port, bbox=CROSS_BOX)
    bus = download(server.server_port, bbox=CROSS_BOX, access="bus", signal_delay_s=10)
    assert (car.banned_turns, car.node_ids.tolist()) == (((8, 5, 4),), [2, 4, 5, 8])
    assert (bus.banned_turns, times_s(bus)[6, 5], times_s(bus)[5, 6]) == ((), 28, 18)
    assert "Cut" not in " ".join(car.notes)
    (query,) = server.asked
    assert 'relation(bw.roads)["type"~"^restriction"]' in query
    assert Network.load(car.files[0]).banned_turns == car.banned_turns


def test_the_query_asks_for_every_way_that_a_class_may_drive_and_for_no_driveway(server):
    download(server.server_port, bbox=BOX)
    filters = [
        re.findall(r'\[~?"(.*?)"~"(.*?)"\]', statement)
        for statement in re.findall(r"way(\[.*?\])\(-?\d", server.asked[0])
    ]

    def is_asked(tags):
        return any(
            all(
                any(re.search(key, k) and re.search(value, v) for k, v in tags.items())
                for key, value in conditions
            )
            for conditions in filters
        )

    rights = ("", "bus=yes", "psv:forward=designated", "taxi=yes", "access=psv", "vehicle=a;bus")
    for highway, right in product(("primary", "service", "busway", "pedestrian", "track"), rights):
        tags = tags_of(f"highway={highway} {right}")
        is_driven = any(driven_directions(tags, access) for access in ("car", "taxi", "bus"))
        assert is_asked(tags) == is_driven, tags


@pytest.fixture
def first_download(server, tmp_path):
    """Leave the crossroads in the cache as the first release did."""
    area = (None, tuple(CROSS_BOX), "https://nominatim.openstreetmap.org/")
    name = first_file_name((*area, f"http://127.0.0.1:{server.server_port}/api"))
    roads = write_osm(tmp_path, [item for item in CROSS if item["id"] not in (1, 9, 60)])
    with osmium.SimpleWriter(str(tmp_path / name)) as writer:
        for item in osmium.FileProcessor(str(roads)):
            writer.add(item)
    server.roads = {"elements": CROSS}
    return (tmp_path / name).rename(cache_folder("osm") / name)


def test_the_first_release_s_file_is_looked_for_under_the_name_that_it_gave():
    servers = ("https://nominatim.openstreetmap.org/", "https://overpass-api.de/api")
    assert first_file_name(("Delft", None, *servers)) == "52bd3f01ed78ec5d74febb74.osm.pbf"


def test_an_earlier_download_serves_until_one_with_turns_can_be_had(server, first_download):
    server.faults = [(500, b"")]
    offline = download(server.server_port, bbox=CROSS_BOX)
    (warned,) = filter(is_warning, offline.notes)
    assert re.search("banned turns.*turn_restrictions = false.*answered 500", warned)
    advised = download(server.server_port, bbox=CROSS_BOX, turn_restrictions=False)
    assert offline.files == advised.files == (first_download,)
    assert (len(server.asked), any(map(is_warning, advised.notes))) == (1, False)
    online = download(server.server_port, bbox=CROSS_BOX)
    assert online.banned_turns == ((8, 5, 4),)
    assert download(server.server_port, bbox=CROSS_BOX, turn_restrictions=False).files == (
        online.files
    )


@pytest.mark.usefixtures("first_download")
@pytest.mark.parametrize(("key", "value"), [("access", "taxi"), ("signal_delay_s", 10)])
def test_an_earlier_download_does_not_pass_for_one_with_taxi_roads_or_signals(server, key, value):
    server.faults = [(500, b"")]
    with pytest.raises(InputError, match=f"answered 500.*remove network.{key}"):
        download(server.server_port, bbox=CROSS_BOX, **{key: value})


def test_a_damaged_earlier_download_is_replaced(server, first_download):
    first_download.write_bytes(first_download.read_bytes()[:60])
    assert len(download(server.server_port, bbox=CROSS_BOX, turn_restrictions=False)) == 4
