"""Keeps a journal's evidence in step with its answers."""

import contextlib
import inspect
from dataclasses import asdict

from ..errors import InputError, listed, notify
from ..formulation.definition import variables_of
from ..formulation.designs import advice_on_was, earlier_values
from ..formulation.encoding import Encoding
from ..formulation.outcomes import Failure
from ..formulation.outputs import MISSING
from ..formulation.problem import Problem
from ..formulation.variables import Label, described, label_of
from ..staleness.evidence import Evidence, Project, news_in
from ..staleness.spot_check import Evaluate, StaleError, verify
from ..staleness.watch import Files
from .journal import Journal
from .samples import samples_of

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
        self.found_other_outputs = False
        """Whether ``check`` or ``derive`` gives other outputs than when the journal last saw it."""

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
            if new := self._new_was():
                reason += f"They were made again with {described(new)}: is was= right? "
            raise InputError(
                f"the journal {journal.path} is stale: {reason}Keep its answers with --stale keep "
                f'(stale="keep"), or set it aside {_AFRESH}'
            ) from None
        self._note(evidence)
        if missing := self._missing_output():
            journal.note("kept", cause=missing.cause)
        edited = self._code_changed or self._problem.derive is not None
        self.found_other_outputs = journal.recheck(edited=edited)
        self._admitted = True
        self.saw(self._unnoted)

    def _check_fit(self, stale: str) -> None:
        """Refuse a journal in which no evaluation has the variables and outputs that are needed."""
        journal, keys = self._journal, self._journal.keys
        refusing, opening = (
            stale == "refuse" and not journal.has_complete_evaluation,
            f"the journal {journal.path}",
        )
        if keys.passed_over:
            reason, way = self._about_variables()
            if refusing and not journal.index.incomplete:
                raise InputError(
                    f"{opening} is stale: its evaluations {reason}. {way}. "
                    f"Or set the journal aside {_AFRESH}"
                )
            notify(
                f"{keys.passed_over:,} evaluations in {opening} are left out: they {reason}. {way}."
            )
        if refusing and (missing := self._missing_output()):
            formula = "If that is a formula of their outputs, give the problem a derive="
            best = "front" if len(self._problem.objectives) > 1 else "best design"
            if missing.message.startswith("derive reads"):
                formula = missing.message.splitlines()[0]
            raise InputError(
                f"{opening} is stale: its evaluations have no number for "
                f"{missing.cause.removeprefix(MISSING)}. {formula}. If it must be simulated, "
                '--stale keep (stale="keep") has them guide the search, and evaluates the old '
                f"{best} again first. Or set the journal aside {_AFRESH}"
            )
        if keys.constants:
            notify(
                f"The problem no longer has {listed(list(keys.constants))} among its variables. "
                f"The evaluations in {journal.path} that had it were all made with "
                f"{described(keys.constants)}, so the problem is assumed to use that."
            )

    def _missing_output(self) -> Failure | None:
        """The fault of a journal whose evaluations all lack an output, unless that was accepted."""
        journal, missing = self._journal, self._journal.missing_output
        is_fine = (
            missing is None or journal.has_complete_evaluation or missing.cause in journal.kept
        )
        return None if is_fine else missing

    def _new_was(self) -> dict[str, Label]:
        """By column, each ``was`` that the journal's last run has not had."""
        then = earlier_values(Encoding(variables_of(self._journal.run.segment.problem)))
        now = earlier_values(self._problem.internals.encoding)
        return {name: value for name, value in now.items() if (name, value) not in then.items()}

    def _doubtful_was(self) -> list[str]:
        """Each ``was`` that was edited, or is not the default of its argument in ``evaluate``."""
        stated = earlier_values(Encoding(variables_of(self._journal.run.segment.problem)))
        with contextlib.suppress(TypeError, ValueError):  # there may be no signature
            arguments = inspect.signature(self._problem.internals.function).parameters  # type: ignore[arg-type]
            stated |= {
                n: label_of(a.default) for n, a in arguments.items() if a.default is not a.empty
            }
        new = self._new_was()
        return [f"the was of {name}" for name in new if stated.get(name, new[name]) != new[name]]

    def _about_variables(self) -> tuple[str, str]:
        """Why some evaluations are of no design of today's problem, and the way to use them."""
        keys = self._journal.keys
        if keys.lacking:
            advice = advice_on_was(keys.lacking, self._problem.internals.encoding)
            return f"have no value of {listed(list(keys.lacking))}", advice
        names = listed(keys.dropped.varied or list(keys.dropped))
        reason = f"depend on {names}, which the problem no longer has among its variables"
        return reason, "Undo that change to use their answers"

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
        changed.others.extend(doubts := self._doubtful_was())
        if not any(changed):
            return old
        if problem.derive and not doubts and self._project.only_judging_was_edited(old, new):
            return new
        mended = not journal.index.holds_outputs
        if evaluate is not None and not mended:
            samples = samples_of(
                journal, problem, self._new_was(), with_failure=bool(changed.carried)
            )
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
