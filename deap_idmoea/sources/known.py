"""What the user brings from elsewhere: evaluations (``known=``) and designs (``initial=``)."""

import difflib
import itertools
import os
from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

from ..errors import InputError, listed, notify
from ..formulation.designs import checked_key, moved
from ..formulation.measured import outputs_to_measure
from ..formulation.outcomes import Failure, Outcome, State
from ..formulation.outputs import OutputError, is_bad_output
from ..formulation.problem import Problem
from ..formulation.variables import Key, Label, Listed, differences, label_of, numbers_of
from ..results.design import Design
from ..results.result import Result
from ..text.notation import counted
from ..trials.judge import Judge
from ..trials.known import KnownRow, not_among
from ..trials.replicates import spreads_in
from ..trials.trials import Trials
from .comparing import Change, difference
from .reading import read_rows
from .row_outcomes import blaming_text
from .rows import ReadMode, Row, Source, joined_outputs

_OneSource: TypeAlias = Result | str | os.PathLike[str] | Mapping[str, Any] | Design
Known: TypeAlias = _OneSource | Iterable[_OneSource]
Initial = Result | str | os.PathLike[str] | Mapping[str, Any] | Iterable[Mapping[str, Any] | Design]


def known_rows(known: Known, problem: Problem) -> dict[Key, list[KnownRow]]:
    """The measurements of each design. One that a run shares with another source counts once."""
    encoding, judge = problem.internals.encoding, Judge(problem)
    rows, notices = read_rows(known, problem, ReadMode.KNOWN)
    review = _Review(problem)
    by_source: dict[Source, dict[Key, list[KnownRow]]] = {}
    for row in rows:
        key = checked_key(row.variables, encoding, row.place, bounded=False)
        measurement = KnownRow(review.outcome_of(row, key), row.source.from_run, row.place)
        by_source.setdefault(row.source, {}).setdefault(key, []).append(measurement)
    found: dict[Key, list[KnownRow]] = {}
    by_name = {source.name: (source, designs) for source, designs in by_source.items()}
    for source, designs in by_name.values():  # a file that is named twice counts once
        for key, measurements in designs.items():
            if held := found.setdefault(key, []):
                copied = [each.outcome for each in held if each.from_run or source.from_run]
                measurements = not_among(key, measurements, copied, judge)
            held += measurements
    for notice in [*review.notices(), *notices, *_about_illegal(list(found), problem)]:
        notify(notice)
    return found


def about_known(trials: Trials) -> list[str]:
    """Notices of the known rows that a run has withdrawn, and of those that contradict it."""
    notices, contradictions, path = [], [], trials.log.path or "the run"
    names = trials.problem.internals.required.names

    def needed(key: Key, outcome: Outcome) -> dict[str, Any]:
        outputs = trials.judge(key, [outcome]).outputs
        return {name: outputs[name] for name in names if name in outputs}

    if trials.known.left_out:
        places = listed(sorted(trials.known.left_out), 3)
        notices.append(f"Left out, as withdrawn or corrected in {path}: {places}.")
    for key, rows in trials.known.whole.items():
        own = [trial for trial in trials.measurements_of(key) if trial.worked]
        if not (own and trials.reuse and trials.has_finished(key)):
            continue
        measured = [needed(key, trials.outcome_of(trial)) for trial in own]
        for row in rows:
            found = [difference(each, needed(key, row.outcome)) for each in measured]
            if all(each.change is Change.RESULT for each in found):
                both = f"{row.place} and evaluation {own[0].number}"
                contradictions.append(f"{both}: {found[0].words}")
    if len(contradictions) > 5:
        contradictions[5:] = [f"and {len(contradictions) - 5:,} more"]
    if contradictions:
        opening = (
            f"known contradicts {path}, and such designs are judged by the mean. If the journal is "
            "wrong, idmoea withdraw takes its evaluation out:"
        )
        notices.append("\n  ".join([opening, *contradictions]))
    return notices


class _Review:
    """Makes outcomes of rows, and notes what the user should hear about them."""

    def __init__(self, problem: Problem) -> None:
        self._judge, self._required = Judge(problem), problem.internals.required
        self._named: set[str] = set()
        """The outputs that any row has a place for."""
        self._measured = set(outputs_to_measure(problem))
        self._incomplete: dict[bool, list[Row]] = {False: [], True: []}
        """The rows that lack an output, by whether they have any."""
        self._differing: dict[str, str] = {}
        """For each output in which today's check differs from a row, the notice of the first."""

    def outcome_of(self, row: Row, key: Key) -> Outcome:
        """A row with some of the outputs is a partial outcome, and one with none has failed."""
        failure = row.failure
        if failure and not (is_bad_output(failure.cause) and row.outputs):
            return _failed(row, failure.cause)
        try:
            outputs = self._required.converted(joined_outputs(row, self._required.names))
        except OutputError as error:
            raise InputError(f"{row.place}: {error}") from None
        outcome = Outcome(outputs, checked=row.checked or ())
        with blaming_text(row, key, self._judge):
            evaluation = self._judge(key, [outcome])
        self._named.update(row.outputs, evaluation.outputs, self._judge.unchecked_outputs(key))
        if row.checked is None and (cheap := self._judge.cheap_outputs(key)):
            for _, title, low, high in spreads_in([outputs, cheap], self._required.names):
                self._differing.setdefault(
                    title,
                    f"{row.place} and check differ in {title}: {low:.6g} and {high:.6g}. A row's "
                    "value stands, unless check rules the design out.",
                )
        if evaluation.state is State.INCOMPLETE:
            partial = not (failure or self._measured.isdisjoint(outputs))
            self._incomplete[partial].append(row)
            return outcome._replace(partial=True) if partial else _failed(row)
        if evaluation.state is State.ERROR:
            return _failed(row)
        return outcome

    def notices(self) -> list[str]:
        """What was assumed. An output that no row has at all is an error."""
        lacking = [name for name in self._required.names if name not in self._named]
        if lacking and any(self._incomplete.values()):
            raise InputError(
                f"known has no values of {', '.join(lacking)}: it needs each objective and each "
                "constrained output. Designs without outputs go in initial"
            )
        notices = list(self._differing.values())
        teaching = (
            "kept off the front, to" if len(self._required.objectives) > 1 else "used only to"
        )
        fates = {False: "taken for failed", True: f"{teaching} teach the models"}
        for partial, fate in fates.items():
            if rows := self._incomplete[partial]:
                notices.append(
                    f"{counted(len(rows), 'known row')} with a missing output "
                    f"{'is' if len(rows) == 1 else 'are'} {fate}, starting with {rows[0].place}."
                )
        return notices


def _failed(row: Row, cause: str = "failed") -> Outcome:
    """A failure elsewhere is no mistake in this run's ``evaluate``, and must not end the run."""
    cause = "failed" if is_bad_output(cause) else cause
    return Outcome(None, Failure(cause, f"{row.place} had failed"))


def _about_illegal(keys: list[Key], problem: Problem) -> list[str]:
    encoding = problem.internals.encoding
    if illegal := list(itertools.compress(keys, ~encoding.genes_of(keys)[1])):
        try:
            checked_key(dict(zip(encoding.titles, illegal[0])), encoding, "the first")
        except InputError as error:
            fate = "stay off the front" if len(problem.objectives) > 1 else "can't be the best"
            return [
                f"{len(illegal):,} of {len(keys):,} known evaluations {fate}, and only "
                f"teach the models; {error}."
            ]
    return []


def initial_designs(initial: Initial, problem: Problem) -> list[Key]:
    """The designs in dicts or a table, or on the front of a run, moved onto the bounds."""
    encoding = problem.internals.encoding
    rows, notices = read_rows(initial, problem, ReadMode.INITIAL)
    given = [checked_key(row.variables, encoding, row.place, bounded=False) for row in rows]
    for row, key in zip(rows, given):
        for entry, label in zip(encoding.entries, key):
            if isinstance(entry, Listed) and not row.source.from_run:
                _check_spelling(entry, label, row.place)
    keys = moved(given, encoding)
    if changed := [i for i, key in enumerate(keys) if key != given[i]]:
        first = changed[0]
        old, new = differences(encoding.titles, given[first], keys[first])
        notices.append(
            f"{counted(len(changed), 'initial design')} had to be moved onto the bounds, steps and "
            f"options, starting with {rows[first].place}: {old} is now {new}."
        )
        keys = list(dict.fromkeys(keys))
    for notice in notices:
        notify(notice)
    return keys


def _check_spelling(variable: Listed, label: Label, place: str) -> None:
    """Refuse a text that is more likely a slip of the pen than an option that was removed."""
    options = [str(label_of(option)) for option in variable.options]
    if not isinstance(label, str) or label in options:
        return
    lower = [option.casefold() for option in options]
    if numbers_of(variable) or difflib.get_close_matches(label.casefold(), lower, cutoff=0.8):
        raise InputError(
            f"{place}, column {variable.name!r}: {label!r} is not among {', '.join(options)}"
        )
