import itertools
import math
import random

import pytest

from fleetsim.sweeps.sizing import smallest_size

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
        (["--set", "fleet.path=vehicles.csv"], "no size"),
        (["--set", "time.start=20:00"], "requests"),
    ],
)
def test_a_search_that_makes_no_sense_is_refused(cli, town, arguments, message):
    code, printed = cli("size", town, *arguments)
    assert (code, message in printed) == (2, True), printed
