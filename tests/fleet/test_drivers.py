"""Drivers from a table, or drawn from the demand."""

import numpy as np
import pytest

import fleetsim
from tests.support import network_of, requests_of, simulate, street, vehicles_at

CARPOOL = {"dispatch.policy": "carpool", "dispatch.method": "greedy"}


@pytest.mark.parametrize(
    ("drivers", "message"),
    [
        (vehicles_at(0, 1, end_node=[1, None]), r"vehicles.csv, row 2.*no destination"),
        (vehicles_at(0, 1), r"vehicles.csv, row 1.*no destination"),
        (vehicles_at(0, 1, end_node=[1, 2]), r"row 2.*end_node 2 cannot be both reached and left"),
        (vehicles_at(0, 1, end_node=[1, 77]), r"row 2.*end_node 77 is not in the network"),
        (vehicles_at(0, end_node=1, max_riders=-1), r"row 1.*max_riders.*whole number"),
        (None, r"needs drivers with a destination.*fleet.driver_share"),
    ],
)
def test_a_driver_who_cannot_get_home_is_refused_with_the_row(drivers, message):
    network = network_of([(0, 1, 60, 500), (1, 0, 60, 500), (2, 1, 60, 500)])
    with pytest.raises(fleetsim.InputError, match=message):
        simulate(network, requests_of((0, 0, 1)), drivers, CARPOOL)


TRIPS = requests_of(*((10 * trip, trip % 5, 5 + trip % 4) for trip in range(60)))


def drawn(share, **settings):
    return simulate(street(), TRIPS, None, {**CARPOOL, "fleet.driver_share": share, **settings})


def test_each_trip_is_a_driver_or_a_rider_and_keeps_its_id_time_and_ends():
    result = drawn(0.4, **{"fleet.capacity": 3, "fleet.max_riders": 2})
    drivers = result.vehicles
    assert sorted([*drivers["vehicle_id"], *result.requests["request_id"]]) == list(range(60))
    assert 15 <= len(drivers) <= 33
    own = TRIPS.loc[drivers["vehicle_id"], ["time", "origin_node", "destination_node"]]
    assert np.array_equal(drivers[["start_time_s", "start_node", "end_node"]], own)
    assert drivers[["capacity", "max_riders"]].drop_duplicates().values.tolist() == [[3, 2]]


def test_a_greater_share_adds_to_the_same_drivers_and_another_seed_draws_others():
    few, more, others = (
        set(drawn(share, seed=seed).vehicles["vehicle_id"])
        for share, seed in ((0.3, 0), (0.6, 0), (0.3, 1))
    )
    assert few < more
    assert few != others


def test_nobody_or_everybody_may_drive():
    assert drawn(0).summary["reject_reasons"] == {"no_vehicles": 60}
    summary = drawn(1).summary
    assert (summary["requests"], summary["vehicles"], summary["saving"]) == (0, 60, 0)
