"""What a run found, and its files."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from deap import tools

from ..errors import InputError, finite_number, unknown
from ..files.atomic import write_csv
from ..files.tables import column_titles
from ..files.values import plain
from ..files.versions import read_json, write_json
from ..formulation.definition import axis_labels, by_columns, logarithmic_in, vectors_in
from ..formulation.variables import label_of
from ..pareto.arrays import HUGE, Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

RESULT_FILES = "front.csv", "front.png", "result.json"


@dataclass(frozen=True)
class Design:
    """One evaluated design. ``violation`` is 0 where it is feasible, and inf where it failed."""

    variables: dict[str, Any]
    outputs: dict[str, Any]
    violation: float

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Design):
            return NotImplemented
        return _comparable(self) == _comparable(other)

    @property
    def feasible(self) -> bool:
        """Whether it meets every constraint."""
        return self.violation == 0


def _comparable(design: Design) -> tuple[object, ...]:
    variables = {
        k: v.tolist() if isinstance(v, np.ndarray) else v for k, v in design.variables.items()
    }
    return variables, design.outputs, design.violation


@dataclass(frozen=True, kw_only=True, repr=False)
class Result:
    """The outcome of a run.

    ``front`` is feasible, non-dominated, free of duplicates and sorted by the first objective.
    ``nondominated`` is the same before it was thinned to the front's size. ``closest`` is the
    least-violating design where nothing is feasible, and otherwise None. ``evaluations`` includes
    the ``reused`` answers from the journal, and the ``infeasible`` and failed ones. ``problem`` is
    the problem's definition as plain data. ``advice`` says what would have made the run quicker,
    and is not stored.
    """

    problem: dict[str, Any]
    algorithm: str
    seed: int
    stop_reason: str
    generations: int
    evaluations: int
    reused: int
    infeasible: int
    failure_causes: dict[str, int]
    closest: Design | None
    front: list[Design]
    nondominated: list[Design]
    population: list[Design]
    logbook: Any = field(compare=False)
    advice: Sequence[str] = field(default=(), compare=False)

    def __repr__(self) -> str:
        return (
            f"<Result of {self.algorithm} on {self.problem['name']!r}, seed {self.seed}: "
            f"{len(self.front)} designs on the front after {self.evaluations} evaluations>"
        )

    @property
    def failures(self) -> int:
        """How many evaluations failed."""
        return sum(self.failure_causes.values())

    @property
    def objectives(self) -> Floats:
        """The front's objectives, one row per design, in the problem's own units and signs."""
        names = self.problem["objectives"]
        rows = [[design.outputs[name] for name in names] for design in self.front]
        return np.array(rows, float).reshape(len(rows), len(names))

    def knee(self) -> Design:
        """The design that bulges furthest towards the ideal, with objectives scaled to 0..1.

        A front with no bulge has no knee; then this is the design of equal weights. Objectives in
        ``log_scale`` count by their logarithm.
        """
        scaled = self._scaled()
        sums = scaled.sum(axis=1)
        if sums.min() < sums[scaled.argmin(axis=0)].min() - 0.02:
            return self.front[sums.argmin()]
        return self.pick([1.0] * scaled.shape[1])

    def pick(self, weights: Sequence[float] | Mapping[str, float]) -> Design:
        """The design whose worst weighted distance from the ideal is least.

        Weights go by position or by objective name; a larger one makes that objective better.
        Unlike a weighted sum, this reaches the hollow parts of a front too.
        """
        names = list(self.problem["objectives"])
        if isinstance(weights, Mapping):
            for name in weights:
                if name not in names:
                    raise unknown("objective", name, names)
            weights = [weights.get(name, 0.0) for name in names]
        shares = np.array([finite_number("a weight", weight) for weight in weights])
        if len(shares) != len(names) or shares.min() < 0 or not shares.any():
            raise InputError(
                f"give one weight for each of {', '.join(names)}: none negative, and not all 0"
            )
        scaled = self._scaled()
        return self.front[np.lexsort((scaled.sum(axis=1), (scaled * shares).max(axis=1)))[0]]

    def _scaled(self) -> Floats:
        if not self.front:
            raise InputError("nothing feasible was found, so the front is empty: see closest")
        signs = [1 if way == "min" else -1 for way in self.problem["objectives"].values()]
        costs, logarithmic = np.clip(self.objectives, -HUGE, HUGE), logarithmic_in(self.problem)
        costs[:, logarithmic] = np.log10(costs[:, logarithmic])
        costs *= signs
        spans = np.ptp(costs, axis=0)
        return (costs - costs.min(axis=0)) / np.where(spans > 0, spans, 1.0)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the front with its knee, on ``ax`` or in a new pyplot figure; return the axes."""
        from ..plots.front import draw_front

        if ax is None:
            from matplotlib import pyplot

            ax = pyplot.subplots(layout="constrained")[1]
        knee = self.front.index(self.knee()) if self.front else None
        title = f"{self.problem['name']}: {self.algorithm}, {self.evaluations:,} evaluations"
        draw_front(
            ax,
            self.objectives,
            axis_labels(self.problem),
            logarithmic_in(self.problem),
            knee,
            title,
        )
        return ax

    def save(self, folder: str | os.PathLike[str]) -> list[Path]:
        """Write ``front.csv``, ``front.png`` and ``result.json``; return their paths."""
        from ..plots.style import new_figure, save_figure

        paths = [Path(folder, name) for name in RESULT_FILES]
        write_json(paths[2], "result", self._stored())
        self._write_front(paths[0])
        figure = new_figure()
        self.plot(figure.add_subplot())
        save_figure(figure, paths[1])
        return paths

    def _write_front(self, path: Path) -> None:
        vectors, limited = (
            vectors_in(self.problem),
            {c["output"] for c in self.problem["constraints"]},
        )
        variables = [
            f"{variable['name']}[{i}]" if "size" in variable else variable["name"]
            for variable in self.problem["variables"]
            for i in range(variable.get("size", 1))
        ]
        front = [
            (by_columns(d.variables, vectors), by_columns(d.outputs, limited)) for d in self.front
        ]
        names = [*self.problem["objectives"], *(name for _, found in front for name in found)]
        outputs = [  # a variable that is also an output needs only one column
            name
            for name in dict.fromkeys(names)
            if name not in variables
            or any(found.get(name) != label_of(given[name]) for given, found in front)
        ]
        rows = (
            [*(label_of(given[name]) for name in variables), *map(found.get, outputs)]
            for given, found in front
        )
        write_csv(path, column_titles(variables, outputs), rows)

    def _stored(self) -> dict[str, Any]:
        def entry(design: Design) -> dict[str, Any]:
            return plain(vars(design))

        stored = {name: value for name, value in vars(self).items() if name != "advice"}
        stored["closest"] = self.closest and entry(self.closest)
        for name in ("front", "nondominated", "population"):
            stored[name] = [entry(design) for design in stored[name]]
        if len(self.nondominated) == len(self.front):
            del stored["nondominated"]
        return stored | {"logbook": plain(list(self.logbook))}


def load_result(folder: str | os.PathLike[str]) -> Result:
    """Read what :meth:`Result.save` wrote. An option that JSON can't hold is its name."""
    path = Path(folder)
    path = path if path.is_file() else path / "result.json"
    stored = read_json(path, "result")
    try:
        stored.setdefault("nondominated", stored["front"])
        for name in ("front", "nondominated", "population"):
            stored[name] = [_design(entry, stored["problem"]) for entry in stored[name]]
        stored["closest"] = stored["closest"] and _design(stored["closest"], stored["problem"])
        logbook = tools.Logbook()
        for row in stored["logbook"]:
            logbook.header = list(row)
            logbook.record(**row)
        return Result(**stored | {"logbook": logbook})
    except (KeyError, TypeError) as error:
        raise InputError(f"{path} is damaged: {error!r}") from None


def _design(entry: dict[str, Any], definition: Mapping[str, Any]) -> Design:
    for name in vectors_in(definition):
        values = entry["variables"][name]
        alike = set(map(type, values)) in ({float}, {int}, {int, float}, {str}, {bool})
        entry["variables"][name] = np.array(values) if alike else np.fromiter(values, object)
    return Design(**entry)
