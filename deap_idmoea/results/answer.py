"""The sentence with which a run's summary and its page begin."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..errors import InputError
from ..formulation.definition import has_one_objective, is_noisy, unit_of
from ..text.notation import estimate
from ..trials.record import Record
from .design import Design, table_of
from .summary import RUNNING, WAITING, Summary


def answer(run: Summary) -> str:
    """It names a design and its objectives: the verified one, or else the best compromise."""
    if verified := verified_answer(run):
        return verified
    if not run.notable:
        return "No design has been evaluated within the bounds with all its outputs."
    design = list(run.notable.values())[-1]
    number, values = number_of(run.record, design), objectives_in_words(run.problem, design)
    so_far = " so far" if run.stop_reason in (RUNNING, WAITING) else ""
    if not run.front:
        found = "is known to meet" if is_noisy(run.problem) else "meets"
        subject = f"No design{so_far} {found} all limits; the closest"
    else:
        subject = f"The best {'design' if has_one_objective(run.problem) else 'compromise'}{so_far}"
    if number:
        return f"{subject} is number {number}{f', with {values}' if values else ''}."
    return f"{subject} {f'has {values}' if values else 'is below'}."


def verified_answer(run: Summary) -> str:
    """The sentence on the verified design; or "" if there is none, or its simulation fails."""
    return run.verified["answer"] if run.verified and run.verified["design"]["outputs"] else ""


def number_of(record: Record, design: Design) -> int:
    """A design's number on the page and in the export; 0 if it has none, as a known one."""
    try:
        table, (variables,) = record.evaluations, table_of(record, [design]).variables
    except InputError:  # a design of the user's own may be out of bounds
        return 0
    rows = np.isclose(table.variables, variables, rtol=0, atol=0, equal_nan=True).all(axis=1)
    return int(np.nan_to_num(table.numbers[rows][0])) if rows.any() else 0


def objectives_in_words(problem: Mapping[str, Any], design: Design) -> str:
    """As in "mass 3.2 kg and sag 1.5 mm"; or "" if it has none."""
    values = [
        f"{name} {estimate(value, design.errors.get(name, 0.0), unit_of(problem, name))}"
        for name in problem["objectives"]
        if np.isfinite(value := design.outputs.get(name, np.nan))
    ]
    return " and ".join(filter(None, [", ".join(values[:-1]), *values[-1:]]))
