"""Telling whether a run is taken up with the settings, inputs and objects that it began with."""

import hashlib
import json
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from fleetsim.compiled import Records
from fleetsim.engine.checkpoint.format_1 import HASHED_FIELDS
from fleetsim.engine.inputs import Given, Inputs, load_inputs
from fleetsim.engine.saved_inputs import saved_scenario
from fleetsim.errors import InputError
from fleetsim.files.paging import blocks
from fleetsim.results import folder as layout
from fleetsim.results.migration import RECORDS, entries
from fleetsim.results.provenance import kept_notes, provenance
from fleetsim.scenario import Scenario
from fleetsim.scenario.arguments import proven_arguments, stored_arguments
from fleetsim.scenario.passed import CONTROLLER, SECTIONS, Passed
from fleetsim.scenario.plugins import class_name, is_class_name
from fleetsim.scenario.section import Section


def describe_start(inputs: Inputs, passed: Passed) -> dict[str, Any]:
    """Return the content of provenance.json, by which the run is known again."""
    return provenance(inputs.files, inputs.notes) | {
        "fingerprint": fingerprint(inputs, saved_scenario(inputs)),
        "passed": {role: _describe(thing) for role, thing in passed.items()},
    }


def fingerprint(inputs: Inputs, scenario: Scenario) -> str:
    """Hash the settings and what was read, but not where it was read from."""
    settings: dict[str, Any] = {"seed": scenario.seed, "policy": scenario.dispatch.policy}
    for name, section in scenario:
        if isinstance(section, Section):
            # Without defaults, so that a key which a later release adds changes nothing.
            left_out = {*section.path_keys, "from_python"}
            given = section.model_dump(exclude=left_out, exclude_defaults=True)
            settings |= {f"{name}.{key}": value for key, value in given.items()}
    digest = hashlib.sha256(json.dumps(settings, sort_keys=True, default=str).encode())
    for table in (
        inputs.network.nodes,
        inputs.network.edges.filter(
            ["from_node", "to_node", "length_m", "travel_time_s", "highway"]
        ),
        inputs.traffic.hourly,
        inputs.demand.ids,
        inputs.vehicles.ids,
    ):
        if table is not None:
            digest.update(pd.util.hash_pandas_object(table, index=False).to_numpy().tobytes())
    for kind, records in (
        ("requests", inputs.demand.requests),
        ("vehicles", inputs.vehicles.records),
        ("history", inputs.history),
    ):
        # Field by field, since the padding between them may hold anything.
        for label, values in _hashed_fields(kind, records):
            digest.update(label.encode())
            for block in blocks(values):
                digest.update(values[block].tobytes())
    if (split := inputs.network.turns.split) is not None:
        digest.update(split.arcs.tobytes())
    if (withdrawals := inputs.demand.withdrawals) is not None:
        for name in withdrawals.dtype.names or ():
            digest.update(withdrawals[name].tobytes())
    if inputs.coverage is not None:
        digest.update(inputs.coverage.content(inputs.network))
    return digest.hexdigest()


def _hashed_fields(kind: str, records: Records) -> Iterator[tuple[str, Records]]:
    """Yield the fields of format 1, and then with a label each later one that is in use."""
    changes = RECORDS[kind]
    first = [changes.renamed.get(name, name) for name in HASHED_FIELDS[kind]]
    for name in first:
        yield "", entries(records, name)[0]
    for name in sorted(records.dtype.names or ()):
        for number, values in enumerate(entries(records, name)):
            is_hashed = number == 0 and name in first
            if not (is_hashed or _is_all(values, changes.added[name])):
                yield f"{kind}.{name}.{number}", values


def _is_all(values: Records, default: float) -> bool:
    return all(
        np.array_equal(values[block], np.full_like(values[block], default), equal_nan=True)
        for block in blocks(values)
    )


def inputs_to_resume(folder: Path, scenario: Scenario, given: Given, passed: Passed) -> Inputs:
    """Read the inputs of the run in `folder` again, or stop if they are not the same."""
    begun = _provenance(folder)
    for role in passed:
        # A passed object has changed if it was in use since. `refuse_other_objects` judges it.
        section = SECTIONS[role]
        if is_class_name(getattr(scenario, section).policy):
            options = getattr(getattr(_own_scenario(folder), section), "options", None)
            scenario = scenario.with_settings({f"{section}.options": options or None})
    if kept_notes(folder) is None and given.vehicles is None:
        from fleetsim.engine.checkpoint import first_release  # loads RSVP, which few runs need

        digests = begun.get("input_sha256", {}).values()
        for inputs in first_release.readings(folder, scenario, given, digests):
            # It hashed the settings as they were given, and not as they were saved.
            if fingerprint(inputs, scenario) == begun.get("fingerprint"):
                return inputs
    inputs = load_inputs(scenario, *given)
    layout.refuse_other_inputs(folder, fingerprint(inputs, saved_scenario(inputs)))
    return inputs


def refuse_other_objects(folder: Path, passed: Passed, at_hand: Collection[str]) -> None:
    """Stop unless what is `at_hand` from Python now can go on with the run in `folder`."""
    own = _own_scenario(folder)
    afresh = "Or choose another folder, to start again."
    for role in own.dispatch.from_python or ():
        if role == CONTROLLER and role not in at_hand:
            raise InputError(
                f"The run in {folder} took decisions from Simulation.step, and would go on without "
                "them. Step fleetsim.Simulation(scenario, folder, resume=True) with the same "
                f"controller. {afresh}"
            )
        if role not in at_hand:
            raise InputError(
                f"The run in {folder} has a {role} that was passed in Python, and that its "
                f"{layout.SCENARIO} cannot make again. Pass it again, as fleetsim.run(scenario, "
                f"folder, resume=True, {role}=...). {afresh}"
            )
    begun = _provenance(folder).get("passed")
    for name, thing in passed.items():
        if had := next(_differences(own, begun, name, thing), None):
            raise InputError(
                f"The run in {folder} was begun with {had}. Resume it like that. {afresh}"
            )


def _differences(
    own: Scenario, begun: dict[str, Any] | None, role: str, thing: object
) -> Iterator[str]:
    """Yield what a run had in the place of `thing`, as far as that is known."""
    if begun is None:
        return
    settings, now = getattr(own, SECTIONS[role]), _describe(thing)
    if role in begun:
        then = begun[role]
    elif is_class_name(settings.policy):
        options = settings.options if proven_arguments(thing) is not None else {}
        then = {"class": settings.policy, "arguments": _shown(options)}
    else:
        yield f"no {role} but that of its scenario"
        return
    if then["class"] != now["class"]:
        yield f"a {role} of the class {then['class']}"
    for name, value in then["arguments"].items():
        if now["arguments"].get(name) != value:
            yield f"a {role} whose {name} is {value:.80}"


def _describe(thing: object) -> dict[str, Any]:
    return {"class": class_name(thing), "arguments": _shown(stored_arguments(thing))}


def _shown(arguments: dict[str, Any]) -> dict[str, str]:
    # An empty list is there to be filled as the run goes on.
    return {name: repr(value) for name, value in arguments.items() if value not in ([], {})}


def _own_scenario(folder: Path) -> Scenario:
    return Scenario.load(folder / layout.SCENARIO)


def _provenance(folder: Path) -> dict[str, Any]:
    try:
        return dict(json.loads((folder / layout.PROVENANCE).read_bytes()))
    except (ValueError, TypeError):
        return {}
