"""Progress: a bar on a terminal or in a notebook, and plain lines on standard error elsewhere."""

import contextlib
import html
import sys
import time
from typing import Any

from ..errors import notify


class _Lines:
    interval = 5.0  # seconds

    def __init__(self, title: str) -> None:
        self._title = title

    def show(self, share: float | None, text: str) -> None:
        notify(f"{self._title}: {text}")

    def close(self) -> None:
        pass


class _TerminalBar:
    interval = 0.1

    def __init__(self, title: str) -> None:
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

    def show(self, share: float | None, text: str) -> None:
        total = None if share is None else 1.0
        self._bar.update(self._task, total=total, completed=share or 0.0, text=text)

    def close(self) -> None:
        with contextlib.suppress(OSError):  # the terminal may have been closed
            self._bar.stop()


class _NotebookBar:
    """One output of the cell, which is replaced. It needs no widgets."""

    interval = 0.5

    def __init__(self, title: str) -> None:
        self._title = title
        self._output = sys.modules["IPython.display"].display(
            {"text/plain": title}, raw=True, display_id=True
        )

    def show(self, share: float | None, text: str) -> None:
        line, value = f"{self._title}: {text}", "" if share is None else f' value="{share:.3f}"'
        bar = f"<progress{value}></progress> {html.escape(line)}"
        self._output.update({"text/plain": line, "text/html": bar}, raw=True)

    def close(self) -> None:
        self._output.update({"text/plain": "", "text/html": ""}, raw=True)


def _is_in_notebook() -> bool:
    ipython: Any = sys.modules.get("IPython")
    return "IPython.display" in sys.modules and hasattr(ipython.get_ipython(), "kernel")


class Progress:
    """Shows a share done and a line of text, unless it is not ``shown``."""

    def __init__(self, title: str, *, shown: bool) -> None:
        self._shown, self._next = shown, 0.0
        self._display: _Lines | _TerminalBar | _NotebookBar = _Lines(title)
        if shown and _is_in_notebook():
            self._display = _NotebookBar(title)
        elif shown and sys.stderr.isatty():
            self._display = _TerminalBar(title)

    @property
    def due(self) -> bool:
        """Whether an update would be shown now."""
        return self._shown and time.monotonic() >= self._next

    def update(self, share: float | None, text: str) -> None:
        """Show the state of the work; ``share`` is None where its end is not known."""
        self._next = time.monotonic() + self._display.interval
        self._display.show(share, text)

    def close(self) -> None:
        """Take the bar down."""
        self._display.close()
