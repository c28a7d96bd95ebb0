"""Compiling a step only as far as a kernel needs it.

numba optimises every function and turns it into machine code, and does both again in each caller.
A step never runs on its own, so that work is lost, and it is half of the time that compiling takes.
Leaving it out means reaching into numba, so it is done only on the versions that it was tried on.
"""

from types import SimpleNamespace
from typing import Any

import numba

_TRIED_VERSIONS = ((0, 68),)


def link_only_options(*, is_called: bool = False) -> dict[str, Any]:
    """Return the options of `numba.jit` that stop at code for linking, if this numba allows it.

    With `is_called`, the function stays one that is called, however short it is.
    """
    if numba.version_info.short not in _TRIED_VERSIONS:
        return {}
    from numba.core.codegen import JITCodeLibrary
    from numba.core.compiler import Compiler

    class Library(JITCodeLibrary):  # type: ignore[misc]
        # Without machine code there is no address to note the function's environment at.
        codegen = SimpleNamespace(set_env=lambda *_: None)

        def add_ir_module(self, module: Any) -> None:
            for function in module.functions:
                if is_called and not function.is_declaration:
                    function.attributes.add("noinline")
            super().add_ir_module(module)

        def _optimize_final_module(self) -> None:
            pass

        def _finalize_final_module(self) -> None:
            self._finalized = True

    class LinkOnly(Compiler):  # type: ignore[misc]
        def compile_extra(self, function: Any) -> Any:
            self.state.library = Library(self.state.targetctx.codegen(), function.__qualname__)
            return super().compile_extra(function)

    return {"pipeline_class": LinkOnly}
