"""A run's result from its journal alone: with no function, no lock and no evaluation."""

import itertools
from collections import Counter
from contextlib import closing
from pathlib import Path

from deap import tools

from ..errors import InputError
from ..formulation.definition import problem_of
from ..journal.journal import Journal
from ..results.making import Facts, make_result, with_folders
from ..results.result import Result
from ..results.summary import RUNNING
from ..storage.folders import existing_folders
from ..trials.columns import named_and_further
from ..trials.contents import last_run_in
from ..trials.journal_file import OF_PARTS
from ..trials.judge import Judge
from ..trials.record import Record

UNRECORDED = "an unrecorded algorithm"
"""Version 1 of the journal did not name the algorithm."""
_READ_TOGETHER = 10_000
"""Evaluations are read in parts of this size, which bounds the memory that they need."""


def result_so_far(path: Path) -> Result:
    """The result of the run that was started last, which may still be going.

    It has no population. A journal does not hold ``check``, so its outputs are those stored.
    """
    definition, algorithm, reuse = last_run_in(path)
    if algorithm == OF_PARTS:
        raise InputError(f"{path} holds made parts, not a run: idmoea verify gives their summary")
    problem = problem_of(definition)
    encoding, required = problem.internals.encoding, problem.internals.required
    record, causes, infeasible = Record(definition, encoding), Counter[str](), 0
    with closing(Journal(path, problem, Judge(problem), reuse=reuse, writing=False)) as journal:
        run = journal.run
        answers = zip(run.entries.values(), map(journal.answer, run.entries))
        while read := list(itertools.islice(answers, _READ_TOGETHER)):
            numbered = [(number, each) for number, each in read if each]
            genes, legal = encoding.genes_of([each.key for _, each in numbered])
            numbered = list(itertools.compress(numbered, legal))
            part = [each for _, each in numbered]
            rows = [{} if each.failure else each.outputs for each in part]
            causes.update(each.failure.cause for each in part if each.failure)
            infeasible += sum(any(past > 0 for _, past in required.excesses(row)) for row in rows)
            record.add(
                genes[legal],
                named_and_further(rows, required.names),
                [number for number, _ in numbered],
                {row: each.failure for row, each in enumerate(part) if each.failure},
                run.evaluations * len(read) / len(run.entries),
                {row: each.measurements for row, each in enumerate(part) if each.measurements},
            )
    facts = Facts(
        algorithm=(algorithm or UNRECORDED).partition(" (")[0],
        seed=run.seed,
        stop_reason=RUNNING,
        generations=run.generations or 0,
        evaluations=run.evaluations,
        reused=0,
        infeasible=infeasible,
        failure_causes=dict(causes.most_common()),
        logbook=tools.Logbook(),
    )
    return with_folders(make_result(definition, record, facts), existing_folders(journal.folders))
