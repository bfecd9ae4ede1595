"""Compiling a kernel only as part of the entry point that calls it, and no more than pays.

Numba optimises each function together with all that it calls, and makes machine code of the lot. So
a kernel deep down would be optimised again at every level above it, for code that Python never
calls. Here a kernel stays as unoptimised LLVM code until an entry point links it in.
"""

from typing import Any

from numba.core import codegen, compiler, typed_passes

from netlab._base.hints import UnsignedIndices, keep_loops_short

LARGE = 600
"""A kernel of more instructions than this is called, and not copied, unless it is `inlined`."""


class _WithoutEnvironment:
    """Numba's code generator, for a kernel that has no machine code to attach an environment to."""

    def __init__(self, generator: Any) -> None:
        self._generator = generator

    def set_env(self, name: str, environment: object) -> None:
        pass

    def __getattr__(self, name: str) -> Any:
        return getattr(self._generator, name)


class _Unfinished(codegen.JITCodeLibrary):  # type: ignore[misc]
    is_vectorised = False

    @property
    def codegen(self) -> Any:
        return _WithoutEnvironment(super().codegen)

    def add_ir_module(self, module: Any) -> None:
        for function in module.functions:
            size = sum(len(block.instructions) for block in function.blocks)
            if size > LARGE and "alwaysinline" not in function.attributes:
                function.attributes.add("noinline")
            if function.blocks:
                keep_loops_short(function, vectorised=self.is_vectorised)
        super().add_ir_module(module)

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class Pipeline(compiler.Compiler):  # type: ignore[misc]
    """Numba's compiler, for a function that only compiled code calls."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.state.library = _Unfinished(self.state.targetctx.codegen(), "kernel")
        self.state.library.is_vectorised = bool(self.state.flags.fastmath)

    def define_pipelines(self) -> list[Any]:
        passes = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        passes.add_pass_after(UnsignedIndices, typed_passes.NopythonRewrites)
        passes.finalize()
        return [passes]


class _WithPlainWrapper(codegen.JITCodeLibrary):  # type: ignore[misc]
    def add_ir_module(self, module: Any) -> None:
        for function in module.functions:
            if function.name.startswith("_ZN7cpython"):  # What Python calls.
                function.attributes.add("noinline")
                function.attributes.add("optnone")
        super().add_ir_module(module)


class EntryPipeline(compiler.Compiler):  # type: ignore[misc]
    """That for an entry point. The code that unpacks its hundreds of arrays is not optimised."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.state.library = _WithPlainWrapper(self.state.targetctx.codegen(), "entry point")
        self.state.library.enable_object_caching()
