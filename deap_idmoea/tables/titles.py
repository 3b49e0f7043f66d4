"""The titles and units of columns: those that we write, and what others' stand for."""

import re
import unicodedata
from collections.abc import Collection, Iterable, Sequence

from .cells import TableRow, is_numeric

_WITH_UNIT = re.compile(r"(.+?) ?[(\[](?!(?:\d+|output|journal)[)\]])(.*)[)\]]")
_OPTUNA_TITLE = re.compile(r"(?:params|values|user_attrs)_(.+)")
_METRIC = "m|g|s|A|K|mol|Hz|N|Nm|Pa|J|W|Wh|C|V|VA|Ah|F|Ω|[Oo]hms?|S|Wb|T|H|[lL]|eV|bar|rad|B|bit"
_OTHER = (
    r"%|°[CF]?|deg[CF]?|dB\w{0,2}|ppm|rpm|sec|min|hr?|t|in|inch|ft|mil|lb[fsm]?|kips?|[pk]si"
    r"|hp|mph|[$€£]|USD|EUR|GBP"
)
_FACTOR = rf"(?:[fpnuμmcdhkMGT]?(?:{_METRIC})|{_OTHER})(?:\^?[-\u2212]?\d)?"
_COMMON_UNIT = re.compile(rf"(?:1/)?{_FACTOR}(?:[ /*·.-]{_FACTOR}){{0,5}}")
"""Such as ``mm``, ``kN m`` or ``m/s^2``. It serves to recognise a row of units, not to check it."""
_BRACKETED = re.compile(r"[(\[]([^,]*)[)\]]")
_NOT_AVAILABLE = "N/A"
"""A missing value, although it could be read as newtons per ampere."""
REPLICATIONS = "replications"
"""The title of the column that says how often each design of a noisy problem was measured."""


def folded(name: str) -> str:
    """A name without the differences of case and spacing that people introduce."""
    return re.sub(r"[\s_-]+", " ", unicodedata.normalize("NFKC", name)).strip().casefold()


def error_title(output: str) -> str:
    """The title of the column with an output's standard errors, which no reader takes for a unit.

    >>> error_title("wait"), error_title("wait[2]")
    ('wait_error', 'wait_error[2]')
    """
    name, bracket, entry = output.partition("[")
    return f"{name}_error{bracket}{entry}"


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


def same_unit(first: str, second: str) -> bool:
    """Whether two spellings are of one unit, or either is blank or a dash. ``mW`` is not ``MW``."""
    spellings = {
        re.sub("[Oo]hms?", "Ω", unicodedata.normalize("NFKC", unit)).replace("μ", "u").strip("- ")
        for unit in (first, second)
    }
    return len(spellings - {""}) <= 1


def unit_in(cell: str) -> str:
    """The unit in a cell of a row of units, without its brackets; "" for a dash.

    >>> [unit_in(cell) for cell in ("mm", "[N m]", "(-)")]
    ['mm', 'N m', '']
    """
    cell = cell.removeprefix("#").lstrip()
    unit = match[1].strip() if (match := _BRACKETED.fullmatch(cell)) else cell
    return unit if unit.strip("-\u2013\u2014") else ""


def holds_units(
    cells: Sequence[str],
    below: Sequence[TableRow],
    wanted: Collection[int],
    expected: Collection[str],
) -> bool:
    """Whether the row under a header gives the columns' units, and is not the first row of data.

    It must have a unit above a column of numbers, and no number but the 1 of a pure ratio.
    ``wanted`` are the columns that will be read, where a word such as "steel" is a design's
    option. ``expected`` are the problem's units, which count as units however rare they are.
    """
    numeric = {i for row in below for i, cell in enumerate(row.cells) if is_numeric(cell)}
    units = {i: unit for i, cell in enumerate(cells) if (unit := unit_in(cell))}
    if not units:  # only dashes, which are no design if a number is wanted
        return bool(numeric.intersection(wanted))
    named = {i for i, unit in units.items() if unit in expected or is_common_unit(unit)}
    bracketed = {i for i in units if _is_bracketed_word(cells[i])}
    if any(is_numeric(cells[i]) and not (cells[i] == "1" and named & numeric) for i in units):
        return False
    if any(i in wanted and i not in numeric | named | bracketed for i in units):
        return False
    return bool((named | bracketed) & numeric or any(units[i] in expected for i in bracketed))


def is_unit_or_dash(cell: str, expected: Collection[str]) -> bool:
    """Whether a cell is a usual or ``expected`` unit, a word in brackets, a dash or empty."""
    unit = unit_in(cell)
    return not unit or unit in expected or is_common_unit(unit) or _is_bracketed_word(cell)


def _is_bracketed_word(cell: str) -> bool:
    return bool(_BRACKETED.fullmatch(cell)) and not is_numeric(unit_in(cell))


def is_common_unit(text: str) -> bool:
    """Whether text spells one of the usual units of engineering, or a product of them."""
    spelling = unicodedata.normalize("NFKC", text)
    return text != _NOT_AVAILABLE and bool(_COMMON_UNIT.fullmatch(spelling))
