"""Formats whose coordinates are metres by definition, whether or not a file says where."""

import numpy as np

from fleetsim.files.notes import warning
from fleetsim.network.coordinates.systems import LOCAL, look_like_degrees
from fleetsim.network.raw import RawNetwork
from fleetsim.network.reading import Reading


def assume_local(raw: RawNetwork, reading: Reading, cause: str) -> None:
    """Lay the network on a local plane if nothing names its system, and warn with the `cause`."""
    points = raw.nodes[["lon", "lat"]].to_numpy(np.float64)
    if raw.crs is None and reading.crs is None and not look_like_degrees(points):
        raw.crs = LOCAL
        raw.notes.append(
            warning(
                f"{cause}, so its projected coordinates have no place on the globe, and nothing "
                "else may be in degrees. Set network.crs to their system, such as "
                '"EPSG:25833", or to "local" if they have none.'
            )
        )
