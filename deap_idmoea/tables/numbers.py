"""Numbers as programs and engineers write them."""

import re
from collections.abc import Collection
from decimal import Decimal

PREFIXES = {
    "f": -15, "p": -12, "n": -9, "u": -6, "\u00b5": -6, "\u03bc": -6, "m": -3,
    "k": 3, "K": 3, "meg": 6, "Meg": 6, "MEG": 6, "G": 9, "T": 12,
}  # fmt: skip
"""The power of ten of each prefix. M is left out: it is mega in SI, but milli in SPICE."""
_KELVIN = r"[mµμu]?K|(?i:kelvins?|celsius|fahrenheit|(°|º|deg\S*) ?[CFK]\w*)|℃|℉"
_TESLA = r"[kmµμun]?(T|G|Gs)|(?i:teslas?|gauss)"
_UNITS_LIKE = {
    "m": r"[kdcmµμunp]?m|(?i:\w*met(re|er)s?|microns?|inch(es)?)|in|ft|mil|Å|min|hr?",
    "K": _KELVIN + "|C",
    "k": _KELVIN,
    "T": _TESLA + "|t",
    "G": _TESLA + "|g",
}
"""For a letter that is a unit too, the units of the same quantities: ``2m`` may be 2000 mm."""
_OTHER_UNITS = re.compile(
    r"[fpnuµμmkMGT]?(V|A|Ω|Ω|Hz|F|H|W|J|N|S|s|Pa|bar|dB\w*|rad|deg|°|%|V/[µμu]?s)"
    r"|(?i:[kM]?(volt|amp|ampere|ohm|farad|watt|joule|newton|second)s?|hertz|henry)"
)
"""Units that none of those letters can stand for."""
_NUMBER = re.compile(
    r"(?P<digits>[+-]?(?:\d+\.?\d*|\.\d+))"
    # Fortran has D and Q, and drops the letter before an exponent of three digits.
    r"(?:[eEdDqQ](?P<exponent>[+-]?\d+)|(?P<bare>[+-]\d{3}))?"
    rf"(?P<prefix>{'|'.join(PREFIXES)})?[.,;]?"
)
_NOT_FINITE = re.compile(r"([+-]?(?:nan|inf|infinity))[.,;]?", re.IGNORECASE)


def number_in(text: str) -> float | None:
    """A number as C, Fortran or SPICE prints it; None if the text is no number.

    >>> [number_in(text) for text in ("1.0D+03", "-.5-102", "3.3p", "*******")]
    [1000.0, -5e-103, 3.3e-12, None]
    """
    text = text.strip().replace("\u2212", "-")
    if match := _NOT_FINITE.fullmatch(text):
        return float(match[1])
    if (match := _NUMBER.fullmatch(text)) is None:
        return None
    exponent = int(match["exponent"] or match["bare"] or 0) + PREFIXES.get(match["prefix"], 0)
    return float(f"{Decimal(match['digits']):f}e{exponent}")


def prefix_in(text: str) -> str:
    """The prefix that :func:`number_in` would apply to a text; "" if none."""
    match = _NUMBER.fullmatch(text.strip().replace("\u2212", "-"))
    return (match and match["prefix"]) or ""


def may_be_unit(prefix: str, units: Collection[str]) -> bool:
    """Whether the letter after a number could be a unit of a quantity with these stated ``units``.

    >>> [may_be_unit("m", [unit]) for unit in ("m", "mm", "V", "")]
    [True, True, False, False]
    """
    alike = _UNITS_LIKE.get(prefix, re.escape(prefix))
    return any(re.fullmatch(alike, unit.strip()) for unit in units)


def is_assumed_prefix(prefix: str, units: Collection[str]) -> bool:
    """Whether a letter is taken for a prefix for want of a known unit, which needs saying."""
    is_known = any(_OTHER_UNITS.fullmatch(unit.strip()) for unit in units)
    return prefix in ("m", "K", "T", "G") and not is_known
