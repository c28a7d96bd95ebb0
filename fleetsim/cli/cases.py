"""The cases of a sweep, from `--over` and `--cases`."""

import itertools
import math
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fleetsim.cli import options
from fleetsim.errors import InputError

if TYPE_CHECKING:
    pass


def parse_grid(axes: list[str]) -> dict[str, list[Any]]:
    """Return the values of each `KEY=V1,V2`."""
    grid = {}
    for axis in axes:
        key, text = options.split_setting(axis, "--over")
        if key in grid:
            raise InputError(f"--over names {key} twice. Give all its values at once.")
        # As TOML if it can be, so that quotes and brackets may hold commas.
        values = options.parse_value(f"[{text}]")
        if not isinstance(values, list):
            values = [options.parse_value(part.strip()) for part in text.split(",")]
        if None in values:
            raise InputError(f"--over {axis}: a value is empty. Remove the spare comma.")
        grid[key] = values
    return grid


def refuse_twice_named(
    grid: dict[str, list[Any]], cases: list[dict[str, Any]], overrides: list[str]
) -> None:
    """Stop if one option would silently overrule another."""
    if both := [key for key in grid if any(key in case for case in cases)]:
        raise InputError(f"{both[0]} is in both --cases and --over. Remove one.")
    for key, _ in (options.split_setting(text, "--set") for text in overrides):
        if key in grid or all(key in case for case in cases):
            raise InputError(f"--set {key} has no effect, since every case sets it. Remove one.")


def crossed(cases: list[dict[str, Any]], grid: dict[str, list[Any]]) -> Iterator[dict[str, Any]]:
    """Combine each case with each point of the grid."""
    for case, *values in itertools.product(cases, *grid.values()):
        yield case | dict(zip(grid, values, strict=True))


def read_cases(file: Path) -> list[dict[str, Any]]:
    """Read a table of cases. An empty cell keeps the scenario's value."""
    from fleetsim.files import read_table

    table = read_table(file.expanduser())
    if not len(table):
        raise InputError(f"{file} has no cases. Write dotted keys on top, and a row for each case.")
    cases: list[dict[str, Any]] = [{} for _ in range(len(table))]
    for key in table.frame.columns:
        for case, text, number in zip(
            cases, table.text(key), table.numbers_or_nan(key), strict=True
        ):
            if text:
                value = options.parse_value(text)
                # A decimal comma is a number to the table, and text to TOML.
                is_number = isinstance(value, str) and "," in text and not math.isnan(number)
                case[key] = float(number) if is_number else value
    return cases
