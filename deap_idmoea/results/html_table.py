"""A table of text for a notebook."""

from collections.abc import Sequence
from html import escape


def html_table(caption: str, header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    """The first cell of each row is its title."""
    lines = ["".join(f"<th>{escape(title)}</th>" for title in header)]
    for title, *cells in rows:
        shown = (f'<td style="white-space:nowrap">{escape(cell)}</td>' for cell in cells)
        lines.append(f"<th>{escape(title)}</th>{''.join(shown)}")
    body = "".join(f"<tr>{line}</tr>" for line in lines)
    # The classes keep a notebook from reading "$" as mathematics.
    return (
        '<div class="tex2jax_ignore mathjax_ignore" style="overflow-x:auto">'
        f"<p>{escape(caption)}</p><table>{body}</table></div>"
    )
