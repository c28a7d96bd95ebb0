import numpy as np
import pandas as pd
import pytest

COMMUTE = {"demand__generate": "commute", "demand__requests_per_day": 5000}


def between(requests, start_h, end_h):
    return requests[(requests["time_s"] >= start_h * 3600) & (requests["time_s"] < end_h * 3600)]


@pytest.mark.parametrize("kind", ["commute", "uniform"])
def test_every_request_is_usable_even_on_four_nodes(load, make_grid, kind):
    demand = load(network=make_grid(0, 0, 2, 0.001), demand__generate=kind)
    assert (len(demand.requests), len(demand.skipped)) == (10_000, 0)


def test_the_seed_decides_the_day_and_a_span_selects_from_it(load):
    day = load(**COMMUTE).requests
    hour = load(time__start="08:00", time__end="09:00", **COMMUTE)
    assert pd.DataFrame(hour.requests).equals(pd.DataFrame(between(day, 8, 9)))
    assert len(hour.requests) + hour.outside_span == 5000
    assert not pd.DataFrame(load(seed=1, **COMMUTE).requests).equals(pd.DataFrame(day))
    days = load(time__end="48:00", **COMMUTE).requests
    assert pd.DataFrame(days[:5000]).equals(pd.DataFrame(day))
    assert list(between(days, 24, 48)["origin"]) != list(day["origin"])
    assert len(days) == 10_000


def test_commuters_go_in_in_the_morning_and_out_in_the_evening(load, town):
    day = load(**COMMUTE).requests
    remote_m = np.linalg.norm(town.points_m - town.points_m.mean(axis=0), axis=1)
    morning, evening = between(day, 7, 9), between(day, 17, 19)
    assert min(len(morning), len(evening)) > 5 * len(between(day, 2, 4))
    assert remote_m[morning["origin"]].mean() > remote_m[morning["destination"]].mean() + 500
    assert remote_m[evening["origin"]].mean() < remote_m[evening["destination"]].mean() - 100
    assert 0.1 < (day["party_size"] > 1).mean() < 0.3


def test_near_destinations_are_likelier(load, town):
    day = load(**COMMUTE).requests
    start, end = town.points_m[day["origin"]], town.points_m[day["destination"]]
    at_random_m = np.linalg.norm(start - np.roll(end, 7, axis=0), axis=1).mean()
    assert np.linalg.norm(start - end, axis=1).mean() < 0.9 * at_random_m


def test_the_networks_own_land_use_is_followed(load, make_grid):
    network = make_grid(40, -74, 10, 0.01)
    position = np.arange(100)
    network.nodes = network.nodes.assign(
        homes=1.0 * (position < 10), jobs=1.0 * (position >= 90), visitors=1.0 * (position == 50)
    )
    day = load(network=network, **COMMUTE).requests
    assert set(day["origin"]) == {*range(10), 50, *range(90, 100)}
    assert (between(day, 7, 9)["destination"] >= 90).mean() > 0.7
