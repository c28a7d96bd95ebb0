"""The settings that say how a network's source is to be read."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any, Self

from pydantic import ValidationError

from fleetsim.errors import InputError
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

    def too_late(self) -> str | None:
        """Say which setting cannot be applied to a network that has been read already."""
        finished = "does not apply to a Network, or a run's copy of one, which"
        if self.speed_kph is not None:
            return (
                f"network.speed_kph {finished} has its times already. Remove it, or use "
                "network.speed_factor."
            )
        for key in ("access", "signal_delay_s", "crs", "layer", "columns", "units"):
            if getattr(self, key) != getattr(Reading, key):
                return (
                    f"network.{key} {finished} has been read already. Remove it, or give it to "
                    "Network.load together with the original file."
                )
        return None

    @classmethod
    def given(cls, speed_kph: float | None, speed_factor: float, others: dict[str, Any]) -> Self:
        """Take them from the arguments of a function, which are checked like a scenario's."""
        known = [field.name for field in fields(cls)]
        for key in others.keys() - known:
            raise TypeError(f"unexpected keyword argument {key!r}; use one of {', '.join(known)}")
        try:
            settings = NetworkSettings(path=Path(), **others)
        except ValidationError as error:
            (first, *_) = error.errors()
            problem = first["msg"].removeprefix("Value error, ")
            raise InputError(": ".join([*map(str, first["loc"][:1]), problem]) + ".") from None
        return replace(cls.of(settings), speed_kph=speed_kph, speed_factor=speed_factor)

    @classmethod
    def of(cls, settings: NetworkSettings) -> Self:
        """Take them from a scenario."""
        given: dict[str, Any] = {field.name: getattr(settings, field.name) for field in fields(cls)}
        # For the grid, `columns` is a number.
        if not isinstance(given["columns"], dict):
            given["columns"] = None
        return cls(**given)
