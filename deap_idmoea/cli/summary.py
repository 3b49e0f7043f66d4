"""What a run prints when it ends."""

import sys
from collections.abc import Sequence

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from ..formulation.constraints import excess
from ..formulation.definition import by_columns, constraints_of, vectors_in
from ..formulation.variables import label_of
from ..run.result import Design, Result

ACTIVE = 0.01
"""A constraint is active within this share of its scale."""

_REASONS = {
    "normalized_distance": "the front's ends stopped moving (normalized distance)",
    "stalled": "the front stopped improving",
    "max_generations": "the limit on generations was reached",
    "max_evaluations": "the limit on evaluations was reached",
    "max_time": "the time limit was reached",
    "exhausted": "every possible design has been evaluated",
}


def print_table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    """Print cells as they are, with no markup."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for title in header:
        table.add_column(Text(title), overflow="fold")
    for row in rows:
        table.add_row(*map(Text, row))
    Console(width=None if sys.stdout.isatty() else 200).print(table)


def print_result(result: Result, *, checked: bool) -> None:
    """Why the run stopped, what it cost, and the designs worth a first look.

    A ``checked`` problem has infeasible designs that were never evaluated.
    """
    print(f"{result.problem['name']}: {result.algorithm}, seed {result.seed}")
    print(f"Stopped: {_REASONS.get(result.stop_reason, result.stop_reason)}.")
    reused = f" ({result.reused:,} reused from the journal)" if result.reused else ""
    print(f"{result.generations:,} generations, {result.evaluations:,} evaluations{reused}.")
    if result.failures:
        causes = ", ".join(f"{cause}: {count:,}" for cause, count in result.failure_causes.items())
        print(f"{result.failures:,} evaluations failed ({causes}).")
    if result.front:
        _print_front(result, checked)
    elif result.closest:
        _print_closest(result, result.closest)
    if result.advice:
        print("", *result.advice, sep="\n")


def _print_front(result: Result, checked: bool) -> None:
    if not result.infeasible and result.algorithm != "nsga2" and not checked:
        print("No design was ever infeasible, so the mechanism had nothing to work with.")
    print(f"The front has {len(result.front)} design{'s' * (len(result.front) != 1)}.\n")
    designs = {f"best {name}": result.pick({name: 1}) for name in result.problem["objectives"]}
    designs["knee"] = result.knee()
    rows = _rows(result, list(designs.values()))
    if constraints := constraints_of(result.problem):
        active = [
            dict.fromkeys(
                c.output for c in constraints if excess(c, d.outputs[c.output]) >= -ACTIVE
            )
            for d in designs.values()
        ]
        rows.append(["active constraints", *(", ".join(names) or "none" for names in active)])
    print_table(["", *designs], rows)


def _print_closest(result: Result, closest: Design) -> None:
    print("No feasible design was found. The closest:\n")
    print_table(["", "closest"], _rows(result, [closest]))
    print("\nIt breaks:")
    for constraint in constraints_of(result.problem):
        values = by_columns(
            {constraint.output: closest.outputs.get(constraint.output, [])}, [constraint.output]
        )
        for name, value in values.items():
            if excess(constraint, value) > 0:
                print(f"  {constraint}, with {name} = {value:.6g}")
    print("Loosen these, widen the bounds, or allow more evaluations.")


def _rows(result: Result, designs: list[Design]) -> list[list[str]]:
    units = result.problem["units"]
    values = [
        (name, [d.outputs.get(name, "") for d in designs]) for name in result.problem["objectives"]
    ]
    columns = [by_columns(d.variables, vectors_in(result.problem)) for d in designs]
    values += [(name, [label_of(each[name]) for each in columns]) for name in columns[0]]
    units = {
        name: unit
        for name, _ in values
        if (unit := units.get(name, units.get(name.partition("[")[0])))
    }
    return [
        [
            f"{name} ({units[name]})" if name in units else name,
            *(f"{value:.5g}" if isinstance(value, float) else str(value) for value in row),
        ]
        for name, row in values
    ]
