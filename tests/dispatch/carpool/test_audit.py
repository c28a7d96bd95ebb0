"""Each of carpooling's own rules catches a run that breaks it."""

import shutil

import pandas as pd
import pytest

import fleetsim
from tests.dispatch.carpool.cases import carpool, drivers_of
from tests.support import network_of, requests_of, street


@pytest.fixture(scope="module")
def runs():
    """In one the taker waits 240 s, and detours 1,000 m; in the other the rider waits 240 s."""
    pairs = [(0, 1, 60), (2, 1, 300), (1, 3, 60)]
    fork = network_of([(*ends, s, 500) for a, b, s in pairs for ends in ((a, b), (b, a))])
    return {
        "driver": carpool(
            street(), requests_of((0, 0, 9)), drivers_of((0, 4), (6, 9)), max_detour_m=1000
        ),
        "rider": carpool(fork, requests_of((0, 0, 3)), drivers_of((0, 1), (2, 3))),
    }


def broken_rules(folder):
    return [check.rule for check in fleetsim.load(folder).audit().failures]


@pytest.mark.parametrize(
    ("run", "key", "kept", "rule"),
    [
        ("driver", "max_transfer_wait_s", 240, "no driver waits at a hand-over longer than"),
        ("rider", "max_transfer_wait_s", 240, "no rider waits at a hand-over longer than"),
        ("driver", "max_transfers", 1, "nobody changes car more often than"),
        ("driver", "max_detour_m", 1000, "no driver's detour is longer than"),
    ],
)
def test_a_limit_just_below_what_happened_is_found_broken(runs, tmp_path, run, key, kept, rule):
    folder = shutil.copytree(runs[run].path, tmp_path / "run")
    for limit, expected in ((kept, []), (kept - 1, [f"{rule} {key}"])):
        scenario = runs[run].scenario.with_settings({f"dispatch.{key}": limit})
        (folder / "scenario.toml").write_text(scenario.to_toml())
        assert broken_rules(folder) == expected


def test_a_lost_destination_does_not_excuse_a_driver(runs, tmp_path):
    folder = shutil.copytree(runs["driver"].path, tmp_path / "run")
    vehicles = pd.read_parquet(folder / "vehicles.parquet")
    vehicles.loc[0, "end_node"] = None
    vehicles.to_parquet(folder / "vehicles.parquet")
    assert "every vehicle is a driver with a destination" in broken_rules(folder)
