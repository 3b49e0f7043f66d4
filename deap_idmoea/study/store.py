"""A study's folder: ``study.json`` with the plan, and one file for each finished run."""

from collections.abc import Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from ..files.names import file_name
from ..files.versions import read_json, write_json
from ..formulation.problem import axis_labels
from ..journal.fingerprint import differences
from ..report.analysis import Contest, History, Run
from ..report.writing import Report, write_report


class Cell(NamedTuple):
    """One run of a study."""

    problem: str
    algorithm: str
    seed: int


class Store:
    """The plan holds settings, fingerprints, and the seeds for each problem and algorithm."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._path = folder / "study.json"
        self.plan: dict[str, Any] = read_json(self._path, "study") if self._path.exists() else {}

    def extend(
        self,
        settings: Mapping[str, Any],
        problems: Mapping[str, Mapping[str, Any]],
        algorithms: Mapping[str, Mapping[str, str]],
        seeds: list[int],
    ) -> None:
        """Add runs to the plan, unless they would not be comparable with those already made."""
        plan = self.plan or {"settings": settings, "problems": {}, "algorithms": {}, "seeds": {}}
        made = [cell for cell in self.cells() if self.path(cell).exists()]
        if not self.plan and any((self.folder / "runs").glob("*/*/*.json")):
            raise InputError(
                f"{self.folder} has runs but no study.json: restore it, or use another folder"
            )
        faults = [
            f"{key} was {plan['settings'].get(key)} and is now {value}"
            for key, value in settings.items()
            if made and plan["settings"].get(key) != value
        ]
        for name in problems.keys() & {cell.problem for cell in made}:
            old, new = plan["problems"][name]["fingerprint"], problems[name]["fingerprint"]
            if changed := differences(old, new):
                faults.append(f"the problem {name} has changed ({', '.join(changed)})")
        for name in algorithms.keys() & {cell.algorithm for cell in made}:
            if changed := differences(plan["algorithms"][name], algorithms[name]):
                faults.append(f"the algorithm {name} has changed ({', '.join(changed)})")
        if faults:
            raise InputError(
                f"these runs can't join the study in {self.folder}: {'; '.join(faults)}. "
                "Undo the difference, or use another folder"
            )
        plan["settings"] = settings
        plan["problems"] |= problems
        plan["algorithms"] |= algorithms
        for problem in problems:
            planned = plan["seeds"].setdefault(problem, {})
            for algorithm in algorithms:
                planned[algorithm] = sorted({*planned.get(algorithm, ()), *seeds})
        write_json(self._path, "study", plan)
        self.plan = plan

    def cells(self) -> Iterator[Cell]:
        """Every planned run."""
        for problem, algorithms in self.plan.get("seeds", {}).items():
            for algorithm, seeds in algorithms.items():
                yield from (Cell(problem, algorithm, seed) for seed in seeds)

    def path(self, cell: Cell, suffix: str = ".json") -> Path:
        """Where a run is stored."""
        folder = self.folder / "runs" / file_name(cell.problem) / file_name(cell.algorithm)
        return folder / f"{cell.seed}{suffix}"

    def save(self, cell: Cell, record: Mapping[str, Any]) -> None:
        """Store a run, or its ``error``. A failed run is still missing, and is tried again."""
        failed = self.path(cell, ".failed.json")
        write_json(
            failed if "error" in record else self.path(cell), "run", cell._asdict() | {**record}
        )
        if "error" not in record:
            failed.unlink(missing_ok=True)

    def report(self) -> Report:
        """Write the report of the runs that are there."""
        if not self.plan:
            raise InputError(f"{self.folder} holds no study: make one with idmoea study --out")
        runs: dict[str, dict[str, list[Run]]] = {}
        absent: dict[tuple[str, str], list[int]] = {}
        failures = []
        for cell in self.cells():
            if self.path(cell).exists():
                runs.setdefault(cell.problem, {}).setdefault(cell.algorithm, []).append(
                    self._run(cell)
                )
            elif (failed := self.path(cell, ".failed.json")).exists():
                failures.append(f"{describe(cell)} failed.\n{read_json(failed, 'run')['error']}")
            else:
                absent.setdefault(cell[:2], []).append(cell.seed)
        missing = [
            f"{problem}, {algorithm}: missing seeds {', '.join(map(str, seeds))}."
            for (problem, algorithm), seeds in absent.items()
        ]
        contests = []
        for problem, algorithms in runs.items():
            definition = self.plan["problems"][problem]["definition"]
            maximize = [way == "max" for way in definition["objectives"].values()]
            contests.append(Contest(problem, axis_labels(definition), maximize, algorithms, True))
        given = [
            f"{key} {value}" for key, value in self.plan["settings"].items() if value is not None
        ]
        return write_report(
            contests, self.folder, f"Settings: {'; '.join(given)}.", missing + failures
        )

    def _run(self, cell: Cell) -> Run:
        stored = self._read(cell)
        return Run(
            seed=cell.seed,
            front=self._points(cell, stored["front"]),
            generations=stored["generations"],
            evaluations=stored["evaluations"],
            stop_reason=stored["stop_reason"],
            history=partial(self._history, cell),
        )

    def _read(self, cell: Cell) -> dict[str, Any]:
        try:
            return read_json(self.path(cell), "run")
        except InputError as error:
            remedy = "; delete it and run the study again" if "damaged" in str(error) else ""
            raise InputError(f"{error}{remedy}") from None

    def _history(self, cell: Cell) -> History:
        stored = self._read(cell)
        steps = [*stored["history"], (stored["evaluations"], stored["front"])]
        return [(evaluations, self._points(cell, front)) for evaluations, front in steps]

    def _points(self, cell: Cell, front: list[list[float]]) -> Any:
        width = len(self.plan["problems"][cell.problem]["definition"]["objectives"])
        return np.array(front, float).reshape(-1, width)


def describe(cell: Cell) -> str:
    """A run in words."""
    return f"{cell.problem}, {cell.algorithm}, seed {cell.seed}"
