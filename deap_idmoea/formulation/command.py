"""An outside program as an ``evaluate``."""

import contextlib
import json
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Sequence
from pathlib import Path
from typing import IO, Any

import psutil

from ..errors import InputError, finite_number
from ..files.values import plain

_OUTPUT_KEPT, _ERRORS_KEPT, _ERRORS_SHOWN = 4 * 2**20, 2**16, 2000


class CommandError(RuntimeError):
    """The program failed. ``cause`` is short enough to count failures by."""

    def __init__(self, message: str, cause: str = "") -> None:
        super().__init__(message)
        self.cause = cause


class Command:
    """Run a program for each design: variables as JSON on its input, outputs as JSON on its output.

    No shell is involved. Each call runs in a new folder under ``scratch`` (by default the system's
    temporary folder), which is kept if the call fails. So arguments that name existing files, from
    here or from the calling script's folder, are made absolute. The program may print other lines
    before its JSON object. After ``timeout`` seconds it is ended, with its children.

    >>> import sys
    >>> double = "import json; print(json.dumps({'y': 2 * json.loads(input())['x']}))"
    >>> Command([sys.executable, "-c", double], timeout=30)(x=21)
    {'y': 42}
    """

    def __init__(
        self,
        command: Sequence[str | os.PathLike[str]],
        timeout: float | None = None,
        *,
        scratch: str | os.PathLike[str] | None = None,
    ) -> None:
        if isinstance(command, str | os.PathLike) or not command:
            raise InputError(
                f"Command takes a list, [program, argument, ...], and no shell line: {command!r}"
            )
        if timeout is not None and finite_number("the timeout", timeout) <= 0:
            raise InputError(f"the timeout must be above 0 seconds, not {timeout}")
        script = sys._getframe(1).f_globals.get("__file__")
        folders = [*([Path(script).parent] if script else []), Path()]
        program, *arguments = map(str, command)
        found = shutil.which(program) or shutil.which(_located(program, folders))
        if found is None:
            raise InputError(f"the program {program!r} was not found, or is not executable")
        self.command = [os.path.abspath(found), *(_located(text, folders) for text in arguments)]
        self.timeout = timeout
        self.scratch = None if scratch is None else Path(scratch).resolve()

    def __repr__(self) -> str:
        return f"Command({self.command!r}, timeout={self.timeout})"

    def __call__(self, /, **variables: Any) -> dict[str, Any]:
        if self.scratch:
            self.scratch.mkdir(parents=True, exist_ok=True)
        folder = Path(tempfile.mkdtemp(prefix="idmoea-", dir=self.scratch))
        given = folder / "idmoea-input.json"
        given.write_text(json.dumps(plain(variables)) + "\n")
        try:
            status, output, errors = self._run(folder, given)
        except KeyboardInterrupt:
            shutil.rmtree(folder, ignore_errors=True)
            raise
        if status == 0 and (outputs := _last_object(output)) is not None:
            shutil.rmtree(folder, ignore_errors=True)
            return outputs

        if status is None:
            cause, what = "time-out", f"timed out after {self.timeout:g} s"
        elif status == 0:
            cause, what = "no JSON output", f"did not end with a JSON object: {output[-200:]!r}"
        else:
            cause = f"exit status {status}" if status > 0 else f"signal {-status}"
            what = f"ended with {cause}"
        (folder / "idmoea-output.txt").write_text(output[-_ERRORS_KEPT:], encoding="utf-8")
        (folder / "idmoea-errors.txt").write_text(errors, encoding="utf-8")
        ending = f"\nIts error output ends:\n{errors[-_ERRORS_SHOWN:].rstrip()}" if errors else ""
        name = Path(self.command[0]).name
        raise CommandError(f"{name} {what}; its folder is kept at {folder}{ending}", cause)

    def _run(self, folder: Path, given: Path) -> tuple[int | None, str, str]:
        """The exit status (None after a time-out), and the ends of both output streams."""
        # A worker leads a session. The program stays in that, to be found if the worker dies.
        leader = sys.platform != "win32" and os.getsid(0) == os.getpid()
        with given.open("rb") as source:
            process = subprocess.Popen(
                self.command,
                cwd=folder,
                stdin=source,
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE,
                bufsize=0,
                start_new_session=not leader,
                process_group=0 if leader else None,
            )
        try:
            output, errors = (
                _Tail(process.stdout, _OUTPUT_KEPT),
                _Tail(process.stderr, _ERRORS_KEPT),
            )
            output.join(self.timeout and min(self.timeout, 0.05))  # wait(timeout) only polls
            status = process.wait(self.timeout)
        except subprocess.TimeoutExpired:
            status = None
        finally:
            _end(process)
        return status, output.text(), errors.text()


def _located(argument: str, folders: list[Path]) -> str:
    for folder in folders:
        if os.path.isfile(folder / argument):
            return os.path.abspath(folder / argument)
    return argument


def _end(process: "subprocess.Popen[bytes]") -> None:
    """End a program and all that it started: its descendants, and orphans left in its group."""
    if process.poll() is None:
        end_descendants(process.pid)
        process.kill()
    if sys.platform != "win32":
        with contextlib.suppress(OSError):
            os.killpg(process.pid, signal.SIGKILL)
    process.wait()


def end_descendants(pid: int) -> None:
    """Kill the children of a process, and theirs."""
    with contextlib.suppress(psutil.Error):
        for child in psutil.Process(pid).children(recursive=True):
            with contextlib.suppress(psutil.Error):
                child.kill()


class _Tail(threading.Thread):
    """Drains a pipe and keeps only its end."""

    def __init__(self, pipe: IO[bytes] | None, size: int) -> None:
        super().__init__(daemon=True)
        assert pipe is not None
        self.pipe, self.size, self.kept = pipe, size, bytearray()
        self.start()

    def run(self) -> None:
        with self.pipe:
            while chunk := self.pipe.read(2**16):
                self.kept += chunk
                del self.kept[: -self.size]

    def text(self) -> str:
        self.join(2.0)  # a daemon that the program left behind may hold the pipe open
        return bytes(self.kept).decode("utf-8-sig", errors="replace")


def _last_object(output: str) -> dict[str, Any] | None:
    """The last JSON object that begins a line, outside any other."""
    at = len(output)
    for _ in range(100):
        at = output.rfind("\n{", 0, at)
        with contextlib.suppress(ValueError):
            text = output[at + 1 :].lstrip()
            found, end = json.JSONDecoder().raw_decode(text)
            if isinstance(found, dict) and text[end:].lstrip()[:1] not in (",", "]", "}"):
                return found
        if at < 0:
            break
    return None
