"""A sweep's plots and report, from tables of runs whose figures are known."""

import itertools
import json
import shutil

import numpy as np
import pandas as pd
import pytest
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from scipy import stats

import fleetsim
from fleetsim import plots
from fleetsim.report import sweep_page
from fleetsim.results.names import measure_of, setting_texts
from fleetsim.sweeps import folder as layout
from tests.report import runs
from tests.sweeps.made_up import OVERLAPPING, made_up_sweep

GRID = {"fleet.capacity": [1, 4], "fleet.size": [1000, 90, 200]}


@pytest.fixture(scope="module")
def one_run():
    return runs.empty_run()


@pytest.fixture
def sweep_of(tmp_path, one_run):
    """Makes a sweep in which case n, with seed s, serves n * 10 + s per cent."""

    def make(cases, seeds=3, failed=()):
        if isinstance(cases, dict):
            cases = [
                dict(zip(cases, row, strict=True)) for row in itertools.product(*cases.values())
            ]
        rows = [
            {"run_id": "run", **case, "seed": seed}
            | (
                {"status": "failed", "error": runs.HOSTILE}
                if number in failed
                else {"status": "finished", "error": None, "service_rate": number / 10 + seed / 100}
            )
            for number, case in enumerate(cases)
            for seed in range(seeds)
        ]
        pd.DataFrame(rows).to_parquet(tmp_path / layout.TABLE)
        (tmp_path / layout.MANIFEST).write_text(json.dumps({"format_version": 1}))
        (tmp_path / layout.RUNS).mkdir()
        shutil.copytree(one_run.path, tmp_path / layout.RUNS / "run")
        return fleetsim.load_sweep(tmp_path)

    return make


def drawn(sweep, **options):
    return plots.sweep_figure(sweep, "service_rate", Figure().subplots(), **options)


def texts(labels):
    return [label.get_text() for label in labels]


def test_a_grid_is_a_line_for_each_other_setting_with_students_interval(sweep_of):
    ax = drawn(sweep_of(GRID))
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("Vehicles", "Requests served (%)")
    assert texts(ax.get_legend().get_texts()) == ["1", "4"]
    line, _, (whiskers,) = ax.containers[1]
    np.testing.assert_allclose(line.get_xydata(), [[90, 41], [200, 51], [1000, 31]])
    interval = stats.t.interval(0.95, 2, loc=41, scale=stats.sem([40, 41, 42]))
    np.testing.assert_allclose(whiskers.get_segments()[0][:, 1], interval)


def test_the_axis_and_the_cases_can_be_chosen(sweep_of):
    sweep = sweep_of(GRID)
    ax = drawn(sweep, by="fleet.capacity", where={"fleet.size": 90})
    np.testing.assert_allclose(ax.containers[0][0].get_xydata(), [[1, 11], [4, 41]])
    with pytest.raises(fleetsim.InputError, match="was not swept"):
        drawn(sweep, by="size")
    with pytest.raises(fleetsim.InputError, match="No case has"):
        drawn(sweep, where={"fleet.size": 7})


@pytest.mark.parametrize(
    ("cases", "rows"),
    [
        ({"dispatch.policy": ["rtv", "$^$"]}, ["rtv", "$^$"]),
        ({"service.max_wait_s": [300, np.inf]}, ["300", "no limit"]),
        ([{"a": 1, "b": None}, {"a": 2, "b": "x"}], ["1, none", "2, x"]),
    ],
)
def test_cases_that_form_no_line_are_rows(sweep_of, cases, rows):
    ax = drawn(sweep_of(cases))
    ax.figure.draw_without_rendering()
    assert texts(ax.get_yticklabels()) == rows
    np.testing.assert_allclose(ax.containers[0][0].get_xydata()[:, 0], [1, 11])


def test_too_many_lines_are_split_into_panels(sweep_of):
    sweep = sweep_of({"a": range(4), "b": range(3), "c": ["x", "y", "z"]}, seeds=1)
    panels = sweep_page.sweep_content(sweep)["panels"]
    assert [panel.title for panel in panels] == ["c: x", "c: y", "c: z"]
    assert len({panel.charts[0].image for panel in panels}) == 3


def test_the_table_sorts_by_value_and_keeps_failed_cases_last(visit, sweep_of):
    page = visit(fleetsim.write_report(sweep_of(GRID, failed=[1]).path), width=340)

    def sorted_by(heading, column):
        page.locator("#cases").get_by_role("button", name=heading).click()
        cells = page.locator(f"#cases td:nth-child({column})").all_inner_texts()
        return [cell.split()[0] for cell in cells]

    assert sorted_by("Vehicles", 2) == ["90", "90", "200", "200", "1,000", "1,000"]
    assert sorted_by("served", 3) == ["1.0", "21.0", "31.0", "41.0", "51.0", "n/a"]
    assert sorted_by("served", 3) == ["51.0", "41.0", "31.0", "21.0", "1.0", "n/a"]
    assert "± 2.5" in page.locator("#cases").inner_text()
    assert f"3 failed: {runs.HOSTILE}" in page.locator(".notice:not(.warnings)").inner_text()
    assert page.evaluate("document.documentElement.scrollWidth") <= 340


def test_swept_values_stay_text(visit, sweep_of):
    page = visit(fleetsim.write_report(sweep_of({"network.place": [runs.HOSTILE, "_b"]}, seeds=1)))
    assert page.locator("#cases td").first.inner_text() == runs.HOSTILE
    assert page.locator("img").evaluate("(image) => image.naturalWidth") > 0
    assert "no intervals" in page.locator("main").inner_text()


@pytest.mark.parametrize(("cases", "failed"), [(GRID, range(6)), ([{}], ())])
def test_a_sweep_with_nothing_to_plot_still_has_its_table(visit, sweep_of, cases, failed):
    sweep = sweep_of(cases, failed=failed)
    page = visit(fleetsim.write_report(sweep))
    assert page.locator("#cases tbody tr").count() == len(sweep.runs) / 3
    with pytest.raises(fleetsim.InputError, match="A sweep has no replay"):
        fleetsim.write_report(sweep, replay="07:00-08:00")


def test_figures_get_their_units_and_paths_lose_their_folders():
    assert measure_of("p95_in_vehicle_delay_s").label == "95th percentile in-vehicle delay (min)"
    assert measure_of("distance_saved_share") == ("Distance saved share", "%", 100)
    assert setting_texts("demand.path", ["/a/may/t.csv", "/a/june/t.csv"]) == [
        "may/t.csv",
        "june/t.csv",
    ]


def test_a_warning_is_shown_once_with_the_runs_that_have_it(sweep_of):
    sweep = sweep_of({"fleet.size": [1, 2]}, seeds=2)
    shutil.copytree(sweep.path / layout.RUNS / "run", sweep.path / layout.RUNS / "other")
    sweep.runs.loc[0, "run_id"] = "other"
    for run_id, notes in (
        ("run", ["Warning: <All>", "Plain"]),
        ("other", ["Warning: <All>", "Warning: One"]),
    ):
        (sweep.path / layout.RUNS / run_id / "provenance.json").write_text(
            json.dumps({"notes": notes})
        )
    assert sweep_page.sweep_content(sweep)["warnings"] == ["<All>", "In 1 of 4 runs: One"]
    assert "<li>&lt;All&gt;</li>" in fleetsim.write_report(sweep).read_text(encoding="utf-8")


def bars(ax):
    """Return the ends of the thick bars."""
    drawn = [each for each in ax.collections if isinstance(each, LineCollection)]
    return [ends for each in drawn if each.get_linewidth()[0] > 5 for ends in each.get_segments()]


@pytest.mark.parametrize(
    ("cases", "axis", "reference"),
    [
        ([{"policy": "rtv"}, {"policy": "insertion"}], 0, "from rtv"),
        ([{"fleet.size": 8}, {"fleet.size": 9}], 1, "from the next lower value of vehicles"),
        ([{"n": n, "policy": name} for n in (1, 2) for name in OVERLAPPING], 1, "from rtv"),
    ],
)
def test_a_bar_misses_the_other_case_where_the_whiskers_overlap(tmp_path, cases, axis, reference):
    rates = ({"service_rate": each} for each in itertools.cycle(OVERLAPPING.values()))
    ax = drawn(made_up_sweep(tmp_path, zip(cases, rates, strict=False)))
    first, second = 100 * np.array(list(OVERLAPPING.values()))
    interval = first.mean() + np.array(stats.ttest_rel(second, first).confidence_interval())
    np.testing.assert_allclose([bar[:, axis] for bar in bars(ax)], [interval] * (len(cases) // 2))
    assert interval.max() < first.mean()
    assert reference in " ".join(ax.texts[0].get_text().split())


def test_a_bar_is_laid_off_from_its_reference_though_a_seed_is_missing(tmp_path):
    rates = [0.5, 0.6, 0.7, 0.1], [0.52, 0.61, 0.73, "failed"]
    sweep = made_up_sweep(tmp_path, [({"n": n}, {"service_rate": x}) for n, x in enumerate(rates)])
    (bar,) = bars(drawn(sweep))
    assert bar[:, 1].mean() == pytest.approx(47.5 + 2)
    assert bars(drawn(sweep, where={"n": 1})) == []


def test_the_page_has_the_differences_and_the_sentence_of_compare(visit, tmp_path, one_run):
    names = "rtv", runs.HOSTILE
    costs = [9.0, 9.5, 8.5, 9.2, 8.8], [9.3, 9.2, 8.6, 9.0, 9.0]
    cases = [
        ({"dispatch.policy": name}, {"service_rate": rates, "cost_per_ride": cost})
        for name, rates, cost in zip(names, OVERLAPPING.values(), costs, strict=True)
    ]
    sweep = made_up_sweep(tmp_path, cases)
    for run_id in sweep.runs["run_id"]:
        shutil.copytree(one_run.path, tmp_path / layout.RUNS / run_id)
    page = visit(fleetsim.write_report(sweep), width=340)
    said = page.locator(".verdicts dd").inner_text()
    assert said.split() == fleetsim.compare(sweep)["sentence"][0].split()
    assert page.locator(".verdicts dt").inner_text() == f"Dispatcher from rtv to {runs.HOSTILE}"
    assert page.locator("#differences strong").all_inner_texts() == ["-1.80"]
    assert page.locator("#differences td").last.inner_text().split() == ["+0.02", "±", "0.32"]
    assert page.locator("figcaption").all_inner_texts() == ["Requests served", "Cost per ride"]
    assert page.evaluate("document.documentElement.scrollWidth") <= 340
