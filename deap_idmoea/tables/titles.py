"""The titles of columns: those that we write, and the names that others' titles stand for."""

import re
import unicodedata
from collections.abc import Iterable

_WITH_UNIT = re.compile(r"(.+?) ?[(\[](?!(?:\d+|output|journal)[)\]])(.*)[)\]]")
_OPTUNA_TITLE = re.compile(r"(?:params|values|user_attrs)_(.+)")


def folded(name: str) -> str:
    """A name without the differences of case and spacing that people introduce."""
    return re.sub(r"[\s_-]+", " ", unicodedata.normalize("NFKC", name)).strip().casefold()


def column_titles(variables: Iterable[str], outputs: Iterable[str]) -> list[str]:
    """The header of a table of designs. An output named like a variable gets "(output)"."""
    names = list(variables)
    return names + [f"{name} (output)" if name in names else name for name in outputs]


def meaning_of(title: str) -> tuple[str, str]:
    """The name and the unit in a column's title, as we, Optuna or ``numpy.savetxt`` write it.

    >>> [meaning_of(title) for title in ("ugf (Hz), maximised", "params_x", "area[0] [mm]")]
    [('ugf', 'Hz'), ('x', ''), ('area[0]', 'mm')]
    """
    title = title.removesuffix(", maximised").removeprefix("#").lstrip()
    if match := _WITH_UNIT.fullmatch(title):
        return match[1], match[2].strip()
    return (match[1] if (match := _OPTUNA_TITLE.fullmatch(title)) else title), ""
