"""pymoo's algorithms, through their own ask and tell."""

import copy
import importlib
import inspect
import pkgutil
from collections.abc import Iterator
from typing import Any

import numpy as np
from pymoo.algorithms import moo
from pymoo.core import mixed, variable
from pymoo.core.algorithm import Algorithm
from pymoo.core.population import Population
from pymoo.core.problem import Problem as PymooProblem
from pymoo.core.termination import NoTermination
from pymoo.util.ref_dirs import get_reference_directions

from ...algorithms import POPULATION
from ...errors import InputError, unknown
from ...formulation.encoding import Encoding
from ...formulation.problem import Problem
from .meter import Meter, Score

_WORST = 1e30
"""pymoo has no notion of a failure: such a design gets this for every objective and constraint."""
_MIXING = "NSGA2", "NSGA3", "UNSGA3", "SMSEMOA", "SPEA2", "AGEMOEA", "AGEMOEA2", "RVEA"
"""These take pymoo's operators for mixed variables. The others get whole numbers by rounding."""


def named(name: str, problem: Problem, seed: int, population: int | None) -> Any:
    """An algorithm of ``pymoo.algorithms.moo`` with its defaults."""
    kind, encoding = _class(name), problem.internals.encoding
    parameters, size = inspect.signature(kind).parameters, population or POPULATION
    options: dict[str, Any] = {}
    if "ref_dirs" in parameters:
        objectives = len(problem.objectives)
        how = {"n_partitions": size - 1} if objectives == 2 else {"n_points": size, "seed": 1}
        kind_of_directions = "das-dennis" if objectives == 2 else "energy"
        options["ref_dirs"] = get_reference_directions(kind_of_directions, objectives, **how)
    elif population:
        options["pop_size"] = population
    if (encoding.integers or encoding.choices) and name in _MIXING:
        duplicates = mixed.MixedVariableDuplicateElimination()
        options["sampling"], options["eliminate_duplicates"] = (
            mixed.MixedVariableSampling(),
            duplicates,
        )
        options["mating"] = mixed.MixedVariableMating(eliminate_duplicates=duplicates)
    try:
        return kind(**options)
    except TypeError as error:
        raise InputError(
            f"pymoo:{name} needs arguments ({error}): give a function that makes it"
        ) from None


def _class(name: str) -> Any:
    known = {}
    for module in pkgutil.iter_modules(moo.__path__):
        try:
            members = vars(importlib.import_module(f"{moo.__name__}.{module.name}"))
        except Exception:  # some need further packages, and raise a bare Exception without them
            continue
        for title, each in members.items():
            is_algorithm = isinstance(each, type) and issubclass(each, Algorithm)
            if is_algorithm and each.__module__.startswith(moo.__name__):
                known[title] = each
        if name in known:
            return known[name]
    raise unknown("algorithm of pymoo", name, known)


def _problem_for(algorithm: Any, problem: Problem) -> Any:
    """Genes by their position if the algorithm mixes variables, and else as one array."""
    encoding = problem.internals.encoding
    counts = {
        "n_obj": len(problem.objectives),
        "n_ieq_constr": len(problem.internals.required.sides),
    }
    sampling = getattr(getattr(algorithm, "initialization", None), "sampling", None)
    if isinstance(sampling, mixed.MixedVariableSampling):
        return PymooProblem(vars=dict(_variables(encoding)), **counts)
    margin = np.zeros(encoding.width)  # so that each whole number has an equal share
    margin[encoding.integers + encoding.choices] = 0.5
    return PymooProblem(encoding.width, xl=encoding.low - margin, xu=encoding.up + margin, **counts)


def _variables(encoding: Encoding) -> Iterator[tuple[str, Any]]:
    for i, (title, low, up) in enumerate(zip(encoding.titles, encoding.low, encoding.up)):
        if i in encoding.choices:
            yield title, variable.Choice(options=list(range(int(up) + 1)))
        elif i in encoding.integers:
            yield title, variable.Integer(bounds=(int(low), int(up)))
        else:
            yield title, variable.Real(bounds=(low, up))


def prepared(algorithm: Any, problem: Problem, seed: int) -> Any:
    """A copy that is ready to run, or an error if it can't take the problem."""
    algorithm = copy.deepcopy(algorithm)
    try:
        algorithm.setup(_problem_for(algorithm, problem), seed=seed, termination=NoTermination())
    except Exception as error:
        name = type(algorithm).__name__
        raise InputError(f"pymoo's {name} can't take {problem.name}: {error}") from None
    return algorithm


def steps(algorithm: Any, meter: Meter) -> Iterator[list[Score]]:
    """After each generation, the designs that pymoo would give as its result."""
    titles, target = meter.problem.internals.encoding.titles, algorithm.problem
    while not meter.spent and (asked := algorithm.ask()) is not None:
        members = asked if isinstance(asked, Population) else Population.create(asked)
        rows = [[m.X[t] for t in titles] if isinstance(m.X, dict) else m.X for m in members]
        scores = meter(np.array(rows, float).reshape(len(rows), len(titles)))
        done = len(scores)
        for member, score in zip(members, scores):
            costs = score.costs if score and score.costs else [_WORST] * target.n_obj
            excesses = score.excesses if score else [_WORST] * target.n_ieq_constr
            member.F, member.G = np.clip(costs, -_WORST, _WORST), np.array(excesses, float)
            member.evaluated.update(("F", "G", "H"))
            member.set("score", _Held(score))
        algorithm.evaluator.n_eval += done
        if done < len(members):  # not every algorithm can be told of part of a generation
            yield _scores([*(() if algorithm.opt is None else algorithm.opt), *members[:done]])
        elif not done:
            return
        else:
            algorithm.tell(infills=asked)
            yield _scores(algorithm.opt)


class _Held:
    """Keeps pymoo from copying a score, or from taking it for an array."""

    def __init__(self, score: Score | None) -> None:
        self.score = score

    def __deepcopy__(self, memo: object) -> "_Held":
        return self


def _scores(members: Any) -> list[Score]:
    return [score for member in members if (score := member.get("score").score)]
