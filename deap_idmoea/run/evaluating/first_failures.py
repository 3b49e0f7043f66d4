"""When to give up on a run in which nothing has worked yet."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

from ...errors import EvaluationError, InputError, notify
from ...formulation.outcomes import Failure
from ...formulation.outputs import BAD_OUTPUT, MISSING, is_bad_output
from ...formulation.problem import Problem
from ...formulation.program import program_of
from ...formulation.variables import described
from ..scoring import Scored

MOST_FAILURES, MOST_MISSING = 150, 40
"""Designs that may fail before any works: 3% surviving is enough 99 times in 100. An output that
no design has had is more often misspelt than rare, and gets fewer."""

_BUGS = {
    *("AttributeError", "FileNotFoundError", "ImportError", "IndexError", "InputError"),
    *("KeyError", "ModuleNotFoundError", "NameError", "PermissionError", "SyntaxError"),
    *("TypeError", "UnboundLocalError", "ZeroDivisionError", BAD_OUTPUT),
}
"""Causes that speak of the code rather than of the design."""


def error_for(design: Mapping[str, Any], failure: Failure, opening: str) -> Exception:
    """The error that ends a run over a failed design."""
    if is_bad_output(failure.cause):
        return InputError(f"{failure.message}\n(for {described(design)})")
    return EvaluationError(f"{opening} {described(design)}:\n{failure.message}")


class FirstFailures:
    """Follows a run until one design has all its outputs."""

    def __init__(self, problem: Problem, *, skipping: bool) -> None:
        self._required, self._skipping = problem.internals.required, skipping
        self._encoding = problem.internals.encoding
        self._patterns = program_of(problem.internals.function).patterns
        self._named: set[str] = set()
        """The outputs that any design has had."""
        self.over = False
        self._causes: Counter[str] = Counter()
        self._firsts: dict[str, tuple[Mapping[str, Any], Failure]] = {}
        self._told = False

    def saw(self, arrived: Scored) -> None:
        """Take note of some evaluations. Unless skipping, an output that is amiss ends the run."""
        for row, each in arrived.failures.items():
            if is_bad_output(each.cause) and not self._skipping:
                raise error_for(self._design(arrived, row), each, "")
        for row in range(len(arrived.cohort)):
            if self.over and not self.unread():
                break
            self._named.update(outputs := arrived.answers.returned(row))
            if failure := arrived.failures.get(row):
                self._causes[failure.cause] += 1
                if failure.cause not in self._firsts:
                    self._firsts[failure.cause] = self._design(arrived, row), failure
            elif self._required.has_objectives(outputs):
                self.over = True

    def unread(self) -> list[str]:
        """The outputs with a pattern that has not matched for any design."""
        return [name for name in self._patterns if name not in self._named]

    def _design(self, arrived: Scored, row: int) -> dict[str, Any]:
        return self._encoding.designs(arrived.genes[[row]])[0]

    def verdict(self, *, all_failed: bool, can_go_on: bool) -> Exception | None:
        """The error that ends the run, if it is time. It is asked after each generation."""
        if self.over or not self._causes:
            return None
        count, (design, failure) = self._causes.total(), next(iter(self._firsts.values()))
        for name in self._required.names:
            absent = name not in self._named and MISSING + name in self._firsts
            if absent and (name in self._patterns or count >= MOST_MISSING or not can_go_on):
                return error_for(*self._firsts[MISSING + name], "")
        if not all_failed:
            return None
        hopeless = count >= MOST_FAILURES or (len(self._causes) == 1 and failure.cause in _BUGS)
        if hopeless or not (self._skipping and can_go_on):
            opening = f"every design so far failed, {count} in all. The first was"
            return error_for(design, failure, opening)
        if not self._told:
            self._told = True
            notify(
                f"All {count} designs of the first population failed, so more are being sampled, "
                f"up to {MOST_FAILURES}. The first was {described(design)}:\n{failure.message}"
            )
        return None
