"""Naming what to compare, and what `fleetsim compare` says of real runs."""

import io
import itertools
import json
import re
import shlex
import shutil
from pathlib import Path

import pandas as pd
import pytest
from scipy import stats

import fleetsim
from tests.sweeps.made_up import made_up_sweep

STORED = Path(__file__).parent.parent / "stored" / "format-1"
GRID = {"fleet.size": [8, 6, 7], "dispatch.policy": ["rtv", "insertion"]}


def grid_sweep(folder, grid):
    """In case n, from 1, the waits are about n * 100 s."""
    points = [dict(zip(grid, row, strict=True)) for row in itertools.product(*grid.values())]
    waits = [[n * 99, n * 100, n * 101] for n in range(1, len(points) + 1)]
    cases = [(point, {"mean_wait_s": each}) for point, each in zip(points, waits, strict=True)]
    return made_up_sweep(folder, cases)


@pytest.fixture
def pairs(cli):
    """Runs the command on sweeps of `grid_sweep`, and returns the numbers of the cases."""

    def compared(command):
        code, printed = cli("compare", *shlex.split(command), "--json")
        assert code == 0, printed
        rows = [each["metrics"]["mean_wait_s"] for each in json.loads(printed)["comparisons"]]
        return [(row["a"] / 100, row["b"] / 100) for row in rows]

    return compared


def flowing(text):
    return " ".join(text.split())


@pytest.mark.parametrize(
    ("command", "expected"),
    [
        ("s fleet.size=6,dispatch.policy=rtv fleet.size=7,dispatch.policy=rtv", [(3, 5)]),
        ("s size=6,policy=insertion size=8", [(4, 2)]),
        ("s 'size=6 policy=rtv' s policy=insertion", [(3, 4)]),
        ("s case=6 case=1", [(6, 1)]),
        ("s policy=rtv policy=insertion", [(1, 2), (3, 4), (5, 6)]),
        ("s policy=rtv", [(3, 5), (5, 1)]),
        ("s", [(3, 5), (5, 1), (4, 6), (6, 2), (1, 2), (3, 4), (5, 6)]),
        ("s policy=rtv other", [(3, 2), (5, 1)]),
        ("s policy=rtv other size=6.0", [(3, 2)]),
    ],
)
def test_cases_are_named_by_settings_or_number_and_the_rest_is_matched(
    pairs, tmp_path, command, expected
):
    grid_sweep(tmp_path / "s", GRID)
    grid_sweep(tmp_path / "other", {"fleet.size": [7, 6, 20]})
    assert pairs(command) == expected


def test_cases_that_have_no_partner_are_named(tmp_path):
    a, b = (grid_sweep(tmp_path / f"s{n}", {"fleet.size": [7, n]}) for n in (8, 9))
    assert fleetsim.compare(a, b).attrs["notes"] == [
        "Left out of A, with no partner: fleet.size=8.",
        "Left out of B, with no partner: fleet.size=9.",
    ]


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ([300, float("inf")], "key=300 key=inf"),
        ([None, 0.5], "key= key=0.5"),
        ([False, True], "key=false key=true"),
        (["07:00", "1000"], "key=07:00 key=1000"),
        (["Delft, Netherlands", "Leiden"], "'key=Delft, Netherlands' key=Leiden"),
        (["/trips/may/t.csv", "/trips/june.csv"], "key=may/t.csv key=june.csv"),
        (["[1, 2]", "[1, 3]"], "key=[1,2] key=[1,3]"),
    ],
)
def test_any_kind_of_value_names_a_case(pairs, tmp_path, values, words):
    grid_sweep(tmp_path / "s", {"some.key": values})
    assert pairs(f"s {words}") == pairs("s") == [(1, 2)]


@pytest.mark.parametrize(
    ("command", "problem"),
    [
        ("s size=6 policy=insertion", "not clear which cases"),
        ("s s", "not clear which cases"),
        ("one s", "not clear which cases"),
        ("s size=9 size=6", "No case has size=9."),
        ("s case=7 case=1", "No case has case=7."),
        ("s seats=4 seats=6", "seats was not swept."),
        ("s case=1", "Name a second"),
    ],
)
def test_an_unclear_case_gets_a_list_of_choices_that_work(cli, pairs, tmp_path, command, problem):
    grid_sweep(tmp_path / "s", GRID)
    grid_sweep(tmp_path / "one", {})
    code, printed = cli("compare", *command.split())
    assert (code, problem in printed) == (2, True)
    choices = re.findall(r"^  (case=\d) +(\S+)$", printed, re.MULTILINE)
    assert len(choices) == 6
    assert pairs(f"s {choices[1][0]} {choices[4][1]}") == [(2, 5)]


@pytest.mark.parametrize(
    ("command", "problem"),
    [
        ("one", "holds one case. Name a second"),
        ("one size=6 s case=1", "has no cases. Leave out size=6"),
        ("nowhere s", "nowhere: no such folder"),
        ("s 6 7", "a case as KEY=VALUE"),
        ("size=6 s", "A case comes after its sweep"),
        ("s size=6 policy=rtv size=7", "Join the settings of one case with commas"),
        ("s size=6,size=7", "Put a space between two cases"),
        ("s --metric mean_wait", "Did you mean mean_wait_s?"),
        ("s --confidence 95", "such as 0.95"),
        ("s --json --csv", "Remove one"),
        (f"one {shlex.quote(str(STORED / 'unfinished'))}", "--resume"),
    ],
)
def test_bad_arguments_are_refused_with_the_fix(cli, tmp_path, command, problem):
    grid_sweep(tmp_path / "s", GRID)
    grid_sweep(tmp_path / "one", {})
    code, printed = cli("compare", *shlex.split(command))
    assert (code, problem in printed) == (2, True), printed


def test_too_many_comparisons_are_refused(tmp_path):
    swept = grid_sweep(tmp_path, {"fleet.size": range(502)})
    with pytest.raises(fleetsim.InputError, match=r"(?s)501 comparisons.*and 472 more"):
        fleetsim.compare(swept)
    assert len(fleetsim.compare(swept, case_a={"size": 1}, case_b={"size": 500})) == 1


def test_few_words_go_each_with_each_and_many_or_a_list_with_the_first(pairs, tmp_path):
    grid_sweep(tmp_path / "few", {"policy": list("abc")})
    grid_sweep(tmp_path / "many", {"policy": list("abcde")})
    listed = [({"a": n, "b": n}, {"mean_wait_s": [n * 100]}) for n in (1, 2, 3)]
    made_up_sweep(tmp_path / "listed", listed)
    assert pairs("few") == [(1, 2), (1, 3), (2, 3)]
    assert pairs("many") == [(1, 2), (1, 3), (1, 4), (1, 5)]
    assert pairs("listed") == [(1, 2), (1, 3)]


def test_a_case_with_no_finished_run_does_not_stop_the_others(cli, tmp_path):
    waits = [100, 200], [110, 230], ["failed", "failed"]
    made_up_sweep(tmp_path / "s", [({"n": n}, {"mean_wait_s": x}) for n, x in enumerate(waits)])
    code, printed = cli("compare", "s")
    assert code == 0
    assert "could be chance" in printed
    assert "no run of B has finished" in printed
    assert "up to 1 in 20 will be called real" in flowing(printed)


def test_csv_is_the_data_frame_and_holds_no_formula(cli, tmp_path):
    for name in ("=A1", "b"):
        grid_sweep(tmp_path / name, {})
    printed = cli("compare", "=A1", "b", "--csv")[1]
    table = pd.read_csv(io.StringIO(printed), nrows=1)
    expected = fleetsim.compare("=A1", "b").assign(case_a="'=A1")
    pd.testing.assert_frame_equal(table, expected, check_dtype=False)


def test_settings_and_files_that_differ_are_listed_and_nothing_else(town, tmp_path):
    a = fleetsim.run(fleetsim.Scenario.load(town))
    moved = shutil.copytree(town.parent, tmp_path / "moved") / town.name
    settings = {"fleet.size": 2, "dispatch.policy": "insertion"}
    (about,) = fleetsim.compare(a, fleetsim.run(fleetsim.Scenario.load(moved, settings))).attrs[
        "comparisons"
    ]
    assert about["settings"] == {
        "fleet.size": {"a": "3", "b": "2"},
        "dispatch.policy": {"a": "rtv", "b": "insertion"},
    }
    assert about["notes"] == []

    (town.parent / "trips" / "b.csv").unlink()
    (about,) = fleetsim.compare(a, fleetsim.run(fleetsim.Scenario.load(town))).attrs["comparisons"]
    assert list(about["settings"]) == ["demand.path"]
    assert about["settings"]["demand.path"]["b"].endswith("with other content")
    assert "do not have the same requests (24 and 12" in about["notes"][0]


def test_the_advice_on_two_runs_leads_to_paired_seeds(cli, town, client):
    cli("run", town, "--out", "my run")
    cli("run", town, "--out", "other", "--set", "fleet.size=1", "--set", "seed=40")
    code, printed = cli("compare", "my run", "other")
    assert (code, "One seed cannot tell" in printed, "interval" in printed) == (0, True, False)
    assert "A has seed 0, B has seed 40" in flowing(printed)
    *sweeps, compare = map(shlex.split, re.findall(r"^  fleetsim (.*)", printed, re.MULTILINE))
    for command in sweeps:
        assert cli(*command, "--scheduler", client.scheduler.address)[0] == 0
    assert "The difference is real, over 10 paired seeds" in cli(*compare)[1]
    a, b = (fleetsim.load_sweep(folder).runs["service_rate"] for folder in compare[1:])
    row = json.loads(cli(*compare, "--json")[1])["comparisons"][0]["metrics"]["service_rate"]
    assert row["p_value"] == pytest.approx(stats.ttest_rel(b, a).pvalue)


def test_a_sweep_ends_with_the_same_sentence_and_says_how_to_vary_the_day(cli, town, client):
    command = ["sweep", town, "--over", "fleet.size=1,3", "--seeds", 3, "--out", "s"]
    command += ["--scheduler", client.scheduler.address]
    printed = flowing(cli(*command)[1])
    assert f"Vehicles from 1 to 3 {fleetsim.compare('s')['sentence'][0]}" in printed
    assert "Every seed has the same requests" in printed
    ways = re.findall(r"--set (\S+)", printed)
    assert len(ways) == 2
    for setting in ways:
        code, printed = cli(*command, "--set", setting)
        assert (code, "same requests" in flowing(printed + cli("compare", "s")[1])) == (0, False)


def test_a_run_of_the_first_release_is_compared_but_for_its_hours(cli):
    old = fleetsim.load_sweep(STORED / "sweep")
    run = old.result(old.runs["run_id"][0])
    assert set(fleetsim.compare(old, run)["verdict"]) == {"identical"}
    table = fleetsim.compare(old, fleetsim.run(run.scenario)).set_index("metric")
    assert table.loc["service_rate", "a"] == pytest.approx(8 / 12)
    assert table.loc[["mean_passengers", "rides_per_vehicle_hour"], "verdict"].eq("missing").all()
    (about,) = table.attrs["comparisons"]
    assert about["settings"] == {}
    assert "A was made by an earlier fleetsim" in about["notes"][0]


def test_a_pickup_time_that_follows_from_the_limits_is_no_other_demand(scenario):
    trips = pd.DataFrame(
        {"time": [None, 50], "arrive_by": [2000, None], "origin_node": 0, "destination_node": 3}
    )
    a, b = (
        fleetsim.run(scenario.with_settings({"service.max_delay_s": limit_s}), requests=trips)
        for limit_s in (300, 600)
    )
    assert a.requests["request_time_s"].max() != b.requests["request_time_s"].max()
    (about,) = fleetsim.compare(a, b).attrs["comparisons"]
    assert (list(about["settings"]), about["notes"]) == (["service.max_delay_s"], [])
