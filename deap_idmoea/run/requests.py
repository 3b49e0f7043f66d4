"""Designs from when the loop proposes them until it takes their evaluations."""

from collections import deque
from dataclasses import dataclass, field
from typing import Any

from ..formulation.outcomes import Evaluation
from ..formulation.variables import Key
from ..journal.journal import Written
from ..tools.individuals import Individual


@dataclass(slots=True, eq=False)
class Request:
    """One design, with its number in the run."""

    number: int
    individual: Individual
    design: dict[str, Any]
    key: Key
    evaluation: Evaluation | None = None
    written: Written | None = None
    """Its line in the journal."""
    twins: list["Request"] = field(default_factory=list)
    """Later requests for the same design, which will share its evaluation."""


class Requests:
    """The requests that the loop has not had back. With ``merging``, equal designs go out once."""

    def __init__(self, *, merging: bool) -> None:
        self.all: list[Request] = []
        self.waiting: dict[int, Request] = {}
        """The requests that need an evaluation, by number."""
        self.unsent: deque[Request] = deque()
        """The waiting requests that nobody is evaluating."""
        self._firsts: dict[Key, Request] | None = {} if merging else None

    def add(self, request: Request, *, sent: bool = False) -> None:
        """Take a request, which may have its evaluation already."""
        self.all.append(request)
        if request.evaluation is not None:
            return
        if self._firsts is not None:
            first = self._firsts.setdefault(request.key, request)
            if first is not request:
                first.twins.append(request)
                return
        self.waiting[request.number] = request
        if not sent:
            self.unsent.append(request)

    def add_instead(self, request: Request) -> None:
        """Take a request that is about to be answered, in place of any with the same number."""
        self.cancel(request.number)
        self.add(request, sent=True)

    def answer(self, request: Request, evaluation: Evaluation) -> None:
        """Give a waiting request and its twins their evaluation."""
        for each in (request, *request.twins):
            each.evaluation = evaluation
        self._close(request)

    def cancel(self, number: int) -> None:
        """Drop the request with this number, if it is waiting."""
        if request := self.waiting.get(number):
            self.unsent = deque(each for each in self.unsent if each is not request)
            self._withdraw(request)

    def withdraw_last(self) -> None:
        """Drop the last unsent request."""
        self._withdraw(self.unsent.pop())

    def _withdraw(self, request: Request) -> None:
        self._close(request)
        self.all = [each for each in self.all if each is not request and each not in request.twins]

    def _close(self, request: Request) -> None:
        del self.waiting[request.number]
        if self._firsts is not None:
            del self._firsts[request.key]

    @property
    def answered(self) -> list[Request]:
        """The requests that have their evaluation, in the order proposed."""
        return [request for request in self.all if request.evaluation is not None]

    def take_answered(self) -> list[Request]:
        """Remove and return the :attr:`answered`."""
        answered = self.answered
        self.all = [request for request in self.all if request.evaluation is None]
        return answered
