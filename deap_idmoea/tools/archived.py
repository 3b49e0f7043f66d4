"""The search's archive, with the individuals that are on its front."""

from itertools import compress

import numpy as np

from ..fitness import outputs_of
from ..pareto.arrays import Floats
from ..pareto.ranking import nondominated
from ..search.archive import Archive
from ..search.composite import Formulas, Responses
from ..search.hints import AuxiliaryEvaluations, Hints
from ..search.space import Designs, Space, keys_of
from .cohort import Cohort
from .individuals import Individual, costs_of, generator, matrix


class ArchivedIndividuals(list[Individual]):
    """What :func:`trackArchive` keeps. As a list it is empty: it takes no place in a population."""

    def __init__(self, space: Space) -> None:
        super().__init__()
        self.archive = Archive(space)
        self._front: dict[int, Individual] = {}
        self._earlier: list[Individual] = []
        """The feasible individuals that count for the front, but are not in the present archive."""
        self._pending_at_restart: set[bytes] = set()

    @property
    def front(self) -> list[Individual]:
        """The feasible individuals that no other evaluated one dominates."""
        found = [*self._earlier, *self._front.values()]
        if len(found) > len(self.archive.front_rows):  # some were thinned out there
            return list(compress(found, nondominated(costs_of(found))))
        return found

    def restart(self) -> None:
        """Have the search forget all but which designs were tried. The front is kept."""
        self._earlier, self._front = self.front, {}
        self._pending_at_restart = set(keys_of(self.archive.pending))
        self.archive = self.archive.restarted()

    def restart_from(self, cohort: Cohort) -> None:
        """The same, but the search goes on from these evaluated individuals."""
        kept, seen = set(map(id, cohort)), self.archive.seen
        self._earlier, self._front = [each for each in self.front if id(each) not in kept], {}
        old, self.archive = self.archive, Archive(self.archive.space, seen)
        self.archive.means = old.means
        if old.responses:
            self.use_formulas(old.responses.formulas)
        self.add(cohort)

    def exclude(self, genes: Floats) -> None:
        """Never propose these designs."""
        self.archive.exclude(self.archive.space.unit(genes))

    def use_hints(self, evaluations: AuxiliaryEvaluations) -> None:
        """Fit the models to these evaluations too, until a restart."""
        if not self.archive.is_restarted:
            self.archive.hints = Hints.of(evaluations, self.archive.space)

    def use_guide(self, evaluations: AuxiliaryEvaluations) -> bool:
        """Have the models follow a like simulator until a restart; say if any design is near."""
        if guide := Hints.of(evaluations, self.archive.space):
            self.archive.guides.append(guide)
        return bool(guide)

    def use_formulas(self, formulas: Formulas) -> None:
        """Have the models see through these, with the evaluations from now on."""
        self.archive.responses = Responses(formulas)

    def add(self, cohort: Cohort) -> None:
        """Take in a generation, and note who is still being evaluated."""
        space, pending = self.archive.space, cohort.pending
        if cohort and self._pending_at_restart:
            keys = keys_of(space.unit(matrix(cohort)))
            late = np.array([key in self._pending_at_restart for key in keys])
            self._earlier += compress(cohort, late & (cohort.violations == 0))
            cohort = Cohort(compress(cohort, ~late))
        if cohort:
            self._add(cohort)
        self.archive.expect(space.unit(matrix(pending)) if pending else np.empty((0, space.width)))
        if self.archive.trust_region and self.archive.trust_region.has_converged:
            self.restart()  # to seek another optimum

    def _add(self, cohort: Cohort) -> None:
        archive, given = self.archive, [ind.fitness.constraints for ind in cohort]
        width = max(map(len, given))
        constraints = matrix([row + (np.nan,) * (width - len(row)) for row in given])
        points = archive.space.unit(genes := matrix(cohort))
        if archive.responses:
            for row, individual in enumerate(cohort):
                if outputs := outputs_of(individual.fitness):
                    archive.responses.add(archive.size + row, genes[row], outputs)
        feasible = (cohort.violations == 0).nonzero()[0].tolist()
        self._front.update((archive.size + row, cohort[row]) for row in feasible)
        new = Designs(points, cohort.costs, constraints, cohort.violations)
        for row in archive.add(new, generator):
            del self._front[row]
