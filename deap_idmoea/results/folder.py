"""Which run a folder holds, and in what state: the one answer for ``load_result`` and commands.

The saved result stands for as long as the folder's journal is as it was when that was saved. Once
the journal has more to say, after a kill, a correction or a later run, it has the last word.
"""

import contextlib
import dataclasses
import os
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

from ..errors import InputError, notify
from ..formulation.definition import changes, problem_of
from ..formulation.outcomes import Outcome
from ..formulation.variables import Key
from ..text.notation import counted
from ..trials.contents import last_run_in
from ..trials.journal import Journal
from ..trials.journal_file import JOURNAL_NAME, OF_PARTS, size_of
from ..trials.known import KnownRow
from ..trials.provenance import JournalStamp
from ..trials.repeats import design_id
from ..trials.thinning import Loss
from ..trials.trials import Trials
from .design import design_at
from .loading import saved_result
from .making import UNRECORDED, algorithm_name, result_in
from .result import RESULT_NAME, Result, record_of
from .summary import RUNNING, WAITING


def load_result(folder: str | os.PathLike[str]) -> Result:
    """Read a result that ``Result.save`` or ``idmoea run`` wrote.

    Args:
        folder: The result's folder, or its ``result.json``.

    Returns:
        The result as it was saved; or if the folder's ``journal.jsonl`` has gone on or was
        corrected since, the one that ``idmoea show`` gives. Of a ``result.json``, always the one
        that was saved. An option of a ``Choice`` that JSON can't hold, such as a function, comes
        back as its name.

    Raises:
        InputError: The file is missing, damaged, or from a later release.
    """
    path = Path(folder)
    if path.is_file():
        return saved_result(path)
    saved = None
    if (path / RESULT_NAME).exists() or not (path / JOURNAL_NAME).is_file():
        saved = saved_result(path / RESULT_NAME)
    try:
        return _latest(saved, path / JOURNAL_NAME).result
    except InputError as error:
        if saved is None:
            raise
        notify(f"The result is as it was saved, since {error}.")
        return saved


class Latest(NamedTuple):
    """A folder's run as it stands now."""

    result: Result
    is_saved: bool
    """Whether the folder's files show it as it is."""
    may_replace: bool
    """Whether its page may replace the folder's, which would otherwise be another result's."""


def latest_in(folder: Path, journal: Path | None = None) -> Latest:
    """The last run in a folder, or in a ``journal`` there."""
    if not (journal := journal or folder / JOURNAL_NAME).is_file():
        if not (folder / RESULT_NAME).is_file():
            raise InputError(f"{folder} has no journal and no result; check the path")
        saved_result(folder / RESULT_NAME)  # a damaged one is reported
    latest = _latest(saved_in(folder), journal)
    path, size, _ = record_of(latest.result).journal or JournalStamp()
    if latest.is_saved and path and path != journal.resolve() and size_of(path) > size:
        notify(f"This is the result as it was saved. Its journal, {path}, has gone on since.")
    return latest


def saved_in(folder: Path) -> Result | None:
    """A folder's result as it was saved; None if there is none that can be read."""
    with contextlib.suppress(InputError):
        return saved_result(folder / RESULT_NAME)
    return None


def journal_in(folder: Path) -> Path | None:
    """The journal of a folder's run, which may lie elsewhere; None if that run kept none."""
    own, saved = folder / JOURNAL_NAME, saved_in(folder)
    if not (saved and (stamp := record_of(saved).journal) and stamp.beside == size_of(own)):
        return own
    return own if stamp.path == own.resolve() else stamp.path


def _latest(saved: Result | None, journal: Path) -> Latest:
    stamp = saved and record_of(saved).journal
    is_the_folders, size = journal.name == JOURNAL_NAME, size_of(journal)
    if saved and is_the_folders and (not size or (stamp and stamp.beside == size)):
        return Latest(saved, True, True)
    result, runs = _result_and_runs(journal, saved)
    if saved is None:
        return Latest(result, False, True)
    is_from_elsewhere = not (_is_same_run(saved, result) or (saved.seed, saved.algorithm) in runs)
    if is_the_folders and is_from_elsewhere and not stamp:  # saved by release 1.2, with no journal
        return Latest(saved, True, True)
    if not _is_same_run(saved, result) or changes(saved.problem, result.problem):
        return Latest(result, False, saved.stop_reason in (RUNNING, WAITING))
    if _has_same_evaluations(saved, result):
        is_recorded = record_of(saved).loss is not Loss.UNRECORDED
        return Latest(saved if is_recorded else _with_record(saved, result), True, True)
    record, initial = record_of(result), record_of(saved).provenance.initial
    record.provenance = dataclasses.replace(record.provenance, initial=initial)  # not journalled
    reason = WAITING if (saved.stop_reason, result.stop_reason) == (WAITING, RUNNING) else None
    result = dataclasses.replace(result, algorithm=saved.algorithm)  # release 1.0 journalled none
    return Latest(
        dataclasses.replace(result, stop_reason=reason or result.stop_reason), False, True
    )


def result_so_far(journal: Path) -> Result:
    """The result of a journal's last run, which may still be going: with no function and no lock.

    A journal does not hold ``check``, so its outputs are those stored.
    """
    return _result_and_runs(journal, None)[0]


def _result_and_runs(journal: Path, saved: Result | None) -> tuple[Result, set[tuple[int, str]]]:
    """That result, with a ``saved`` one's known rows; and each run's seed and algorithm."""
    last = last_run_in(journal)
    if last.algorithm == OF_PARTS:
        raise InputError(
            f"{journal} holds made parts, not a run: idmoea verify gives their summary"
        )
    problem, known = problem_of(last.definition), {}
    if saved and (saved.seed, saved.algorithm) == (last.seed, algorithm_name(last.algorithm)):
        same_variables = record_of(saved).encoding.titles == problem.internals.encoding.titles
        known = _known_in(saved) if same_variables and last.known != 0 else {}
    if last.known and not known:
        notify(f"This lacks the run's {counted(last.known, 'known design')}, which no journal has.")
    with closing(Journal(journal, problem, writing=False)) as log:
        trials = Trials(problem, log, known, reuse=last.reuse)
        return result_in(trials), {
            (seed, algorithm_name(algorithm)) for seed, algorithm in trials.runs
        }


def _known_in(saved: Result) -> dict[Key, list[KnownRow]]:
    """A result's record numbers its known evaluations 0."""
    record, known = record_of(saved), {}
    for row in (record.evaluations.numbers == 0).nonzero()[0].tolist():
        design = design_at(record, record.evaluations, row)
        key = record.encoding.key_of(design.variables)
        known[key] = [KnownRow(Outcome(design.outputs), True, "the saved result")]
    return known


def _is_same_run(saved: Result, result: Result) -> bool:
    is_release_1_0 = record_of(saved).loss is Loss.UNRECORDED and result.algorithm == UNRECORDED
    return saved.seed == result.seed and (is_release_1_0 or saved.algorithm == result.algorithm)


def _with_record(saved: Result, result: Result) -> Result:
    return dataclasses.replace(saved, internals=result.internals)


def _has_same_evaluations(saved: Result, result: Result) -> bool:
    """Whether a saved result has all that its journal's has, with the same outputs."""
    if saved.evaluations < result.evaluations:
        return False
    if saved.evaluations > result.evaluations:  # release 1.0 noted no repeats at the end of a run
        return record_of(saved).loss is Loss.UNRECORDED
    old, new = record_of(saved), record_of(result)
    rows = {design_id(each): row for row, each in enumerate(old.evaluations.variables)}
    for row, variables in enumerate(new.evaluations.variables):
        if (place := rows.get(design_id(variables))) is None:
            if old.loss is Loss.NOTHING:
                return False
            continue
        then, now = old.evaluations.outputs_at(place), new.evaluations.outputs_at(row)
        if any(then.get(name, value) != value for name, value in now.items()):
            return False
    return old.loss is Loss.UNRECORDED or saved.failures == result.failures
