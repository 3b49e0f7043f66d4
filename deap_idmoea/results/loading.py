"""Reading a saved result."""

import os
from collections.abc import Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

from deap import tools

from ..errors import InputError
from ..formulation.definition import problem_of, variables_of
from ..formulation.genes import array_of
from ..formulation.variables import Variable
from ..storage.versions import read_json
from ..trials.contents import last_run_in
from ..trials.journal import Journal
from ..trials.journal_file import OF_PARTS
from ..trials.record import Record
from ..trials.trials import Trials
from .design import Design
from .making import Facts, Kept, make_result, result_in
from .result import RESULT_NAME, Result


def load_result(folder: str | os.PathLike[str]) -> Result:
    """Read a result that ``Result.save`` or ``idmoea run`` wrote.

    Args:
        folder: The result's folder, or its ``result.json``.

    Returns:
        The result as it was saved. An option of a ``Choice`` that JSON can't hold, such as a
        function, comes back as its name.

    Raises:
        InputError: The file is missing, damaged, or from a later release.
    """
    path = Path(folder)
    path = path if path.is_file() else path / RESULT_NAME
    stored = read_json(path, "result")
    try:
        return _result_in(stored)
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"{path} is damaged: {error!r}") from None


def result_so_far(path: Path) -> Result:
    """The result of a journal's last run, which may still be going: with no function and no lock.

    A journal does not hold ``check``, so its outputs are those stored.
    """
    definition, algorithm, reuse = last_run_in(path)
    if algorithm == OF_PARTS:
        raise InputError(f"{path} holds made parts, not a run: idmoea verify gives their summary")
    problem = problem_of(definition)
    with closing(Journal(path, problem, writing=False)) as journal:
        return result_in(Trials(problem, journal, reuse=reuse))


def _result_in(stored: dict[str, Any]) -> Result:
    definition = stored["problem"]
    vectors = [variable for variable in variables_of(definition) if variable.size]
    front, population = ([_design(e, vectors) for e in stored[n]] for n in ("front", "population"))
    best = [_design(entry, vectors) for entry in stored.get("nondominated", ())] or front
    closest = stored["closest"] and _design(stored["closest"], vectors)
    logbook = tools.Logbook()
    for row in stored["logbook"]:
        logbook.header = list(row)
        logbook.record(**row)
    facts = Facts(**{name: stored[name] for name in Facts._fields} | {"logbook": logbook})
    record = Record.from_stored(definition, stored["record"]) if "record" in stored else None
    return make_result(definition, record, facts, Kept(best, population, closest, front))


def _design(entry: Mapping[str, Any], vectors: Sequence[Variable]) -> Design:
    arrays = {each.name: array_of(each, entry["variables"][each.name]) for each in vectors}
    folder = Path(entry["folder"]) if "folder" in entry else None
    return Design(entry["variables"] | arrays, entry["outputs"], entry["violation"], folder)
