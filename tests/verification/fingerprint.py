"""What a verdict depends on, so that a resumed run never reuses one from other code."""

import hashlib
import importlib.metadata
from pathlib import Path

import netlab

FOLDERS = (Path(netlab.__file__).parent, Path(__file__).parent)


def fingerprint(folders=FOLDERS):
    """A digest of all of netlab, of this suite, and of the versions of what they compute with."""
    digest = hashlib.sha256()
    for package in ("numpy", "scipy", "numba", "pandas", "arviz-stats"):
        digest.update(importlib.metadata.version(package).encode())
    for folder in folders:
        for file in sorted(folder.rglob("*.py")):
            digest.update(file.relative_to(folder).as_posix().encode() + file.read_bytes())
    return digest.hexdigest()[:16]
