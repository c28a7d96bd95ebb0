"""Drives that take more or less time than expected, and the buffer that plans keep for them."""

import numpy as np
import pandas as pd
import pytest

import fleetsim
from fleetsim import InputError, Stop, Walk
from fleetsim.fleet.noise import lognormal_factors
from fleetsim.report.settings import main_settings
from tests import support
from tests.fleet.test_transfers import run_with_relays
from tests.support import Script, requests_of, simulate, street, vehicles_at

NOISY = {"network.time_noise": 0.3, "rebalance.policy": "none"}
INSERTION = {"dispatch.policy": "insertion"}
RIDE = [Stop(2, board=[0]), Stop(6, alight=[0])]


def paces(result, block_s=60):
    """Return each move's time on a street, as a multiple of the expected."""
    moves = result.moves.sort_values(["vehicle_id", "move"])
    return ((moves.end_s - moves.start_s) / (moves.distance_m / 500 * block_s)).to_numpy()


@pytest.fixture(scope="module")
def shuttles():
    """The factors of 20 vehicles' first 100 moves, a row a vehicle."""
    there_and_back = [Stop(1), Stop(0)] * 50
    plan = [*there_and_back, Stop(0, board=[0]), Stop(1, alight=[0])]
    script = Script({0: dict.fromkeys(range(1, 20), there_and_back) | {0: plan}})
    settings = NOISY | {"service.max_wait_s": 9000, "service.max_delay_s": 9000}
    settings |= {"dispatch.window_s": 3600}
    tables = street(), requests_of((0, 0, 1)), vehicles_at(*[0] * 20)
    return np.delete(paces(simulate(*tables, settings, dispatcher=script)), 100).reshape(20, 100)


@pytest.fixture(scope="module")
def vans(shuttles):
    """The ids of vehicles whose first two moves are both slow, and both fast."""
    first = shuttles[:, :2]
    assert first.min(axis=1).max() > 1.1 > 0.9 > first.max(axis=1).min()
    return {"slow": first.min(axis=1).argmax(), "fast": first.max(axis=1).argmin()}


def van(vans, *kinds, at=(0,), **columns):
    return vehicles_at(*at, **columns).assign(vehicle_id=[vans[kind] for kind in kinds])


@pytest.mark.parametrize("deviation", [0.01, 0.2, 0.5])
def test_the_factor_has_a_mean_of_one_and_the_deviation_that_is_asked_for(deviation):
    factors = lognormal_factors(deviation)
    assert factors.mean() == pytest.approx(1, abs=1e-3)
    assert factors.std() == pytest.approx(deviation, rel=5e-3)


def test_moves_draw_their_factors_independently(shuttles):
    assert (shuttles.mean(), shuttles.std()) == pytest.approx((1, 0.3), abs=0.02)
    for one, other in ((shuttles[1:], shuttles[:-1]), (shuttles[:, 1:], shuttles[:, :-1])):
        assert abs(np.corrcoef(one.ravel(), other.ravel())[0, 1]) < 0.07


def test_a_factor_follows_from_the_seed_the_id_and_the_move_and_nothing_else(shuttles):
    def drive(**settings):
        tables = street(), requests_of((0, 2, 6)), vehicles_at(0).assign(vehicle_id=7)
        return paces(simulate(*tables, NOISY | INSERTION | settings))

    assert drive() == pytest.approx(shuttles[7, :2], abs=1e-4)
    assert drive(seed=1) != pytest.approx(shuttles[7, :2], abs=1e-2)


@pytest.mark.parametrize("kind", ["slow", "fast"])
def test_a_batch_does_not_tell_when_a_vehicle_will_really_arrive(vans, kind):
    given = {"network": street(3, 600), "requests": requests_of((0, 0, 1))}
    scenario = fleetsim.Scenario.from_settings(NOISY | INSERTION)
    shown = {}
    with fleetsim.Simulation(scenario, vehicles=van(vans, kind), **given) as simulation:
        simulation.step()
        while simulation.batch.vehicles["passengers"][0]:
            batch = simulation.batch
            (planned_s,) = batch.check(0, batch.plan(0)).times_s
            shown[batch.time_s] = batch.vehicles["ready_s"][0], planned_s
            simulation.step()
        (arrival_s,) = simulation.result().requests.arrival_time_s
    assert abs(arrival_s - 600) > 60
    assert list(shown) == list(range(30, int(arrival_s), 30))
    assert shown == {time_s: (max(600, time_s + 2**-10),) * 2 for time_s in shown}


def test_a_late_rider_is_served_and_counted(vans):
    settings = NOISY | INSERTION | {"service.max_wait_s": 120, "service.max_delay_s": 120}
    result = simulate(street(), requests_of((0, 2, 6)), van(vans, "slow"), settings)
    late_s = (paces(result) - 1) @ [120, 240]
    assert result.requests.late_s.tolist() == pytest.approx([late_s], abs=1e-4)
    assert [result.summary[name] for name in ("served", "late", "on_time_rate")] == [1, 1, 0]
    assert "Traffic made 1 rider late" in repr(result.audit())


def test_a_slip_within_the_limits_is_not_recorded(vans):
    result = simulate(street(), requests_of((0, 2, 6)), van(vans, "slow"), NOISY | INSERTION)
    assert result.requests.pickup_time_s[0] > result.requests.promised_pickup_s[0]
    assert result.retimings.empty


def test_an_early_vehicle_waits_for_a_rider_who_is_booked_or_walking(vans):
    booked = requests_of((120, 2, 6), booking_time=0), RIDE
    on_foot = requests_of((0, 3, 6)), [Stop(2, board=[0], walks={0: Walk(120, 500)}), RIDE[1]]
    settings = NOISY | {"service.max_walk_s": 200, "service.walk_speed_kph": 18}
    for requests, plan in (booked, on_foot):
        script = Script({0: {0: plan}})
        result = simulate(street(), requests, van(vans, "fast"), settings, dispatcher=script)
        assert result.moves.end_s[0] < result.requests.pickup_time_s[0] == 120


@pytest.mark.parametrize("kind", ["slow", "fast"])
def test_the_wait_for_a_no_show_begins_when_the_vehicle_is_really_there(vans, kind):
    requests = requests_of((0, 2, 6), no_show=True)
    result = simulate(street(), requests, van(vans, kind), NOISY | INSERTION)
    assert result.requests.no_show_time_s[0] == pytest.approx(result.moves.end_s[0], abs=1e-3)


@pytest.mark.parametrize("kinds", [("slow", "fast"), ("fast", "slow")])
def test_a_rider_is_taken_over_once_both_vehicles_are_really_there(vans, kinds):
    first = [Stop(0, board=[0]), Stop(3, hand_over=[0])]
    script = Script({0: {0: first, 1: [Stop(3, take_over=[0]), Stop(6, alight=[0])]}})
    tables = street(), requests_of((0, 0, 6)), van(vans, *kinds, at=(0, 6))
    result = simulate(*tables, NOISY | {"dispatch.window_s": 600}, dispatcher=script)
    there_s = result.moves.query("move == 0").end_s.max()
    assert result.legs.start_s[1] == pytest.approx(there_s, abs=1e-3)


@pytest.mark.parametrize(("seed", "policy"), [(0, "rtv"), (1, "insertion"), (2, "insertion")])
def test_random_relays_outlast_noise(seed, policy):
    result = run_with_relays(seed, policy, {"network.time_noise": 0.5, "demand.no_show_share": 0.1})
    assert not result.retimings.query("cause == 'noise' and action == 'take_over'").empty
    outcome = result.audit()
    assert outcome.passed, outcome


def test_a_late_return_puts_off_the_next_shift(vans):
    times = {"start_time": [0, 600], "end_time": [300, 2000], "return_by": [600, 2400]}
    shifts = van(vans, "slow", "slow", at=(0, 0), depot_node=0, **times)
    requests = requests_of((0, 0, 5), (600, 0, 1), max_wait_s=900, max_delay_s=900)
    result = simulate(street(), requests, shifts, NOISY | INSERTION)
    assert 660 < result.shifts.returned_s[0] <= result.requests.pickup_time_s[1]


def test_time_that_is_made_up_is_not_the_dispatchers_to_spend(shuttles):
    slow_then_fast = np.minimum(shuttles[:, 0] - 1, 1 - shuttles[:, 1]).argmax()
    scenario = fleetsim.Scenario.from_settings(NOISY | INSERTION | {"service.max_delay_s": 60})
    given = {"network": street(12), "requests": requests_of((0, 1, 11))}
    vehicles, limits_s = vehicles_at(0).assign(vehicle_id=slow_then_fast), []
    with fleetsim.Simulation(scenario, vehicles=vehicles, **given) as simulation:
        while not simulation.finished:
            limits_s.append(simulation.batch.riders["latest_arrival_s"][0])
            simulation.step()
    assert max(limits_s) > limits_s[0] == limits_s[-1] == 660


@pytest.mark.parametrize("policy", ["rtv", "insertion", "planned"])
def test_a_buffer_turns_down_a_trip_that_would_only_just_be_in_time(policy):
    tables = street(), requests_of((0, 4, 6), (2000, 3, 2)), vehicles_at(0)
    settings = {"dispatch.policy": policy, "rebalance.policy": "none"}
    for buffer_s, statuses in ((60, ["served"] * 2), (61, ["rejected", "served"])):
        result = simulate(*tables, settings | {"dispatch.buffer_s": buffer_s})
        assert result.requests.status.tolist() == statuses
        assert result.requests.max_wait_s.tolist() == [300, 300]


def test_a_buffer_binds_a_users_dispatcher_and_takes_at_most_half_of_the_room():
    settings = {"dispatch.buffer_s": 200, "service.max_ride_extra_s": 50, "service.dwell_s": 10}
    given = {"network": street(), "requests": requests_of((0, 2, 6)), "vehicles": vehicles_at(5)}
    given["dispatcher"] = Script({0: {0: RIDE}})
    with fleetsim.Simulation(fleetsim.Scenario.from_settings(settings), **given) as simulation:
        limits = simulation.batch.riders[["latest_pickup_s", "latest_arrival_s", "max_ride_s"]]
        assert limits.tolist() == [(150, 840 - 200, 290 - 20)]
        with pytest.raises(fleetsim.PlanError, match=r"max_wait_s.*dispatch\.buffer_s"):
            simulation.step()


def test_a_buffer_leaves_room_for_a_rider_who_may_not_arrive_early():
    requests = requests_of((0, 0, 4), arrive_after=590, max_ride_s=300)
    result = simulate(street(), requests, vehicles_at(0), INSERTION | {"dispatch.buffer_s": 600})
    assert result.requests[["pickup_time_s", "arrival_time_s"]].values.tolist() == [[295, 590]]


def test_a_buffer_keeps_more_riders_on_time_and_lateness_counts_from_their_own_limits():
    rng, network = np.random.default_rng(0), street()
    requests = support.random_requests(rng, network, 200, 7200).iloc[:, :4]
    tables, settings = (network, requests, vehicles_at(0, 3, 6, 9)), NOISY | INSERTION
    plain, buffered = (simulate(*tables, settings | {"dispatch.buffer_s": s}) for s in (0, 90))
    assert buffered.summary["late"] < plain.summary["late"] / 2
    assert not buffered.requests.query("210 < wait_s and late_s == 0").empty


@pytest.mark.parametrize("policy", ["rsvp", "carpool", "meeting_points"])
@pytest.mark.parametrize("key", ["network.time_noise", "dispatch.buffer_s"])
def test_other_policies_refuse_both(policy, key):
    hub = {"dispatch.hub_node": 0} if policy == "rsvp" else {}
    with pytest.raises(InputError, match=f"{key} is 0.5, which the {policy} policy cannot honour"):
        fleetsim.Scenario.from_settings({"dispatch.policy": policy, key: 0.5} | hub)


def test_noise_in_per_cent_is_refused_with_the_way_to_write_it():
    with pytest.raises(InputError, match=r"network\.time_noise.*0\.2 for 20%"):
        fleetsim.Scenario.from_settings({"network.time_noise": 20})


def test_the_report_names_noise_and_buffer_only_where_they_are_set():
    plain = fleetsim.Scenario.demo()
    noisy = plain.with_settings({"network.time_noise": 0.3, "dispatch.buffer_s": 90})
    assert [line for line in main_settings(noisy) if line not in main_settings(plain)] == [
        ("Driving times", "vary by 30% at random"),
        ("Buffer kept in plans", "90 s"),
    ]
    assert {"Driving times", "Buffer kept in plans"}.isdisjoint(dict(main_settings(plain)))


def test_a_saved_scenario_repeats_the_noise_of_a_network_from_python():
    result = simulate(street(), requests_of((0, 2, 6)), None, NOISY | {"fleet.size": 1, "seed": 1})
    again = fleetsim.run(fleetsim.Scenario.load(result.path / "scenario.toml"))
    assert paces(result) != pytest.approx([1], abs=0.01)
    pd.testing.assert_frame_equal(again.moves, result.moves)
