"""``optimize``: a problem in, a result out."""

import os
from collections.abc import Callable
from contextlib import ExitStack, closing

from ..algorithms import RunState, Stop
from ..formulation.loading import get_problem
from ..formulation.problem import Problem, function_of
from ..stopping import MaxEvaluations, MaxGenerations, MaxTime
from .dispatch import Dispatcher, Map
from .initial import Initial
from .progress import Progress
from .result import Result
from .session import Algorithm, Options, Session, own_random_state


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during :func:`optimize`. ``result`` holds the best front so far."""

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
    journal: str | os.PathLike[str] | None = None,
    reuse: bool = True,
    stale: str = "refuse",
    workers: int | None = None,
    map: Map | None = None,
    on_error: str = "raise",
    retries: int = 0,
    callback: Callable[[RunState], object] | None = None,
    progress: bool = False,
) -> Result:
    """Find a problem's Pareto front.

    Args:
        problem: A ``Problem``, or anything that ``get_problem`` takes.
        algorithm: "idmoea", "nsga2", "boundary" or "surrogate"; a toolbox; or a function from
            problem to toolbox.
        seed: The same seed gives the same result. With None, the journal's seed is taken up or
            one is drawn.
        population: The population's size; for "boundary" and "surrogate", its size at the start.
        stop: A rule, a function of the ``RunState``, or a list; the first to fire ends the run.
            By default, the algorithm's adaptive rule and 1000 generations.
        operators: "deap" for DEAP's own three operators, "numpy" for their faster equivalents.
        batch: The children in each step of "boundary" and "surrogate".
        front_size: The most designs on the front: by default 100 for "boundary" and "surrogate".
        initial: Designs to start from: dicts, a ``Result``, a result's folder or a CSV file.
        journal: A file that records every evaluation. The same call resumes from it.
        reuse: False evaluates a repeated design again, for noisy functions.
        stale: What to do if the problem has changed since the journal was written: "refuse",
            "keep" its answers, or set it aside for a "fresh" one.
        workers: The number of processes that evaluate. By default this one does, or SCOOP's
            under ``python -m scoop``.
        map: A ``map`` function to evaluate with, instead of ``workers``.
        on_error: An exception in ``evaluate`` ends the run ("raise") or fails the design ("skip").
        retries: Further attempts after an exception or a worker's death.
        callback: Called with the ``RunState`` after each generation.
        progress: Whether to show progress on standard error.

    >>> from deap_idmoea import MaxGenerations
    >>> result = optimize("welded_beam", seed=1, stop=MaxGenerations(20))
    >>> result.evaluations, result.knee().feasible
    (2000, True)
    """
    problem = get_problem(problem)
    function_of(problem)
    options = Options(
        seed=seed,
        population=population,
        stop=stop,
        operators=operators,
        batch=batch,
        front_size=front_size,
        initial=initial,
        journal=journal,
        reuse=reuse,
        stale=stale,
        on_error=on_error,
    )
    with own_random_state(), ExitStack() as stack:
        session = stack.enter_context(closing(Session(problem, algorithm, options)))
        dispatcher = stack.enter_context(closing(Dispatcher(session, workers, map, retries)))
        display = stack.enter_context(closing(Progress(problem.name, shown=progress)))

        def show() -> None:
            if display.due:
                display.update(*_status(session))

        try:
            while not session.done:
                dispatcher.evaluate(show)
                session.advance()
                show()
                if callback is not None:
                    callback(session.state)
        except KeyboardInterrupt:
            raise Interrupted(session.result(interrupted=True)) from None
        return session.result()


def _status(session: Session) -> tuple[float | None, str]:
    state, batch = session.state, session.batch
    evaluations = batch.first - 1 + len(batch.individuals) - len(batch.waiting)
    used = {MaxGenerations: state.generation, MaxEvaluations: evaluations, MaxTime: state.seconds}
    shares = [
        used[type(rule)] / (getattr(rule, "n", None) or getattr(rule, "seconds", 0) or 1)
        for rule in session.rules
        if type(rule) in used
    ]
    text = f"generation {state.generation}, {evaluations:,} evaluations, front {len(state.front)}"
    return max(shares, default=None), text
