"""The wall time that a run takes, for timings.json."""

import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager

_STORED_AS = {"plan_check": "adopt"}
"""Phases whose key in timings.json is older than their name, and is read by users' scripts."""


class Timings:
    """Adds up the wall time of each phase and of each window, from when it is made."""

    def __init__(self) -> None:
        self._started = time.perf_counter()
        self._prepare_s = 0.0
        self._phase_s: dict[str, float] = defaultdict(float)
        self._window_s: dict[float, float] = defaultdict(float)

    def prepared(self) -> None:
        """Note that the first window is reached."""
        self._prepare_s = time.perf_counter() - self._started

    @contextmanager
    def phase(self, name: str) -> Iterator[None]:
        """Count a block towards a phase."""
        started = time.perf_counter()
        yield
        self._phase_s[_STORED_AS.get(name, name)] += time.perf_counter() - started

    @contextmanager
    def window(self, number: float) -> Iterator[None]:
        """Count a block towards the window with this number since midnight."""
        started = time.perf_counter()
        yield
        self._window_s[number] += time.perf_counter() - started

    def as_dict(self) -> dict[str, float]:
        """Return the times so far."""
        wall_s = list(self._window_s.values())
        return {
            "prepare_s": self._prepare_s,
            "simulate_s": sum(wall_s),
            **{f"{phase}_s": spent_s for phase, spent_s in self._phase_s.items()},
            "mean_window_s": sum(wall_s) / max(len(wall_s), 1),
            # The first window loads the kernels, or compiles them.
            "max_window_s": max(wall_s[1:], default=0.0),
            "total_s": time.perf_counter() - self._started,
        }
