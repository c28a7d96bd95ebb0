"""A stepped run: it goes on after a refusal as if there had been none, and can pause mid-window."""

import json

import numpy as np
import pytest

import fleetsim
from fleetsim import Decision, PlanError, Stop
from tests import support
from tests.support import assert_same_tables, requests_of, street, vehicles_at

SHORT = {"time.start": "08:00", "time.end": "08:10", "demand.requests_per_day": 6000}
POLICIES = [
    ("demo", {"fleet.size": 20, "rebalance.policy": "forecast"}),
    ("demo", {"fleet.size": 20, "dispatch.policy": "insertion", "dispatch.immediate": True}),
    ("rsvp-demo", {"dispatch.window_s": 60, "demand.requests_per_day": 40_000}),
    ("carpool-demo", {"dispatch.window_s": 60}),
    ("meeting-demo", {"dispatch.window_s": 60}),
]
NOWHERE = 10**6
QUIET = fleetsim.Scenario.from_settings({"rebalance.policy": "none"})


def town(scenario=QUIET, out=None, **options):
    """Three vans on a street, two requests at the first window, and two between later ones."""
    requests = requests_of((0, 1, 3), (0, 8, 6), (40, 4, 5), (50, 5, 4))
    given = {"network": street(), "requests": requests, "vehicles": vehicles_at(0, 9, 4)}
    return fleetsim.Simulation(scenario, out, **given | options)


def ride(batch, request):
    origin, destination = batch.requests[request][["origin", "destination"]]
    return [Stop(origin, board=[request]), Stop(destination, alight=[request])]


def state(batch):
    arrays = (batch.open, batch.riders, *batch.fleet)
    return batch.time_s, [repr(array.tolist()) for array in arrays]


@pytest.fixture(params=POLICIES, ids=["rtv", "immediate", "rsvp", "carpool", "meeting"])
def scenario(request):
    file, settings = request.param
    return fleetsim.Scenario.load(f"scenarios/{file}.toml", SHORT | settings)


def test_a_refusal_and_a_pause_at_every_window_leave_the_tables_as_they_were(scenario):
    with fleetsim.Simulation(scenario) as simulation:
        while not simulation.finished:
            before = state(simulation.batch)
            with pytest.raises(PlanError):
                simulation.step(destinations={NOWHERE: 0})
            assert state(simulation.batch) == before
            simulation.dispatch()
            with pytest.raises(PlanError):
                simulation.step(destinations={NOWHERE: 0})
            simulation.step()
        result = simulation.result()
    assert result.summary["served"] > 0
    assert result.scenario.dispatch.from_python is None
    assert_same_tables(result, fleetsim.run(scenario))


@pytest.mark.parametrize(
    ("fault", "rule"),
    [
        ({"plans": {1: [Stop(NOWHERE)]}}, "node of the network"),
        ({"plans": {1: "depot"}}, "lists of Stop"),
        ({"rejections": {1: "full", 0: "planned too"}}, "may be rejected"),
        ({"rejections": {1: "full", 3: "not made yet"}}, "may be rejected"),
        ({"rejections": {1: ""}}, "with a reason"),
        ({"rejections": [1]}, "reasons by request"),
        ({"in_reach": [0, 77]}, "in_reach is a list"),
        ({"objective": "low"}, "objective and bound are numbers"),
        ({"holds": np.ones(2)}, "holds is a flag"),
        ({"destinations": {1: 5, 2: NOWHERE}}, "rebalancer.*node of the network"),
        ({"destinations": [1]}, "a node by vehicle"),
    ],
)
def test_a_decision_with_one_fault_changes_nothing(tmp_path, fault, rule):
    with town(out=tmp_path) as simulation:
        batch, saved = simulation.batch, (tmp_path / "scenario.toml").read_bytes()
        before, fault = state(batch), dict(fault)
        plans = {0: [*ride(batch, 0), Stop(2), Stop(1)], **fault.pop("plans", {})}
        destinations = fault.pop("destinations", {2: 0})
        decision = Decision(plans, **{"rejections": {1: "full"}, "in_reach": [1], **fault})
        with pytest.raises(PlanError, match=rule):
            simulation.step(decision, destinations)
        assert state(batch) == state(simulation.batch) == before
        assert (tmp_path / "scenario.toml").read_bytes() == saved
        simulation.checkpoint()
        simulation.step()
    assert_same_tables(town(out=tmp_path, resume=True).result(), town().result())


class Counting:
    """Sends vehicle 2 to the node that it has counted to, and fails once if told to."""

    def __init__(self):
        self.calls, self.fault = [], None

    def rebalance(self, batch):
        self.calls.append(batch.time_s)
        fault, self.fault = self.fault, None
        if fault not in (None, PlanError):
            raise fault
        node = NOWHERE if fault else len(self.calls) % 10
        return {vehicle: node for vehicle in batch.idle if vehicle == 2}

    def save_state(self):
        return self.calls

    def load_state(self, state):
        self.calls = state


@pytest.mark.parametrize("fault", [PlanError, ZeroDivisionError, KeyboardInterrupt])
def test_a_policy_that_fails_is_put_back_as_it_was_with_all_else(fault):
    rebalancer = Counting()
    with town(rebalancer=rebalancer) as simulation:
        before, rebalancer.fault = state(simulation.batch), fault
        with pytest.raises(fault):
            simulation.step()
        assert (state(simulation.batch), rebalancer.calls) == (before, [])
        assert_same_tables(simulation.result(), town(rebalancer=Counting()).result())


class Obliging:
    """Gives each request to the van that is named for it, but fails at `fails_at_s`."""

    def __init__(self, fails_at_s=None):
        self.fails_at_s = fails_at_s

    def dispatch(self, batch):
        if batch.time_s == self.fails_at_s:
            return Decision({2: [Stop(NOWHERE)]})
        return self.decide(batch)

    def decide(self, batch):
        rides = {(0, 1, 2, 2)[index]: ride(batch, index) for index in batch.unassigned}
        return Decision({van: batch.plan(van) + stops for van, stops in rides.items()})


@pytest.mark.parametrize("pauses", [False, True])
def test_a_fault_between_windows_stops_the_simulation_at_that_instant(pauses):
    settings = {"dispatch.policy": "insertion", "dispatch.immediate": True}
    scenario = QUIET.with_settings(settings)
    with town(scenario, dispatcher=Obliging(fails_at_s=40)) as simulation:
        simulation.step()
        for _ in range(2):
            with pytest.raises(PlanError, match="At 40 s"):
                simulation.step()
            batch = simulation.batch
            assert (batch.time_s, batch.between_windows, [*batch.unassigned]) == (40, True, [2])
        with pytest.raises(RuntimeError, match=r"Call step\(\) first"):
            simulation.checkpoint()
        if pauses:
            simulation.dispatch(Obliging().decide(batch))
            simulation.step()
        else:
            simulation.step(Obliging().decide(batch))
        assert simulation.time_s == 60
        simulation.checkpoint()
        result = simulation.result()
    assert result.requests.assigned_time_s.tolist() == [0, 0, 40, 50]
    assert result.scenario.dispatch.from_python == ["controller"]
    assert_same_tables(result, town(scenario, dispatcher=Obliging()).result())


def test_destinations_that_are_given_between_windows_are_followed():
    scenario = QUIET.with_settings({"dispatch.policy": "insertion", "dispatch.immediate": True})
    with town(scenario, dispatcher=Obliging(40), vehicles=vehicles_at(0, 9, 4, 7)) as simulation:
        simulation.step()
        with pytest.raises(PlanError):
            simulation.step()
        simulation.step(Obliging().decide(simulation.batch), {2: 6, 3: 6})
        result = simulation.result()
    moves = result.moves[result.moves.purpose == "rebalance"]
    assert moves[["vehicle_id", "start_s", "to_node"]].values.tolist() == [[3, 40, 6]]
    assert result.audit().passed


def test_a_step_that_is_broken_off_while_vehicles_move_leaves_the_checkpoint(tmp_path, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    with town(out=tmp_path) as simulation, monkeypatch.context() as patch:
        simulation.step()
        simulation.checkpoint()
        patch.setattr("fleetsim.results.recorder.Recorder.add_travel", interrupt)
        with pytest.raises(KeyboardInterrupt):
            simulation.step()
        for call in (
            simulation.step,
            simulation.dispatch,
            simulation.checkpoint,
            simulation.result,
        ):
            with pytest.raises(RuntimeError, match="resume=True"):
                call()
    assert_same_tables(town(out=tmp_path, resume=True).result(), town().result())


def test_the_pause_shows_the_new_plans_and_takes_no_second_decision():
    with town() as simulation:
        assert simulation.batch.idle.tolist() == [0, 1, 2]
        simulation.dispatch(Decision({0: ride(simulation.batch, 0)}, {1: "too far"}))
        batch = simulation.batch
        assert (batch.time_s, batch.idle.tolist()) == (0, [1, 2])
        assert [stop.node for stop in batch.plan(0)] == [1, 3]
        for call in (simulation.dispatch, lambda: simulation.step(Decision())):
            with pytest.raises(RuntimeError, match="without a decision"):
                call()
        with pytest.raises(RuntimeError, match=r"Call step\(\) first"):
            simulation.checkpoint()
        result = simulation.result()
    assert result.requests.reject_reason[1] == "too far"
    assert result.scenario.dispatch.from_python == ["controller"]


def test_destinations_pass_over_the_vehicles_that_have_just_been_given_riders():
    class ToTheStation:
        def rebalance(self, batch):
            return dict.fromkeys(batch.idle, 0)

    def controlled(*, pauses):
        with town() as simulation:
            while not simulation.finished:
                destinations = dict.fromkeys(simulation.batch.idle, 0)
                if pauses:
                    simulation.dispatch()
                simulation.step(destinations=destinations)
            return simulation.result()

    result = controlled(pauses=False)
    assert result.summary["served"] == 4
    assert result.summary["rebalance_vehicle_km"] > 0
    assert result.audit().passed
    assert_same_tables(result, controlled(pauses=True))
    assert_same_tables(result, town(rebalancer=ToTheStation()).result())


def test_a_destination_for_a_vehicle_that_had_riders_already_is_refused():
    with town() as simulation:
        simulation.step()
        with pytest.raises(PlanError, match="never dropped"):
            simulation.step(Decision({0: simulation.batch.plan(0)}), {0: 5})


def test_the_timings_keep_the_keys_of_the_first_release():
    stored = next((support.STORED / "sweep" / "runs").iterdir())
    result = town().result()
    then, now = (json.loads((run / "timings.json").read_text()) for run in (stored, result.path))
    assert now.keys() == then.keys()
