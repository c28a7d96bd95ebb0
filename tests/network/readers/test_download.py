import copy
import socket
import time

import osmnx
import pytest

from fleetsim import InputError, Scenario
from fleetsim.network.sources import load_network
from tests.network.osm_services import place, serve

BOX = [3.99, 51.99, 4.01, 52.02]
TOWN = place(*BOX)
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
    monkeypatch.setenv("FLEETSIM_CACHE", str(tmp_path))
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
    return load_network(Scenario.from_settings({"network": settings}))


@pytest.mark.parametrize("area", [{"place": 'Town "&q=x'}, {"bbox": BOX}])
def test_an_area_is_downloaded_once_and_read_by_the_rules_for_files(server, area):
    first, second = (download(server.server_port, **area) for _ in range(2))
    edges = first.edges[["from_node", "to_node", "travel_time_s"]].round(1)
    assert sorted(edges.to_numpy().tolist()) == [[1, 3, 112], [3, 1, 36], [3, 1, 112]]
    assert second.edges.equals(first.edges)
    assert server.asked[:-1] == ([area["place"]] if "place" in area else [])
    assert first.files[0].is_file()


def test_osmnx_and_the_resolver_are_left_as_they_were(server):
    def state():
        values = {key: value for key, value in vars(osmnx.settings).items() if key[0] != "_"}
        plain = {k: v for k, v in values.items() if isinstance(v, str | int | float | list | dict)}
        return copy.deepcopy(plain), socket.getaddrinfo

    before = state()
    server.faults = [(500, b"")]
    with pytest.raises(InputError):
        download(server.server_port, bbox=BOX)
    download(server.server_port, bbox=BOX)
    assert state() == before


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
        ([(200, {**ROADS, "remark": "runtime error: Query timed out"})], "only in part"),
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


@pytest.mark.parametrize("places", [[], [{**TOWN, "geojson": {"type": "Point"}}]])
def test_a_name_that_is_no_area_is_refused(server, places):
    server.places = places
    with pytest.raises(InputError, match="'Twon': Nominatim knows no area"):
        download(server.server_port, place="Twon")


def test_too_large_an_area_is_refused_before_asking_for_roads(server):
    with pytest.raises(InputError, match="above the limit"):
        download(server.server_port, bbox=[0, 40, 10, 50])
    assert server.asked == []
