"""Keeping other processes out, also on cluster and office drives that have no file locks."""

import contextlib
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from pathlib import Path

import filelock

ABANDONED_AFTER = 120
"""The seconds after which a marker that nobody has touched is taken to be a dead process's."""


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
def locked(path: Path) -> Iterator[None]:
    """Hold the lock `path`. If another process does, raise `TimeoutError`.

    Without file locks, the lock is a marker file that its holder keeps touching.
    """
    if has_locks(path.parent):
        with filelock.FileLock(path, timeout=0):
            yield
        return
    marker, released = path.with_name(f"{path.name}.held"), threading.Event()
    if not _claim(marker):
        raise TimeoutError(marker)

    def keep_fresh() -> None:
        while not released.wait(ABANDONED_AFTER / 12):
            with contextlib.suppress(OSError):
                marker.touch()

    toucher = threading.Thread(target=keep_fresh, daemon=True)
    try:
        toucher.start()
        yield
    finally:
        released.set()
        toucher.join()
        marker.unlink(missing_ok=True)


def _claim(marker: Path) -> bool:
    with contextlib.suppress(FileNotFoundError):
        if time.time() - marker.stat().st_mtime > ABANDONED_AFTER:
            marker.unlink()
    try:
        marker.touch(exist_ok=False)
    except FileExistsError:
        return False
    return True
