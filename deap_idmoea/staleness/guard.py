"""Keeps a journal's evidence in step with its answers."""

import contextlib
import copy
import inspect
from collections.abc import Iterator
from dataclasses import asdict

from ..errors import InputError, StorageError, listed, notify
from ..formulation.definition import variables_of
from ..formulation.designs import advice_on_was, earlier_values
from ..formulation.encoding import Encoding
from ..formulation.outcomes import Failure
from ..formulation.outputs import MISSING
from ..formulation.program import program_of
from ..formulation.variables import Key, Label, described, label_of
from ..storage.formats import dumps
from ..text.notation import counted
from ..trials.contents import line_id
from ..trials.journal import Journal
from ..trials.trial import Trial, TrialState
from ..trials.trials import Trials
from .evidence import Differences, Evidence, Project, evidence_in, news_in
from .spot_check import Evaluate, StaleError, samples_of, spot_check
from .watch import Files

STALE_CHOICES = ("refuse", "keep", "guide", "fresh")
_AFRESH = 'and start afresh with --stale fresh (stale="fresh")'
_AS_GUIDE = (
    'If the simulator is still much alike, learn from it with --stale guide (stale="guide"). '
)


class Guard:
    """Admits a problem to a journal, and notes the files that its evaluations read."""

    def __init__(self, trials: Trials, journal: Journal, *, parts_of: Key | None = None) -> None:
        """A journal of made parts is admitted for those of one design. It can't become a guide."""
        self._parts_of = parts_of
        self._trials, self._journal, self._problem = trials, journal, trials.problem
        self._project = Project(trials.problem)
        self._evidence: Evidence | None = None
        self._edited: set[str] = set()
        self._unnoted: Files = {}
        self._admitted = self._code_changed = False
        self.found_other_outputs = False
        """Whether ``check`` or ``derive`` gives other outputs than when the journal last saw it."""
        self.found_noise = False
        """Whether a stored design gave other outputs each time that it was checked."""

    def admit(self, stale: str, evaluate: Evaluate) -> None:
        """Make the journal fit to answer for the problem, or refuse it and leave it as it is."""
        trials, journal = self._trials, self._journal
        if stale == "fresh" and any(run.highest for run in [trials.run, *trials.runs.values()]):
            journal.set_aside()
            trials.read()
        try:
            self._check_fit(stale)
            self._evidence = evidence_in(journal.evidence)
            is_checked = stale in ("refuse", "guide")
            evidence = self._settled(self._evidence, evaluate if is_checked else None)
        except StaleError as error:
            if stale != "guide":
                guiding = "" if self._parts_of else _AS_GUIDE
                raise InputError(
                    f"the journal {journal.path} is stale: {_as_sentence(error)}{guiding}Keep its "
                    f'answers with --stale keep (stale="keep"), or set it aside {_AFRESH}'
                ) from None
            self._set_aside_as_guide(error)
            self._evidence, evidence = None, self._project.evidence(None)
        if journal.check_was_edited:
            trials.read()
        self._note(evidence)
        if missing := self._missing_output():
            trials.note("kept", cause=missing.cause)
        reason = self._about_variables()[0] if journal.keys.passed_over else None
        if reason and stale == "keep" and not self._was_kept(reason):
            trials.note("kept", cause=reason)
        self.found_other_outputs = self._recheck()
        self._admitted = True
        self.saw(self._unnoted)

    def _set_aside_as_guide(self, why: StaleError) -> None:
        """Begin another journal, which names this one among its guides."""
        journal, count = self._journal, sum(not trial.failed for trial in self._measured())
        earlier, aside = journal.guides, journal.set_aside()
        self._trials.read()
        self._trials.note("guided", by=[path.name for path in (*earlier, aside)])
        notify(
            f"The journal {journal.path} is stale: {_as_sentence(why)}It is now {aside}, whose "
            f"{counted(count, 'evaluation')} will guide a new run."
        )

    def _measured(self) -> Iterator[Trial]:
        """The trials of all runs that have a measurement."""
        runs = self._trials.runs.values()
        return (trial for run in runs for trial in run if trial.line is not None)

    def _incomplete(self) -> list[Trial]:
        return [trial for trial in self._measured() if trial.is_incomplete]

    def _has_complete_evaluation(self) -> bool:
        """Whether any evaluation has all that today's problem needs."""
        worked = (self._trials.evaluation_of(trial) for trial in self._measured() if trial.worked)
        return any(self._problem.internals.required.has_objectives(e.outputs) for e in worked)

    def _check_fit(self, stale: str) -> None:
        """Refuse a journal in which no evaluation has the variables and outputs that are needed."""
        journal, keys = self._journal, self._journal.keys
        refusing = stale in ("refuse", "guide") and not self._has_complete_evaluation()
        opening = f"the journal {journal.path}"
        if keys.passed_over:
            reason, way = self._about_variables()
            if refusing and not (self._was_kept(reason) or self._incomplete()):
                raise InputError(
                    f"{opening} is stale: its evaluations {reason}. {way}. "
                    f"Or set the journal aside {_AFRESH}"
                )
            left_out = f"{keys.passed_over:,} evaluations in {opening} are left out"
            notify(f"{left_out}: they {reason}. {way}.")
        if refusing and (missing := self._missing_output()):
            if stale == "guide":
                raise StaleError(f"its evaluations lack {missing.cause.removeprefix(MISSING)}")
            formula = "If that is a formula of their outputs, give the problem a derive="
            best = "front" if len(self._problem.objectives) > 1 else "best design"
            if missing.message.startswith("derive reads"):
                formula = missing.message.splitlines()[0]
            raise InputError(
                f"{opening} is stale: its evaluations have no number for "
                f"{missing.cause.removeprefix(MISSING)}. {formula}. If it must be simulated, "
                '--stale keep (stale="keep") has them teach the models, and evaluates the old '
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
        if self._has_complete_evaluation():
            return None
        lacking = [trial for trial in self._incomplete() if trial.state is TrialState.DONE]
        missing = self._trials.evaluation_of(lacking[-1]).failure if lacking else None
        return None if missing is None or self._was_kept(missing.cause) else missing

    def _was_kept(self, cause: str) -> bool:
        """Whether ``stale="keep"`` was given for this cause of refusal, which it need be once."""
        return any(each.get("cause") == cause for each in self._journal.evidence)

    def _new_was(self) -> dict[str, Label]:
        """By column, each ``was`` that the journal's last run has not had."""
        then = earlier_values(Encoding(variables_of(self._trials.run.segment.problem)))
        now = earlier_values(self._problem.internals.encoding)
        return {name: value for name, value in now.items() if (name, value) not in then.items()}

    def _new_when(self) -> list[str]:
        """The columns that have another ``when`` than in the journal's last run, which had them."""
        then = {
            e.name: e.when for e in Encoding(variables_of(self._trials.run.segment.problem)).entries
        }
        entries = self._problem.internals.encoding.entries
        return [e.name for e in entries if e.when and then.get(e.name, e.when) != e.when]

    def _doubtful_was(self) -> list[str]:
        """Each ``was`` that was edited, or is not the default of its argument in ``evaluate``."""
        stated = earlier_values(Encoding(variables_of(self._trials.run.segment.problem)))
        with contextlib.suppress(TypeError, ValueError):  # there may be no signature
            arguments = inspect.signature(self._problem.internals.function).parameters  # type: ignore[arg-type]
            defaults = {n: a.default for n, a in arguments.items() if a.default is not a.empty}
            stated |= {name: label_of(value) for name, value in defaults.items()}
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
        if new_when := self._new_when():
            notify(f"Outputs are taken not to depend on {listed(new_when)} where it is now absent.")
        if problem.internals.function is None and not changed.inputs:
            journal.check_was_edited = bool(changed.carried) and "check" in (old.carried or ())
            return old  # answers are told, and there is no function to doubt
        doubts = [*self._doubtful_was(), *(f"the when of {name}" for name in new_when)]
        changed.others.extend(doubts)
        if not any(changed):
            if evaluate and self._is_unchecked():
                self._spot_check(changed._replace(others=["the problem"]), evaluate)
            self._note_checked(after_edit=False)
            return old
        if problem.derive and not doubts and self._project.only_judging_was_edited(old, new):
            return new
        mended = not journal.keys.passed_over and all(trial.failed for trial in self._measured())
        if evaluate is not None and not mended:
            mended = self._spot_check(changed, evaluate)
            self._note_checked(after_edit=True)
        if mended:
            self._trials.note("forget_failures", all=True)
        return new

    def _is_unchecked(self) -> bool:
        """Whether the last edit was checked on other designs' parts, and this one has some too."""
        design = self._parts_of
        return bool(
            design and self._was_edited_since_check() and self._trials.measurements_of(design)
        )

    def _was_edited_since_check(self) -> bool:
        """Whether an edit has been accepted since this design was last admitted."""
        checks = [each for each in self._journal.evidence if each.get("event") == "checked"]
        edits = [place for place, each in enumerate(checks) if each["after_edit"]]
        since = [each["design"] for each in checks[edits[-1] :]] if edits else None
        return since is not None and list(self._parts_of or ()) not in since

    def _note_checked(self, *, after_edit: bool) -> None:
        """An edit may change one design's parts and not another's, so each is checked in turn."""
        if self._parts_of and (after_edit or self._was_edited_since_check()):
            self._trials.note("checked", design=list(self._parts_of), after_edit=after_edit)

    def _spot_check(self, changed: Differences, evaluate: Evaluate) -> bool:
        """Raise unless stored answers still hold, and say whether a failed design now works."""
        if new_was := self._new_was():  # a new variable can't reach a program but by its templates
            program = program_of(self._problem.internals.function)
            names = [self._project.name_of(str(each.path)) for each in program.templates]
            templates = [name for name in changed.inputs if name in names]
            inputs = [name for name in changed.inputs if name not in templates]
            changed = changed._replace(inputs=inputs, others=changed.others + templates)
        assumed = new_was or dict.fromkeys(self._new_when())
        samples = samples_of(
            self._trials, self._evidence, assumed, bool(changed.carried), self._parts_of
        )
        required = self._problem.internals.required
        try:
            account, mended, self.found_noise = spot_check(changed, samples, evaluate, required)
        except StaleError as error:
            if changed.inputs or not new_was:
                raise
            made = f"They were made again with {described(new_was)}: is was= right?"
            raise StaleError(_as_sentence(error) + made) from None
        notify(f"Since {self._journal.path} was written, {account}.")
        return mended

    def _recheck(self) -> bool:
        """Note where today's ``check`` and ``derive`` differ from the lines; say if that is news.

        There is nothing to find unless they may have been edited, now or earlier.
        """
        trials, journal, problem = self._trials, self._journal, self._problem
        check_may_differ = problem.check and (self._code_changed or journal.revisions.rechecked)
        if not (problem.derive or check_may_differ):
            return False
        lines = {}
        for trial in self._measured():
            record = journal.file.record_at(trial.line)
            derived = record.get("derived", {})
            stored = record.get("outputs", {}) | derived
            now = trials.judge(trial.key, [journal.outcome_of(record, trial.line)]).outputs
            now = dict.fromkeys(derived) | now
            if news := {n: x for n, x in now.items() if dumps(x) != dumps(stored.get(n))}:
                lines[line_id(record)] = news
        noted = journal.revisions.rechecked
        if differs := dumps(sorted(lines.items())) != dumps(sorted(noted.items())):
            trials.note("rechecked", lines=lines)
        return differs

    def saw(self, files: Files) -> None:
        """Take note of the files that an evaluation read."""
        if not (self._admitted and self._evidence):
            self._unnoted |= files
            return
        news, edited = news_in(self._project.named(files), self._evidence.files)
        if news:
            self._trials.note("files", files=news)
            self._evidence.files |= news
        for name in sorted(set(edited) - self._edited):
            self._edited.add(name)
            notify(f"{name} was edited during the run, whose answers now mix old and new.")

    def after_calls(self) -> None:
        """Accept the state in which calls in this process have left the function's own values."""
        if self._admitted and self._evidence and self._evidence.carried:
            with contextlib.suppress(StorageError):  # it must not hide why the work ended
                self._note(self._project.after_calls(self._evidence))

    def _note(self, evidence: Evidence) -> None:
        if evidence != self._evidence:
            self._trials.note("evidence", evidence=asdict(evidence))
            self._evidence = copy.deepcopy(evidence)


def _as_sentence(error: StaleError) -> str:
    """An error's text, closed so that another sentence can follow."""
    text = str(error)
    return text if text.endswith("\n") else f"{text} " if text.endswith("?") else f"{text}. "
