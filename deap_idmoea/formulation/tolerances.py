"""How far the variables of a made part may be from those of its design."""

import math
import re
from collections.abc import Mapping
from numbers import Real as RealNumber
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError, brief, unknown
from ..pareto.arrays import Floats
from .encoding import Encoding
from .variables import Choice, Listed, entries_of, numbers_of

_PERCENT = re.compile(r"\s*(?:±|\+/?-)?\s*(\d+\.?\d*|\.\d+)\s*%\s*")
_QUARTILES = np.array([0.25, 0.5, 0.75])
_OFF_CENTRE = 3.0
"""A distribution this many interquartile ranges from 0 looks like one of the value itself."""


class Tolerance(NamedTuple):
    """A uniform deviation of up to ``amount``, or of that ``share`` of the value; or one from a
    SciPy ``distribution``.
    """

    amount: float = 0.0
    share: float = 0.0
    distribution: Any = None

    def sample(self, value: float, draws: Floats) -> Floats:
        """The values of made parts, by inverse transform sampling from draws between 0 and 1."""
        if self.distribution is None:
            return value + (self.amount + self.share * abs(value)) * (2 * draws - 1)
        return value + _quantiles(self.distribution, draws)

    def doubt(self, value: float) -> str:
        """Why it may not be what the user meant, for a design with this value; or ""."""
        if self.distribution is None:
            return "is a share of 0, so it does not vary" if self.share and value == 0 else ""
        low, middle, high = _quantiles(self.distribution, _QUARTILES)
        is_off = abs(middle) > _OFF_CENTRE * (high - low)
        return f"is centred on {middle:.3g}, and is added to the design's value" if is_off else ""


def tolerances_by_column(given: object, encoding: Encoding) -> dict[int, Tolerance]:
    """Those that are not 0. One for an entry such as ``area[3]`` overrules its vector's."""
    given = {} if given is None else given
    if not isinstance(given, Mapping):
        raise InputError(f'tolerances must be a dict such as {{"width": "2%"}}, not {brief(given)}')
    columns = {title: [i] for i, title in enumerate(encoding.titles)}
    for variable in encoding.variables:
        columns[variable.name] = [columns[entry.name][0] for entry in entries_of(variable)]
    for name in given:
        if name not in columns:
            raise unknown("variable in tolerances", name, [v.name for v in encoding.variables])
    found: dict[int, Tolerance] = {}
    for name in sorted(given, key=lambda name: name in encoding.titles):
        entry = encoding.entries[columns[name][0]]
        if isinstance(entry, Choice) or (isinstance(entry, Listed) and not numbers_of(entry)):
            raise InputError(
                f"{name!r} can't have a tolerance, as nothing lies between its options: "
                "only a Real, an Integer or an Ordered of numbers can"
            )
        if encoding.conditions.deciding.intersection(columns[name]):
            raise InputError(
                f"{name!r} can't have a tolerance, as another variable's when names it"
            )
        found |= dict.fromkeys(columns[name], _tolerance(name, given[name]))
    return {column: each for column, each in sorted(found.items()) if each != Tolerance()}


def _tolerance(name: str, given: Any) -> Tolerance:
    if isinstance(given, str) and (match := _PERCENT.fullmatch(given)):
        return Tolerance(share=float(match[1]) / 100)
    if isinstance(given, RealNumber) and not isinstance(given, bool):
        if 0 <= (amount := float(given)) < math.inf:
            return Tolerance(amount=amount)
    elif (hasattr(given, "ppf") or hasattr(given, "icdf")) and not _is_family(given):
        if (median := _quantiles(given, np.array([0.5]))).size > 1:
            raise InputError(
                f"the tolerance of {name!r} is {median.size} distributions in one: give each entry "
                f"of a vector its own, under {name + '[0]'!r} and so on"
            )
        if np.isfinite(median).all():
            return Tolerance(distribution=given)
    raise InputError(
        f"the tolerance of {name!r} must be an amount such as 0.05, a share such as '2%', or a "
        f"distribution of the deviation such as scipy.stats.norm(0, 0.02), not {brief(given)}"
    )


def _is_family(distribution: Any) -> bool:
    """Whether its parameters are yet to be given. ``scipy.stats.norm`` would have a scale of 1."""
    from scipy import stats  # whoever gives a distribution has imported it

    is_named = getattr(stats, str(getattr(distribution, "name", "")), None) is distribution
    return is_named or isinstance(distribution, type) or bool(getattr(distribution, "numargs", 0))


def _quantiles(distribution: Any, draws: Floats) -> Floats:
    inverse = distribution.ppf if hasattr(distribution, "ppf") else distribution.icdf
    return np.asarray(inverse(draws), float)


def made_parts(design: Floats, tolerances: Mapping[int, Tolerance], draws: Floats) -> Floats:
    """A row for each row of ``draws``, which has a column for each tolerance."""
    parts = np.tile(design, (len(draws), 1))
    for (column, tolerance), each in zip(tolerances.items(), draws.T):
        parts[:, column] = tolerance.sample(design[column], each)
    return parts
