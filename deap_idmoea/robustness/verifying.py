"""``verify`` and ``center``: will a design still meet its limits when it is made?"""

import dataclasses
import os
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np

from ..analysis.centring import Centring, centred
from ..analysis.coordinates import Coordinates
from ..analysis.yields import yield_draws
from ..errors import InputError, finite_number, listed, notify, whole_number
from ..formulation.constraints import excess
from ..formulation.loading import get_problem
from ..formulation.problem import Problem
from ..formulation.tolerances import made_parts
from ..pareto.arrays import Floats
from ..results.design import Design
from ..results.verification import Verification
from ..run.options import Options
from ..run.seeding import own_random_state
from ..storage.folders import same_folder_after
from ..workers import interrupts
from ..workers.interface import Map
from .parts import Parts, as_evaluation, replications_beside
from .simulator import Simulator

_CHECKING, _CENTRING, _PROBING = range(3)
"""Streams of random numbers. The samples that measure a share never take part in choosing it."""
_LEAST_SIMULATIONS, _SIMULATIONS_PER_NUMBER = 90, 3
"""Centring needs that many for its rounds, and this many for each number of a design."""
_MOST_SIMULATIONS = 1_000_000
"""Of each kind. All are held in memory."""
_START_REPLICATIONS = 10
"""Of the simulations for centring a noisy design, this many tell where it starts."""
_NOISE_FOUND = (
    "The design's outputs differ from call to call, so it is replicated as if the problem had "
    "noisy=True. Declare that, so that runs allow for it too."
)


def verify(
    problem: Problem | str | os.PathLike[str],
    design: Design | Mapping[str, Any],
    *,
    samples: int = 200,
    probes: int | None = None,
    seed: int | None = None,
    journal: str | os.PathLike[str] | None = None,
    stale: str = "refuse",
    workers: int | None = None,
    map: Map | None = None,
    executor: Any = None,
    on_error: str = "raise",
    retries: int = 0,
    progress: bool = False,
) -> Verification:
    """Simulate a design under the problem's ``tolerances``, to see how many made parts would work.

    A made part is simulated as it is: outside the bounds, between steps, and without ``repair``.
    If the problem is noisy, the share is of single runs, and the design has its means and errors.

    Args:
        problem: A ``Problem``, or anything that ``get_problem`` takes.
        design: A ``Design``, such as a result's knee, or a dict of variables.
        samples: How many made parts to simulate, beside the exact design. For a noisy problem
            without tolerances, how often to simulate the design.
        probes: How many designs around this one to simulate as well, for the limits' ``prices``.
            By default none; but a problem without tolerances has ``samples`` probes and no parts.
            A noisy problem has none.
        seed: The same seed gives the same parts. With None, the journal's seed is taken up or one
            is drawn.
        journal: A file that records every simulation, so that none is repeated after a kill. If
            it is a run's journal, one beside it is used, and the run stays as it is.
        stale: "refuse" a journal whose answers are no longer true, "keep" them unchecked, or in
            any case set it aside for a "fresh" one.
        workers: The number of processes that evaluate, as in ``optimize``.
        map: A ``map`` function to evaluate with, instead of ``workers``.
        executor: A ``concurrent.futures.Executor`` or a Dask client to evaluate with.
        on_error: An exception in ``evaluate`` is raised ("raise") or fails that part ("skip").
        retries: Further attempts after an exception or a worker's death.
        progress: Whether to show progress on standard error.

    Returns:
        The share of the parts that meet all limits, its interval, what is to blame, and prices.

    Raises:
        InputError: The design or an option does not fit the problem.
        EvaluationError: ``evaluate`` or ``check`` raised an exception.
        StorageError: The journal can't be written, or is in use.

    >>> from deap_idmoea import AtMost, Problem, Real
    >>> shaft = Problem(
    ...     "shaft", [Real("d", 5, 20)], {"d": "max"}, [AtMost("d", 10)], lambda d: {"d": d},
    ...     tolerances={"d": 0.2},
    ... )
    >>> verify(shaft, {"d": 9.9}, samples=256, seed=1).share
    0.75
    """
    options = Options.among(locals())
    parts = Parts(get_problem(problem), design, legal=False)
    samples = whole_number("samples", samples, 1, _MOST_SIMULATIONS)
    asked = None if probes is None else whole_number("probes", probes, 0, _MOST_SIMULATIONS)
    if not parts.problem.noisy:
        made = samples if parts.tolerances else 0
        probes, has_spare = samples - made if asked is None else asked, asked is None and not made
        with _simulator(parts, options, 1 + made + probes) as simulator:
            if not parts.shows_noise(simulator, has_spare=has_spare):
                return _verified(parts, parts.start, made, probes - has_spare, simulator)
        parts, options = _as_noisy(parts, options, simulator)
    if asked:
        notify("No probes are made, since noise would swamp the limits' prices.")
    most = samples + (replications_beside(samples) if parts.tolerances else 0)
    with _simulator(parts, options, most) as simulator:
        return _verified(parts, parts.start, samples, 0, simulator)


def center(
    problem: Problem | str | os.PathLike[str],
    design: Design | Mapping[str, Any],
    *,
    target: float = 0.95,
    samples: int = 200,
    simulations: int = 400,
    seed: int | None = None,
    journal: str | os.PathLike[str] | None = None,
    stale: str = "refuse",
    workers: int | None = None,
    map: Map | None = None,
    executor: Any = None,
    on_error: str = "raise",
    retries: int = 0,
    progress: bool = False,
) -> Verification:
    """Find a design nearby whose made parts meet all limits, for the least loss in the objectives.

    The loss is the sum of the shares by which the objectives get worse. The new design keeps to the
    bounds, steps and catalogues, and keeps its choices. It is then verified with fresh samples.
    If the problem is noisy, the ``target`` is of single runs, and it needs no tolerances.

    Args:
        problem: A ``Problem`` with tolerances or noise, or anything that ``get_problem`` takes.
        design: The ``Design`` to start from, or a dict of variables within their bounds.
        target: The share of the made parts that should meet all limits, such as 0.95.
        samples: How many made parts verify the new design.
        simulations: The most simulations for finding it, beside those: at least 90, and 3 for
            each variable.
        seed: The same seed gives the same design. With None, the journal's seed is taken up or
            one is drawn.
        journal: A file that records every simulation, as in ``verify``.
        stale: What to do with a journal whose answers are no longer true, as in ``verify``.
        workers: The number of processes that evaluate, as in ``optimize``.
        map: A ``map`` function to evaluate with, instead of ``workers``.
        executor: A ``concurrent.futures.Executor`` or a Dask client to evaluate with.
        on_error: An exception in ``evaluate`` is raised ("raise") or fails that part ("skip").
        retries: Further attempts after an exception or a worker's death.
        progress: Whether to show progress on standard error.

    Returns:
        What ``verify`` returns, for the new design. If the target can't be reached, that is the
        design expected to come nearest, and ``blame`` names the tolerances to tighten.

    Raises:
        InputError: The problem has neither tolerances nor noise, the design or an option does not
            fit it, or the design itself can't be simulated.
        EvaluationError: ``evaluate``, ``repair`` or ``check`` raised an exception.
        StorageError: The journal can't be written, or is in use.

    >>> from deap_idmoea import AtMost, Problem, Real
    >>> shaft = Problem(
    ...     "shaft", [Real("d", 5, 20)], {"d": "max"}, [AtMost("d", 10)], lambda d: {"d": d},
    ...     tolerances={"d": 0.2},
    ... )
    >>> round(center(shaft, {"d": 10}, seed=1).design.variables["d"], 1)
    9.8
    """
    options = Options.among(locals())
    problem = get_problem(problem)
    if not (problem.internals.tolerances or problem.noisy):
        raise InputError(
            f"the problem {problem.name!r} has no tolerances, so there is nothing to centre: give "
            f'it some, such as tolerances={{"{problem.variables[0].name}": "2%"}}, or if its '
            "outputs scatter, noisy=True"
        )
    parts = Parts(problem, design, legal=True)
    if not (parts.tolerances or problem.noisy):
        raise InputError(
            "no variable of this design has a tolerance, so there is nothing to centre"
        )
    samples = whole_number("samples", samples, 1, _MOST_SIMULATIONS)
    least = max(_LEAST_SIMULATIONS, _SIMULATIONS_PER_NUMBER * int(np.isfinite(parts.start).sum()))
    simulations = whole_number("simulations", simulations, least, _MOST_SIMULATIONS)
    if not 0 < (target := finite_number("target", target)) < 1:
        raise InputError(f"target must be a share between 0 and 1, such as 0.95, not {target:g}")
    if not problem.noisy:
        with _simulator(parts, options, simulations + samples) as simulator:
            if not parts.shows_noise(simulator, has_spare=False):
                return _centred(parts, target, samples, simulations, simulator)
        parts, options = _as_noisy(parts, options, simulator)
    most = simulations + samples + (replications_beside(samples) if parts.tolerances else 0)
    with _simulator(parts, options, most) as simulator:
        return _centred(parts, target, samples, simulations, simulator)


def _as_noisy(parts: Parts, options: Options, simulator: Simulator) -> tuple[Parts, Options]:
    """To begin again, with the same seed and journal, once the problem has shown noise."""
    notify(_NOISE_FOUND)
    return parts.as_noisy(), dataclasses.replace(options, seed=simulator.seed, stale="keep")


def _centred(
    parts: Parts, target: float, samples: int, simulations: int, simulator: Simulator
) -> Verification:
    start = parts.design(parts.start, simulator, _START_REPLICATIONS)
    job, rng = _centring(parts, start, simulator), _stream(simulator, _CENTRING)
    budget = simulations - max(simulator.count, 1) - 1  # less the start, and the exact new design
    numbers = centred(job, parts.start, target, budget, rng)
    found = _verified(parts, numbers, samples, 0, simulator)
    return dataclasses.replace(found, start=start, target=target)


def _verified(
    parts: Parts, numbers: Floats, samples: int, probes: int, simulator: Simulator
) -> Verification:
    tolerances = parts.tolerances
    draws = yield_draws(samples, len(tolerances), _stream(simulator, _CHECKING))
    around = parts.probes(probes, simulator, _stream(simulator, _PROBING))
    return parts.verified(numbers, made_parts(numbers, tolerances, draws), around, simulator)


@contextmanager
def _simulator(parts: Parts, options: Options, most: int) -> Iterator[Simulator]:
    with same_folder_after(), own_random_state(), interrupts.caught(), ExitStack() as stack:
        simulator = Simulator(parts.as_made, parts.key, options, most, stack)
        with interrupts.Held():
            yield simulator
        interrupts.check()


def _stream(simulator: Simulator, purpose: int) -> np.random.Generator:
    return np.random.default_rng([simulator.seed, purpose])


def _centring(parts: Parts, start: Design, simulator: Simulator) -> Centring:
    """The problem in arrays, with a column for each entry of a needed output."""
    problem = parts.problem
    encoding, required = problem.internals[:2]
    if not required.has_objectives(start.outputs):
        outputs = dict.fromkeys(required.names, np.nan) | start.outputs
        broken = listed([str(c) for c in problem.constraints if excess(c, outputs[c.output]) > 0])
        fault = f"is ruled out by {broken} before it is simulated" if broken else "fails"
        raise InputError(f"the design to start from {fault}: start from one that can be simulated")
    widths = [np.size(start.outputs[name]) for name in required.names]
    columns = dict(zip(required.names, np.split(np.arange(sum(widths)), np.cumsum(widths))))
    before = np.array([start.outputs[name] for name in problem.objectives])
    signs = [1 if way == "min" else -1 for way in problem.objectives.values()]

    def simulate(rows: Floats) -> Floats:
        evaluations = [as_evaluation(start), *parts.evaluated(rows, simulator)]
        table = parts.table(evaluations)  # the start gives the arrays their lengths
        return np.hstack(list(map(table.entries, required.names)))[1:]

    def check(rows: Floats) -> Floats:
        outputs = np.full((len(rows), sum(widths)), np.nan)
        for row, cheap in enumerate(map(parts.checked, rows)):
            for name in cheap.keys() & columns.keys():
                outputs[row, columns[name]] = cheap[name]
        return outputs

    def judge(outputs: Floats) -> Floats:
        losses = (outputs[:, : len(before)] - before) * signs / np.where(before, np.abs(before), 1)
        sides = [(outputs[:, columns[s.output]] - s.limit) / s.divisor for s in required.sides]
        return np.hstack([losses, *sides])

    tolerances = parts.tolerances
    repair = parts.repaired if problem.repair else None
    coordinates = Coordinates(encoding.entries, tolerances, parts.start)
    checking = check if problem.check else None
    noisy = (
        np.hstack([start.errors[name] for name in required.names]) != 0 if start.errors else None
    )
    return Centring(coordinates, tolerances, simulate, judge, len(before), repair, checking, noisy)
