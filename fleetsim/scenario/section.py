"""What all sections of a scenario share."""

import math
from collections.abc import Iterable
from numbers import Real
from typing import Annotated, Any, ClassVar, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

MAX_VEHICLES = 1_000_000
MAX_SEATS = 200


def _not_a_flag(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("write a number")
    return value


_NUMBER = BeforeValidator(_not_a_flag)

Count = Annotated[int, _NUMBER, Field(ge=0)]
PositiveCount = Annotated[int, _NUMBER, Field(ge=1)]
Amount = Annotated[float, _NUMBER, Field(ge=0, allow_inf_nan=False)]
PositiveAmount = Annotated[float, _NUMBER, Field(gt=0, allow_inf_nan=False)]
Share = Annotated[float, _NUMBER, Field(ge=0, le=1)]
Limit = Annotated[float, _NUMBER, Field(ge=0)]
"""An upper limit, which `inf` lifts."""


def _whole_or_unlimited(value: Any) -> float:
    number = float(_not_a_flag(value)) if isinstance(value, Real | str) else -1.0
    if number == math.inf:
        return number
    if not (number >= 0 and number.is_integer()):
        raise ValueError("write a whole number, 0 or more, or inf for no limit")
    return int(number)


CountLimit = Annotated[int | float, BeforeValidator(_whole_or_unlimited)]
"""A whole number, or `inf` for no limit."""


def _with_authority(code: Any) -> Any:
    return f"EPSG:{code}" if type(code) is int else code


SystemName = Annotated[str, BeforeValidator(_with_authority), Field(min_length=1)]
"""A coordinate system. A bare number is an EPSG code."""


def count_limit(limit: float) -> int:
    """Turn a `CountLimit` into an integer that kernels can take."""
    return int(min(limit, 2**31 - 1))


class Section(BaseModel):
    """A table of a scenario file. A field's docstring is its entry in the settings reference."""

    model_config = ConfigDict(frozen=True, extra="forbid", use_attribute_docstrings=True)

    alternatives: ClassVar[tuple[tuple[str, ...], ...]] = ()
    """Groups of keys that go together. Two of them that share no group rule each other out."""
    path_keys: ClassVar[tuple[str, ...]] = ()
    """The keys that name a file or a folder."""

    @classmethod
    def rivals(cls, key: str) -> set[str]:
        """Return the keys that `key` rules out."""
        friends = {other for group in cls.alternatives if key in group for other in group}
        return (
            {other for group in cls.alternatives for other in group} - friends if friends else set()
        )

    @model_validator(mode="after")
    def _no_rivals(self) -> Self:
        given = self._given_keys()
        for key in sorted(given):
            if clash := given & self.rivals(key):
                raise ValueError(f"{key} and {min(clash)} rule each other out; remove one")
        return self

    def refuse_changed(self, keys: Iterable[str], needed: str) -> None:
        """Stop if any of `keys`, which have no effect without `needed`, is not at its default."""
        if key := self.first_changed(keys):
            raise ValueError(f"{key} applies only with {needed}; set that, or remove {key}")

    def first_changed(self, keys: Iterable[str]) -> str | None:
        """Return the first of `keys` that is not at its default."""
        for key in keys:
            default = type(self).model_fields[key].get_default(call_default_factory=True)
            if getattr(self, key) != default:
                return key
        return None

    def resolved(self) -> dict[str, Any]:
        """Return every setting that applies, defaults included."""
        ruled_out = {rival for key in self._given_keys() for rival in self.rivals(key)}
        return self.model_dump(exclude_none=True, exclude=ruled_out)

    def _given_keys(self) -> set[str]:
        return {key for key in self.model_fields_set if getattr(self, key) is not None}
