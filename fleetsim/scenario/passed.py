"""The scenario of a run whose dispatcher, rebalancer or decisions came from Python.

It must run again to the same tables, or refuse. So it names a passed object's class and arguments
where that is enough, and otherwise lists what it lacks in `dispatch.from_python`.
"""

import inspect
from collections.abc import Collection, Mapping
from typing import Any

from fleetsim.errors import InputError
from fleetsim.scenario.arguments import proven_arguments
from fleetsim.scenario.dispatch.on_demand import OnDemandSettings
from fleetsim.scenario.plugins import class_name, is_class_name
from fleetsim.scenario.scenario import Scenario, scenario_error

FROM_PYTHON = "dispatch.from_python"
CONTROLLER = "controller"
_KEPT_KEYS = {"window_s", "immediate", "buffer_s"}
SECTIONS = {"dispatcher": "dispatch", "rebalancer": "rebalance"}
"""By the name of each argument, its section of a scenario, which is also its method."""

Passed = Mapping[str, object]
"""The objects that were passed, by the name of the argument."""


def passed_objects(dispatcher: object, rebalancer: object) -> Passed:
    """Return those of the two that were given, or stop if one cannot do its job."""
    both = zip(SECTIONS, (dispatcher, rebalancer), strict=True)
    passed = {role: thing for role, thing in both if thing is not None}
    for role, thing in passed.items():
        if inspect.isclass(thing) or not callable(getattr(thing, SECTIONS[role], None)):
            raise InputError(
                f"{thing!r} is not an object with a method {SECTIONS[role]}(batch). Pass one."
            )
    return passed


def with_passed(scenario: Scenario, passed: Passed) -> Scenario:
    """Return the scenario that describes a run of `scenario` with these objects."""
    settings: dict[str, Any] = {}
    unsaved = []
    for role, thing in passed.items():
        section = SECTIONS[role]
        # The other policies also bring a hub or drivers, and rules that the audit holds them to.
        if section == "dispatch" and not isinstance(scenario.dispatch, OnDemandSettings):
            unsaved.append(role)
            continue
        replaced = getattr(scenario, section).model_fields_set - _KEPT_KEYS
        settings |= {f"{section}.{key}": None for key in replaced}
        settings[f"{section}.policy"] = class_name(thing)
        arguments = proven_arguments(thing)
        settings[f"{section}.options"] = arguments or None
        if arguments is None:
            unsaved.append(role)
    if not (passed or scenario.dispatch.from_python):
        return scenario
    return scenario.with_settings(settings | {FROM_PYTHON: unsaved or None})


def refuse_missing(scenario: Scenario, at_hand: Collection[str] = ()) -> None:
    """Stop if `scenario` was saved by a run that had more from Python than is `at_hand` now."""
    for role in scenario.dispatch.from_python or ():
        if role in at_hand or _is_replaced(scenario, role):
            continue
        if role == CONTROLLER:
            cause = "decisions were given to Simulation.step"
            again = "Step a fleetsim.Simulation of it with the same controller"
        else:
            cause = f"a {role} was passed in Python that these settings cannot make again"
            again = f"Pass it again, as fleetsim.run(scenario, {role}=...)"
        raise scenario_error(
            scenario,
            f"it was saved by a run in which {cause}, so alone it would give other results. "
            f"{again}. Or, to run just what the settings say, with any options that you add, "
            f"remove {FROM_PYTHON}: --set {FROM_PYTHON}= on the command line.",
        )


def _is_replaced(scenario: Scenario, role: str) -> bool:
    """Tell whether the user has since chosen a built-in policy in the place of a passed object."""
    if role == CONTROLLER or is_class_name(getattr(scenario, SECTIONS[role]).policy):
        return False
    return role == "rebalancer" or isinstance(scenario.dispatch, OnDemandSettings)
