"""What all sections of a scenario share."""

import math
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


def count_limit(limit: float) -> int:
    """Turn a `CountLimit` into an integer that kernels can take."""
    return int(min(limit, 2**31 - 1))


class Section(BaseModel):
    """A table of a scenario file. A field's docstring is its entry in the settings reference."""

    model_config = ConfigDict(frozen=True, extra="forbid", use_attribute_docstrings=True)

    alternatives: ClassVar[tuple[tuple[str, ...], ...]] = ()
    """Groups of keys that rule each other out. An override from one group clears the others."""
    path_keys: ClassVar[tuple[str, ...]] = ()
    """The keys that name a file or a folder."""

    @model_validator(mode="after")
    def _one_alternative(self) -> Self:
        given = {key for key in self.model_fields_set if getattr(self, key) is not None}
        clash = [min(given & set(group)) for group in self.alternatives if given & set(group)]
        if len(clash) > 1:
            raise ValueError(f"{clash[0]} and {clash[1]} rule each other out; remove one")
        return self

    def resolved(self) -> dict[str, Any]:
        """Return every setting that applies, defaults included."""
        values = self.model_dump(exclude_none=True)
        chosen = {key for key in self.model_fields_set if key in values}
        for group in self.alternatives:
            if chosen & set(group):
                unused = {key for other in self.alternatives if other != group for key in other}
                return {key: value for key, value in values.items() if key not in unused}
        return values
