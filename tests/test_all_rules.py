"""All the rules of a service at once, in random small towns, under each on-demand dispatcher."""

from collections import Counter

import numpy as np
import pytest

import fleetsim
from tests import support
from tests.towns import POLICIES, town

CASES = [(seed, POLICIES[seed % len(POLICIES)]) for seed in range(40)]
CASES += [(115, "insertion")]  # a drive of no time, as both the hour and the shift change


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    return {case: town(*case, tmp_path_factory.mktemp("town")).run() for case in CASES}


@pytest.mark.parametrize("case", CASES, ids=str)
def test_the_audit_passes_and_the_figures_add_up(runs, case):
    audit, summary = runs[case].audit(), runs[case].summary
    assert audit.passed, audit
    outcomes = ("served", "rejected", "cancelled", "no_shows")
    assert summary["requests"] == sum(summary.get(outcome, 0) for outcome in outcomes)
    driven_km = summary["revenue_km"] + summary["deadhead_km"]
    assert driven_km == pytest.approx(summary["total_vehicle_km"])
    assert 0 <= summary["revenue_hours"] <= summary["vehicle_hours"] + 1e-9


def test_the_towns_put_every_rule_to_work(runs):
    seen = Counter()
    for run in runs.values():
        requests, shifts = run.requests, run.shifts
        served = requests[requests.status == "served"]
        seen.update([*requests.status, *requests.reject_reason, *run.retimings.get("cause", ())])
        for column in ("wheelchairs", "arrive_by_s", "arrive_after_s", "walk_s", "late_s"):
            seen[column] += int((served[column] > 0).sum()) if column in served else 0
        seen["breaks"] += shifts.break_from_s.count()
        seen["late returns"] += int((shifts.returned_s > shifts.return_by_s).sum())
        seen["further shifts"] += int((shifts["shift"] > 0).sum())
    expected = (
        *("cancelled", "no_show", "gave_up", "no_wheelchair_space", "cannot_arrive_in_time"),
        *("fully_booked", "traffic", "late_start", "wheelchairs", "arrive_by_s", "arrive_after_s"),
        *("walk_s", "late_s", "breaks", "late returns", "further shifts", "noise"),
    )
    assert [what for what in expected if not seen[what]] == []


@pytest.mark.parametrize("case", CASES[:15], ids=str)
def test_a_run_resumed_at_any_window_has_the_tables_of_an_unbroken_one(runs, case, tmp_path):
    whole, (scenario, given) = runs[case], town(*case, tmp_path)
    windows = whole.windows
    # Every other run is saved in mid-break, if it has one.
    if case[0] % 2 and (resting := windows.filter(like="on_break").any(axis="columns")).any():
        windows = windows[resting]
    saved_s = np.random.default_rng(case[0]).choice(windows.time_s)
    with fleetsim.Simulation(scenario, tmp_path / "run", **given) as simulation:
        while simulation.time_s < saved_s:
            simulation.step()
        simulation.checkpoint()
        simulation.step()
    with fleetsim.Simulation(scenario, tmp_path / "run", resume=True, **given) as simulation:
        assert simulation.time_s == saved_s
        resumed = simulation.result()
    support.assert_same_tables(resumed, whole)
    assert resumed.shifts.equals(whole.shifts)
