"""What a run prints when it ends."""

from ..decision.notation import counted, quantity
from ..formulation.constraints import excess
from ..formulation.definition import by_columns, constraints_of, unit_of
from ..results.design import Design
from ..results.page import sentences as words
from ..results.page.design_table import design_rows
from ..results.result import Result, notable, summary_of
from .tables import print_table, print_text


def print_result(result: Result, prices: dict[str, list[str]], *, checked: bool) -> None:
    """Why the run stopped, the designs worth a first look, and what holds them back.

    A ``checked`` problem has infeasible designs that were never evaluated.
    """
    print_text(f"{result.problem['name']}: {result.algorithm}, seed {result.seed}")
    for line in words.outline(summary_of(result)):
        print_text(line)
    if result.front:
        _print_front(result, checked)
    elif result.closest:
        _print_closest(result, result.closest)
    if prices:
        _print_list(f"The price of each limit. {words.PRICE_CAVEAT}", [], end="")
        for title, sentences in prices.items():
            _print_list(f"{title}:", sentences, end="")
        print()
    for line in filter(None, [*result.advice, words.convergence(summary_of(result))]):
        print_text(line)


def _print_front(result: Result, checked: bool) -> None:
    if not result.infeasible and result.algorithm != "nsga2" and not checked:
        print_text("No design was ever infeasible, so the mechanism had nothing to work with.")
    print(f"The front has {counted(len(result.front), 'design')}.\n")
    designs = notable(result)
    print_table(["", *designs], design_rows(summary_of(result), list(designs.values())))
    if sentences := list(words.binding(summary_of(result))):
        _print_list("What binds along the front:", sentences)


def _print_closest(result: Result, closest: Design) -> None:
    print("No feasible design was found. The closest:\n")
    print_table(["", "closest"], design_rows(summary_of(result), [closest]))
    broken = [
        f"{words.stated(constraint, result.problem)}, "
        f"with {name} = {quantity(value, unit_of(result.problem, name), 6)}"
        for constraint in constraints_of(result.problem)
        for name, value in by_columns(
            {constraint.output: closest.outputs.get(constraint.output, [])}, [constraint.output]
        ).items()
        if excess(constraint, value) > 0
    ]
    _print_list("It breaks:", broken, end="")
    print("Loosen these, widen the bounds, or allow more evaluations.\n")


def _print_list(title: str, sentences: list[str], end: str = "\n") -> None:
    print_text(title)
    for sentence in sentences:
        print_text(sentence, "  ")
    print(end=end)
