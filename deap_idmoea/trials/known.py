"""Measurements that were made elsewhere. They answer a design, but are no trials of the run."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ..formulation.outcomes import Outcome
from ..formulation.variables import Key
from .judge import Judge
from .lengths import Lengths


class KnownRow(NamedTuple):
    """One measurement in ``known``."""

    outcome: Outcome
    from_run: bool
    """Whether it is from a journal, a result or an export, and so may be in another source too."""
    place: str
    """Where its row is, in words."""


def not_among(
    key: Key, rows: Sequence[KnownRow], held: Sequence[Outcome], judge: Judge
) -> list[KnownRow]:
    """Those rows of a design that are no copies of the measurements already ``held``.

    A journal and its export have the same measurements, which must not count twice.
    """
    copies, further = Counter(judge.fingerprint(key, outcome) for outcome in held), []
    for row in rows:
        if copies and copies[found := judge.fingerprint(key, row.outcome)]:
            copies[found] -= 1
        else:
            further.append(row)
    return further


class KnownRows:
    """A run's ``known``.

    Attributes:
        whole: By design, the rows that have all their outputs, or have failed.
        partial: The designs and outcomes of the rows that lack an output, or have it with another
            than the run's ``lengths``.
        left_out: The places of the rows that copy a measurement which the run has withdrawn.
    """

    def __init__(
        self, rows: Mapping[Key, Sequence[KnownRow]], judge: Judge, lengths: Lengths
    ) -> None:
        self._judge = judge
        self.whole: dict[Key, list[KnownRow]] = {}
        self.partial: list[tuple[Key, Outcome]] = []
        for key, each in rows.items():
            for row in each:
                outdated = lengths.outdated(outputs := row.outcome.outputs or {})
                if outdated or row.outcome.partial:
                    rest = {name: x for name, x in outputs.items() if name not in outdated}
                    self.partial.append((key, row.outcome._replace(outputs=rest, partial=True)))
                else:
                    self.whole.setdefault(key, []).append(row)
        self.left_out: list[str] = []

    def __len__(self) -> int:
        return len(self.whole) + len(self.partial)

    def besides(self, key: Key, own: Sequence[Outcome]) -> list[Outcome]:
        """The known outcomes of a design, without the copies of the run's ``own``."""
        rows = self.whole.get(key, ())
        of_runs = not_among(key, [row for row in rows if row.from_run], own, self._judge)
        return [row.outcome for row in of_runs + [row for row in rows if not row.from_run]]

    def leave_out(self, key: Key, withdrawn: Outcome) -> None:
        """Drop the copies of a measurement."""
        rows = self.whole.get(key, [])
        kept = not_among(key, rows, [withdrawn] * len(rows), self._judge)
        self.left_out += [row.place for row in rows if row not in kept]
        if kept:
            self.whole[key] = kept
        else:
            self.whole.pop(key, None)
