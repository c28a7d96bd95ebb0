"""Doors, stops and depots that lie on a street, but far from its nodes."""

import json
import os
import shutil

import numpy as np
import pandas as pd
import pytest

import fleetsim
from fleetsim.demand.reader import TripReader
from fleetsim.engine.inputs import load_inputs
from fleetsim.engine.recent import Recent
from fleetsim.network.travel_times import HOURS
from tests.advice import advised
from tests.network.test_splitting import both_ways, roads
from tests.support import assert_same_tables, simulate, vehicles_at

WEST, EAST, FARM, MILL = (8, 50), (8.04, 50), (8.01, 50.0005), (8.03, 49.9995)


def country_road(west=1, east=2):
    """2.9 km from `WEST` to `EAST`, which take 290 s."""
    return roads({west: WEST, east: EAST}, both_ways(west, east, travel_time_s=290.0))


def city(road_to_lon):
    """Blocks of 72 by 111 m to the west of `WEST`, and one longer street to the east."""
    places = [(row, column) for row in range(15) for column in range(15)]
    points = {row * 100 + column: (8 - column / 1000, 50 + row / 1000) for row, column in places}
    blocks = [(a, b, [], {}) for a in points for b in points if abs(a - b) in (1, 100)]
    return roads(points | {9999: (road_to_lon, 50)}, [*blocks, *both_ways(0, 9999)])


def trips(*ends, every_s=600):
    columns = ["origin_lon", "origin_lat", "destination_lon", "destination_lat"]
    table = pd.DataFrame([(*origin, *destination) for origin, destination in ends], columns=columns)
    return table.assign(time=np.arange(len(table)) * every_s)


def inputs_of(network, requests, settings=None, vehicles=None, recent=None):
    scenario = fleetsim.Scenario.from_settings({"fleet.size": 1, **(settings or {})})
    return load_inputs(scenario, network, requests, vehicles, recent)


def origins(inputs):
    ids = inputs.network.node_ids[inputs.demand.requests["origin"]]
    return dict(zip(inputs.demand.ids, ids, strict=True))


@pytest.fixture
def readings(monkeypatch):
    """A list that grows each time that trips are read."""
    calls, read = [], TripReader.read
    monkeypatch.setattr(TripReader, "read", lambda *given: calls.append(1) or read(*given))
    return calls


@pytest.mark.parametrize("ids", [(1, 2), ("west", "east")])
def test_a_door_on_a_country_road_is_served_there_and_the_run_can_be_repeated(ids, tmp_path):
    network, requests = country_road(*ids), trips((FARM, WEST), (WEST, EAST), (MILL, FARM))
    hourly = pd.DataFrame({"from_node": [ids[0]], "to_node": ids[1], **dict.fromkeys(HOURS, 400.7)})
    hourly.to_csv(tmp_path / "hourly.csv", index=False)
    settings = {"fleet.size": 1, "network.hourly_times": tmp_path / "hourly.csv"}
    result = simulate(network, requests, None, settings | {"service.max_wait_s": 600})
    assert result.summary["served"] == 3
    direct_s = result.requests["direct_time_s"]
    assert direct_s.tolist() == pytest.approx([72.5, 400.7, 145], abs=5)
    assert direct_s[1] == round(400.7 * 1024) / 1024
    assert (len(network), len(network.edges), network.notes) == (2, 2, [])
    assert result.network.nodes["mid_edge"].tolist() == [False, False, True, True]
    again = fleetsim.run(fleetsim.Scenario.load(result.path / "scenario.toml"))
    assert_same_tables(result, again)
    pd.testing.assert_frame_equal(result.network.edges, again.network.edges)


def test_a_runs_network_is_cut_further_for_new_doors_and_keeps_its_hourly_times(tmp_path):
    hourly = pd.DataFrame({"from_node": [1, 2], "to_node": [2, 1], **dict.fromkeys(HOURS, 580)})
    hourly.to_csv(tmp_path / "hourly.csv", index=False)
    settings = {"fleet.size": 1, "network.hourly_times": tmp_path / "hourly.csv"}
    first = simulate(country_road(), trips((FARM, WEST)), None, settings)
    requests = trips((FARM, WEST), (MILL, WEST))
    saved = fleetsim.Scenario.load(first.path / "scenario.toml")
    further, afresh = (
        load_inputs(saved, None, requests),
        inputs_of(country_road(), requests, settings),
    )
    assert origins(further) == origins(afresh)
    assert further.traffic.edge_times_s(0).tolist() == afresh.traffic.edge_times_s(0).tolist()


def test_a_run_with_added_nodes_resumes(tmp_path):
    scenario = fleetsim.Scenario.from_settings({"fleet.size": 1})
    given = {"network": country_road(), "requests": trips((FARM, WEST), (MILL, FARM))}
    with fleetsim.Simulation(scenario, tmp_path / "run", **given) as simulation:
        simulation.step()
        simulation.checkpoint()
    copy = shutil.copytree(tmp_path / "run", tmp_path / "copy")
    whole = fleetsim.run(scenario, **given)
    assert_same_tables(whole, fleetsim.run(scenario, tmp_path / "run", resume=True, **given))
    saved = fleetsim.Scenario.load(copy / "scenario.toml")
    assert_same_tables(whole, fleetsim.run(saved, copy, resume=True))


def test_a_run_of_the_first_release_goes_on_with_the_doors_that_it_skipped(tmp_path, monkeypatch):
    run = tmp_path / "run"
    trips((WEST, EAST), (FARM, WEST)).to_csv(tmp_path / "trips.csv", index=False)
    country_road().to_graphml(tmp_path / "roads.graphml")
    paths = {"network.path": tmp_path / "roads.graphml", "demand.path": tmp_path / "trips.csv"}
    scenario = fleetsim.Scenario.from_settings({"fleet.size": 1, **paths})
    with monkeypatch.context() as patch:
        patch.setattr(
            "fleetsim.engine.inputs.with_doors", lambda _, roads, read, *__: read(roads, None)
        )
        with fleetsim.Simulation(scenario, run) as simulation:
            simulation.step()
            simulation.checkpoint()
    begun = json.loads((run / "provenance.json").read_text())
    del begun["notes"]  # by which that release is known
    (run / "provenance.json").write_text(json.dumps(begun))
    result = fleetsim.run(scenario, run, resume=True)
    assert (len(result.network), result.summary["served"], result.summary["skipped"]) == (2, 1, 1)


def test_a_runs_own_tables_are_read_on_the_network_that_it_was_given():
    first = simulate(country_road(), trips((FARM, MILL)), None, {"fleet.size": 1})
    again = inputs_of(country_road(), first.requests, vehicles=first.vehicles)
    assert again.network.nodes.equals(first.network.nodes)
    assert list(origins(again).values()) == first.requests["origin_node"].tolist()
    with pytest.raises(fleetsim.InputError, match="no such node"):
        inputs_of(country_road(), first.requests.assign(origin_node=-1234567890))


def test_the_note_says_how_to_switch_it_off():
    requests = trips((FARM, WEST), (WEST, EAST))
    (note,) = (note for note in inputs_of(country_road(), requests).notes if "Added 1 node" in note)
    network = country_road()
    off = inputs_of(network, requests, *advised(note))
    assert off.network is network
    assert off.demand.skipped["reason"].tolist() == ["far_from_road"]


def test_the_trips_are_read_once_unless_a_node_is_missing(readings):
    network = country_road()
    assert inputs_of(network, trips((WEST, EAST), (WEST, (8.02, 50.01)))).network is network
    assert len(readings) == 1
    recent = Recent()
    for size in (1, 2):
        inputs_of(network, trips((FARM, MILL)), {"fleet.size": size}, recent=recent)
    assert len(readings) == 3


def test_a_door_keeps_its_node_whatever_the_seed_the_scale_and_the_span():
    doors = [(lon, 50.0002) for lon in np.random.default_rng(0).uniform(8, 8.035, 40)]
    requests = trips(*((door, EAST) for door in doors))
    whole = inputs_of(country_road(), requests)
    assert len(whole.demand.requests) == 40
    thinned = inputs_of(country_road(), requests, {"seed": 5, "demand.scale": 0.5})
    later = inputs_of(country_road(), requests, {"time.start": "03:00"})
    assert thinned.network.edges.equals(whole.network.edges)
    for part in (thinned, later):
        assert set() < origins(part).items() < origins(whole).items()


def test_a_dense_city_is_cut_only_for_more_than_a_few_trips_or_when_asked():
    network, usual, door = city(8.01), ((7.99, 50.005), WEST), ((8.005, 50), WEST)
    few = trips(*[usual] * 60, door, every_s=1)
    spared = inputs_of(network, few)
    assert spared.network is network
    (note,) = (note for note in spared.notes if "no node" in note)
    assert inputs_of(network, few, *advised(note)).demand.skipped.empty
    assert inputs_of(network, few[-20:]).demand.skipped.empty


@pytest.mark.parametrize(
    ("network", "usual", "door"),
    [(city(8.02), (7.99, 50.005), FARM), (country_road(), EAST, (8.003, 50))],
    ids=["country road by a city", "village"],
)
def test_one_door_in_hundreds_is_served_outside_a_dense_city(network, usual, door):
    requests = trips(*[(usual, WEST)] * 200, (door, WEST), every_s=1)
    assert inputs_of(network, requests).demand.skipped.empty


def test_doors_that_miss_the_streets_are_told_how_far_those_are():
    requests = trips(*[((8.02, 50.002), WEST)] * 5)
    with pytest.raises(fleetsim.InputError, match=r"22\d m from the nearest street"):
        inputs_of(country_road(), requests)
    assert inputs_of(country_road(), requests, {"demand.max_snap_m": 230}).demand.skipped.empty


def test_projected_doors_and_vans_get_the_same_nodes():
    from pyproj import Transformer

    to_utm = Transformer.from_crs(4326, 25832, always_xy=True).transform
    requests = trips((to_utm(*FARM), to_utm(*MILL)))
    x, y = to_utm(8.02, 50)
    van = pd.DataFrame({"capacity": [4], "start_x": x, "start_y": y})
    projected = inputs_of(country_road(), requests, {"demand.crs": "EPSG:25832"}, van)
    in_degrees = inputs_of(country_road(), trips((FARM, MILL), ((8.02, 50), WEST)))
    assert len(projected.network) == 5
    assert projected.network.nodes.equals(in_degrees.network.nodes)


def test_the_trips_of_a_forecast_get_their_nodes_too(tmp_path):
    trips(*[(MILL, WEST)] * 5).to_csv(tmp_path / "past.csv", index=False)
    settings = {"rebalance.policy": "forecast", "rebalance.history": tmp_path / "past.csv"}
    inputs = inputs_of(country_road(), trips((FARM, WEST)), settings)
    lon = inputs.network.nodes["lon"][inputs.history["origin"]].tolist()
    assert lon == pytest.approx([MILL[0]] * 5, abs=4e-4)


def test_stops_beside_a_country_road_are_served(tmp_path):
    stops = pd.DataFrame([FARM, MILL, WEST], columns=["lon", "lat"])
    stops.to_csv(tmp_path / "stops.csv", index=False)
    settings = {"service.stops": tmp_path / "stops.csv", "service.max_walk_s": 300}
    near_farm = FARM[0] + 0.002, 50
    result = simulate(country_road(), trips((near_farm, MILL)), vehicles_at(1), settings)
    assert result.legs["mode"].tolist() == ["walk", "ride"]
    assert result.legs["distance_m"].tolist() == pytest.approx([143, 1430], abs=50)


def test_a_van_starts_and_ends_beside_a_country_road():
    van = pd.DataFrame({"van": [1], "seats": 4, "longitude": FARM[0], "latitude": FARM[1]})
    van = van.assign(depot_lon=MILL[0], depot_lat=MILL[1], end_time="00:20")
    result = simulate(country_road(), trips((WEST, EAST)), van)
    lon = result.network.nodes.set_index("node_id")["lon"]
    ends = result.moves["from_node"].iloc[0], result.moves["to_node"].iloc[-1]
    assert lon[list(ends)].tolist() == pytest.approx([FARM[0], MILL[0]], abs=4e-4)


@pytest.mark.parametrize("kind", ["commute", "uniform"])
def test_a_depots_node_changes_no_generated_trip(kind):
    settings = {"demand.generate": kind, "demand.requests_per_day": 200}
    network = city(8.04)
    network.nodes["homes"] = np.arange(len(network))
    van = pd.DataFrame({"capacity": [4], "start_lon": FARM[0], "start_lat": FARM[1]})
    plain, cut = (inputs_of(network, None, settings, vehicles) for vehicles in (None, van))
    assert len(cut.network) == len(network) + 1
    assert origins(plain) == origins(cut)


def test_a_stop_may_name_a_node_that_another_run_added(tmp_path):
    (added,) = origins(inputs_of(country_road(), trips((FARM, WEST)))).values()
    pd.DataFrame({"node": [added, 2]}).to_csv(tmp_path / "stops.csv", index=False)
    inputs = inputs_of(
        country_road(), trips((EAST, WEST)), {"service.stops": tmp_path / "stops.csv"}
    )
    assert inputs.coverage.stops(inputs.network)["node"].tolist() == [added, 2]


def test_a_depots_node_changes_no_trip_between_zones(tmp_path):
    outline = "POLYGON ((7 49, 9 49, 9 51, 7 51, 7 49))"
    pd.DataFrame({"zone_id": [1], "wkt": outline}).to_csv(tmp_path / "zones.csv", index=False)
    requests = pd.DataFrame({"time": range(30), "origin_zone": 1, "destination_zone": 1})
    van = pd.DataFrame({"capacity": [4], "start_lon": FARM[0], "start_lat": FARM[1]})
    inputs = inputs_of(country_road(), requests, {"demand.zones": tmp_path / "zones.csv"}, van)
    assert len(inputs.network) == 3
    assert set(origins(inputs).values()) == {1, 2}


@pytest.mark.skipif("FLEETSIM_DATA" not in os.environ, reason="FLEETSIM_DATA is not set")
@pytest.mark.parametrize(
    ("network", "path"),
    [
        ("manhattan", "manhattan/yellow_2015-12-01.csv.gz"),
        ("san-francisco", "san-francisco/cab_trips_2008-05-21.csv.gz"),
    ],
)
def test_real_cities_stay_as_they_are(network, path, readings):
    folder = os.environ["FLEETSIM_DATA"]
    settings = {"network.path": f"{folder}/{network}", "demand.path": f"{folder}/{path}"}
    inputs = inputs_of(None, None, settings)
    assert "mid_edge" not in inputs.network.nodes
    assert any("split_edges = true" in note for note in inputs.notes)
    assert len(readings) == 1
