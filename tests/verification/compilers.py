"""The same short chains from netlab's own compiler, from Numba's stock one, and from plain Python.

`netlab/_base` changes how Numba compiles kernels. A mistake there, or a kernel that breaks its
promise, would give wrong numbers in silence. So each other way runs in a process of its own:

- `stock` has none of netlab's passes, and checks bounds. It lets a negative index count back.
- `python` has no compiler at all. It checks bounds too, and refuses a negative computed index.

Run from `tests`: python -m verification.compilers stock
"""

import argparse
import ast
import inspect
import math
import os
import pickle
import subprocess
import sys
import tempfile
import types
from pathlib import Path

import numba
import numpy as np

ENVIRONMENTS = {
    "stock": {"NUMBA_BOUNDSCHECK": "1"},
    "python": {"NUMBA_DISABLE_JIT": "1"},
}
EXACT_TIMES = [f"{name} {number}" for name in ("ego", "no_contacts") for number in range(30)]
"""What the smallest build serves. The stock compiler needs minutes and gigabytes for the whole."""
WORLDS = 4
"""A log ratio of 0 may round to either side, and only one side draws a number. The chains then
part, in about one world of 70. So a scenario that differs is tried again, in up to so many."""
WAS_RUN = {}


def outcome(name, world):
    """All that a chain holds and records, one sweep after the truth of a scenario's world."""
    from verification.invariance import arbitrary_tuning, chain_at_truth
    from verification.worlds import SCENARIOS

    from netlab._base.streams import stream
    from netlab.inference.parameters import BETA

    if name == "checker":
        return _redrawn(world)
    rng = stream(world, "compilers", name)
    chain = chain_at_truth(SCENARIOS[name.split()[0]], rng)
    tuning = arbitrary_tuning(chain.problem, None, rng)
    found = {"likelihood": chain.log_likelihood(tuning)}
    record = chain.advance(tuning, draws=1, trees=1, ahead=True)
    found |= {f"recorded {field}": value for field, value in record._asdict().items()}
    chain.state.value[BETA] *= 300  # So that decays no longer factorise.
    return found | chain.state._asdict() | {"extreme likelihood": chain.log_likelihood(tuning)}


def _redrawn(world):
    from netlab.designs import Ego
    from netlab.designs.checker.trials import Trial, default_population

    design = Ego(n=20, times="sampled", status="sampled")
    copy = Trial(design, default_population(), world, 0).after(500)
    return {"exposed": copy.exposed, "infector": copy.infector, "degree": copy.network.degree}


def differences(way, names=None):
    """For each round of worlds, the quantities that differ by scenario. Also which kernels ran."""
    from verification.worlds import SCENARIOS

    names = names or [*(EXACT_TIMES if way == "stock" else SCENARIOS), "checker"]
    rounds, was_run = [], None
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "outcomes")
        environment = os.environ | ENVIRONMENTS[way] | {"NUMBA_CACHE_DIR": folder}
        while names and (world := len(rounds)) < WORLDS:
            command = [sys.executable, "-m", __spec__.name, way, "--only", *names]
            command += ["--world", str(world), "--into", file]
            subprocess.run(command, env=environment, cwd=Path(__file__).parents[1], check=True)
            outcomes, ran = pickle.loads(file.read_bytes())
            unequal = {name: _unequal(outcome(name, world), outcomes[name]) for name in names}
            rounds.append({name: each for name, each in unequal.items() if each})
            names, was_run = list(rounds[-1]), was_run or ran
    return rounds, was_run


def agree(rounds):
    """Whether rounding can explain what differed: few scenarios did, and none every time."""
    return len(rounds[0]) <= 7 and not rounds[-1]


def _unequal(ours, theirs):
    return [
        quantity
        for quantity, value in ours.items()
        if not np.allclose(value, theirs[quantity], rtol=1e-7, atol=1e-9, equal_nan=True)
    ]


def never_negative(index):
    if (min(index) if isinstance(index, tuple) else index) < 0:
        raise IndexError(f"A kernel's computed index is {index}.")
    return index


class _AsCompiled(ast.NodeTransformer):
    """Check each computed index, and divide by zero and shift bits as compiled code does."""

    def visit_Subscript(self, node):
        self.generic_visit(node)
        parts = node.slice.elts if isinstance(node.slice, ast.Tuple) else [node.slice]
        parts = [part if _is_as_written(part) else _call("_index", part) for part in parts]
        node.slice = ast.Tuple(parts, ast.Load()) if len(parts) > 1 else parts[0]
        return node

    def visit_BinOp(self, node):
        self.generic_visit(node)
        if isinstance(node.op, ast.Div):
            node.right = _call("_float", node.right)
        if isinstance(node.op, ast.LShift):
            node.left = _call("int", node.left)
        return node


def _is_as_written(index):
    return isinstance(getattr(index, "operand", index), ast.Constant | ast.Slice)


def _call(name, argument):
    return ast.Call(ast.Name(name, ast.Load()), [argument], [])


def interpreted(function):
    """A kernel as plain Python, with NumPy's answers where `math` would raise an error."""
    lines, first = inspect.getsourcelines(function)
    name, tree = f"{function.__module__}.{function.__name__}", ast.parse("".join(lines))
    [code] = ast.increment_lineno(tree, first - 1).body
    code.body = [_AsCompiled().visit(each) for each in code.body]
    code.body.insert(0, ast.Expr(_call("_ran", ast.Constant(name))))
    code.decorator_list, names = [], function.__globals__
    names.update(_index=never_negative, _float=np.float64, _ran=_ran, math=_MATH)
    exec(compile(ast.fix_missing_locations(tree), inspect.getfile(function), "exec"), names)
    WAS_RUN[name] = False
    return names[function.__name__]


def _ran(name):
    WAS_RUN[name] = True


_MATH = types.SimpleNamespace(
    **vars(math) | {name: getattr(np, name) for name in ("exp", "expm1", "log", "log1p", "sqrt")}
)


def _compile_as(way):
    """This must come before any kernel is imported."""
    from netlab._base import compiled, prefetch, references

    if way == "stock":
        del compiled._KERNEL["pipeline_class"]
        compiled.EntryPipeline = numba.core.compiler.Compiler
    else:
        compiled.kernel = compiled.inlined = compiled.vectorised = compiled.fused = interpreted
        compiled.optional = lambda *_, **__: interpreted
        references.by_reference, prefetch.prefetch = lambda fields: fields, compiled.nothing
        np.seterr(all="ignore")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("way", choices=ENVIRONMENTS)
    parser.add_argument("--only", nargs="+", help="these scenarios")
    parser.add_argument("--world", type=int, help=argparse.SUPPRESS)
    parser.add_argument("--into", type=Path, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.into:
        _compile_as(options.way)
        found = {name: outcome(name, options.world) for name in options.only}
        options.into.write_bytes(pickle.dumps((found, WAS_RUN)))
        return 0
    rounds, was_run = differences(options.way, options.only)
    for world, wrong in enumerate(rounds):
        for name, quantities in wrong.items():
            print(f"World {world} of {name} differs in {', '.join(quantities)}.")
    if never := [name for name, ran in was_run.items() if not ran]:
        print(f"Of {len(was_run)} kernels, these never ran: {', '.join(never)}.")
    print("The two agree." if agree(rounds) else "The two do not agree.")
    return int(not agree(rounds))


if __name__ == "__main__":
    raise SystemExit(main())
