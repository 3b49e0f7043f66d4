"""A design's made parts and probes, as rows of numbers, and what they show."""

import copy
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, Self

import numpy as np

from ..analysis.coordinates import probes_around
from ..analysis.yields import clopper_pearson_interval, tolerance_contributions
from ..errors import InputError, notify, unknown
from ..formulation.definition import constraints_of, definition_of, output_names
from ..formulation.designs import checked_key, earlier_values
from ..formulation.hooks import repaired
from ..formulation.outcomes import Evaluation, Failure, State
from ..formulation.problem import Problem, cheap_outputs_of, function_of
from ..formulation.variables import Key
from ..pareto.arrays import Floats
from ..results.design import Design, errors_table
from ..results.sentences import stated
from ..results.verification import Samples, Spread, Verification
from ..run.projection import projection_of
from ..trials.batch import Batch
from ..trials.columns import named_and_further
from ..trials.lengths import Lengths
from ..trials.replicates import NOISE, spreads_in
from .means import mean_design
from .simulator import Simulator, as_made

_FEWEST_BESIDE, _PARTS_PER_REPLICATION = 5, 4
_MOST_REPEATS = 8
"""The test for noise takes up to this many, while they differ a little or may agree by chance."""
_DRAWS_PER_PROBE = 30
"""Probes are drawn from this many times their number, as the check may rule out most of them."""


class ChangedOption(InputError):
    """The problem's ``repair`` changed a choice, which all of a design's parts have in common."""


class Parts:
    """Parts that differ from one design only in their numbers. Its options and texts stay."""

    def __init__(
        self, problem: Problem, design: Design | Mapping[str, Any], *, legal: bool
    ) -> None:
        """Unless the design must be ``legal``, it may be any that could be made."""
        function_of(problem)
        self.problem, self.as_made = problem, as_made(problem)
        self._lengths = Lengths()
        self._stated = design if isinstance(design, Design) else None
        given: Any = design
        if isinstance(design, Design):  # it may be from before a variable was added
            given = earlier_values(problem.internals.encoding) | design.variables
        encoding = (problem if legal else self.as_made).internals.encoding
        self.key = checked_key(given, encoding, "the design")
        names = [variable.name for variable in problem.variables]
        for name in given:
            if name not in names and name not in encoding.titles:
                raise unknown("variable", name, names)
        self.start = self._numbers(self.key)
        everywhere = problem.internals.tolerances.items()
        self.tolerances = {i: each for i, each in everywhere if not np.isnan(self.start[i])}
        """Those of the variables that exist in this design."""
        for column, tolerance in self.tolerances.items():
            if doubt := tolerance.doubt(self.start[column]):
                notify(f"The tolerance of {encoding.titles[column]} {doubt}.")

    def as_noisy(self) -> Self:
        """The same, of a problem that is noisy."""
        twin = copy.copy(self)
        twin.problem, twin.as_made = (p.replace(noisy=True) for p in (self.problem, self.as_made))
        return twin

    def _numbers(self, key: Key) -> Floats:
        encoding = self.problem.internals.encoding
        numbers = np.array([x if type(x) in (int, float) else np.nan for x in key], float)
        numbers[[*encoding.choices, *encoding.conditions.deciding]] = np.nan
        return numbers

    def _key_of(self, numbers: Floats, problem: Problem) -> Key:
        encoding = problem.internals.encoding
        labels = [old if x != x else x for old, x in zip(self.key, numbers.tolist())]
        return checked_key(dict(zip(encoding.titles, labels)), encoding, "a part", bounded=False)

    def evaluated(self, parts: Floats, simulator: Simulator) -> list[Evaluation]:
        """The evaluations of some rows of numbers."""
        return simulator([self._key_of(part, self.as_made) for part in parts])

    def checked(self, numbers: Floats) -> dict[str, Any]:
        """The outputs of the problem's ``check`` for one part."""
        encoding = self.as_made.internals.encoding
        design = encoding.design_of(self._key_of(numbers, self.as_made))
        assert design is not None
        return cheap_outputs_of(self.as_made, design) or {}

    def table(self, evaluations: Sequence[Evaluation]) -> Batch:
        """Their outputs as columns. One that failed has none."""
        rows = [{} if each.failure else each.outputs for each in evaluations]
        outputs = named_and_further(rows, self.problem.internals.required.names, self._lengths)
        return Batch(definition_of(self.problem), np.empty((len(rows), 0)), outputs)

    def design(self, numbers: Floats, simulator: Simulator, replications: int = 1) -> Design:
        """A design with its outputs when it is made exactly; if noisy, that many times."""
        (evaluation,) = self.evaluated(numbers[None], simulator)  # alone, so a fault shows first
        variables = self._variables(numbers)
        if self.problem.noisy:
            more = self.evaluated(np.tile(numbers, (replications - 1, 1)), simulator)
            return mean_design(definition_of(self.problem), variables, [evaluation, *more])
        if evaluation.failure:
            return Design(variables, {}, np.inf)
        return Design(variables, evaluation.outputs, float(self.table([evaluation]).violations[0]))

    def shows_noise(self, simulator: Simulator, *, has_spare: bool) -> bool:
        """Whether the exact design's outputs differ from call to call, though that is undeclared.

        It is repeated only on a sign of that, unless the caller has a spare simulation.
        """
        (first,), names = simulator([self.key]), self.problem.internals.required.names
        fresh = [first.outputs] if simulator.calls else []  # a stored one may predate an edit

        def spread(measurements: Sequence[Mapping[str, Any]]) -> float:
            return max(spreads_in(measurements, names), default=[0.0])[0]

        stated = [self._stated.outputs] if self._stated else []
        is_random = simulator.draws_random_numbers or self.problem.seed_argument
        has_differed = spread([first.outputs, *first.measurements, *stated]) > NOISE
        if not (has_spare or is_random or has_differed):
            return False
        may_agree = is_random and any(_is_whole(first.outputs.get(name)) for name in names)
        for _ in range(_MOST_REPEATS):
            fresh.append(simulator.replicated([self.key])[0].outputs)
            if spread(fresh) > NOISE:
                return True
            if not (may_agree or spread([first.outputs, *fresh][-2:])):
                break
        return False

    def _is_legal(self, numbers: Floats) -> bool:
        key = self._key_of(numbers, self.problem)
        return bool(self.problem.internals.encoding.genes_of([key])[1][0])

    def _variables(self, numbers: Floats) -> dict[str, Any]:
        """With whole numbers and catalogues' entries as such, if the design is a legal one."""
        problem = self.problem if self._is_legal(numbers) else self.as_made
        variables = problem.internals.encoding.design_of(self._key_of(numbers, problem))
        assert variables is not None
        return variables

    def repaired(self, numbers: Floats) -> Floats:
        """A legal design after ``repair``, or on the equalities in ``check``. Its options stay."""
        encoding = self.problem.internals.encoding
        if self.problem.repair:
            key = repaired(self.problem.repair, self._variables(numbers), encoding)
        elif projection := projection_of(self.problem):
            genes, legal = encoding.genes_of([self._key_of(numbers, self.problem)])
            if not legal[0]:
                return numbers
            (key,) = encoding.keys(projection(genes[0])[None])
        else:
            return numbers
        found = self._numbers(key)
        for title, new, old, number in zip(encoding.titles, key, self.key, found):
            if np.isnan(number) and new != old:
                raise ChangedOption(
                    f"repair changed {title} from {old!r} to {new!r}, but centring keeps all "
                    "options: give center a copy of the problem with another repair, or with none"
                )
        return found

    def probes(self, count: int, simulator: Simulator, rng: np.random.Generator) -> Floats:
        """Up to that many designs around the start that, once repaired, pass the check."""
        entries, found = self.problem.internals.encoding.entries, list[Floats]()
        for probe in probes_around(self.start, entries, _DRAWS_PER_PROBE * count, rng):
            if len(found) == count:
                break
            with suppress(ChangedOption):
                if simulator.passes_check(self._key_of(self.repaired(probe), self.as_made)):
                    found.append(probe)
        return np.reshape(found, (len(found), len(entries)))

    def verified(
        self, numbers: Floats, parts: Floats, probes: Floats, simulator: Simulator
    ) -> Verification:
        """Simulate a design, its made parts and its probes."""
        if self.problem.noisy:
            return self._replicated(numbers, parts, simulator)
        design = self.design(numbers, simulator)
        simulated = np.vstack([numbers, parts, *map(self.repaired, probes)])
        evaluations = self.evaluated(simulated, simulator)
        table = replace(self.table(evaluations), variables=np.vstack([numbers, parts, probes]))
        rows = slice(1, 1 + len(parts)) if len(parts) else slice(1)
        # Made parts ignore a repair, which every design must obey, so then they give no prices.
        is_repaired = self.problem.repair or projection_of(self.problem)
        first = 1 + len(parts) if len(probes) or is_repaired else 1
        for_prices = table.take([0, *range(first, len(table))])
        samples = Samples(table.take(rows), for_prices, len(probes), self._is_legal(numbers))
        return self._verification(design, samples, evaluations[rows], len(parts), simulator)

    def _replicated(self, numbers: Floats, parts: Floats, simulator: Simulator) -> Verification:
        """Each part is one run of a noisy simulator. With no tolerances, all are the design's."""
        definition = definition_of(self.problem)
        if self.tolerances:
            design = self.design(numbers, simulator, replications_beside(len(parts)))
        runs = self.evaluated(parts[:1], simulator) + self.evaluated(parts[1:], simulator)
        if not self.tolerances:
            design = mean_design(definition, self._variables(numbers), runs)
        made = replace(self.table(runs), variables=parts)
        exact = replace(self.table([as_evaluation(design)]), variables=numbers[None])
        exact = replace(exact, errors=errors_table([design], output_names(definition)))
        samples = Samples(made, exact, 0, self._is_legal(numbers))
        return self._verification(design, samples, runs, len(parts), simulator)

    def _verification(
        self,
        design: Design,
        samples: Samples,
        evaluations: Sequence[Evaluation],
        drawn: int,
        simulator: Simulator,
    ) -> Verification:
        made, failures = samples.parts, [each.failure for each in evaluations]
        passed = int(made.feasible.sum())
        share = passed / len(made)
        return Verification(
            design=design,
            share=share,
            interval=clopper_pearson_interval(passed, len(made)) if drawn else (share, share),
            samples=drawn,
            spreads=_spreads(made),
            broken=_violation_rates(made),
            failure_causes=dict(Counter(each.cause for each in failures if each).most_common()),
            blame=self._blame(made, samples.for_prices.variables[0], failures),
            simulations=simulator.count,
            seed=simulator.seed,
            problem=dict(made.definition),
            internals=samples,
        )

    def _blame(
        self, made: Batch, exact: Floats, failures: list[Failure | None]
    ) -> dict[str, float]:
        if not (toleranced := list(self.tolerances)):
            return {}
        excesses = map(made.entry_excesses, constraints_of(made.definition))
        shares = tolerance_contributions(
            (made.variables - exact)[:, toleranced],
            np.hstack([np.empty((len(made), 0)), *excesses]),
            np.array([each is not None for each in failures]),
            is_noisy=bool(self.problem.noisy),
        )
        if shares is None:
            return {}
        names = [self.problem.internals.encoding.titles[column] for column in toleranced]
        return dict(sorted(zip(names, shares.tolist()), key=lambda item: -item[1]))


def _is_whole(value: Any) -> bool:
    return isinstance(value, float) and value.is_integer()


def replications_beside(parts: int) -> int:
    """How often the exact design of a noisy problem is simulated, beside so many made parts."""
    return max(_FEWEST_BESIDE, parts // _PARTS_PER_REPLICATION)


def as_evaluation(design: Design) -> Evaluation:
    """A design's outputs, as a row for :meth:`Parts.table`."""
    return Evaluation((), State.COMPLETE, design.outputs)


def _violation_rates(made: Batch) -> dict[str, float]:
    """Among the parts that have the output. One that failed, or that check stopped, does not."""
    rates = {}
    for constraint in constraints_of(made.definition):
        excesses = made.entry_excesses(constraint)
        broken, known = (excesses > 0).any(axis=1).sum(), np.isfinite(excesses).any(axis=1).sum()
        rates[stated(constraint, made.definition)] = float(broken / known) if known else np.nan
    return rates


def _spreads(parts: Batch) -> dict[str, Spread]:
    spreads = {}
    for name in output_names(parts.definition):
        for title, values in zip(parts.titles(name), parts.entries(name).T):
            if len(values := values[np.isfinite(values)]):
                found = values.mean(), (values - values[0]).std(), values.min(), values.max()
                spreads[title] = Spread(*map(float, found))
    return spreads
