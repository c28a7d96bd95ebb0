"""The `[dispatch]` keys that every policy has."""

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal

from pydantic import Field

from fleetsim.scenario.honoured import EVERY_POLICY
from fleetsim.scenario.section import Amount, Section


class DispatchSettings(Section):
    """The base of each policy's own settings."""

    defaults: ClassVar[Mapping[str, Any]] = {}
    """This policy's defaults for keys of other sections, by dotted name."""
    honours: ClassVar[frozenset[str]] = frozenset()
    """The keys of other sections, and the columns, that it keeps to besides `EVERY_POLICY`."""
    plans_ahead: ClassVar[bool] = False
    """Whether it may give a plan to a vehicle whose shift is still to come."""
    keeps_to_main_approaches: ClassVar[bool] = False
    """Whether riders' trips begin and end on a split junction's main approach, as drivers' do."""

    policy: str
    window_s: Annotated[Amount, Field(ge=1, le=86_400)] = 30.0
    """The time between two dispatches, counted from midnight."""
    buffer_s: Annotated[Amount, Field(le=3600)] = 0.0
    """Plans stay this far within each rider's limits, so that a slow drive does not break them.
    It takes at most half of the room that a limit leaves."""
    from_python: list[Literal["dispatcher", "rebalancer", "controller"]] | None = None
    """Written by a run: what it was given in Python that its scenario cannot hold. The scenario
    then refuses to run without that."""

    @classmethod
    def can_honour(cls, name: str) -> bool:
        """Tell whether the policy declares a key or a column, such as `vehicles.end_time`."""
        return name in EVERY_POLICY or name in cls.honours
