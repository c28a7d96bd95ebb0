"""The code that a run depends on: fleetsim's own, and the user's dispatchers and rebalancers."""

import ast
import hashlib
import io
import pickle
import sys
import sysconfig
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from functools import cache
from importlib.machinery import PathFinder
from importlib.util import resolve_name
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

_PACKAGE = Path(__file__).parent.parent
_NO_EFFECT_ON_TABLES = ("cli", "datasets", "plots", "report", "sweeps")
_CLASS_BOOKKEEPING = ("_abc_impl", "__dict__", "__weakref__", "__slotnames__", "__firstlineno__")


@cache
def simulator_digest() -> str:
    """Hash the simulator's source, since a version number misses a change to a checkout."""
    digest = hashlib.sha256()
    for name in sorted(path.relative_to(_PACKAGE).as_posix() for path in _PACKAGE.rglob("*.py")):
        if name.partition("/")[0].removesuffix(".py") not in _NO_EFFECT_ON_TABLES:
            digest.update((name + (_PACKAGE / name).read_text(encoding="utf-8")).encode())
    return digest.hexdigest()


def source_files(modules: Iterable[str], folders: Sequence[Path]) -> dict[str, Path]:
    """Find `modules`, and those of the user's own that they import, without running any.

    Returns:
        Each file, under the relative path that Python would import it by.
    """
    roots = [*map(str, folders), *sys.path]
    found: dict[str, Path] = {}
    waiting = sorted(modules)
    named, seen = set(waiting), set(waiting)
    while waiting:
        wanted = waiting.pop()
        for module, file in _with_parents(wanted, roots):
            is_package = file.name == "__init__.py"
            name = module.replace(".", "/") + ("/__init__.py" if is_package else ".py")
            if name in found or (is_installed(file) and wanted not in named):
                continue
            found[name] = file
            package = module if is_package else module.rpartition(".")[0]
            if not is_installed(file):
                fresh = sorted(set(_imports(file, package)) - seen)
                seen.update(fresh)
                waiting += fresh
    return dict(sorted(found.items()))


def is_installed(file: Path) -> bool:
    """Tell whether `file` is part of Python, of fleetsim or of an installed library."""
    homes = (_PACKAGE, Path(sysconfig.get_path("stdlib")))
    in_library = not {"site-packages", "dist-packages"}.isdisjoint(file.parts)
    return in_library or any(file.is_relative_to(home) for home in homes)


def _with_parents(module: str, roots: list[str]) -> Iterator[tuple[str, Path]]:
    parts = module.split(".")
    if parts[0] == _PACKAGE.name or parts[0] in sys.builtin_module_names:
        return
    for depth, part in enumerate(parts, 1):
        spec = PathFinder.find_spec(part, roots)
        if spec is None:
            return
        if spec.origin and spec.origin.endswith(".py"):
            yield ".".join(parts[:depth]), Path(spec.origin)
        roots = [str(Path(root, part)) for root in roots] if spec.origin is None else []
        roots = roots or list(spec.submodule_search_locations or ())


def _imports(file: Path, package: str) -> Iterator[str]:
    # A module that does not parse says so itself when it is imported.
    with suppress(SyntaxError, ValueError):
        for node in ast.walk(ast.parse(file.read_bytes())):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                with suppress(ImportError):
                    home = resolve_name("." * node.level + (node.module or ""), package)
                    yield from (f"{home}.{alias.name}" for alias in node.names)


def fingerprint(value: object) -> tuple[str, set[str]]:
    """Hash an object's state and code, alike in every process.

    Returns:
        The hash, and the modules whose source it leaves out because they can be imported.
    """
    stream = io.BytesIO()
    describer = _Describer(stream)
    describer.dump(value)
    return hashlib.sha256(stream.getvalue()).hexdigest(), describer.modules


class _Describer(pickle.Pickler):
    """Pickles only to be hashed, so it can leave out file names, line numbers and random ids."""

    def __init__(self, stream: io.BytesIO) -> None:
        super().__init__(stream, protocol=5)
        self.modules: set[str] = set()

    def persistent_id(self, value: Any) -> Any:
        # The order of a set of strings changes from one process to the next.
        if isinstance(value, set | frozenset) and all(isinstance(item, str) for item in value):
            return ["set", *sorted(value)]
        return None

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, ModuleType):
            self.modules.add(value.__name__)
            return str, (value.__name__,)
        if isinstance(value, CodeType):
            return list, ((value.co_code, value.co_consts, value.co_names),)
        if isinstance(value, type | FunctionType):
            if value.__module__ != "__main__" and "<" not in value.__qualname__:
                self.modules.add(value.__module__)
                return NotImplemented if value in (list, str) else (str, (_name(value),))
            # As state, which is written after the object is known, so that cycles end.
            return str, (_name(value),), _definition(value)
        if hasattr(value, "py_func"):
            return list, (), [value.py_func]
        with suppress(TypeError, pickle.PicklingError):
            return value.__reduce_ex__(5)
        # Properties, locks and the like.
        inner = [getattr(value, name, None) for name in ("__func__", "fget")]
        return str, (_name(type(value)),), inner


def _name(value: Any) -> str:
    return f"{value.__module__}.{value.__qualname__}"


def _definition(value: Any) -> list[Any]:
    if isinstance(value, type):
        members = {k: v for k, v in vars(value).items() if k not in _CLASS_BOOKKEEPING}
        return [value.__bases__, members]
    cells = []
    for cell in value.__closure__ or ():
        with suppress(ValueError):
            cells.append(cell.cell_contents)
    used = {name: value.__globals__.get(name) for name in sorted(_names(value.__code__))}
    return [value.__code__, value.__defaults__, value.__kwdefaults__, cells, used]


def _names(code: CodeType) -> set[str]:
    inner = (_names(constant) for constant in code.co_consts if isinstance(constant, CodeType))
    return set(code.co_names).union(*inner)
