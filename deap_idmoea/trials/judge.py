"""The one place where stored outputs are held against today's problem."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

from ..errors import EvaluationError, InputError
from ..formulation.hooks import Derive, is_undefined, with_derived
from ..formulation.measured import outputs_of_check
from ..formulation.outcomes import Evaluation, Failure, Outcome, State, failure_in, outcome_of
from ..formulation.outputs import MISSING, entries
from ..formulation.problem import Problem, cheap_outputs_of
from ..formulation.variables import Key, described
from .replicates import mean_outputs
from .trial import Feasibility

OVERFLOW = Failure("overflow", "a constraint's violation overflows")


class Judge:
    """Turns the measurements of a design into its evaluation.

    Outputs that came from ``check`` or ``derive`` are computed again. Several measurements give
    the mean of each output, and failed ones count only if none worked.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._encoding, self._required = problem.internals.encoding, problem.internals.required

    def __call__(
        self, key: Key, outcomes: Sequence[Outcome], design: Mapping[str, Any] | None = None
    ) -> Evaluation:
        """Judge one design. Passing the ``design`` of a legal key saves working it out."""
        cheap = self.cheap_outputs(key, design) if self._problem.check else None
        if len(outcomes) == 1:
            return self._judged(key, outcomes[0], cheap, self._problem.derive)
        each = [self._judged(key, outcome, cheap, self._problem.derive) for outcome in outcomes]
        measured = [one.outputs for one in each if one.state is State.COMPLETE]
        if not measured:
            return min(each, key=lambda one: list(State).index(one.state))
        self._check_lengths(key, measured)
        mean = self._judged(key, Outcome(mean_outputs(measured)), cheap, None)
        return mean._replace(measurements=measured) if len(measured) > 1 else mean

    def counted_as(self, evaluation: Evaluation) -> Feasibility | str:
        """An evaluation's feasibility, or the cause of its failure."""
        if evaluation.failure:
            is_incomplete = evaluation.state is State.INCOMPLETE
            return Feasibility.UNKNOWN if is_incomplete else evaluation.failure.cause
        violation = self._required.violation(evaluation.outputs)
        if violation == math.inf and self._required.has_objectives(evaluation.outputs):
            return OVERFLOW.cause
        return Feasibility.INFEASIBLE if violation else Feasibility.FEASIBLE

    def cheap_outputs(
        self, key: Key, design: Mapping[str, Any] | None = None
    ) -> dict[str, Any] | None:
        """What today's ``check`` says of a design. It is never called on an illegal one."""
        if design is None and self._problem.check and self._encoding.genes_of([key])[1][0]:
            design = self._encoding.design_of(key)
        return None if design is None else cheap_outputs_of(self._problem, design)

    def fingerprint(self, key: Key, outcome: Outcome) -> str:
        """The needed outputs of a measurement, by which its copies are recognised."""
        outputs = self(key, [outcome]).outputs
        cells = [cell for name in self._required.names for cell in entries(outputs.get(name))]
        return repr([f"{c:.12g}" if isinstance(c, int | float) else c for c in cells])

    def with_derived(self, key: Key, outcome: Outcome) -> Outcome:
        """An outcome with what today's ``derive`` makes of it."""
        if (derive := self._problem.derive) is None:
            return outcome
        if (design := self._encoding.design_of(key)) is not None:
            return with_derived(derive, design, outcome, self._required)
        try:  # a formula need not know an option that was removed
            return with_derived(derive, self._encoding.grouped(key), outcome, self._required)
        except EvaluationError:
            return outcome

    def _judged(
        self, key: Key, outcome: Outcome, cheap: Mapping[str, Any] | None, derive: Derive | None
    ) -> Evaluation:
        required, outputs = self._required, outcome.outputs
        if outputs is None:
            return Evaluation(key, State.ERROR, {}, outcome.failure)
        simple = not (outcome.failure or cheap or derive or required.logarithmic)
        if simple and required.are_plain(outputs):
            return Evaluation(key, State.COMPLETE, outputs)
        if cheap:
            # A measured value beats the check's estimate, unless the check rules the design out.
            broken = [side.output for side, past in required.excesses(cheap) if not past <= 0]
            anew = cheap if outcome.checked is None else [*outcome.checked, *broken]
            outputs = outputs | {name: cheap[name] for name in anew if name in cheap}
        now = outcome_of(outputs, required, cheap, 0.0)
        if derive:
            now = self.with_derived(key, now)
        if is_undefined(now.failure):
            return Evaluation(key, State.FAILED, {}, now.failure)
        outputs = now.all_outputs or outputs
        lacking = [name for name in required.names if name not in outputs]
        if lacking and (excused := self.unchecked_outputs(key)):
            if not (lacking := [name for name in lacking if name not in excused]):
                return Evaluation(key, State.COMPLETE, outputs)
            if now.failure and now.failure.cause.removeprefix(MISSING) in excused:
                missing = Failure(MISSING + lacking[0], f"the output {lacking[0]!r} is missing")
                now = now._replace(failure=missing)
        if lacking and outcome.partial:  # even if it breaks a limit, the rest is on its way
            missing = Failure(MISSING + lacking[0], "it was told only in part")
            return Evaluation(key, State.INCOMPLETE, outputs, missing)
        if now.failure is None:
            failure = failure_in(now, required)
            state = State.FAILED if failure else State.COMPLETE
            return Evaluation(key, state, outputs, failure, now.checked or ())
        if not (lacking or now.failure.cause.startswith(MISSING)):
            return Evaluation(key, State.ERROR, outputs, now.failure)
        state = State.ERROR if outcome.failure else State.INCOMPLETE
        return Evaluation(key, state, outputs, outcome.failure or now.failure)

    def unchecked_outputs(self, key: Key) -> set[str]:
        """The outputs of ``check`` if a design is out of bounds, where it is never called."""
        if self._problem.check is None or self._encoding.genes_of([key])[1][0]:
            return set()
        return self._of_check

    @cached_property
    def _of_check(self) -> set[str]:
        return set(outputs_of_check(self._problem))

    def _check_lengths(self, key: Key, measured: Sequence[Mapping[str, Any]]) -> None:
        for name in self._required.names:
            values = [each[name] for each in measured if each.get(name) == each.get(name, 0)]
            if len(lengths := sorted({len(entries(value)) for value in values})) > 1:
                raise InputError(
                    f"{described(dict(zip(self._encoding.titles, key)))} was measured more than "
                    f"once, and its output {name!r} had lengths {lengths[0]} and {lengths[-1]}"
                )
