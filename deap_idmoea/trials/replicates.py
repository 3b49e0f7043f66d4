"""Designs that were measured more than once: finding them, their means, and the notice."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from ..formulation.outputs import entries
from ..formulation.variables import described
from ..pareto.arrays import Floats, Indices
from ..text.notation import counted

Measurements: TypeAlias = Sequence[Mapping[str, Any]]
"""The outputs of one design, from each time that it was measured."""

_SAME = 1e-9
"""Numbers that differ by less than this share of their size differ only by rounding."""
_NEGLIGIBLE = 1e-12
"""So do numbers that differ by less than this share of the largest value of their output."""
_FAR_APART = 0.1
"""Measurements are far apart if they differ by more than this share of the largest of them."""
NOISE = 0.005
"""Measurements of one design that differ by more than this share of their size show noise."""
_MOST_NAMED = 3


def design_id(variables: Floats | Sequence[float]) -> bytes:
    """A design's row of variables as a key for a dict."""
    return (np.asarray(variables, float) + 0.0).tobytes()  # adding 0 makes -0.0 the same as 0.0


def mean_outputs(measurements: Measurements) -> dict[str, Any]:
    """The mean of each output, which is exactly the same in any order of the measurements.

    An output that is no number is kept only if all measurements agree on it.

    >>> mean_outputs([{"purity": 80, "by": "A"}, {"purity": 99, "by": "B"}, {"purity": 82}])
    {'purity': 87.0}
    """
    means = {}
    for name in dict.fromkeys(name for outputs in measurements for name in outputs):
        if (mean := _mean([each[name] for each in measurements if name in each])) is not None:
            means[name] = mean
    return means


def _mean(values: Sequence[Any]) -> Any:
    usable = [each for each in values if not isinstance(each, float) or math.isfinite(each)]
    if all(each == usable[0] for each in usable):
        return (usable or values)[0]
    if all(type(each) in (int, float) for each in usable):
        scale = 2.0 ** len(usable).bit_length()  # exact, and keeps the sum from overflowing
        return math.fsum(each / scale for each in usable) / len(usable) * scale
    if all(isinstance(each, list) and len(each) == len(usable[0]) for each in usable):
        means = list(map(_mean, zip(*usable)))
        return None if None in means else means
    return None


def differing_replicates(variables: Floats, outputs: Floats) -> list[Indices]:
    """For each design that occurs with different outputs, all its rows."""
    bits = (variables + 0.0).view(np.uint64)
    multipliers = np.random.default_rng(0).integers(2**63, size=bits.shape[1], dtype=np.uint64)
    hashes = (bits ^ (bits >> np.uint64(32))) @ (multipliers | np.uint64(1))
    order = hashes.argsort()
    pairs = (np.diff(hashes[order]) == 0).nonzero()[0]
    if not len(pairs):
        return []
    first, second = order[pairs], order[pairs + 1]
    largest = np.abs(np.where(np.isfinite(outputs), outputs, 0.0)).max(axis=0)
    with np.errstate(all="ignore"):
        agree = np.isclose(outputs[first], outputs[second], _SAME, _NEGLIGIBLE * largest, True)
    groups: dict[bytes, list[int]] = {}
    for row in np.isin(hashes, hashes[first[~agree.all(axis=1)]]).nonzero()[0].tolist():
        groups.setdefault(bits[row].tobytes(), []).append(row)
    return [np.array(rows) for rows in groups.values() if len(rows) > 1]


def spreads_in(
    measurements: Measurements, names: Iterable[str]
) -> list[tuple[float, str, float, float]]:
    """For each of these outputs that varies: its range as a share of its size, its title, and its
    least and greatest value.
    """
    spreads = []
    for name in names:
        values = [entries(each[name]) for each in measurements if name in each]
        for place, column in enumerate(zip(*values)):
            finite = [number for number in column if math.isfinite(number)] or [0.0]
            low, high = min(finite), max(finite)
            if high - low > _SAME * (size := max(abs(low), abs(high))):
                title = f"{name}[{place}]" if len(values[0]) > 1 else name
                spreads.append(((high - low) / size, title, low, high))
    return spreads


def notice_of(
    replicates: Sequence[tuple[Mapping[str, Any], Measurements]], names: Sequence[str]
) -> str:
    """Say that designs are judged by means, and name those whose outputs are far apart.

    There is nothing to say, and so "", of designs whose measurements all agree.
    """
    spreads = [(spreads_in(measurements, names), design) for design, measurements in replicates]
    if not (varying := [(max(each), design) for each, design in spreads if each]):
        return ""
    widest = [(spread, design) for spread, design in varying if spread[0] > _FAR_APART]
    widest.sort(key=lambda each: each[0], reverse=True)
    were, each = ("was", "It is") if len(varying) == 1 else ("were", "Each is")
    lines = [
        f"{counted(len(varying), 'design')} {were} measured more than once. {each} judged by "
        "the mean of its measurements."
    ]
    if widest:
        lines[0] += f" These are more than {_FAR_APART:.0%} apart:"
    lines += [
        f"  {described(design)}: {title} from {low:.6g} to {high:.6g}"
        for (_, title, low, high), design in widest[:_MOST_NAMED]
    ]
    if len(widest) > _MOST_NAMED:
        lines.append(f"  and {len(widest) - _MOST_NAMED:,} more")
    return "\n".join(lines)
