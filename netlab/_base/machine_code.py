"""A cache of machine code that cannot go stale, and that runs nothing damaged.

Numba checks only the file that defines a cached function, not the files of the functions it calls.
So machine code is kept in a folder named after the source of the entry point's file and of every
file of its package that this imports, however indirectly. In it is a file with a checksum for each
function, signature and kind of processor, so that unlike machines can share it.

The folder is under NUMBA_CACHE_DIR, or else in the user's cache folder. One that is read-only is
still read, and what it lacks goes to the user's cache folder or a temporary one.
"""

import contextlib
import functools
import hashlib
import inspect
import os
import pickle
import re
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numba
import platformdirs
from numba.core import serialize
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.registry import cpu_target
from numba.core.runtime import rtsys

from netlab._base.errors import InputError
from netlab._base.files import unsealed, write_sealed
from netlab._base.interrupts import safe_point
from netlab._base.locks import locked


class Cache(NullCache):  # type: ignore[misc]
    """The machine code of one function, by the types of its arguments."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        self._folders = _folders(function.__module__, Path(inspect.getfile(function)))

    def writable_folder(self) -> Path:
        """Where new code goes."""
        return next(filter(_can_write, self._folders), None) or _temporary_folder()

    def read(self, types: tuple[Any, ...]) -> bytes | None:
        """The stored code for this processor, unless there is none or it is damaged."""
        for folder in self._folders:
            with contextlib.suppress(OSError):
                if content := unsealed((folder / self._name(types)).read_bytes()):
                    return content
            if _can_write(folder):
                break
        return None

    @contextlib.contextmanager
    def locked(self, types: tuple[Any, ...]) -> Iterator[None]:
        """Keep other processes from compiling the same, where the drive lets us."""
        with contextlib.ExitStack() as stack:
            with contextlib.suppress(OSError):
                lock = self.writable_folder() / f"{self._name(types)}.lock"
                while True:
                    with contextlib.suppress(TimeoutError):
                        stack.enter_context(locked(lock))
                        break
                    safe_point()
                    time.sleep(0.1)
            yield

    def load_overload(self, sig: tuple[Any, ...], target_context: Any) -> Any:
        """What Numba asks before it compiles. Machine code needs its runtime, and no compiler."""
        rtsys.initialize(target_context)
        content = self.read(sig)
        return content and CompileResult._rebuild(target_context, *pickle.loads(content))

    def save_overload(self, sig: tuple[Any, ...], cres: Any) -> None:
        """What Numba calls once it has compiled. A full disk does not stop the work."""
        try:
            if cres.library.has_dynamic_globals:
                raise InputError(f"{self._function.__name__} holds addresses of this process.")
            write_sealed(self.writable_folder() / self._name(sig), serialize.dumps(cres._reduce()))
        except (InputError, OSError) as error:
            warnings.warn(f"The next run will have to compile again. {error}", stacklevel=1)

    def _name(self, types: tuple[Any, ...]) -> str:
        function = self._function
        machine = cpu_target.target_context.codegen().magic_tuple(), sys.implementation.cache_tag
        held = [serialize.dumps(cell.cell_contents) for cell in function.__closure__ or ()]
        identity = repr([function.__code__.co_firstlineno, held, list(map(str, types)), machine])
        name = function.__name__.strip("<>")
        return f"{name}-{hashlib.sha256(identity.encode()).hexdigest()[:16]}.code"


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
def _folders(module: str, file: Path) -> tuple[Path, ...]:
    digest = hashlib.sha256(numba.__version__.encode())
    for text in sources(module, file).values():
        digest.update(text)
    roots = (os.environ.get("NUMBA_CACHE_DIR"), platformdirs.user_cache_dir("netlab"))
    return tuple(Path(root, f"{file.stem}-{digest.hexdigest()[:16]}") for root in roots if root)


def _can_write(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


@functools.cache
def _temporary_folder() -> Path:
    return Path(tempfile.mkdtemp(prefix="netlab-"))
