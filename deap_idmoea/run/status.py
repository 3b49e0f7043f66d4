"""The line that says how a run is going."""

import datetime
import time

from ..stopping import MaxEvaluations, MaxGenerations, MaxTime
from ..text.notation import counted, quantity
from ..tools.individuals import costs_of
from ..trials.trial import Feasibility
from .session import Session

_LIMITS = MaxEvaluations, MaxGenerations, MaxTime
_SETTLING = 1.0
"""Seconds before the pace can be told."""


class Status:
    """Counts, the best value of each objective, and the time left."""

    def __init__(self, session: Session) -> None:
        self._session, self.replaying = session, True
        self._out_of_bounds: int | None = None
        self._start: tuple[float, dict[int, float]] = time.monotonic(), {}
        """When the run began to evaluate, after any replay, and the shares done by then."""

    def __call__(self) -> tuple[float | None, str]:
        """The share done, if the run has a limit, and the line."""
        session, run, shares = self._session, self._session.trials.run, self._shares()
        feasible = "" if session.problem.noisy else f"{self._feasible():,} feasible, "
        failed = sum(run.failure_causes.values())
        parts = [f"{counted(run.evaluations, 'evaluation')}, {feasible}{failed:,} failed"]
        if session.is_confirming:
            parts.append("confirming the result")
        elif not session.problem.noisy and (best := self._best()):
            parts.append(f"best {', '.join(best)}")
        if (seconds := self._seconds_left(shares)) is not None:
            sure = all(isinstance(rule, _LIMITS) for rule in session.setup.rules)
            left = datetime.timedelta(seconds=round(min(seconds, 1e9)))
            parts.append(f"{'about' if sure else 'up to'} {left} left")
        return max(shares.values(), default=None), "; ".join(parts)

    def _feasible(self) -> int:
        """Evaluations that are out of bounds since an edit are not feasible, whatever they meet."""
        session, run = self._session, self._session.trials.run
        if self._out_of_bounds is None:
            keys = [trial.key for trial in run if trial.counted_as is Feasibility.FEASIBLE]
            self._out_of_bounds = int((~session.encoding.genes_of(keys)[1]).sum())
        return run.counts[Feasibility.FEASIBLE] - self._out_of_bounds

    def _best(self) -> list[str]:
        session, units = self._session, self._session.problem.units
        answered = session.scorer.scored(*session.answered()).cohort
        front = [each for each in session.search.front + answered if each.fitness.feasible]
        ends = [front[row] for row in costs_of(front).argmin(axis=0)] if front else []
        return [
            f"{name} {quantity(design.outputs[name], units.get(name, ''), 4)}"
            for name, design in zip(session.problem.objectives, session.scorer.designs(ends))
        ]

    def note_replay(self) -> None:
        """Call this at every step: answers from the journal say nothing of the run's pace."""
        self.replaying = not self._session.made
        if self.replaying:
            self._start = time.monotonic(), self._shares()

    def _shares(self) -> dict[int, float]:
        session, shares, answered = self._session, {}, len(self._session.schedule.answered)
        for place, rule in enumerate(session.setup.rules):
            if isinstance(rule, MaxEvaluations):
                shares[place] = (session.state.evaluations + answered) / rule.n
            elif isinstance(rule, MaxGenerations):
                part = answered / max(1, len(session.schedule.individuals))
                shares[place] = (session.state.generation + part) / rule.n
            elif isinstance(rule, MaxTime):
                shares[place] = session.state.seconds / (rule.seconds or 1)
        return shares

    def _seconds_left(self, shares: dict[int, float]) -> float | None:
        began, before = self._start
        if time.monotonic() - began < _SETTLING:
            return None
        lefts = [
            max(0.0, 1 - share) * (time.monotonic() - began) / (share - before.get(place, 0.0))
            for place, share in shares.items()
            if share > before.get(place, 0.0)
        ]
        return min(lefts, default=None)
