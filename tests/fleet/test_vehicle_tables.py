import pytest

from fleetsim.demand.loading import load_demand
from fleetsim.errors import InputError
from fleetsim.fleet.vehicles import load_vehicles
from fleetsim.scenario import Scenario
from tests.support import requests_of, street


@pytest.fixture
def read(tmp_path):
    def read(rows, first_request="2024-05-06 08:00", **time):
        path = tmp_path / "vehicles.csv"
        path.write_text("Vehicle ID;Capacity;Start Node;End Node;Start Time\n" + rows)
        scenario, network = Scenario.from_settings({"fleet.path": path, "time": time}), street()
        demand = load_demand(scenario, network, requests_of((first_request, 0, 1)))
        return load_vehicles(scenario, network, demand).records

    return read


def test_start_times_are_written_like_request_times_and_ends_may_be_blank(read):
    rows = "a;4;0;9.0;7:30 AM\nb;4;1;;\nc;4;2;3.0;2024-05-07 01:00\nd;4;2;;90,5\n"
    records = read(rows, date="2024-05-06")
    assert list(records["start_time_s"]) == [27_000, 0, 90_000, 90.5]
    assert list(records["end_node"]) == [9, -1, 3, -1]


def test_start_times_count_from_the_first_day_of_the_requests(read):
    assert list(read("a;4;0;;2024-05-07 01:00\n")["start_time_s"]) == [90_000]


def test_a_start_before_the_first_day_is_refused(read):
    with pytest.raises(InputError, match=r"row 1: start_time .* before the first day"):
        read("a;4;0;;2024-05-05 23:00\n", date="2024-05-06")
