"""``optimize``: a problem in, a result out."""

import dataclasses
import os
from collections.abc import Callable
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path
from typing import Any

from ..errors import notify
from ..formulation.loading import get_problem
from ..formulation.problem import Problem, function_of
from ..results.result import Result
from ..results.summary import INTERRUPTED
from ..sources.known import Initial, Known
from ..state import RunState
from ..stopping import Stop
from ..storage.folders import same_folder_after
from ..trials.journal import Event, Journal
from ..trials.lengths import HOW_TO_CHANGE, LengthError, about_new_length
from ..workers import interrupts
from ..workers.interface import Map
from .ask_tell import close_earlier_optimizer
from .evaluating.dispatch import Dispatcher
from .options import Algorithm, Options
from .progress import Progress
from .seeding import own_random_state
from .session import Session
from .session_result import final_result_of, result_of
from .status import Status


class Interrupted(KeyboardInterrupt):
    """Ctrl-C, SIGTERM or SIGHUP during ``optimize``.

    Args:
        result: The result so far.

    Attributes:
        result: The result so far, with every evaluation that had finished.
    """

    def __init__(self, result: Result) -> None:
        super().__init__(f"after {result.evaluations} evaluations")
        self.result = result


def optimize(
    problem: Problem | str | os.PathLike[str],
    algorithm: Algorithm = "idmoea",
    *,
    seed: int | None = None,
    population: int | None = None,
    stop: Stop = None,
    operators: str = "deap",
    batch: int | None = None,
    front_size: int | None = None,
    initial: Initial | None = None,
    known: Known | None = None,
    guide: Known | None = None,
    journal: str | os.PathLike[str] | None = None,
    reuse: bool = True,
    stale: str = "refuse",
    workers: int | None = None,
    map: Map | None = None,
    executor: Any = None,
    asynchronous: bool = False,
    on_error: str = "raise",
    retries: int = 0,
    callback: Callable[[RunState], object] | None = None,
    progress: bool = False,
) -> Result:
    """Find a problem's Pareto front.

    Args:
        problem: A ``Problem``, or anything that ``get_problem`` takes.
        algorithm: The name of a preset, as in ``make_toolbox``; a toolbox; or a function from
            problem to toolbox.
        seed: The same seed gives the same result. With None, the journal's seed is taken up or
            one is drawn.
        population: The population's size; for "boundary", its size at the start.
        stop: A rule, a function of the ``RunState``, or a list; the first to fire ends the run.
            By default, the algorithm's adaptive rule and 1000 generations.
        operators: "deap" for DEAP's own three operators, "numpy" for their faster equivalents.
        batch: The children in each step of "boundary" and "surrogate".
        front_size: The most designs on the front: by default 100, or the population's size.
        initial: Designs to evaluate first, in any of the forms that ``known`` takes. Of an earlier
            run, its front is taken.
        known: Evaluations made elsewhere, which are trusted and cost no budget: dicts, a pandas
            frame or a table of variables and outputs, a ``Result``, a journal, a run's folder, or
            a list of these.
        guide: Evaluations of a like simulator, such as a coarser mesh, in the same forms. They
            teach the models of "surrogate" and give the first designs, but never reach the front.
        journal: A file that records every evaluation. The same seed and algorithm resume from
            it, also with other limits, bounds, objectives or options.
        reuse: False evaluates a repeated design again, for noisy functions. A design is judged
            by the mean of its measurements.
        stale: "refuse" a journal whose answers are no longer true, "keep" them unchecked, make them
            the "guide" of a new run, or in any case set it aside for a "fresh" one.
        workers: The number of processes that evaluate. By default this one does, or SCOOP's
            under ``python -m scoop``. With ``executor``, how many designs are out at once.
        map: A ``map`` function to evaluate with, instead of ``workers``.
        executor: A ``concurrent.futures.Executor`` or a Dask client to evaluate with. It is left
            open.
        asynchronous: Give a free worker a design at once. The seed then no longer fixes the run.
        on_error: An exception in ``evaluate`` ends the run ("raise") or fails the design ("skip").
        retries: Further attempts after an exception or a worker's death.
        callback: Called with the ``RunState`` after each generation.
        progress: Whether to show progress on standard error.

    Returns:
        The front, with the run's counts and its record of evaluations.

    Raises:
        InputError: An option, a given design, the journal or an output does not fit the problem.
        EvaluationError: ``evaluate``, ``repair`` or ``check`` raised an exception.
        StorageError: The journal can't be written, or another run is using it.
        Interrupted: Ctrl-C or a signal ended the run. It holds the result so far.

    >>> from deap_idmoea import MaxGenerations
    >>> result = optimize("welded_beam", seed=1, stop=MaxGenerations(20))
    >>> result.evaluations, result.knee().feasible
    (2000, True)
    """
    options = Options.among(locals())
    return run(get_problem(problem), algorithm, options)


def run(problem: Problem, algorithm: Algorithm, options: Options) -> Result:
    """:func:`optimize` with its options in hand."""
    function_of(problem)
    try:
        return _run(problem, algorithm, options)
    except LengthError as error:
        if options.journal is None:
            raise
        if options.stale != "keep":
            error.add_note(f"{HOW_TO_CHANGE}.")
            raise
        with closing(Journal(Path(options.journal), problem)) as journal:
            journal.append(Event("length", facts=error.facts))
        notify(about_new_length(**error.facts))
    return _run(problem, algorithm, options)


def _run(problem: Problem, algorithm: Algorithm, options: Options) -> Result:
    with same_folder_after(), own_random_state(), interrupts.caught(), ExitStack() as stack:
        session = stack.enter_context(closing(Session(problem, algorithm, options)))
        dispatcher = stack.enter_context(closing(Dispatcher(session)))
        close_earlier_optimizer(options.journal)
        dispatcher.begin()
        display = stack.enter_context(closing(Progress(problem.name, shown=options.progress)))
        status = Status(session)

        def show() -> None:
            status.note_replay()
            if display.due:
                display.update(*status())
            if options.on_step and not (session.done or status.replaying):
                options.on_step(partial(result_of, session))

        try:
            with interrupts.Held():
                dispatcher.finish(show)
            interrupts.check()
        except KeyboardInterrupt:
            result = dataclasses.replace(final_result_of(session), stop_reason=INTERRUPTED)
            raise Interrupted(result) from None
        finally:
            if session.guard:
                session.guard.after_calls()
        return dataclasses.replace(final_result_of(session), advice=dispatcher.advice())
