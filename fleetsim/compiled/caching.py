"""Keeping compiled kernels on disk. Whatever goes wrong here costs time, and nothing else.

numba's own cache stops at a damaged file or a full disk, and notices changes only in a kernel's own
file. Its index also lets two processes give one file name to different code. Here each file stands
alone: it is named by all that its code depends on, and begins with a checksum. It is read whole, so
it may be deleted under a running process.
"""

import hashlib
import logging
import os
import pickle
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from numba.core import sigutils
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.serialize import dumps

from fleetsim.compiled.identity import call_digest, machine_digest, source_digest
from fleetsim.files.cache import cache_folder, evict, write_whole

MAX_CACHE_BYTES = 256 * 2**20
"""Above this the kernels that were used longest ago are deleted."""
_CHECKSUM_BYTES = hashlib.sha256().digest_size
# The last is how numba's own cache, which fleetsim 0.1.0 used, names its files.
_OWN_FILES = ("*/*.kernel", "*/*.draft", "*/*/*.nb[ic]")
_IN_EVERY_RUN = "fleetsim.fleet.movement"
"""Every run compiles this module, which checking its inputs does not."""


def keep_on_disk(compiled: Any, function: Callable[..., Any]) -> None:
    """Make `compiled`, which is numba's form of `function`, load and save its machine code."""
    compiled._cache = _KernelFiles(function)


def nothing_compiled() -> bool:
    """Tell whether no run has yet compiled this fleetsim for this machine, as after installing."""
    return not any(_folder().glob(f"*.{source_digest(_IN_EVERY_RUN)}.*.kernel"))


class _KernelFiles(NullCache):  # type: ignore[misc]
    """The files of one kernel: one for each machine and each set of argument types."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        # Now, since the source may be edited or upgraded between its import and its first call.
        self._stem = f"{function.__name__}.{source_digest(function.__module__)}"

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Return the compiled kernel, or None to have it compiled and its file written anew."""
        context.refresh()
        try:
            path = self._path(signature)
            data = path.read_bytes()
        except OSError:
            return None
        checksum, code = data[:_CHECKSUM_BYTES], data[_CHECKSUM_BYTES:]
        if checksum != _checksum(code, path):
            return None
        with suppress(OSError):
            os.utime(path)
        try:
            parts = pickle.loads(code)
        except (ImportError, AttributeError):
            return None  # It names a class that has since been moved.
        return CompileResult._rebuild(context, *parts)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        """Write the kernel's file, if there is room."""
        # Such code holds addresses, which mean nothing to another process.
        if compiled.library.has_dynamic_globals:
            return
        code = dumps(compiled._reduce())
        try:
            path = self._path(signature)
            files = (file for pattern in _OWN_FILES for file in path.parents[1].glob(pattern))
            evict(files, MAX_CACHE_BYTES - len(code))
            write_whole(path, _checksum(code, path), code)
        except OSError as error:
            _say_not_kept(error.strerror)

    def _path(self, signature: Any) -> Path:
        argument_types, _ = sigutils.normalize_signature(signature)
        return _folder() / f"{self._stem}.{call_digest(self._function, argument_types)}.kernel"


def _folder() -> Path:
    return cache_folder("kernels", machine_digest())


def _checksum(code: bytes, path: Path) -> bytes:
    """Cover the names too, so that one kernel's or machine's file cannot pass for another's."""
    return hashlib.sha256(f"{path.parent.name}/{path.name}".encode() + code).digest()


@cache
def _say_not_kept(cause: str | None) -> None:
    logging.getLogger("fleetsim").warning(
        "The compiled simulator cannot be kept (%s), so the next run compiles it again. Make room "
        "in the cache folder, or name another in the environment variable FLEETSIM_CACHE.",
        cause,
    )
