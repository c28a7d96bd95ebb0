"""Which rows of a table of all travel, as MATSim writes one, are trips for the fleet."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from fleetsim.compiled import FlagArray
from fleetsim.errors import InputError
from fleetsim.files.notes import warning
from fleetsim.files.tables import Table

_BY_CAR = re.compile(r"car|car_passenger|ride|av|(taxi|drt)(?!.*walk).*")
_MOST_LISTED = 8


class Modes:
    """Sorts trips by their `mode`, and counts them. With no `wanted` modes, those by car count."""

    def __init__(self, wanted: Sequence[str] | None) -> None:
        self._wanted = None if wanted is None else [mode.strip().lower() for mode in wanted]
        self._trips: Counter[str] = Counter()

    def count(self, table: Table, rows: np.ndarray) -> FlagArray:
        """Tell which trips count, each from one of `rows`."""
        if not table.has("mode"):
            return np.ones(len(rows), np.bool_)
        modes = table.text("mode").str.lower().iloc[rows]
        self._trips.update({str(mode): count for mode, count in modes.value_counts().items()})
        return modes.isin(list(filter(self._counts, self._trips))).to_numpy()

    def refuse_none(self, source: str) -> None:
        """Stop if no trip was of a mode that counts."""
        if not self._trips or any(map(self._counts, self._trips)):
            return
        problem = "no trip in the time span is by car, ride, taxi or DRT"
        if self._wanted:
            problem = "no trip in the time span is of demand.modes"
        fix = "Name a column that has the modes in demand.columns.mode"
        if commonest := next((mode for mode, _ in self._trips.most_common() if mode), None):
            fix = f'Choose among them, as in demand.modes = ["{commonest}"]'
        raise InputError(
            f"{source}: {problem}. Its trips are {self._listed(counted=False)}. {fix}. For all "
            f"trips, {'remove demand.modes and ' * bool(self._wanted)}set demand.columns.mode = "
            "false."
        )

    def notes(self, label: str) -> list[str]:
        """Say which modes counted, and which did not."""
        if not self._trips:
            return []
        note = f"{label}: the trips that count are {self._listed(counted=True)}."
        if others := self._listed(counted=False):
            note += f" Skipped are {others}."
        if self._wanted is None:
            return [f"{note} To choose the modes, list them in demand.modes."]
        absent = ", ".join(mode for mode in self._wanted if mode not in self._trips)
        text = f"{label}: no trip in the time span is by {absent}. Check demand.modes."
        return [note, warning(text)] if absent else [note]

    def _counts(self, mode: str) -> bool:
        return bool(_BY_CAR.fullmatch(mode)) if self._wanted is None else mode in self._wanted

    def _listed(self, *, counted: bool) -> str:
        parts = [
            f"{count:,} by {mode[:40]}" if mode else f"{count:,} with no mode"
            for mode, count in self._trips.most_common()
            if self._counts(mode) == counted
        ]
        return ", ".join(parts[:_MOST_LISTED]) + " and others" * (len(parts) > _MOST_LISTED)
