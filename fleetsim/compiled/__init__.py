"""How fleetsim compiles its hot loops and spreads them over threads.

Compiled code comes in two sizes. A `kernel` is called from Python and may allocate. A `step` is
called from kernels and may not, which frees it of numba's reference counting: with bundles of
arrays shared between threads, that counting costs more than the work itself.
"""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, Self, TypeVar, cast

import numba
import numpy as np
from numba.extending import register_jitable
from numpy.typing import NDArray

from fleetsim.compiled.caching import keep_on_disk
from fleetsim.compiled.linking import link_only_options

IndexArray = NDArray[np.int32]
LongArray = NDArray[np.int64]
FloatArray = NDArray[np.float64]
FlagArray = NDArray[np.bool_]
Records = NDArray[Any]
"""A structured array. The dtype that describes its fields is named where it is used."""
Record = Any
"""One element of `Records`: a view, so that writing a field writes the array."""

wide = cast("Callable[[Any], int]", np.int64)
"""Widens an index. numba compiles a step anew for each width of integer that it is called with."""
natural = cast("Callable[[Any], int]", np.uint32)
"""Marks an index as not negative, which spares numba's test for that in the hottest loops."""

Function = TypeVar("Function", bound=Callable[..., Any])
Outcome = TypeVar("Outcome")

# Nothing calls these from C, and building that wrapper takes compile time.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}
_STEP_OPTIONS = {**_OPTIONS, "_nrt": False, **link_only_options()}


def kernel(function: Function) -> Function:
    """Compile `function` on first use, without the GIL, and keep the result on disk."""
    compiled = numba.njit(**_OPTIONS, nogil=True)(function)
    keep_on_disk(compiled, function)
    return cast("Function", compiled)


def step(function: Function) -> Function:
    """Let kernels call `function`, which must not allocate. From Python it runs uncompiled."""
    return cast("Function", register_jitable(**_STEP_OPTIONS)(function))


def inline_step(function: Function) -> Function:
    """Like `step`, for a function so short or so hot that passing its arrays would dominate.

    numba inlines every `step` that it calls as well, but no `called_step`.
    """
    return cast("Function", register_jitable(**_STEP_OPTIONS, forceinline=True)(function))


def called_step(function: Function) -> Function:
    """Like `step`, for a function whose copies in all its callers would take long to compile."""
    options = {**_STEP_OPTIONS, **link_only_options(is_called=True)}
    return cast("Function", register_jitable(**options, forceinline=False)(function))


class Workers:
    """A few threads that run one kernel on separate shares of the work.

    Each share writes its own output, and callers join the shares in a fixed order, so that results
    do not depend on the number of threads.
    """

    def __init__(self, count: int | None = None) -> None:
        self.count: int = count or numba.config.NUMBA_NUM_THREADS
        self._pool = ThreadPoolExecutor(max(self.count - 1, 1), thread_name_prefix="fleetsim")

    def shares_for(self, items: int, least_per_share: int) -> int:
        """Return how many threads are worth waking for `items`."""
        return max(1, min(self.count, items // least_per_share))

    def run(self, task: Callable[[int], Outcome], shares: int | None = None) -> Sequence[Outcome]:
        """Call `task(share)` for `shares` or all threads, and return the results in order."""
        others = [self._pool.submit(task, share) for share in range(1, shares or self.count)]
        try:
            return [task(0), *(other.result() for other in others)]
        finally:
            # After Ctrl-C a run may go on, and no thread may then still be writing.
            for other in others:
                other.exception()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._pool.shutdown()
