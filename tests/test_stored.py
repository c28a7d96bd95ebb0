"""What earlier releases stored still opens. The folders under stored/ are never written again."""

import shutil
from pathlib import Path

import pytest

import fleetsim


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
