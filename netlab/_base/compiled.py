"""Numba decorators. What Python calls is cached on disk, and is safe to interrupt."""

import contextlib
import contextvars
import gc
from collections.abc import Callable, Iterator
from typing import Any, TypeVar, cast

import numba
import numba.extending
import numpy as np
from numba.core import event, sigutils
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher

from netlab._base.interrupts import Held, safe_point
from netlab._base.linking import EntryPipeline, Pipeline
from netlab._base.machine_code import Cache

Function = TypeVar("Function", bound=Callable[..., Any])
_KERNEL = {
    "error_model": "numpy",
    "_nrt": False,
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
    "pipeline_class": Pipeline,
}
_GENERATOR = numba.typeof(np.random.default_rng(0))
_notice = contextvars.ContextVar[Callable[[], None] | None]("notice", default=None)


def kernel(function: Function) -> Function:
    """Compile a function that only compiled code calls, and that allocates no arrays.

    Without reference counting and Python wrappers, passing tuples of arrays is cheap to run and
    quick to compile. It must keep the promise of `hints.py`.
    """
    return cast(Function, numba.njit(**_KERNEL, forceinline=False)(function))


def inlined(function: Function) -> Function:
    """Compile a kernel into its callers, for the small functions of inner loops."""
    return cast(Function, numba.njit(**_KERNEL, forceinline=True)(function))


def vectorised(function: Function) -> Function:
    """Like `inlined`, but sums and products may be reordered, so that loops use SIMD."""
    liberties = {"reassoc", "nsz", "contract"}
    return cast(Function, numba.njit(**_KERNEL, forceinline=True, fastmath=liberties)(function))


def fused(function: Function) -> Function:
    """Like `inlined`, with products and sums fused but never reordered, whoever calls it."""
    return cast(Function, numba.njit(**_KERNEL, forceinline=True, fastmath={"contract"})(function))


def optional(
    otherwise: Callable[..., Any], inline: bool = False, needs: str = "extras"
) -> Callable[[Function], Function]:
    """A kernel that some builds do without: their first argument has None for what it `needs`.

    There `otherwise` stands in for it, so that it costs neither compiling nor time in a loop.
    """

    def register(function: Function) -> Function:
        def choose(*types: Any) -> Callable[..., Any]:
            return otherwise if types[0].field(needs) == numba.types.none else function

        options = _KERNEL | {"forceinline": inline}
        numba.extending.overload(function, jit_options=options, strict=False)(choose)
        return function

    return register


def nothing(*_: Any) -> None:
    """For `optional`, in place of a kernel that returns nothing."""


def zero(*_: Any) -> float:
    """For `optional`, in place of a term."""
    return 0.0


def one(*_: Any) -> float:
    """For `optional`, in place of a factor."""
    return 1.0


def entry_point(function: Function) -> Function:
    """Compile a function that Python calls. It is cached on disk, and releases the GIL."""
    if numba.config.DISABLE_JIT:
        return function
    return cast(Function, _EntryPoint(function))


@contextlib.contextmanager
def announcing(notice: Callable[[], None]) -> Iterator[None]:
    """Call `notice` before the first entry point that this block has to compile, if any."""
    token = _notice.set(notice)
    try:
        yield
    finally:
        _notice.reset(token)


class _EntryPoint(CPUDispatcher):  # type: ignore[misc]
    """Numba runs Python as it converts arguments and results, and does not check that for errors.

    A `KeyboardInterrupt` there ends in a `SystemError` or a crash, so signals wait for the call to
    return. Compiling is long, so it also stops between the compiler's passes.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        options = {"error_model": "numpy", "nogil": True, "no_cfunc_wrapper": True}
        super().__init__(function, {}, {"nopython": True, **options}, EntryPipeline)
        self._cache = Cache(function)

    def __call__(self, *arguments: Any, **named: Any) -> Any:
        with Held(compiled=True):
            return super().__call__(*arguments, **named)

    def typeof_pyval(self, value: Any) -> Any:
        """Numba asks this at every call about a generator, and takes long to answer itself."""
        return _GENERATOR if type(value) is np.random.Generator else super().typeof_pyval(value)

    def compile(self, sig: Any) -> Any:
        """Load the machine code. If there is none, one process compiles while any others wait."""
        types = tuple(sigutils.normalize_signature(sig)[0])
        with global_compiler_lock:
            if types in self.overloads or self._cache.read(types) is not None:
                return super().compile(types)
            if notice := _notice.get():
                _notice.set(None)
                notice()
            passes = event.install_listener("numba:run_pass", _Passes())
            with self._cache.locked(types), passes, _collecting_seldom():
                return super().compile(types)


@contextlib.contextmanager
def _collecting_seldom() -> Iterator[None]:
    """Compiling makes millions of objects, and a search for garbage among them takes long."""
    thresholds = gc.get_threshold()
    gc.set_threshold(500_000, *thresholds[1:])
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)


class _Passes(event.Listener):  # type: ignore[misc]
    """Elsewhere in the compiler, an interrupt may land in a callback from LLVM, and be lost."""

    def on_start(self, _: object) -> None:
        safe_point()

    def on_end(self, _: object) -> None:
        pass
