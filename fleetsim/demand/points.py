"""Reading the coordinates of trips' ends, in whichever system they are."""

from typing import NamedTuple

import numpy as np

from fleetsim.compiled import FlagArray, FloatArray
from fleetsim.files.tables import Table
from fleetsim.network.coordinates.points import Locator


class Points(NamedTuple):
    """One end of each row of a trip table."""

    given: FloatArray
    """Rows of x and y, or longitude and latitude, as the file has them. NaN is no number."""
    lat: FloatArray
    lon: FloatArray

    @property
    def are_places(self) -> FlagArray:
        """Which of them are on the globe."""
        return np.asarray((np.abs(self.lat) <= 90) & (np.abs(self.lon) <= 180))


def read_points(table: Table, end: str, locator: Locator) -> Points:
    """Return the `end` of each row. `origin_lon` holds x as well, and `origin_lat` y."""
    x, y = (table.numbers_or_nan(f"{end}_{axis}") for axis in ("lon", "lat"))
    return Points(np.column_stack([x, y]), *locator.lat_lon(x, y))
