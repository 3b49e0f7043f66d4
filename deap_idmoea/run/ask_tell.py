"""Ask and tell: the same run as ``optimize``, with the evaluating left to the caller."""

import contextlib
import itertools
import os
import weakref
from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from functools import cache
from typing import Any, Self

from ..algorithms import Stop
from ..errors import InputError, notify, whole_number
from ..evaluations.initial import Initial
from ..evaluations.known import Known
from ..evaluations.placing import RunDesigns
from ..evaluations.told import Told, told_outcomes
from ..files.folders import same_folder_after
from ..formulation.loading import get_problem
from ..formulation.preparing import fresh
from ..formulation.problem import Problem
from ..results.design import Design
from ..results.result import Result
from .cautions import blind_to_booleans, booleans_in
from .evaluating.evaluator import Observations, evaluate_here
from .options import Algorithm, Options
from .requests import Request
from .seeding import own_random_state
from .session import Session

_unattended: "weakref.WeakValueDictionary[str, Optimizer]" = weakref.WeakValueDictionary()
"""By their journal's path, the open optimizers that no ``with`` will close."""


def take_over(journal: str | os.PathLike[str] | None) -> None:
    """Close the optimizer that an earlier run of a notebook's cell left on this journal."""
    if journal is not None and (earlier := _unattended.pop(os.path.realpath(journal), None)):
        earlier.close()


class Optimizer:
    """Hands out designs and takes their outputs, for evaluations that are made elsewhere.

    With a journal, a new ``Optimizer`` in any process goes on where the last one stopped, and
    knows which designs were handed out. ``help(optimize)`` says more of each option.

    Args:
        problem: A ``Problem``, which needs no ``evaluate``, or anything that ``get_problem`` takes.
        algorithm: "idmoea", "nsga2", "boundary" or "surrogate"; a toolbox; or a function from
            problem to toolbox.
        seed: The same seed and the same outputs give the same run.
        population: The population's size; for "boundary" and "surrogate", its size at the start.
        stop: A rule, a function of the ``RunState``, or a list; the first to fire ends the run.
        operators: "deap" for DEAP's own three operators, "numpy" for their faster equivalents.
        batch: The children in each step of "boundary" and "surrogate".
        front_size: The most designs on the front.
        initial: Designs to hand out first.
        known: Evaluations made elsewhere, which are trusted and cost no budget.
        journal: A file that records what was asked and told.
        reuse: False lets a design be asked and told more than once, and judges it by the mean.
        stale: What to do with a journal whose answers are no longer true: "refuse", "keep", or
            in any case start a "fresh" one.
        asynchronous: Let ``ask(n)`` give new designs while others are still open.

    Attributes:
        done: Whether a stop rule has ended the run. ``tell`` still takes outputs then.

    Raises:
        InputError: An option, a given design or the journal does not fit the problem.
        StorageError: The journal can't be written, or another run is using it.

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
        known: Known | None = None,
        journal: str | os.PathLike[str] | None = None,
        reuse: bool = True,
        stale: str = "refuse",
        asynchronous: bool = False,
    ) -> None:
        options = Options.among(locals(), on_error="skip")
        self._last_ask: list[int] = []
        self._notices: set[str] = set()
        self._closed = False
        with own_random_state():
            self._session = Session(get_problem(problem), algorithm, options)
        self._blind_to_booleans = blind_to_booleans(self._session.problem)
        take_over(journal)
        with self._running(), same_folder_after():
            self._session.begin(evaluate_here(self._session.problem))
        self._session.history.table.remember_answers()
        self._go_on()
        if journal is not None:
            _unattended[os.path.realpath(journal)] = self

    @property
    def done(self) -> bool:
        """Whether a stop rule has ended the run."""
        return self._session.done

    def ask(self, n: int | None = None) -> list[dict[str, Any]]:
        """The designs to evaluate next.

        Args:
            n: The most designs to give, none of which was handed out before. There are fewer near
                the end of the budget and, unless the run is asynchronous, of a generation. With
                None, all open designs: the same ones until they are told.

        Returns:
            A dict of variables for each design.

        Raises:
            InputError: The run is done or closed.
        """
        if self.done:
            raise InputError("ask was called, but the run is done: call result()")
        self._check_open("ask")
        session, new = self._session, list[Request]()
        count = len(session.requests.unsent) if n is None else whole_number("n", n, 0)
        with self._running():
            while len(new) < count and (request := session.take()) is not None:
                new.append(request)
            session.history.asked(new)
        asked = list(session.requests.waiting.values()) if n is None else new
        self._last_ask = [request.number for request in asked]
        return [fresh(request.design) for request in asked]

    def tell(
        self,
        outputs: Iterable[Mapping[str, Any] | BaseException | None] | Known,
        designs: Iterable[Mapping[str, Any] | Design] | Initial | None = None,
    ) -> None:
        """Give the outputs of some designs. They are taken even if the budget is spent.

        A row that carries its variables is stored under those values. They are taken for an open
        design's if they differ only by rounding.

        Args:
            outputs: A dict of outputs for each design, with None or an exception for a failure;
                or a pandas frame, or the path of a table. Rows that carry no variables are those
                of the last ``ask``, in its order.
            designs: The variables of each row: open designs in any order, or designs that were
                never asked for, which count against the budget.

        Raises:
            InputError: A row lacks an output, its design is unclear or illegal, or it was told
                already. Then no row is taken, and the run is as it was.

        >>> optimizer = Optimizer("two_bar_truss", seed=1)
        >>> first, second = optimizer.ask(2)
        >>> optimizer.tell([{"volume": 0.05, "stress": 9000}], designs=[second])
        >>> optimizer.result().front[0].variables == second
        True
        """
        self._check_open("tell")
        session = self._session
        try:
            if self.done:
                session.history.reopen()
            told, notices = self._checked(outputs, designs)
            self._last_ask = []
            with self._running():
                self._take(told)
        finally:
            if self.done:
                self._release()
        for notice in notices:
            if notice not in self._notices:
                self._notices.add(notice)
                notify(notice)
        self._go_on()

    def _checked(self, outputs: object, designs: object) -> tuple[list[Told], list[str]]:
        """All that can refuse a call to ``tell``. It changes nothing."""
        session, requests = self._session, self._session.requests
        unsent = {request.number: request.key for request in requests.unsent}
        out = {n: request.key for n, request in requests.waiting.items() if n not in unsent}
        # The journal also has designs that were handed out, but that today's budget leaves out.
        earlier = session.history.run.asked
        legal = session.encoding.genes_of(list(earlier.values()))[1]
        keys = out | dict(itertools.compress(earlier.items(), legal)) | unsent
        handed_out = [number for number in keys if number not in unsent]
        run = RunDesigns(keys, handed_out, self._last_ask, cache(session.history.table.answered))
        try:
            told, notices = told_outcomes(
                outputs, designs, session.problem, run, reuse=session.options.reuse
            )
            scorer = session.scorer.on_trial()
            for each in told:
                try:
                    scorer.check_lengths([each.outcome.outputs or {}])
                except InputError as error:
                    raise InputError(f"{each.place}: {error}") from None
        except InputError as error:
            raise InputError(f"{error}. Nothing was taken") from None
        return told, notices

    def _take(self, told: list[Told]) -> None:
        session, requests = self._session, self._session.requests
        numbers = {each.number for each in told}
        requests.unsent = deque(each for each in requests.unsent if each.number not in numbers)
        asked = {number: request.key for number, request in requests.waiting.items()}
        for each in sorted(told, key=lambda each: asked.get(each.number or 0) != each.key):
            if each.number and asked.get(each.number) == each.key:
                session.answer(requests.waiting[each.number], each.outcome)
            else:
                session.add_unasked(each.key, each.outcome, each.number)
        for each in told:  # last, since a warning may be set to raise
            session.saw(Observations(booleans=booleans_in(each.given, self._blind_to_booleans)))

    def result(self) -> Result:
        """The result so far.

        Returns:
            The front of all that has been told, with the run's counts.
        """
        with own_random_state():
            return self._session.final_result()

    def close(self) -> None:
        """Release the journal. After that, only ``result`` may be called."""
        self._closed = True
        self._release()

    def _release(self) -> None:
        with contextlib.suppress(InputError):  # a journal that was changed must still be closed
            self._session.history.not_replayed()  # read now, for result()
        self._session.close()

    def __enter__(self) -> Self:
        for path in [path for path, optimizer in _unattended.items() if optimizer is self]:
            del _unattended[path]
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    @contextlib.contextmanager
    def _running(self) -> Iterator[None]:
        try:
            with own_random_state():
                yield
        except BaseException:
            self.close()
            raise
        if self.done:
            self._release()

    def _go_on(self) -> None:
        with self._running():
            while not self._session.done and not self._session.requests.waiting:
                self._session.advance()

    def _check_open(self, call: str) -> None:
        if self._closed:
            raise InputError(
                f"{call} was called, but this Optimizer is closed, or a newer one has its journal: "
                "call result(), or open another on the journal"
            )
