"""Keeps a journal's evidence in step with its answers."""

from dataclasses import asdict

from ..errors import InputError, listed, notify
from ..formulation.problem import Problem
from ..formulation.variables import described
from .evidence import Evidence, Project, news_in
from .journal import Journal
from .samples import samples_of
from .staleness import Evaluate, StaleError, verify
from .watch import Files

STALE_CHOICES = ("refuse", "keep", "fresh")
_AFRESH = 'and start afresh with --stale fresh (stale="fresh")'


class Guard:
    """Admits a problem to a journal, and notes the files that its evaluations read."""

    def __init__(self, journal: Journal, problem: Problem) -> None:
        self._journal, self._problem = journal, problem
        self._project = Project(problem)
        self._edited: set[str] = set()
        self._unnoted: Files = {}
        self._admitted = self._code_changed = False

    def admit(self, stale: str, evaluate: Evaluate) -> None:
        """Make the journal fit to answer for the problem, or refuse it and leave it as it is."""
        journal = self._journal
        if stale == "fresh":
            journal.set_aside()
        self._check_fit(stale)
        try:
            evidence = self._settled(journal.evidence, evaluate if stale == "refuse" else None)
        except StaleError as error:
            reason = str(error) if str(error).endswith("\n") else f"{error}. "
            raise InputError(
                f"the journal {journal.path} is stale: {reason}Keep its answers with --stale keep "
                f'(stale="keep"), or set it aside {_AFRESH}'
            ) from None
        self._note(evidence)
        journal.recheck(edited=self._code_changed)
        self._admitted = True
        self.saw(self._unnoted)

    def _check_fit(self, stale: str) -> None:
        """Refuse a journal with other variables or too few outputs, whose answers can't be kept."""
        journal = self._journal
        if (reason := journal.why_unusable()) and stale == "refuse":
            raise InputError(
                f"the journal {journal.path} is stale: {reason}. Undo that change to use its "
                f"answers, or set it aside {_AFRESH}"
            )
        if reason:
            notify(f"No answer in {journal.path} can be kept: {reason}.")
        elif journal.constants:
            notify(
                f"The problem no longer has {listed(list(journal.constants))} among its variables. "
                f"The evaluations in {journal.path} that had it were all made with "
                f"{described(journal.constants)}, so the problem is assumed to use that."
            )

    def _settled(self, old: Evidence | None, evaluate: Evaluate | None) -> Evidence:
        journal, problem = self._journal, self._problem
        new = self._project.evidence(old)
        if old is None:
            return new
        changed = self._project.differences(old, new)
        self._code_changed = bool(changed.carried or changed.others)
        if problem.internals.function is None and not changed.inputs:
            journal.check_was_edited = bool(changed.carried) and "check" in (old.carried or ())
            return old  # answers are told, and there is no function to doubt
        if not any(changed):
            return old
        mended = not journal.holds_successes
        if evaluate is not None and not mended:
            samples = samples_of(journal, problem, with_failure=bool(changed.carried))
            account, mended = verify(changed, samples, evaluate, problem.internals.required)
            notify(f"Since {journal.path} was written, {account}.")
        if mended:
            journal.note("forget_failures", all=True)
        return new

    def saw(self, files: Files) -> None:
        """Take note of the files that an evaluation read."""
        if not self._admitted:
            self._unnoted |= files
            return
        assert self._journal.evidence is not None
        news, edited = news_in(self._project.named(files), self._journal.evidence.files)
        if news:
            self._journal.note("files", files=news)
        for name in sorted(set(edited) - self._edited):
            self._edited.add(name)
            notify(f"{name} was edited during the run, whose answers now mix old and new.")

    def after_calls(self) -> None:
        """Accept the state that calls in this process have left the function's own values in."""
        if self._admitted and self._journal.evidence and self._journal.evidence.carried:
            self._note(self._project.after_calls(self._journal.evidence))

    def _note(self, evidence: Evidence) -> None:
        if evidence != self._journal.evidence:
            self._journal.note("evidence", evidence=asdict(evidence))
