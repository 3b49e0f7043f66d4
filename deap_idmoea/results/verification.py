"""What came of simulating a design under its tolerances: in numbers, sentences and a table."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from ..analysis.sensitivity import by_name, prices_around
from ..errors import listed
from ..formulation.definition import (
    by_columns,
    conditional_in,
    constraints_of,
    is_noisy,
    objective_named,
    output_names,
    unit_of,
    variables_by_columns,
)
from ..formulation.variables import label_of
from ..pareto.arrays import Floats
from ..text.notation import counted, estimate, percent, quantity
from ..trials.batch import CONFIDENCE, Batch
from .design import Design
from .html_table import html_table, html_text, in_notebook
from .noise import about_unvarying
from .prices import PROBES, Prices, largest_prices, no_worse, unknown_prices
from .sentences import stated

_MIN_BLAME = 0.05
"""A tolerance with a smaller share of the blame is not named in the summary."""
_MAX_MOVED = 12
"""The summary names this many of the variables that centring moved."""


class Spread(NamedTuple):
    """An output's mean, standard deviation and extremes among the made parts that have it."""

    mean: float
    std: float
    low: float
    high: float


class Samples(NamedTuple):
    """Evaluations around a design. Variables are numbers, as a made part has no catalogue index."""

    parts: Batch
    """The made parts. With no tolerances, the design itself is the only one."""
    for_prices: Batch
    """The design and its probes; or with none, its made parts.

    A probe has its variables from before any repair, so that models learn what the repair does too.
    """
    probe_count: int
    is_legal: bool
    """Whether the design keeps to the bounds, steps and catalogues, as a run's designs do."""


@dataclass(frozen=True, kw_only=True, repr=False)
class Verification:
    """How a design fares when it is made. Printing it gives a summary.

    Attributes:
        design: The design that was verified, with the outputs that it has when made exactly. If
            the problem is noisy, they are the means of its ``replications``, with ``errors``.
        share: The share of the made parts that meet all limits. Without tolerances every part is
            the design itself, so this is 1 or 0. If the problem is noisy, it is the share of single
            runs, each of a part or of the design itself.
        interval: The 95% confidence interval of that share, as its two ends.
        samples: How many made parts were drawn; 0 without tolerances or noise.
        spreads: By objective and limited output, its ``mean``, ``std``, ``low`` and ``high`` among
            the parts. An array has one for each entry, such as ``stress[2]``.
        broken: By limit in words, the share that breaks it, of the parts that have its output.
        failure_causes: By cause, how many parts' simulations failed. They count against the share.
        blame: By variable, its tolerance's share in the spread of the limits that are broken, the
            largest first. It is empty if no part is at fault, or if the parts show no cause.
            Noise has a share of its own, which is not listed.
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
    broken: dict[str, float]
    failure_causes: dict[str, int]
    blame: dict[str, float]
    simulations: int
    seed: int
    problem: dict[str, Any]
    start: Design | None = None
    target: float | None = None
    internals: Samples = field(compare=False)
    """The evaluations behind all this. They are no part of the public interface."""

    def prices(
        self, objective: str | None = None, *, others_free: bool = False
    ) -> dict[str, float]:
        """What each limit costs at this design, from the probes, or with none from the made parts.

        Args:
            objective: The objective in which the cost is given. It may be left out if there is
                only one.
            others_free: Whether the other objectives may get worse, as at an end of the front.

        Returns:
            By constrained output, and by real variable on a bound, the objective's change per unit
            of that limit or bound. A slack limit has 0, and NaN is where the samples can't tell.

        Raises:
            InputError: The objective is unknown, or the design is not feasible.
        """
        objective = objective_named(self.problem, objective)
        return by_name(prices_around(self.internals.for_prices, objective, others_free=others_free))

    def __repr__(self) -> str:
        return f"<Verification: {_headline(self)}>"

    def __str__(self) -> str:
        columns = zip(*yield_table(self))
        rows = zip(*([cell.ljust(max(map(len, each))) for cell in each] for each in columns))
        lines = [*yield_sentences(self), *cautions(self), ""]
        lines += ["  ".join(row).rstrip() for row in rows]
        for title, sentences in measured_prices(self, "probes=").paragraphs():
            lines += ["", title, *(f"  {sentence}" for sentence in sentences)]
        return "\n".join(lines).rstrip()

    def _repr_html_(self) -> str:
        table = yield_table(self)
        prices = measured_prices(self, "probes=").paragraphs()
        return in_notebook(
            html_text(" ".join([*yield_sentences(self), *cautions(self)])),
            html_table(table[0], table[1:]) if table else "",
            *(html_text(title, sentences) for title, sentences in prices),
        )


def misses_target(found: Verification) -> bool:
    """Whether a centred design falls short of its target by more than the samples' error."""
    return found.target is not None and found.interval[1] < found.target


def cautions(found: Verification) -> list[str]:
    """What the share alone would hide."""
    is_legal = found.internals.is_legal
    return [] if is_legal else ["The design lies off the problem's bounds, steps or catalogues."]


def share_in_words(share: float) -> str:
    """Rounded so that only none reads as 0%, and only all as 100%."""
    if np.isnan(share):
        return "unknown"
    tenths = min(max(round(1000 * share), share > 0), 1000 - (share < 1))
    return f"{tenths / 10:g}%"


def _headline(found: Verification) -> str:
    """The share that meets all limits, and its interval."""
    if not found.samples:
        outcome = "meets all limits" if found.share else "is not feasible"
        return f"The problem has no tolerances, so only the exact design was tried: it {outcome}"
    low, high = map(share_in_words, found.interval)
    samples = "made parts"
    if is_noisy(found.problem):
        samples = "single runs of made parts" if _has_tolerances(found) else "single runs"
    return (
        f"{share_in_words(found.share)} of {found.samples:,} {samples} meet all limits "
        f"(95% interval: {low} to {high})"
    )


def _has_tolerances(found: Verification) -> bool:
    exact, parts = found.internals.for_prices.variables, found.internals.parts.variables
    return bool(np.nan_to_num(parts - exact[0]).any())


def _on_average(found: Verification) -> Iterator[str]:
    """Whether the means of a noisy design meet its limits."""
    means, problem = found.internals.for_prices, found.problem
    limits, confidence = constraints_of(problem), f"{percent(CONFIDENCE)} confidence"
    runs = counted(found.design.replications, "run")
    if found.failure_causes:
        runs += " that worked"
    hopeful = replace(means, errors={name: -each for name, each in means.errors.items()})
    if broken := [stated(each, problem) for each in limits if hopeful.excess(each)[0] > 0]:
        yield f"On average over {runs}, the design breaks {listed(broken)}."
    elif unsure := [stated(each, problem) for each in limits if not means.excess(each)[0] <= 0]:
        yield f"{runs} can't tell with {confidence} whether the means meet {listed(unsure)}."
    elif not found.design.feasible:
        yield "The design fails too often for the runs that worked to tell its means."
    elif limits:
        yield f"On average over {runs}, the design meets each limit with {confidence}."
    if caution := about_unvarying(means):
        yield caution


def yield_sentences(found: Verification) -> Iterator[str]:
    """The yield, the tolerances that lower it, and what centring changed."""
    is_exact = not is_noisy(found.problem)
    if not is_exact and found.design.outputs:
        yield from _on_average(found)
    yield f"{_headline(found)}."
    if found.failure_causes:
        causes = ", ".join(f"{cause}: {count:,}" for cause, count in found.failure_causes.items())
        count = counted(sum(found.failure_causes.values()), "simulation")
        yield f"{count} failed ({causes}), which counts against that share."
    parts, failures = found.internals.parts, sum(found.failure_causes.values())
    needed = np.hstack(list(map(parts.entries, output_names(found.problem))))
    if (stopped := int(np.isnan(needed).any(axis=1).sum()) - failures) and found.samples:
        yield (
            f"{counted(stopped, 'part')} broke a limit before having all outputs, as in a check. "
            "Each output's figures are of the parts that have it."
        )
    if found.design.violation and found.samples and is_exact:
        fault = "breaks a limit" if found.design.outputs else "fails"
        yield f"The design {fault} even when it is made exactly."
    blamed = [f"{name} ({percent(x)})" for name, x in found.blame.items() if x >= _MIN_BLAME]
    if blamed:
        rest = "" if is_exact else " The noise has the rest of the blame."
        yield f"The tolerances most to blame: {listed(blamed)}.{rest}"
    elif found.share < 1 and found.spreads and not found.blame and _has_tolerances(found):
        yield "The parts do not show which tolerance is to blame. More samples may."
    if found.start is None or found.target is None:
        return
    yield from _changes(found, found.start)
    target = share_in_words(found.target)
    if misses_target(found):
        can_tighten = sum(found.blame.values()) > 0.5 and found.design.feasible
        advice = f" Tighten the tolerance of {next(iter(found.blame))}." if can_tighten else ""
        yield f"The target of {target} was not reached by any design that was found nearby.{advice}"
    elif found.share < found.target:
        yield f"That is below the target of {target}, but within the error of the samples."


def _changes(found: Verification, start: Design) -> Iterator[str]:
    problem = found.problem

    def moves(before: dict[str, Any], after: dict[str, Any]) -> list[str]:
        texts = {
            name: (_value_text(before[name], name, problem), _value_text(value, name, problem))
            for name, value in after.items()
        }
        return [f"{name} from {old} to {new}" for name, (old, new) in texts.items() if old != new]

    old, new = (variables_by_columns(problem, each.variables) for each in (start, found.design))
    if not (moved := moves(old, new)):
        yield "Centring left the design as it was."
        return
    yield f"Centring moved {listed(moved, _MAX_MOVED)}."
    objectives = {n: x for n, x in found.design.outputs.items() if n in problem["objectives"]}
    if costs := moves(start.outputs, objectives):
        yield f"That takes {listed(costs)}."


def variables_in_words(found: Verification) -> list[str]:
    """The verified design, as ``width = 3 mm`` and so on."""
    columns = variables_by_columns(found.problem, found.design.variables)
    conditional = conditional_in(found.problem)
    return [
        f"{name} = {_value_text(value, name, found.problem)}"
        for name, value in columns.items()
        if value is not None or name not in conditional
    ]


def _value_text(value: Any, name: str, problem: dict[str, Any]) -> str:
    is_number = isinstance(value := label_of(value), int | float)
    return quantity(value, unit_of(problem, name)) if is_number else str(value)


def yield_table(found: Verification) -> list[list[str]]:
    """A header, and a row for each objective and limit. An array has its critical entry.

    It is empty if every simulation failed.
    """
    if not (found.design.outputs or found.spreads):
        return []
    problem = found.problem
    limited = {each["output"] for each in problem["constraints"]}
    exact, errors = (by_columns(x, limited) for x in (found.design.outputs, found.design.errors))

    def cells(name: str) -> list[str]:
        spread = found.spreads.get(name)
        values = [exact.get(name), *((spread.low, spread.high) if spread else (None, None))]
        texts = ["" if value is None else _value_text(value, name, problem) for value in values]
        if name in errors:
            texts[0] = estimate(exact[name], errors[name], unit_of(problem, name))
        return [*texts, quantity(spread.std, unit_of(problem, name), 2) if spread else ""]

    rows = [[name, *cells(name), ""] for name in problem["objectives"]]
    parts = found.internals.parts
    for constraint in constraints_of(problem):
        limit = stated(constraint, problem)
        entry = parts.titles(constraint.output)[_critical_entry(parts.entry_excesses(constraint))]
        title = limit if limit.startswith(f"{entry} ") else f"{limit}, at {entry}"
        rows.append([title, *cells(entry), share_in_words(found.broken[limit])])
    design = "design's mean" if is_noisy(problem) else "design"
    rows.insert(0, ["", design, "lowest", "highest", "deviation", "broken by"])
    return rows if found.samples else [row[:2] for row in rows]


def _critical_entry(excesses: Floats) -> int:
    """The entry that most parts break; or if none does, that comes nearest."""
    nearest = np.nan_to_num(excesses, nan=-np.inf).max(axis=0)
    return int(np.lexsort((nearest, (excesses > 0).sum(axis=0)))[-1])


def measured_prices(found: Verification, option: str, end: str | None = None) -> Prices:
    """Those at a verified design, in the first objective or in that of which it is the ``end``.

    ``option`` is how the reader asks for probes. A centred design is off its limits, and has none.
    """
    table, names = found.internals.for_prices, list(found.problem["objectives"])
    if found.start is not None or is_noisy(found.problem) or not table.feasible[0]:
        return Prices()
    objective = end or names[0]
    estimates = prices_around(table, objective, others_free=end is not None)
    sentences = largest_prices(found.problem, estimates, objective, found.design.outputs[objective])
    held = no_worse(names, objective) if end is None else ""
    title, remark = f"At this design{held}", ""
    if unknown := unknown_prices(estimates):
        remark = f"The samples give no price for {listed(unknown)}."
        if not found.internals.probe_count:
            remark = f"To measure the price of {listed(unknown)}, add {option}{PROBES}."
    elif estimates and not sentences and len(table) > 1:
        remark = f"{title}, loosening any one limit or bound would hardly better {objective}."
    return Prices({title: sentences} if sentences else {}, remark)
