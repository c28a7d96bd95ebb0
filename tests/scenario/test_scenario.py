import math
import re
from pathlib import Path

import numpy as np
import pytest

from fleetsim import InputError, Scenario
from fleetsim.scenario.scenario import DEMO_FILE, locate


def load(tmp_path, text, overrides=None, **options):
    (tmp_path / "s.toml").write_text(text)
    return Scenario.load(tmp_path / "s.toml", overrides, **options)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[fleet]\nsise = 3", "unknown key fleet.sise. Did you mean fleet.size?"),
        ("[flet]\nsize = 3", "unknown key flet. Did you mean fleet?"),
        ("[fleet]\nmax_wait_s = 3", "Did you mean service.max_wait_s?"),
        ("[service]\nmax_wait = 3", "Did you mean service.max_wait_s?"),
        ("[fleet]\nzzz = 3", "The keys there are size, capacity"),
        ("[fleet]\nsize = -1", "fleet.size is -1; it must be greater than or equal to 0"),
        ("[fleet]\nsize = 2.5", "fleet.size is 2.5"),
        ("[fleet]\nsize = true", "fleet.size is True; write a number"),
        ("[fleet]\nsize = 10_000_000_000", "less than or equal to 1000000"),
        ("[fleet]\nsize = 3\npath = 'v.csv'", "path and size rule each other out"),
        ("[service]\nmax_wait_s = nan", "service.max_wait_s is nan"),
        ("[dispatch]\nwindow_s = 0", "dispatch.window_s is 0"),
        ("[dispatch]\npolicy = 'rvt'", "dispatch.policy is 'rvt'; it must be one of rtv"),
        ("[dispatch]\nmax_trips_per_vehicle = 1.5", "write a whole number"),
        ("[demand]\nwilling_share = 0.5", "which the rtv policy cannot honour"),
        ("[time]\nstart = '25:61'", "time.start"),
        ("fleet = 3", "fleet must be a section"),
        ("[fleet\n", "not valid TOML"),
    ],
)
def test_a_bad_setting_names_the_file_the_key_and_the_fix(tmp_path, text, message):
    with pytest.raises(InputError, match=rf"s\.toml: .*{re.escape(message)}"):
        load(tmp_path, text)


def test_overrides_replace_values_and_displace_what_they_rule_out(tmp_path):
    scenario = load(tmp_path, "[fleet]\nsize = 3\ncapacity = 2", {"fleet.size": np.int64(5)})
    assert (scenario.fleet.size, scenario.fleet.capacity) == (5, 2)
    from_file = scenario.with_settings({"fleet.path": "v.csv"})
    assert (from_file.fleet.size, from_file.fleet.path) == (None, Path("v.csv"))
    assert scenario.with_settings({"fleet": {"capacity": None}}).fleet.capacity == 4
    assert scenario.fleet.capacity == 2


def test_a_path_is_looked_for_beside_the_file_then_in_data_then_in_the_environment(
    tmp_path, monkeypatch
):
    folders = [tmp_path, tmp_path / "data", tmp_path / "environment"]
    for folder in folders:
        folder.mkdir(exist_ok=True)
        (folder / "v.csv").touch()
    monkeypatch.setenv("FLEETSIM_DATA", str(folders[2]))
    scenario = load(tmp_path, "[fleet]\npath = 'v.csv'", data=folders[1])
    for folder in folders:
        assert locate(scenario, "fleet.path") == folder / "v.csv"
        (folder / "v.csv").unlink()
    with pytest.raises(InputError, match=r"s\.toml: fleet.path is 'v.csv'.*Looked in.*--data"):
        locate(scenario, "fleet.path")


def test_the_resolved_settings_load_again_as_they_are(tmp_path):
    scenario = Scenario.demo(
        {"dispatch.max_trips_per_vehicle": math.inf, "time.date": "2020-02-29"}
    )
    assert load(tmp_path, scenario.to_toml()).model_dump() == scenario.model_dump()


def test_the_demo_file_is_the_built_in_demo():
    assert Path("scenarios/demo.toml").read_text() == DEMO_FILE.read_text()


@pytest.mark.parametrize("file", sorted(Path("scenarios").glob("*.toml")), ids=str)
def test_every_shipped_scenario_is_valid(file):
    assert "policy" in Scenario.load(file).to_toml()


@pytest.mark.parametrize(("section", "built_in"), [("dispatch", "rtv"), ("rebalance", "none")])
def test_a_built_in_policy_displaces_the_options_of_a_class(section, built_in):
    policy, option = f"{section}.policy", f"{section}.options.reach_s"
    own = Scenario.from_settings({policy: "mine:One", option: 5})
    assert getattr(own.with_settings({policy: built_in}), section).policy == built_in
    assert getattr(own.with_settings({policy: "mine:Two"}), section).options == {"reach_s": 5}
    with pytest.raises(InputError, match="options"):
        own.with_settings({option: 6, policy: built_in})


def test_a_size_that_displaces_a_roster_is_warned_of_once(tmp_path, caplog):
    scenario = Scenario.from_settings({"fleet.path": tmp_path / "vans.csv"})
    for size in (3, 4):
        assert scenario.with_settings({"fleet.size": size}).fleet.path is None
    assert caplog.text.count("set fleet.scale_to") == 1
