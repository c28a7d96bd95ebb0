import signal
import subprocess
import sys
import time

import pandas as pd
import pytest

import fleetsim
from fleetsim.cli import main
from tests import support

SHORT = ["--set", "time.start=08:00", "--set", "time.end=08:10"]


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Run a command in an empty folder; return its exit code and all that it printed."""
    monkeypatch.chdir(tmp_path)

    def call(*arguments):
        with pytest.raises(SystemExit) as ending:
            main([str(argument) for argument in arguments])
        printed = capsys.readouterr()
        return ending.value.code, printed.out + printed.err

    return call


@pytest.fixture
def town(tmp_path):
    """A scenario made only of files."""
    network = support.street()
    (tmp_path / "roads").mkdir()
    network.nodes.to_csv(tmp_path / "roads" / "nodes.csv", index=False)
    network.edges.to_csv(tmp_path / "roads" / "edges.csv", index=False)
    support.requests_of((0, 1, 3), (5, 2, 2)).to_csv(tmp_path / "trips.csv", index=False)
    path = tmp_path / "town.toml"
    path.write_text("[network]\npath='roads'\n[demand]\npath='trips.csv'\n[fleet]\nsize=1\n")
    return path


def test_the_demo_serves_a_day_of_at_least_10000_requests_and_passes_the_audit(cli):
    code, printed = cli("run")
    assert code == 0
    assert "Served" in printed
    summary = fleetsim.load("runs/demo").summary
    assert summary["requests"] >= 10_000
    assert summary["service_rate"] > 0.8
    assert cli("audit", "runs/demo")[0] == 0


def test_skipped_rows_are_counted_on_screen_by_run_and_check(cli, town, tmp_path):
    code, printed = cli("check", town)
    assert (code, (tmp_path / "runs").exists()) == (0, False)
    skipped = "1: The trip starts and ends at the same place (same_node)"
    assert skipped in printed
    assert skipped in cli("run", town)[1]


@pytest.mark.parametrize("command", ["run", "check"])
@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("fleet.sise=3", "town.toml: unknown key fleet.sise. Did you mean fleet.size?"),
        ("fleet.size=-3", "town.toml: fleet.size is -3"),
        ("demand.path=nope.csv", "town.toml: demand.path is 'nope.csv', which does not exist"),
        ("fleet.size=", "town.toml: no fleet"),
        ("fleet.size", "write KEY=VALUE"),
    ],
)
def test_bad_settings_exit_with_2(cli, town, tmp_path, command, setting, message):
    code, printed = cli(command, town, "--set", setting)
    assert code == 2
    assert message in printed
    assert not (tmp_path / "runs").exists()


def test_an_unknown_node_exits_with_2_and_names_the_row(cli, town, tmp_path):
    support.requests_of((0, 1, 3), (5, 2, 404)).to_csv(tmp_path / "trips.csv", index=False)
    code, printed = cli("run", town)
    assert code == 2
    assert all(part in printed for part in ("trips.csv", "row 2", "404"))


def test_a_run_is_replaced_only_with_force_and_other_files_stay(cli, town, tmp_path):
    cli("run", town, "--out", "a")
    mine = [tmp_path / "a" / "notes.parquet", tmp_path / "a" / "network" / "map.png"]
    for path in mine:
        path.write_text("mine")
    code, printed = cli("run", town, "--out", "a", "--set", "fleet.size=2")
    assert (code, "--force" in printed) == (2, True)
    assert cli("run", town, "--out", "a", "--set", "demand.path=nope", "--force")[0] == 2
    assert fleetsim.load("a").summary["vehicles"] == 1
    assert cli("run", town, "--out", "a", "--set", "fleet.size=2", "--force")[0] == 0
    assert fleetsim.load("a").summary["vehicles"] == 2
    assert [path.read_text() for path in mine] == ["mine", "mine"]


def test_force_spares_files_of_the_same_name_that_no_run_wrote(cli, town, tmp_path):
    (tmp_path / "requests.parquet").write_text("mine")
    code, printed = cli("run", town, "--out", ".", "--force")
    assert (code, "requests.parquet" in printed) == (2, True)
    assert (tmp_path / "requests.parquet").read_text() == "mine"


def test_force_spares_the_inputs_of_the_run(cli, town):
    cli("run", town, "--out", "a")
    code, printed = cli("run", town, "--out", "a", "--force", "--set", "network.path=a/network")
    assert (code, "is an input" in printed) == (2, True)


def test_without_out_each_run_gets_a_folder_of_its_own(cli, town, tmp_path):
    cli("run", town)
    cli("run", town)
    assert sorted(path.name for path in (tmp_path / "runs").iterdir()) == ["town", "town-2"]


def test_the_saved_scenario_runs_again_to_the_same_tables(cli, town):
    network, requests = support.street(), support.requests_of((0, 1, 3), (9.5, 4, 0))
    from_memory = fleetsim.run(
        fleetsim.Scenario.demo(), "memory", network=network, requests=requests
    )
    cli("run", town, "--out", "files")
    cli("run", *SHORT, "--out", "generated")
    for first in (from_memory, fleetsim.load("files"), fleetsim.load("generated")):
        assert cli("run", first.path / "scenario.toml", "--out", "again", "--force")[0] == 0
        support.assert_same_tables(first, fleetsim.load("again"))


def test_a_result_does_not_mix_in_tables_of_a_later_run(town, tmp_path):
    scenario = fleetsim.Scenario.load(town)
    first = fleetsim.run(scenario, tmp_path / "a")
    fleetsim.run(scenario, tmp_path / "a", force=True)
    with pytest.raises(fleetsim.InputError, match="has changed"):
        first.table("moves")


def test_a_failed_audit_exits_with_1_and_a_damaged_folder_with_2(cli, town, tmp_path):
    cli("run", town, "--out", "a")
    path = tmp_path / "a" / "requests.parquet"
    pd.read_parquet(path).assign(max_delay_s=-1.0).to_parquet(path)
    code, printed = cli("audit", "a")
    assert (code, "max_delay_s" in printed) == (1, True)
    path.write_bytes(path.read_bytes()[:100])
    code, printed = cli("audit", "a")
    assert (code, "requests.parquet cannot be read" in printed) == (2, True)
    assert cli("audit", "nowhere")[0] == 2


@pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal")
def test_ctrl_c_leaves_nothing_that_passes_for_a_finished_run(cli, tmp_path):
    command = [sys.executable, "-m", "fleetsim", "run", "--out", "a"]
    command += ["--set", "demand.requests_per_day=200000"]
    # A shell leaves SIGINT ignored in what it starts in the background.
    with subprocess.Popen(
        command,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        while process.poll() is None and not support.spooled_bytes(tmp_path / "a"):
            time.sleep(0.05)
        process.send_signal(signal.SIGINT)
        assert "Traceback" not in process.communicate()[1]
    assert process.returncode == 130
    assert not (tmp_path / "a" / "summary.json").exists()
    code, printed = cli("audit", "a")
    assert (code, "unfinished" in printed) == (2, True)


def test_help_loads_no_heavy_library():
    script = (
        "import sys, fleetsim.cli; print({'numpy', 'pandas', 'numba', 'pydantic'} & {*sys.modules})"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"


def test_check_and_run_end_on_a_word_about_the_warnings(cli, town, tmp_path):
    support.requests_of((0, 1, 3), max_wait_s=10).to_csv(tmp_path / "trips.csv", index=False)
    code, printed = cli("check", town)
    assert (code, "max_wait_s is read as seconds" in printed) == (0, True)
    assert "The scenario is ready to run, but see the warning" in printed
    assert "Before you rely on this, see the warning" in cli("run", town)[1]
    assert "max_wait_s" not in cli("check", town, "--set", "demand.limit_unit=minutes")[1]
