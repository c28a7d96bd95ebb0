"""Reading inputs as the first release did, for a run that it began.

Since then, more column names are understood, more roads are closed, some turns are banned and no
trip ends on a motorway.

A checkpoint names nodes and requests by position, so it can go on only with the inputs that it had.
"""

from collections.abc import Collection, Iterator
from contextlib import suppress
from pathlib import Path

import pandas as pd

from fleetsim.demand.requests import Hub
from fleetsim.dispatch.policies import policy_for
from fleetsim.dispatch.protocol import Policy
from fleetsim.dispatch.rsvp.policy import RsvpPolicy
from fleetsim.engine.inputs import Given, Inputs, load_inputs_for
from fleetsim.errors import InputError
from fleetsim.files.columns import own_names_only
from fleetsim.files.saved_network import read_saved
from fleetsim.network import Network
from fleetsim.network.graph import from_saved
from fleetsim.network.loading import load_network
from fleetsim.results import folder as layout
from fleetsim.results.provenance import file_digest
from fleetsim.scenario.dispatch.rsvp import RsvpSettings
from fleetsim.scenario.scenario import Scenario, file_of, locate


def readings(
    folder: Path, scenario: Scenario, given: Given, digests: Collection[str]
) -> Iterator[Inputs]:
    """Yield each way that the inputs may have been read. `digests` are those of its files."""
    for roads in _networks(folder, scenario, given.network, digests):
        for policy in _by_stopping_rule(roads, scenario):
            with own_names_only():
                try:
                    inputs = load_inputs_for(policy, given)
                except InputError:
                    continue
            yield inputs


def _networks(
    folder: Path, scenario: Scenario, given: object, digests: Collection[str]
) -> Iterator[Network]:
    """Yield the network as it is read today, and then the run's copy, if that is of the same."""
    today = None
    with suppress(InputError), own_names_only():
        today = load_network(scenario.network, file_of(scenario), given)
        if today.banned_turns:
            unbanned = scenario.network.model_copy(update={"turn_restrictions": False})
            today = load_network(unbanned, file_of(scenario), given)
    if today is not None:
        yield today
    copy = from_saved(read_saved(folder / layout.NETWORK))
    if _is_unchanged(folder, scenario, digests) if given is None else _is_part_of(today, copy):
        if today is not None:
            copy.dropped_ids = today.dropped_ids.union(today.node_ids).difference(copy.node_ids)
        yield copy


def _is_unchanged(folder: Path, scenario: Scenario, digests: Collection[str]) -> bool:
    """Tell whether the scenario's network is the run's own copy, or what that was made from."""
    if scenario.network.path is None:
        return True
    path = locate(scenario, "network.path")
    if path.is_file():
        return file_digest(path) in digests
    known = [file for file in path.iterdir() if file.is_file() and file_digest(file) in digests]
    tables = {file.name.lower().partition(".")[0] for file in known}
    return tables >= {"nodes", "edges"} or path.samefile(folder / layout.NETWORK)


def _is_part_of(today: Network | None, copy: Network) -> bool:
    """Tell whether a graph that was passed again is the run's, less the roads now closed."""
    if today is None:
        return False
    now, then = (
        pd.MultiIndex.from_frame(roads.edges[["from_node", "to_node", "length_m"]].astype(str))
        for roads in (today, copy)
    )
    return len(now) < len(then) and bool(now.isin(then).all())


def _by_stopping_rule(roads: Network, scenario: Scenario) -> Iterator[Policy]:
    """Trips could end anywhere, but for RSVP's: those ended on streets, and its hub anywhere."""
    if isinstance(scenario.dispatch, RsvpSettings):
        yield _HubAnywhere(scenario, roads)
    else:
        yield policy_for(scenario, roads)
    yield policy_for(scenario, _stopping_anywhere(roads))


class _HubAnywhere(RsvpPolicy):
    def hub(self) -> Hub:
        return RsvpPolicy(self.scenario, _stopping_anywhere(self.network)).hub()


def _stopping_anywhere(roads: Network) -> Network:
    other = Network(roads.nodes, roads.edges.assign(may_stop=True), roads.notes, roads.files)
    other.dropped_ids = roads.dropped_ids
    return other
