"""A run's result from its journal alone: with no function, no lock and no evaluation."""

import itertools
from collections import Counter
from contextlib import closing
from pathlib import Path

import numpy as np
from deap import tools

from ..decision.columns import named_and_further
from ..decision.record import Record
from ..formulation.definition import problem_of
from ..formulation.outcomes import failure_in
from ..journal.journal import Journal, last_run_in
from ..pareto.thinning import best_subset
from ..results.design import design_at
from ..results.result import Result
from ..results.summary import RUNNING
from .findings import FRONT_SIZE

UNRECORDED = "an unrecorded algorithm"
"""Version 1 of the journal did not name it."""
_READ_TOGETHER = 10_000


def result_so_far(path: Path) -> Result:
    """Of the run that was started last, which may still be going. It has no population."""
    definition, algorithm, reuse = last_run_in(path)
    problem = problem_of(definition)
    encoding, required = problem.internals.encoding, problem.internals.required
    record, causes, infeasible = Record(definition, encoding), Counter[str](), 0
    with closing(Journal(path, problem, reuse=reuse, writing=False)) as journal:
        run = journal.run
        answers = ((journal.key_of(entry), journal.answer(entry)) for entry in run.entries)
        while part := list(itertools.islice(answers, _READ_TOGETHER)):
            genes, inside = encoding.genes_of([key for key, _ in part])
            inside &= [outcome is not None for _, outcome in part]
            outcomes = [each for _, each in itertools.compress(part, inside) if each]
            failures = [failure_in(outcome, required) for outcome in outcomes]
            rows = [
                {} if failure else each.outputs or {} for each, failure in zip(outcomes, failures)
            ]
            causes.update(failure.cause for failure in failures if failure)
            infeasible += sum(any(past > 0 for _, past in required.excesses(row)) for row in rows)
            failed = [row for row, failure in enumerate(failures) if failure]
            spent = run.evaluations * len(part) / len(run.entries)
            record.add(genes[inside], named_and_further(rows, required.names), failed, spent)

    table = record.evaluations
    rows_in_order = table.front[
        np.lexsort([table.entries(n)[table.front, 0] for n in reversed(problem.objectives)])
    ]
    best = [design_at(record, table, row) for row in rows_in_order]
    kept = np.sort(best_subset(table.costs[rows_in_order], FRONT_SIZE)) if best else ()
    closest = (
        design_at(record, table, int(table.violations.argmin())) if table and not best else None
    )
    return Result(
        problem=dict(definition),
        algorithm=(algorithm or UNRECORDED).partition(" (")[0],
        seed=run.seed,
        stop_reason=RUNNING,
        generations=run.generations or 0,
        evaluations=run.evaluations,
        reused=0,
        infeasible=infeasible,
        failure_causes=dict(causes.most_common()),
        closest=closest,
        front=[best[row] for row in kept],
        nondominated=best,
        population=[],
        logbook=tools.Logbook(),
        internals=record,
    )
