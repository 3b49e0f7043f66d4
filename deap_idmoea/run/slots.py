"""A problem's three functions as toolbox slots, which take individuals."""

from typing import Any

import numpy as np

from ..formulation.hooks import cheap_outputs, repaired
from ..formulation.problem import Problem
from ..tools.individuals import Individual, set_genes
from ..workers.portable import Portable
from .scoring import Answers, Scorer


def _design(problem: Problem, individual: Individual) -> dict[str, Any]:
    return problem.internals.encoding.designs(np.array([individual], float))[0]


def evaluate_genes(
    portable: Portable[Problem], scorer: Scorer, individual: Individual
) -> tuple[tuple[float, ...] | None, tuple[float, ...]]:
    """``(objectives, constraints)`` of an individual; no objectives if it is ruled out."""
    problem = portable.get()
    outputs = problem.evaluate(**_design(problem, individual))
    objectives, constraints = scorer.constraints(scorer.values(Answers([outputs]), 1))
    ruled_out = problem.internals.required.rules_out(outputs)
    return None if ruled_out else tuple(objectives[:, 0].tolist()), tuple(
        constraints[:, 0].tolist()
    )


def repair_genes(portable: Portable[Problem], individual: Individual) -> Individual:
    """Give an individual the genes of its repaired design, and of no other that means the same."""
    problem = portable.get()
    encoding, design = problem.internals.encoding, _design(problem, individual)
    key = repaired(problem.repair, design, encoding) if problem.repair else encoding.key_of(design)
    set_genes(individual, encoding.genes_of([key])[0][0].tolist())
    return individual


def check_genes(portable: Portable[Problem], individual: Individual) -> tuple[float, ...]:
    """The values of the constraints that the problem's ``check`` decides."""
    problem = portable.get()
    assert problem.check is not None
    required = problem.internals.required
    outputs = cheap_outputs(problem.check, _design(problem, individual), required)
    return tuple([excess for _, excess in required.excesses(outputs)])


PROBLEM_SLOTS = evaluate_genes, repair_genes, check_genes
