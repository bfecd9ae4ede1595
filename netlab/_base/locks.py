"""Keeping other processes out, also on cluster and office drives that have no file locks."""

import contextlib
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

LEASE = 60
"""On a drive without file locks, the seconds for which a lock lasts unless its holder renews it."""


def has_locks(folder: Path) -> bool:
    """Whether the drive has both kinds of lock: `flock`, and the byte ranges that SQLite uses."""
    if sys.platform == "win32":
        return True
    import fcntl

    with contextlib.suppress(OSError), tempfile.TemporaryFile(dir=folder) as file:
        try:
            for lock in (fcntl.flock, fcntl.lockf):
                lock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                lock(file, fcntl.LOCK_UN)
        except OSError:
            return False
    return True


@contextlib.contextmanager
def locked(path: Path, *, wait: bool = False) -> Iterator[None]:
    """Hold the lock `path`, and leave no file. Unless told to `wait`, raise `TimeoutError`."""
    import filelock  # It would be a sixth of the time of `netlab --help`.

    if has_locks(path.parent):
        with filelock.FileLock(path, timeout=-1 if wait else 0):
            try:
                yield
            finally:
                with contextlib.suppress(OSError):
                    path.unlink()
        return
    patience = 0.0
    with contextlib.suppress(FileNotFoundError):
        if time.time() - path.stat().st_mtime > LEASE:
            patience = 1.5 * LEASE  # Another machine's lease must be watched until it runs out.
    with filelock.SoftFileLease(path, lease_duration=LEASE, timeout=-1 if wait else patience):
        yield
