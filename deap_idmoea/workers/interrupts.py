"""Ctrl-C, SIGTERM and SIGHUP as one ``KeyboardInterrupt``, raised where no result is lost."""

import contextlib
import os
import signal
import sys
import threading
from collections.abc import Iterator
from types import FrameType
from typing import Any

SIGNALS = [
    getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)
]


class _State(threading.local):
    """Whether a signal has come, and whether it must wait. Only the main thread gets signals."""

    held = False
    signalled = False


_state = _State()


@contextlib.contextmanager
def caught() -> Iterator[None]:
    """Turn SIGINT, SIGTERM and SIGHUP into ``KeyboardInterrupt`` within a ``with`` block.

    A signal that the user's program already handles or ignores is left alone.
    """
    owner, replaced = os.getpid(), dict[int, Any]()

    def handle(number: int, frame: FrameType | None) -> None:
        if os.getpid() != owner:  # a forked child inherited this
            signal.signal(number, replaced[number])
            signal.raise_signal(number)
            return
        repeated, _state.signalled = _state.signalled, True
        if number != signal.SIGINT:
            if repeated:  # shells and schedulers repeat theirs, which must not cut the saving short
                return
            _interrupt_children()
        if repeated or not _state.held:
            raise KeyboardInterrupt

    if threading.current_thread() is threading.main_thread():
        for number in SIGNALS:
            if signal.getsignal(number) in (signal.SIG_DFL, signal.default_int_handler):
                replaced[number] = signal.signal(number, handle)
    try:
        yield
    finally:
        for number, handler in replaced.items():
            signal.signal(number, handler)
        if replaced:
            _state.signalled = False


def _interrupt_children() -> None:
    """Send SIGINT to the child processes in this process group, as Ctrl-C in a terminal does."""
    if sys.platform == "win32":
        return
    import psutil

    for child in psutil.Process().children(recursive=True):
        with contextlib.suppress(OSError, psutil.Error):
            if os.getpgid(child.pid) == os.getpgrp():
                child.send_signal(signal.SIGINT)


def is_pending() -> bool:
    """Whether a signal has asked the run to stop."""
    return _state.signalled


def check() -> None:
    """Raise ``KeyboardInterrupt`` if a signal was held back, or an ``except`` swallowed it."""
    if _state.signalled:
        raise KeyboardInterrupt


class Held:
    """A ``with`` block in which a signal waits for :func:`check`. A second Ctrl-C does not wait."""

    holding = True

    def __enter__(self) -> None:
        self._before, _state.held = _state.held, self.holding

    def __exit__(self, *exception: object) -> None:
        _state.held = self._before


class Allowed(Held):
    """A ``with`` block in which a signal interrupts at once, even inside :class:`Held`."""

    holding = False

    def __enter__(self) -> None:
        check()
        super().__enter__()
