"""Which of the search's children are being evaluated. It holds no fact that outlasts them."""

from collections import deque
from typing import Any

from ..formulation.outcomes import Evaluation
from ..formulation.variables import Key
from ..tools.individuals import Individual


class Schedule:
    """The individuals that the search waits for, all by the numbers of their trials.

    Attributes:
        individuals: All of them, in the order proposed.
        answered: The evaluations of those that have one.
        waiting: The keys of those that need one.
        designs: The same designs, as ``evaluate`` takes them.
        unsent: Those of them that nobody is evaluating.
    """

    def __init__(self) -> None:
        self.individuals: dict[int, Individual] = {}
        self.answered: dict[int, Evaluation] = {}
        self.waiting: dict[int, Key] = {}
        self.designs: dict[int, dict[str, Any]] = {}
        self.unsent: deque[int] = deque()
        self._same: dict[Key, list[int]] = {}
        """By design, the one that waits, and then its twins that will share its evaluation."""

    def add(
        self,
        number: int,
        individual: Individual,
        key: Key,
        design: dict[str, Any],
        sent: bool,
        *,
        merging: bool,
    ) -> None:
        """Take one that needs an evaluation. With ``merging``, equal designs go out once.

        One that was ``sent`` already is a measurement in its own right.
        """
        self.individuals[number] = individual
        if merging and self._same.setdefault(key, [number])[0] != number and not sent:
            self._same[key].append(number)
            return
        self.waiting[number], self.designs[number] = key, design
        if not sent:
            self.unsent.append(number)

    def add_answered(self, number: int, individual: Individual, evaluation: Evaluation) -> None:
        """Take one that has its evaluation already."""
        self.individuals[number], self.answered[number] = individual, evaluation

    def finish(self, number: int, evaluation: Evaluation) -> list[int]:
        """Give a waiting one and its twins their evaluation, and return the twins."""
        twins = self._close(number)
        for each in (number, *twins):
            self.answered[each] = evaluation
        return twins

    def drop(self, number: int) -> None:
        """Forget one and its twins, if it is waiting."""
        if number in self.waiting:
            if number in self.unsent:
                self.unsent.remove(number)
            for each in (number, *self._close(number)):
                del self.individuals[each]

    def _close(self, number: int) -> list[int]:
        key, _ = self.waiting.pop(number), self.designs.pop(number)
        is_first = key in self._same and self._same[key][0] == number
        return self._same.pop(key)[1:] if is_first else []

    def forget_answered(self) -> None:
        """Forget those that have their evaluation."""
        for number in self.answered:
            del self.individuals[number]
        self.answered = {}
