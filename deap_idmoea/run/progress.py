"""Progress on standard error: a bar on a terminal, and plain lines elsewhere."""

import contextlib
import sys
import time
from typing import Any

from ..errors import notify

_LINE_INTERVAL = 5.0  # seconds


class Progress:
    """Shows a share done and a line of text, unless it is not ``shown``."""

    def __init__(self, title: str, *, shown: bool) -> None:
        self._title, self._shown = title, shown
        self._next = 0.0
        self._bar: Any = None
        if shown and sys.stderr.isatty():
            from rich import console, progress, table

            self._bar = progress.Progress(
                progress.TextColumn("{task.description}", markup=False),
                progress.BarColumn(bar_width=16),
                progress.TimeElapsedColumn(),
                progress.TextColumn(
                    "{task.fields[text]}", markup=False, table_column=table.Column(no_wrap=False)
                ),
                console=console.Console(stderr=True),
                transient=True,
                redirect_stdout=sys.stdout.isatty(),
            )
            self._task = self._bar.add_task(title, total=None, text="")
            self._bar.start()

    @property
    def due(self) -> bool:
        """Whether an update would be shown now."""
        return self._shown and time.monotonic() >= self._next

    def update(self, share: float | None, text: str) -> None:
        """Show the state of the work; ``share`` is None where its end is not known."""
        self._next = time.monotonic() + (0.1 if self._bar else _LINE_INTERVAL)
        if self._bar:
            total = None if share is None else 1.0
            self._bar.update(self._task, total=total, completed=share or 0.0, text=text)
        else:
            notify(f"{self._title}: {text}")

    def close(self) -> None:
        """Take the bar down."""
        if self._bar:
            with contextlib.suppress(OSError):  # the terminal may have been closed
                self._bar.stop()
