"""Where each design's lines are in a journal, and which of them answer it."""

from collections.abc import Iterator

from ..formulation.outcomes import State
from .runs import Entry


class AnswerIndex:
    """The offsets of the lines of each entry. One that worked overrules those that failed."""

    def __init__(self) -> None:
        self._firsts: dict[Entry, int] = {}
        self._repeats: dict[Entry, list[int]] = {}
        self.failed: dict[Entry, None] = {}
        self.incomplete: dict[Entry, list[int]] = {}
        """The lines that lack a needed output, and so are no answer."""
        self.forgotten: set[Entry] = set()
        """The entries whose failure is to be tried again."""

    def add(self, entry: Entry, start: int, state: State) -> None:
        """Take in the line at offset ``start``."""
        if state is State.INCOMPLETE:
            self.incomplete.setdefault(entry, []).append(start)
        elif self.has_success(entry):
            if state is State.COMPLETE:
                self._repeats.setdefault(entry, []).append(start)
        elif state is State.COMPLETE:
            self._firsts[entry] = start
            self.failed.pop(entry, None)
        else:
            self._firsts[entry], self.failed[entry] = start, None

    def remove(self, entry: Entry) -> None:
        """Drop all the lines of an entry."""
        for lines in (self._firsts, self._repeats, self.failed, self.incomplete):
            lines.pop(entry, None)

    def forget(self, entry: Entry) -> None:
        """Drop an entry's failure."""
        del self.failed[entry], self._firsts[entry]
        self.forgotten.add(entry)

    def answers(self, entry: Entry) -> list[int]:
        """The lines that an entry is judged by."""
        return [self._firsts[entry], *self._repeats.get(entry, ())] if entry in self._firsts else []

    def lines(self, entry: Entry) -> list[int]:
        """Those lines, and the incomplete ones."""
        return sorted([*self.answers(entry), *self.incomplete.get(entry, ())])

    def __iter__(self) -> Iterator[Entry]:
        """The entries that have any line."""
        return iter(self._firsts | self.incomplete)

    def has_answer(self, entry: Entry) -> bool:
        """Whether a design has an evaluation, even a failed one."""
        return entry in self._firsts

    def has_success(self, entry: Entry) -> bool:
        """Whether a design has outputs that today's problem can use."""
        return entry in self._firsts and entry not in self.failed

    def is_repeated(self, entry: Entry) -> bool:
        """Whether a design has more than one such measurement."""
        return entry in self._repeats

    @property
    def holds_outputs(self) -> bool:
        """Whether any evaluation worked."""
        return len(self._firsts) > len(self.failed) or bool(self.incomplete)
