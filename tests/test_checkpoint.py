import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

import fleetsim
from fleetsim import InputError
from tests import support

SHORT = {"time.start": "07:50", "time.end": "08:10", "demand.requests_per_day": 6000}
EVERYTHING = {
    "network.hourly_speed_factors": [1] * 8 + [0.7] * 16,
    "demand.booked_share": 0.2,
    "service.max_walk_s": 60,
    "service.max_ride_ratio": 2,
    "rebalance.policy": "forecast",
}


def interrupt(scenario, folder, save_at=15, stop_at=22, **options):
    """Leave a run that went on for some windows after its checkpoint."""
    with fleetsim.Simulation(scenario, folder, **options) as simulation:
        for window in range(stop_at):
            if window == save_at:
                simulation.checkpoint()
            simulation.step()


@pytest.mark.parametrize(
    ("file", "settings"),
    [
        ("demo", {}),
        ("demo", EVERYTHING),
        ("demo", {**EVERYTHING, "dispatch.policy": "insertion", "dispatch.immediate": True}),
        ("rsvp-demo", {"dispatch.window_s": 60, "demand.requests_per_day": 40_000}),
        ("carpool-demo", {"dispatch.window_s": 60}),
        ("meeting-demo", {"dispatch.window_s": 60}),
    ],
)
def test_a_resumed_run_has_the_tables_of_an_unbroken_one(tmp_path, file, settings):
    scenario = fleetsim.Scenario.load(f"scenarios/{file}.toml", {**SHORT, **settings})
    interrupt(scenario, tmp_path, save_at=7, stop_at=12)
    with fleetsim.Simulation(scenario, tmp_path, resume=True) as resumed:
        resumed_s = resumed.time_s
        result = resumed.result()
    assert resumed_s == result.windows.time_s[7]
    assert result.summary["served"] > 0
    support.assert_same_tables(result, fleetsim.run(scenario))


def small_service(rng, folder):
    """Return a scenario of an hour or so with every on-demand rule, and its network and trips."""
    network = support.random_network(rng)
    requests = support.random_requests(rng, network, 16, 1200)
    requests["time"] += 3000
    requests["booking_time"] = requests["time"] - rng.choice([0, 0, 150, 700], len(requests))
    starts_s = rng.choice([0, 0, 2000, 3100, 3610, 5000], 8)
    vehicles = support.random_vehicles(rng, network, 8).assign(
        start_time=starts_s,
        end_time=starts_s + rng.choice([20, 500, 1800, 3600, 9000], 8),
        depot_node=rng.choice([0, 5, np.nan], 8),
    )
    vehicles.loc[0, ["start_time", "end_time"]] = 0, 9000
    vehicles.to_csv(folder / "vehicles.csv", index=False)
    policy = str(rng.choice(["rtv", "insertion"]))
    settings = {
        "fleet.path": folder / "vehicles.csv",
        "network.hourly_speed_factors": rng.choice([0.5, 1, 1.6], 24).tolist(),
        "service.dwell_s": int(rng.choice([0, 10])),
        "service.max_walk_s": int(rng.choice([0, 200])),
        "dispatch.policy": policy,
        "dispatch.window_s": int(rng.choice([90, 120, 140])),
        "dispatch.immediate": True if policy == "insertion" else None,
        "rebalance.policy": str(rng.choice(["unserved", "forecast"])),
    }
    return fleetsim.Scenario.from_settings(settings), {"network": network, "requests": requests}


@pytest.mark.parametrize("seed", range(8))
def test_a_run_may_be_broken_off_at_every_window(tmp_path, seed):
    scenario, given = small_service(np.random.default_rng(seed), tmp_path)
    unbroken = fleetsim.run(scenario, **given)
    assert unbroken.summary["served"] > 0
    assert unbroken.audit().passed
    for window, time_s in enumerate(unbroken.windows.time_s):
        with fleetsim.Simulation(scenario, tmp_path / "run", resume=True, **given) as simulation:
            if window:
                simulation.step()
            assert simulation.time_s == time_s
            simulation.checkpoint()
    resumed = fleetsim.run(scenario, tmp_path / "run", resume=True, **given)
    support.assert_same_tables(resumed, unbroken)


def test_a_run_that_is_killed_resumes_from_the_command_line(tmp_path):
    settings = {**SHORT, "time.end": "10:00"}
    arguments = f"fleetsim.Scenario.demo({settings}), {str(tmp_path)!r}, checkpoint_s=0"
    script = f"import fleetsim; fleetsim.run({arguments})"
    with subprocess.Popen([sys.executable, "-c", script]) as process:
        while process.poll() is None and support.spooled_bytes(tmp_path) <= 5000:
            time.sleep(0.01)
        process.kill()
    assert process.returncode != 0
    command = [sys.executable, "-m", "fleetsim", "run", "--out", tmp_path, "--resume"]
    assert (
        "Resuming at" in subprocess.run(command, check=True, capture_output=True, text=True).stderr
    )
    support.assert_same_tables(
        fleetsim.load(tmp_path), fleetsim.run(fleetsim.Scenario.demo(settings))
    )


def test_resume_starts_afresh_without_a_checkpoint_and_leaves_a_finished_run_alone(tmp_path):
    scenario = fleetsim.Scenario.demo(SHORT)
    unbroken = fleetsim.run(scenario, tmp_path / "new", resume=True)
    interrupt(scenario, tmp_path / "early", save_at=None)
    support.assert_same_tables(unbroken, fleetsim.run(scenario, tmp_path / "early", resume=True))
    support.assert_same_tables(unbroken, fleetsim.run(scenario, tmp_path / "new", resume=True))


def test_resume_refuses_other_settings_other_inputs_and_a_damaged_checkpoint(tmp_path):
    scenario, network = fleetsim.Scenario.from_settings({"fleet.size": 1}), support.street()
    requests = support.requests_of((0, 1, 2), (2000, 3, 4))
    interrupt(scenario, tmp_path, network=network, requests=requests)

    def resume(scenario=scenario, requests=requests):
        return fleetsim.run(scenario, tmp_path, network=network, requests=requests, resume=True)

    with pytest.raises(InputError, match="other settings or inputs"):
        resume(scenario.with_settings({"service.dwell_s": 1}))
    with pytest.raises(InputError, match="other settings or inputs"):
        resume(requests=requests.assign(destination_node=[2, 5]))
    path = tmp_path / ".fleetsim-work" / "checkpoint.npz"
    with np.load(path, allow_pickle=False) as saved:
        assert all(saved[name].dtype != object for name in saved.files)
    path.write_bytes(path.read_bytes()[:500])
    with pytest.raises(InputError, match=r"damaged.*--force"):
        resume()


def test_a_users_own_state_is_saved_with_the_checkpoint(tmp_path):
    class EveryTenth:
        calls = 0

        def rebalance(self, batch):
            self.calls += 1
            return {int(batch.idle[0]): self.calls} if self.calls % 10 == 0 else {}

        def save_state(self):
            return {"calls": self.calls}

        def load_state(self, state):
            self.calls = state["calls"]

    scenario = fleetsim.Scenario.demo(SHORT)
    interrupt(scenario, tmp_path, rebalancer=EveryTenth())
    resumed = fleetsim.run(scenario, tmp_path, rebalancer=EveryTenth(), resume=True)
    support.assert_same_tables(resumed, fleetsim.run(scenario, rebalancer=EveryTenth()))


def test_a_first_release_checkpoint_keeps_the_stops_that_it_planned_on_a_motorway(tmp_path):
    """Nodes 3 to 5 are on it. One rider is to walk to node 3, and another has yet to ask at 4."""
    stored = Path(__file__).parent / "stored" / "format-1" / "on-motorway"
    folder = shutil.copytree(stored, tmp_path / "run")
    scenario = fleetsim.Scenario.load(folder / "scenario.toml")
    with pytest.raises(InputError, match="other settings or inputs"):
        fleetsim.run(scenario.with_settings({"service.dwell_s": 1}), folder, resume=True)
    with fleetsim.Simulation(scenario, folder, resume=True) as simulation:
        assert simulation.time_s == 30
        legs = simulation.result().legs
    assert legs[["mode", "from_node", "to_node"]].values.tolist() == [
        ["walk", 2, 3],
        ["ride", 3, 8],
        ["ride", 4, 9],
    ]


def test_two_runs_cannot_write_one_folder(tmp_path):
    scenario = fleetsim.Scenario.demo(SHORT)
    with fleetsim.Simulation(scenario, tmp_path), pytest.raises(InputError, match="Another run"):
        fleetsim.run(scenario, tmp_path, force=True)


def test_resuming_a_folder_without_a_run_says_that_it_begins_one(tmp_path, capsys):
    with fleetsim.Simulation(fleetsim.Scenario.demo(SHORT), tmp_path, resume=True, progress=True):
        assert "holds no run to resume" in capsys.readouterr().err
