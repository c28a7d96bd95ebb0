"""Turning a bad setting into a message with the key, the cause and the fix."""

import difflib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from fleetsim.files.cache import DATA_SETS

_ESCAPES = {"\a": "a", "\b": "b", "\t": "t", "\n": "n", "\v": "v", "\f": "f", "\r": "r"}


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
    if fault["type"] == "path_type":
        return f"{key} is {fault['input']!r}; it must be one path, in quotes."
    fix = fault["msg"].removeprefix("Value error, ").replace("Input should be", "it must be")
    if not fault["loc"]:
        return f"in [{section}], {fix}."
    return f"{key} is {fault['input']!r}; {fix}."


def no_scenario_file(file: Path) -> str:
    """Say that `file` is not there, and name the scenario file that was probably meant."""
    if file.is_dir():
        problem, near = "a folder, not a file", sorted(file.glob("*.toml"))
    else:
        # Windows hides the ending that Notepad adds.
        names = [other.name for other in file.parent.glob("*.toml*")]
        matches = difflib.get_close_matches(file.name, names, n=1)
        problem, near = "no such file", [file.with_name(name) for name in matches]
    guess = f" Did you mean {near[0]}?" if len(near) == 1 else ""
    return f"{file}: {problem}. Give the path of a scenario's TOML file.{guess}"


def not_found(key: str, path: Path, folders: Iterable[Path]) -> str:
    """Say that the `path` of `key` is in none of `folders`."""
    text = str(path)
    if escapes := [f"\\{_ESCAPES[each]}" for each in text if each in _ESCAPES]:
        # TOML has read the two backslashes that begin a network share's name as one.
        typed = "\\" * (text[0] == "\\" and text[1] != "\\")
        typed += "".join(f"\\{_ESCAPES[each]}" if each in _ESCAPES else each for each in text)
        forward = typed.replace("\\", "/")
        return (
            f'{key} is "{typed}", but in double quotes {escapes[0]} is a special character, and '
            f"not the start of a name. Write `\"{forward}\"`, or in TOML `'{typed}'`."
        )
    if path.expanduser().is_absolute():
        return f"{key} is '{path}', which does not exist. Correct the path."
    fix = "Correct the path, or name the folder that holds it with --data or FLEETSIM_DATA."
    if path.parts and path.parts[0] in DATA_SETS:
        fix += f" Or download it with `fleetsim data {path.parts[0]}`."
    looked = ", ".join(map(str, folders))
    return f"{key} is '{path}', which does not exist. Looked in {looked}. {fix}"
