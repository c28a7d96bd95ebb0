import geopandas
import pandas as pd
import pytest
from shapely import box

from fleetsim.demand.requests import Hub
from fleetsim.errors import InputError

OUTLINES = geopandas.GeoDataFrame(
    {"zone_id": [1, 2, 2, 3], "name": list("abcd")},
    geometry=[
        box(-74.005, 40.695, -73.985, 40.705),  # Nodes 1 and 2.
        box(-74.005, 40.785, -73.995, 40.795),  # Node 91.
        box(-73.915, 40.785, -73.905, 40.795),  # Node 100.
        box(-75.1, 40.0, -75.0, 40.1),
    ],
    crs=4326,
)


@pytest.fixture
def zones(tmp_path):
    OUTLINES.to_file(tmp_path / "zones.geojson")
    return str(tmp_path / "zones.geojson")


def trips(origins, destinations):
    return pd.DataFrame({"time": 1, "origin_zone": origins, "destination_zone": destinations})


@pytest.mark.parametrize("name", ["zones.geojson", "zones.shp", "zones.shp.zip", "zones.gpkg"])
def test_ends_are_drawn_from_all_outlines_of_a_zone_in_any_crs(load, tmp_path, name):
    OUTLINES.to_crs(32618).to_file(tmp_path / name)
    requests = load(trips([1.0] * 50, "002"), demand__zones=str(tmp_path / name)).requests
    assert (set(requests["origin"]), set(requests["destination"])) == ({0, 1}, {90, 99})


def test_a_trip_within_a_zone_gets_two_nodes(load, zones):
    assert len(load(trips([1] * 50, 1), demand__zones=zones).requests) == 50


def test_zones_that_give_no_node_are_skipped(load, zones):
    demand = load(trips([1, 3, 9, None], 2), demand__zones=zones)
    assert list(demand.skipped["reason"]) == ["zone_off_network", "unknown_zone", "no_location"]


def test_errors_say_what_to_supply(load, zones, tmp_path):
    with pytest.raises(InputError, match=r"Set demand\.zones"):
        load(trips([1], 2))
    with pytest.raises(InputError, match=r"Check demand\.zone_id"):
        load(trips([1] * 9, 2), demand__zones=zones, demand__zone_id="name")
    OUTLINES.to_crs(32618).to_file(tmp_path / "bare.shp")
    (tmp_path / "bare.prj").unlink()
    with pytest.raises(InputError, match=r"\.prj"):
        load(trips([1], 2), demand__zones=str(tmp_path / "bare.shp"))


def test_a_table_of_trips_by_zone_and_hour_is_spread_over_its_hours(load, zones):
    text = "origin_zone,destination_zone,hour,trips\n1,2,7,300\n2,1,8,200\n1,3,8,5\n1,2,9,40\n"
    demand = load(text, demand__zones=zones, time__start="07:30", time__end="09:00")
    hour = demand.requests["time_s"] // 3600
    assert (hour == 8).sum() == 200
    assert (hour == 7).sum() == pytest.approx(150, abs=30)
    assert len(demand.requests) + len(demand.skipped) + demand.outside_span == 545
    assert demand.ids.is_unique


def test_fractions_of_trips_keep_their_sum(load, zones):
    demand = load(trips([1] * 2000, 2).assign(trips=0.25), demand__zones=zones)
    assert len(demand.requests) == pytest.approx(500, abs=60)


def test_the_zone_of_a_hub_needs_no_node(load, zones):
    hub = Hub(node=5, lat=40.05, lon=-75.05, radius_m=100, end="origin")
    demand = load(trips([3, 1], 2), demand__zones=zones, hub=hub)
    assert (list(demand.requests["origin"]), *demand.skipped["reason"]) == ([5], "not_at_hub")
