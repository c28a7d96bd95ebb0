"""Showing how far a run has come."""

import time
from contextlib import ExitStack
from typing import Any, Self

from numba.core import event
from rich import progress as bars
from rich.console import Console

_PLAIN_EVERY_S = 15.0


class Progress:
    """A bar with the time left on a terminal or in a notebook; a line now and then in a log."""

    def __init__(self, *, shown: bool) -> None:
        self._shown = shown
        self._console = Console(stderr=True, markup=False, highlight=False, soft_wrap=True)
        self._is_live = self._console.is_terminal or self._console.is_jupyter
        self._bar = bars.Progress(
            bars.TextColumn("{task.description}"),
            bars.BarColumn(),
            bars.TaskProgressColumn(),
            bars.TextColumn("{task.fields[left]}"),
            console=self._console,
            transient=True,
            refresh_per_second=4,
        )
        self._task = self._bar.add_task("", total=None, left="")
        self._exits = ExitStack()
        self._compiled = False
        self._pace_from: tuple[float, int] | None = None
        self._last_line_s = time.monotonic()

    def __enter__(self) -> Self:
        if self._shown:
            if self._is_live:
                self._exits.enter_context(self._bar)
            self._exits.enter_context(event.install_listener("numba:compile", _OnCompile(self)))
        return self

    def __exit__(self, *_: object) -> None:
        self._exits.close()

    def say(self, *lines: str) -> None:
        """Print lines above the bar."""
        for line in lines if self._shown else ():
            self._console.print(line)

    def stage(self, name: str) -> None:
        """Show a step of unknown length."""
        self._bar.remove_task(self._task)
        self._task = self._bar.add_task(name, total=None, left="")

    def advance(self, time_s: float, made: int, total: int, backlog: int = 0) -> None:
        """Show the simulated time. Of the requests `made`, a `backlog` still waits for a pickup."""
        if not self._shown:
            return
        now_s, done = time.monotonic(), made - backlog
        since_s, done_then = self._pace_from = self._pace_from or (now_s, done)
        left = f"{backlog:,} waiting"
        if done > done_then and now_s > since_s + 0.5:
            left_s = round((total - done) * (now_s - since_s) / (done - done_then))
            left += f", {left_s // 60}:{left_s % 60:02} left"
        text = f"Simulating {int(time_s // 3600):02}:{int(time_s // 60 % 60):02}"
        self._bar.update(self._task, description=text, completed=done, total=total, left=left)
        if not self._is_live and now_s > self._last_line_s + _PLAIN_EVERY_S:
            self._last_line_s = now_s
            self.say(f"{text}: {100 * done // max(total, 1)}%, {left}")

    def compiling(self) -> None:
        """Explain the pause, and keep it out of the estimate of the time left."""
        self._pace_from = None
        if not self._compiled:
            self._compiled = True
            self.say("Compiling the simulator for this machine. Only the first run waits for this.")


class _OnCompile(event.Listener):  # type: ignore[misc]
    def __init__(self, progress: Progress) -> None:
        self._progress = progress

    def on_start(self, _: Any) -> None:
        self._progress.compiling()

    def on_end(self, _: Any) -> None:
        pass
