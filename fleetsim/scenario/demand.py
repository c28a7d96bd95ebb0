"""The `[demand]` section."""

from pathlib import Path

from fleetsim.scenario.section import Limit, PositiveCount, Section, Share


class DemandSettings(Section):
    """Where the requests come from."""

    path_keys = ("path",)

    path: Path | None = None
    """A trip file."""
    max_snap_m: Limit = 150.0
    """A trip with an end farther than this from every node is skipped."""
    party_size: PositiveCount | None = None
    """Seats that each request takes. Leave out to use the file's own."""
    willing_share: Share = 1.0
    """The share of requests, drawn by the seed, that will share a vehicle."""
