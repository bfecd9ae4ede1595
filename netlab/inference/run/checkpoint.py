"""The file from which a fit that was stopped goes on, to the result that it would have had."""

import contextlib
import hashlib
import json
import os
import sys
import tempfile
import time
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numba
import numpy as np
import pandas as pd
import platformdirs
import scipy

import netlab
from netlab._base.errors import InputError, some
from netlab._base.files import unsealed, write_sealed
from netlab.inference.model import Model
from netlab.inference.run import snapshot
from netlab.inference.run.length import Sampling
from netlab.observation.data import ObservedData

INTERVAL = 60
"""The seconds between checkpoints, and so the most that a kill or a power cut costs."""

_unwritten: dict[str, bytes] = {}
"""Checkpoints for which no disk had room. A notebook's next call still finds them."""


class Checkpoint:
    """The checkpoint of one fit. It is at `path`, or in a spare place while that disk is full.

    Attributes:
        found: Whether an earlier run of the same fit left one.
        place: Where the latest one is, if it is on a disk.
    """

    def __init__(
        self,
        path: Path,
        data: ObservedData,
        model: Model,
        sampling: Sampling,
        seed: int | np.random.Generator,
        *,
        overwrite: bool,
    ) -> None:
        """Look for one. That of another fit is refused, unless it may be overwritten."""
        self._key = {
            "data": _digest(*(part for name, part in vars(data).items() if name != "notes")),
            "model": _digest(model.model_dump_json()),
            "sampling options": _digest(sampling.model_dump_json()),
            "seed": _digest(
                seed.bit_generator.state if isinstance(seed, np.random.Generator) else int(seed)
            ),
            "version of netlab or its libraries": _code_digest(),
        }
        self._name = f"netlab-{_digest(path.resolve(), self._key)}.checkpoint"
        self._places = [path, *(spare / self._name for spare in _spare_folders())]
        self._saved_at = time.monotonic()
        self.place: Path | None = None
        self._content = _unwritten.get(self._name) or self._find(overwrite)
        self.found = self._content is not None

    @property
    def is_due(self) -> bool:
        """Whether it is time for the next one."""
        return time.monotonic() - self._saved_at >= INTERVAL

    def restore(self, shared: Mapping[str, Any]) -> Any:
        """What was last saved."""
        assert self._content is not None
        content, self._content = self._content, None
        try:
            return snapshot.thaw(content.partition(b"\n")[2], shared)
        except (ValueError, TypeError, LookupError) as error:
            raise InputError(f"Cannot resume from {self.place} ({error}). Delete it.") from None

    def save(self, state: Any, shared: Mapping[str, Any]) -> None:
        """Keep `state` in the first place that has room. A full disk does not stop the fit."""
        content = json.dumps(self._key).encode() + b"\n" + snapshot.freeze(state, shared)
        self._saved_at = time.monotonic()
        for place in self._places:
            with contextlib.suppress(InputError):
                write_sealed(place, content, mode=0o600)
                self.discard(but=place)
                return
        _unwritten[self._name], self.place = content, None

    def discard(self, but: Path | None = None) -> None:
        """Remove it from everywhere, or from everywhere else."""
        _unwritten.pop(self._name, None)
        self.place = but
        for place in self._places:
            if place != but:
                with contextlib.suppress(OSError):
                    place.unlink()

    def _find(self, overwrite: bool) -> bytes | None:
        for place in self._places:
            if not (place.is_file() if place == self._places[0] else _is_own(place)):
                continue
            content = unsealed(place.read_bytes())
            if content is None:
                warnings.warn(f"{place} is damaged, so the fit starts afresh.", stacklevel=1)
                continue
            key = json.loads(content.partition(b"\n")[0])
            if not (changed := [name for name, own in self._key.items() if key.get(name) != own]):
                self.place = place
                return content
            if not overwrite:
                raise InputError(
                    f"{place} holds an unfinished fit that differs in its {some(changed)}. Undo "
                    "the change to resume it, choose another folder, or start afresh with "
                    "--overwrite (overwrite=True)."
                )
        return None


def _is_own(path: Path) -> bool:
    """Whether there is such a file, and nobody else put it there."""
    try:
        owner = path.stat().st_uid
    except OSError:
        return False
    return sys.platform == "win32" or owner == os.getuid()


def _spare_folders() -> list[Path]:
    folders = [platformdirs.user_cache_path("netlab")]
    with contextlib.suppress(OSError):  # Where every disk is full, there is no temporary folder.
        folders.append(Path(tempfile.gettempdir()))
    return folders


def _digest(*parts: Any) -> str:
    digest = hashlib.sha256()
    for part in parts:
        if isinstance(part, np.ndarray):
            digest.update(repr(part.shape).encode() + part.tobytes())
        else:
            digest.update(
                (part.to_csv() if isinstance(part, pd.DataFrame) else repr(part)).encode()
            )
    return digest.hexdigest()[:16]


def _code_digest() -> str:
    top = Path(netlab.__file__).parent
    files = sorted(file for part in ("_base", "inference") for file in (top / part).rglob("*.py"))
    versions = [each.__version__ for each in (netlab, numba, np, scipy)]
    return _digest(versions, *(file.read_bytes() for file in files))
