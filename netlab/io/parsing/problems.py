"""One act of reading: its options, what it has to tell the user, and what it found wrong."""

import dataclasses
import warnings
from typing import Any, Literal

import pydantic

from netlab._base.errors import DataWarning, InputError
from netlab._base.settings import Settings
from netlab.observation.data import WARNING

MOST_PROBLEMS_SHOWN = 500

DateOrder = Literal["dmy", "mdy", "ymd"]
ExcelDates = Literal["keep", "swap", "serial"]
DecimalMark = Literal[".", ","]


def option(name: str, value: str = "") -> str:
    """An option as the command line and Python spell it, for a message that serves both."""
    flag = "--" + name.replace("_", "-")
    return f"{flag} {value} ({name}={value!r})" if value else f"{flag} ({name}=)"


def column_option(role: str, name: str = "NAME") -> str:
    """The option that gives `role` to a column, in both spellings."""
    return f"--column {role}={name} (columns={{{role!r}: {name!r}}})"


class Spelling(Settings):
    """The user's answers to what a file leaves ambiguous."""

    encoding: str | None = None
    decimal: DecimalMark | None = None
    date_order: DateOrder | None = None
    excel_dates: ExcelDates | None = None

    @pydantic.field_validator("date_order", "excel_dates", mode="before")
    @classmethod
    def _any_letter_case(cls, value: Any) -> Any:
        return value.lower() if isinstance(value, str) else value

    @pydantic.field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        try:
            "".encode(name or "utf-8")
        except LookupError:
            raise ValueError(f"{name!r} is unknown. Try utf-8, cp1252 or cp949") from None
        return name


@dataclasses.dataclass
class Reading:
    """Collects notes and problems over several files, so that all are reported together."""

    spelling: Spelling = dataclasses.field(default_factory=Spelling)
    notes: list[str] = dataclasses.field(default_factory=list)
    problems: list[str] = dataclasses.field(default_factory=list)

    def warn(self, message: str) -> None:
        """Note something that may make the estimates wrong."""
        self.notes.append(WARNING + message)

    def announce(self) -> None:
        """Issue the warnings, as from the line that called the reader."""
        for note in self.notes:
            if note.startswith(WARNING):
                warnings.warn(note.removeprefix(WARNING), DataWarning, stacklevel=3)

    def check(self) -> None:
        """Raise one error that lists every problem so far, if there is any."""
        problems = list(dict.fromkeys(self.problems))
        if len(problems) == 1:
            raise InputError(problems[0])
        if problems:
            shown = problems[:MOST_PROBLEMS_SHOWN]
            if len(problems) > len(shown):
                shown.append(f"... and {len(problems) - len(shown):,} more.")
            raise InputError(f"The data have {len(problems):,} problems:\n  " + "\n  ".join(shown))
