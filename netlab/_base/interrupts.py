"""Putting off Ctrl-C and SIGTERM until the work under way can stop cleanly."""

import _signal  # type: ignore[import-not-found]
import signal
import threading
from types import FrameType
from typing import Any, Self

STOPS = (signal.SIGINT, signal.SIGTERM)


class Held:
    """A block after which any Ctrl-C or SIGTERM that came during it takes its usual effect.

    A second Ctrl-C does not wait. Only the main thread handles signals, so in any other this does
    nothing. Handlers are swapped with `_signal`, since `signal` costs more than a small kernel.

    Args:
        compiled: The block runs machine code. No Python handler may run in it, however many signals
            come, but a signal that just ends the process need not wait.
    """

    def __init__(self, *, compiled: bool = False) -> None:
        self.signals: list[int] = []
        self._compiled = compiled
        self._handlers: dict[int, Any] = {}

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():
            for number in STOPS:
                handler = _signal.getsignal(number)
                if callable(handler) or (handler == signal.SIG_DFL and not self._compiled):
                    self._handlers[number] = handler
                    _signal.signal(number, self)
        return self

    def __exit__(self, *error: object) -> None:
        for number, handler in reversed(self._handlers.items()):
            _signal.signal(number, handler)
        for held in dict.fromkeys(self.signals):
            signal.raise_signal(held)

    def __call__(self, number: int, frame: FrameType | None) -> None:
        is_second = number in self.signals
        self.signals.append(number)
        if is_second and not self._compiled:
            self.pass_on(number)

    def pass_on(self, number: int) -> None:
        """If this signal has come, call the handler that it would have reached."""
        if number in self.signals and callable(handler := self._handlers[number]):
            self.signals[:] = [other for other in self.signals if other != number]
            handler(number, None)


def safe_point() -> None:
    """Let the signals that are being held raise here."""
    if threading.current_thread() is threading.main_thread():
        for number in STOPS:
            if isinstance(held := _signal.getsignal(number), Held):
                held.pass_on(number)


def is_interrupt(error: BaseException | None) -> bool:
    """Whether Ctrl-C is behind an error. Extension modules may pass it on as a `SystemError`."""
    seen = set()
    while error is not None and id(error) not in seen:
        if isinstance(error, KeyboardInterrupt):
            return True
        seen.add(id(error))
        error = error.__cause__ or error.__context__
    return False
