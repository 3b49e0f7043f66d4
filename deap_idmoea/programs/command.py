"""An outside program as an ``evaluate``."""

import contextlib
import errno
import json
import os
import shutil
import sys
import tempfile
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from ..errors import InputError, StorageError, finite_number, unknown, user_traceback
from ..formulation.outputs import Readings
from ..formulation.program import Call, Program, current_call
from ..storage.faults import cannot_run
from ..storage.folders import remove_folder
from ..storage.formats import plain
from . import inputs
from .reading import Pattern, Patterns, decoded, last_object, notify_once, quoted_tail
from .running import ERRORS_KEPT, OUTPUT_KEPT, ProgramResult, run_program

if TYPE_CHECKING:
    from .templates import Template

Reader = Callable[[str, Path], Mapping[str, Any]]
AnyPath: TypeAlias = str | os.PathLike[str]

KEEP_CHOICES = "failed", "front", "all"
_KEPT_IN = "idmoea-calls"
"""The default ``scratch`` if folders are to be kept, which a temporary folder is no place for."""
_PROBE_SIZE = 2**16
"""A disk that can't take this many bytes counts as full."""
_NOT_STARTED = {126, 127}
"""The statuses with which a shell or a loader says that it can't run or find a program."""


class CommandError(RuntimeError):
    """The program failed. ``cause`` is short enough to count failures by."""

    def __init__(self, message: str, cause: str = "") -> None:
        super().__init__(message)
        self.cause = cause


class Command(Program):
    """An ``evaluate`` that runs an outside program for each design.

    Each call runs in a new folder. The program gets the variables as JSON on its standard input,
    and in the files of ``templates``. Paths are sought beside the calling script, and then from the
    current folder.

    Args:
        command: The program and its arguments, as a list. No shell is involved. For a file that
            an argument names, the program gets a copy, unless it is a script or is given by its
            absolute path.
        timeout: The seconds after which the program and its children are ended, and the call fails.
        scratch: Where the calls' folders are made. By default that is the system's temporary
            folder, or ``idmoea-calls`` beside the calling script if ``keep`` is given.
        templates: By the name of each file to write in the call's folder, the path of its Jinja
            template, as in ``{"amp.cir": "amp.cir.j2"}``.
        read: By output, a regular expression with a group around the number. Its last match counts,
            or all its matches as an array if it is in a list. Or a function of the text and the
            call's folder, which returns the outputs. By default the text must end in a JSON object.
        read_from: The file in the call's folder to read, in place of what the program prints.
        ok_status: The exit statuses that mean success.
        files: Files and folders to copy into the call's folder, as a list; or as a dict, by the
            name that each gets there.
        delimiters: The marks around an expression in a template. With ``("<<", ">>")``, statements
            are written ``<<% ... %>>`` and comments ``<<# ... #>>``.
        keep: Whose folders are kept: those of "failed" calls, those of designs on the "front" too,
            or "all". ``Design.folder`` has the path.

    Raises:
        InputError: If the program or a file is not found, or a template or an option is wrong.
        StorageError: From a call whose folder can't be written, or whose program can't be started.

    >>> import sys
    >>> double = "import json; print(json.dumps({'y': 2 * json.loads(input())['x']}))"
    >>> Command([sys.executable, "-c", double], timeout=30)(x=21)
    {'y': 42}
    >>> Command([sys.executable, "-c", "print('mass = 1.5D+01')"], read={"m": r"mass = (.*)"})()
    {'m': 15.0}
    """

    def __init__(
        self,
        command: Sequence[AnyPath],
        timeout: float | None = None,
        *,
        scratch: AnyPath | None = None,
        templates: Mapping[str, AnyPath] | None = None,
        read: Mapping[str, Pattern | Sequence[Pattern]] | Reader | None = None,
        read_from: AnyPath | None = None,
        ok_status: Collection[int] = (0,),
        files: Iterable[AnyPath] | Mapping[str, AnyPath] = (),
        delimiters: tuple[str, str] = ("{{", "}}"),
        keep: str = "failed",
    ) -> None:
        _check_options(command, timeout, read, keep)
        script = sys._getframe(1).f_globals.get("__file__")
        folders = [*([Path(script).parent] if script else []), Path()]
        program, *arguments = map(str, command)
        beside = (shutil.which(os.path.abspath(folder / program)) for folder in folders)
        if (found := shutil.which(program) or next(filter(None, beside), None)) is None:
            raise InputError(f"the program {program!r} was not found, or is not executable")
        self.templates: list[Template] = _templates(
            templates, folders, _checked_delimiters(delimiters)
        )
        self._files = inputs.listed_files(files, folders)
        self._read = Patterns(read) if isinstance(read, Mapping) else read
        self._read_from = inputs.within_folder("read_from", read_from) if read_from else None
        self._in_call_folder = [*(each.target for each in self.templates), *self._files]
        self._in_call_folder += [self._read_from] if self._read_from else []
        self.command, self._named = inputs.named_files(
            [os.path.abspath(found), *arguments], folders, self._in_call_folder
        )
        self.patterns = list(read) if isinstance(read, Mapping) else []
        self.timeout, self._ok_status, self._keep = timeout, _checked_statuses(ok_status), keep
        scratch = folders[0] / _KEPT_IN if scratch is None and keep != "failed" else scratch
        self.scratch = None if scratch is None else Path(scratch).resolve()
        for source in self._files.values():
            if (self.scratch or Path(tempfile.gettempdir())).is_relative_to(source.resolve()):
                raise InputError(f"files lists {source}, in which the calls' folders are made")

    @property
    def input_files(self) -> list[Path]:
        """The templates with their optional includes, and each file in ``files``."""
        optional = (path for each in self.templates for path in each.optional_includes)
        return [
            *(each.path for each in self.templates),
            *optional,
            *inputs.copied_files(self._files),
        ]

    def __repr__(self) -> str:
        return f"Command({self.command!r}, timeout={self.timeout})"

    def __call__(self, /, **variables: Any) -> dict[str, Any]:
        call = current_call.get() or Call({})
        try:
            folder, result = self._run_in_new_folder(variables, call)
        except OSError as error:
            raise cannot_run(self._name, error) from error
        if result.status in _NOT_STARTED - set(self._ok_status) and result.errors:
            remove_folder(folder)
            raise StorageError(
                f"{self._name} could not start a program, and ended with exit status "
                f"{result.status}. To have that fail only the design, list it in ok_status=."
                + quoted_tail(result.errors, "Its error output")
            )
        try:
            self._check_status(result)
            outputs = self._outputs(result, folder, call)
        except CommandError as error:
            _check_room(self._name, folder)
            _save_output(result, folder)
            shown = (
                quoted_tail(result.output, "Its output") if self._read or self._read_from else ""
            )
            shown += quoted_tail(result.errors, "Its error output")
            message = f"{self._name} {error}; its folder is kept at {folder}{shown}"
            raise CommandError(message, error.cause) from None
        if getattr(outputs, "remark", ""):
            _check_room(self._name, folder)
        may_fail = getattr(outputs, "remark", "") and current_call.get()  # for want of an output
        if self._keep == "failed" and not may_fail:
            remove_folder(folder)
        else:
            _save_output(result, folder)
            call.folders[str(folder)] = self._keep
        return outputs

    @property
    def _name(self) -> str:
        return Path(self.command[0]).name

    def _run_in_new_folder(
        self, variables: Mapping[str, Any], call: Call
    ) -> tuple[Path, ProgramResult]:
        if self.scratch:
            self.scratch.mkdir(parents=True, exist_ok=True)
        folder = Path(tempfile.mkdtemp(prefix="idmoea-", dir=self.scratch))
        try:
            return folder, self._run(folder, variables, call)
        except BaseException:
            remove_folder(folder)
            raise

    def _run(self, folder: Path, variables: Mapping[str, Any], call: Call) -> ProgramResult:
        given = folder / "idmoea-input.json"
        given.write_text(json.dumps(plain(variables)) + "\n")
        inputs.copy_into(folder, self._files)
        if self._read_from:  # a copied folder may hold the results of a run by hand
            (folder / self._read_from).unlink(missing_ok=True)
            (folder / self._read_from).parent.mkdir(parents=True, exist_ok=True)
        for template in self.templates:
            template.write(folder, variables)
        with inputs.copied_arguments(folder, self._named, self._in_call_folder, call) as paths:
            command = [paths.get(i, text) for i, text in enumerate(self.command)]
            return run_program(command, folder, given, self.timeout, call.run)

    def _check_status(self, result: ProgramResult) -> None:
        if (status := result.status) is None:
            raise CommandError(f"timed out after {self.timeout:g} s", "time-out")
        if status not in self._ok_status:
            cause = f"exit status {status}" if status >= 0 else f"signal {-status}"
            advice = ""
            if 0 <= status < 126:
                advice = " (if that is normal for it, list it in ok_status=)"
            for name in (file.target for file in self._named.values() if file.is_output):
                advice += f" ({name} was taken for an output: give an input by its absolute path)"
            raise CommandError(f"ended with {cause}{advice}", cause)

    def _outputs(self, result: ProgramResult, folder: Path, call: Call) -> Any:
        text, source = result.output, self._read_from or "its output"
        if self._read_from:
            if not (path := folder / self._read_from).is_file():
                raise CommandError(f"did not write {source}", f"no {source}")
            text = decoded(path.read_bytes())
        if isinstance(self._read, Patterns):
            if self._read.arrays and not (self._read_from or result.is_complete):
                raise CommandError(
                    f"printed more than {OUTPUT_KEPT >> 20} MiB, so the first entries of "
                    f"{self._read.arrays[0]!r} may be lost (have it write a file, for read_from=)",
                    "too much output",
                )
            found, faults = self._read(text, call.units)
            readings = Readings(found)
            if faults:
                readings.remark = f".\n{' '.join(faults)} {self._whereabouts(text, folder)}"
            return readings
        if self._read is not None:
            if not (self._read_from or result.is_complete):
                notify_once(
                    f"{self._name} printed more than {OUTPUT_KEPT >> 20} MiB, and read gets only "
                    "the end. To read it all, have it write a file, for read_from=."
                )
            try:
                return self._read(text, folder)
            except Exception as error:
                what = f"ran, but read failed:\n{user_traceback(error)}\n"
                raise CommandError(what, f"{type(error).__name__} in read") from None
        if (outputs := last_object(text)) is None:
            what = f"did not end {source} with a JSON object: {text[-200:]!r}"
            raise CommandError(what, "no JSON output")
        return outputs

    def _whereabouts(self, text: str, folder: Path) -> str:
        """Where a user can see what the patterns were tried on."""
        title = f"{self._name}'s {self._read_from or 'output'}"
        shown = quoted_tail(text, title) or f" {title} is empty."
        return f"The files of {self._name} are in {folder}.{shown}"


def _save_output(result: ProgramResult, folder: Path) -> None:
    with contextlib.suppress(OSError):  # the call's own outcome is worth more
        (folder / "idmoea-output.txt").write_text(result.output[-ERRORS_KEPT:], encoding="utf-8")
        (folder / "idmoea-errors.txt").write_text(result.errors, encoding="utf-8")


def _check_room(program: str, folder: Path) -> None:
    """Raise if a program that has failed had no room to write, which is not its design's fault."""
    try:
        with tempfile.TemporaryFile(dir=folder) as probe:
            probe.write(bytes(_PROBE_SIZE))
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT):
            remove_folder(folder)
            raise cannot_run(program, OSError(error.errno, error.strerror, str(folder))) from None


def _check_options(command: object, timeout: object, read: object, keep: str) -> None:
    if isinstance(command, str | os.PathLike) or not command:
        raise InputError(
            f"Command takes a list, [program, argument, ...], and no shell line: {command!r}"
        )
    if timeout is not None and finite_number("the timeout", timeout) <= 0:
        raise InputError(f"the timeout must be above 0 seconds, not {timeout}")
    if not (read is None or callable(read) or isinstance(read, Mapping)):
        raise InputError(
            "read takes a dict of regular expressions by output, or a function of the "
            f"printed text and the folder, not {read!r}"
        )
    if keep not in KEEP_CHOICES:
        raise unknown("keep", keep, KEEP_CHOICES)


def _checked_statuses(given: Any) -> tuple[int, ...]:
    statuses = tuple(given) if isinstance(given, Iterable) else ()
    if not statuses or any(type(each) is not int for each in statuses):
        raise InputError(f"ok_status takes all statuses of success, as in (0, 4), not {given!r}")
    return statuses


def _checked_delimiters(given: Any) -> tuple[str, str]:
    marks = tuple(given) if isinstance(given, list | tuple) else ()
    if len(marks) != 2 or not all(isinstance(each, str) and each.strip() for each in marks):
        raise InputError(f'delimiters takes two marks, as in ("<<", ">>"), not {given!r}')
    return marks[0], marks[1]


def _templates(given: object, folders: list[Path], delimiters: tuple[str, str]) -> list["Template"]:
    if given is None:
        return []
    from .templates import Template  # Jinja is slow to import

    if not isinstance(given, Mapping):
        raise InputError(
            f'templates takes a dict such as {{"amp.cir": "amp.cir.j2"}}, not {given!r}'
        )
    return [
        Template(
            inputs.within_folder("a template's file", target),
            inputs.located(str(source), folders),
            delimiters,
        )
        for target, source in given.items()
    ]
