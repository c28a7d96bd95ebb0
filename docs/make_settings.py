"""Write settings.md from the scenario's classes: `python docs/make_settings.py`."""

import typing
from pathlib import Path

import tomli_w
from pydantic.fields import FieldInfo

from fleetsim.scenario import Scenario
from fleetsim.scenario.dispatch import POLICY_SETTINGS
from fleetsim.scenario.dispatch.common import DispatchSettings
from fleetsim.scenario.dispatch.on_demand import CustomSettings
from fleetsim.scenario.honoured import EVERY_POLICY
from fleetsim.scenario.section import Section

PAGE = Path(__file__).with_name("settings.md")
_POLICIES = {**POLICY_SETTINGS, "module:Class": CustomSettings}
_OF_SOME_POLICIES = {name for kind in _POLICIES.values() for name in kind.honours} - EVERY_POLICY
_INTRODUCTION = """# Settings

Every key of a [scenario file](running.md#scenario-files). `inf` lifts a limit. This page is written
from the code by `make_settings.py`.
"""
_HONOURED = """## What each policy honours

A policy refuses a key that it cannot honour, unless the key is left at its default. It also refuses
such a column of the requests or the vehicles, unless its cells ask for nothing. A `willing`
column, or one that is only guessed from another name, is left unread with a warning instead.
Every policy honours the keys and columns that are not listed here.
"""


def page() -> str:
    """Return the text of the page. Other pages link to its headings, as in `#service` or `#rtv`."""
    parts = [_INTRODUCTION, _table({"seed": Scenario.model_fields["seed"]}, "")]
    for name, field in Scenario.model_fields.items():
        if isinstance(field.default, DispatchSettings):
            parts.append(
                "## `[dispatch]`\n\n`policy` chooses one of these. The default is `rtv`.\n"
            )
            parts += [_policy(policy, kind) for policy, kind in _POLICIES.items()]
        elif isinstance(field.default, Section):
            kind = type(field.default)
            parts.append(f"## `[{name}]`\n\n{kind.__doc__}\n\n{_table(kind.model_fields, name)}")
    return "\n".join([*parts, _HONOURED, _honoured()])


def _policy(policy: str, kind: type[DispatchSettings]) -> str:
    fields = {key: field for key, field in kind.model_fields.items() if key != "policy"}
    defaults = ", ".join(f"`{key} = {_toml(value)}`" for key, value in kind.defaults.items())
    others = f" It changes these defaults: {defaults}." if defaults else ""
    return f"### `{policy}`\n\n{kind.__doc__}{others}\n\n{_table(fields, 'dispatch')}"


def _table(fields: dict[str, FieldInfo], section: str) -> str:
    lines = ["| Key | Default | Meaning |", "|---|---|---|"]
    for key, field in fields.items():
        meaning = " ".join((field.description or "").split())
        if choices := _choices(field.annotation):
            meaning += f" One of {', '.join(f'`{choice}`' for choice in choices)}."
        if f"{section}.{key}" in _OF_SOME_POLICIES:
            meaning += " [Not every policy](#what-each-policy-honours)."
        is_unset = field.default is None or field.is_required() or field.default_factory
        lines.append(f"| `{key}` | {'' if is_unset else f'`{_toml(field.default)}`'} | {meaning} |")
    return "\n".join(lines) + "\n"


def _honoured() -> str:
    """Return a table with a row for each group of policies, and what just those honour."""
    groups: dict[str, list[str]] = {}
    for name in sorted(_OF_SOME_POLICIES):
        able = ", ".join(f"`{each}`" for each, kind in _POLICIES.items() if kind.can_honour(name))
        groups.setdefault(able, []).append(name)
    lines = ["| Only these policies | Keys | Columns of requests | Columns of vehicles |"]
    lines.append("|---|---|---|---|")
    for able, names in groups.items():
        cells: dict[str, list[str]] = {"keys": [], "requests": [], "vehicles": []}
        for name in names:
            table, _, column = name.partition(".")
            cells.get(table, cells["keys"]).append(f"`{column if table in cells else name}`")
        lines.append(f"| {able} | {' | '.join(map(', '.join, cells.values()))} |")
    return "\n".join(lines) + "\n"


def _choices(annotation: object) -> list[str]:
    if typing.get_origin(annotation) is typing.Literal:
        return list(typing.get_args(annotation))
    if typing.get_origin(annotation) is dict:
        return []
    return [choice for part in typing.get_args(annotation) for choice in _choices(part)]


def _toml(value: object) -> str:
    return tomli_w.dumps({"": value}).partition(" = ")[2].strip()


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
