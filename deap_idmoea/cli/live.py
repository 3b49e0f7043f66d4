"""The page and the front of a run that is under way, rewritten as often as its time allows."""

import dataclasses
import time
from collections.abc import Callable

from ..errors import notify
from ..results.page.prices import price_list
from ..results.result import Result, summary_of
from ..results.summary import RUNNING
from .saving import RunFolder

_SHARE = 0.015
"""Of the run's time. It is below the 2% that is promised, as a cost is known only afterwards."""
_FIRST_COST = 0.1
"""Seconds that the first writing is expected to take."""
_GROWTH = 1.2
"""Each writing is expected to take this many times as long as the last."""
_PRICING = 10.0
"""The seconds that must be to spare before prices are estimated too, as with a slow simulator."""


class LivePage:
    """Call it at every step of a run, with a function that gives the result so far."""

    def __init__(
        self, folder: RunFolder, *, quiet: bool, clock: Callable[[], float] = time.monotonic
    ) -> None:
        self._folder, self._told, self._clock = folder, quiet, clock
        self._began, self._spent, self._expected = clock(), 0.0, _FIRST_COST

    def __call__(self, so_far: Callable[[], Result]) -> None:
        now = self._clock()
        spare = _SHARE * (now - self._began) - self._spent - self._expected
        if spare < 0:
            return
        try:
            result = dataclasses.replace(so_far(), stop_reason=RUNNING)
            page = self._folder.update(
                result, price_list(summary_of(result), None) if spare > _PRICING else None
            )
        except Exception as error:  # the run is worth more than its page
            notify(f"The page is no longer kept up to date: {error}.")
            self._spent = float("inf")
            return
        if not self._told:
            notify(f"To watch the run, open {page}.")
        cost = self._clock() - now
        self._told, self._spent, self._expected = True, self._spent + cost, _GROWTH * cost
