"""What earlier releases stored still opens. The folders under stored/ are never written again."""

import json
import shutil
from pathlib import Path

import pytest

import fleetsim
from fleetsim.results.describe import describe


@pytest.fixture(
    params=sorted((Path(__file__).parent / "stored").iterdir()), ids=lambda path: path.name
)
def stored(request, tmp_path):
    return shutil.copytree(request.param, tmp_path / "stored")


def test_a_stored_sweep_and_its_run_open_whole_and_pass_the_audit(stored):
    sweep = fleetsim.load_sweep(stored / "sweep")
    run = sweep.result(sweep.runs.run_id[0])
    assert run.audit().passed
    assert len(sweep.table("requests")) == run.summary["requests"] > 0
    assert fleetsim.run(run.scenario).summary["requests"] == run.summary["requests"]


def test_a_stored_checkpoint_resumes_where_it_was_saved(stored):
    scenario = fleetsim.Scenario.load(stored / "unfinished" / "scenario.toml")
    with fleetsim.Simulation(scenario, stored / "unfinished", resume=True) as simulation:
        resumed_s = simulation.time_s
        result = simulation.result()
    assert resumed_s == result.windows.time_s[10]
    assert result.audit().passed


@pytest.fixture
def first_release(tmp_path):
    """The sweep of format 1, and the folder of its one run."""
    folder = shutil.copytree(Path(__file__).parent / "stored/format-1/sweep", tmp_path / "sweep")
    (run,) = (folder / "runs").iterdir()
    return folder, run


def test_a_run_keeps_the_hours_that_it_was_stored_with_and_says_what_they_are(first_release):
    run = fleetsim.load(first_release[1])
    assert run.summary["vehicle_hours"] == pytest.approx(32 / 60)
    words = "0.53, from the first window to the last"
    assert words in describe(run.summary)
    assert words in fleetsim.write_report(run).read_text(encoding="utf-8")


def test_running_a_stored_run_again_bills_the_roster(first_release):
    again = fleetsim.run(fleetsim.load(first_release[1]).scenario)
    demand_s = again.requests.request_time_s.max() - again.requests.request_time_s.min()
    planned = again.summary["vehicle_hours"] - again.summary["overtime_hours"]
    assert planned == pytest.approx(2 * demand_s / 3600)


@pytest.mark.parametrize("figure", ["vehicle_hours", "mean_passengers", "p95_wait_s"])
def test_a_false_figure_in_a_stored_run_is_caught(first_release, figure):
    path = first_release[1] / "summary.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | {figure: 1.0}))
    assert f"{figure} is 1.0" in repr(fleetsim.load(path.parent).audit())


def test_a_run_that_the_first_release_began_may_board_on_a_motorway(stored):
    scenario = fleetsim.Scenario.load(stored / "unfinished" / "scenario.toml")
    resumed = fleetsim.run(scenario, stored / "unfinished", resume=True)
    finished = fleetsim.load(next((stored / "sweep" / "runs").iterdir()))
    for run, passes in ((finished, True), (resumed, True), (fleetsim.run(scenario), False)):
        run.saved_network.edges["highway"] = "motorway"
        assert run.audit().passed == passes


def test_an_extended_sweep_makes_the_stored_run_again_and_says_so(first_release, capsys):
    folder, old = first_release
    summary = (old / "summary.json").read_bytes()
    scenario = fleetsim.load(old).scenario
    sweep = fleetsim.sweep(scenario, {"fleet.size": [2, 3]}, folder, workers=1, progress=True)
    assert old.name not in set(sweep.runs.run_id)
    assert sweep.runs.overtime_hours.notna().tolist() == [True, True]
    assert "of other settings, inputs or code" in capsys.readouterr().err
    assert (old / "summary.json").read_bytes() == summary
    assert fleetsim.load(old).audit()
