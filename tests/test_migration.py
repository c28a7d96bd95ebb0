"""A field or a column can be added, renamed or retired by one line in `results/migration.py`."""

import json
import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import fleetsim
from fleetsim.engine.checkpoint.matching import fingerprint
from fleetsim.engine.inputs import load_inputs
from fleetsim.results import migration
from fleetsim.results.migration import Changes, UnknownFieldError, migrate
from fleetsim.results.recorder import Recorder, describe_layout
from tests import support
from tests.support import STORED

SCENARIO = fleetsim.Scenario.from_settings(
    {"fleet.size": 2, "network.hourly_speed_factors": [1] + [0.8] * 23}
)
GIVEN = {
    "network": support.street(),
    "requests": support.requests_of((3000, 1, 2), (3400, 2, 9), (3590, 1, 6), (3900, 7, 3)),
}


def declare(monkeypatch, kind, added=(), renamed=(), retired=()):
    so_far = migration.RECORDS[kind]
    changes = Changes(
        {**so_far.added, **dict(added)},
        {**so_far.renamed, **dict(renamed)},
        (*so_far.retired, *retired),
    )
    monkeypatch.setitem(migration.RECORDS, kind, changes)


def reshaped(records, add=(), rename=(), drop=()):
    """Copy records to a type with its fields in reverse order, after those to `add`."""
    add, rename = dict(add), dict(rename)
    kept = [name for name in reversed(records.dtype.names) if name not in drop]
    fields = [(name, np.float64, np.shape(value)) for name, value in add.items()]
    fields += [(rename.get(name, name), records.dtype[name]) for name in kept]
    other = np.zeros(records.shape, np.dtype(fields, align=True))
    for name, value in add.items():
        other[name] = value
    for name in kept:
        other[rename.get(name, name)] = records[name]
    return other


@pytest.fixture
def unfinished(tmp_path):
    """A run that was saved just after travel times changed, with something in every spool."""
    with fleetsim.Simulation(SCENARIO, tmp_path, **GIVEN) as simulation:
        while simulation.time_s < 3630:
            simulation.step()
        simulation.checkpoint()
        simulation.step()
    return tmp_path


def store_otherwise(folder, kind, **how):
    """Rewrite the checkpoint as a fleetsim with another record type would have saved it."""
    work = folder / ".fleetsim-work"
    with np.load(work / "checkpoint.npz") as file:
        arrays = dict(file)
    header = json.loads(str(arrays["header"]))
    if kind in arrays:
        arrays[kind] = reshaped(arrays[kind], **how)
    if spool := header["spools"].get(kind):
        stored = (work / spool["file"]).read_bytes()[: spool["bytes"]]
        records = reshaped(np.frombuffer(stored, np.dtype(spool["layout"])), **how)
        assert len(records)
        (work / spool["file"]).unlink()
        (work / "other").write_bytes(records.tobytes() + b"written after the checkpoint")
        spool.update(file="other", bytes=records.nbytes, layout=describe_layout(records.dtype))
    np.savez(work / "checkpoint.npz", **arrays | {"header": np.array(json.dumps(header))})


def resume(folder):
    return fleetsim.run(SCENARIO, folder, resume=True, **GIVEN)


@pytest.mark.parametrize(
    ("kind", "added", "renamed"),
    [
        ("vehicles", {"depot_node": -1, "end_time_s": np.inf}, "odometer_cm"),
        ("plans", {"walk_m": 0}, "node"),
        ("rides", {"walk_after_s": 0}, "start_s"),
        ("riders", {"max_ride_s": np.inf}, "direct_s"),
        ("moves", {}, "distance_m"),
        ("windows", {"depot": 0}, "standing"),
        ("retimings", {"time_s": 3600}, "planned_s"),
    ],
)
def test_a_checkpoint_from_before_a_record_type_changed_resumes_to_the_same_tables(
    unfinished, monkeypatch, kind, added, renamed
):
    store_otherwise(unfinished, kind, drop=added, rename={renamed: "old"}, add={"gone": 7})
    with pytest.raises(fleetsim.InputError, match=f"{kind}: .*gone.*Upgrade"):
        resume(unfinished)
    declare(monkeypatch, kind, added, {"old": renamed}, ["gone"])
    # Broken off before its next checkpoint, so that the old one must serve again.
    with fleetsim.Simulation(SCENARIO, unfinished, resume=True, **GIVEN) as simulation:
        assert simulation.time_s == 3630
        simulation.step()
    support.assert_same_tables(resume(unfinished), fleetsim.run(SCENARIO, **GIVEN))


def test_a_new_field_without_a_default_is_refused(unfinished):
    store_otherwise(unfinished, "moves", drop=["passengers"])
    with pytest.raises(fleetsim.InputError, match="moves: passengers"):
        resume(unfinished)


def test_a_spool_that_is_shorter_than_its_checkpoint_says_is_damage(unfinished):
    (moves,) = unfinished.glob(".fleetsim-work/moves-*")
    moves.write_bytes(b"")
    with pytest.raises(fleetsim.InputError, match=r"damaged.*--force"):
        resume(unfinished)


def test_the_spools_of_format_1_take_a_new_field_and_a_new_purpose(tmp_path, monkeypatch):
    folder = shutil.copytree(STORED / "unfinished", tmp_path / "run")
    scenario = fleetsim.Scenario.load(folder / "scenario.toml")
    fleetsim.Simulation(scenario, folder, resume=True).close()
    before = read_spools(folder, scenario)
    recorder = fleetsim.results.recorder
    with_energy = reshaped(before["moves"], add={"energy_kwh": 0}).dtype
    monkeypatch.setattr(recorder, "MOVE", with_energy)
    monkeypatch.setattr(recorder, "PURPOSES", ("charge", *recorder.PURPOSES))
    declare(monkeypatch, "moves", {"energy_kwh": 1.5})
    declare(monkeypatch, "windows", {"charge": 0})
    fleetsim.Simulation(scenario, folder, resume=True).close()
    after = read_spools(folder, scenario)
    assert len(before["moves"]) > 0
    assert (after["moves"] == reshaped(before["moves"], add={"energy_kwh": 1.5})).all()
    census = before["windows"]["census"].tolist()
    assert after["windows"]["census"].tolist() == [[0, *counts] for counts in census]
    assert [sum(counts) for counts in census] == [scenario.fleet.size] * 10


def read_spools(folder, scenario):
    recorder = Recorder(folder / ".fleetsim-work", scenario.fleet.capacity)
    recorder.close()
    return {spool.name: spool.block(0) for spool in recorder.spools}


def test_a_field_may_gain_entries_but_not_lose_them(monkeypatch):
    one = np.array([[(3,), (4,)]], [("load", np.int32)])
    two = np.dtype([("load", np.int16, (2,))])
    monkeypatch.setitem(migration.RECORDS, "plans", Changes(added={"load": 9}))
    wider = migrate("plans", one, np.dtype(describe_layout(two)))
    assert wider["load"].tolist() == [[[3, 9], [4, 9]]]
    with pytest.raises(UnknownFieldError, match="load"):
        migrate("plans", wider, one.dtype)


@pytest.mark.parametrize("default", [0, np.inf, np.nan, (0, 0)])
@pytest.mark.parametrize(
    ("kind", "renamed"), [("requests", "origin"), ("vehicles", "capacity"), ("history", "origin")]
)
def test_a_new_field_changes_the_fingerprint_only_when_it_is_used(
    monkeypatch, kind, renamed, default
):
    inputs = load_inputs(SCENARIO, **GIVEN)
    inputs = replace(inputs, history=np.ones(3, inputs.history.dtype))
    before = fingerprint(inputs, SCENARIO)
    declare(monkeypatch, kind, {"new": np.max(default)}, {renamed: "other"})
    how = {"add": {"new": default}, "rename": {renamed: "other"}}
    if kind == "requests":
        records = reshaped(inputs.demand.requests, **how)
        inputs = replace(inputs, demand=replace(inputs.demand, requests=records))
    elif kind == "vehicles":
        records = reshaped(inputs.vehicles.records, **how)
        inputs = replace(inputs, vehicles=replace(inputs.vehicles, records=records))
    else:
        records = reshaped(inputs.history, **how)
        inputs = replace(inputs, history=records)
    assert fingerprint(inputs, SCENARIO) == before
    records["new"][-1] = 1
    assert fingerprint(inputs, SCENARIO) != before


def test_a_stored_sweep_and_its_run_have_a_column_that_was_added_since(monkeypatch):
    sweep = fleetsim.load_sweep(STORED / "sweep")
    stored = sweep.result(sweep.runs.run_id[0]).requests
    added = {"wheelchairs": 0, "party_size": 99}
    monkeypatch.setitem(migration.ADDED_COLUMNS, "requests", added)
    run = sweep.result(sweep.runs.run_id[0])
    expected = stored.assign(wheelchairs=0)
    pd.testing.assert_frame_equal(run.requests, expected)
    for columns in (["wheelchairs"], ["wheelchairs", "party_size"], ["status"]):
        pd.testing.assert_frame_equal(run.table("requests", columns), expected[columns])
    assert sweep.table("requests").wheelchairs.tolist() == [0] * len(stored)
    assert run.audit().passed
