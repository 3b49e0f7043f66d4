"""Ask and tell: the same run as ``optimize``, with the evaluating left to the caller."""

import os
from collections.abc import Iterable, Mapping
from typing import Any, Self

from ..algorithms import Stop
from ..errors import InputError
from ..formulation.loading import get_problem
from ..formulation.outcomes import Failure, Outcome, failure_of
from ..formulation.outputs import OutputError, checked_outputs
from ..formulation.problem import Problem
from .initial import Initial
from .result import Result
from .session import Algorithm, Options, Session, own_random_state


class Optimizer:
    """Hands out designs and takes their outputs. The options are those of ``optimize``.

    With a journal, a new ``Optimizer`` in a new process goes on where the last one stopped.

    >>> from deap_idmoea import MaxGenerations, get_problem
    >>> problem = get_problem("two_bar_truss")
    >>> optimizer = Optimizer(problem, seed=1, population=8, stop=MaxGenerations(3))
    >>> while not optimizer.done:
    ...     optimizer.tell([problem.evaluate(**design) for design in optimizer.ask()])
    >>> optimizer.result().evaluations
    24
    """

    def __init__(
        self,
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
    ) -> None:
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
            on_error="skip",
        )
        self._asked = self._closed = False
        with own_random_state():
            self._session = Session(get_problem(problem), algorithm, options)
            self._go_on()

    @property
    def done(self) -> bool:
        """Whether a stop rule has ended the run."""
        return self._session.done

    def ask(self) -> list[dict[str, Any]]:
        """The designs to evaluate next; the same ones until they are told."""
        self._check_running("ask")
        self._asked = True
        batch = self._session.batch
        return [dict(batch.designs[row]) for row in batch.waiting]

    def tell(self, outputs: Iterable[Mapping[str, Any] | BaseException | None]) -> None:
        """Give each design's outputs, in the order asked; None or an exception for a failure."""
        self._check_running("tell")
        if not self._asked:
            raise InputError("tell was called twice, or before ask: call ask for the next designs")
        rows = list(self._session.batch.waiting)
        if isinstance(outputs, Mapping) or not isinstance(outputs, Iterable):
            raise InputError(f"tell takes a list of {len(rows)} dicts of outputs, one per design")
        given = list(outputs)
        if len(given) != len(rows):
            raise InputError(f"tell got {len(given)} outputs, but ask gave {len(rows)} designs")
        outcomes = [self._outcome(number, each) for number, each in enumerate(given, 1)]
        self._asked = False
        for row, outcome in zip(rows, outcomes):
            self._session.answer(row, outcome)
        with own_random_state():
            self._go_on()

    def result(self) -> Result:
        """The result so far."""
        return self._session.result()

    def close(self) -> None:
        """Release the journal before the run is done."""
        self._closed = True
        self._session.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _go_on(self) -> None:
        try:
            while not self._session.done and not self._session.batch.waiting:
                self._session.advance()
        except BaseException:
            self.close()
            raise

    def _check_running(self, call: str) -> None:
        if self.done or self._closed:
            state = "done" if self.done else "closed"
            raise InputError(f"{call} was called, but the run is {state}: call result()")

    def _outcome(self, number: int, given: object) -> Outcome:
        if given is None:
            return Outcome(None, Failure("told as failed", "tell got None for this design"))
        if isinstance(given, BaseException):
            return Outcome(None, failure_of(given))
        try:
            return Outcome(checked_outputs(given, self._session.problem.internals.required))
        except OutputError as error:
            raise InputError(f"tell, design {number}: {error}. Nothing was taken") from None
