"""Wheelchair spaces, breaks, returns and further shifts in a vehicles table."""

from math import inf

import pytest

from fleetsim.demand.loading import load_demand
from fleetsim.fleet.vehicles import load_vehicles
from fleetsim.scenario import Scenario
from tests.support import requests_of, street

SHIFT = "vehicle_id,capacity,start_node,start_time,end_time"
BREAK = ["break_s", "break_start_s", "break_end_s"]


@pytest.fixture
def read(tmp_path):
    def read(*lines, times=("08:00", "12:00", "16:00"), requests=None, **settings):
        (tmp_path / "vans.csv").write_text("\n".join(lines) + "\n")
        settings = {"fleet.path": tmp_path / "vans.csv", **settings}
        scenario, network = Scenario.from_settings(settings), street()
        trips = requests_of(*((time, 0, 1) for time in times), **(requests or {}))
        return load_vehicles(scenario, network, load_demand(scenario, network, trips))

    return read


def hours(vehicles, *fields):
    return [tuple(each / 3600 for each in row) for row in vehicles.records[[*fields]].tolist()]


def test_a_further_shift_starts_where_and_after_the_one_before_has_returned(read):
    vehicles = read(
        f"{SHIFT},wheelchair_spaces,break_s,break_start,break_end,return_by",
        "a,,,15:00,20:00,,,17:00,17:30,",
        "b,0,5,07:00,,1,,,,18:00",
        "a,8,2,06:00,14:00,2,1800,11:00,13:00,",
    )
    assert (list(vehicles.ids), vehicles.count) == (["a", "a", "b"], 2)
    fields = ["previous_shift", "capacity", "wheelchair_spaces", "start_node", "depot_node"]
    assert vehicles.records[fields].tolist() == [
        (-1, 8, 2, 2, 2),
        (0, 8, 2, 2, -1),
        (-1, 0, 1, 5, 5),
    ]
    assert hours(vehicles, "end_time_s", "return_by_s") == [(14, 15), (20, inf), (18, 18)]
    assert hours(vehicles, *BREAK) == [(0.5, 11, 13), (0.5, 17, 17.5), (0, 0, 0)]
