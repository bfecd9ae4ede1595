"""Refusing work that would not fit in memory, before any of it is done."""

import contextlib
import sys
from collections.abc import Iterator
from pathlib import Path

from netlab._base.errors import InputError

BYTES_PER_CONTACT, BYTES_PER_PERSON = 18, 120
"""The peak of drawing a network and spreading an epidemic on it."""
SMALL = 100_000_000
"""Fewer bytes than this are not worth the time that asking the system takes."""


def require_room_for_network(people: int, contacts: float) -> None:
    """Raise unless a network with about so many contacts can be drawn."""
    needed = BYTES_PER_CONTACT * contacts + BYTES_PER_PERSON * people
    if needed > SMALL and needed > (free := free_memory()):
        raise InputError(
            f"A network of {people:,} people and about {contacts:,.0f} contacts needs "
            f"{needed / 1e9:.1f} GB of memory, and {free / 1e9:.1f} GB is free. Use fewer "
            "people or a lower mean degree, run fewer jobs at once, or ask for more memory."
        )


def free_memory() -> int:
    """The bytes that this process may still take, under its own limits and those of its job."""
    import psutil

    used = psutil.Process().memory_info()
    free = [psutil.virtual_memory().available + psutil.swap_memory().free]
    if sys.platform == "linux":
        import resource

        for kind, taken in ((resource.RLIMIT_AS, used.vms), (resource.RLIMIT_DATA, used.data)):
            if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                free.append(limit - taken)
        with contextlib.suppress(OSError):
            groups = Path("/proc/self/cgroup").read_text()
            free += [limit - used.rss for limit in group_limits(groups, Path("/sys/fs/cgroup"))]
    return max(int(min(free)), 0)


def group_limits(groups: str, root: Path) -> Iterator[int]:
    """The limits of a process's control groups, by which SLURM and containers cap memory."""
    for line in groups.splitlines():
        _, controllers, name = line.split(":", 2)
        if controllers in ("", "memory"):
            file = "memory.limit_in_bytes" if controllers else "memory.max"
            group = Path(name.lstrip("/"))
            for folder in (group, *group.parents):
                with contextlib.suppress(OSError, ValueError):  # No limit is written "max".
                    yield int((root / controllers / folder / file).read_text())
