import numpy as np
import pandas as pd
import pytest
from scipy import stats

import fleetsim
from fleetsim.cli.means import means_text
from tests.sweeps.made_up import made_up_sweep


@pytest.fixture
def swept(tmp_path):
    (tmp_path / "sweep.json").write_text('{"format_version": 1}')
    runs = {
        "run_id": list("abcdef"),
        "fleet.path": ["<script>.csv"] * 3 + [None] * 3,
        "seed": [0, 1, 2] * 2,
        "status": ["finished"] * 4 + ["failed", "pending"],
        "error": [None] * 4 + ["<img>", None],
        "service_rate": [0.5, 0.6, 0.85, 0.9, None, None],
    }
    pd.DataFrame(runs).to_parquet(tmp_path / "sweep.parquet")
    return fleetsim.load_sweep(tmp_path)


@pytest.mark.parametrize("confidence", [0.8, 0.95])
def test_intervals_are_student_s_and_need_two_runs(swept, confidence):
    means = swept.means(confidence=confidence)
    expected = stats.ttest_1samp([0.5, 0.6, 0.85], 0).confidence_interval(confidence)
    assert means["runs"].tolist() == [3, 1]
    np.testing.assert_allclose(
        means[["service_rate", "service_rate_low", "service_rate_high"]],
        [[0.65, *expected], [0.9, np.nan, np.nan]],
    )


def test_users_text_stays_text_in_a_notebook(swept):
    page = swept._repr_html_()
    assert "&lt;script&gt;" in page
    assert "<script>" not in page
    assert "<img>" not in page


def test_a_wrong_name_is_refused_with_the_fix(swept):
    with pytest.raises(fleetsim.InputError, match="Did you mean service_rate"):
        swept.means("servce_rate")
    with pytest.raises(fleetsim.InputError, match="has not been made"):
        swept.result("f")
    with pytest.raises(fleetsim.InputError, match="no run"):
        swept.result("..")


def test_a_damaged_or_newer_sweep_is_refused(swept):
    (swept.path / "sweep.parquet").write_text("PAR1")
    with pytest.raises(fleetsim.InputError, match="Run the sweep again"):
        fleetsim.load_sweep(swept.path)
    (swept.path / "sweep.json").write_text('{"format_version": 99}')
    with pytest.raises(fleetsim.InputError, match="Upgrade"):
        fleetsim.load_sweep(swept.path)


def test_the_table_shows_a_wait_that_is_asked_for_and_bears_a_case_with_no_rate(tmp_path):
    metrics = {"service_rate": [0.5], "p90_wait_s": [200], "max_wait_s": [300]}
    cases = [({"n": 1}, metrics), ({"n": 2}, {name: [None] for name in metrics})]
    text = means_text(made_up_sweep(tmp_path, cases), curve=True, also=["p90_wait_s"])
    assert [" ".join(line.split()) for line in text.splitlines()] == [
        "n Runs Served Wait p90 (s)",
        f"1 1 50.0% 200 |{'#' * 15} |",
        "2 1 - - | |",
    ]


def test_a_sweep_bears_a_run_in_which_every_rider_cancels(scenario, client):
    trips = pd.DataFrame({"time": [900], "booking_time": 0, "cancel_time": 10})
    trips = trips.assign(origin_node=0, destination_node=3)
    runs = fleetsim.sweep(scenario, {"fleet.size": [1]}, requests=trips, client=client).runs
    assert runs[["status", "cancelled"]].to_numpy().tolist() == [["finished", 1]]
    assert runs["service_rate"].isna().all()
