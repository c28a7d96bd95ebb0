"""One function makes plans hold again, whatever has happened to them."""

import fleetsim
from fleetsim import Decision, Stop
from fleetsim.fleet.repair import repair
from fleetsim.fleet.state import Fleet
from fleetsim.fleet.transfers import Transfers
from tests import support


def test_a_vehicle_that_is_held_up_keeps_its_stops_and_the_limits_move_just_enough():
    settings = {"service.max_wait_s": 200, "service.max_delay_s": 600, "service.dwell_s": 10}
    with fleetsim.Simulation(
        fleetsim.Scenario.from_settings(settings),
        network=support.street(),
        requests=support.requests_of((0, 2, 4)),
        vehicles=support.vehicles_at(0),
    ) as run:
        run.dispatch(Decision({0: [Stop(2, board=[0]), Stop(4, alight=[0]), Stop(5)]}))
        batch = run.batch
        fleet = Fleet(*(array.copy() for array in batch.fleet))
        service = batch.service._replace(requests=batch.requests.copy(), riders=batch.riders.copy())
    fleet.plans["latest_s"][0, 2], fleet.vehicles["leave_s"] = 400, 300
    records = repair(fleet, service, Transfers(), 0.0)
    assert records["planned_s"].tolist() == [120, 250, 320]
    assert records["retimed_s"].tolist() == [420, 550, 620]
    assert fleet.plans["latest_s"][0, :3].tolist() == [420, 720, 620]
    assert service.riders[["pickup_s", "latest_pickup_s"]].tolist() == [(420, 420)]
