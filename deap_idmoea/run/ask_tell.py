"""Ask and tell: the same run as ``optimize``, with the evaluating left to the caller."""

import contextlib
import os
import weakref
from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, Self

from ..algorithms import Stop
from ..errors import InputError, whole_number
from ..evaluations.initial import Initial, key_in
from ..evaluations.known import Known
from ..formulation.loading import get_problem
from ..formulation.outcomes import Failure, Outcome, failure_of
from ..formulation.preparing import fresh
from ..formulation.problem import Problem, cheap_outputs_of
from ..formulation.variables import Key, described
from ..results.design import Design
from ..results.result import Result
from .cautions import blind_to_booleans, booleans_in
from .evaluating.evaluator import Observations, evaluate_here
from .matching import Matcher, carried_by, in_order_told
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
    """Hands out designs and takes their outputs. The options are those of ``optimize``.

    With a journal, a new ``Optimizer`` in any process goes on where the last one stopped, and
    knows which designs were handed out.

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
        self._asked: list[Request] = []
        self._closed = False
        with own_random_state():
            self._session = Session(get_problem(problem), algorithm, options)
        self._blind_to_booleans = blind_to_booleans(self._session.problem)
        take_over(journal)
        with self._running():
            self._session.begin(evaluate_here(self._session.problem))
        self._go_on()
        if journal is not None:
            _unattended[os.path.realpath(journal)] = self

    @property
    def done(self) -> bool:
        """Whether a stop rule has ended the run."""
        return self._session.done

    def ask(self, n: int | None = None) -> list[dict[str, Any]]:
        """The designs to evaluate next; the same ones until they are told.

        With ``n``, up to that many that were not handed out before. There are fewer near the end
        of the budget and, unless the run is asynchronous, at the end of a generation.
        """
        self._check_running("ask")
        session, new = self._session, list[Request]()
        count = len(session.requests.unsent) if n is None else whole_number("n", n, 0)
        with self._running():
            while len(new) < count and (request := session.take()) is not None:
                new.append(request)
            session.history.asked(new)
        self._asked = list(session.requests.waiting.values()) if n is None else new
        return [fresh(request.design) for request in self._asked]

    def tell(
        self,
        outputs: Iterable[Mapping[str, Any] | BaseException | None],
        designs: Iterable[Mapping[str, Any] | Design] | None = None,
    ) -> None:
        """Give the outputs of some designs, with None or an exception for a failure.

        ``designs`` may be any of the open ones in any order, or designs that were never asked
        for. Without it, the outputs are those of the last ``ask``: in its order, unless they
        carry the variables too.
        """
        self._check_running("tell")
        rows = _listed(outputs, "a list of dicts of outputs, one per design")
        targets = self._targets(rows, designs)
        outcomes = [self._outcome(n, *each) for n, each in enumerate(zip(rows, targets), 1)]
        self._asked = []
        session = self._session
        told = set(map(id, targets))
        session.requests.unsent = deque(r for r in session.requests.unsent if id(r) not in told)
        with self._running():
            for target, outcome in zip(targets, outcomes):
                if isinstance(target, Request):
                    session.answer(target, outcome)
                else:
                    session.volunteer(target, outcome)
        self._go_on()

    def result(self) -> Result:
        """The result so far."""
        return self._session.result()

    def close(self) -> None:
        """Release the journal before the run is done."""
        self._closed = True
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
            self.close()

    def _go_on(self) -> None:
        with self._running():
            while not self._session.done and not self._session.requests.waiting:
                self._session.advance()

    def _check_running(self, call: str) -> None:
        if self.done or self._closed:
            state = "done" if self.done else "closed, or a newer one has its journal"
            raise InputError(f"{call} was called, but the run is {state}: call result()")

    def _targets(self, rows: list[Any], designs: object) -> list[Request | Key]:
        problem, requests = self._session.problem, self._session.requests
        if designs is not None:
            return self._named(_listed(designs, "designs as a list of dicts"), len(rows))
        unsent = set(requests.unsent)
        handed_out = [request for request in requests.waiting.values() if request not in unsent]
        for asked in (self._asked, handed_out) if self._asked else ():
            if len(rows) == len(asked):
                return list(in_order_told(problem, rows, asked))
        titles = problem.internals.encoding.titles
        carried = [carried_by(row, problem) if isinstance(row, Mapping) else {} for row in rows]
        if rows and all(len(each) == len(titles) for each in carried):
            claimed = Matcher(problem, handed_out, titles).claim_all(carried)
            if None not in claimed:
                return [request for request in claimed if request]
        if not self._asked:
            raise InputError(
                "tell was called twice, or before ask: call ask for the next designs, "
                "or name those told with designs="
            )
        raise InputError(
            f"tell got {len(rows)} outputs, but ask gave {len(self._asked)} designs: "
            "to tell only some, name them with designs="
        )

    def _named(self, given: list[Any], count: int) -> list[Request | Key]:
        session, problem = self._session, self._session.problem
        if len(given) != count:
            raise InputError(f"tell got {count} outputs for {len(given)} designs")
        places = [f"tell, design {number}" for number in range(1, count + 1)]
        titles = session.encoding.titles
        designs = [
            dict(zip(titles, key_in(g, problem, p, bounded=False))) for g, p in zip(given, places)
        ]
        unsent = set(session.requests.unsent)
        waiting = sorted(session.requests.waiting.values(), key=unsent.__contains__)
        claimed = Matcher(problem, waiting, titles).claim_all(designs)
        targets: list[Request | Key] = []
        told = {request.key for request in [*claimed, *session.requests.answered] if request}
        for design, place, request in zip(designs, places, claimed):
            if request is None:
                key = key_in(design, problem, place)
                if session.options.reuse and (key in told or session.history.has(key)):
                    raise InputError(
                        f"{place}: {described(design)} was told already. Nothing was taken"
                    )
                told.add(key)
            targets.append(request or key)
        return targets

    def _outcome(self, number: int, given: object, target: Request | Key) -> Outcome:
        session, problem = self._session, self._session.problem
        if given is None:
            return Outcome(None, Failure("told as failed", "tell got None for this design"))
        if isinstance(given, BaseException):
            return Outcome(None, failure_of(given))
        design = (
            target.design if isinstance(target, Request) else session.encoding.design_of(target)
        )
        cheap = cheap_outputs_of(problem, design or {})
        try:
            session.check_lengths(
                outcome := Outcome(problem.internals.required.checked(given, cheap))
            )
        except InputError as error:
            raise InputError(f"tell, design {number}: {error}. Nothing was taken") from None
        session.saw(Observations(booleans=booleans_in(given, self._blind_to_booleans)))
        return outcome


def _listed(given: object, wanted: str) -> list[Any]:
    if isinstance(given, Mapping | str) or not isinstance(given, Iterable):
        raise InputError(f"tell takes {wanted}")
    return list(given)
