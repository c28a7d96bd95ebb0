"""Whatever is altered in a sound run, the audit notices, or the manual says that it cannot."""

import copy
import sys
from pathlib import Path

import pandas as pd
import pytest

import fleetsim
from fleetsim.results.audit.policies import POLICIES
from fleetsim.results.policies import METRICS
from fleetsim.scenario.dispatch import POLICY_SETTINGS
from tests.results.runs import RUNS, run_of
from tests.support import TABLES

SUMMARY_RULE = "the summary matches the tables"
# Inputs that a small change leaves true to the rest, and the dispatcher's own word.
TAKEN_AS_STATED = {
    "requests": {"booking_time_s", "max_wait_s", "max_delay_s", "promised_pickup_s"}
    | {"arrive_after_s", "arrive_by_s", "cancel_time_s"},
    "vehicles": {"capacity", "wheelchair_spaces", "start_time_s"},
    "shifts": {"break_end_s"},
    "windows": {"objective", "bound"},
    "skipped": {"row"},
}


@pytest.fixture(params=RUNS)
def each_run(request):
    return run_of(request.param)


def with_changed(run, name, value):
    other = copy.copy(run)
    setattr(other, name, value)
    return other


def broken_rules(run):
    return [check.rule for check in run.audit().failures]


def other_metric(value):
    if isinstance(value, dict):
        return value | {next(iter(value), "no_reason"): 99}
    if value is None:
        return 0.0
    return value + 1 if isinstance(value, int) else value * 1.0001 + 1e-5


def test_every_policy_has_a_run_here_and_its_metrics_audited():
    assert set(POLICY_SETTINGS) <= {run_of(name).scenario.dispatch.policy for name in RUNS}
    assert set(METRICS) == set(POLICIES)


def test_each_metric_of_the_summary_is_caught_when_it_is_altered(each_run):
    summary = each_run.summary
    others = {name: other_metric(summary[name]) for name in summary if name != "format_version"}
    (failure,) = with_changed(each_run, "summary", summary | others).audit().failures
    # The rule has a row for each metric.
    assert (failure.rule, failure.violations) == (SUMMARY_RULE, len(others))


@pytest.mark.parametrize("value", [None, float("nan"), "12", True, [], {}])
def test_a_metric_that_is_no_number_is_caught(value):
    run = run_of("insertion")
    for name in ("skipped", "p95_wait_s"):
        assert not with_changed(run, "summary", run.summary | {name: value}).audit()


def test_a_metric_that_is_missing_or_unknown_is_caught():
    run = run_of("own dispatcher")
    for name in ("operating_cost", "overtime_hours", "skip_reasons"):
        rest = {key: value for key, value in run.summary.items() if key != name}
        assert f"{name} is absent" in repr(with_changed(run, "summary", rest).audit())
    boast = with_changed(run, "summary", run.summary | {"trip_reduction": 0.9})
    assert "trip_reduction is 0.9, and by the tables it is absent" in repr(boast.audit())


def altered(table, column):
    """Yield the table with another value in the column's first filled cell, and then with none."""
    cells = table[column]
    row = cells.notna().argmax()
    value = cells[row]
    if cells.dtype == bool:
        other = not value
    elif pd.api.types.is_numeric_dtype(cells):
        other = 3 if pd.isna(value) or value == float("inf") else value + 1
    else:
        other = next((word for word in cells.dropna() if word != value), "other")
    yield table.assign(**{column: cells.where(cells.index != row, other)})
    if cells.dtype != bool and pd.notna(value):
        yield table.assign(**{column: cells.where(cells.index != row)})


@pytest.mark.parametrize("name", TABLES)
def test_each_column_is_caught_when_a_cell_is_altered_or_emptied(name):
    run = run_of("insertion")
    table = getattr(run, name)
    unnoticed = {
        column
        for column in table
        if any(with_changed(run, name, other).audit() for other in altered(table, column))
    }
    assert unnoticed <= TAKEN_AS_STATED.get(name, set())


@pytest.mark.parametrize("name", ["requests", "vehicles", "shifts", "windows", "retimings"])
def test_so_is_each_column_of_the_services_rules(name):
    run = run_of("microtransit")
    table, plain = getattr(run, name), getattr(run_of("insertion"), name)
    unnoticed = {
        column
        for column in (table if plain.empty else table.columns.difference(plain.columns))
        if any(with_changed(run, name, other).audit() for other in altered(table, column))
    }
    assert unnoticed <= TAKEN_AS_STATED.get(name, set())


def test_text_in_place_of_numbers_is_a_failure_and_no_crash():
    run = run_of("insertion")
    audit = with_changed(run, "requests", run.requests.assign(wait_s="short")).audit()
    assert "wait_s of requests" in repr(audit)


@pytest.mark.parametrize("name", TABLES)
def test_a_lost_or_repeated_row_is_caught(name):
    run = run_of("insertion")
    table = getattr(run, name)
    for rows in (table.drop(len(table) // 2), pd.concat([table[:1], table])):
        assert not with_changed(run, name, rows.reset_index(drop=True)).audit()


def test_the_audit_runs_no_code_of_fleetsim_but_its_own_and_the_readers(each_run):
    run = fleetsim.load(each_run.path)
    assert run.scenario
    package, called = Path(fleetsim.__file__).parent, set()
    sys.setprofile(lambda frame, *_: called.add(frame.f_code.co_filename))
    try:
        assert run.audit()
    finally:
        sys.setprofile(None)
    own = {
        path.relative_to(package).as_posix()
        for path in map(Path, called)
        if path.is_relative_to(package)
    }
    assert "results/audit/summary.py" in own
    readers = {f"results/{name}.py" for name in ("result", "stored", "migration", "provenance")}
    readers |= {"files/saved_network.py", "files/text.py", "scenario/time.py"}
    assert {name for name in own if not name.startswith("results/audit/")} <= readers
