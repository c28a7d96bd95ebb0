"""Projected coordinates, wherever a user gives a place. The town is 3 by 3 nodes, 500 m apart."""

import geopandas
import networkx as nx
import numpy as np
import pandas as pd
import pyproj
import pytest
import shapely

import fleetsim
from fleetsim import InputError, Network
from fleetsim.area.places import load_places
from fleetsim.demand.loading import load_demand
from fleetsim.dispatch.rsvp.policy import RsvpPolicy
from fleetsim.files.notes import warnings_among
from fleetsim.fleet.vehicles import load_vehicles
from fleetsim.network.coordinates import systems
from fleetsim.network.loading import load_network
from tests.advice import advised

UTM = "EPSG:25833"
ROW, COLUMN = np.divmod(np.arange(9), 3)
POINTS = np.column_stack([453_000.25 + 500 * COLUMN, 5_734_000.125 + 500 * ROW])


def in_system(crs, points=POINTS):
    return np.column_stack(
        pyproj.Transformer.from_crs(UTM, crs, always_xy=True).transform(*points.T)
    )


@pytest.fixture
def roads(tmp_path):
    def roads(points=POINTS, **settings):
        nodes = pd.DataFrame({"node_id": range(9), "x": points[:, 0], "y": points[:, 1]})
        pairs = [(a, a + 1) for a in range(9) if a % 3 < 2] + [(a, a + 3) for a in range(6)]
        edges = pd.DataFrame(pairs, columns=["from_node", "to_node"])
        edges = edges.assign(length_m=500, travel_time_s=50, oneway="no")
        bend = [points[0], (points[0] + points[1]) / 2, points[1]]
        edges.loc[0, "geometry"] = shapely.LineString(bend).wkt
        nodes.to_csv(tmp_path / "nodes.csv", index=False)
        edges.to_csv(tmp_path / "edges.csv", index=False)
        return Network.load(tmp_path, **settings)

    return roads


def trips(points=POINTS, names=("origin_x", "origin_y", "destination_x", "destination_y")):
    return pd.DataFrame(np.hstack([points[:6], points[3:]]), columns=names).assign(time=range(6))


def scenario(**settings):
    return fleetsim.Scenario.from_settings({k.replace("__", "."): v for k, v in settings.items()})


def origins(network, table, **settings):
    return load_demand(scenario(**settings), network, table).requests["origin"].tolist()


@pytest.mark.parametrize(
    ("crs", "spelt"),
    [
        (UTM, "epsg 25833"),
        ("EPSG:3857", 3857),
        ("EPSG:31469", "EPSG:31469"),  # It defines north before east.
        ("EPSG:4314", "EPSG:4314"),  # Degrees, but 170 m from those of WGS 84.
        ("+proj=utm +zone=33 +ellps=GRS80 +units=us-ft",) * 2,
    ],
)
def test_tables_in_any_system_give_the_same_town(roads, crs, spelt):
    network, degrees = roads(in_system(crs), crs=spelt), in_system(4326)
    assert network.nodes[["lon", "lat"]].to_numpy() == pytest.approx(degrees, abs=3e-5)
    bend = shapely.get_coordinates(shapely.from_wkb(network.edges["geometry"][0]))
    assert bend[-1] == pytest.approx(degrees[1], abs=3e-5)
    assert not warnings_among(network.notes)


@pytest.mark.parametrize(
    ("points", "crs", "message"),
    [
        (POINTS, None, r"look projected.*set network\.crs"),
        (POINTS[:, ::-1], UTM, "x and y look swapped"),
        (in_system(4326), UTM, r"are degrees.*Remove network\.crs"),
        (in_system(4326), "local", r"are degrees.*Remove network\.crs"),
        (POINTS, "EPSG:999999", "network.crs 'EPSG:999999' is unknown"),
        (POINTS, "UTM", "network.crs 'UTM' is unknown"),
        (POINTS, "EPSG:5703", "unknown as a map's system"),
        (POINTS, "EPSG:4326", r"look projected"),
        (POINTS, "EPSG:4258", r"no place in EPSG:4258"),
        (POINTS * 1e4, "local", "10,000 km across"),
    ],
)
def test_a_wrong_system_of_the_roads_is_named(roads, points, crs, message):
    with pytest.raises(InputError, match=message):
        roads(points, crs=crs)


def test_a_plane_that_is_small_enough_for_degrees_is_doubted(roads):
    small = (POINTS - POINTS[0]) / 20
    assert 'set network.crs = "local"' in warnings_among(roads(small).notes)[0]
    assert "local" not in " ".join(warnings_among(roads(small, crs="local").notes))


def test_a_system_of_another_place_is_warned_of(roads):
    warned = " ".join(warnings_among(roads(crs="EPSG:2263").notes))
    assert "far from where that system is used" in warned


@pytest.mark.parametrize("offset", [0, -POINTS[0], -POINTS[4]])
def test_a_local_plane_keeps_its_distances_and_gives_its_coordinates_back(roads, tmp_path, offset):
    points = POINTS + offset
    network = roads(points, crs="local")
    assert np.linalg.norm(network.points_m[0] - network.points_m[8]) == pytest.approx(2**0.5 * 1000)
    assert origins(network, trips(points)) == [0, 1, 2, 3, 4, 5]
    nodes, _ = network.to_geodataframes()
    assert (nodes[["x", "y"]].to_numpy() == points).all()
    assert nodes.crs.is_engineering
    network.to_graphml(tmp_path / "town.graphml")
    pd.testing.assert_frame_equal(Network.load(tmp_path / "town.graphml").nodes, network.nodes)


def test_a_graph_takes_the_setting_over_its_own_system():
    graph = nx.Graph([(0, 1)], crs="EPSG:25832")
    for node in graph:
        graph.nodes[node].update(x=POINTS[node, 0], y=POINTS[node, 1])
    network = Network.from_networkx(graph, speed_kph=30, crs=UTM)
    assert network.nodes["lon"][0] == pytest.approx(in_system(4326)[0, 0])
    assert "says that it is in EPSG:25832" in warnings_among(network.notes)[0]


def test_proj_is_kept_offline_and_left_as_it_was(monkeypatch):
    seen, make = [], pyproj.Transformer.from_crs

    def watched(*ends, **options):
        seen.append(pyproj.network.is_network_enabled())
        assert not seen[-1]  # Before anything could be fetched.
        return make(*ends, **options)

    monkeypatch.setattr(pyproj.Transformer, "from_crs", watched)
    systems._transformer.cache_clear()
    pyproj.network.set_network_enabled(True)
    try:
        assert systems.system_of(32610, "crs") == "EPSG:32610"
        assert seen == [False]
        assert pyproj.network.is_network_enabled()
    finally:
        pyproj.network.set_network_enabled(None)


def test_trips_follow_the_roads_or_are_in_degrees_or_in_their_own_system(roads):
    network, all_six = roads(crs=UTM), [0, 1, 2, 3, 4, 5]
    in_degrees = trips(in_system(4326), ["origin_lon", "origin_lat", "to_lon", "to_lat"])
    assert origins(network, trips(names=["fromX", "fromY", "toX", "toY"])) == all_six
    assert origins(network, in_degrees) == all_six
    assert origins(network, trips(in_system(25832)), demand__crs=25832) == all_six
    mapped = dict(zip(trips().columns[:4], "abcd", strict=True))
    assert origins(network, trips(names=list("abcd")), demand__columns=mapped) == all_six


def test_nodes_and_degrees_go_before_x_and_y_as_they_always_did(roads):
    table = trips(POINTS[::-1]).assign(from_node=range(6), to_node=8)
    assert origins(roads(crs=UTM), table) == [0, 1, 2, 3, 4, 5]
    with pytest.raises(InputError, match=r"demand\.crs has no effect"):
        origins(roads(crs=UTM), table, demand__crs=UTM)


def test_trips_with_no_system_are_told_one_that_fits(roads):
    network = roads(in_system(4326))
    for points in (POINTS, in_system(3857)):
        with pytest.raises(InputError, match="not degrees") as error:
            origins(network, trips(points))
        (fix,) = advised(error.value)
        assert origins(network, trips(points), **fix) == [0, 1, 2, 3, 4, 5]


@pytest.mark.parametrize(
    ("crs", "points", "demand_crs", "message"),
    [
        (
            UTM,
            POINTS,
            "EPSG:25832",
            r"Read as EPSG:25832.* 41\d km from the roads\. Set demand\.crs",
        ),
        (UTM, POINTS / 0.3048, None, "feet or metres"),
        (UTM, POINTS[:, ::-1], None, "x and y are swapped"),
        (UTM, POINTS, "local", "the network has a place on the globe"),
        ("local", in_system(4326), None, "look like degrees.*local plane"),
        ("local", POINTS, UTM, "lies on a local plane"),
    ],
)
def test_a_wrong_system_of_the_trips_is_named(roads, crs, points, demand_crs, message):
    with pytest.raises(InputError, match=message):
        origins(roads(crs=crs), trips(points), demand__crs=demand_crs)


def test_trips_with_no_place_are_skipped(roads):
    table = trips()
    table.loc[:2, ["origin_x", "origin_y"]] = [[0, 0], [np.nan, 5e6], [1e30, 1e30]]
    skipped = load_demand(scenario(), roads(crs=UTM), table).skipped
    assert skipped["reason"].tolist() == ["no_location", "no_location", "bad_coordinates"]


@pytest.fixture(params=["projected", "local", "only the trips"])
def town(request, roads, tmp_path):
    """A network, and settings with every other kind of place in x and y."""
    (x, y), corner = POINTS.T, shapely.box(*POINTS[0] - 9, *POINTS[4] + 9)
    vans = {"vehicle_id": [1], "capacity": 4, "x": x[1], "y": y[1], "end_time": "01:00"}
    pd.DataFrame(vans).assign(depot_x=x[7], depot_y=y[7]).to_csv(tmp_path / "vans.csv", index=False)
    pd.DataFrame({"x": x[[0, 3, 8]], "y": y[[0, 3, 8]]}).to_csv(tmp_path / "stops.csv", index=False)
    (tmp_path / "area.geojson").write_text(shapely.to_geojson(corner))
    (tmp_path / "area.wkt").write_text(corner.wkt)
    settings = {
        "fleet__path": tmp_path / "vans.csv",
        "service__stops": tmp_path / "stops.csv",
        "service__area": tmp_path / "area.geojson",
    }
    if request.param == "only the trips":
        return roads(in_system(4326)), settings | {"demand__crs": UTM}
    return roads(crs=UTM if request.param == "projected" else "local"), settings


def test_vehicles_stops_areas_zones_and_hubs_are_in_the_same_system(town, tmp_path):
    network, settings = town
    demand = load_demand(scenario(**settings), network, trips())
    (van,) = load_vehicles(scenario(**settings), network, demand).records
    assert (van["start_node"], van["depot_node"]) == (1, 7)
    for area in ("area.geojson", "area.wkt"):
        places = load_places(scenario(**settings | {"service__area": tmp_path / area}), network)
        (place,) = places.by_name.values()
        assert np.flatnonzero(place.nodes).tolist() == [0, 3]
    zones = pd.DataFrame(
        {"zone_id": range(9), "wkt": shapely.to_wkt(shapely.buffer(shapely.points(POINTS), 9))}
    )
    zones.to_csv(tmp_path / "zones.csv", index=False)
    by_zone = pd.DataFrame({"time": [0], "origin_zone": 5, "destination_zone": 2})
    assert origins(network, by_zone, demand__zones=tmp_path / "zones.csv", **settings) == [5]
    hub = {"policy": "rsvp", "hub_x": POINTS[4, 0], "hub_y": POINTS[4, 1]}
    at_hub = scenario(dispatch=hub, demand__crs=settings.get("demand__crs"))
    assert RsvpPolicy(at_hub, network).hub().node == 4


def test_vehicles_and_stops_that_do_not_fit_get_the_cause(roads, tmp_path):
    path = tmp_path / "places.csv"
    path.write_text("vehicle_id,capacity,x,y\n1,4,{1},{0}\n".format(*POINTS[0]))
    for network, cause in (
        (roads(crs=UTM), "other way round"),
        (roads(in_system(4326)), "not degrees"),
    ):
        demand = load_demand(scenario(demand__generate="uniform"), network)
        with pytest.raises(InputError, match=cause):
            load_vehicles(scenario(fleet__path=path), network, demand)
        with pytest.raises(InputError, match=cause):
            load_places(scenario(service__stops=path), network)


@pytest.mark.parametrize("town", ["local"], indirect=True)
def test_a_local_run_is_exported_on_its_own_plane(town, tmp_path):
    network, settings = town
    table = trips().assign(pickup_x="mine")
    result = fleetsim.run(
        scenario(**settings), network=network, requests=table, out=tmp_path / "run"
    )
    assert result.audit().passed
    fleetsim.write_export(tmp_path / "run", tmp_path / "run.gpkg")
    for name, kind in geopandas.list_layers(tmp_path / "run.gpkg").to_numpy():
        frame = geopandas.read_file(tmp_path / "run.gpkg", layer=name)
        assert frame.filter(regex="(^|_)(lat|lon)$").columns.empty
        if not pd.isna(kind):
            assert frame.crs.is_engineering
            assert shapely.box(*POINTS[0] - 10, *POINTS[8]).covers(frame.geometry).all()
    requests = geopandas.read_file(tmp_path / "run.gpkg", layer="requests")
    assert requests[["origin_x", "origin_y"]].to_numpy().tolist() == [POINTS[0].tolist()]
    lines = geopandas.read_file(tmp_path / "run.gpkg", layer="manifests")
    assert "x 453500, y 5734000" in lines["place"].tolist()


def test_trips_may_be_in_the_metres_of_a_generated_network():
    settings = scenario(network={"generate": "grid", "rows": 3, "columns": 3, "block_m": 500})
    table = trips(POINTS - POINTS[0])
    assert origins(load_network(settings.network), table, demand__crs="local") == [0, 1, 2, 3, 4, 5]
