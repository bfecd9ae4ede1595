"""Numba decorators, with a cache that cannot go stale.

Numba checks only the file that defines a cached function, not the files of the functions it calls.
So machine code is kept in a folder named after the source of the entry point's file and of every
file of its package that this imports, however indirectly. The folder is in the user's cache folder
(or under NUMBA_CACHE_DIR), which also serves read-only installs.
"""

import functools
import hashlib
import inspect
import os
import re
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import platformdirs

Function = TypeVar("Function", bound=Callable[..., Any])
_KERNEL = {
    "error_model": "numpy",
    "_nrt": False,
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
}


def kernel(function: Function) -> Function:
    """Compile a function that only compiled code calls, and that allocates no arrays.

    Without reference counting and Python wrappers, passing tuples of arrays is cheap to run and
    quick to compile.
    """
    return cast(Function, numba.njit(**_KERNEL)(function))


def inlined(function: Function) -> Function:
    """Compile a kernel into its callers, for the small functions of inner loops."""
    return cast(Function, numba.njit(**_KERNEL, forceinline=True)(function))


def merged(function: Function) -> Function:
    """Compile a large function as part of its one caller.

    Each level of calls optimises all the code beneath it again, so fewer levels compile faster.
    """
    return cast(Function, numba.njit(**_KERNEL, inline="always")(function))


def vectorised(function: Function) -> Function:
    """Compile a kernel whose sums and products may be reordered, so that its loops use SIMD."""
    return cast(Function, numba.njit(**_KERNEL, fastmath={"reassoc", "nsz", "contract"})(function))


def entry_point(function: Function) -> Function:
    """Compile a function that Python calls. It is cached on disk, and releases the GIL."""
    previous = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(cache_folder(function))
    try:
        compiled = numba.njit(error_model="numpy", nogil=True, cache=True, no_cfunc_wrapper=True)
        return cast(Function, compiled(function))
    finally:
        numba.config.CACHE_DIR = previous


def cache_folder(function: Callable[..., Any]) -> Path:
    """Where the machine code of an entry point is kept."""
    function = inspect.unwrap(function)
    return _folder_for(function.__module__, Path(inspect.getfile(function)))


def sources(module: str, file: Path) -> dict[Path, bytes]:
    """The text of a module, and of all that it imports from its own top-level package."""
    package, root = module.partition(".")[0], file.parents[module.count(".")]
    imports = re.compile(rf"^(?:from|import) ({package}[\w.]*)(?: import (\([^)]*|.*))?", re.M)
    found, waiting = dict[Path, bytes](), [file]
    while waiting:
        if (path := waiting.pop()) not in found and path.is_file():
            found[path] = path.read_bytes()
            for parent, names in imports.findall(found[path].decode()):
                folder = root.joinpath(*parent.split("."))
                waiting.append(folder.with_suffix(".py"))
                waiting += [folder / f"{name}.py" for name in re.findall(r"\w+", names)]
    return dict(sorted(found.items()))


@functools.cache
def _folder_for(module: str, file: Path) -> Path:
    digest = hashlib.sha256(numba.__version__.encode())
    for text in sources(module, file).values():
        digest.update(text)
    root = os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir("netlab")
    folder = Path(root) / f"{file.stem}-{digest.hexdigest()[:16]}"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return Path(tempfile.mkdtemp(prefix="netlab-"))
    return folder
