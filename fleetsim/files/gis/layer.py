"""What the files of a GIS have in common."""

from pathlib import Path
from typing import NamedTuple, Protocol

import numpy as np
import pandas as pd


class Layer(NamedTuple):
    """Features of one kind."""

    fields: pd.DataFrame
    """A row for each, under the file's own headings."""
    shapes: np.ndarray
    """A shapely shape for each, or None."""
    crs: str | None
    """The coordinate system, if the file states one."""
    files: tuple[Path, ...]
    """The user's files that it was read from."""
    notes: tuple[str, ...] = ()
    longest_heading: int | None = None
    """The length to which the format cuts the names of fields."""


class GisFile(Protocol):
    """An open file of layers."""

    kinds: dict[str, str]
    """What each layer declares that it holds: "lines", "points", "polygons", "shapes" or "rows"."""

    def read(self, name: str) -> Layer:
        """Return one of the layers."""


def kind_of_shapes(geometry_type: str | None) -> str:
    """Return the word of `GisFile.kinds` for a type such as "MultiLineString Z"."""
    if geometry_type is None:
        return "rows"
    words = {"Line": "lines", "Curve": "lines", "Point": "points"}
    words = {"Polygon": "polygons", "Surface": "polygons"} | words
    return next((kind for word, kind in words.items() if word in geometry_type), "shapes")
