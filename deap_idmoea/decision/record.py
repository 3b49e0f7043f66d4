"""What a run keeps of its evaluations, in bounded memory and at next to no cost on the way."""

import copy
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np

from ..errors import InputError
from ..formulation.definition import Definition, variables_of
from ..formulation.encoding import Encoding
from ..formulation.variables import described
from ..pareto.arrays import Floats, Mask
from .columns import Columns, joined_columns, named_and_further, width_of
from .convergence import Convergence, Timeline
from .evaluations import Evaluations
from .thinning import Loss, room_for, thinned

Designs: TypeAlias = Sequence[tuple[Mapping[str, Any], Mapping[str, Any]]]
"""The variables and the outputs of each."""

_BACKLOG = 3
"""This many times the evaluations that are kept may wait. Most runs so never thin while going."""
_MOST_PARTS = 2000
"""Generations that wait to become columns. Each costs a kilobyte, however small."""


class _Part(NamedTuple):
    genes: Floats
    outputs: Columns
    failed: Collection[int]
    spent: float


class Record:
    """The evaluations that did not fail, thinned when they are too many, and their timeline.

    Of outputs that the problem does not name, it has the single numbers and the short texts.
    """

    def __init__(self, definition: Definition, encoding: Encoding | None = None) -> None:
        self.encoding = encoding or Encoding(variables_of(definition))
        self._kept = Evaluations(definition, np.empty((0, self.encoding.width)), {})
        self._loss, self._timeline = Loss.NOTHING, Timeline()
        self._convergence: Convergence | None = None
        self._parts: list[_Part] = []
        self._waiting, self._room = 0, 0

    def add(
        self, genes: Floats, outputs: Columns, failed: Collection[int], spent: float | None = None
    ) -> None:
        """Take in some evaluations, which ``spent`` that much budget: by default 1 each."""
        self._parts.append(_Part(genes, outputs, failed, len(genes) if spent is None else spent))
        self._waiting += len(genes)
        self._room = self._room or room_for(
            len(self._kept.definition["objectives"]), width_of(genes, outputs)
        )
        if self._waiting > _BACKLOG * self._room or len(self._parts) > _MOST_PARTS:
            self._settle()

    def _settle(self) -> None:
        parts, self._parts, self._waiting = self._parts, [], 0
        if not sum(sizes := [len(part.genes) for part in parts]):
            return
        new = Evaluations(
            self._kept.definition,
            self.encoding.numbers(np.concatenate([part.genes for part in parts])),
            joined_columns([part.outputs for part in parts], sizes),
        )
        failed: Mask = np.zeros(len(new), bool)
        for start, part in zip(np.cumsum([0, *sizes]).tolist(), parts):
            failed[[start + row for row in part.failed]] = True
        spent = np.repeat([part.spent / max(1, size) for part, size in zip(parts, sizes)], sizes)
        self._timeline.add(new.costs, new.feasible & ~failed, failed, spent)
        self._kept, loss = thinned(self._kept.joined(new.take(~failed)))
        self._loss, self._convergence, self._room = max(self._loss, loss), None, 0

    def snapshot(self) -> Self:
        """A copy that later evaluations do not reach."""
        twin = copy.copy(self)
        twin._parts, twin._timeline = [*self._parts], Timeline([*self._timeline.milestones])
        return twin

    @property
    def evaluations(self) -> Evaluations:
        """Those that are kept, in their order."""
        self._settle()
        return self._kept

    @property
    def loss(self) -> Loss:
        """What they lack."""
        self._settle()
        return self._loss

    @property
    def convergence(self) -> Convergence:
        """Of all evaluations, kept or not."""
        self._settle()
        self._convergence = self._convergence or self._timeline.convergence()
        return self._convergence

    def stored(self) -> dict[str, Any]:
        """As plain data."""
        more = {"loss": int(self.loss), "convergence": self.convergence._asdict()}
        return self.evaluations.stored() | more

    @classmethod
    def from_stored(cls, definition: Definition, stored: Mapping[str, Any]) -> Self:
        """The inverse of :meth:`stored`."""
        record = cls(definition)
        record._kept, record._loss = (
            Evaluations.from_stored(definition, stored),
            Loss(stored["loss"]),
        )
        record._convergence = Convergence(**stored["convergence"])
        return record

    def table_of(self, designs: Designs) -> Evaluations:
        """Some designs in the record's form."""
        definition, encoding = self._kept.definition, self.encoding
        try:
            keys = [encoding.key_of(variables) for variables, _ in designs]
        except KeyError as error:
            raise InputError(f"the design has no variable {error}: is it this result's?") from None
        rows = [outputs for _, outputs in designs]
        named = [*definition["objectives"], *(c["output"] for c in definition["constraints"])]
        genes, legal = encoding.genes_of(keys)
        if not legal.all():
            raise InputError(
                f"{described(designs[int(legal.argmin())][0])} is no design of this problem"
            )
        numbers = encoding.numbers(genes)
        return Evaluations(definition, numbers, named_and_further(rows, named))

    def stand_in(self, designs: Designs) -> None:
        """Hold just these designs, for a run whose evaluations were not kept."""
        self._kept, self._loss = self.table_of(designs), Loss.UNRECORDED
