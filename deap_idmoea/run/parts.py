"""A design's made parts as rows of numbers, and what their evaluations say of the design."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..decision.columns import named_and_further
from ..decision.evaluations import Evaluations
from ..decision.yields import blame_of, interval_of, sobol_draws
from ..errors import InputError, unknown
from ..formulation.definition import definition_of
from ..formulation.designs import checked_key
from ..formulation.outcomes import Evaluation
from ..formulation.preparing import repaired
from ..formulation.problem import Problem
from ..formulation.tolerances import made_parts
from ..formulation.variables import Choice, Key
from ..pareto.arrays import Floats
from ..results.design import Design
from ..results.page.stating import stated
from ..results.verification import LimitRow, Spread, Verification
from .evaluating.made_parts import Simulator, as_made


class Parts:
    """Parts that differ from one design only in their numbers. Its options and texts stay."""

    def __init__(
        self, problem: Problem, design: Design | Mapping[str, Any], *, legal: bool
    ) -> None:
        """Unless the design must be ``legal``, it may be any that could be made."""
        self.problem, self.made = problem, as_made(problem)
        given = design.variables if isinstance(design, Design) else design
        encoding = (problem if legal else self.made).internals.encoding
        self._key = checked_key(given, encoding, "the design")
        names = [variable.name for variable in problem.variables]
        for name in given:
            if name not in names and name not in encoding.titles:
                raise unknown("variable", name, names)
        self.start = self._numbers(self._key)

    def _numbers(self, key: Key) -> Floats:
        pairs = zip(self.problem.internals.encoding.entries, key)
        return np.array(
            [
                x if type(x) in (int, float) and not isinstance(e, Choice) else np.nan
                for e, x in pairs
            ]
        )

    def _key_of(self, numbers: Floats, problem: Problem) -> Key:
        encoding = problem.internals.encoding
        labels = [old if x != x else x for old, x in zip(self._key, numbers.tolist())]
        return checked_key(dict(zip(encoding.titles, labels)), encoding, "a part", bounded=False)

    def evaluated(self, parts: Floats, simulator: Simulator) -> list[Evaluation]:
        """The evaluations of some rows of numbers."""
        return simulator([self._key_of(part, self.made) for part in parts])

    def table(self, evaluations: Sequence[Evaluation]) -> Evaluations:
        """Their outputs as columns. One that failed has none."""
        rows = [{} if each.failure else each.outputs for each in evaluations]
        names = self.problem.internals.required.names
        for name in names:
            if len(lengths := {np.size(row[name]) for row in rows if name in row}) > 1:
                raise InputError(
                    f"the output {name!r} has lengths {min(lengths)} and {max(lengths)} for "
                    "different parts, so its entries can't be compared"
                )
        variables = np.empty((len(rows), 0))
        return Evaluations(definition_of(self.problem), variables, named_and_further(rows, names))

    def design(self, numbers: Floats, simulator: Simulator) -> Design:
        """A design with its outputs when it is made exactly."""
        (evaluation,) = self.evaluated(numbers[None], simulator)
        variables = self._variables(numbers)
        if evaluation.failure:
            return Design(variables, {}, np.inf)
        return Design(variables, evaluation.outputs, float(self.table([evaluation]).violations[0]))

    def _variables(self, numbers: Floats) -> dict[str, Any]:
        """With whole numbers and catalogues' entries as such, if the design is a legal one."""
        for problem in (self.problem, self.made):
            key, encoding = self._key_of(numbers, problem), problem.internals.encoding
            if encoding.genes_of([key])[1][0]:
                break
        variables = encoding.design_of(key)
        assert variables is not None
        return variables

    def repaired(self, numbers: Floats) -> Floats:
        """A legal design after the problem's ``repair``, which must leave its options alone."""
        if self.problem.repair is None:
            return numbers
        encoding = self.problem.internals.encoding
        key = repaired(self.problem.repair, self._variables(numbers), encoding)
        found = self._numbers(key)
        for title, new, old, number in zip(encoding.titles, key, self._key, found):
            if np.isnan(number) and new != old:
                raise InputError(
                    f"repair changed {title} from {old!r} to {new!r}, but centring keeps all "
                    "options: give center a copy of the problem with another repair, or with none"
                )
        return found

    def verified(
        self, numbers: Floats, samples: int, simulator: Simulator, rng: np.random.Generator
    ) -> Verification:
        """Simulate that many made parts of a design."""
        problem, tolerances = self.problem, self.problem.internals.tolerances
        design = self.design(numbers, simulator)
        parts = made_parts(numbers, tolerances, sobol_draws(samples, len(tolerances), rng))
        evaluations = self.evaluated(parts, simulator)
        table, failed = self.table(evaluations), [each.failure for each in evaluations]
        excesses = [table.entry_excesses(constraint) for constraint in problem.constraints]
        blame = blame_of(
            (parts - numbers)[:, list(tolerances)],
            np.hstack([np.empty((samples, 0)), *excesses]),
            np.array([each is not None for each in failed]),
        )
        titles = [problem.internals.encoding.titles[column] for column in tolerances]
        shares = {} if blame is None else dict(zip(titles, blame.tolist()))
        passed = int(table.feasible.sum())
        return Verification(
            design=design,
            share=passed / samples,
            interval=interval_of(passed, samples),
            samples=samples,
            spreads=_spreads(table, problem.internals.required.names),
            failure_causes=dict(Counter(each.cause for each in failed if each).most_common()),
            blame=dict(sorted(shares.items(), key=lambda item: -item[1])),
            simulations=simulator.count,
            seed=simulator.seed,
            problem=dict(table.definition),
            internals=[
                LimitRow(
                    stated(constraint, table.definition),
                    _titles(table, constraint.output)[_least_safe(excess)],
                    float((excess > 0).any(axis=1).mean()),
                )
                for constraint, excess in zip(problem.constraints, excesses)
            ],
        )


def _titles(table: Evaluations, name: str) -> list[str]:
    width = table.entries(name).shape[1]
    return [f"{name}[{i}]" for i in range(width)] if width > 1 else [name]


def _least_safe(excesses: Floats) -> int:
    """The entry that most parts break; or if none does, that comes nearest."""
    nearest = np.nan_to_num(excesses, nan=-np.inf).max(axis=0)
    return int(np.lexsort((nearest, (excesses > 0).sum(axis=0)))[-1])


def _spreads(table: Evaluations, names: Sequence[str]) -> dict[str, Spread]:
    spreads = {}
    for name in names:
        for title, values in zip(_titles(table, name), table.entries(name).T):
            if len(values := values[np.isfinite(values)]):
                found = values.mean(), values.std(), values.min(), values.max()
                spreads[title] = Spread(*map(float, found))
    return spreads
