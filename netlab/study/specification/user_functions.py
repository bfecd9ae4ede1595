"""Users' estimators and estimands: a Python function, or "file.py:name"."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from netlab._base.errors import InputError, suggest
from netlab.designs.plugins import load_module, read_source
from netlab.study.specification import identity


class Function:
    """A user's function. One from a file travels with its source, so workers need no copy."""

    def __init__(self, given: Any, folder: Path | None) -> None:
        self._callable: Callable[..., Any] | None = None
        self.file: tuple[str, str] | None = None
        if callable(given):
            self._callable = given
            self.name = str(getattr(given, "__name__", type(given).__name__))
            self.code = identity.digest(identity.describe(given))
            return
        file, _, self.name = str(given).rpartition(":")
        if not isinstance(given, str) or not file:
            raise InputError(f'{given!r} is not a function. Write "FILE.py:NAME".')
        path = (folder or Path()) / Path(file).expanduser()
        self.file = str(path.resolve()), read_source(path)
        members = vars(load_module(*self.file))
        if not callable(members.get(self.name)):
            names = [name for name, each in members.items() if callable(each)]
            raise InputError(f"{path} has no function {self.name!r}. {suggest(self.name, names)}")
        self.code = identity.digest(self.file[1])

    def __call__(self, *arguments: Any) -> Any:
        function = getattr(load_module(*self.file), self.name) if self.file else self._callable
        assert function is not None
        return function(*arguments)

    def identity(self) -> dict[str, str]:
        """What must stay the same for stored fits to stand."""
        return {"function": self.name, "code": self.code}
