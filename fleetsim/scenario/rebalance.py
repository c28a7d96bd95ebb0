"""The `[rebalance]` section."""

from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import Field, field_validator, model_validator

from fleetsim.scenario.plugins import is_class_name
from fleetsim.scenario.section import Amount, Limit, PositiveAmount, Section

_OWN_CLASS = "module:Class"
_KEYS_BY_POLICY = {
    "none": (),
    "unserved": ("distance_share",),
    "forecast": ("distance_share", "history", "horizon_s", "vehicles_per_request", "max_drive_s"),
    "every_window": (),
    _OWN_CLASS: ("options",),
}
"""The keys that each policy declares. It refuses the others."""


class RebalanceSettings(Section):
    """What idle vehicles do."""

    path_keys = ("history",)

    policy: str = "unserved"
    """`unserved` sends them to requests that got no vehicle, `forecast` to expected demand, `none`
    nowhere, `every_window` by the rule of Alonso-Mora et al.; or `module:Class`."""
    distance_share: Limit = 0.1
    """On sparse demand, rebalancing pauses while it is over this share of the fleet's distance."""
    history: Path | None = None
    """With `forecast`, a trip file of earlier days. Without one, recent requests are the guide."""
    horizon_s: Annotated[Amount, Field(ge=60, le=86_400)] = 900.0
    """With `forecast`, how far ahead demand and free vehicles are counted."""
    vehicles_per_request: PositiveAmount = 0.5
    """With `forecast`, how many free vehicles an area should have for each request expected."""
    max_drive_s: PositiveAmount = 900.0
    """With `forecast`, the longest drive that a vehicle is sent on."""
    options: dict[str, Any] = Field(default_factory=dict)
    """With `module:Class`, keyword arguments for the class."""

    @field_validator("policy")
    @classmethod
    def _known(cls, policy: str) -> str:
        if policy not in _KEYS_BY_POLICY and not is_class_name(policy):
            *built_in, own = _KEYS_BY_POLICY
            raise ValueError(f"it must be one of {', '.join(built_in)}, or {own}")
        return policy

    @model_validator(mode="after")
    def _keys_are_used(self) -> Self:
        if key := self.first_changed(self._undeclared_keys()):
            if able := [f'"{name}"' for name, keys in _KEYS_BY_POLICY.items() if key in keys]:
                self.refuse_changed([key], f"policy = {' or '.join(able)}")
            raise ValueError(f"the {self.policy} policy cannot honour {key}; remove it")
        return self

    def resolved(self) -> dict[str, Any]:
        """Return every setting that applies to the policy, defaults included."""
        undeclared = self._undeclared_keys()
        return {key: value for key, value in super().resolved().items() if key not in undeclared}

    def _undeclared_keys(self) -> list[str]:
        declared = _KEYS_BY_POLICY.get(self.policy, _KEYS_BY_POLICY[_OWN_CLASS])
        return [key for key in type(self).model_fields if key not in ("policy", *declared)]
