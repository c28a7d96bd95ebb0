"""A whole scenario: reading it, overriding its keys and writing it out again."""

import copy
import os
from collections.abc import Collection, Iterator, Mapping
from functools import cache
from operator import attrgetter
from pathlib import Path
from typing import Any, Literal, Self

import tomli_w
from pydantic import PrivateAttr, SerializeAsAny, ValidationError

from fleetsim.errors import InputError
from fleetsim.files.notes import log_warnings, warning
from fleetsim.scenario import paths
from fleetsim.scenario.demand import DemandSettings
from fleetsim.scenario.dispatch import POLICY_SETTINGS
from fleetsim.scenario.dispatch.common import DispatchSettings
from fleetsim.scenario.dispatch.on_demand import CustomSettings
from fleetsim.scenario.dispatch.rtv import RtvSettings
from fleetsim.scenario.file import NO_FILE, ScenarioFile
from fleetsim.scenario.messages import explain, no_scenario_file, unknown_key
from fleetsim.scenario.network import NetworkSettings
from fleetsim.scenario.plugins import find_class, is_class_name
from fleetsim.scenario.rebalance import RebalanceSettings
from fleetsim.scenario.section import Count, Section
from fleetsim.scenario.service import FleetSettings, ServiceSettings
from fleetsim.scenario.summary import SummarySettings
from fleetsim.scenario.syntax import read_toml
from fleetsim.scenario.time import TimeSettings

StrPath = str | os.PathLike[str]

DEMO_FILE = Path(__file__).with_name("demo.toml")


class Scenario(Section):
    """Every setting of a run. Make one with `load`, `demo` or `from_settings`."""

    seed: Count = 0
    """Decides every random draw."""
    time: TimeSettings = TimeSettings()
    network: NetworkSettings = NetworkSettings()
    demand: DemandSettings = DemandSettings()
    fleet: FleetSettings = FleetSettings()
    service: ServiceSettings = ServiceSettings()
    dispatch: SerializeAsAny[DispatchSettings] = RtvSettings()
    rebalance: RebalanceSettings = RebalanceSettings()
    summary: SummarySettings = SummarySettings()

    _given: dict[str, Any] = PrivateAttr(default_factory=dict)
    _file: ScenarioFile = PrivateAttr(default=NO_FILE)

    @classmethod
    def load(
        cls,
        path: StrPath,
        overrides: Mapping[str, Any] | None = None,
        *,
        data: StrPath | None = None,
    ) -> Self:
        """Read a scenario file.

        Args:
            path: A TOML file.
            overrides: Values by dotted key, such as `{"fleet.size": 1500}`. `None` unsets a key.
            data: A folder to look for relative paths in, after the one that holds the file.
        """
        file = Path(path).expanduser()
        if not file.is_file():
            raise InputError(no_scenario_file(file))
        if data is not None and not Path(data).expanduser().is_dir():
            raise InputError(f"{data}: no such folder. Give the folder that holds the data.")
        given = read_toml(file)
        folders = paths.search_folders(file.parent, None if data is None else Path(data))
        return cls._build(given, overrides or {}, ScenarioFile(str(file), folders))

    @classmethod
    def demo(
        cls, overrides: Mapping[str, Any] | None = None, *, data: StrPath | None = None
    ) -> Self:
        """Return the built-in demo: a day in a generated city."""
        scenario = cls.load(DEMO_FILE, data=data)
        folders = Path.cwd(), *scenario._file.folders[1:]
        scenario._file = ScenarioFile("the demo scenario", folders)
        return scenario.with_settings(overrides or {})

    @classmethod
    def from_settings(cls, settings: Mapping[str, Any]) -> Self:
        """Make a scenario without a file, from values by dotted key."""
        return cls._build(
            {}, settings, ScenarioFile(folders=paths.search_folders(Path.cwd(), None))
        )

    def with_settings(self, overrides: Mapping[str, Any]) -> Self:
        """Return a copy with some values, by dotted key, changed."""
        given = self._given or self.model_dump(exclude_unset=True)
        return self._build(given, overrides, self._file)

    def to_toml(self, *, relative: Collection[Path] = ()) -> str:
        """Return every setting, defaults included. Paths are made absolute, except `relative`."""
        document: dict[str, Any] = {"seed": self.seed}
        for name, section in self:
            if isinstance(section, Section):
                values = document[name] = section.resolved()
                for key in values.keys() & section.path_keys:
                    path = values[key]
                    found = None if path in relative else paths.find(path, self._file.data_folders)
                    values[key] = str(found or path)
        return tomli_w.dumps(document)

    @classmethod
    def _sections(cls, policy: type[DispatchSettings]) -> dict[str, type[Section]]:
        """Return the class of each section, with `policy` for `[dispatch]`."""
        defaults = {name: field.default for name, field in cls.model_fields.items()}
        kinds = {name: type(each) for name, each in defaults.items() if isinstance(each, Section)}
        return {**kinds, "dispatch": policy}

    @classmethod
    def _build(
        cls, given: Mapping[str, Any], overrides: Mapping[str, Any], file: ScenarioFile
    ) -> Self:
        try:
            merged = _merge(cls, given, overrides)
            scenario = cls._validate(merged)
        except InputError as error:
            raise file.error(str(error)) from None
        scenario._given, scenario._file = merged, file
        return scenario

    @classmethod
    def _validate(cls, given: Mapping[str, Any]) -> Self:
        values = {name: copy.copy(value) for name, value in given.items()}
        for name in cls._sections(DispatchSettings):
            if not isinstance(values.setdefault(name, {}), dict):
                raise InputError(f"{name} must be a section: write [{name}] with keys below it.")
        policy = _policy_settings(values["dispatch"])
        for key, default in policy.defaults.items():
            name, _, field = key.partition(".")
            values[name].setdefault(field, default)
        sections = cls._sections(policy)
        known = [*cls.model_fields]
        known += [f"{name}.{key}" for name, kind in sections.items() for key in kind.model_fields]
        name = ""
        try:
            for name, kind in sections.items():
                values[name] = kind.model_validate(values[name])
            name = ""
            scenario = cls.model_validate(values)
        except ValidationError as error:
            raise InputError(explain(error, name, known)) from None
        _refuse_unhonoured(scenario)
        return scenario


def file_of(scenario: Scenario) -> ScenarioFile:
    """Return where `scenario` came from."""
    return scenario._file


def locate(scenario: Scenario, key: str) -> Path:
    """Return the absolute path that the dotted `key` of `scenario` names."""
    return scenario._file.locate(key, attrgetter(key)(scenario))


def own_class(scenario: Scenario, section: Literal["dispatch", "rebalance"]) -> Any:
    """Import the `module:Class` that is the policy of `section`."""
    settings = getattr(scenario, section)
    try:
        return find_class(settings.policy, scenario._file.code_folders, section, settings.options)
    except InputError as error:
        raise scenario_error(scenario, f"{section}.policy: {error}") from None


def scenario_error(scenario: Scenario, problem: str) -> InputError:
    """Return an error about the settings of `scenario` that names its file."""
    return scenario._file.error(problem)


def _policy_settings(dispatch: Mapping[str, Any]) -> type[DispatchSettings]:
    policy = dispatch.get("policy", "rtv")
    settings = CustomSettings if is_class_name(str(policy)) else POLICY_SETTINGS.get(str(policy))
    if settings is None:
        raise InputError(
            f"dispatch.policy is {policy!r}; it must be one of {', '.join(POLICY_SETTINGS)}, or "
            "module:Class."
        )
    for key in sorted(dispatch.keys() - settings.model_fields.keys()):
        if owners := [name for name, kind in POLICY_SETTINGS.items() if key in kind.model_fields]:
            raise InputError(
                f"dispatch.{key} belongs to the {' or '.join(owners)} policy, not to {policy}. "
                f"{_removal(f'dispatch.{key}')}, or change dispatch.policy."
            )
    return settings


def _refuse_unhonoured(scenario: Scenario) -> None:
    """Stop at a key that is not at its default, unless the dispatch policy declares it."""
    policy = scenario.dispatch
    for key, default in _shared_defaults(type(scenario)):
        value = attrgetter(key)(scenario)
        if not policy.can_honour(key) and value != policy.defaults.get(key, default):
            able = [name for name, kind in POLICY_SETTINGS.items() if kind.can_honour(key)]
            change = f", or change dispatch.policy to {' or '.join(able)}" if able else ""
            shown = repr(str(value) if isinstance(value, Path) else value)
            raise InputError(
                f"{key} is {shown}, which the {policy.policy} policy cannot honour. "
                f"{_removal(key)}{change}."
            )


def _shared_defaults(kind: type[Scenario]) -> Iterator[tuple[str, Any]]:
    """Yield each dotted key that is not one policy's own, with its default."""
    sections = kind._sections(DispatchSettings)
    for name, field in kind.model_fields.items():
        fields = {name: field}
        if name in sections:
            fields = {f"{name}.{key}": each for key, each in sections[name].model_fields.items()}
        for key, each in fields.items():
            # The rebalancing policy answers for the rest of its section.
            if name != "rebalance" or key == "rebalance.policy":
                yield key, each.get_default(call_default_factory=True)


def _removal(key: str) -> str:
    return f"Remove it (for one command, with --set {key}=)"


def _merge(
    kind: type[Scenario], given: Mapping[str, Any], overrides: Mapping[str, Any]
) -> dict[str, Any]:
    """Apply `overrides`, each of which displaces the keys of the file that it rules out."""
    merged = copy.deepcopy(dict(given))
    # The file is not judged yet, since the overrides may be what mends it.
    policy = str(_as_table(merged.get("dispatch")).get("policy", "rtv"))
    sections = kind._sections(POLICY_SETTINGS.get(policy, CustomSettings))
    flat = _flatten(overrides, sections)
    for key, value in flat.items():
        *tables, field = key.split(".")
        if tables and tables[0] not in sections:
            raise InputError(unknown_key(tables[0], sections))
        table = merged
        for name in tables:
            table[name] = _as_table(table.get(name))
            table = table[name]
        if value is None:
            if field not in table and len(tables) < 2 and key not in _every_key(kind):
                log_warnings([warning(f"nothing to unset: {unknown_key(key, _every_key(kind))}")])
            table.pop(field, None)
            continue
        table[field] = value
        rivals = sections[tables[0]].rivals(field) if len(tables) == 1 else set()
        if field == "policy" and len(tables) == 1 and not is_class_name(str(value)):
            rivals.add("options")  # Only a class of the user's takes them.
        for rival in rivals:
            if not any(f"{other}.".startswith(f"{tables[0]}.{rival}.") for other in flat):
                was = table.pop(rival, None)
                if was and rival == "path" and key in ("fleet.size", "fleet.capacity"):
                    _warn_of_dropped_roster(key, str(was))
    return merged


@cache
def _warn_of_dropped_roster(key: str, path: str) -> None:
    """Warn only once, since each case of a sweep does the same."""
    text = (
        f"{key} takes the place of the vehicles table {path}, with all its shifts and places. For "
        "more or fewer of that table's vehicles, set fleet.scale_to. For other seats, edit it."
    )
    log_warnings([warning(text)])


def _every_key(kind: type[Scenario]) -> list[str]:
    """List the keys of the top level, of each section and of each policy."""
    sections = [*kind._sections(CustomSettings).items()]
    sections += [("dispatch", policy) for policy in POLICY_SETTINGS.values()]
    dotted = (f"{name}.{key}" for name, section in sections for key in section.model_fields)
    return [*kind.model_fields, *dotted]


def _as_table(value: Any) -> dict[str, Any]:
    return value if isinstance(value, dict) else {}


def _flatten(overrides: Mapping[str, Any], sections: Mapping[str, Any]) -> dict[str, Any]:
    """Let `{"fleet": {"size": 9}}` stand for `{"fleet.size": 9}`."""
    flat: dict[str, Any] = {}
    for key, value in overrides.items():
        if key in sections and isinstance(value, Mapping):
            flat.update({f"{key}.{field}": inner for field, inner in value.items()})
        else:
            flat[key] = value
    return flat
