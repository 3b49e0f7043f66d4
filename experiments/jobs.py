"""Calls of slow functions, made on all cores and stored as they finish."""

import json
import sys
import warnings
from collections.abc import Callable, Iterable
from concurrent.futures import as_completed
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

from loky import ProcessPoolExecutor
from threadpoolctl import threadpool_limits

from deap_idmoea.storage.atomic import write_text

Call = tuple[Any, ...]
"""A function's arguments: texts and numbers."""


@dataclass(frozen=True)
class Jobs:
    """A folder with a file for each function, and in it a line of JSON for each finished call."""

    folder: Path
    first_seed: int = 1

    def seeds(self, count: int) -> range:
        return range(self.first_seed, self.first_seed + count)

    def results(self, function: Callable[..., Any], calls: Iterable[Call]) -> dict[Call, Any]:
        """Each call's result. A call that fails is raised once the others are made and stored."""
        calls, path = list(calls), self.folder / f"{function.__name__}.jsonl"
        lines = path.read_text().splitlines() if path.exists() else []
        stored = {tuple(call): result for call, result in map(json.loads, lines)}
        pool = ProcessPoolExecutor()
        try:
            started = {pool.submit(_line, function, c): c for c in calls if c not in stored}
            for count, future in enumerate(as_completed(started), 1):
                print(f"{count}/{len(started)}", path.stem, *started[future], file=sys.stderr)
                if not future.exception():
                    write_text(path, "\n".join(lines := [*lines, future.result()]) + "\n")
        finally:
            pool.shutdown(kill_workers=True)
        stored |= {call: json.loads(future.result())[1] for future, call in started.items()}
        return {call: stored[call] for call in calls}

    def by_seed(
        self, function: Callable[..., Any], calls: Iterable[Call], seeds: int
    ) -> dict[Call, list[Any]]:
        """Each call's results for that many seeds. The seed is the function's last argument."""
        calls = list(calls)
        found = self.results(
            function, ((*c, seed) for seed, c in product(self.seeds(seeds), calls))
        )
        return {call: [found[*call, seed] for seed in self.seeds(seeds)] for call in calls}

    def alone(self, function: Callable[[], Any]) -> Any:
        """The result of a timing, which has the machine to itself."""
        return self.results(function, [()])[()]


RECORDED = Jobs(Path(__file__).parent / "peers" / "recorded")
"""The peers' results, which are kept in the repository."""


def _line(function: Callable[..., Any], call: Call) -> str:
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        return json.dumps([call, function(*call)])
