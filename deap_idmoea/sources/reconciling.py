"""Located rows held against what a run has of their designs. Nothing here changes the run."""

import functools
import re
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

from ..errors import InputError, brief, listed
from ..formulation.designs import checked_key
from ..formulation.measured import outputs_to_measure
from ..formulation.outcomes import Outcome
from ..formulation.variables import Key, described, differences
from ..text.notation import counted
from ..trials.trial import Trial, TrialState
from .comparing import Change, Difference, difference
from .locating import Located, Locator
from .row_outcomes import RowOutcomes, Told
from .rows import if_an_output

_CANCEL = re.compile(r"cancel(l?ed)?\b", re.IGNORECASE)
"""How a cell in the column ``failure`` starts that gives a design up."""
_CORRECTED = "Corrected"
_OWN_VALUES = "{rows} {are} stored under {their} own values, in place of those asked for"


@dataclass
class TellPlan:
    """What some rows bring."""

    told: list[Told] = field(default_factory=list)
    cancelled: list[int] = field(default_factory=list)
    unchanged: int = 0
    """How many of them were told before."""
    new_lengths: dict[str, int] = field(default_factory=dict)
    """The arrays whose length they change, which ``stale="keep"`` allows."""
    notices: list[str] = field(default_factory=list)


class _Reconciler:
    """With ``replace``, rows overrule what is stored. With ``partial``, they may lack outputs."""

    def __init__(self, locator: Locator, *, replace: bool, partial: bool) -> None:
        self._locator, self._trials, self._encoding = locator, locator.trials, locator.encoding
        self._tellable, self._replace, self._partial = locator.tellable, replace, partial
        self._rows, self._plan = RowOutcomes(self._trials.problem, partial=partial), TellPlan()
        self._outcome_of = functools.cache(self._trials.outcome_of)
        self._needed = functools.cache(functools.partial(outputs_to_measure, self._trials.problem))
        self._claimed: set[Trial] = set()
        self._closed: set[int] = set()
        """The stored measurements, and the open trials, that a row has been found to be of."""
        self._remarks: dict[str, list[str]] = defaultdict(list)
        """For each subject of a notice, what there is to say of each row."""

    def _stored(self, each: Located) -> list[Trial]:
        """The unclaimed measurements of a row's trial, and then of its design."""
        trials, own = self._trials, self._trials.run.trials.get(each.number or 0)
        shares = trials.reuse and trials.has_finished(each.key)
        found = [own] if own and own.line is not None else []
        for trial in trials.measurements_of(each.key):
            if trial is not own and (shares or trial.run is trials.run):
                found.append(trial)
        return [trial for trial in found if trial not in self._claimed]

    def _is_open(self, each: Located) -> bool:
        return each.number in self._tellable and each.number not in self._closed

    def _number_of(self, trial: Trial) -> int | None:
        """The present run's number for a measurement, which another run may have made."""
        run = self._trials.run
        own = [trial] if trial.run is run else run.repeats.get(trial.key)
        return own[0].number if own else None

    def _add_to_run(self, each: Located, *, is_first: bool) -> None:
        """Take a row as a measurement of its own, or as the rest of one that lacks an output."""
        row, is_open = each.row, self._is_open(each)
        if is_first and not is_open and self._trials.reuse:
            worked = self._trials.has_worked(each.key)
            if worked or (worked is not None and row.failure):
                raise InputError(  # it may as well be a correction or an oversight
                    f"{row.place}: {self._described(each)} was told already, or is in known. To "
                    "correct it, tell with replace=True. To measure it again, open an Optimizer "
                    "with reuse=False or with a problem that has noisy=True, on the same journal "
                    "or with this one's result as known"
                )
        parts = [t for t in self._stored(each) if t.is_incomplete] if is_first or is_open else []
        own = [trial for trial in parts if trial.number == each.number and each.near]
        parts = own or [trial for trial in parts if trial.key == each.key][-1:]
        if parts and parts[0].state is TrialState.DONE and self._rows.is_enough(row, each.key):
            parts = []  # it is whole by itself, and the old one is a measurement in its own right
        if parts and not row.failure:
            each.key = parts[0].key
            self._check_agrees(each, self._outcome_of(parts[0]), "before")
        if is_open:
            self._take(each, each.number, parts)
        elif parts:
            self._take(each, self._number_of(parts[0]), parts)
        else:
            was_withdrawn = self._trials.run.state_of(each.number or 0) is TrialState.WITHDRAWN
            has_its_id = each.number == row.number and each.number not in self._closed
            self._take(each, each.number if was_withdrawn and has_its_id else None, [])

    def _take(
        self, each: Located, number: int | None, replaces: list[Trial], keeping_outputs: bool = True
    ) -> None:
        """Take a row under a number. What it ``replaces`` supplies any outputs that it lacks."""
        row, key = each.row, self._legal_key(each)
        earlier = self._outcome_of(replaces[-1]) if replaces and keeping_outputs else None
        outcome = self._rows.told(row, key, earlier)
        self._plan.told.append(Told(number, key, outcome, row, replaces))
        self._claimed.update(replaces)
        if earlier:
            self._note_empty_cells(each, replaces[-1])
        if number is None:
            return
        if number not in self._closed and (asked := self._tellable.get(number, key)) != key:
            made, wanted = differences(self._encoding.titles, key, asked)
            self._remarks[_OWN_VALUES].append(f"{row.place} has {made} for {wanted}")
        self._closed.add(number)
        if row.number is not None and each.number != row.number:
            self._remarks["Matched by its values, which its id does not fit"].append(row.place)

    def _legal_key(self, each: Located) -> Key:
        """A design that the run has had is taken even if the bounds have changed since."""
        design = self._locator.design_of(each.number) if each.near else None
        if design == each.key or (design and not self._encoding.genes_of([design])[1][0]):
            return each.key
        try:
            return checked_key(self._locator.values_of(each.key), self._encoding, each.row.place)
        except InputError as error:
            advice = "correct it, or change the variable to allow it"
            raise InputError(f"{error}: {advice}{if_an_output(each.row, self._encoding)}") from None

    def _check_agrees(self, each: Located, earlier: Outcome, when: str) -> None:
        change, words = difference(earlier.outputs or {}, self._rows.given(each.row), self._needed)
        if change not in (Change.NONE, Change.NOTE):
            raise InputError(
                f"{each.row.place} contradicts what was told of its design {when}: {words}. "
                "To correct that, tell it in a call with replace=True"
            )

    def _note_empty_cells(self, each: Located, trial: Trial) -> None:
        """An empty cell takes nothing back, which someone who is correcting may not expect."""
        for name, value in (self._outcome_of(trial).outputs or {}).items() if self._replace else ():
            if each.row.outputs.get(name, value) is None and not each.row.failure:
                self._remarks["An empty cell changes nothing (idmoea withdraw does)"].append(
                    f"{each.row.place} has no {name}, so the {brief(value)} told before stands"
                )

    def _described(self, each: Located) -> str:
        return described(self._locator.values_of(each.key))

    def _finished(self) -> TellPlan:
        for subject, remarks in self._remarks.items():
            are, their = ("is", "its") if len(remarks) == 1 else ("are", "their")
            opening = subject.format(rows=counted(len(remarks), "row"), are=are, their=their)
            shown = remarks if subject == _CORRECTED else remarks[:3]
            if left := len(remarks) - len(shown):
                shown.append(f"and {counted(left, 'more row')}")
            lines = "\n  ".join([f"{opening}:", *shown])
            self._plan.notices.append(lines if len(shown) > 1 else f"{opening}: {shown[0]}.")
        return self._plan


class CallReconciler(_Reconciler):
    """For the rows of one ``tell``, each of which is meant as news."""

    def plan(self, rows: Sequence[Located]) -> TellPlan:
        """What the rows of one ``tell`` bring."""
        latest: dict[Key, int] = {}  # for each design, the place of its last row among the told
        told = self._plan.told
        for each in rows:
            row = each.row
            if self._partial and not (row.failure or self._rows.given(row)):
                continue  # an empty row leaves its design open
            earlier = told[latest[each.key]] if each.key in latest else None
            if earlier and earlier.outcome.partial and not row.failure:
                self._check_agrees(each, earlier.outcome, f"in {earlier.row.place}")
                outcome = self._rows.told(row, each.key, earlier.outcome)
                told[latest[each.key]] = earlier._replace(outcome=outcome)
                continue
            if self._replace and not earlier:
                self._replace_all(each)
            else:
                self._add_to_run(each, is_first=not earlier)
            latest[told[-1].key] = len(told) - 1
        return self._finished()

    def _replace_all(self, each: Located) -> None:
        """Take a row in place of all the measurements of its design."""
        row, stored = each.row, [t for t in self._stored(each) if t.key == each.key]
        if not (stored or self._is_open(each)):
            is_known = self._trials.has_worked(each.key) is not None
            where = "is in known: correct it there" if is_known else "has not been told"
            raise InputError(
                f"{row.place}: nothing can be replaced, as {self._described(each)} {where}"
            )
        adds = bool(stored) and (self._partial or self._outcome_of(stored[-1]).partial)
        if adds and len(stored) > 1 and not self._rows.is_enough(row, each.key):
            raise InputError(
                f"{row.place}: its design has {len(stored)} measurements, which would all be "
                "replaced, so give all its outputs"
            )
        number = each.number if self._is_open(each) else self._number_of(stored[-1])
        self._take(each, number, stored, keeping_outputs=adds)


class SheetReconciler(_Reconciler):
    """For a sheet, which may be told any number of times, and grow in between."""

    def plan(self, rows: Sequence[Located], restore: Collection[int]) -> TellPlan:
        """Each row first looks for itself among the stored measurements, and the withdrawn ones.

        A withdrawn row is taken again only if its id is in ``restore``.
        """
        withdrawn = defaultdict[Key | int, list[Trial]](list)
        for trial in self._trials.withdrawn:
            withdrawn[trial.key].append(trial)
            if trial.run is self._trials.run:
                withdrawn[trial.number].append(trial)

        def was_withdrawn(each: Located, most: Change) -> bool:
            found = withdrawn.get(each.number or 0, [])
            is_own_measurement = not self._trials.reuse and each.row.number == (each.number or -1)
            if not (is_own_measurement or self._was_asked_anew(each)):
                found = found + withdrawn.get(each.key, [])
            found = [trial for trial in found if not self._completes(each, trial)]
            if each.number in restore or all(self._differ(each, t).change > most for t in found):
                return False
            subject = "Left out, as withdrawn or corrected since (--restore ID takes one again)"
            self._remarks[subject].append(f"{each.row.place}, id {each.number}")
            return True

        rows = [each for each in rows if not self._cancels(each)]
        for most in (Change.NONE, Change.NOTE):
            rows = [each for each in rows if not self._matches_stored(each, most, own_only=True)]
            rows = [each for each in rows if not self._matches_stored(each, most, own_only=False)]
            rows = [each for each in rows if not was_withdrawn(each, most)]
        for each in rows:
            if wrong := self._contradicted(each):
                self._correct(each, wrong, allowed=self._replace or each.number in restore)
            else:
                self._add_to_run(each, is_first=False)
        for told in self._plan.told:
            if told.outcome.partial:
                remark = f"{told.row.place} lacks {self._rows.lacking(told.key, told.outcome)}"
                self._remarks["Told in part, and open for the rest"].append(remark)
        return self._finished()

    def _completes(self, each: Located, trial: Trial) -> bool:
        """Whether a row has all the outputs, of which a measurement had only some."""
        return self._outcome_of(trial).partial and self._rows.is_enough(each.row, each.key)

    def _was_asked_anew(self, each: Located) -> bool:
        """If so, the design's finished trials are other measurements than this row."""
        return each.near and each.row.number == each.number and each.number in self._tellable

    def _versions(self, each: Located) -> list[Trial]:
        """The stored measurements that a sheet's row may be."""
        is_new = self._was_asked_anew(each)
        return [t for t in self._stored(each) if not (is_new and t.state is TrialState.DONE)]

    def _differ(self, each: Located, trial: Trial) -> Difference:
        """How a row differs from a stored measurement."""
        outputs = self._outcome_of(trial).outputs
        if trial.key != each.key and (self._replace or not each.near):
            here, there = differences(self._encoding.titles, each.key, trial.key)
            return Difference(Change.RESULT, f"it has {here} here and {there} there")
        if (outputs is None) != bool(each.row.failure):
            words = "it has failed here, but not there" if each.row.failure else "it had failed"
            return Difference(Change.RESULT, words)
        given = {} if each.row.failure else self._rows.given(each.row)
        return difference(outputs or {}, given, self._needed)

    def _matches_stored(self, each: Located, most: Change, *, own_only: bool) -> bool:
        """Whether a row was told before, but for changes up to ``most``. Those are taken."""
        versions = [t for t in self._versions(each) if not own_only or t.number == each.number]
        trial = next((t for t in versions if self._differ(each, t).change <= most), None)
        if trial is None:
            return False
        change, words = self._differ(each, trial)
        each.key, given = trial.key, {} if each.row.failure else self._rows.given(each.row)
        gained = given.keys() - self._rows.outputs_in(trial.key, self._outcome_of(trial))
        if change is Change.ROUNDING and not (self._replace or gained):
            subject = "Taken for rounding, so the value told before stands (--replace stores it)"
            self._remarks[subject].append(f"{each.row.place}: {words}")
        elif change is not Change.NONE:
            self._remarks[_CORRECTED].append(_replacing(each, trial, words))
        if gained or change is Change.NOTE or (change is Change.ROUNDING and self._replace):
            self._take(each, self._number_of(trial), [trial])
        else:
            self._plan.unchanged += 1
            self._claimed.add(trial)
            self._closed.add(trial.number)
            self._note_empty_cells(each, trial)
        return True

    def _contradicted(self, each: Located) -> Trial | None:
        """The stored measurement that a sheet's row is meant for, though it differs."""
        trials = self._versions(each)
        own = next((trial for trial in trials if trial.number == each.number), None)
        if own and (each.number == each.row.number or each.number in self._tellable):
            return own
        if self._is_open(each):
            return None
        trials = [trial for trial in trials if not trial.is_incomplete] or trials
        if len(trials) > 1 and self._replace:
            numbers = listed([str(trial.number) for trial in trials])
            raise InputError(f"{each.row.place} may correct evaluations {numbers}: give it an id")
        return trials[0] if trials else None

    def _correct(self, each: Located, trial: Trial, *, allowed: bool) -> None:
        words, stored = self._differ(each, trial).words, self._outcome_of(trial)
        worked_at_last = stored.outputs is None and (trial.key == each.key or each.near)
        if not (worked_at_last or (each.row.failure and stored.partial)):
            if not allowed:
                raise InputError(
                    f"{each.row.place} contradicts evaluation {trial.number}: {words}. To correct "
                    "that evaluation, add --replace. For a further measurement, keep the old row "
                    "in the table too"
                )
            self._remarks[_CORRECTED].append(_replacing(each, trial, words))
        self._take(each, self._number_of(trial), [trial])

    def _cancels(self, each: Located) -> bool:
        if not (each.row.failure and _CANCEL.match(each.row.failure.cause)):
            return False
        if self._rows.is_enough(each.row._replace(failure=None), each.key):
            raise InputError(f"{each.row.place} has results, but is to be cancelled: clear either")
        if each.number is not None and each.number in self._locator.handed_out:
            self._plan.cancelled.append(each.number)
        elif each.number not in self._tellable:
            self._remarks["Not cancelled, as its design is not open"].append(each.row.place)
        return True


def _replacing(each: Located, trial: Trial, words: str) -> str:
    return f"{each.row.place} replaces evaluation {trial.number}: {words}"
