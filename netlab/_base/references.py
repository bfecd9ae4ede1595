"""Named tuples by reference, for compiled code.

Numba passes a tuple by value, at seven machine words for each of its arrays. With a hundred arrays,
that makes every call slow to run and slower to compile. `by_reference` gives a stand-in with the
same fields that is one pointer.
"""

import zlib
from collections.abc import Callable
from typing import Any, TypeVar, cast

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    infer_getattr,
    intrinsic,
    lower_getattr_generic,
    models,
    register_model,
)
from numba.np.numpy_support import as_dtype

Fields = TypeVar("Fields", bound=tuple[Any, ...])


class Reference(types.Type):  # type: ignore[misc]
    """The Numba type of a pointer to a named tuple."""

    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(name=f"&{target}")

    def __hash__(self) -> int:
        return hash(self.name)  # Python remembers a string's hash, and not that of the whole type.

    @property
    def key(self) -> Any:
        return self.target

    @property
    def mangling_args(self) -> tuple[str, tuple[int]]:
        """A short name in the machine code, where the whole type would take kilobytes."""
        return self.target.instance_class.__name__, (zlib.crc32(self.name.encode()),)

    def field(self, name: str) -> Any:
        """The type of a field. A tuple within a tuple is a reference too."""
        found = self.target[self.target.fields.index(name)]
        return Reference(found) if isinstance(found, types.BaseNamedTuple) else found


@register_model(Reference)
class _Pointer(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, reference: Reference) -> None:
        pointer = manager.lookup(reference.target).get_value_type().as_pointer()
        super().__init__(manager, reference, pointer)


@infer_getattr
class _Fields(AttributeTemplate):  # type: ignore[misc]
    key = Reference

    def generic_resolve(self, reference: Reference, name: str) -> Any:
        return reference.field(name) if name in reference.target.fields else None


def _read_field(context: Any, builder: Any, reference: Reference, pointer: Any, name: str) -> Any:
    address = cgutils.gep_inbounds(builder, pointer, 0, reference.target.fields.index(name))
    if isinstance(reference.field(name), Reference):
        return address
    kind = reference.field(name)
    if not isinstance(kind, types.Array):
        return _load(builder, address)
    model, array = context.data_model_manager[kind], ir.Constant(address.type.pointee, None)
    for part in ("nitems", "data", "shape", "strides"):  # A kernel's array has no owner.
        place = model.get_field_position(part)
        value = _load(builder, cgutils.gep_inbounds(builder, address, 0, place))
        array = builder.insert_value(array, value, place)
    size = context.get_constant(types.intp, as_dtype(kind.dtype).itemsize)
    return builder.insert_value(array, size, model.get_field_position("itemsize"))


def _load(builder: Any, address: Any) -> Any:
    """Load word by word, each marked as unchanging, so that loops need not load it again."""
    kind = address.type.pointee
    if isinstance(kind, ir.Aggregate):
        whole = ir.Constant(kind, ir.Undefined)
        for place in range(len(kind)):
            part = _load(builder, cgutils.gep_inbounds(builder, address, 0, place))
            whole = builder.insert_value(whole, part, place)
        return whole
    value = builder.load(address)
    value.set_metadata("invariant.load", builder.module.add_metadata([]))
    return value


def _refer(typing_context: Any, target: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        stored = cgutils.alloca_once_value(builder, arguments[0])
        # An empty instruction that the optimiser cannot see through keeps loads after this store.
        barrier = ir.FunctionType(stored.type, [stored.type])
        return builder.asm(barrier, "", "=r,0,~{memory}", [stored], side_effect=True)

    return Reference(target)(target), build


lower_getattr_generic(Reference)(_read_field)
by_reference = cast(Callable[[Fields], Fields], intrinsic(_refer))
"""In an entry point, a reference to one of its arguments. It must not outlive the call."""
