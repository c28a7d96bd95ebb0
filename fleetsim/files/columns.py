"""Which heading of a table stands for which of fleetsim's columns, and what is left over."""

import difflib
import re
import unicodedata
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import PurePath
from typing import TypeVar

from fleetsim.errors import InputError
from fleetsim.files.notes import warning

Names = Mapping[str, Sequence[str]]
"""Each column that a reader knows, with the other names that it usually goes by."""

Content = TypeVar("Content")

PANDAS_INDEX = "unnamed:_0"
"""What pandas calls the row numbers that it once saved with a table."""
_MOST_LISTED = 20
_PLACE_ENDINGS = {
    "node": ("node", "node_id"),
    "lat": ("lat", "latitude"),
    "lon": ("lon", "lng", "long", "longitude"),
    "zone": ("zone", "zone_id", "taz"),
}
_AXIS_ENDINGS = {"x": ("x", "x_coord", "easting"), "y": ("y", "y_coord", "northing")}
_guessing = ContextVar("guessing", default=True)


class ColumnError(InputError):
    """An error that one column is to blame for."""

    column = ""
    is_binding = False
    """The column is what it was taken for, so the error holds even if its heading was a guess."""


def column_error(column: str, message: str, *, is_binding: bool = False) -> ColumnError:
    """Return the error `message`, which is about `column`."""
    error = ColumnError(message)
    error.column, error.is_binding = column, is_binding
    return error


def column_name(heading: object) -> str:
    """Return a heading in the form that columns go by: " Origin Lat" is `origin_lat`."""
    text = unicodedata.normalize("NFKC", str(heading)).replace("\ufeff", "").strip().lower()
    return re.sub(r"[\s_-]+", "_", text)


def letters(name: str) -> str:
    """Drop the punctuation of a name, so that PartySize and `party.size` are spelt alike."""
    return re.sub(r"[\W_]+", "", name)


@contextmanager
def own_names_only() -> Iterator[None]:
    """Take no column under another name, to resume a run that was begun without them."""
    token = _guessing.set(False)
    try:
        yield
    finally:
        _guessing.reset(token)


def is_guessing() -> bool:
    """Tell whether columns may be taken under other names."""
    return _guessing.get()


def place_names(place: str, words: Sequence[str], *, zones: bool = False) -> Names:
    """Return the columns of a place with their other names, such as `from_lng` and `lat_from`."""
    return {
        f"{place}_{part}": _paired(words, endings)
        for part, endings in _PLACE_ENDINGS.items()
        if zones or part != "zone"
    }


def axis_names(axis: str, words: Sequence[str]) -> list[str]:
    """Return the names of the `axis` x or y of a place, such as `from_x` and `easting_from`."""
    return _paired(words, _AXIS_ENDINGS[axis])


def _paired(words: Sequence[str], endings: Sequence[str]) -> list[str]:
    return [
        f"{one}_{other}"
        for word in words
        for ending in endings
        for one, other in ((word, ending), (ending, word))
    ]


@dataclass
class Guesses:
    """The columns that a table has under another name than fleetsim's."""

    taken: dict[str, str] = field(default_factory=dict)
    """The heading of each."""
    rivals: dict[str, list[str]] = field(default_factory=dict)
    """Where several headings could be the column. None of them is taken."""


def guess(headings: Iterable[str], names: Names) -> Guesses:
    """Find the columns of `names` among `headings`, of which none is in use yet."""
    guesses = Guesses()
    headings = list(headings) if is_guessing() else []
    for column, others in names.items():
        spellings = {letters(name) for name in (column, *others)}
        found = [heading for heading in headings if letters(heading) in spellings]
        if len(found) == 1:
            guesses.taken[column] = found[0]
        elif found:
            guesses.rivals[column] = found
        headings = [heading for heading in headings if heading not in found]
    return guesses


def _anything(column: str, heading: str) -> bool:
    return True


def near_matches(
    headings: Iterable[str], names: Names, could_be: Callable[[str, str], bool] = _anything
) -> dict[str, str]:
    """Return the heading that looks most like each column of `names`, where one does."""
    scored = [
        (max(_likeness(heading, name) for name in (column, *others)), column, heading)
        for heading in headings
        for column, others in names.items()
        if could_be(column, heading)
    ]
    matches: dict[str, str] = {}
    for score, column, heading in sorted(scored, key=lambda entry: -entry[0]):
        if score > 0.8 and column not in matches and heading not in matches.values():
            matches[column] = heading
    return matches


def _likeness(heading: str, name: str) -> float:
    # An id names a thing and does not count or time it: `passenger_id` is no `passengers`.
    if not name.endswith(("id", "node", "zone")) and heading.endswith(("_id", "_name")):
        return 0.0
    stem = letters(name.removesuffix("_s").removesuffix("_m"))
    is_part = len(stem) >= 7 and stem in letters(heading)
    # One letter makes another word of a short one: `tips` is no `trips`.
    if len(name) <= 5:
        return float(letters(heading) == name)
    ratio = difflib.SequenceMatcher(None, letters(heading), letters(name)).ratio()
    return max(ratio, 0.81 * is_part)


def rename(column: str, heading: str) -> str:
    """Say how to have `heading` read as `column`, in a table that has no other way."""
    return f"rename it to {column}"


def column_notes(
    label: str,
    guesses: Guesses,
    unused: Sequence[str],
    absent: Names,
    fix: Callable[[str, str], str] = rename,
    could_be: Callable[[str, str], bool] = _anything,
) -> list[str]:
    """Say which headings were taken for another name, and which were not used.

    Args:
        label: What to call the table.
        guesses: The other names that were found.
        unused: The headings that were not read.
        absent: The columns that would have been read if they were there.
        fix: Says how to have a heading read as a column.
        could_be: Tells whether the cells under a heading would do for a column.
    """
    notes = []
    if taken := [f"{was} as {now}" for now, was in guesses.taken.items() if was not in unused]:
        notes.append(f"{label}: read {', '.join(taken)}.")
    for column, rivals in guesses.rivals.items():
        text = f"{' and '.join(rivals)} could each be {column}, so none of them was read"
        notes.append(warning(f"{label}: {text}. Choose one, and {fix(column, rivals[0])}."))
    if unused:
        more = f" and {len(unused) - _MOST_LISTED:,} more" if len(unused) > _MOST_LISTED else ""
        open_names = {name: absent[name] for name in absent if name not in guesses.rivals}
        # A wrong guess has a warning of its own, and is no more likely to be another column.
        unguessed = [name for name in unused if name not in guesses.taken.values()]
        hints = (
            f" If {heading} is {column}, {fix(column, heading)}."
            for column, heading in near_matches(unguessed, open_names, could_be).items()
        )
        listed = ", ".join(unused[:_MOST_LISTED])
        notes.append(f"{label}: columns not used: {listed}{more}.{''.join(hints)}")
    return notes


def read_guessed(
    read: Callable[[Collection[str]], Content],
    guessed: Mapping[str, str],
    sources: Sequence[str],
    leave_out: str = "",
) -> tuple[Content, list[str]]:
    """Call `read`, again without the wrong guesses that stop it, and warn of each of those.

    A column headed `riders` may well hold names, and must not stop a table that can be read
    without it. One that mostly fits is a right guess, and its bad row is an error as ever.

    Args:
        read: Takes the guessed columns to pass over.
        guessed: The heading of each column that was guessed.
        sources: The paths that an error may name. A note keeps only their last part.
        leave_out: How to have a `{column}` left out for good, if not by editing the file.
    """

    def with_way_out(message: str, column: str) -> str:
        way_out = leave_out.format(column=column) or f"rename or remove {guessed[column]}"
        return message if way_out in message else f"{message} If it is something else, {way_out}."

    faults: dict[str, InputError] = {}
    suspects: list[str] = []
    while True:
        try:
            content = read(set(faults))
            break
        except InputError as fault:
            left = [name for name in guessed if name not in faults]
            blamed = fault.column if isinstance(fault, ColumnError) else ""
            if not left:
                raise next(iter(faults.values()), fault) from None
            if isinstance(fault, ColumnError) and fault.is_binding:
                if blamed in left:
                    fault.args = (with_way_out(str(fault), blamed),)
                raise
            suspects = [] if blamed in left else left
            faults |= dict.fromkeys(suspects or _with_partner(blamed, left), fault)
    # An error that names no column may still be the fault of only one.
    for suspect in suspects if len(suspects) > 1 else ():
        cleared = set(suspects) - set(_with_partner(suspect, suspects))
        with suppress(InputError):
            content = read(faults.keys() - cleared)
            faults = {name: error for name, error in faults.items() if name not in cleared}
            break
    warnings = []
    for name, error in faults.items():
        cause = str(error)
        for source in sources:
            cause = cause.replace(source, PurePath(source).name)
        seeming = "" if guessed[name] == name else f" looks like {name}, but"
        text = f"{guessed[name]}{seeming} was not read. {cause}"
        warnings.append(warning(with_way_out(text, name)))
    return content, warnings


def _with_partner(column: str, columns: Sequence[str]) -> list[str]:
    """Return `column`, and the other coordinate if it is one."""
    place = re.sub(r"(lat|lon)$", "", column)
    return [name for name in columns if name in (column, f"{place}lat", f"{place}lon")]
