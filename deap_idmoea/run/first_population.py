"""The individuals that do not come from variation: sampled, given or evaluated earlier."""

from collections.abc import Collection, Sequence
from functools import cached_property

from ..errors import InputError
from ..formulation.encoding import Encoding
from ..formulation.problem import Problem
from ..formulation.variables import Key
from ..tools.individuals import Individual, matrix, offspring, set_genes
from .initial import Initial, initial_designs
from .options import Setup
from .scoring import Scorer


class FirstPopulation:
    """Makes them in the toolbox's own kind."""

    def __init__(self, problem: Problem, setup: Setup, initial: Initial | None) -> None:
        self._problem, self._setup = problem, setup
        self._encoding = Encoding(problem.variables)
        given = [] if initial is None else initial_designs(initial, problem)
        self._given = list(map(self._encoding.key_of, given))

    def individuals(self, count: int, taken: Collection[Key] = ()) -> list[Individual]:
        """The given designs, and random ones up to ``count``; none of which is ``taken``."""
        given = [key for key in self._given if key not in taken]
        if max(count, len(given)) <= 0:
            return []
        population = self.sample(max(count, len(given)))
        for individual, genes in zip(population, self._encoding.genes_of(given)[0].tolist()):
            set_genes(individual, genes)
        keys = self._encoding.keys(matrix(population))
        return [individual for individual, key in zip(population, keys) if key not in taken]

    def sample(self, count: int) -> list[Individual]:
        """Unevaluated individuals from the toolbox's ``population``."""
        population = self._setup.toolbox.population(n=count)
        weights, wanted = (
            getattr(getattr(population[0], "fitness", None), "weights", None),
            Scorer(self._problem).weights,
        )
        if len(population[0]) != self._encoding.width or weights != wanted:
            raise InputError(
                f"the toolbox's individuals do not fit {self._problem.name!r}: they need "
                f"{self._encoding.width} genes and the weights {wanted}"
            )
        for individual in population:
            del individual.fitness.values
        return population

    def individuals_of(self, keys: Sequence[Key]) -> list[Individual]:
        """Unevaluated individuals for legal designs."""
        if not keys:
            return []
        genes = self._encoding.genes_of(keys)[0]
        return offspring([self._template] * len(keys), genes, self._setup.toolbox.clone)

    @cached_property
    def _template(self) -> Individual:
        return self.sample(self._setup.size)[0]
