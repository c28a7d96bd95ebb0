import errno
import io
import re
import shlex
import shutil
import sys
from pathlib import Path

import pytest

import fleetsim
from fleetsim.cli import main
from fleetsim.cli.sweeps import default_folder

SHORT = {"time.start": "08:00", "time.end": "08:05"}
SET_SHORT = [part for item in SHORT.items() for part in ("--set", "=".join(item))]


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def cli(monkeypatch):
    """Run a command as if piped on Japanese Windows; return its exit code and what it printed."""

    def call(*arguments):
        streams = [io.TextIOWrapper(io.BytesIO(), "cp932", write_through=True) for _ in "12"]
        with monkeypatch.context() as patch, pytest.raises(SystemExit) as ending:  # noqa: PT012
            patch.setattr(sys, "stdout", streams[0])
            patch.setattr(sys, "stderr", streams[1])
            main(list(arguments))
        return ending.value.code, "".join(s.buffer.getvalue().decode("cp932") for s in streams)

    return call


def test_characters_that_the_output_lacks_are_spelt_out(cli, monkeypatch):
    def download(name, out, report):
        report("© 東京 km² Müller \udcff")
        raise ConnectionError("Łódź ©")

    monkeypatch.setattr("fleetsim.cli.data.download", download)
    code, printed = cli("data", "manhattan")
    assert code == 1
    assert printed.splitlines() == [
        r"(c) 東京 km2 M\xfcller \udcff",
        r"Error: \u0141\xf3d\u017a (c)",
    ]


def test_a_file_that_ends_early_is_traced_to_its_reader(cli):
    Path("eof_policy.py").write_text(
        "import pickle\nclass Learned:\n    def dispatch(self, batch):\n        pickle.loads(b'')\n"
    )
    code, printed = cli("run", *SET_SHORT, "--set", "dispatch.policy=eof_policy:Learned")
    sys.modules.pop("eof_policy")
    assert code == 1
    assert re.search(r"empty or cut short.*dispatch, in line 4 of .*eof_policy\.py", printed)
    assert "Aborted" not in printed


@pytest.mark.parametrize(
    ("error", "advice"),
    [
        (OSError(errno.ENOSPC, "No space left on device"), "Free some disk space"),
        (OSError(errno.ENAMETOOLONG, "File name too long"), "Choose a shorter one"),
        (PermissionError(errno.EACCES, "Permission denied"), "has it open"),
        (MemoryError(), "Out of memory"),
    ],
)
def test_a_refusal_by_the_system_comes_with_its_own_advice(cli, monkeypatch, error, advice):
    def refuse(*_, **__):
        raise error

    monkeypatch.setattr("fleetsim.engine.simulation.run", refuse)
    code, printed = cli("run")
    assert (code, advice in printed) == (1, True)


@pytest.mark.parametrize("command", [["audit", "my run"], ["run", "--out", "my run", "--resume"]])
def test_the_command_that_is_offered_finishes_an_unfinished_run(cli, command):
    Path("other.toml").write_text(fleetsim.Scenario.demo(SHORT | {"seed": 9}).to_toml())
    with fleetsim.Simulation(fleetsim.Scenario.demo(SHORT), "my run") as simulation:
        simulation.step()
    code, printed = cli(*command, *["other.toml"] * (command[0] == "run"))
    assert code == 2
    assert cli(*shlex.split(re.search("`fleetsim (.*?)`", printed)[1]))[0] == 0
    assert cli("audit", "my run")[0] == 0


def test_a_damaged_summary_is_mended_as_advised(cli):
    command = ["run", *SET_SHORT, "--out", "run"]
    cli(*command)
    Path("run/summary.json").write_text("")
    assert "with --force" in cli("audit", "run")[1]
    assert cli(*command, "--force")[0] == cli("audit", "run")[0] == 0


def test_a_damaged_sweep_file_is_mended_as_advised(cli):
    shutil.copytree(Path(__file__).parents[1] / "stored" / "format-1" / "sweep", "sweep")
    Path("sweep/sweep.json").write_text("")
    Path("sweep/sweep.json").write_text(re.search("`(.*)`", cli("audit", "sweep")[1])[1])
    assert len(fleetsim.load_sweep("sweep").runs) == 1


def test_runs_made_in_between_do_not_move_a_sweep_s_folder():
    for name in ("town", "town-2"):
        Path("runs", name).mkdir(parents=True)
    assert default_folder(Path("town.toml"), "sweep") == Path("runs/town-sweep")
