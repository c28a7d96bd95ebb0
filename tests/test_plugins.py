import ast
import re
import sys
from pathlib import Path

import numpy as np
import pytest

import fleetsim
from tests import support

PAGE = (Path(__file__).parent.parent / "docs" / "extending.md").read_text(encoding="utf-8")
TAXI, *EXAMPLES = re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)
(NAMING,) = re.findall(r"```toml\n(.*?)```", PAGE, re.DOTALL)
TOWN = """
time.end = "00:30"
network.generate = "grid"
demand.generate = "uniform"
fleet.size = 20
"""


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "taxi.py").write_text(TAXI)
    (tmp_path / "town.toml").write_text(TOWN + NAMING)
    yield tmp_path
    sys.modules.pop("taxi", None)


def test_the_examples_of_the_docs_run(folder, monkeypatch):
    monkeypatch.syspath_prepend(folder)
    names = {}
    exec("\n".join(EXAMPLES), names)
    assert names["result"].summary["served"] > 100
    assert names["result"].summary["shared_rate"] == 0
    assert names["result"].scenario.dispatch.policy == "taxi:NearestTaxi"
    assert names["result"].scenario.dispatch.options == {"max_drive_s": 200}
    assert (names["walked"].requests.walk_s > 0).sum() > 20


RULES = {
    "demand.booked_share": 0.4,
    "demand.booking_lead_s": 600,
    "service.dwell_s": 20,
    "service.dwell_per_rider_s": 15,
    "service.max_ride_ratio": 1.3,
    "service.max_walk_s": 240,
    "network.hourly_speed_factors": [1] * 8 + [0.8] * 16,
}


@pytest.mark.parametrize("name", ["NearestTaxi", "EarliestArrival", "WalkToTheTaxi"])
def test_the_dispatchers_of_the_docs_keep_to_shifts_bookings_dwell_and_ride_limits(name):
    names = {}
    for example in (TAXI, *EXAMPLES):
        # The classes and their imports, without the runs.
        body = ast.parse(example).body
        kept = [part for part in body if isinstance(part, ast.ClassDef | ast.ImportFrom)]
        if any(isinstance(part, ast.ClassDef) for part in kept):
            exec(ast.unparse(kept), names)
    rng, span = np.random.default_rng(0), {"time.start": "07:45", "time.end": "08:30"}
    scenario = fleetsim.Scenario.demo(span | RULES | {"demand.requests_per_day": 6000})
    starts_s = 28_000 + rng.integers(-900, 1800, 60)
    vans = support.vehicles_at(
        *rng.integers(300, size=60), start_time=starts_s, end_time=starts_s + 900, depot_node=0
    )
    result = fleetsim.run(scenario, vehicles=vans, dispatcher=names[name]())
    assert result.audit().passed
    served = result.requests[result.requests.status == "served"]
    assert (served.assigned_time_s < served.request_time_s).sum() >= 5
    assert (served.booking_time_s == served.request_time_s).sum() >= 5


def test_a_class_named_in_the_scenario_gets_its_options_also_in_a_sweep(folder):
    scenario = fleetsim.Scenario.load(folder / "town.toml")
    result = fleetsim.run(scenario)
    assert result.audit().passed
    pickups = result.moves[result.moves.purpose == "pickup"]
    assert 100 < (pickups.end_s - pickups.start_s).max() <= 200
    sweep = fleetsim.sweep(scenario, {"dispatch.options.max_drive_s": [50, 200]})
    assert sweep.runs.served[0] < sweep.runs.served[1] == result.summary["served"]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"dispatch.policy": "nowhere:Taxi"}, "town.toml: dispatch.policy.*cannot be imported"),
        ({"dispatch.policy": "taxi:Stop"}, r"not a class with a method dispatch\(batch\)"),
        ({"rebalance.policy": "taxi:NearestTaxi"}, r"method rebalance\(batch\)"),
        ({"dispatch.options": {"speed": 1}}, "does not take these options"),
        ({"dispatch.solver": "greedy"}, "belongs to the rtv policy"),
    ],
)
def test_a_class_that_cannot_be_used_is_refused(folder, settings, message):
    with pytest.raises(fleetsim.InputError, match=message):
        fleetsim.run(fleetsim.Scenario.load(folder / "town.toml", settings))


def test_stepping_without_decisions_is_the_same_as_running(folder):
    scenario = fleetsim.Scenario.load(
        folder / "town.toml", {"dispatch.policy": "rtv", "dispatch.options": None}
    )
    times_s = []
    with fleetsim.Simulation(scenario) as simulation:
        while not simulation.finished:
            times_s.append(simulation.batch.time_s)
            simulation.step()
        result = simulation.result()
        with pytest.raises(RuntimeError, match="has finished"):
            simulation.step()
    assert times_s == result.windows.time_s.tolist()
    support.assert_same_tables(result, fleetsim.run(scenario))


@pytest.mark.parametrize("answer", [None, [3], {"bus": 3}])
def test_a_rebalancer_that_returns_something_else_is_told_so(folder, answer):
    class Odd:
        def rebalance(self, batch):
            return answer

    with pytest.raises(fleetsim.PlanError, match=r"rebalancer broke a rule.*a node by vehicle"):
        fleetsim.run(fleetsim.Scenario.load(folder / "town.toml"), rebalancer=Odd())
