"""Published trip files, as they are. Counts are checked against plain pandas and brute force."""

import csv

import geopandas
import numpy as np
import pandas as pd
import pytest

from fleetsim.errors import InputError
from fleetsim.network.geometry import great_circle_m
from fleetsim.network.graph import Network


@pytest.fixture(scope="module")
def manhattan(data):
    return Network.load(data / "manhattan")


@pytest.fixture(scope="module")
def new_york(make_grid):
    """A grid over all five boroughs, with a node within 150 m of any point."""
    return make_grid(40.48, -74.27, 290, 0.002)


def place(network, node):
    return tuple(network.nodes.loc[node, ["lat", "lon"]])


def total(demand):
    return len(demand.requests) + len(demand.skipped) + demand.outside_span


def test_the_manhattan_day(load, data, manhattan):
    demand = load(data / "manhattan/yellow_2015-12-01.csv.gz", network=manhattan)
    assert (len(demand.requests), total(demand)) == (309_460, 370_999)
    assert (demand.requests["time_s"] // 3600 == 18).sum() == 19_843


def test_san_francisco(load, data):
    network = Network.load(data / "san-francisco")
    path = data / "san-francisco/cab_trips_2008-05-21.csv.gz"
    demand = load(path, network=network)
    assert total(demand) == 17_982
    lat, lon = (network.nodes[axis].to_numpy() for axis in ("lat", "lon"))
    for row, trip in pd.read_csv(path).iloc[::200].iterrows():
        start_m = great_circle_m(lat, lon, [trip.origin_lat], [trip.origin_lon])
        end_m = great_circle_m(lat, lon, [trip.destination_lat], [trip.destination_lon])
        usable = max(start_m.min(), end_m.min()) <= 150 and start_m.argmin() != end_m.argmin()
        assert (row + 1 in demand.ids) == usable


@pytest.mark.parametrize(
    ("name", "stamp", "origin", "party_size"),
    [
        ("green_tripdata_2013-09", "2013-09-01 00:02:00", (40.8107, -73.9524), 5),
        ("green_tripdata_2015-01", "2015-01-01 00:34:42", (40.7545, -73.9226), 1),
        ("yellow_tripdata_2009-01", "2009-01-04 02:52:00", (40.7216, -73.9920), 1),
        ("yellow_tripdata_2013-05", "2013-05-01 00:04:00", (40.7728, -73.9823), 1),
        ("yellow_tripdata_2014-01", "2014-01-09 20:45:25", (40.7368, -73.9948), 1),
        ("yellow_tripdata_2015-01", "2015-01-15 19:05:39", (40.7501, -73.9939), 1),
        ("fhvhv_tripdata_2019-02", "2019-02-01 00:05:18", 245, 1),
        ("yellow_tripdata_2016-07", "2016-07-10 06:56:05", 263, 1),
        ("yellow_tripdata_2019-01", "2019-01-01 00:46:40", 151, 1),
    ],
)
def test_each_tlc_layout(load, data, new_york, name, stamp, origin, party_size):
    path = data / f"trip-files/tlc-headers/{name}.csv"
    zones = data / "trip-files/taxi_zones.zip" if isinstance(origin, int) else None
    demand = load(path, network=new_york, time__date=stamp[:10], demand__zones=zones)
    first = demand.requests[demand.ids.get_loc(1)]
    assert first["time_s"] == pd.Timedelta(stamp[11:]).total_seconds()
    assert first["party_size"] == party_size
    lat, lon = place(new_york, first["origin"])
    if zones:
        outlines = geopandas.read_file(zones).to_crs(4326).set_index("LocationID")
        assert outlines.geometry[origin].contains(geopandas.points_from_xy([lon], [lat])[0])
    else:
        assert (lat, lon) == pytest.approx(origin, abs=0.0011)
    rows = sum(map(bool, csv.reader(path.read_text().splitlines()))) - 1
    assert total(demand) == rows
    assert demand.skipped.iloc[-1].tolist() == [rows, "malformed_row"]


@pytest.mark.parametrize(
    ("name", "date", "on_that_day", "rows"),
    [
        ("green_tripdata_2024-01", "2024-01-02", 1668, 56_551),
        ("yellow_tripdata_sample", "2025-02-01", 197, 5000),
    ],
)
def test_todays_tlc_parquet(load, data, manhattan, name, date, on_that_day, rows):
    path, zones = data / f"trip-files/{name}.parquet", data / "trip-files/taxi_zones.zip"
    with pytest.raises(InputError, match=r"demand\.zones.*taxi_zones\.zip"):
        load(path, network=manhattan)
    with pytest.raises(InputError, match=r"time\.date"):
        load(path, network=manhattan, demand__zones=zones)
    demand = load(path, network=manhattan, demand__zones=zones, time__date=date)
    assert (total(demand), demand.outside_span) == (rows, rows - on_that_day)
    assert len(demand.requests) > on_that_day / 3


def test_the_foil_file(load, data, new_york):
    path = data / "trip-files/foil_trip_data_2013.csv"
    week = load(path, network=new_york, time__date="2013-01-01", time__end="168:00")
    assert (total(week), week.outside_span) == (500, 343 + 38 + 26)
    first = week.requests[week.ids.get_loc(1)]
    assert (first["time_s"], first["party_size"]) == (15 * 3600 + 11 * 60 + 48, 4)


def test_chicagos_export(load, data, make_grid):
    chicago = make_grid(41.75, -87.95, 200, 0.002)
    path = data / "trip-files/chicago_taxi_trips.csv"
    demand = load(path, network=chicago, time__date="2015-02-18")
    assert (list(demand.requests["time_s"]), total(demand)) == ([15 * 3600], 31)
    origin = place(chicago, demand.requests["origin"][0])
    assert np.allclose(origin, (41.9075, -87.6358), atol=0.0011)
    assert "demand.spread_s = 900" in demand.notes[-1]


def test_a_broken_download(load, data, manhattan):
    with pytest.raises(InputError, match=r"truncated\.csv\.gz: truncated"):
        load(data / "trip-files/yellow_2014_truncated.csv.gz", network=manhattan)
