"""Users' own quantities to score."""

import dataclasses
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from netlab._base.errors import InputError
from netlab._base.settings import Settings
from netlab.population.outbreak import Outbreak
from netlab.study.specification.user_functions import Function


@dataclasses.dataclass(frozen=True)
class Estimand:
    """Either a `formula` in the parameters, or a `truth` and perhaps a way to `estimate` it."""

    name: str
    formula: Function | None = None
    truth: Function | None = None
    estimate: Function | None = None

    def true_value(self, outbreak: Outbreak, truth: Mapping[str, float]) -> float:
        """The value in `outbreak`, whose parameters are `truth`."""
        if self.formula is not None:
            return float(self.formula(truth))
        assert self.truth is not None
        return float(self.truth(outbreak))

    def identity(self) -> dict[str, Any]:
        """What must stay the same for stored fits to stand."""
        return {role: f.identity() for role, f in vars(self).items() if isinstance(f, Function)}


class _Parts(Settings):
    truth: str | Callable[..., Any]
    estimate: str | Callable[..., Any] | None = None


def load_estimands(given: Mapping[str, Any], folder: Path | None) -> tuple[Estimand, ...]:
    """The estimands of a study's `[estimands]` table."""
    loaded = []
    for name, value in given.items():
        parts = _Parts.parse(value, f"estimands.{name}") if isinstance(value, Mapping) else None
        functions = {"formula": value} if parts is None else dict(parts)
        try:
            found = {role: Function(f, folder) for role, f in functions.items() if f}
        except InputError as error:
            raise InputError(f"estimands.{name}: {error}") from None
        if not found:
            raise InputError(f'estimands.{name}: give a function, as "file.py:name".')
        loaded.append(Estimand(name, **found))
    return tuple(loaded)
