"""Ask and tell: the same run as ``optimize``, with the evaluating left to the caller."""

import contextlib
import os
import weakref
from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, Self

from ..errors import InputError, whole_number
from ..formulation.hooks import fresh
from ..formulation.loading import get_problem
from ..formulation.problem import Problem
from ..results.design import Design
from ..results.result import Result
from ..sources.known import Initial, Known
from ..sources.locating import Locator
from ..sources.reconciling import TellPlan
from ..sources.row_outcomes import Told
from ..sources.telling import plan_for_call, plan_for_cancel
from ..stopping import Stop
from ..storage.folders import same_folder_after
from ..trials.lengths import HOW_TO_CHANGE, LengthError, Lengths, about_new_length
from ..trials.trial import TrialState
from .cautions import blind_to_booleans, booleans_in
from .evaluating.evaluator import Observations, evaluate_here
from .options import Algorithm, Options
from .seeding import own_random_state
from .session import Session
from .session_result import final_result_of, needs_the_log

_unattended: "weakref.WeakValueDictionary[str, Optimizer]" = weakref.WeakValueDictionary()
"""By their journal's path, the open optimizers that no ``with`` will close."""


def close_earlier_optimizer(journal: str | os.PathLike[str] | None) -> None:
    """Close the optimizer that an earlier run of a notebook's cell left on this journal."""
    if journal is not None and (earlier := _unattended.pop(os.path.realpath(journal), None)):
        earlier.close()


@contextlib.contextmanager
def refusing() -> Iterator[None]:
    """Say of any ``InputError`` inside that the run is as it was."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{error}. Nothing was taken") from None


class Optimizer:
    """Hands out designs and takes their outputs, for evaluations that are made elsewhere.

    With a journal, a new ``Optimizer`` in any process goes on where the last one stopped, and
    knows which designs were handed out. ``help(optimize)`` says more of each option.

    Args:
        problem: A ``Problem``, which needs no ``evaluate``, or anything that ``get_problem`` takes.
        algorithm: The name of a preset, as in ``make_toolbox``; a toolbox; or a function from
            problem to toolbox.
        seed: The same seed and the same outputs give the same run.
        population: The population's size; for "boundary", its size at the start.
        stop: A rule, a function of the ``RunState``, or a list; the first to fire ends the run.
        operators: "deap" for DEAP's own three operators, "numpy" for their faster equivalents.
        batch: The children in each step of "boundary" and "surrogate".
        front_size: The most designs on the front.
        initial: Designs to hand out first.
        known: Evaluations made elsewhere, which are trusted and cost no budget.
        guide: Evaluations of a like simulator, which teach the models but never reach the front.
        journal: A file that records what was asked and told.
        reuse: False lets a design be asked and told more than once, and judges it by the mean.
        stale: What to do with a journal whose answers are no longer true: "refuse", "keep", make
            them a "guide", or in any case start a "fresh" one.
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

    _in_lab = False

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
        guide: Known | None = None,
        journal: str | os.PathLike[str] | None = None,
        reuse: bool = True,
        stale: str = "refuse",
        asynchronous: bool = False,
    ) -> None:
        options = Options.among(locals(), on_error="skip", revisable=True, in_lab=self._in_lab)
        self._last_ask: list[int] = []
        self._closed = False
        self._released_result: Result | None = None
        """The result, if it had to be read from the journal before that was released."""
        with own_random_state():
            self._session = Session(get_problem(problem), algorithm, options)
        weakref.finalize(self, self._session.close)  # one that is dropped must not hold its journal
        self._blind_to_booleans = blind_to_booleans(self._session.problem)
        close_earlier_optimizer(journal)
        with self._running(), same_folder_after():
            self._session.begin(evaluate_here(self._session.problem))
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
        session, new = self._session, list[int]()
        count = len(session.schedule.unsent) if n is None else whole_number("n", n, 0)
        with self._running():
            while len(new) < count and (number := session.take()) is not None:
                new.append(number)
            if asked := [(each, session.schedule.waiting[each]) for each in new]:
                session.trials.note("asked", asked)
        self._last_ask = list(session.schedule.waiting) if n is None else new
        if count and not self._last_ask and not self.done:
            session.notify([self._why_nothing_to_ask()])
        return [fresh(session.schedule.designs[number]) for number in self._last_ask]

    def _why_nothing_to_ask(self) -> str:
        session = self._session
        if not session.setup.budget.room(1, session.committed):
            reason = "hold the rest of the budget"
        elif session.problem.noisy and session.options.asynchronous:
            reason = "must be told before the result can be confirmed"
        elif not session.options.asynchronous:
            reason = "must be told before the next generation, unless the run is asynchronous"
        else:
            reason = "are all that is left before the run ends"
        return (
            f"There is no new design to ask for. The open ones ({len(session.schedule.waiting)}) "
            f"{reason}. ask() gives them again: tell or cancel them."
        )

    def tell(
        self,
        outputs: Iterable[Mapping[str, Any] | BaseException | None] | Known,
        designs: Iterable[Mapping[str, Any] | Design] | Initial | None = None,
        *,
        replace: bool = False,
        partial: bool = False,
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
            replace: Whether these outputs supersede all that were told of their designs before.
                A correction costs no budget.
            partial: Whether some outputs may be missing. The models use those that there are, and
                the design stays open until the rest are told.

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
        with self._reopened():
            with refusing():
                locator, last = self._locator(), self._last_ask
                plan = plan_for_call(
                    outputs, designs, locator, last, replace=replace, partial=partial
                )
                self._check_lengths(plan)
            self._last_ask = []
            self._take(plan)
        self._go_on()

    def cancel(self, designs: Iterable[Mapping[str, Any] | Design] | Initial) -> None:
        """Give up some open designs. They cost no budget, and are neither failures nor asked again.

        Args:
            designs: Their variables, as ``ask`` gave them or rounded.

        Raises:
            InputError: One of them was told, or never asked for. Then none is cancelled.

        >>> optimizer = Optimizer("two_bar_truss", seed=1)
        >>> optimizer.cancel(unwanted := optimizer.ask(2))
        >>> any(design in unwanted for design in optimizer.ask())
        False
        """
        self._check_open("cancel")
        with self._reopened():
            plan = plan_for_cancel(designs, self._locator())
            self._last_ask = [number for number in self._last_ask if number not in plan.cancelled]
            self._take(plan)
        self._go_on()

    def _locator(self) -> Locator:
        schedule = self._session.schedule
        return Locator(self._session.trials, schedule.waiting, schedule.unsent)

    def _check_lengths(self, plan: TellPlan) -> None:
        """Refuse an array whose length has changed, unless ``stale`` keeps the earlier ones."""
        options, before = self._session.options, self._session.scorer.lengths
        lengths = Lengths({} if options.journal and options.stale == "keep" else before)
        for each in plan.told:
            try:
                lengths.check(each.outcome.all_outputs, self._session.needed)
            except LengthError as error:
                advice = f". {HOW_TO_CHANGE}" if options.journal else ""
                raise InputError(f"{each.row.place}: {error}{advice}") from None
        plan.new_lengths = {name: n for name, n in lengths.items() if before.get(name, n) != n}

    def _take(self, plan: TellPlan) -> None:
        """Store what some rows bring, and give their notices."""
        session, run = self._session, self._session.trials.run
        with self._running():
            self._store(plan.told, plan.new_lengths)
            closed = TrialState.DONE, TrialState.CANCELLED
            still_open = [n for n in dict.fromkeys(plan.cancelled) if run.state_of(n) not in closed]
            session.cancel(still_open)
            for each in plan.told:  # last, since a warning may be set to raise
                booleans = booleans_in(each.row.outputs, self._blind_to_booleans)
                session.saw(Observations(booleans=booleans))
        session.notify(plan.notices)

    def _store(self, told: list[Told], new_lengths: Mapping[str, int]) -> None:
        """What corrects an evaluation, or lies outside the bounds, makes the search start again."""
        session, schedule = self._session, self._session.schedule
        numbers, waiting = {each.number for each in told}, dict(schedule.waiting)
        schedule.unsent = deque(number for number in schedule.unsent if number not in numbers)
        legal, amendments = session.encoding.genes_of([each.key for each in told])[1], []
        in_order = sorted(zip(told, legal), key=lambda p: waiting.get(p[0].number or 0) != p[0].key)
        for output, length in new_lengths.items():
            session.trials.note("length", output=output, length=length)
            session.notify([about_new_length(output, length)])
        for each, is_legal in in_order:
            corrects = any(trial.state is TrialState.DONE for trial in each.replaces)
            if new_lengths or corrects or not is_legal:
                amendments.append(each)
            elif each.number and waiting.get(each.number) == each.key:
                session.answer(each.number, each.outcome, each.replaces)
            else:
                session.add_unasked(each)
        for each in amendments:
            session.amend(each)
        if new_lengths:
            session.trials.read()
        if amendments:
            session.start_again()

    def result(self) -> Result:
        """The result so far.

        Returns:
            The front of all that has been told, with the run's counts.
        """
        with own_random_state():
            return self._released_result or final_result_of(self._session)

    def close(self) -> None:
        """Release the journal. After that, only ``result`` may be called."""
        self._closed = True
        self._release()

    def _release(self) -> None:
        session = self._session
        with contextlib.closing(session), contextlib.suppress(InputError):  # it may be changed
            if session.has_open_journal and needs_the_log(session):
                self._released_result = final_result_of(session)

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

    @contextlib.contextmanager
    def _reopened(self) -> Iterator[None]:
        """A run that is done has released its journal, and takes it again for one call."""
        try:
            if self.done:
                self._session.reopen()
                self._released_result = None
            yield
        finally:
            if self.done:
                self._release()

    def _go_on(self) -> None:
        with self._running():
            while not self._session.done and not self._session.schedule.waiting:
                self._session.advance()

    def _check_open(self, call: str) -> None:
        if self._closed:
            raise InputError(
                f"{call} was called, but this Optimizer is closed, or a newer one has its journal: "
                "call result(), or open another on the journal"
            )
