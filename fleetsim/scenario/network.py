"""The `[network]` section."""

from pathlib import Path
from typing import Literal

from fleetsim.scenario.section import PositiveAmount, PositiveCount, Section


class NetworkSettings(Section):
    """Where the roads come from."""

    alternatives = (("path",), ("generate",))
    path_keys = ("path",)

    path: Path | None = None
    """A folder with nodes.csv and edges.csv."""
    generate: Literal["city", "grid"] | None = None
    """A made-up network in place of a file."""
    rows: PositiveCount = 20
    """The grid's nodes from south to north."""
    columns: PositiveCount = 20
    """The grid's nodes from west to east."""
    block_m: PositiveAmount = 200.0
    """The length of the grid's blocks."""
    speed_kph: PositiveAmount | None = None
    """The speed where the source has neither times nor road classes."""
    speed_factor: PositiveAmount = 1.0
    """Multiplies every speed: below 1 for congestion."""
