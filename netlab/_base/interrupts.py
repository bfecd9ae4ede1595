"""Putting off Ctrl-C and SIGTERM until the work under way can stop cleanly."""

import signal
import threading
from collections.abc import Callable
from types import FrameType
from typing import Any, Self

STOPS = (signal.SIGINT, signal.SIGTERM)


class Held:
    """A block after which any Ctrl-C or SIGTERM that came during it takes its usual effect.

    Only the main thread handles signals, so in any other this does nothing.

    Args:
        unless: Asked when a signal comes. If it says so, the signal also takes effect at once. By
            default that is so from the second signal on.
        fatal: Whether to hold a signal that would end the process without running any Python.
    """

    def __init__(self, unless: Callable[[], bool] | None = None, *, fatal: bool = True) -> None:
        self.signals: list[int] = []
        self._unless, self._fatal = unless, fatal
        self._handlers: dict[int, Any] = {}

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():
            for number in STOPS:
                handler = signal.getsignal(number)
                if callable(handler) or (self._fatal and handler == signal.SIG_DFL):
                    self._handlers[number] = handler
                    signal.signal(number, self._note)
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        for number, handler in reversed(self._handlers.items()):
            signal.signal(number, handler)
        if not isinstance(error, KeyboardInterrupt):
            for held in dict.fromkeys(self.signals):
                signal.raise_signal(held)

    def _note(self, number: int, frame: FrameType | None) -> None:
        at_once = self._unless() if self._unless else bool(self.signals)
        self.signals.append(number)
        if at_once and callable(handler := self._handlers[number]):
            handler(number, frame)


def is_interrupt(error: BaseException | None) -> bool:
    """Whether Ctrl-C is behind an error. Extension modules may pass it on as a `SystemError`."""
    seen = set()
    while error is not None and id(error) not in seen:
        if isinstance(error, KeyboardInterrupt):
            return True
        seen.add(id(error))
        error = error.__cause__ or error.__context__
    return False
