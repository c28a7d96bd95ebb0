import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import psutil
import pytest
from distributed import Client

import fleetsim
from fleetsim.cli import main
from tests import support

TOWN = """
[network]
path = "roads"
[demand]
path = "trips/*.csv"
[fleet]
size = 3
"""


@pytest.fixture(scope="session")
def environment():
    """Lets another process import this fleetsim from any folder."""
    return os.environ | {"PYTHONPATH": str(Path(fleetsim.__file__).parent.parent)}


@pytest.fixture(scope="session")
def client(tmp_path_factory, environment):
    """A real scheduler and two worker processes on loopback, in a folder of their own."""
    folder = tmp_path_factory.mktemp("cluster")
    file = folder / "scheduler.json"
    shared = ["--scheduler-file", file, "--host", "127.0.0.1", "--no-dashboard"]
    shared += ["--dashboard-address", "127.0.0.1:0"]
    commands = (
        ["scheduler", "--port", "0"],
        ["worker", "--nworkers", "2", "--nthreads", "1", "--local-directory", folder],
    )
    with (folder / "log").open("w") as log:
        processes = [
            subprocess.Popen(
                [sys.executable, "-m", "dask", *command, *shared],
                cwd=folder,
                env=environment | {"DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES": "0"},
                stdout=log,
                stderr=log,
            )
            for command in commands
        ]
    try:
        deadline = time.monotonic() + 120
        while not file.exists():
            assert time.monotonic() < deadline, (folder / "log").read_text()
            time.sleep(0.1)
        with Client(scheduler_file=str(file), timeout=120, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
            yield client
    finally:
        for process in reversed(processes):
            children = psutil.Process(process.pid).children(recursive=True)
            process.kill()
            process.wait()
            for child in psutil.wait_procs(children, timeout=5)[1]:
                child.kill()


@pytest.fixture
def town(tmp_path):
    """A scenario file whose network is a folder and whose trips are a pattern."""
    folder = tmp_path / "town"
    (folder / "roads").mkdir(parents=True)
    (folder / "trips").mkdir()
    network = support.street()
    network.nodes.to_csv(folder / "roads" / "nodes.csv", index=False)
    network.edges.to_csv(folder / "roads" / "edges.csv", index=False)
    trips = support.random_requests(np.random.default_rng(1), network, 24, 600)
    trips = trips[["time", "origin_node", "destination_node"]]
    trips[:12].to_csv(folder / "trips" / "a.csv", index=False)
    trips[12:].to_csv(folder / "trips" / "b.csv", index=False)
    (folder / "town.toml").write_text(TOWN)
    return folder / "town.toml"


@pytest.fixture
def scenario(town):
    return fleetsim.Scenario.load(town)


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Run a command, and return its exit code with what it printed."""
    monkeypatch.chdir(tmp_path)

    def call(*arguments):
        with pytest.raises(SystemExit) as ending:
            main(list(map(str, arguments)))
        return ending.value.code, "".join(capsys.readouterr())

    return call
