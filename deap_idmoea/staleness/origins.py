"""Whether evaluations that the user brings in came from today's simulator, without calling it."""

from pathlib import Path
from types import FunctionType

from ..formulation.problem import Problem
from ..formulation.sources import digest
from ..storage.formats import text_of
from ..trials.journal_file import is_journal, records_in
from ..trials.record import Record
from .digests import ClosureDigests, closure_of
from .evidence import Project, evidence_in


def signature_of(function: object) -> str | None:
    """Tells most functions apart. Unlike a journal's evidence, it costs a run next to nothing."""
    if not isinstance(function, FunctionType):
        return None if function is None else text_of(function)
    code, cells = function.__code__, closure_of(function)
    values = [*code.co_consts, *(function.__defaults__ or ()), *cells]
    numbers = [value for value in values if isinstance(value, int | float)]
    return digest([code.co_code, repr((code.co_names, numbers)).encode()])


def is_of_another_simulator(origin: Path | Record, problem: Problem) -> bool:
    """Whether a journal, or a result's record, shows signs of that."""
    if (function := problem.internals.function) is None:
        return False
    if isinstance(origin, Record):
        journal = origin.journal.path if origin.journal else None
        if not (journal and is_journal(journal)):
            return origin.simulator not in (None, signature_of(function))
        origin = journal
    old = evidence_in(records_in(origin, evaluations=False))
    if not (old and old.carried) or old.carried.get("evaluate") == [*_digests(None).values()]:
        return False  # its outputs were told
    project = Project(problem)
    changed = project.differences(old, project.evidence(old))
    return bool(changed.inputs or _digests(function).keys() & changed.carried)


def _digests(function: object) -> dict[str, str]:
    return ClosureDigests(evaluate=function).digests
