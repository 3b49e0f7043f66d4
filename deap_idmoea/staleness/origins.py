"""Whether evaluations that the user brings in came from today's simulator, without calling it."""

from pathlib import Path
from types import FunctionType

from ..formulation.problem import Problem
from ..storage.formats import text_of
from ..trials.journal_file import is_journal, records_in
from ..trials.provenance import Signature
from ..trials.record import Record
from .digests import ClosureDigests, closure_of
from .evidence import Project, evidence_in


def signature_of(function: object) -> Signature | None:
    """Tells most functions apart. Unlike a journal's evidence, it costs a run next to nothing."""
    if not isinstance(function, FunctionType):
        return None if function is None else Signature(text_of(function), "", id(function))
    code, values = function.__code__, [*(function.__defaults__ or ()), *closure_of(function)]
    constants, numbers = (
        repr([x for x in each if isinstance(x, int | float)]) for each in (code.co_consts, values)
    )
    return Signature(repr((code.co_code, code.co_names, constants)), numbers, id(function))


def is_of_another_simulator(origin: Path | Record, problem: Problem) -> bool:
    """Whether a journal, or a result's record, shows signs of that."""
    if (function := problem.internals.function) is None:
        return False
    if isinstance(origin, Record):
        then, now = origin.simulator, signature_of(function)
        if then and now and not then.matches(now):
            return True
        journal = origin.journal.path if origin.journal else None
        if not (journal and is_journal(journal)):
            return False
        origin = journal
    old = evidence_in(records_in(origin, evaluations=False))
    if not (old and old.carried) or old.carried.get("evaluate") == [*_digests(None).values()]:
        return False  # its outputs were told
    project = Project(problem)
    changed = project.differences(old, project.evidence(old))
    return bool(changed.inputs or _digests(function).keys() & changed.carried)


def _digests(function: object) -> dict[str, str]:
    return ClosureDigests(evaluate=function).digests
