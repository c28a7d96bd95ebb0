import geopandas
import numpy as np
import pandas as pd
import pytest
from shapely import box, to_geojson

from fleetsim.demand.requests import Hub
from fleetsim.errors import InputError
from fleetsim.network import Network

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


def as_table(shapes, column="geometry"):
    return pd.DataFrame({"GEOID": OUTLINES["zone_id"], column: shapes})


@pytest.mark.parametrize(
    "save",
    [
        lambda path: as_table(OUTLINES.geometry.to_wkt()).to_csv(path / "z.csv", index=False),
        lambda path: as_table(OUTLINES.geometry.to_wkt(), "WKT").to_csv(path / "z.csv", sep=";"),
        lambda path: as_table(OUTLINES.geometry.to_wkt(), "the_geom").to_excel(path / "z.xlsx"),
        lambda path: as_table(OUTLINES.geometry.to_wkb(hex=True)).to_csv(path / "z.csv.gz"),
        lambda path: as_table(OUTLINES.geometry.to_wkb()).to_parquet(path / "z.parquet"),
        lambda path: as_table(to_geojson(OUTLINES.geometry.array)).to_csv(path / "z.csv"),
        lambda path: OUTLINES.to_crs(32618).to_parquet(path / "z.parquet"),
        lambda path: as_table("SRID=32618;" + OUTLINES.to_crs(32618).geometry.to_wkt()).to_csv(
            path / "z.csv"
        ),
        lambda path: as_table(OUTLINES.geometry.map(lambda b: b.segmentize(2e-5).wkt)).to_csv(
            path / "z.csv"
        ),
    ],
    ids=["wkt", "qgis", "xlsx", "hex", "wkb", "geojson", "geoparquet", "srid", "long cells"],
)
def test_outlines_may_be_a_table(load, tmp_path, save):
    save(tmp_path)
    requests = load(trips([1] * 50, 2), demand__zones=str(next(tmp_path.glob("z.*")))).requests
    assert (set(requests["origin"]), set(requests["destination"])) == ({0, 1}, {90, 99})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("zone_id,lat,lon\n1,40.7,-74\n", "no polygons"),
        ("zone_id,geometry\n", "no polygons"),
        ("zone_id,geometry\n1,POINT (-74 40.7)\n", "no polygons"),
        ('zone_id,geometry\n1,"POLYGON ((0 0, 1 0, 1"\n', "row 1: geometry .* whole polygon"),
        ('zone_id,geometry\n1,"POLYGON ((0 0, 900 0, 900 900, 0 0))"\n', "SRID=32631"),
        ('zone_id,geometry\n1,"SRID=1;POLYGON ((0 0, 9 0, 9 9, 0 0))"\n', "system is unknown"),
        ('geometry\n"POLYGON ((0 0, 1 0, 1 1, 0 0))"\n', "have no ids"),
    ],
)
def test_a_table_that_gives_no_outlines_says_why(load, tmp_path, text, message):
    (tmp_path / "z.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        load(trips([1], 2), demand__zones=str(tmp_path / "z.csv"))


def test_the_unused_fields_of_zones_are_named(load, zones):
    demand = load("time,origin,destination\n0,1,2\n", demand__zones=zones)
    assert demand.notes == [
        "trips.csv: read origin as origin_zone, destination as destination_zone.",
        "zones.geojson: columns not used: name.",
    ]


def test_no_end_is_drawn_on_a_motorway(load, zones, town):
    passes_first = town.edges[["from_node", "to_node"]].isin([1, 11]).all(axis=1)
    edges = town.edges.assign(highway=np.where(passes_first, "motorway", "residential"))
    demand = load(trips([1] * 50, 2), network=Network(town.nodes, edges), demand__zones=zones)
    assert (set(demand.requests["origin"]), len(demand.requests)) == ({1}, 50)


def test_an_outline_that_is_not_closed_is_named(load, tmp_path):
    ring = "[[-74, 40.7], [-73.9, 40.7], [-73.9, 40.8], [-74, 40.8]]"
    (path := tmp_path / "zones.geojson").write_text(
        '{"type": "Feature", "properties": {"id": 1}, '
        f'"geometry": {{"type": "Polygon", "coordinates": [{ring}]}}}}'
    )
    with pytest.raises(InputError, match=r"zones\.geojson: cannot be read as zones .*closed"):
        load("time,origin_zone,destination_zone\n5,1,1\n", demand__zones=str(path))
