"""Two agencies' feeds. The expected values were counted in their files, without fleetsim."""

import numpy as np
import pandas as pd
import pytest

import fleetsim
from fleetsim import InputError
from fleetsim.area.hours import rules_of_run
from fleetsim.transit.feed import Feed
from fleetsim.transit.flex import read_flex
from tests.area.feeds import load

HOUR = 3600


def grid(south, west, north, east, size):
    """Made-up streets over a box, driven at 36 km/h."""
    lat, lon = np.meshgrid(np.linspace(south, north, size), np.linspace(west, east, size))
    nodes = pd.DataFrame({"node_id": range(size * size), "lat": lat.ravel(), "lon": lon.ravel()})
    ids = np.arange(size * size).reshape(size, size)
    north_m = (north - south) / (size - 1) * 111_200
    east_m = (east - west) / (size - 1) * 111_200 * np.cos(np.radians(south))
    edges = [
        pd.DataFrame({"from_node": one.ravel(), "to_node": other.ravel(), "length_m": length_m})
        for a, b, length_m in ((ids[:, 1:], ids[:, :-1], north_m), (ids[1:], ids[:-1], east_m))
        for one, other in ((a, b), (b, a))
    ]
    edges = pd.concat(edges, ignore_index=True)
    return fleetsim.Network(nodes, edges.assign(travel_time_s=edges["length_m"] / 10))


def rules(path, day, routes=None):
    scenario = fleetsim.Scenario.from_settings({"service.area": path, "service.area_date": day})
    return rules_of_run(read_flex(Feed(path), routes, "routes"), scenario, None)[0]


def test_c_tran_has_its_zones_groups_hours_and_notice(data):
    path = data / "gtfs-flex" / "ctran-flex.zip"
    flex = read_flex(Feed(path), None, "routes")
    assert len(flex.zones) == 8
    assert sorted(map(len, flex.groups.values())) == [1, 1, 4, 7, 12, 12, 14, 17, 24, 201]
    assert (len(flex.stops), len(flex.booking_rules.keys() - {""})) == (293, 128)
    # The port's four rides run on weekdays only, and Thanksgiving has a weekend's hours.
    days = {"2025-11-12": (60, 5.5, 19), "2025-11-15": (56, 8, 18), "2025-11-27": (56, 8, 18)}
    for day, (count, from_h, until_h) in days.items():
        terms = rules(path, day)[["pickup_from_s", "pickup_until_s", "booked_from_s"]] / HOUR
        assert terms.values.tolist() == [[from_h, until_h, -48]] * count
    assert len(rules(path, "2025-11-12", ["Ridgefield & La Center"])) == 25
    with pytest.raises(InputError, match='area_date = "2025-11-14"'):
        rules(path, "2025-11-15", ["Port of Vancouver"])


def test_auburn_has_one_group_of_stops_and_rests_on_sundays(data):
    path = data / "gtfs-flex" / "auburn-transit-flex.zip"
    flex = read_flex(Feed(path), None, "routes")
    assert (flex.zones, list(flex.groups), len(flex.stops)) == ({}, ["group:4230479"], 30)
    assert flex.stops.iloc[0].tolist() == ["2583236", "East Street", 38.89778, -121.07521]
    hours = [9 * HOUR, 17 * HOUR]
    assert rules(path, "2024-01-06").values.tolist() == [
        ["group:4230479", "group:4230479", *hours, *hours, 0, np.inf, -np.inf, np.inf]
    ]
    with pytest.raises(InputError, match="no service on Sunday 2024-01-07"):
        rules(path, "2024-01-07")


@pytest.mark.parametrize(
    ("feed", "routes", "box", "hours", "has_doors"),
    [
        ("auburn-transit-flex.zip", None, (38.86, -121.11, 38.96, -121.04), (9, 17), False),
        ("ctran-flex.zip", "Rose Village", (45.61, -122.69, 45.67, -122.61), (5.5, 19), True),
    ],
)
def test_a_day_is_simulated_on_a_grid_of_streets(data, feed, routes, box, hours, has_doors):
    settings = {
        "service": {"area": data / "gtfs-flex" / feed, "area_routes": routes, "max_walk_s": 600},
        "demand": {"generate": "commute", "requests_per_day": 200, "max_snap_m": 200},
        "service.max_wait_s": 1200,
        "service.max_delay_s": 1800,
        "fleet.size": 4,
    }
    result = fleetsim.run(fleetsim.Scenario.from_settings(settings), network=grid(*box, 45))
    assert result.audit().passed
    requests, summary = result.requests, result.summary
    assert summary["requests"] + summary["skipped"] == 200
    assert summary["service_rate"] > 0.9
    assert summary["skip_reasons"]["outside_hours"] > 0
    assert requests["request_time_s"].between(hours[0] * HOUR, hours[1] * HOUR).all()
    assert (requests["at_door"].any(), requests["at_door"].all()) == (has_doors, False)


def test_the_subway_gives_platforms_and_not_stations(data):
    settings = {
        "service.stops": data / "gtfs" / "nyc-subway-2026.zip",
        "demand.generate": "uniform",
    }
    settings |= {"service.stop_routes": "GS", "demand.requests_per_day": 1}
    network = grid(40.75, -73.99, 40.76, -73.97, 12)
    stops = load(None, settings, network).coverage.stops(network)
    assert sorted(stops["stop_id"]) == ["901N", "901S", "902N", "902S"]
