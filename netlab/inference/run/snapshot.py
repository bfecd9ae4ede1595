"""The objects of a run as JSON and raw arrays, whatever their fields are, and back again.

Restoring imports nothing and calls no constructor. It fills in plain instances of classes that
`netlab.inference` has loaded already. What was one object, or shared memory, is so again.
"""

import json
import sys
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

_PLAIN = (type(None), bool, int, float, str)
_SEQUENCES: dict[str, Any] = {"list": list, "tuple": tuple}
_SPARSE = {"csr": sparse.csr_array, "csc": sparse.csc_array, "coo": sparse.coo_array}
_BITS = ("PCG64", "PCG64DXSM", "MT19937", "Philox", "SFC64")


def freeze(value: Any, shared: Mapping[str, Any]) -> bytes:
    """`value` as a line of JSON and then its arrays. The objects in `shared` are only named."""
    freezer = _Freezer(shared)
    top = freezer.add(value)
    text = json.dumps({"top": top, "objects": freezer.objects})
    return b"".join([text.encode(), b"\n", *freezer.blocks])


def thaw(content: bytes, shared: Mapping[str, Any]) -> Any:
    """What `freeze` was given, with the objects of this `shared` in their places."""
    end = content.index(b"\n")
    record, memory = json.loads(content[:end]), memoryview(content)[end + 1 :]
    made: list[Any] = []

    def get(item: Any) -> Any:
        return made[item[0]] if isinstance(item, list) else item

    for kind, detail, items in record["objects"]:
        parts = [get(item) for item in items]
        made.append(shared[detail] if kind == "shared" else _make(kind, detail, parts, memory))
    return get(record["top"])


class _Freezer:
    """Lists each object once, after its parts. `[n]` refers to the nth."""

    def __init__(self, shared: Mapping[str, Any]) -> None:
        self.objects: list[tuple[str, Any, list[Any]]] = []
        self.blocks: list[bytes] = []
        self._length = 0
        self._names = {id(value): name for name, value in shared.items()}
        self._seen: dict[
            int, tuple[int, Any]
        ] = {}  # With the object, so that its id stays its own.

    def add(self, value: Any) -> Any:
        if type(value) in _PLAIN:
            return value
        if id(value) not in self._seen:
            kind, detail, parts = self._split(value)
            self.objects.append((kind, detail, [self.add(part) for part in parts]))
            self._seen[id(value)] = len(self.objects) - 1, value
        return [self._seen[id(value)][0]]

    def _split(self, value: Any) -> tuple[str, Any, Any]:
        cls = type(value)
        if id(value) in self._names:
            return "shared", self._names[id(value)], []
        if cls is np.ndarray and not value.dtype.hasobject:
            return self._split_array(value)
        if isinstance(value, np.generic):
            return "number", None, [np.array(value)]
        if cls is np.random.Generator:
            return "generator", None, [value.bit_generator.state]
        if cls in _SPARSE.values():
            entries = value.tocoo()
            return "sparse", [value.format, value.shape], [entries.data, *entries.coords]
        if cls in _SEQUENCES.values():
            return cls.__name__, None, value
        if cls is dict:
            return "dict", None, [each for pair in value.items() for each in pair]
        if _class(name := f"{cls.__module__}:{cls.__qualname__}") is not cls:
            raise TypeError(f"A checkpoint cannot hold a {name}.")
        return (
            ("fields", name, value) if isinstance(value, tuple) else ("object", name, [vars(value)])
        )

    def _split_array(self, array: NDArray[Any]) -> tuple[str, Any, Any]:
        """Layout and writability are kept too: they are part of an array's type in Numba."""
        dtype, base = np.lib.format.dtype_to_descr(array.dtype), array.base
        if type(base) is np.ndarray and base.flags.forc and array.size:
            offset = array.ctypes.data - base.ctypes.data
            return (
                "view",
                [dtype, array.shape, offset, array.strides, array.flags.writeable],
                [base],
            )
        self.blocks.append(array.tobytes("A"))
        start, self._length = self._length, self._length + array.nbytes
        order = "F" if np.isfortran(array) else "C"
        return "array", [dtype, array.shape, start, order, array.flags.writeable], []


def _make(kind: str, detail: Any, parts: list[Any], memory: memoryview) -> Any:
    if kind in _SEQUENCES:
        return _SEQUENCES[kind](parts)
    if kind == "dict":
        return dict(zip(parts[::2], parts[1::2], strict=True))
    if kind == "number":
        return parts[0][()]
    if kind == "sparse":
        return _SPARSE[detail[0]]((parts[0], tuple(parts[1:])), shape=tuple(detail[1]))
    if kind in ("array", "view"):
        return _array(detail, parts[0] if parts else memory)
    if kind == "generator" and parts[0]["bit_generator"] in _BITS:
        bits = getattr(np.random, parts[0]["bit_generator"])(0)
        bits.state = parts[0]
        return np.random.Generator(bits)
    if kind not in ("fields", "object") or (cls := _class(detail)) is None:
        raise ValueError(f"A checkpoint cannot hold {detail or kind}")
    if kind == "fields":
        return tuple.__new__(cls, parts)
    made = object.__new__(cls)
    vars(made).update(parts[0])
    return made


def _array(detail: list[Any], source: Any) -> NDArray[Any]:
    description, shape, offset, layout, writeable = detail
    if (dtype := np.lib.format.descr_to_dtype(description)).hasobject:
        raise ValueError("A checkpoint cannot hold an array of objects")
    array: NDArray[Any]
    if isinstance(source, np.ndarray):
        array = np.ndarray(shape, dtype, source, offset, layout)
    else:
        array = np.ndarray(shape, dtype, source, offset, order=layout).copy(layout)
    array.flags.writeable = writeable and array.flags.writeable
    return array


def _class(name: str) -> Any:
    module, _, own = name.partition(":")
    found = getattr(sys.modules.get(module), "__dict__", {}).get(own)
    is_ours = isinstance(found, type) and found.__module__.startswith("netlab.inference.")
    return found if is_ours else None
