import itertools
import math
import random

import pytest

import fleetsim
from fleetsim.sweeps.sizing import Target, smallest_size
from fleetsim.sweeps.sizing.target import Service
from tests.support import requests_of

CURVES = {
    "saturating": lambda size: 1 - math.exp(-size / 400),
    "straight": lambda size: min(size / 1300, 1),
    "slow": lambda size: size / (size + 60),
    "s-shaped": lambda size: 1 - math.exp(-((size / 700) ** 1.6)),
    "tiny": lambda size: min(size / 3, 1),
}


def search(curve, target, first, tolerance):
    tried = {}

    def service_rate(size):
        assert size >= 1
        assert size not in tried
        tried[size] = curve(size)
        return tried[size]

    return smallest_size(service_rate, target, first, tolerance), tried


@pytest.mark.parametrize("name", CURVES)
@pytest.mark.parametrize("first", [1, 150, 1440, 20_000])
@pytest.mark.parametrize("target", [0.5, 0.95])
def test_the_search_agrees_with_trying_every_size(name, first, target):
    curve = CURVES[name]
    smallest = next(size for size in itertools.count(1) if curve(size) >= target)
    assert search(curve, target, first, 0)[0] == smallest
    assert smallest <= search(curve, target, first, 0.01)[0] <= smallest / 0.99


def runs_of_halving(curve, target, first, tolerance):
    too_few, enough, size, runs = 0, math.inf, first, 0
    while enough == math.inf or enough - too_few > max(int(enough * tolerance), 1):
        too_few, enough = (too_few, size) if curve(size) >= target else (size, enough)
        size = 2 * size if enough == math.inf else (too_few + enough) // 2
        runs += 1
    return runs


@pytest.mark.parametrize("first", [700, 2000])
def test_it_takes_fewer_runs_than_halving_on_smooth_curves_and_few_more_at_a_corner(first):
    def extra_runs(name):
        problem = (CURVES[name], 0.95, first, 0.01)
        return len(search(*problem)[1]) - runs_of_halving(*problem)

    assert all(extra_runs(name) < 0 for name in ("saturating", "slow", "s-shaped"))
    assert extra_runs("straight") <= 2


@pytest.mark.parametrize("seed", range(30))
def test_on_a_noisy_curve_the_answer_is_enough_and_no_smaller_fleet_that_was_tried_is(seed):
    rng = random.Random(seed)

    def noisy(size):
        return min(max(CURVES["saturating"](size) + rng.gauss(0, 0.003), 0), 1)

    size, tried = search(noisy, 0.95, 150, 0)
    assert size == min(size for size, rate in tried.items() if rate >= 0.95)
    assert size - 1 in tried


@pytest.mark.parametrize("ceiling", [0, 0.9, 0.949])
def test_a_target_out_of_reach_ends_the_search_soon(ceiling):
    size, tried = search(lambda size: ceiling * CURVES["saturating"](size), 0.95, 1000, 0.01)
    assert size is None
    assert len(tried) <= 8
    assert max(tried) < 100_000


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--service-rate", "95"], "such as 0.95"),
        (["--tolerance", "5"], "such as 0.01"),
        (["--wait-s", "0"], "such as 600"),
        (["--wait-percentile", "90"], "such as --wait-s 600"),
        (["--wait-s", "60", "--wait-percentile", "0.9"], "write 50, 90, 95, 99"),
        (["--set", "dispatch.policy=carpool", "--set", "fleet.driver_share=0.5"], "no size"),
        (["--set", "time.start=20:00"], "requests"),
    ],
)
def test_a_search_that_makes_no_sense_is_refused(cli, town, arguments, message):
    code, printed = cli("size", town, *arguments)
    assert (code, message in printed) == (2, True), printed


def service_of(size):
    """Waits stay at their limit while most riders are rejected, and never fall below 20 s."""
    return Service(min(size / 400, 0.99), min(280, 20 + 280 * (300 / size) ** 2))


@pytest.mark.parametrize("first", [1, 100, 5000])
@pytest.mark.parametrize(
    ("rate", "wait_s"), [(None, 100), (0.95, 100), (0.95, 250), (0.5, 30), (None, 15), (1, 100)]
)
def test_a_search_for_a_wait_agrees_with_trying_every_size(first, rate, wait_s):
    target, tried = Target(rate, wait_s), {}

    def score(size):
        tried[size] = service_of(size)
        return target.score(tried[size])

    def is_enough(size):
        return service_of(size).rate >= (rate or 0) and service_of(size).wait_s <= wait_s

    def is_hopeless():
        return target.stuck_part(tried, 100) is not None

    size = smallest_size(score, target.pass_mark, first, 0, is_hopeless)
    assert size == next(filter(is_enough, range(1, 20_000)), None)
    assert len(tried) < 25


HEADER = "vehicle_id,capacity,wheelchair_spaces,start_node,start_time,end_time\n"
VANS = "car,1,0,0,08:00,10:00\ncar,,,,14:00,16:00\nvan,0,1,0,08:00,10:00\n"


@pytest.fixture
def size(cli, town, client):
    """Size a table for trips of five minutes from node 0, where all vehicles start."""

    def size(times, *arguments, vans=VANS, **columns):
        folder = town.parent
        requests_of(*((time, 0, 5) for time in times), **columns).to_csv(folder / "day.csv")
        (folder / "vans.csv").write_text(HEADER + vans)
        town.write_text(
            'network.path = "roads"\ndemand.path = "day.csv"\nfleet.path = "vans.csv"\n'
            'dispatch.policy = "insertion"\nrebalance.policy = "none"\nsummary.cost_per_km = 2\n'
        )
        return cli("size", town, "--scheduler", client.scheduler.address, *arguments)

    return size


def test_a_table_is_repeated_until_it_is_enough_and_the_answer_can_be_run(size, town):
    """Three riders at once need three cars, and so six vehicles. The fourth has cancelled."""
    code, printed = size(
        ["09:00"] * 5, wheelchairs=[0, 0, 0, 0, 1], cancel_time=["", "", "", "09:00", ""]
    )
    assert code == 0, printed
    assert "Smallest fleet for 95%: 6, serving 100.00%.\nA fleet of 5 serves 75.00%." in printed
    assert "3 with 1 seat, 3 with 0 seats and 1 wheelchair space" in printed
    assert "Cost a ride" in printed
    assert "--set fleet.scale_to=6" in printed
    again = fleetsim.run(fleetsim.Scenario.load(town, {"fleet.scale_to": 6}))
    assert (again.summary["vehicles"], again.summary["service_rate"]) == (6, 1)
    assert again.audit().passed


@pytest.mark.parametrize(
    ("arguments", "answer"),
    [
        (["--wait-s", 250], "a mean wait of 250 s: 2, serving 100.00% with a mean wait of 200.0 s"),
        (["--wait-s", 250, "--wait-percentile", 100], "a longest wait of 250 s: 3,"),
        (["--wait-s", 700, "--service-rate", 1], "100% and a mean wait of 700 s: 1,"),
    ],
)
def test_the_target_may_be_a_wait(size, arguments, answer):
    """A car is back for the next of three riders after ten minutes."""
    limits = {"max_wait_s": 3600, "max_delay_s": 3600}
    code, printed = size(["09:00"] * 3, *arguments, vans="car,1,0,0,,\n", **limits)
    assert (code, f"Smallest fleet for {answer}" in printed) == (0, True), printed
    assert ("Longest wait (s)" in printed) == ("longest" in answer)


def test_a_wait_that_is_kept_by_rejecting_riders_is_pointed_out(size):
    code, printed = size(["09:00"] * 2, "--wait-s", 60, vans="car,1,0,0,,\n")
    assert (code, "this fleet rejects 50%" in printed) == (0, True), printed


def test_a_day_on_which_everybody_cancels_has_no_smallest_fleet(size):
    code, printed = size(["09:00"], vans="car,1,0,0,,\n", cancel_time="09:00")
    assert (code, "Every request is cancelled" in printed) == (1, True), printed


def test_requests_that_no_number_of_vehicles_can_serve_are_named_after_one_run(size, tmp_path):
    code, printed = size(
        ["09:00", "09:30", "12:00", "15:00", "15:30"],
        wheelchairs=[0, 2, 0, 1, 0],
        party_size=[1, 2, 1, 1, 1],
    )
    assert code == 1
    assert printed.count("they serve at most 40.00%") == 1
    assert printed.count("\n  1 of 5 requests") == 3
    for cause in ("more riders or wheelchairs", "outside the shifts", "spaces for them is on duty"):
        assert cause in printed
    assert len(fleetsim.load_sweep(tmp_path / "runs" / "town-size").runs) == 1
    code, printed = size(["09:00"] * 2, vans="car,4,0,0,,\n", wheelchairs=[0, 1])
    assert "1 of 2 requests need a wheelchair space, and no vehicle has one." in printed


@pytest.mark.parametrize(
    ("start", "arguments", "said"),
    [
        (9, [], "service rate levels off at 0.00%.\n  With 16 vehicles, 1 rejected: No vehicle"),
        (2, ["--wait-s", 60], "the mean wait levels off at 120 s"),
    ],
)
def test_copies_that_all_start_too_far_away_are_no_help(size, start, arguments, said):
    code, printed = size(["09:00"], *arguments, vans=f"car,4,0,{start},,\n")
    assert (code, said in printed) == (1, True), printed
