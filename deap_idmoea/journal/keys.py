"""The variables in a journal's lines as keys of today's problem, which may have other variables."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from ..formulation.designs import Dropped, earlier_values
from ..formulation.encoding import Encoding
from ..formulation.variables import Key


class Keys:
    """Reads and writes designs, and takes note of the evaluations that it can't read."""

    def __init__(self, encoding: Encoding, constants: Mapping[str, Any]) -> None:
        self.constants = constants
        """The variables that the problem no longer has, if each had one value throughout."""
        self._titles, self._title_set = encoding.titles, set(encoding.titles)
        self._was = earlier_values(encoding)
        self.dropped = Dropped()
        self.lacking: dict[str, None] = {}
        """The variables that some evaluations lack, and that have no ``was``."""
        self.passed_over = 0
        """How many evaluations worked, but have other variables than the problem."""

    def key(self, variables: Mapping[str, Any]) -> Key | None:
        """The key of a stored design; None if it is no design of today's problem."""
        if variables.keys() != self._title_set:
            variables = {**self._was, **variables}
            others = {name: x for name, x in variables.items() if name not in self._title_set}
            if not (
                variables.keys() >= self._title_set and others.items() <= self.constants.items()
            ):
                return None
        return tuple(map(variables.get, self._titles))

    def pass_over(self, record: Mapping[str, Any]) -> None:
        """Take note of an evaluation that has no :meth:`key`."""
        variables, worked = self._was | record["variables"], "failure" not in record
        self.passed_over += worked
        if variables.keys() > self._title_set:
            self.dropped.note({n: x for n, x in variables.items() if n not in self._title_set})
        elif worked:
            self.lacking |= dict.fromkeys(name for name in self._titles if name not in variables)

    def variables(self, key: Key) -> dict[str, Any]:
        """A design as a line has it."""
        return dict(zip(self._titles, key))

    def numbered(self, designs: Iterable[Any]) -> Iterator[tuple[int, Key]]:
        """The numbers and keys in an event's list of designs."""
        return ((n, key) for n, design in designs if (key := self.key(design)) is not None)

    def as_event(self, designs: Iterable[tuple[int, Key]]) -> list[Any]:
        """Numbers and keys as an event lists them."""
        return [[number, self.variables(key)] for number, key in designs]
