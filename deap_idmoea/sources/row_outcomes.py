"""A told row's outputs as an outcome: alone, or together with those that were told before."""

import contextlib
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from ..errors import EvaluationError, InputError, brief, listed
from ..formulation.hooks import is_undefined
from ..formulation.outcomes import Outcome, outcome_of
from ..formulation.outputs import MISSING
from ..formulation.problem import Problem
from ..formulation.variables import Key
from ..trials.judge import Judge
from ..trials.trial import Trial
from .rows import Kind, Row, joined_outputs


class Told(NamedTuple):
    """The outcome of one design, and the number that it takes; None for a new one.

    ``key`` has the values that produced the outcome, which need not be those that were asked.
    """

    number: int | None
    key: Key
    outcome: Outcome
    row: Row
    replaces: Sequence[Trial] = ()
    """The trials whose measurements it corrects or completes."""


@contextlib.contextmanager
def blaming_text(row: Row, key: Key, judge: Judge) -> Iterator[None]:
    """Name the row and the column, if ``derive`` fails inside on a text where it needs a number."""
    try:
        yield
    except EvaluationError:
        given = {name: value for name, value in row.outputs.items() if value is not None}
        texts = [name for name, value in given.items() if isinstance(value, str)]
        for suspects in [*([name] for name in texts), texts] if texts else ():
            try:
                judge.with_derived(key, Outcome(given | dict.fromkeys(suspects, 1.0)))
            except EvaluationError:
                continue
            raise InputError(
                f"{row.place}, column {suspects[0]!r}: derive fails on the text "
                f"{brief(given[suspects[0]])}, and works with a number there"
            ) from None
        raise


class RowOutcomes:
    """Makes outcomes of rows. With ``partial``, a row may lack some outputs."""

    def __init__(self, problem: Problem, *, partial: bool) -> None:
        self._judge, self._required = Judge(problem), problem.internals.required
        self._partial = partial

    def given(self, row: Row) -> dict[str, Any]:
        """The outputs that a row has a value for."""
        return joined_outputs(row, self._required.names)

    def outputs_in(self, key: Key, outcome: Outcome) -> set[str]:
        """The outputs that a stored measurement has, with those that follow from them."""
        return {*(outcome.outputs or ()), *self._judge(key, [outcome]).outputs}

    def is_enough(self, row: Row, key: Key) -> bool:
        """Whether a row needs no outputs from elsewhere."""
        return bool(row.failure) or not self.lacking(key, self._outcome(row, key, {}))

    def told(self, row: Row, key: Key, earlier: Outcome | None = None) -> Outcome:
        """The outcome of a row. The ``earlier`` one supplies the outputs that the row lacks."""
        if row.failure:
            return Outcome(None, row.failure)
        outputs, checked = (earlier.outputs or {}, earlier.checked or ()) if earlier else ({}, ())
        outcome = self._outcome(row, key, {n: x for n, x in outputs.items() if n not in checked})
        lacking = self.lacking(key, outcome)
        if lacking and self._partial and outcome.outputs is not None:
            return outcome._replace(failure=None, partial=True)
        if outcome.failure is None or not lacking:
            return outcome._replace(failure=None)
        way = "give the cause in a column 'failure'"
        if row.source.kind is Kind.DICTS:
            way = "tell None for the whole row"
        raise InputError(
            f"{row.place}: the output {lacking!r} is missing, and the row has "
            f"{listed(list(map(str, self.given(row)))) or 'no outputs'}. For a design that failed, "
            f"{way}. If the rest comes later, tell with partial=True"
        )

    def _outcome(self, row: Row, key: Key, earlier: Mapping[str, Any]) -> Outcome:
        given = self.given(row)
        for name in self._required.names if self._partial else ():
            cells = [x for n, x in row.outputs.items() if str(n).startswith(f"{name}[")]
            if name in given and any(x is None or x != x for x in cells):
                raise InputError(f"{row.place}: give all the entries of {name!r}, or none of them")
        blank: dict[str, Any] = {}
        if row.source.kind is Kind.DICTS:  # None may be the value of a further output
            blank = {n: None for n, x in row.outputs.items() if x is None and "[" not in str(n)}
        cheap = self._judge.cheap_outputs(key)
        outcome = outcome_of(blank | dict(earlier) | given, self._required, cheap, 0.0)
        with blaming_text(row, key, self._judge):
            outcome = self._judge.with_derived(key, outcome)
        if is_undefined(outcome.failure):
            return outcome._replace(failure=None, derived=None)
        if outcome.failure and not outcome.failure.cause.startswith(MISSING):
            raise InputError(f"{row.place}: {outcome.failure.message}")
        return outcome

    def lacking(self, key: Key, outcome: Outcome) -> str | None:
        """An output that is missing, even if the others show that the design breaks a limit."""
        if outcome.partial:  # which is stored without its failure
            anew = outcome_of(outcome.outputs, self._required, None, 0.0)
            outcome = self._judge.with_derived(key, anew)
        absent = [name for name in self._required.names if name not in outcome.all_outputs]
        if absent and (excused := self._judge.unchecked_outputs(key)).intersection(absent):
            return next((name for name in absent if name not in excused), None)
        if outcome.failure:
            return outcome.failure.cause.removeprefix(MISSING)
        return absent[0] if absent and self._required.rules_out(outcome.all_outputs) else None
