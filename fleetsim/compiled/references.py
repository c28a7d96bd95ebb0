"""Passing a bundle of arrays to the steps of `fleetsim.compiled` by its address.

numba passes a named tuple word by word, which for a `Schedule` is some ninety words at every call
of a step that is not inlined. A reference has the same fields, and is one word.
"""

from collections.abc import Callable
from typing import Any, TypeVar

from numba import extending, types
from numba.core import cgutils
from numba.core.imputils import impl_ret_borrowed
from numba.core.typing.templates import AttributeTemplate

Bundle = TypeVar("Bundle")


def by_reference(bundle: Bundle) -> Bundle:
    """Return a reference to one of a kernel's arguments, for use until that kernel returns."""
    return bundle


class _Reference(types.Type):  # type: ignore[misc]
    def __init__(self, bundle: Any) -> None:
        self.bundle = bundle
        super().__init__(f"Reference({bundle})")

    @property
    def mangling_args(self) -> tuple[str, tuple[Any, ...]]:
        return "Reference", (self.bundle.instance_class.__name__,)

    def field(self, name: str) -> Any:
        """Return the type of a field. A bundle within the bundle is a reference too."""
        kind = self.bundle[self.bundle.fields.index(name)]
        return _Reference(kind) if isinstance(kind, types.BaseNamedTuple) else kind


class _Model(extending.models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, reference: _Reference) -> None:
        pointer = manager.lookup(reference.bundle).get_value_type().as_pointer()
        super().__init__(manager, reference, pointer)


class _Fields(AttributeTemplate):  # type: ignore[misc]
    key = _Reference

    def generic_resolve(self, reference: _Reference, name: str) -> Any:
        return reference.field(name) if name in reference.bundle.fields else None


def _read_field(context: Any, builder: Any, reference: _Reference, value: Any, name: str) -> Any:
    address = cgutils.gep_inbounds(builder, value, 0, reference.bundle.fields.index(name))
    if isinstance(reference.field(name), _Reference):
        return address
    return impl_ret_borrowed(context, builder, reference.field(name), builder.load(address))


def _type_call(_: Any) -> Callable[[Any], _Reference]:
    return lambda bundle: _Reference(bundle)


def _put_on_stack(_: Any, builder: Any, __: Any, arguments: Any) -> Any:
    return cgutils.alloca_once_value(builder, arguments[0])


extending.register_model(_Reference)(_Model)
extending.infer_getattr(_Fields)
extending.lower_getattr_generic(_Reference)(_read_field)
extending.type_callable(by_reference)(_type_call)
extending.lower_builtin(by_reference, types.BaseNamedTuple)(_put_on_stack)
