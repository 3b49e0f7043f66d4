"""Tables and text for a notebook."""

from collections.abc import Sequence
from html import escape


def in_notebook(*parts: str) -> str:
    """Some HTML as a cell's output. The classes keep a notebook from reading "$" as mathematics."""
    return (
        f'<div class="tex2jax_ignore mathjax_ignore" style="overflow-x:auto">{"".join(parts)}</div>'
    )


def html_text(text: str, items: Sequence[str] = ()) -> str:
    """A paragraph, and a list beneath it."""
    points = "".join(f"<li>{escape(item)}</li>" for item in items)
    return f"<p>{escape(text)}</p>" + (points and f"<ul>{points}</ul>")


def html_table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    """The first cell of each row is its title."""
    lines = ["".join(f"<th>{escape(title)}</th>" for title in header)]
    for title, *cells in rows:
        shown = (f'<td style="white-space:pre">{escape(cell)}</td>' for cell in cells)
        lines.append(f"<th>{escape(title)}</th>{''.join(shown)}")
    return f"<table>{''.join(f'<tr>{line}</tr>' for line in lines)}</table>"
