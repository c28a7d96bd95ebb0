"""What is refused before anything runs, and what makes two runs the same."""

import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import fleetsim
from fleetsim.sweeps import cluster, folder
from fleetsim.sweeps.cases import cases_of
from fleetsim.sweeps.planning import Planner
from tests import support

FINGERPRINT = """
from fleetsim.sweeps.code import fingerprint

def limit():
    return LIMIT

class Own:
    def __init__(self):
        self.zones = {"north", "south", "east"}
        self.me = self

    @property
    def most(self):
        return limit() if "a" in {"a", "b", "c"} else Own

for LIMIT in (1, 1, 2):
    print(fingerprint(Own())[0])
"""


def run_id(scenario, **given):
    return Planner(given).plan(cases_of(scenario, {})[0], [0])[0].job.run_id


@pytest.mark.parametrize(
    ("over", "options", "message"),
    [
        ({"fleet.sise": [1]}, {}, "Did you mean fleet.size"),
        ({"fleet.sise": [None]}, {}, "no setting"),
        ({"fleet.size": [1, -1]}, {}, r"case 2 \(fleet.size=-1\)"),
        ({"demand.path": ["trips/a.csv", "gone.csv"]}, {}, "case 2.*gone.csv.*does not exist"),
        ({"demand.path": ["trips/a.csv", "roads/nodes.csv"]}, {}, "case 2.*nodes.csv"),
        ({"fleet.size": [2, "2"]}, {}, "same settings as case 1"),
        ({"fleet.size": 5}, {}, "list of values"),
        ({"fleet.size": "12"}, {}, "list of values"),
        ({"fleet.size": []}, {}, "no values"),
        ({"fleet.size": range(10**12)}, {}, "over 100,000 runs"),
        ({"fleet.size": range(1000)}, {"seeds": 101}, "over 100,000 runs"),
        ({"seed": [1, 2]}, {}, "seeds=N"),
        ([], {}, "no cases"),
        ([5], {}, "not a case"),
        ("fleet.size", {}, "cannot be swept"),
        ({"dispatch.solver_gap": [0, 0.1]}, {"dispatcher": support.Script({})}, "no effect"),
        ({}, {"seeds": 0}, "seeds is 0"),
        ({}, {"threads": 0}, "threads is 0"),
        ({}, {"scheduler": "tcp://127.0.0.1:1", "workers": 2}, "local cluster"),
        ({}, {"client": "tcp://127.0.0.1:1"}, "distributed.Client"),
        ({}, {"dispatcher": support.Script(threading.Lock())}, "cannot be sent"),
    ],
)
def test_a_bad_sweep_is_refused_before_anything_is_written(
    scenario, tmp_path, over, options, message
):
    with pytest.raises(fleetsim.InputError, match=message):
        fleetsim.sweep(scenario, over, tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "nothing to sweep"),
        (["--over", "fleet.size"], "KEY=VALUE"),
        (["--over", "fleet.size=1,,2"], "empty"),
        (["--over", "fleet.size=1", "--over", "fleet.size=2"], "twice"),
        (["--cases", "gone.csv"], "gone.csv"),
        (["--cases", "cases.csv", "--over", "fleet.size=1"], "in both"),
        (["--cases", "cases.csv", "--set", "fleet.size=1"], "--set"),
        (["--cases", "cases.csv", "--over", "fleet.capacity=0"], "cases.csv, case 1"),
        (["--seeds", "2", "--out", "cases.csv"], "is a file"),
        (["--seeds", "2", "--out", "."], "which no sweep wrote"),
        (["--seeds", "2", "--scheduler", "tcp://127.0.0.1:1"], "No Dask scheduler answers"),
    ],
)
def test_a_bad_command_exits_with_2(cli, town, monkeypatch, arguments, message):
    monkeypatch.setattr(cluster, "CONNECT_TIMEOUT_S", 0.2)
    Path("cases.csv").write_text("fleet.size\n1\n")
    Path("runs").mkdir()
    code, printed = cli("sweep", town, *arguments)
    assert (code, message in printed) == (2, True), printed


def test_a_second_sweep_cannot_enter_a_folder_in_use(scenario, tmp_path):
    with folder.claimed(tmp_path / "out"), pytest.raises(fleetsim.InputError, match="Another"):
        fleetsim.sweep(scenario, {}, tmp_path / "out")


def test_grids_lists_and_tables_give_the_same_cases_with_the_values_in_force(scenario):
    expected = [{"fleet.size": 3, "fleet.capacity": 2}, {"fleet.size": 7, "fleet.capacity": 2}]
    for over in (
        {"fleet.size": np.array([3, 7]), "fleet.capacity": ["2"]},
        [{"fleet": {"capacity": 2}}, {"fleet.size": 7, "fleet.capacity": 2}],
        pd.DataFrame({"fleet.size": [None, 7], "fleet.capacity": 2}),
    ):
        assert [case.values for case in cases_of(scenario, over)] == expected


def test_a_run_s_name_follows_the_content_of_given_objects(scenario):
    def names():
        return [
            run_id(scenario),
            run_id(scenario, network=support.street(block_s=50)),
            run_id(scenario, network=support.street(block_s=51)),
            run_id(scenario, requests=support.requests_of((0, 1, 2))),
            run_id(scenario, requests=support.requests_of((0, 1, 3))),
            run_id(scenario, dispatcher=support.Script({})),
            run_id(scenario, dispatcher=support.Script({30: {}})),
        ]

    first = names()
    assert len(set(first)) == len(first)
    assert first == names()


def test_a_class_in_a_script_has_one_hash_in_every_process_until_what_it_uses_changes(environment):
    printed = [
        subprocess.check_output(
            [sys.executable, "-c", "\n" * seed + FINGERPRINT],
            env=environment | {"PYTHONHASHSEED": str(seed)},
        ).split()
        for seed in (1, 2)
    ]
    assert printed[0] == printed[1]
    assert printed[0][0] == printed[0][1] != printed[0][2]
