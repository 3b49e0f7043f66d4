"""A noisy design's means from its own replications, and whether two sets of outputs differ."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..analysis.measurements import MAX_FAILED_SHARE, error_of_mean
from ..formulation.definition import Definition, by_columns, output_names
from ..formulation.outcomes import Evaluation
from ..results.design import UNCONFIRMED, Design
from ..trials.batch import Batch
from ..trials.columns import named_and_further
from ..trials.lengths import Lengths
from ..trials.replicates import mean_outputs

_SAME = 1e-4
"""Outputs within this share of their size are the same."""
_ROUNDING = 1e-9
"""So are an array's entries within this share of the largest."""
_ERRORS_APART = 4.0
"""And so are estimates within this many standard errors of their difference."""


def mean_design(
    definition: Definition, variables: dict[str, Any], evaluations: Sequence[Evaluation]
) -> Design:
    """A design with the means and errors of those of its evaluations that worked."""
    if not (measured := [each.outputs for each in evaluations if not each.failure]):
        return Design(variables, {}, np.inf, replications=0)
    names, means = output_names(definition), mean_outputs(measured)
    columns = named_and_further(measured, names, Lengths())
    errors = {
        name: np.apply_along_axis(error_of_mean, 0, column, definition, name)
        for name, column in columns.items()
        if column.dtype != object and name in means
    }
    row = named_and_further([means], names, Lengths())
    table = Batch(definition, np.empty((1, 0)), row, errors={n: x[None] for n, x in errors.items()})
    is_reliable = len(measured) >= (1 - MAX_FAILED_SHARE) * len(evaluations)
    violation = float(table.violations[0]) or (
        0.0 if table.feasible[0] and is_reliable else UNCONFIRMED
    )
    stated = {name: each.tolist() for name, each in errors.items()}
    return Design(variables, means, violation, errors=stated, replications=len(measured))


def differing(then: Design, now: Design, names: Sequence[str]) -> dict[str, tuple[float, float]]:
    """By title, the two values of those entries of some outputs that are not the same in both."""
    found = {}
    for name in names:
        old, new = (_entries(each.outputs, name) for each in (then, now))
        errors = [_entries(each.errors, name) for each in (then, now)]
        rounding = _ROUNDING * np.fmax.reduce(np.abs([0.0, *old.values()]))
        for title in (each for each in old if each in new):
            noise = _ERRORS_APART * math.hypot(*(each.get(title, 0.0) for each in errors))
            if abs(old[title] - new[title]) > _SAME * abs(old[title]) + rounding + noise:
                found[title] = old[title], new[title]
    return found


def _entries(values: Mapping[str, Any], name: str) -> dict[str, float]:
    entries = by_columns({name: values.get(name)}, [name])
    return {title: x for title, x in entries.items() if isinstance(x, int | float)}
