"""What a run keeps of its evaluations, in bounded memory and at next to no cost on the way."""

import copy
import itertools
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np

from ..errors import InputError
from ..formulation.definition import Definition, output_names, variables_of
from ..formulation.encoding import Encoding
from ..formulation.outcomes import Failure
from ..formulation.variables import Key, described
from ..pareto.arrays import Floats, Indices, Mask
from ..storage.formats import plain
from .batch import Batch
from .columns import Columns, LongOutputs, joined_columns, named_and_further, width_of
from .lengths import Lengths
from .provenance import MOST_FAILED, FailedDesign, JournalStamp, Provenance, Signature
from .replicates import Measurements, design_id, differing_replicates, mean_outputs
from .thinning import Loss, room_for, thinned
from .timeline import Convergence, Timeline

Designs: TypeAlias = Sequence[tuple[Mapping[str, Any], Mapping[str, Any]]]
"""Some designs, each as its variables and its outputs."""

_BACKLOG = 3
"""Evaluations wait unthinned up to this many times the number that is kept, which spares most
runs any thinning while they go."""
_MOST_PARTS = 2000
"""The most generations that may wait. Each takes a kilobyte of memory, however small it is."""


class _Part(NamedTuple):
    genes: Floats
    outputs: Columns
    numbers: Sequence[int]
    failed: Collection[int]
    spent: float
    means: Mapping[int, Measurements]


class Record:
    """The evaluations that did not fail, thinned when they are too many, and their timeline.

    Of outputs that the problem does not name, it has the single numbers and the short texts. A
    design that was measured more than once with different outputs has one row, with their means.
    """

    def __init__(self, definition: Definition, encoding: Encoding | None = None) -> None:
        self.encoding = encoding or Encoding(variables_of(definition))
        self._kept = Batch(definition, np.empty((0, self.encoding.width)), {})
        self._loss, self._timeline = Loss.NOTHING, Timeline()
        self._convergence: Convergence | None = None
        self._parts: list[_Part] = []
        self._waiting, self._room = 0, 0
        self._replicates: dict[bytes, Measurements] = {}
        """By design, the measurements behind each row that is a mean."""
        self._revised = False
        self.named = output_names(definition)
        self.long_outputs = LongOutputs(self.encoding, self.named)
        self.checked: list[str] | None = None
        """The outputs that came from ``check`` in every evaluation; None if that is not known."""
        self.simulator: Signature | None = None
        """Of the ``evaluate`` that made them. It is not stored."""
        self.noise_seen: str | None = None
        """In words, a sign of noise that the problem does not declare."""
        self.verified: Mapping[str, Any] | None = None
        """What is shown of the run's latest verification, which is stored apart."""
        self.provenance = Provenance()
        self.journal: JournalStamp | None = None
        """None if that is not known, as in a result that release 1.2 saved."""

    def folder_of(self, variables: Floats) -> str | None:
        """The kept folder of the design with a row's variables."""
        return self.provenance.folders.get(design_id(variables))

    def mark_initial(self, keys: Sequence[Key]) -> None:
        """Note the designs that the user gave to start from."""
        numbers = self.encoding.numbers(self.encoding.genes_of(keys)[0]) if keys else ()
        self.provenance = replace(self.provenance, initial=frozenset(map(design_id, numbers)))

    def mark_initial_as_in(self, other: Self) -> None:
        """The same from another record of the run, since a journal does not note those designs."""
        self.provenance = replace(self.provenance, initial=other.provenance.initial)

    @property
    def definition(self) -> Definition:
        """The problem whose evaluations these are."""
        return self._kept.definition

    def add(
        self,
        genes: Floats,
        outputs: Columns,
        numbers: Sequence[int],
        failed: Mapping[int, Failure],
        spent: float | None = None,
        means: Mapping[int, Measurements] | None = None,
        returned: Callable[[int], Mapping[str, Any]] | None = None,
    ) -> None:
        """Take in some numbered evaluations, which ``spent`` that much budget: by default 1 each.

        ``means`` gives the measurements behind each row that is already a mean, and ``returned``
        the outputs that a failed row has all the same.
        """
        spent = len(genes) if spent is None else spent
        self._parts.append(_Part(genes, outputs, numbers, list(failed), spent, means or {}))
        if failed and (room := MOST_FAILED - len(self.provenance.failed)):
            rows = sorted(failed)[:room]
            more = (
                FailedDesign.of(
                    numbers[row], variables, failed[row], returned(row) if returned else {}
                )
                for row, variables in zip(rows, self.encoding.numbers(genes[rows]).tolist())
            )
            self.provenance = replace(self.provenance, failed=(*self.provenance.failed, *more))
        self._waiting += len(genes)
        if not self._room:
            self._room = room_for(len(self.definition["objectives"]), width_of(genes, outputs))
        if self._waiting > _BACKLOG * self._room or len(self._parts) > _MOST_PARTS:
            self._settle()

    def _waiting_rows(self) -> tuple[Batch, Mask, dict[int, Measurements]]:
        """The waiting parts as one table, which of its rows failed, and which are means."""
        parts = self._parts
        sizes = [len(part.genes) for part in parts]
        new = Batch(
            self.definition,
            self.encoding.numbers(np.concatenate([part.genes for part in parts])),
            joined_columns([part.outputs for part in parts], sizes),
            np.fromiter(itertools.chain(*(part.numbers for part in parts)), float),
        )
        failed: Mask = np.zeros(len(new), bool)
        means: dict[int, Measurements] = {}
        for start, part in zip(np.cumsum([0, *sizes]).tolist(), parts):
            if part.failed:
                failed[[start + row for row in part.failed]] = True
            means |= {start + row: each for row, each in part.means.items()}
        return new, failed, means

    def _settle(self) -> None:
        """Move the waiting parts into the table and the timeline."""
        if self._waiting:
            new, failed, means = self._waiting_rows()
            start, table = len(self._kept), self._kept.joined(new)
            kept = np.concatenate((np.ones(start, bool), ~failed))
            means = {start + row: each for row, each in means.items()}
            if groups := self._replicated(table, kept, means):
                table = self._averaged(table, groups, start, means)
                new = table.take(slice(start, None))
                kept[np.concatenate([rows[1:] for rows in groups])] = False
            sizes = [len(part.genes) for part in self._parts]
            each = [part.spent / max(1, size) for part, size in zip(self._parts, sizes)]
            self._timeline.add(new.costs, new.feasible & ~failed, failed, np.repeat(each, sizes))
            self._kept, loss = thinned(table.take(kept), self.provenance.are_initial)
            self._loss, self._convergence, self._room = max(self._loss, loss), None, 0
        self._parts, self._waiting = [], 0

    def _replicated(self, table: Batch, usable: Mask, means: Iterable[int]) -> list[Indices]:
        """For each design that has to be averaged, its usable rows."""
        rows = usable.nonzero()[0]
        outputs = np.hstack(list(map(table.entries, self.named)))
        found = [rows[each] for each in differing_replicates(table.variables[rows], outputs[rows])]
        self._revised |= bool(found)
        firsts = [*means, *(each[0] for each in found)]
        designs = {design_id(table.variables[row]) for row in firsts} | self._replicates.keys()
        groups: dict[bytes, list[int]] = {design: [] for design in designs}
        for row in rows.tolist() if groups else ():
            groups.get(design_id(table.variables[row]), []).append(row)
        return [np.array(each) for each in sorted(groups.values()) if each]

    def _averaged(
        self, table: Batch, groups: list[Indices], start: int, means: Mapping[int, Measurements]
    ) -> Batch:
        """The table with each group's mean in all its rows. The rows from ``start`` on are new."""
        outputs = {name: column.copy() for name, column in table.outputs.items()}
        for rows in groups:
            design = design_id(table.variables[rows[0]])
            measurements = [*self._replicates.get(design, ())]
            unseen = rows[rows >= start] if measurements else rows  # an old row is their mean
            for row in unseen.tolist():
                if row in means:
                    measurements = [*means[row]]
                else:
                    measurements.append(table.outputs_at(row))
            self._replicates[design], mean = measurements, mean_outputs(measurements)
            for name, column in outputs.items():
                fits = column.dtype == object or isinstance(mean.get(name), int | float | list)
                column[rows] = mean.get(name, np.nan) if fits else np.nan
        return replace(table, outputs=outputs)

    @property
    def revised(self) -> bool:
        """Whether a design came in again with other outputs, which outdates its first verdict."""
        return bool(self.replicates) and self._revised

    @property
    def replicates(self) -> list[tuple[dict[str, Any], Measurements]]:
        """The variables and the measurements of each design whose row is a mean."""
        if self._waiting and not self._replicates:  # most runs have none, and looking costs less
            new, failed, means = self._waiting_rows()
            table = self._kept.joined(new) if self._kept else new
            usable = np.concatenate((np.ones(len(self._kept), bool), ~failed))
            if not (means or self._replicated(table, usable, ())):
                return []
        self._settle()
        return [
            (self.encoding.design_with(np.frombuffer(design)), measurements)
            for design, measurements in self._replicates.items()
        ]

    def measurements_at(self, variables: Floats) -> Measurements:
        """Those behind the row of :attr:`evaluations` with these variables, if it is a mean."""
        return self._replicates.get(design_id(variables), ())

    def rows_of_means(self) -> list[int]:
        """The rows of :attr:`evaluations` that are means."""
        rows = enumerate(self.evaluations.variables)
        return [row for row, variables in rows if design_id(variables) in self._replicates]

    def snapshot(self) -> Self:
        """A copy that later evaluations do not reach."""
        twin = copy.copy(self)
        twin._parts, twin._timeline = [*self._parts], Timeline([*self._timeline.milestones])
        twin._replicates = dict(self._replicates)
        return twin

    @property
    def evaluations(self) -> Batch:
        """The evaluations that are kept, in their order."""
        self._settle()
        return self._kept

    @property
    def loss(self) -> Loss:
        """What thinning has left out of the evaluations."""
        self._settle()
        return self._loss

    @property
    def convergence(self) -> Convergence:
        """How the front grew, over all evaluations, kept or not."""
        self._settle()
        self._convergence = self._convergence or self._timeline.convergence()
        return self._convergence

    def stored(self) -> dict[str, Any]:
        """The record as plain data, for a result's file."""
        more: dict[str, Any] = {"loss": int(self.loss), "convergence": self.convergence._asdict()}
        if self.checked:
            more["checked"] = self.checked
        if self.noise_seen:
            more["noise"] = self.noise_seen
        if self._replicates:
            more["repeats"] = [
                [np.frombuffer(design).tolist(), plain(list(measurements))]
                for design, measurements in self._replicates.items()
            ]
        return self.evaluations.stored() | self.provenance.stored() | more

    @classmethod
    def from_stored(cls, definition: Definition, stored: Mapping[str, Any]) -> Self:
        """The inverse of :meth:`stored`."""
        record = cls(definition)
        record._kept, record._loss = Batch.from_stored(definition, stored), Loss(stored["loss"])
        record._convergence = Convergence(**stored["convergence"])
        record.checked, record.noise_seen = stored.get("checked"), stored.get("noise")
        record.provenance = Provenance.from_stored(stored)
        for numbers, measurements in stored.get("repeats", ()):
            record._replicates[design_id(numbers)] = measurements
        return record

    def table_of(self, designs: Designs) -> Batch:
        """Some designs in the record's form."""
        try:
            keys = [self.encoding.key_of(variables) for variables, _ in designs]
        except KeyError as error:
            raise InputError(f"the design has no variable {error}: is it this result's?") from None
        genes, legal = self.encoding.genes_of(keys)
        if not legal.all():
            illegal, _ = designs[int(legal.argmin())]
            raise InputError(f"{described(illegal)} is no design of this problem")
        columns = named_and_further([outputs for _, outputs in designs], self.named, Lengths())
        return Batch(self.definition, self.encoding.numbers(genes), columns)

    def stand_in(self, designs: Designs) -> None:
        """Hold just these designs, for a run whose evaluations were not kept."""
        self._kept, self._loss = self.table_of(designs), Loss.UNRECORDED
