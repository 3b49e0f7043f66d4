"""What came of simulating a design under its tolerances."""

from collections import Counter

import numpy as np

from ..analysis.bounds import entries_in
from ..analysis.sensitivity import by_name, prices_around
from ..analysis.yields import Samples, clopper_pearson_interval, tolerance_contributions
from ..formulation.definition import constraints_of, objective_named, output_names
from ..pareto.arrays import Floats
from ..trials.batch import Batch
from .design import Design
from .html_table import html_table, html_text, in_notebook
from .page.prices import measured_prices
from .page.sentences import stated
from .page.verified import headline, yield_sentences, yield_table
from .summary import MeasuredYield, Spread


class Verification(MeasuredYield):
    """How a design fares when it is made. Printing it gives a summary.

    Attributes:
        design: The design that was verified, with the outputs that it has when made exactly.
        share: The share of the made parts that meet all limits. Without tolerances every part is
            the design itself, so this is 1 or 0.
        interval: The 95% confidence interval of that share, as its two ends.
        samples: How many made parts were drawn; 0 without tolerances.
        spreads: By objective and limited output, its ``mean``, ``std``, ``low`` and ``high`` among
            the parts. An array has one for each entry, such as ``stress[2]``.
        broken: By limit in words, the share that breaks it, of the parts that have its output.
        failure_causes: By cause, how many parts' simulations failed. They count against the share.
        blame: By variable, its tolerance's share in the spread of the limits that are broken, the
            largest first. It is empty if no part is at fault, or if the parts show no cause.
        simulations: How many simulations it rests on, with those that the journal had.
        seed: The seed of the samples.
        start: After ``center``, the design that it started from; otherwise None.
        target: After ``center``, the share that was asked for; otherwise None.
        problem: The problem's definition as plain data, without its functions.
    """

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
        return f"<Verification: {headline(self)}>"

    def __str__(self) -> str:
        columns = zip(*yield_table(self))
        rows = zip(*([cell.ljust(max(map(len, each))) for cell in each] for each in columns))
        lines = [*yield_sentences(self), "", *("  ".join(row).rstrip() for row in rows)]
        for title, sentences in measured_prices(self, "probes=").paragraphs():
            lines += ["", title, *(f"  {sentence}" for sentence in sentences)]
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        header, *rows = yield_table(self)
        prices = measured_prices(self, "probes=").paragraphs()
        return in_notebook(
            html_text(" ".join(yield_sentences(self))),
            html_table(header, rows),
            *(html_text(title, sentences) for title, sentences in prices),
        )


def verification_of(
    design: Design, samples: Samples, toleranced: list[int], simulations: int, seed: int
) -> Verification:
    """``toleranced`` has the columns of the variables that have a tolerance."""
    parts, failures = samples.parts, samples.failures[samples.rows]
    definition, constraints = parts.definition, constraints_of(parts.definition)
    excesses = list(map(parts.entry_excesses, constraints))
    blame = tolerance_contributions(
        (parts.variables - samples.table.variables[0])[:, toleranced],
        np.hstack([np.empty((len(parts), 0)), *excesses]),
        np.array([each is not None for each in failures]),
    )
    entries = entries_in(definition)
    names = [entries[column].name for column in toleranced]
    shares = {} if blame is None else dict(zip(names, blame.tolist()))
    passed = int(parts.feasible.sum())
    return Verification(
        design=design,
        share=passed / len(parts),
        interval=clopper_pearson_interval(passed, len(parts))
        if samples.part_count
        else (float(passed),) * 2,
        samples=samples.part_count,
        spreads=_spreads(parts),
        broken={
            stated(constraint, definition): _violation_rate(excess)
            for constraint, excess in zip(constraints, excesses)
        },
        failure_causes=dict(Counter(each.cause for each in failures if each).most_common()),
        blame=dict(sorted(shares.items(), key=lambda item: -item[1])),
        simulations=simulations,
        seed=seed,
        problem=dict(definition),
        internals=samples,
    )


def _violation_rate(excesses: Floats) -> float:
    """Among the parts that have the output. One that failed, or that check stopped, does not."""
    known = np.isfinite(excesses).any(axis=1).sum()
    return float((excesses > 0).any(axis=1).sum() / known) if known else np.nan


def _spreads(parts: Batch) -> dict[str, Spread]:
    spreads = {}
    for name in output_names(parts.definition):
        for title, values in zip(parts.titles(name), parts.entries(name).T):
            if len(values := values[np.isfinite(values)]):
                found = values.mean(), values.std(), values.min(), values.max()
                spreads[title] = Spread(*map(float, found))
    return spreads
