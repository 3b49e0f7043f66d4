"""What a run found, and its files."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..analysis.choosing import best_row, knee_of, weighted_pick
from ..analysis.importance import Importance
from ..analysis.sensitivity import by_name, prices
from ..errors import InputError, brief, finite_number, notify, unknown
from ..formulation.constraints import Constraint
from ..formulation.definition import (
    Criteria,
    Definition,
    has_one_objective,
    is_noisy,
    objective_named,
    unit_of,
    variables_of,
)
from ..formulation.encoding import Encoding
from ..pareto.arrays import HUGE, Floats
from ..storage.atomic import write_csv, write_or_beside
from ..storage.formats import plain, write_json
from ..text.notation import estimate
from ..trials.provenance import JournalStamp
from ..trials.record import Record
from .answer import number_of
from .design import Design, design_at, front_table, table_of
from .noise import importance_in, judged_in
from .notebook import summary_html
from .page.verified import differences, verified_section
from .page.writing import write_priced_page
from .prices import price_list
from .summary import Summary
from .terminal import summary_text
from .verification import Verification, measured_prices

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FRONT_NAME, PICTURE_NAME, RESULT_NAME = RESULT_FILES = "front.csv", "front.png", "result.json"
FRAME_VARIABLES = "idmoea_variables"
"""The entry in a frame's ``attrs`` that says which of its columns are variables."""


@dataclass(frozen=True, kw_only=True, repr=False)
class Result:
    """The outcome of a run. Printing it gives the summary that the command line prints.

    Attributes:
        front: The feasible non-dominated designs, without duplicates, sorted by the first
            objective and thinned to the run's ``front_size``. With one objective, it holds the best
            design alone. It is the front of all evaluations, except that a run of "idmoea" or of a
            baseline that reached its stop rule unchanged has its final population's. Of a
            noisy problem, it has only designs that were repeated and meet each limit with 95%
            confidence, judged by their estimated means.
        nondominated: The same before it was thinned.
        objectives: The front's objectives as an array, with a row per design.
        closest: The design that breaks the limits least if none is feasible, and otherwise None.
        population: The last population, with its infeasible members.
        evaluations: How many evaluations counted against the budget. ``known`` ones do not.
        reused: How many of those needed no call, since the journal or ``known`` had the answer.
        infeasible: How many of them break one of today's limits.
        failures: How many of them failed.
        failure_causes: The number of failures by cause, the commonest first.
        generations: How many generations were run, the first population being the first.
        stop_reason: The rule that ended the run, such as "max_evaluations"; or "exhausted",
            "no_new_design", "interrupted" or "running".
        seed: The run's seed.
        algorithm: The algorithm's name.
        problem: The problem's definition as plain data, without its functions.
        logbook: DEAP's logbook, with a row per generation.
        advice: Sentences on what would have made the run quicker. They are not saved.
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
    internals: Record | None = field(default=None, compare=False)
    """The record of the run's evaluations. It is no part of the public interface."""

    def __repr__(self) -> str:
        found = f"{len(self.front)} designs on the front"
        if has_one_objective(self.problem):
            (name,) = self.problem["objectives"]
            found = "nothing feasible"
            if self.front:
                error = self.front[0].errors.get(name, 0.0)
                value = estimate(self.objectives[0, 0], error, unit_of(self.problem, name))
                found = f"best {name} {value}"
        return (
            f"<Result of {self.algorithm} on {self.problem['name']!r}, seed {self.seed}: "
            f"{found} after {self.evaluations} evaluations>"
        )

    def __str__(self) -> str:
        run = summary_of(self)
        return summary_text(run, price_list(run, None), self.advice)

    def _repr_html_(self) -> str:
        return summary_html(summary_of(self))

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
        ``log_scale`` count by their logarithm. With one objective, this is the best design.

        Returns:
            A design of the front.

        Raises:
            InputError: The front is empty.
        """
        return self.front[knee_of(self._scaled())]

    def pick(self, weights: Sequence[float] | Mapping[str, float]) -> Design:
        """The design whose worst weighted distance from the ideal is least.

        Unlike a weighted sum, this reaches the hollow parts of a front too.

        Args:
            weights: One for each objective, in order or by name. A larger one makes that
                objective better. An objective that is not named has a weight of 0.

        Returns:
            A design of the front.

        Raises:
            InputError: A weight is negative, all are 0, or the front is empty.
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
        return self.front[weighted_pick(self._scaled(), shares)]

    def best(
        self, output: str | None = None, where: Constraint | Iterable[Constraint] = ()
    ) -> Design:
        """The best evaluated feasible design in an objective that also meets ``where``.

        Args:
            output: The objective to be best in. It may be left out if there is only one.
            where: Further constraints, on any numeric output or variable.

        Returns:
            A design among all that were evaluated, which need not be on the front.

        Raises:
            InputError: A name is unknown, or no design meets the constraints.

        >>> from deap_idmoea import AtMost, MaxGenerations, optimize
        >>> result = optimize("welded_beam", seed=1, stop=MaxGenerations(20))
        >>> result.best("cost", where=[AtMost("deflection", 0.002)]).outputs["deflection"] <= 0.002
        True
        """
        record = record_of(self)
        whole = [*self.nondominated, *(design for design in self.population if design.feasible)]
        table = table_of(record, whole).joined(judged_in(record))
        row = best_row(table, objective_named(self.problem, output), where)
        return whole[row] if row < len(whole) else design_at(record, table, row)

    def sensitivity(self, design: Design, objective: str | None = None) -> dict[str, float]:
        """What each limit costs at a feasible design, estimated from the evaluations near it.

        Args:
            design: One of the result's designs, such as ``knee()``.
            objective: The objective in which the cost is given. The others are held no worse,
                except at the front's best design in this one, where they are free. It may be left
                out if there is only one.

        Returns:
            By constrained output, and by variable on a bound, the objective's change per unit of
            that limit or bound, over a step of at most 1% of it. A slack limit has 0, and NaN
            is where the data can't tell, as noisy data never can.

        Raises:
            InputError: The objective is unknown, or the design is no feasible one of this result.
        """
        if not isinstance(design, Design):
            raise InputError(
                f"give one of the result's designs, such as knee(), not {brief(design)}"
            )
        objective, record = objective_named(self.problem, objective), record_of(self)
        evaluations = record.evaluations.take([]) if is_noisy(self.problem) else record.evaluations
        return by_name(prices(evaluations, table_of(record, [design]), objective))

    def importance(self, output: str) -> Importance:
        """Which variables an output depends on, from a model of the evaluations already made.

        Args:
            output: A numeric output. An array under a limit counts by its worst entry, and a name
                such as ``stress[2]`` gives a single entry.

        Returns:
            A dict of each variable's share in the output's variation, the largest first. Its
            ``region`` says where that holds, and ``explained`` how well the model predicts unseen
            designs. If it predicts badly, the dict is empty, and a notice gives the ``reason``.

        Raises:
            InputError: The output is unknown, or is not numeric.
        """
        found = importance_in(record_of(self), output)
        if not found:
            notify(f"The importance of the variables for {output} is not known: {found.reason}.")
        return found

    def to_frame(self) -> Any:
        """The front as a pandas frame, with the columns of ``front.csv``.

        Returns:
            A frame with a row per design, and a column per variable and then per output.

        Raises:
            InputError: pandas is not installed.
        """
        try:
            import pandas
        except ImportError:
            raise InputError("to_frame needs pandas: pip install pandas") from None
        header, rows = front_table(self.problem, self.front)
        frame = pandas.DataFrame(rows, columns=header)
        frame.attrs[FRAME_VARIABLES] = Encoding(variables_of(self.problem)).titles
        return frame

    def page(self, path: str | os.PathLike[str], verified: Verification | None = None) -> Path:
        """Write the run's page, as one HTML file that works offline.

        Args:
            path: The file to write.
            verified: What ``verify`` or ``center`` returned, to show its spread against the limits.

        Returns:
            The file's path.

        Raises:
            StorageError: The file can't be written.
        """
        run = summary_of(self)
        if verified:
            priced = measured_prices(verified, "probes=")
            notices = differences(self.problem, verified.problem)
            number = number_of(run.record, verified.design)
            shown = verified_section(verified, "a design", number, priced, notices)
            run = run._replace(verified=shown)
        return write_priced_page(run, Path(path))

    def _scaled(self) -> Floats:
        if not self.front:
            raise InputError(
                "nothing feasible was found, so there is no design to choose: see closest"
                if has_one_objective(self.problem)
                else "nothing feasible was found, so the front is empty: see closest"
            )
        costs = Criteria(self.problem).costs(np.clip(self.objectives, -HUGE, HUGE))
        spans = np.ptp(costs, axis=0)
        return (costs - costs.min(axis=0)) / np.where(spans > 0, spans, 1.0)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the front with its knee; or with one objective, its best value over the evaluations.

        Estimates of a noisy problem have bars of two standard errors to either side.

        Args:
            ax: The Matplotlib axes to draw on; by default those of a new pyplot figure.

        Returns:
            The axes.
        """
        from .plotting import plot_front, plot_one_objective

        if ax is None:
            from matplotlib import pyplot

            ax = pyplot.subplots(layout="constrained")[1]
        title = f"{self.problem['name']}: {self.algorithm}, {self.evaluations:,} evaluations"
        if has_one_objective(self.problem):
            plot_one_objective(ax, title, self.problem, record_of(self))
        else:
            knee = self.front.index(self.knee()) if self.front else None
            plot_front(ax, title, self.problem, self.front, self.objectives, knee)
        return ax

    def save(self, folder: str | os.PathLike[str]) -> list[Path]:
        """Write ``front.csv``, ``front.png`` and ``result.json``.

        Args:
            folder: Where to write them. It is made if need be, and such files in it are replaced.

        Returns:
            The three paths. If another program keeps a file from being replaced, as Excel does on
            Windows, it is written as ``front.new.csv``, with a notice.

        Raises:
            StorageError: A file can't be written.
        """
        from ..plots.style import new_figure, save_figure

        table = save_data(self, Path(folder))
        figure = new_figure()
        self.plot(figure.add_subplot())
        picture = write_or_beside(Path(folder, PICTURE_NAME), partial(save_figure, figure))
        return [table, picture, Path(folder, RESULT_NAME)]


def notable(result: Result) -> dict[str, Design]:
    """The designs worth a first look: the front's ends and its knee, or else the closest."""
    if not result.front:
        return {"closest": result.closest} if result.closest else {}
    if has_one_objective(result.problem):
        return {"best design": result.front[0]}
    ends = {f"best {name}": result.pick({name: 1}) for name in result.problem["objectives"]}
    return ends | {"knee": result.knee()}


def record_of(result: Result) -> Record:
    """A result's evaluations. One that never kept them has only its own designs."""
    if result.internals is None:
        record, closest = Record(result.problem), [result.closest] if result.closest else []
        designs = [*result.nondominated, *result.population, *closest]
        record.stand_in([(d.variables, d.outputs) for d in designs if d.violation < np.inf])
        object.__setattr__(result, "internals", record)
    assert result.internals is not None
    return result.internals


def summary_of(result: Result) -> Summary:
    """What the result's sentences and page are made from."""
    facts = {name: getattr(result, name) for name in Summary._fields if hasattr(result, name)}
    record = record_of(result)
    return Summary(record=record, notable=notable(result), verified=record.verified, **facts)


def save_table(definition: Definition, designs: Sequence[Design], path: Path) -> Path:
    """Write designs with the columns of ``front.csv``, and return the path that the table got."""
    header, rows = front_table(definition, designs)
    return write_or_beside(path, lambda target: write_csv(target, header, rows))


def save_data(result: Result, folder: Path) -> Path:
    """Write ``result.json`` and ``front.csv``, and return the path that the table got."""

    def entry(design: Design) -> dict[str, Any]:
        fields = plain(vars(design) | {"folder": design.folder and str(design.folder)})
        unused = () if is_noisy(result.problem) else ("errors", "replications")
        return {name: x for name, x in fields.items() if x is not None and name not in unused}

    stored = {k: value for k, value in vars(result).items() if k not in ("advice", "internals")}
    stored["closest"] = result.closest and entry(result.closest)
    for name in ("front", "nondominated", "population"):
        stored[name] = [entry(design) for design in stored[name]]
    if len(result.nondominated) == len(result.front):
        del stored["nondominated"]
    stored |= {"logbook": plain(list(result.logbook)), "record": record_of(result).stored()}
    stored["journal"] = (record_of(result).journal or JournalStamp()).stored(folder)
    table = save_table(result.problem, result.front, folder / FRONT_NAME)
    write_json(folder / RESULT_NAME, "result", stored)  # last, since it says that all is up to date
    return table
