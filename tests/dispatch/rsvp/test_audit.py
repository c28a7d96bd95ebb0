"""Each of RSVP's rules notices a planted violation."""

import pytest

import fleetsim
from tests.dispatch.rsvp.brute_force import run_rsvp
from tests.support import requests_of, street


@pytest.fixture(scope="module")
def honest():
    """Two pairs leave at 300 s, of which one walks from node 8. A fifth rider leaves at 600 s."""
    riders = requests_of((0, 0, 9), (0, 0, 9), (0, 0, 2), (250, 0, 2), (300, 0, 5))
    return run_rsvp(street(), riders, {"service.max_walk_s": 500, "service.max_delay_ratio": 1})


def setting(key, value):
    def plant(run):
        run.scenario = run.scenario.with_settings({key: value})

    return plant


def cell(table, rows, **values):
    def plant(run):
        frame = getattr(run, table)
        frame.loc[frame.eval(rows), list(values)] = list(values.values())

    return plant


def road_class(block, highway):
    def plant(run):
        edges = run.saved_network.edges
        edges["highway"] = "primary"
        edges.loc[edges[["from_node", "to_node"]].min(axis=1) == block, "highway"] = highway

    return plant


def boast(run):
    run.summary = {**run.summary, "taxi_trips": 2}


@pytest.mark.parametrize(
    ("plant", "rule"),
    [
        (cell("legs", "leg == 1", from_node=7), "each walk is the shortest"),
        (cell("legs", "leg == 1", distance_m=505.0), "each walk is the shortest"),
        (road_class(8, "motorway_link"), "each walk is the shortest"),
        (setting("service.walk_speed_kph", 3.5), "each walk is at walk_speed_kph"),
        (road_class(7, "motorway"), "on a motorway to walk"),
        (cell("legs", "request_id == 4", from_node=1), "from or to the one hub"),
        (setting("dispatch.max_group", 1), "max_group"),
        (cell("requests", "request_id == 0", max_delay_ratio=0.8), "keep to max_delay_ratio"),
        (setting("dispatch.curb_walk_s", 50), "before their pool"),
        (setting("dispatch.close_early_s", 50), "before their pool"),
        (cell("legs", "request_id == 4", start_s=900.0), "within max_roll_overs"),
        (setting("dispatch.max_pool_size", 3), "max_pool_size"),
        (setting("dispatch.max_pickups", 1), "max_pickups"),
        (boast, "the summary matches"),
    ],
)
def test_a_planted_violation_breaks_its_rule(honest, plant, rule):
    run = fleetsim.load(honest.path)
    plant(run)
    (found,) = [check for check in run.audit().checks if rule in check.rule]
    assert found.violations > 0
