"""The audit's own reading of where a rider may get in or out, on roads reclassed after the run."""

import numpy as np
import pytest

import fleetsim
from fleetsim.network.walking import stopping_places
from fleetsim.results.audit import walks
from tests.dispatch.rsvp.brute_force import random_town, run_rsvp
from tests.results.runs import run_of
from tests.support import requests_of, simulate, street, vehicles_at

RULE = "nobody boards, alights or changes vehicle on a motorway"


def is_broken(run, classes, **columns):
    """Give the blocks between pairs of nodes another class, and audit."""
    run = fleetsim.load(run.path)
    edges = run.saved_network.edges
    ends = np.sort(edges[["from_node", "to_node"]], axis=1).tolist()
    edges["highway"] = [classes.get(tuple(pair), "residential") for pair in ends]
    for name, value in columns.items():
        edges[name] = value
    return RULE in [check.rule for check in run.audit().failures]


@pytest.fixture(scope="module")
def from_2_to_6():
    return simulate(street(), requests_of((0, 2, 6)), vehicles_at(0))


@pytest.mark.parametrize(
    ("classes", "broken"),
    [
        ({(0, 1): "motorway", (3, 4): "motorway"}, False),
        ({(2, 3): "motorway_link"}, False),
        ({(1, 2): "motorway_link", (2, 3): "motorway_link"}, True),
        ({(2, 3): "motorway"}, True),
        ({(6, 7): "motorway"}, True),
    ],
)
def test_the_foot_of_a_ramp_is_a_stop_and_a_motorways_node_is_none(from_2_to_6, classes, broken):
    assert is_broken(from_2_to_6, classes) == broken
    assert not is_broken(from_2_to_6, classes, may_stop=True)


def test_a_change_of_vehicle_on_a_motorway_is_caught():
    run = run_of("carpool")
    assert run.legs.from_node.tolist() == [0, 1]
    assert is_broken(run, {(1, 2): "motorway"})


@pytest.mark.parametrize(("hub", "broken"), [(0, False), (1, True)])
def test_a_hub_may_be_where_a_motorway_ends(hub, broken):
    run = run_rsvp(street(), requests_of((0, hub, 5)), {"dispatch.hub_node": hub})
    assert is_broken(run, {(0, 1): "motorway"}) == broken


@pytest.mark.parametrize("seed", range(10))
def test_the_audit_and_the_simulator_agree_on_the_places(from_2_to_6, seed):
    rng, run = np.random.default_rng(seed), fleetsim.load(from_2_to_6.path)
    town = run.saved_network = random_town(rng)
    town.edges["highway"] = rng.choice([None, "motorway", "motorway_link"], len(town.edges))
    town.edges["may_stop"] = rng.random(len(town.edges)) < 0.3
    assert set(walks.stopping_places(run)) == set(town.node_ids[stopping_places(town)])
