"""Ask and tell through sheets, for ``idmoea ask`` and ``idmoea tell``."""

from collections.abc import Collection, Sequence
from typing import Any

from ..formulation.definition import by_columns
from ..formulation.measured import outputs_to_measure, own_title
from ..formulation.outputs import entries
from ..formulation.variables import Key
from ..sources.reconciling import TellPlan
from ..sources.row_outcomes import RowOutcomes
from ..sources.rows import Row
from ..sources.telling import plan_for_sheet
from ..tables.titles import column_titles
from ..trials.trial import Run, TrialState
from .ask_tell import Optimizer, refusing


class Lab(Optimizer):
    """An ``Optimizer`` with a journal, whose designs are known by their numbers."""

    _in_lab = True

    @property
    def open_numbers(self) -> list[int]:
        """The designs that were handed out, and are neither told in full nor cancelled."""
        return sorted(self._session.trials.run.designs_that_are(TrialState.OPEN))

    def repeats_among(self, numbers: Sequence[int]) -> list[int]:
        """Those of some trials whose designs an earlier one had."""
        run, first = self._session.trials.run, dict[Key, int]()
        for number, trial in sorted(run.trials.items()):
            first.setdefault(trial.key, number)
        known = self._session.trials.known.whole
        keys = {number: run.trials[number].key for number in numbers}
        return [number for number, key in keys.items() if first[key] < number or key in known]

    def sheet(self, numbers: Sequence[int]) -> tuple[list[str], list[list[Any]]]:
        """The titles and the rows for some open designs, with any outputs that they have so far."""
        session, names = self._session, outputs_to_measure(self._session.problem)
        with self._reopened():
            trials = session.trials
            told = {each: trials.outcome_of(each) for each in trials.run if each.line is not None}
        judge = RowOutcomes(session.problem, partial=True)
        lacking = [judge.lacking(t.key, outcome) for t, outcome in told.items() if outcome.partial]
        names = list(dict.fromkeys([*names, *filter(None, lacking)]))  # derive may read others
        outputs = []
        for name in names:
            values = ((outcome.outputs or {}).get(name) for outcome in told.values())
            length = max((len(entries(value)) for value in values), default=1)
            outputs += [f"{name}[{i}]" for i in range(length)] if length > 1 else [name]
        rows = []
        for trial in map(trials.run.trials.__getitem__, numbers):
            so_far = by_columns(told[trial].outputs or {}, names) if trial in told else {}
            rows.append([trial.number, *trial.key, *map(so_far.get, outputs), None])
        first, last = (own_title(title, session.problem) for title in ("id", "failure"))
        return [first, *column_titles(session.encoding.titles, outputs), last], rows

    def other_run_that_asked(self, rows: Sequence[Row]) -> Run | None:
        """Another run in the journal, if it has more of a sheet's ids with their very designs."""
        trials, titles = self._session.trials, self._session.encoding.titles
        asked = {(row.number, tuple(map(row.variables.get, titles))) for row in rows if row.number}

        def fit(run: Run) -> int:
            return sum(n in run.trials and run.trials[n].key == key for n, key in asked)

        best = max([trials.run, *trials.runs.values()], key=fit)
        return None if best is trials.run else best

    def read_back(
        self, rows: Sequence[Row], *, replace: bool, restore: Collection[int] = ()
    ) -> TellPlan:
        """What is new in a sheet's rows. The run does not change."""
        with self._reopened(), refusing():
            plan = plan_for_sheet(rows, self._locator(), replace=replace, restore=restore)
            self._check_lengths(plan)
        return plan

    def take(self, plan: TellPlan) -> None:
        """Take what :meth:`read_back` found."""
        with self._reopened():
            self._take(plan)
