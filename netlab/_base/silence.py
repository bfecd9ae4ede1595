"""When a long command without a progress bar should say how far it is."""

import time

LONGEST = 60
"""Seconds without a line."""


class Silence:
    """The time since the last line."""

    def __init__(self) -> None:
        self._since = time.monotonic()

    def ends(self, *, anyway: bool = False) -> bool:
        """Whether a line is due. If so, the next silence begins."""
        is_due = anyway or time.monotonic() > self._since + LONGEST
        self._since = time.monotonic() if is_due else self._since
        return is_due
