"""The differences and their verdicts, against sums by hand, SciPy and simulation."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import fleetsim
from fleetsim.sweeps.comparing.statistics import differences, holm, judged
from tests.sweeps.made_up import OVERLAPPING, made_up_sweep

TESTED = ["difference", "low", "high", "p_value"]


@pytest.fixture
def compared(tmp_path):
    """Compares two cases, each given as waits or as a dict of metrics."""

    def compare(a, b, **options):
        sides = [
            each if isinstance(each, dict) and "mean_wait_s" in each else {"mean_wait_s": each}
            for each in (a, b)
        ]
        cases = [({"fleet.size": size}, side) for size, side in enumerate(sides, 8)]
        return fleetsim.compare(made_up_sweep(tmp_path, cases), **options).set_index("metric")

    return compare


def notes(table):
    return " ".join(table.attrs["comparisons"][0]["notes"])


def by_scipy(test, confidence=0.95):
    return [*test.confidence_interval(confidence), test.pvalue]


def test_three_seeds_give_the_interval_that_is_worked_out_by_hand(compared):
    """The differences are 8, 10 and 12, so t = 10 / (2 / sqrt 3), with 2 degrees of freedom."""
    row = compared([100, 200, 300], [108, 210, 312]).loc["mean_wait_s"]
    margin = 4.302653 * 2 / 3**0.5
    p_value = 1 - (75 / 77) ** 0.5
    assert row[["a", "b", *TESTED]].tolist() == pytest.approx(
        [200, 210, 10, 10 - margin, 10 + margin, p_value]
    )
    assert row["sentence"] == (
        "The difference is real, over 3 paired seeds: mean wait +10.0 ± 5.0 s."
    )


def test_a_difference_that_overlapping_intervals_hide_is_real(tmp_path):
    cases = [({"policy": name}, {"service_rate": rates}) for name, rates in OVERLAPPING.items()]
    swept = made_up_sweep(tmp_path, cases)
    means = swept.means("service_rate")
    assert means["service_rate_low"][0] < means["service_rate"][1] < means["service_rate_high"][0]
    (row,) = fleetsim.compare(swept).itertuples()
    assert (row.verdict, row.p_value) == ("real", pytest.approx(0.00084, abs=1e-5))
    assert "requests served -1.80 ± 0.56 points" in row.sentence


@pytest.mark.parametrize("confidence", [0.8, 0.95])
def test_each_metric_agrees_with_scipy_on_the_seeds_where_it_has_both_values(confidence):
    random = np.random.default_rng(0)
    a, b = (pd.DataFrame(random.normal(size=(12, 30))) for _ in "ab")
    a, b = (side.mask(random.random(side.shape) < 0.1) for side in (a, b))
    table = differences(a, b.sample(frac=1, random_state=0), confidence)
    for metric in a:
        both = a[metric].notna() & b[metric].notna()
        expected = by_scipy(stats.ttest_rel(b[metric][both], a[metric][both]), confidence)
        assert table.loc[metric, TESTED[1:]].tolist() == pytest.approx(expected)
        assert table.loc[metric, "a"] == pytest.approx(a[metric][both].mean())


@pytest.mark.parametrize(("seeds", "first_of_b"), [(2, 0), (5, 0), (8, 3), (8, 8)])
def test_95_of_100_intervals_hold_the_true_difference(seeds, first_of_b):
    """Days are skewed and vary far more than the cases do. 0.015 is over 4 standard errors."""
    random, trials = np.random.default_rng(1), 4000
    days = pd.DataFrame(random.gamma(8, 30, (seeds + first_of_b, trials)))
    a = (days + random.normal(0, 5, days.shape))[:seeds]
    b = (days + 7 + random.normal(0, 10, days.shape))[first_of_b:]
    table = differences(a, b)
    assert ((table["low"] < 7) & (table["high"] > 7)).mean() == pytest.approx(0.95, abs=0.015)


def test_among_ten_metrics_that_do_not_differ_one_is_seldom_called_real():
    random, trials = np.random.default_rng(2), 400
    table = differences(*(pd.DataFrame(random.normal(size=(6, 10 * trials))) for _ in "ab"))
    verdicts = [set(judged(rows, 0.95)["verdict"]) for _, rows in table.groupby(table.index // 10)]
    assert 0.02 < np.mean(["real" in each for each in verdicts]) < 0.08
    assert np.mean([each != {"could be chance"} for each in verdicts]) > 0.3


def test_holm_s_rule_by_hand():
    adjusted = holm(pd.Series([0.04, 0.01, np.nan, 0.03, 0.9]))
    np.testing.assert_allclose(adjusted, [0.09, 0.04, np.nan, 0.09, 0.9])


def test_a_weak_difference_is_real_alone_but_only_possibly_among_many(compared):
    others = ("mean_delay_s", "total_vehicle_km", "mean_passengers")
    a = {"mean_wait_s": [100, 200, 300]} | dict.fromkeys(others, (1, 2, 3))
    b = {"mean_wait_s": [108, 210, 312]} | dict.fromkeys(others, (2, 1, 3.5))
    table = compared(a, b)
    assert table["verdict"].tolist() == ["possibly real", *["could be chance"] * 3]
    assert table["sentence"].iloc[0].startswith("The difference is possibly real")
    assert compared(a, b, metrics="mean_wait_s")["verdict"].tolist() == ["real"]


@pytest.mark.parametrize(
    ("a", "b", "verdict", "words"),
    [
        ([100], [130], "untested", "One seed cannot tell whether the difference is real: mean"),
        ([100], [130, 90, 80], "untested", "mean wait +30 s."),
        ({7: 100}, [130, 90, 80, 140], "untested", "mean wait +10 s."),
        ([100], [100], "identical", "identical in one seed."),
        ([100, 150], [100, 150], "identical", "identical over 2 paired seeds."),
        ([0.3, 0.6], [0.1 + 0.2, 0.6], "identical", "There is no difference"),
        ([100.1, 150.7], [100.4, 151.0], "constant", "does not vary, over 2 paired seeds"),
        ([100, 100], [130, 130], "exact", "The seed changes nothing"),
        ([100, 100], {5: 130, 6: 130}, "exact", "untested for any other day"),
        ([100, 150], [None, None], "missing", "There is nothing to compare"),
    ],
)
def test_no_interval_is_given_where_there_is_no_spread_to_go_by(compared, a, b, verdict, words):
    row = compared(a, b).loc["mean_wait_s"]
    assert row["verdict"] == verdict
    assert row[TESTED[1:]].isna().all()
    assert words in row["sentence"]


def test_differences_that_cancel_out_are_not_called_identical(compared):
    assert compared([100, 150], [150, 100])["verdict"].tolist() == ["could be chance"]


def test_seeds_that_only_one_side_has_are_left_out_and_named(compared):
    table = compared([100, 200, 300, 900], [108, 210, 312])
    assert table.loc["mean_wait_s", ["a", "difference", "runs_a"]].tolist() == [200, 10, 3]
    assert "A has 4 seeds, B has 3 seeds, and they share 3" in notes(table)


@pytest.mark.parametrize("first_of_b", [6, 5, 4])
@pytest.mark.parametrize("waits", [[150, 170, 160, 190, 140], [150] * 5])
def test_sides_with_few_or_no_seeds_in_common_get_welch_s_interval(compared, first_of_b, waits):
    a = [100, 120, 90, 130, 95, 110]
    table = compared(a, dict(enumerate(waits, first_of_b)))
    moments = [each for x in (waits, a) for each in (np.mean(x), np.std(x, ddof=1), len(x))]
    expected = stats.ttest_ind_from_stats(*moments, equal_var=False)
    assert table["p_value"].tolist() == pytest.approx([expected.pvalue])
    assert "over 6 and 5 unpaired runs" in table["sentence"].iloc[0]
    assert "cannot be paired" in notes(table)


def test_runs_that_failed_or_are_pending_take_their_partners_with_them(compared):
    table = compared([100, 200, 300, 400, 500], [108, 210, 312, "failed", "pending"])
    assert table["difference"].tolist() == [10]
    assert "1 of B's 5 runs failed" in notes(table)
    assert "It broke." in notes(table)
    assert "1 of B's 5 runs, not yet made" in notes(table)
    with pytest.raises(fleetsim.InputError, match=r"No run of fleet.size=9 .*It broke"):
        compared([100, 200], ["failed", "pending"])


def test_a_metric_that_is_null_in_places_or_on_one_side_is_named(compared):
    table = compared(
        {"mean_wait_s": [100, 200, 300, 50], "cost_per_ride": [9, 8, 7, 6]},
        {"mean_wait_s": [108, 210, 312, None]},
    )
    assert table["verdict"].to_dict() == {"mean_wait_s": "real", "cost_per_ride": "missing"}
    assert "B has no value for cost per ride." in notes(table)
    assert "Some runs of B have no value for mean wait" in notes(table)


def test_the_metrics_of_features_that_are_not_in_use_are_left_out(compared):
    unused = {"mean_wait_s": [1], "on_time_rate": [1], "mean_walk_s": [0], "cost_per_ride": [None]}
    assert compared(unused, unused).index.tolist() == ["mean_wait_s"]
    used = dict.fromkeys([*unused, "rides_per_vehicle_hour", "wheelchair_service_rate"], (0.5,))
    assert set(compared(unused, used).index) == set(used)


def test_a_sentence_on_many_metrics_names_the_largest_change(compared):
    small = ["service_rate", "mean_wait_s", "mean_delay_s", "cost_per_ride", "total_vehicle_km"]
    a = {name: [0.5] for name in (*small, "on_time_rate", "wheelchair_service_rate")}
    b = {name: [0.51] for name in a} | {"wheelchair_service_rate": [0.9]}
    said = compared(a, b)["sentence"].iloc[0]
    assert said.endswith("wheelchair requests served +40.0 points, and 2 more.")
