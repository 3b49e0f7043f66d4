"""The line that says how a run is going."""

import datetime
import time

from ..stopping import MaxEvaluations, MaxGenerations, MaxTime
from ..text.notation import counted, quantity
from .session import Session

_LIMITS = MaxEvaluations, MaxGenerations, MaxTime
_SETTLING = 1.0
"""Seconds before the pace can be told."""


class Status:
    """Counts, the best value of each objective, and the time left."""

    def __init__(self, session: Session) -> None:
        self._session, self.replaying = session, True
        self._start: tuple[float, dict[int, float]] = time.monotonic(), {}
        """When the run began to evaluate, after any replay, and the shares done by then."""

    def __call__(self) -> tuple[float | None, str]:
        """The share done, if the run has a limit, and the line."""
        session, tally = self._session, self._session.tally()
        shares, units = self._shares(), session.problem.units
        counts = f"{tally.feasible:,} feasible, {tally.failed:,} failed"
        parts = [f"{counted(tally.evaluations, 'evaluation')}, {counts}"]
        if best := [f"{n} {quantity(x, units.get(n, ''), 4)}" for n, x in tally.best.items()]:
            parts.append(f"best {', '.join(best)}")
        if (seconds := self._seconds_left(shares)) is not None:
            sure = all(isinstance(rule, _LIMITS) for rule in session.setup.rules)
            left = datetime.timedelta(seconds=round(min(seconds, 1e9)))
            parts.append(f"{'about' if sure else 'up to'} {left} left")
        return max(shares.values(), default=None), "; ".join(parts)

    def note_replay(self) -> None:
        """Call this at every step: answers from the journal say nothing of the run's pace."""
        self.replaying = self.replaying and self._session.evaluations <= self._session.books.reused
        if self.replaying:
            self._start = time.monotonic(), self._shares()

    def _shares(self) -> dict[int, float]:
        session, shares = self._session, {}
        for place, rule in enumerate(session.setup.rules):
            if isinstance(rule, MaxEvaluations):
                shares[place] = session.evaluations / rule.n
            elif isinstance(rule, MaxGenerations):
                part = len(session.requests.answered) / max(1, len(session.requests.all))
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
