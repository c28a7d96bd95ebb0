"""Keeping what was read for one case of a sweep, for the next."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from fleetsim.scenario import Scenario

Part = TypeVar("Part")


class Recent:
    """The network and the demand that were read last, for the next case of a sweep."""

    def __init__(self) -> None:
        self._last: dict[str, tuple[object, Any]] = {}

    def get(self, name: str, settings: object, read: Callable[[], Part]) -> Part:
        """Call `read`, unless it was last called under `name` with equal `settings`."""
        if name not in self._last or self._last[name][0] != settings:
            self._last[name] = settings, read()
        return cast("Part", self._last[name][1])


def demand_settings(scenario: Scenario) -> list[object]:
    """Return all that the trips may depend on. They are read alike whatever the fleet is."""
    return [part for name, part in scenario if name != "fleet"]
