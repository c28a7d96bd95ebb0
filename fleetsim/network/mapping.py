"""Applying `network.columns` and `network.units` to a table."""

from collections.abc import Callable, Collection
from dataclasses import replace
from typing import Any

from fleetsim.errors import InputError
from fleetsim.files import Table
from fleetsim.files.columns import Content, Names, column_name, near_matches
from fleetsim.network.reading import Reading
from fleetsim.scenario.network_tables import (
    MEASURE_COLUMNS,
    Columns,
    checked_columns,
    checked_units,
    measure_of,
)

_OWN_NAMES = {"x": "lon", "y": "lat"} | {key: names[0] for key, names in MEASURE_COLUMNS.items()}
_RIVALS = {**MEASURE_COLUMNS, "oneway": ("oneway", "two_way"), "two_way": ("oneway", "two_way")}
"""The columns that are not read once one of them has been chosen."""
_USES = {
    "columns": "tables and layers",
    "units": "tables and layers",
    "layer": "a file of several map layers",
    "crs": "projected roads (the system of the trips is demand.crs)",
}


def chosen_columns(reading: Reading, keys: Collection[str]) -> Columns:
    """Return the part of `network.columns` that is about the columns `keys`."""
    columns = _checked("columns", reading.columns, checked_columns)
    return {name: heading for name, heading in columns.items() if measure_of(name) in keys}


def chosen_units(reading: Reading) -> dict[str, str]:
    """Return the unit that `network.units` gives to each of its measures."""
    return _checked("units", reading.units, checked_units)


def refuse_idle(source: object, reading: Reading, what: str, *keys: str) -> None:
    """Stop if one of `keys` is set for `source`, which is `what` and has no use for them."""
    for key in keys:
        if getattr(reading, key):
            raise InputError(
                f"{source}: network.{key} is for {_USES[key]}, and this is {what}. Remove it."
            )


def understand(
    table: Table,
    columns: Columns,
    names: Names,
    read: Callable[[Table], Content],
    quiet: Collection[str] = (),
) -> tuple[Content, list[str]]:
    """Do as `Table.understand` does, with the user's `columns` before any guess."""
    headings = {
        _OWN_NAMES.get(key, key): _find(table, key, heading)
        for key, heading in columns.items()
        if heading
    }
    unread: set[str] = set()
    for key in columns:
        unread.update(_RIVALS.get(measure_of(key), [_OWN_NAMES.get(key, key)]))
    frame = table.frame.loc[:, ~table.frame.columns.isin([*unread, *headings.values()])]
    frame = frame.assign(**{name: table.frame[heading] for name, heading in headings.items()})
    known = {name: names[name] for name in names if name not in unread}
    return replace(table, frame=frame).understand(
        known | dict.fromkeys(headings, ()),
        lambda found: read(replace(found, headings={**headings, **found.headings})),
        quiet=quiet,
    )


def _find(table: Table, key: str, heading: str) -> str:
    if table.has(name := column_name(heading)):
        return name
    near = near_matches(table.frame.columns, {name: ()})
    guess = f" Did you mean {near[name]}?" if near else ""
    raise InputError(
        f"{table.name}: network.columns.{key} is '{heading}', but there is no such column. Write "
        f"one of {', '.join(table.frame.columns)}.{guess}"
    )


def _checked(key: str, value: object, check: Callable[[Any], dict[str, Any]]) -> dict[str, Any]:
    """Check a setting again, since `Network.load` takes it without a scenario."""
    try:
        return {} if value is None else check(value)
    except ValueError as error:
        raise InputError(f"{key} is {value!r}; {error}.") from None
