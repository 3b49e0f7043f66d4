"""Designs from when the loop proposes them until it takes their outcomes."""

from collections import deque
from dataclasses import dataclass, field
from typing import Any

from ..formulation.outcomes import Outcome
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
    outcome: Outcome | None = None
    written: Written | None = None
    """Its line in the journal."""
    twins: list["Request"] = field(default_factory=list)
    """Later requests for the same design, which will share its outcome."""


class Requests:
    """The requests that the loop has not had back. With ``merging``, equal designs go out once."""

    def __init__(self, *, merging: bool) -> None:
        self.all: list[Request] = []
        self.waiting: dict[int, Request] = {}
        """Those that need an evaluation, by number."""
        self.unsent: deque[Request] = deque()
        """Those among them that nobody is evaluating."""
        self._firsts: dict[Key, Request] | None = {} if merging else None

    def add(self, request: Request, *, sent: bool = False) -> None:
        """Take a request, which may have its outcome already."""
        self.all.append(request)
        if request.outcome is not None:
            return
        if self._firsts is not None:
            first = self._firsts.setdefault(request.key, request)
            if first is not request:
                first.twins.append(request)
                return
        self.waiting[request.number] = request
        if not sent:
            self.unsent.append(request)

    def answer(self, request: Request, outcome: Outcome) -> None:
        """Give a waiting request and its twins their outcome."""
        for each in (request, *request.twins):
            each.outcome = outcome
        self._close(request)

    def withdraw_last(self) -> None:
        """Drop the last unsent request."""
        self._close(request := self.unsent.pop())
        self.all = [each for each in self.all if each is not request and each not in request.twins]

    def _close(self, request: Request) -> None:
        del self.waiting[request.number]
        if self._firsts is not None:
            del self._firsts[request.key]

    @property
    def answered(self) -> list[Request]:
        """Those with an outcome, in the order proposed."""
        return [request for request in self.all if request.outcome is not None]

    def take_answered(self) -> list[Request]:
        """Remove and return the :attr:`answered`."""
        answered = self.answered
        self.all = [request for request in self.all if request.outcome is None]
        return answered
