"""What came of simulating a design under its tolerances."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ..decision.notation import counted, percent, quantity
from ..errors import listed
from ..formulation.definition import by_columns, unit_of, vectors_in
from ..formulation.variables import label_of
from .design import Design
from .html_table import html_table

_LEAST_BLAME = 0.05
"""A tolerance with a smaller share of the blame is not named in the summary."""


class Spread(NamedTuple):
    """An output's mean, standard deviation and extremes among the made parts that have it."""

    mean: float
    std: float
    low: float
    high: float


class LimitRow(NamedTuple):
    """A limit in words, its output's entry with the least margin, and the share that breaks it."""

    limit: str
    entry: str
    broken: float


@dataclass(frozen=True, kw_only=True, repr=False)
class Verification:
    """How a design fares when it is made. Printing it gives a summary.

    Attributes:
        design: The design that was verified, with the outputs that it has when made exactly.
        share: The share of the made parts that meet all limits.
        interval: The 95% confidence interval of that share, as its two ends.
        samples: How many made parts were drawn.
        spreads: By objective and limited output, its ``mean``, ``std``, ``low`` and ``high`` among
            the parts. An array has one for each entry, such as ``stress[2]``.
        broken: By limit in words, the share of the parts that break it.
        failure_causes: By cause, how many parts' simulations failed. They count against the share.
        blame: By variable, its tolerance's share in the spread of the limits that are broken, the
            largest first. It is empty if no part is at fault.
        simulations: How many simulations it rests on, with those that the journal had.
        seed: The seed of the samples.
        start: After ``center``, the design that it started from; otherwise None.
        target: After ``center``, the share that was asked for; otherwise None.
        problem: The problem's definition as plain data, without its functions.
    """

    design: Design
    share: float
    interval: tuple[float, float]
    samples: int
    spreads: dict[str, Spread]
    failure_causes: dict[str, int]
    blame: dict[str, float]
    simulations: int
    seed: int
    problem: dict[str, Any]
    start: Design | None = None
    target: float | None = None
    internals: list[LimitRow] = field(default_factory=list, compare=False)
    """The limits' rows. They are no part of the public interface."""

    @property
    def broken(self) -> dict[str, float]:
        """By limit in words, the share of the parts that break it."""
        return {row.limit: row.broken for row in self.internals}

    def __repr__(self) -> str:
        return f"<Verification: {_headline(self)}>"

    def __str__(self) -> str:
        rows = [[cell.ljust(max(map(len, each))) for cell in each] for each in zip(*table_of(self))]
        lines = ["  ".join(row).rstrip() for row in zip(*rows)]
        return "\n".join([*sentences_of(self), "", *lines])

    def _repr_html_(self) -> str:
        header, *rows = table_of(self)
        return html_table(" ".join(sentences_of(self)), header, rows)


def _share(share: float) -> str:
    """Rounded so that only none reads as 0%, and only all as 100%."""
    tenths = min(max(round(1000 * share), share > 0), 1000 - (share < 1))
    return f"{tenths / 10:g}%"


def _headline(found: Verification) -> str:
    low, high = map(_share, found.interval)
    return (
        f"{_share(found.share)} of {found.samples:,} made parts meet all limits "
        f"(95% interval: {low} to {high})"
    )


def sentences_of(found: Verification) -> Iterator[str]:
    """The verdict, what is to blame, and what centring changed."""
    yield f"{_headline(found)}."
    if found.failure_causes:
        causes = ", ".join(f"{cause}: {count:,}" for cause, count in found.failure_causes.items())
        count = counted(sum(found.failure_causes.values()), "simulation")
        yield f"{count} failed ({causes}), which counts against that share."
    if found.design.violation:
        fault = "breaks a limit" if found.design.outputs else "fails"
        yield f"The design {fault} even when it is made exactly."
    blamed = [f"{name} ({percent(x)})" for name, x in found.blame.items() if x >= _LEAST_BLAME]
    if blamed:
        yield f"The tolerances most to blame: {listed(blamed)}."
    if found.start is None or found.target is None:
        return
    yield from _changes(found, found.start)
    target = _share(found.target)
    if found.interval[1] < found.target:
        advice = f" Tighten the tolerance of {next(iter(found.blame))}." if found.blame else ""
        yield f"The target of {target} was not reached by any design that was found nearby.{advice}"
    elif found.share < found.target:
        yield f"That is below the target of {target}, but within the error of the samples."


def _changes(found: Verification, start: Design) -> Iterator[str]:
    problem = found.problem

    def changes(before: dict[str, Any], after: dict[str, Any]) -> list[str]:
        texts = {
            name: (_stated(before[name], name, problem), _stated(value, name, problem))
            for name, value in after.items()
        }
        return [f"{name} from {old} to {new}" for name, (old, new) in texts.items() if old != new]

    old, new = (by_columns(each.variables, vectors_in(problem)) for each in (start, found.design))
    if not (moved := changes(old, new)):
        yield "Centring left the design as it was."
        return
    yield f"Centring moved {listed(moved, len(moved))}."
    objectives = {n: x for n, x in found.design.outputs.items() if n in problem["objectives"]}
    if costs := changes(start.outputs, objectives):
        yield f"That takes {listed(costs)}."


def _stated(value: Any, name: str, problem: dict[str, Any]) -> str:
    is_number = isinstance(value := label_of(value), int | float)
    return quantity(value, unit_of(problem, name)) if is_number else str(value)


def table_of(found: Verification) -> list[list[str]]:
    """A header, and a row for each objective and limit. An array has its least safe entry."""
    problem = found.problem
    exact = by_columns(found.design.outputs, {each["output"] for each in problem["constraints"]})

    def cells(name: str) -> list[str]:
        spread = found.spreads.get(name)
        values = [exact.get(name), *((spread.low, spread.high) if spread else (None, None))]
        texts = ["" if value is None else _stated(value, name, problem) for value in values]
        return [*texts, quantity(spread.std, unit_of(problem, name), 2) if spread else ""]

    rows = [[name, *cells(name), ""] for name in problem["objectives"]]
    for limit, entry, broken in found.internals:
        title = limit if limit.startswith(f"{entry} ") else f"{limit}, at {entry}"
        rows.append([title, *cells(entry), _share(broken)])
    return [["", "design", "lowest", "highest", "deviation", "broken by"], *rows]
