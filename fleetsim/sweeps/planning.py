"""Checking each case's inputs, naming its runs by a hash, and listing what they need."""

import copy
import glob
import hashlib
import json
import pickle
import tomllib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import cloudpickle
import pandas as pd
import tomli_w

from fleetsim.engine.inputs import Inputs, load_inputs, with_given_vehicles
from fleetsim.engine.recent import Recent
from fleetsim.errors import InputError
from fleetsim.files.numbers import as_text
from fleetsim.files.sources import index_as_columns
from fleetsim.fleet.roster.headings import with_ids
from fleetsim.network import Network
from fleetsim.network.all_pairs import MAX_TABLE_NODES
from fleetsim.results.provenance import file_digest
from fleetsim.scenario import Scenario
from fleetsim.scenario.passed import passed_objects, refuse_missing, with_passed
from fleetsim.scenario.scenario import file_of
from fleetsim.sweeps import code
from fleetsim.sweeps.cases import Case, swept_values
from fleetsim.sweeps.store import stored_files, stored_name
from fleetsim.sweeps.worker import Job, path_settings

_DOWNLOAD_KEYS = ("place", "bbox", "nominatim_url", "overpass_url")
_SHAPEFILE_PARTS = (".shx", ".dbf", ".prj", ".cpg")

# Generous guesses at what one run holds, which limit how many run at once.
_PROCESS_BYTES = 600 << 20
_REQUEST_BYTES = 1500
_TABLE_PAIR_BYTES = 8
_INDEX_NODE_BYTES = 4000


@dataclass(frozen=True)
class Source:
    """A file as it was when the sweep was planned."""

    path: Path
    sha256: str


@dataclass(frozen=True)
class Run:
    """One case with one seed."""

    values: Mapping[str, Any]
    seed: int
    job: Job
    sources: Mapping[str, Source]
    """What a worker needs, by its name in the worker's store."""
    memory_bytes: int


class Planner:
    """Turns cases into runs.

    Attributes:
        arguments: The objects given in place of the scenario's, packed for the workers.
        notes: What was dropped or assumed in reading the inputs.
        request_count: The requests of the case that was planned last.
    """

    def __init__(self, given: Mapping[str, Any]) -> None:
        self._given = {name: value for name, value in given.items() if value is not None}
        self._source = cache(lambda path: Source(path, file_digest(path)))
        self._recent = Recent()
        self._digests: dict[str, str] = {}
        self._modules: set[str] = set()
        self.notes: dict[str, None] = {}
        self.request_count = 0
        if isinstance(network := self._given.get("network"), Network):
            # Each machine has its own routing table, and none of the network's files.
            network = self._given["network"] = copy.copy(network)
            network._routes, network.files = None, ()
        for name in ("dispatcher", "rebalancer"):
            if name in self._given:
                _pack(self._given[name], f"The {name}")
                self._digests[name], modules = code.fingerprint(self._given[name])
                self._modules |= modules
        self.arguments = _pack(self._given, "The network, the requests or the vehicles")

    def plan(self, case: Case, seeds: Iterable[int]) -> list[Run]:
        """Read every input of `case`, and return a run for each seed."""
        scenario = case.scenario
        given = self._given.get
        passed = passed_objects(given("dispatcher"), given("rebalancer"))
        refuse_missing(scenario, passed)
        as_run = with_given_vehicles(with_passed(scenario, passed), given("vehicles"))
        for key, value in case.values.items():
            if swept_values(as_run, [key])[key] != value:
                raise InputError(f"{key} has no effect on the object that was passed. Remove one.")
        tables = given("network"), given("requests"), given("vehicles")
        inputs = load_inputs(as_run, *tables, self._recent)
        self.notes |= dict.fromkeys(inputs.notes)
        self.request_count = len(inputs.demand.requests)
        folders = file_of(scenario).code_folders
        modules = code.source_files(self._modules | _policy_modules(scenario), folders)
        own = {name: path for name, path in modules.items() if not code.is_installed(path)}
        document, download = tomllib.loads(scenario.to_toml()), None
        read = dict.fromkeys(_with_companions([*inputs.files, *self._named(document, scenario)]))
        files = [path for path in read if path not in modules.values()]
        named = [Path(table[key]) for table, key in path_settings(document, scenario)]
        sources = {name: self._source(path) for name, path in stored_files(files, named).items()}
        sources |= {name: self._source(path) for name, path in own.items()}
        identity = {
            "settings": _without_folders(document, scenario),
            "files": [(path.name, self._source(path).sha256) for path in files],
            "modules": {name: self._source(path).sha256 for name, path in modules.items()},
            "given": self._given_digests(inputs),
            "simulator": code.simulator_digest(),
        }
        is_download = scenario.network.place or scenario.network.bbox
        if "network" not in self._given and is_download and inputs.network.files:
            # Sent as a file, so that all workers have the same roads and none needs the internet.
            download = document["network"]
            kept = {key: value for key, value in download.items() if key not in _DOWNLOAD_KEYS}
            document["network"] = kept | {"path": str(inputs.network.files[0])}
        originals = {}
        for table, key in path_settings(document, scenario):
            if Path(table[key]).is_absolute():
                originals[stored_name(Path(table[key]))] = table[key]
                table[key] = stored_name(Path(table[key]))
        hashes = {str(source.path): source.sha256 for source in sources.values()}
        top_level = tuple({name.split("/")[0].removesuffix(".py") for name in own})
        runs = []
        for seed in seeds:
            text = json.dumps([identity, seed], sort_keys=True, default=str)
            job = Job(
                run_id=hashlib.sha256(text.encode()).hexdigest()[:16],
                settings=tomli_w.dumps(document | {"seed": seed}),
                originals=originals,
                download=download,
                input_sha256=hashes,
                modules=top_level,
                simulator=code.simulator_digest(),
            )
            runs.append(Run(case.values, seed, job, sources, _memory_bytes(inputs)))
        return runs

    def _named(self, document: Mapping[str, Any], scenario: Scenario) -> Iterator[Path]:
        """Yield the files that the settings name or match, unless an object stands in for them."""
        sections = (("network", "network"), ("requests", "demand"), ("vehicles", "fleet"))
        displaced = [document[section] for given, section in sections if given in self._given]
        for table, key in path_settings(document, scenario):
            path = Path(table[key])
            if path.is_absolute() and not (key == "path" and table in displaced):
                matches = sorted(glob.glob(str(path), recursive=True))  # noqa: PTH207
                yield from filter(Path.is_file, [path] if path.exists() else map(Path, matches))

    def _given_digests(self, inputs: Inputs) -> dict[str, str]:
        if "requests" in self._given and "requests" not in self._digests:
            self._digests["requests"] = _table_digest(self._given["requests"])
        if "vehicles" in self._given and "vehicles" not in self._digests:
            self._digests["vehicles"] = _table_digest(with_ids(self._given["vehicles"]))
        if "network" not in self._given:
            return self._digests
        roads = _table_digest(inputs.network.nodes) + _table_digest(inputs.network.edges)
        if (split := inputs.network.turns.split) is not None:
            roads += _table_digest(pd.DataFrame(split.arcs))
        return self._digests | {"network": roads}


def _pack(value: object, name: str) -> bytes:
    try:
        return bytes(cloudpickle.dumps(value))
    except (TypeError, ValueError, AttributeError, pickle.PicklingError) as error:
        raise InputError(
            f"{name} cannot be sent to a worker ({error}). Open files, locks and connections "
            "when they are first used, not beforehand."
        ) from None


def _policy_modules(scenario: Scenario) -> set[str]:
    policies = (scenario.dispatch.policy, scenario.rebalance.policy)
    return {policy.partition(":")[0] for policy in policies if ":" in policy}


def _with_companions(files: Sequence[Path]) -> Iterator[Path]:
    """Add what a library reads unasked: a folder's files, and the other parts of a shapefile."""
    for path in files:
        if path.is_dir():
            yield from sorted(inner for inner in path.rglob("*") if inner.is_file())
            continue
        yield path
        if path.suffix.lower() == ".shp":
            for other in sorted(path.parent.iterdir()):
                if other.stem == path.stem and other.suffix.lower() in _SHAPEFILE_PARTS:
                    yield other


def _without_folders(document: Mapping[str, Any], scenario: Scenario) -> dict[str, Any]:
    """Files count by their content, so that a project can move and keep its runs."""
    settings = copy.deepcopy({name: table for name, table in document.items() if name != "seed"})
    for table, key in path_settings(settings, scenario):
        table[key] = Path(table[key]).name
    return settings


def _table_digest(table: pd.DataFrame) -> str:
    table = index_as_columns(table)
    digest = hashlib.sha256(
        repr([(name, str(kind)) for name, kind in table.dtypes.items()]).encode()
    )
    for _, column in table.items():
        cells = column.map(repr) if column.dtype == object else column
        if column.dtype == "category" and column.cat.categories.dtype.kind in "Mm":
            # The type's name, "category", leaves out the time zone and the unit.
            cells = as_text(column)
        digest.update(pd.util.hash_pandas_object(cells, index=False).to_numpy().tobytes())
    return digest.hexdigest()


def _memory_bytes(inputs: Inputs) -> int:
    nodes = len(inputs.network)
    routing = (
        _TABLE_PAIR_BYTES * nodes**2 if nodes <= MAX_TABLE_NODES else _INDEX_NODE_BYTES * nodes
    )
    return _PROCESS_BYTES + routing + _REQUEST_BYTES * len(inputs.demand.requests)
