"""What the commands print of a run."""

from collections.abc import Sequence

from ..results.prices import Prices
from ..results.result import Result, summary_of
from ..results.terminal import summary_text
from ..text.layout import itemised, tabulated, wrapped


def print_result(result: Result, prices: Prices, *, checked: bool) -> None:
    """Print its summary, and how to measure the prices that it lacks.

    ``checked`` says that the problem has a ``check``. The designs that it ruled out were never
    evaluated, so a run with no infeasible evaluation may still have met its limits.
    """
    print(summary_text(summary_of(result), prices, result.advice))
    if result.front and result.algorithm == "idmoea" and not (result.infeasible or checked):
        print_text("No design broke a limit, so IDMOEA ran much as NSGA-II does.")
    if prices.command:
        print(f"{prices.remark}\n  {prices.command}")  # on one line, to be pasted


def print_prices(prices: Prices) -> None:
    """Print all of them, if there is anything to say."""
    if paragraphs := prices.paragraphs():
        print(*(itemised(*each) for each in paragraphs), sep="\n", end="\n\n")


def print_table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    """With an empty line after it."""
    print(tabulated(header, rows), end="\n\n")


def print_text(text: str) -> None:
    """As a paragraph."""
    print(wrapped(text))
