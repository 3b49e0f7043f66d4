"""The choice of a pool, and the two pools that start no processes."""

import pickle
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

from ..errors import EvaluationError, InputError, brief, whole_number
from . import interrupts
from .executors import DaskPool, ExecutorPool, is_dask_client
from .interface import JobSource, Map, Pool, ResultCallback


class SerialPool:
    """A :class:`Pool` that runs each job in this process, one after another."""

    size = 1

    def __init__(self, function: Callable[[Any], Any]) -> None:
        self._function = function

    def run(self, next_job: JobSource) -> Iterator[tuple[Any, Any]]:
        return ((job, self._function(job)) for job in iter(next_job, None))

    def close(self) -> None:
        """Do nothing: this pool has started no process."""


def _numbered(function: Callable[[Any], Any], item: tuple[int, Any]) -> tuple[int, Any]:
    return item[0], function(item[1])


class MapPool:
    """A ``map`` as a :class:`Pool`. It takes all jobs at once; results may come in any order."""

    size = 0

    def __init__(self, function: Callable[[Any], Any], map: Map) -> None:
        self._function, self._map = partial(_numbered, function), map

    def run(self, next_job: JobSource) -> Iterator[tuple[Any, Any]]:
        if not (waiting := dict(enumerate(iter(next_job, None)))):
            return
        with interrupts.Allowed():
            results = iter(self._map(self._function, list(waiting.items())))
        while waiting:
            with interrupts.Allowed():
                result = next(results, None)
                if hasattr(result, "result"):  # a future, as from a Dask client's map
                    result = result.result()  # type: ignore[union-attr]
            if result is None:
                raise EvaluationError(f"map returned no result for {len(waiting)} of its items")
            yield waiting.pop(result[0]), result[1]
        next(results, None)  # a generator may have cleaning up to do

    def close(self) -> None:
        """Do nothing: any processes behind the ``map`` belong to the user."""


def under_scoop() -> bool:
    """Whether this is the main script of ``python -m scoop``, with no SCOOP tasks unfinished."""
    scoop = sys.modules.get("scoop")
    if not (scoop and scoop.IS_RUNNING and scoop.IS_ORIGIN):
        return False
    task = scoop._control.current
    return task is not None and task.parentId == (-1, 0) and not task.children


def open_pool(
    function: Callable[[Any], Any],
    workers: int | None,
    map: Map | None,
    executor: Any,
    on_result: ResultCallback,
    stop: Callable[[], None],
) -> Pool:
    """Open the pool that ``workers``, ``map`` or ``executor`` asks for.

    With none, jobs go to SCOOP's workers if SCOOP is running, and otherwise run in this process.
    ``stop`` ends the jobs in the process that calls it.
    """
    if executor is not None:
        if map is not None:
            raise InputError("give executor or map, not both")
        if isinstance(executor, type) or not callable(getattr(executor, "submit", None)):
            raise InputError(
                "executor must be a concurrent.futures.Executor, or a Dask client such as "
                f"Client(cluster), not {brief(executor)}"
            )
        if not isinstance(executor, ThreadPoolExecutor):
            pickle.dumps(function)
        if is_dask_client(executor):
            return DaskPool(function, executor, workers, on_result, stop)
        return ExecutorPool(function, executor, workers, on_result)
    if workers is not None and map is not None:
        raise InputError("give workers or map, not both")
    if map is not None and not callable(map):
        raise InputError(f"map must be a function such as Pool.imap, not {map!r}")
    scoops = getattr(sys.modules.get("scoop.futures"), "map", None)
    if workers is None and under_scoop() and (map is None or map is scoops):
        from .scoop_pool import ScoopPool

        return ScoopPool(function)
    if map is not None:
        return MapPool(function, map)
    if workers is None or whole_number("workers", workers, 1) == 1:
        return SerialPool(function)
    from .processes import LocalPool

    pickle.dumps(function)  # a function that can't be pickled is refused before any process starts
    return LocalPool(function, int(workers), on_result)
