"""What kernels promise the compiler, so that it can make them quick.

- An index that is computed is never negative. A constant one may be, as in `row[-1]`.
- Loops are short, or branch, unless the kernel is `vectorised`. Copies of them in SIMD form would
  cost more to enter, and to compile, than they save.
- In one that is, no turn of a loop reads or writes memory that another turn writes.
- Whole numbers and floats never share memory.
"""

from collections.abc import Iterator
from typing import Any

from llvmlite import ir as llvm
from numba import types
from numba.core import compiler_machinery, ir, ir_utils

_ONE = llvm.IntType(32)(1)


@compiler_machinery.register_pass(mutates_CFG=False, analysis_only=False)
class UnsignedIndices(compiler_machinery.FunctionPass):  # type: ignore[misc]
    """Declare indices unsigned, for which Numba leaves out the test of their sign."""

    _name = "netlab_unsigned_indices"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        state.func_ir._definitions = ir_utils.build_definitions(state.func_ir.blocks)
        for block in state.func_ir.blocks.values():
            for access in (*block.find_exprs("getitem"), *block.find_insts(ir.SetItem)):
                call = state.calltypes[access]
                array, index, *value = call.args
                if isinstance(array, types.Array) and not _counts_back(state.func_ir, access.index):
                    del state.calltypes[access]
                    state.calltypes[access] = call.replace(args=(array, _unsigned(index), *value))
        return True


def _unsigned(index: Any) -> Any:
    if isinstance(index, types.BaseTuple):
        return types.BaseTuple.from_types([_unsigned(part) for part in index])
    return types.uint64 if types.unliteral(index) == types.int64 else index


def _counts_back(code: Any, index: Any) -> bool:
    source = ir_utils.guard(ir_utils.get_definition, code, index)
    if getattr(source, "op", None) == "build_tuple":
        return any(_counts_back(code, part) for part in source.items)
    return isinstance(source, ir.Const) and isinstance(source.value, int) and source.value < 0


def keep_loops_plain(function: Any) -> None:
    """Ask LLVM neither to vectorise a function's loops, nor to unroll those of unknown length."""
    _mark_loops(function, ["llvm.loop.isvectorized", _ONE])


class _Accesses(llvm.MDValue):  # type: ignore[misc]
    """LLVM's name for a set of loads and stores."""

    def descr(self, text: list[str]) -> None:
        text += ("distinct !{}", "\n")


def keep_loops_lean(function: Any) -> None:
    """Let LLVM vectorise a function's loops with no test for overlap, one vector to a turn."""
    accesses = _Accesses(function.module, (), name=str(len(function.module.metadata)))
    for block in function.blocks:
        for access in block.instructions:
            if isinstance(access, llvm.LoadInstr | llvm.StoreInstr | llvm.CallInstr):
                access.set_metadata("llvm.access.group", accesses)
    independent = ["llvm.loop.parallel_accesses", accesses]
    _mark_loops(function, independent, ["llvm.loop.interleave.count", _ONE])


def _mark_loops(function: Any, *marks: list[Any]) -> None:
    module, loops = function.module, {}
    wishes = [module.add_metadata(each) for each in (*marks, ["llvm.loop.unroll.runtime.disable"])]
    for branch, head in _back_edges(function.blocks[0]):
        if head not in loops:  # A loop is known by a node that starts with itself.
            loops[head] = llvm.MDValue(module, wishes, name=str(len(module.metadata)))
            loops[head].operands = (loops[head], *wishes)
        branch.set_metadata("llvm.loop", loops[head])


def _back_edges(entry: Any) -> Iterator[tuple[Any, Any]]:
    """Each branch that closes a loop, with the loop's first block."""

    def successors(block: Any) -> Iterator[Any]:
        return (each for each in block.terminator.operands if isinstance(each, llvm.Block))

    path, seen = {entry: successors(entry)}, {entry}
    while path:
        block = next(reversed(path))
        following = next(path[block], None)
        if following is None:
            del path[block]
        elif following in path:
            yield block.terminator, following
        elif following not in seen:
            seen.add(following)
            path[following] = successors(following)


def separate_kinds(function: Any) -> None:
    """Tell LLVM that storing a float changes no whole number, and the reverse."""
    module, start, tags = function.module, llvm.IntType(64)(0), {}
    root = module.add_metadata(["netlab"])
    for name in ("double", "i64", "i8"):
        kind = module.add_metadata([name, root, start])
        tags[name] = module.add_metadata([kind, kind, start])
    for block in function.blocks:
        for access in block.instructions:
            if isinstance(access, llvm.LoadInstr | llvm.StoreInstr):
                value = access if isinstance(access, llvm.LoadInstr) else access.operands[0]
                if not isinstance(value.type, llvm.Aggregate) and str(value.type) in tags:
                    access.set_metadata("tbaa", tags[str(value.type)])
