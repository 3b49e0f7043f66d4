"""A run's summary for a terminal, in about a screen. The page has the rest."""

from collections.abc import Sequence

from ..formulation.constraints import excess
from ..formulation.definition import (
    by_columns,
    constraints_of,
    has_one_objective,
    is_noisy,
    unit_of,
)
from ..text.layout import itemised, tabulated, wrapped
from ..text.notation import counted, quantity
from . import sentences
from .answer import answer, verified_answer
from .design import Design
from .noise import about_estimates
from .prices import Prices
from .summary import Summary

_MOST_ROWS = 6
"""Of variables, and of limits."""
_MOST_BINDING, _MOST_PRICES = 3, 2


def summary_text(run: Summary, prices: Prices, advice: Sequence[str]) -> str:
    """The answer, why the run stopped, the designs worth a first look, and what holds them back."""
    about = [f"{run.problem['name']}: {run.algorithm}, seed {run.seed}.", *sentences.outline(run)]
    if run.front and not has_one_objective(run.problem):
        about.append(f"The front has {counted(len(run.front), 'design')}.")
        about += ["Its knee is the best compromise."] if "knee" in run.notable else []
    head = [wrapped(answer(run)), wrapped(" ".join(about))]
    if verified := run.verified:  # its design need not be in the table
        said = [] if verified_answer(run) else [verified["answer"]]
        values, rest = verified["variables"][:_MOST_ROWS], verified["variables"][_MOST_ROWS:]
        more = [f"and {counted(len(rest), 'more variable')}"] if rest else []
        said.append(f"It has {', '.join(values + more)}.")
        head.insert(1, wrapped(" ".join(said + verified["notices"])))
    if is_noisy(run.problem) and run.notable:
        head.append(wrapped(about_estimates(run.record)))
    table, tail = "", list[str]()
    if designs := list(run.notable.values()):
        table = tabulated(["", *run.notable], sentences.design_rows(run, designs, _MOST_ROWS))
    if kept := [f"{label}: {each.folder}" for label, each in run.notable.items() if each.folder]:
        tail.append("\n  ".join(["Their files:", *kept]))
    if run.front and (binding := list(sentences.binding(run))[:_MOST_BINDING]):
        tail.append(itemised(f"What holds {sentences.sought(run)} back:", binding))
    if run.closest and not is_noisy(run.problem):
        tail.append(itemised("It breaks:", _broken(run, run.closest)))
        tail.append("Loosen these, widen the bounds, or allow more evaluations.")
    if title := prices.foremost:
        tail.append(itemised(f"{title}, by estimate:", prices.known[title][:_MOST_PRICES]))
    tail += map(wrapped, filter(None, [*advice, sentences.convergence(run)]))
    return "\n\n".join(filter(None, ["\n".join(head), table, "\n".join(tail)]))


def _broken(run: Summary, closest: Design) -> list[str]:
    broken = []
    for constraint in constraints_of(run.problem):
        output = {constraint.output: closest.outputs.get(constraint.output, [])}
        for name, value in by_columns(output, [constraint.output]).items():
            if excess(constraint, value) > 0:
                amount = quantity(value, unit_of(run.problem, name), 6)
                broken.append(
                    f"{sentences.stated(constraint, run.problem)}, with {name} = {amount}"
                )
    if len(broken) > _MOST_ROWS:
        broken[_MOST_ROWS:] = [f"and {len(broken) - _MOST_ROWS:,} more"]
    return broken
