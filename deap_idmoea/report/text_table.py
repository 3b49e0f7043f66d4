"""A table for people to read: its numbers rounded, and the whole as LaTeX."""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

_LATEX = {ord(c): rf"\{c}" for c in "&%$#_{}"} | {
    ord("\\"): r"\textbackslash{}",
    ord("~"): r"\textasciitilde{}",
    ord("^"): r"\textasciicircum{}",
    ord("<"): r"\textless{}",
    ord(">"): r"\textgreater{}",
    ord("|"): r"\textbar{}",
    ord("["): "{[}",  # after a row's \\, a bracket or a star would be read as its option
    ord("*"): "{*}",
    ord("\n"): " ",
}


class TextTable(NamedTuple):
    """A table with a caption. Its cells are text, or numbers that are rounded when shown."""

    label: str
    caption: str
    header: list[str]
    rows: list[list[str | float]]


def rounded(cell: str | float) -> str:
    """A cell as text: a number to three or four digits, or "n/a" if it is not finite."""
    if isinstance(cell, str):
        return cell
    if not math.isfinite(cell):
        return "n/a"
    return (
        f"{cell:.0f}" if abs(cell) >= 1000 else f"{cell:.4g}" if abs(cell) >= 1 else f"{cell:.3g}"
    )


def latex_of(tables: Sequence[TextTable]) -> str:
    """Tables as LaTeX, each with a label of its own such as ``tab:welded-beam-summary``."""
    parts, labels = ["% These tables need \\usepackage{booktabs,adjustbox}.\n"], list[str]()
    for table in tables:
        labels.append(label := re.sub("[^A-Za-z0-9]+", "-", table.label).strip("-"))
        parts.append(_latex(table, label + f"-{labels.count(label)}" * (labels.count(label) > 1)))
    return "\n".join(parts)


def _latex(table: TextTable, label: str) -> str:
    def line(cells: Sequence[str | float]) -> str:
        return " & ".join(map(_latex_cell, cells)) + r" \\"

    alignment = "".join("l" if isinstance(cell, str) else "r" for cell in table.rows[0])
    return "\n".join(
        [
            r"\begin{table}[!htbp]",
            r"\centering",
            rf"\caption{{{_latex_cell(table.caption)}}}",
            rf"\label{{tab:{label}}}",
            r"\begin{adjustbox}{max width=\linewidth}",
            rf"\begin{{tabular}}{{{alignment}}}",
            r"\toprule",
            line(table.header),
            r"\midrule",
            *map(line, table.rows),
            r"\bottomrule",
            r"\end{tabular}",
            r"\end{adjustbox}",
            "\\end{table}\n",
        ]
    )


def _latex_cell(cell: str | float) -> str:
    if isinstance(cell, str) or not math.isfinite(cell):
        return rounded(cell).translate(_LATEX)
    digits, _, exponent = rounded(cell).partition("e")
    return rf"${digits}\times10^{{{int(exponent)}}}$" if exponent else f"${digits}$"
