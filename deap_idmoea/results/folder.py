"""Which run a folder holds, and in what state: the one answer for ``load_result`` and commands.

A folder's run is the one that wrote to it last, by saving its result or by adding to the folder's
journal. The saved result stands until that run's journal has more to say, as after a kill or a
correction.
"""

import contextlib
import dataclasses
import os
from contextlib import closing
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError, notify
from ..formulation.definition import changes, output_names, problem_of
from ..formulation.outcomes import Failure, Outcome
from ..formulation.sources import digest
from ..formulation.variables import Key
from ..storage.formats import dumps, plain, read_json, write_json
from ..text.notation import counted
from ..trials.contents import StoredRun, last_run_in, runs_in
from ..trials.journal import Journal
from ..trials.journal_file import JOURNAL_NAME, OF_PARTS, size_of
from ..trials.known import KnownRow
from ..trials.replicates import design_id
from ..trials.thinning import Loss
from ..trials.trials import Trials
from .design import design_at
from .making import result_from_log, saved_result
from .result import RESULT_NAME, Result, record_of
from .summary import INTERRUPTED, RUNNING, WAITING

VERIFICATION_NAME = "verification.json"


def load_result(folder: str | os.PathLike[str]) -> Result:
    """Read a result that ``Result.save`` or ``idmoea run`` wrote.

    Args:
        folder: The result's folder, or its ``result.json``.

    Returns:
        The result as it was saved; or if the folder's run has gone on or was corrected
        since, the one that ``idmoea show`` gives. Of a ``result.json``, always the one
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
        return with_verification(_latest(path, saved).result, path)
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
    owns_page: bool
    """Whether the folder's page is this run's to replace, and not another result's."""


def latest_in(folder: Path, journal: Path | None = None) -> Latest:
    """A folder's run; or the last run of a ``journal`` in it."""
    latest = _latest_unverified(folder, journal)
    return latest._replace(result=with_verification(latest.result, folder))


def _latest_unverified(folder: Path, journal: Path | None) -> Latest:
    if journal is not None:
        return _followed(last_run_in(journal), saved_in(folder))
    if (folder / JOURNAL_NAME).is_file():
        return _latest(folder, saved_in(folder))
    if not (folder / RESULT_NAME).is_file():
        raise InputError(f"{folder} has no journal and no result; check the path")
    return _latest(folder, saved_result(folder / RESULT_NAME))


def save_verification(result: Result, folder: Path) -> None:
    """Keep a result's latest verification, which stands for as long as the result does."""
    stored = {"of": _identity(result), "shown": record_of(result).verified}
    write_json(folder / VERIFICATION_NAME, "verification", stored)


def with_verification(result: Result, folder: Path) -> Result:
    """The result, with the folder's verification if that is of it."""
    with contextlib.suppress(InputError):  # there is none, and verify can make it again
        stored = read_json(folder / VERIFICATION_NAME, "verification")
        if stored.get("of") == _identity(result):
            record_of(result).verified = stored.get("shown")
    return result


def front_values(result: Result) -> list[Any]:
    """The front's objectives and limited outputs, which differ if its simulator does."""
    names = output_names(result.problem)
    return plain([[design.outputs.get(name) for name in names] for design in result.front])


def _identity(result: Result) -> str:
    facts = result.algorithm, result.seed, result.evaluations, front_values(result)
    return digest([dumps(plain([*facts, result.problem])).encode()])


def saved_in(folder: Path) -> Result | None:
    """A folder's result as it was saved; None if there is none that can be read."""
    with contextlib.suppress(InputError):
        return saved_result(folder / RESULT_NAME)
    return None


def run_in(folder: Path, saved: Result | None) -> StoredRun | None:
    """A folder's run in its journal, which may lie elsewhere.

    None if the ``saved`` result is of a run with no journal, or is only a copy of another folder's.
    """
    own, stamp = folder / JOURNAL_NAME, record_of(saved).journal if saved else None
    journal = own
    if stamp and stamp.beside == size_of(own) and stamp.path != own.resolve():
        if stamp.path is None:
            return None
        journal = stamp.path
    runs = runs_in(journal) if journal.is_file() else []
    if saved is None or (stamp and stamp.beside != size_of(own)):
        return runs[-1] if runs else None
    if not (same := [run for run in runs if _is_of(saved, run)]):
        return None
    if journal == own:
        return same[-1] if stamp else runs[-1]
    home = same[-1].folder
    return same[-1] if home and (home == folder.resolve() or not home.exists()) else None


def result_so_far(run: StoredRun, saved: Result | None = None) -> Result:
    """A run's result from its journal, with no function and no lock, so also while it is going.

    A journal does not hold ``check``, so its outputs are those stored. Nor does it hold ``known``,
    which is taken from the run's ``saved`` result.
    """
    if run.identity == OF_PARTS:
        raise InputError(
            f"{run.journal} holds made parts, not a run: idmoea verify gives their summary"
        )
    problem, known = problem_of(run.definition), {}
    titles = problem.internals.encoding.titles
    if saved and run.known != 0 and record_of(saved).encoding.titles == titles:
        known = _known_in(saved)
    if run.known and not known:
        notify(f"This lacks the run's {counted(run.known, 'known design')}, which no journal has.")
    with closing(Journal(run.journal, problem, writing=False)) as log:
        trials = Trials(problem, log, known, reuse=run.reuse)
        trials.start_run(run.seed, run.identity, at_once=False)
        return result_from_log(trials, run.front_size)


def _latest(folder: Path, saved: Result | None) -> Latest:
    if saved is None:
        return _followed(last_run_in(folder / JOURNAL_NAME), None)
    if (stamp := record_of(saved).journal) and stamp.is_current(folder):
        return Latest(saved, True, True)
    run = run_in(folder, saved)
    if run is None or (stamp is None and _is_plainly_current(saved, run, folder)):
        return Latest(saved, True, True)
    return _followed(run, saved)


def _followed(run: StoredRun, saved: Result | None) -> Latest:
    """A run as its journal has it. If that adds nothing, the saved result says more."""
    if saved is None:
        return Latest(result_so_far(run), False, True)
    is_same_run = _is_of(saved, run)
    result = result_so_far(run, saved if is_same_run else None)
    if not (is_same_run or result.evaluations):  # the other run has only begun
        return Latest(saved, True, True)
    if not is_same_run or changes(saved.problem, result.problem):
        return Latest(result, False, saved.stop_reason in (RUNNING, WAITING))
    if _has_same_evaluations(saved, result, run):
        if record_of(saved).loss is Loss.UNRECORDED:
            saved = dataclasses.replace(saved, internals=result.internals)
        return Latest(saved, True, True)
    record_of(result).mark_initial_as_in(record_of(saved))
    if (saved.stop_reason, result.stop_reason) == (WAITING, RUNNING):
        result = dataclasses.replace(result, stop_reason=WAITING)
    return Latest(dataclasses.replace(result, algorithm=saved.algorithm), False, True)


def _is_of(saved: Result, run: StoredRun) -> bool:
    record = record_of(saved)
    if record.journal and record.journal.path != run.journal.resolve():
        return False
    is_release_1_0 = record.loss is Loss.UNRECORDED and run.identity is None
    return saved.seed == run.seed and (is_release_1_0 or saved.algorithm == run.algorithm)


def _is_plainly_current(saved: Result, run: StoredRun, folder: Path) -> bool:
    """For a result with no stamp, the usual case needs no reading of every evaluation."""
    is_newer = (folder / RESULT_NAME).stat().st_mtime >= run.journal.stat().st_mtime
    is_whole = saved.stop_reason not in (RUNNING, INTERRUPTED, WAITING) and run.identity is not None
    has_more = run.generations > saved.generations or changes(saved.problem, run.definition)
    return is_newer and is_whole and _is_of(saved, run) and not (has_more or run.has_withdrawals)


def _known_in(saved: Result) -> dict[Key, list[KnownRow]]:
    """A result's record numbers its known evaluations 0."""
    record, known = record_of(saved), {}
    for row in (record.evaluations.numbers == 0).nonzero()[0].tolist():
        design = design_at(record, record.evaluations, row)
        key = record.encoding.key_of(design.variables)
        measured = record.measurements_at(record.evaluations.variables[row]) or [design.outputs]
        known[key] = [KnownRow(Outcome(dict(each)), True, "the saved result") for each in measured]
    for number, variables, cause, message, _ in record.provenance.failed:
        if number == 0:
            key = record.encoding.key_of(record.encoding.design_with(np.array(variables)))
            known[key] = [
                KnownRow(Outcome(None, Failure(cause, message)), True, "the saved result")
            ]
    return known


def _has_same_evaluations(saved: Result, result: Result, run: StoredRun) -> bool:
    """Whether a saved result has all that its journal's has, with the same outputs."""
    if saved.evaluations != result.evaluations:
        return saved.evaluations > result.evaluations and not run.has_withdrawals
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
