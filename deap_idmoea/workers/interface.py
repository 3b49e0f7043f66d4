"""What every pool of workers offers, and the types that go in and out of one."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple, Protocol

Map = Callable[[Callable[[Any], Any], list[Any]], Iterable[Any]]
JobSource = Callable[[], Any]
"""A function that gives the next job, or None if there is none for now."""
ResultCallback = Callable[[Any, Any], None]
"""A function that gets each job and its result at once, in a thread, while the caller is busy."""


class Died(NamedTuple):
    """What a pool gives in place of a job's result when the process that ran it died."""

    message: str


class Pool(Protocol):
    """Runs one function on many jobs. ``size`` is 0 where the number of workers is not known."""

    size: int

    def run(self, next_job: JobSource) -> Iterator[tuple[Any, Any]]:
        """Yield each job with its result as it finishes, until none is running or left to take.

        A job is taken only when it can start, and only after the results so far were yielded.
        """

    def close(self) -> None:
        """End the pool's processes."""
