"""Ask and tell through sheets, for ``idmoea ask`` and ``idmoea tell``."""

from collections.abc import Collection, Sequence
from typing import Any

from ..formulation.definition import by_columns
from ..formulation.measured import outputs_to_measure, own_title
from ..formulation.outputs import entries
from ..sources.row_outcomes import RowOutcomes
from ..sources.rows import Row
from ..sources.sheet import Returned, read_back
from ..sources.sheet_rows import Stored
from ..tables.titles import column_titles
from .ask_tell import Optimizer, refusing


class Lab(Optimizer):
    """An ``Optimizer`` with a journal, whose designs are known by their numbers."""

    _in_lab = True

    @property
    def open_numbers(self) -> list[int]:
        """The designs that were handed out, and are neither told in full nor cancelled."""
        return sorted(self._session.history.run.asked)

    def sheet(self, numbers: Sequence[int]) -> tuple[list[str], list[list[Any]]]:
        """The titles and the rows for some open designs, with any outputs that they have so far."""
        session, names = self._session, outputs_to_measure(self._session.problem)
        with self._reopened():
            lines = session.history.table.all_lines()
        judge = RowOutcomes(session.problem, partial=True)
        parts = [line for line in lines if line.outcome.partial]  # derive may read further ones
        lacking = filter(None, (judge.lacking(line.key, line.outcome) for line in parts))
        names, outputs = list(dict.fromkeys([*names, *lacking])), []
        for name in names:
            lengths = (len(entries((line.outcome.outputs or {}).get(name))) for line in lines)
            length = max(lengths, default=1)
            outputs += [f"{name}[{i}]" for i in range(length)] if length > 1 else [name]
        so_far = {line.number: by_columns(line.outcome.outputs or {}, names) for line in lines}
        rows = [
            [n, *session.history.run.asked[n], *map(so_far.get(n, {}).get, outputs), None]
            for n in numbers
        ]
        first, last = (own_title(title, session.problem) for title in ("id", "failure"))
        return [first, *column_titles(session.encoding.titles, outputs), last], rows

    def read_back(
        self, rows: Sequence[Row], *, replace: bool, restore: Collection[int] = ()
    ) -> Returned:
        """What is new in a sheet's rows. The run does not change."""
        session = self._session
        with self._reopened(), refusing():
            run, table = session.history.run, session.history.table
            stored = Stored(run.given_up | run.asked, table.all_lines(), table.withdrawn_lines())
            returned = read_back(rows, session.problem, stored, replace, restore)
            self._check_lengths(returned.told)
        returned.cancelled = [number for number in returned.cancelled if number in run.asked]
        return returned

    def take(self, returned: Returned) -> None:
        """Take what :meth:`read_back` found."""
        with self._reopened(), self._running():
            self._take(returned.told)
            self._session.cancel([n for n in returned.cancelled if n in self.open_numbers])
        self._session.notify(returned.notices)
