"""An outside program as an ``evaluate``."""

import contextlib
import json
import os
import re
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any

import psutil

from ..errors import InputError, finite_number, user_traceback
from ..files.values import plain
from .reading import Patterns, ending, last_object

if TYPE_CHECKING:
    from .templates import Template

Reader = Callable[[str, Path], Mapping[str, Any]]

_OUTPUT_KEPT = 4 * 2**20
"""The bytes at the end of a program's standard output in which its results are looked for."""
_ERRORS_KEPT = 2**16
"""The bytes at the end of each output stream that are saved in the folder of a failed call."""


class CommandError(RuntimeError):
    """The program failed. ``cause`` is short enough to count failures by."""

    def __init__(self, message: str, cause: str = "") -> None:
        super().__init__(message)
        self.cause = cause


class Command:
    """An ``evaluate`` that runs an outside program for each design.

    Each call runs in a new folder, which is removed unless the program fails. The program gets the
    variables as JSON on its standard input, and in the files of ``templates``.

    Args:
        command: The program and its arguments, as a list. No shell is involved. An argument that
            names a file, in the calling script's folder or the current one, is made absolute.
        timeout: The seconds after which the program and its children are ended, and the call fails.
            By default there is no limit.
        scratch: Where the calls' folders are made; by default in the system's temporary folder.
        templates: By the name of each file to write in the call's folder, the path of its Jinja
            template, as in ``{"amp.cir": "amp.cir.j2"}``.
        read: By output, a regular expression with a group around the number; its last match in what
            the program prints counts. Or a function of that text and the call's folder, which
            returns the outputs. By default the program must end by printing a JSON object.

    Raises:
        InputError: If the program is not found, or a template, a pattern or the timeout is wrong.

    >>> import sys
    >>> double = "import json; print(json.dumps({'y': 2 * json.loads(input())['x']}))"
    >>> Command([sys.executable, "-c", double], timeout=30)(x=21)
    {'y': 42}
    >>> Command([sys.executable, "-c", "print('mass = 1.5D+01')"], read={"m": r"mass = (.*)"})()
    {'m': 15.0}
    """

    def __init__(
        self,
        command: Sequence[str | os.PathLike[str]],
        timeout: float | None = None,
        *,
        scratch: str | os.PathLike[str] | None = None,
        templates: Mapping[str, str | os.PathLike[str]] | None = None,
        read: Mapping[str, str | re.Pattern[str]] | Reader | None = None,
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
        self.templates = _templates(templates, folders) if templates is not None else []
        written = {os.path.normpath(template.target) for template in self.templates}
        self.command = [os.path.abspath(found)] + [
            text if os.path.normpath(text) in written else _located(text, folders)
            for text in arguments
        ]
        if not (read is None or callable(read) or isinstance(read, Mapping)):
            raise InputError(
                "read takes a dict of regular expressions by output, or a function of the "
                f"printed text and the folder, not {read!r}"
            )
        self._read = Patterns(read) if isinstance(read, Mapping) else read
        self.patterns = list(read) if isinstance(read, Mapping) else []
        self.timeout = timeout
        self.scratch = None if scratch is None else Path(scratch).resolve()

    @property
    def input_templates(self) -> Sequence["Template"]:
        """The templates, for the protocol ``Program``. A user's callable may have ``templates``."""
        return self.templates

    def __repr__(self) -> str:
        return f"Command({self.command!r}, timeout={self.timeout})"

    def __call__(self, /, **variables: Any) -> dict[str, Any]:
        if self.scratch:
            self.scratch.mkdir(parents=True, exist_ok=True)
        folder = Path(tempfile.mkdtemp(prefix="idmoea-", dir=self.scratch))
        given = folder / "idmoea-input.json"
        given.write_text(json.dumps(plain(variables)) + "\n")
        try:
            for template in self.templates:
                template.write(folder, variables)
            status, output, errors = self._run(folder, given)
        except BaseException:
            shutil.rmtree(folder, ignore_errors=True)
            raise

        if status is None:
            cause, what = "time-out", f"timed out after {self.timeout:g} s"
        elif status != 0:
            cause = f"exit status {status}" if status > 0 else f"signal {-status}"
            what = f"ended with {cause}"
        else:
            try:
                outputs = self._outputs(output.replace("\r\n", "\n"), folder)
            except CommandError as error:
                cause, what = error.cause, str(error)
            else:
                shutil.rmtree(folder, ignore_errors=True)
                return outputs
        (folder / "idmoea-output.txt").write_text(output[-_ERRORS_KEPT:], encoding="utf-8")
        (folder / "idmoea-errors.txt").write_text(errors, encoding="utf-8")
        shown = ending(output) * bool(self._read) + ending(errors, "error output")
        name = Path(self.command[0]).name
        raise CommandError(f"{name} {what}; its folder is kept at {folder}{shown}", cause)

    def _outputs(self, output: str, folder: Path) -> Any:
        if isinstance(self._read, Patterns):
            return self._read(output)
        if self._read is not None:
            try:
                return self._read(output, folder)
            except Exception as error:
                what = f"ran, but read failed:\n{user_traceback(error)}\n"
                raise CommandError(what, f"{type(error).__name__} in read") from None
        if (outputs := last_object(output)) is None:
            what = f"did not end with a JSON object: {output[-200:]!r}"
            raise CommandError(what, "no JSON output")
        return outputs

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


def _templates(given: object, folders: list[Path]) -> list["Template"]:
    from .templates import Template  # Jinja is slow to import

    if not isinstance(given, Mapping):
        raise InputError(
            f'templates takes a dict such as {{"amp.cir": "amp.cir.j2"}}, not {given!r}'
        )
    return [
        Template(str(target), Path(_located(str(source), folders)).absolute())
        for target, source in given.items()
    ]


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
    """A thread that reads a pipe until it closes, and keeps the last ``size`` bytes."""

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
