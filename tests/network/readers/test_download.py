import errno
import json
import re
import socket
import time

import pytest

from fleetsim import InputError, Network, Scenario
from fleetsim.files.notes import is_warning
from fleetsim.network.loading import load_network
from fleetsim.network.readers import download as downloading
from fleetsim.network.readers import services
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
