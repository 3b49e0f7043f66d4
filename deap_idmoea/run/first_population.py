"""The individuals that do not come from variation: sampled, given or evaluated earlier."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property

import numpy as np

from ..errors import InputError, brief, listed, notify
from ..formulation.constraints import excess
from ..formulation.definition import by_columns
from ..formulation.problem import Problem, cheap_outputs_of
from ..formulation.variables import Key, described
from ..pareto.arrays import Floats
from ..search.passing import search_passing, solve_for_passing
from ..search.space import Space
from ..sources.known import Initial, initial_designs
from ..tools.guards import prepare, prepares, repair
from ..tools.individuals import Individual, generator, matrix, offspring, set_genes
from .options import Setup
from .scoring import keys_of, weights_of
from .seeding import seed_globals

_MOST_SAMPLED = 2000
"""Random designs that are tried against repair and check, before searching for ones that pass."""
IsTaken = Callable[[Key], bool] | None
"""Tells the designs that a run has had already; None in a new run."""


class FirstPopulation:
    """Makes individuals of the toolbox's own kind, repaired and checked."""

    def __init__(self, problem: Problem, setup: Setup, initial: Initial | None) -> None:
        self._problem, self._setup = problem, setup
        self._encoding = problem.internals.encoding
        self.given = [] if initial is None else initial_designs(initial, problem)
        self._repaired: dict[Key, Key] = {}

    @property
    def given_as_repaired(self) -> list[Key]:
        """The user's designs as they are evaluated."""
        return [self._repaired.get(key, key) for key in self.given]

    def individuals(
        self, count: int, is_taken: IsTaken = None, first: Sequence[Key] = ()
    ) -> list[Individual]:
        """The ``first`` designs, and random ones up to ``count``; none of which ``is_taken``."""
        keys = [key for key in first if not (is_taken and is_taken(key))]
        if max(count, len(keys)) <= 0:
            return []
        population = self.sample(max(count, len(keys)))
        for individual, genes in zip(population, self._encoding.genes_of(keys)[0].tolist()):
            set_genes(individual, genes)
        if prepares(self._setup.toolbox):
            passing = self._passing(population, count, is_taken)
            for key, each, now in zip(keys, population, keys_of(population, self._encoding)):
                if each.fitness.wvalues and key not in self._repaired and key in self.given:
                    design = described(dict(zip(self._encoding.titles, key)))
                    notify(f"The initial design {design} breaks a limit in check, and is left out.")
                self._repaired[key] = now
            return passing
        keys = keys_of(population, self._encoding)
        return [
            individual
            for individual, key in zip(population, keys)
            if not (is_taken and is_taken(key))
        ]

    def keys_in_version_1(self, seed: int) -> Iterator[Key]:
        """The designs that a run would have begun with in a journal of version 1."""
        sizes = [self._setup.size]
        if self._setup.has_default_size and self._setup.fits_models:
            sizes.append(max(10, 2 * self._encoding.width + 4, 2 * len(self._problem.objectives)))
        for size in sizes:
            seed_globals(seed, 0, 0)
            yield from keys_of(self.individuals(size, first=self.given), self._encoding)

    def _passing(
        self, population: list[Individual], count: int, is_taken: IsTaken
    ) -> list[Individual]:
        """Individuals that pass and differ once repaired, with more drawn up to ``count``.

        In a new run, a random design also stands in for each given one that is lost that way. Not
        so in a run that has evaluations, or each resume would add one.
        """
        found: dict[Key, Individual] = {}
        tried: list[Individual] = []
        while True:
            prepare(population, self._setup.toolbox)
            tried += population
            self._collect(population, found, is_taken)
            if len(tried) == len(population):
                count = max(count, len(found) if is_taken else len(population))
            if len(found) >= count or len(tried) >= _MOST_SAMPLED:
                break
            population = self.sample(count)
        if len(found) < count and any(individual.fitness.wvalues for individual in tried):
            searched = self._searched(tried, count)
            self._collect(searched, found, is_taken)
            if searched[0].fitness.wvalues and not is_taken:
                raise self._nothing_passes(searched[0])
        return list(itertools.islice(found.values(), count))

    def _collect(
        self, prepared: list[Individual], found: dict[Key, Individual], is_taken: IsTaken
    ) -> None:
        for individual, key in zip(prepared, keys_of(prepared, self._encoding)):
            if not individual.fitness.wvalues and not (is_taken and is_taken(key)):
                found.setdefault(key, individual)

    def _searched(self, tried: list[Individual], count: int) -> list[Individual]:
        encoding, toolbox = self._encoding, self._setup.toolbox
        space = Space(encoding.low, encoding.up, encoding.integers, encoding.choices)
        made: dict[bytes, Individual] = {}

        def noted(individuals: list[Individual]) -> tuple[Floats, Floats]:
            points = space.unit(matrix(individuals))
            made.update(zip((point.tobytes() for point in points), individuals))
            return points, np.array([individual.fitness.violation for individual in individuals])

        def screen(points: Floats) -> tuple[Floats, Floats]:
            genes = space.genes(space.snap(points))
            children = offspring(tried[:1] * len(points), genes, toolbox.clone)
            prepare(children, toolbox)
            return noted(children)

        def constraints(point: Floats) -> Floats:
            (child,) = offspring(tried[:1], space.genes(space.snap(point[None])), toolbox.clone)
            repair(child, toolbox)
            return np.array(toolbox.check(child), float)

        sample = noted(tried)
        points, violations = search_passing(*sample, count, screen, generator())
        if lacking := max(0, count - int((violations == 0).sum())):
            steps = np.where(space.discrete, 1 / space.span, 1e-4)
            solved = [solve_for_passing(each, constraints, steps) for each in sample[0][-lacking:]]
            more = screen(np.array(solved))
            points, violations = map(np.concatenate, zip((points, violations), more))
            points = points[violations.argsort(kind="stable")]
        return [made[point.tobytes()] for point in points]

    def _nothing_passes(self, closest: Individual) -> InputError:
        problem = self._problem
        (design,) = self._encoding.designs(matrix([closest]))
        outputs = cheap_outputs_of(problem, design) or {}
        broken = [
            f"{constraint} ({title} is {brief(value)})"
            for constraint in problem.constraints
            if (name := constraint.output) in outputs
            for title, value in by_columns({name: outputs[name]}, [name]).items()
            if (past := excess(constraint, value)) > 0 or math.isnan(past)
        ]
        return InputError(
            "no design was found that passes check, so nothing was simulated. The closest, "
            f"{described(design)}, breaks {listed(broken) or 'it'}: "
            "loosen that, or widen the bounds"
        )

    def sample(self, count: int) -> list[Individual]:
        """Random individuals as the toolbox makes them, not yet repaired or checked."""
        population = self._setup.toolbox.population(n=count)
        weights = getattr(getattr(population[0], "fitness", None), "weights", None)
        if len(population[0]) != self._encoding.width or weights != weights_of(self._problem):
            raise InputError(
                f"the toolbox's individuals do not fit {self._problem.name!r}: they need "
                f"{self._encoding.width} genes and the weights {weights_of(self._problem)}"
            )
        for individual in population:
            del individual.fitness.values
        return population

    def individuals_of(self, keys: Sequence[Key]) -> list[Individual]:
        """Unevaluated individuals for legal designs, as they are."""
        return self.individuals_with(self._encoding.genes_of(keys)[0]) if keys else []

    def individuals_with(self, genes: Floats) -> list[Individual]:
        """The same, for rows of genes."""
        return offspring([self._template] * len(genes), genes, self._setup.toolbox.clone)

    @cached_property
    def _template(self) -> Individual:
        return self.sample(self._setup.size)[0]
