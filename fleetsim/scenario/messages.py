"""Turning a failed validation into a message with the key, the cause and the fix."""

import difflib
from collections.abc import Iterable, Mapping
from typing import Any

from pydantic import ValidationError


def unknown_key(key: str, known: Iterable[str]) -> str:
    """Say that `key` is unknown, and name the nearest of the `known` dotted keys."""
    keys = list(known)
    section, _, name = key.rpartition(".")
    same_name = [other for other in keys if other.rpartition(".")[2] == name.lower()]
    beside = {
        other.rpartition(".")[2]: other for other in keys if other.rpartition(".")[0] == section
    }
    near = [beside[match] for match in difflib.get_close_matches(name.lower(), beside, n=1)]
    if nearest := same_name or near or difflib.get_close_matches(key, keys, n=1, cutoff=0.75):
        return f"unknown key {key}. Did you mean {nearest[0]}?"
    return f"unknown key {key}. The keys there are {', '.join(beside)}."


def explain(error: ValidationError, section: str, known: Iterable[str]) -> str:
    """Describe the first fault that pydantic found in `section` ("" for the top level)."""
    fault: Mapping[str, Any] = error.errors()[0]
    key = ".".join(str(part) for part in (section, *fault["loc"][:1]) if part != "")
    if fault["type"] == "extra_forbidden":
        return unknown_key(key, known)
    if fault["type"] == "missing":
        return f"{key} is missing; add it."
    fix = fault["msg"].removeprefix("Value error, ").replace("Input should be", "it must be")
    if not fault["loc"]:
        return f"in [{section}], {fix}."
    return f"{key} is {fault['input']!r}; {fix}."
