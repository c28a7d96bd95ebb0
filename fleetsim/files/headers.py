"""Finding the header among the first rows of a table, below any title."""

import re
import statistics
from collections.abc import Sequence

SAMPLE_ROWS = 200

_WORD = re.compile(r"\s*\ufeff?[^\W\d][^;\t]*")


def width(cells: Sequence[object]) -> int:
    """Count the cells up to the last that holds anything."""
    filled = (at + 1 for at, cell in enumerate(cells) if cell is not None and str(cell).strip())
    return max(filled, default=0)


def word_count(cells: Sequence[object]) -> int:
    """Count the cells that could be the name of a column."""
    return sum(isinstance(cell, str) and bool(_WORD.fullmatch(cell)) for cell in cells)


def find_header(rows: Sequence[Sequence[object]]) -> int:
    """Return the position of the first row with the most words, among those as wide as the rest.

    A title is narrower than the table, and a data row has fewer words than the header.
    """
    widths = [width(row) for row in rows]
    usual = statistics.median_low([count for count in widths if count] or [0])
    words = [word_count(row) for row in rows]
    wide = [at for at, count in enumerate(widths) if count >= usual]
    header = max(wide, key=words.__getitem__, default=0)
    # Rows may also run on past their header, which then still has more words than they do.
    earlier = max(range(header), key=words.__getitem__, default=header)
    return earlier if rows and words[earlier] > words[header] else header
