"""Refusing the columns of a vehicles table that the dispatch policy does not declare."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from fleetsim.files import Table
from fleetsim.scenario.dispatch.common import DispatchSettings


def refuse_undeclared(
    table: Table, policy: DispatchSettings, asks: Mapping[str, NDArray[np.bool_]]
) -> None:
    """Stop at a filled cell of a column that was read, unless `policy` declares the column.

    Call it once every column is read. `asks` flags the rows that count in a column that has a
    value for "no limit", such as an `end_time` of infinity.
    """
    for column in table.frame.columns:
        if column in table.used and not policy.can_honour(f"vehicles.{column}"):
            fix = (
                f"the {policy.policy} policy cannot honour it, so remove the column or change "
                "dispatch.policy"
            )
            table.check(asks.get(column, ~table.blank(column)), column, fix, may_bind=False)
