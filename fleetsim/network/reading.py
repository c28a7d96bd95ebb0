"""The settings that say how a network's source is to be read."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Self

from fleetsim.scenario.network import Access, NetworkSettings
from fleetsim.scenario.network_tables import Columns


@dataclass(frozen=True)
class Reading:
    """The keys of `[network]` that hold for any source. `NetworkSettings` says what each means."""

    speed_kph: float | None = None
    speed_factor: float = 1.0
    access: Access = "car"
    turn_restrictions: bool = True
    signal_delay_s: float = 0.0
    turn_delay_s: float = 0.0
    crs: str | None = None
    layer: str | None = None
    columns: Columns | None = None
    units: Mapping[str, str] | None = None

    @classmethod
    def of(cls, settings: NetworkSettings) -> Self:
        """Take them from a scenario."""
        given = {field.name: getattr(settings, field.name) for field in fields(cls)}
        # For the grid, `columns` is a number.
        return cls(**given | ({} if isinstance(settings.columns, dict) else {"columns": None}))
