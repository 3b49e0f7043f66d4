"""The prices of limits, in sentences."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ..analysis.sensitivity import Price, prices
from ..formulation.definition import Definition, is_noisy, unit_of
from ..text.escaping import shell_line
from ..text.notation import quantity
from .design import table_of
from .summary import Summary

_MIN_ELASTICITY = 0.02
"""A price is left out unless 1% of its limit changes the objective by more than this many %."""
_MAX_PRICES = 4
"""No more than this many prices are given for one design, the largest first."""

PROBES = 100
"""How many probes are advised, to measure a price that is not known."""

CAVEAT = "These are estimates from models of the nearby evaluations, not measurements."


class Prices(NamedTuple):
    """Sentences by a title for the design that they are of, and a remark on what is not known."""

    known: Mapping[str, Sequence[str]] = {}
    remark: str = ""
    command: str = ""
    """The one that the remark advises, if any."""
    foremost: str = ""
    """The title to show if there is room for one: the knee's, or else the first."""

    def paragraphs(self) -> list[tuple[str, Sequence[str]]]:
        """Each is a line of text, and a list beneath it."""
        known = [(f"{title}:", sentences) for title, sentences in self.known.items()]
        first = [(f"The price of each limit. {CAVEAT}", ())] if known else []
        return [*first, *known, *([(self.remark, ())] if self.remark else [])]


def price_list(run: Summary, command: str | None) -> Prices:
    """What the limits cost at each end of the front and at its knee.

    ``command`` is ``idmoea verify`` for this run, or None if the problem has no simulator.
    """
    names, known, unknown = list(run.problem["objectives"]), dict[str, list[str]](), ""
    designs, foremost = run.notable if run.front and not is_noisy(run.problem) else {}, ""
    for (label, design), objective in zip(designs.items(), [*names, names[0]]):
        is_knee = label == "knee"
        if is_knee and list(designs.values()).count(design) > 1:
            continue
        found = prices(run.record.evaluations, table_of(run.record, [design]), objective)
        if sentences := largest_prices(run.problem, found, objective, design.outputs[objective]):
            held = no_worse(names, objective) if is_knee else ""
            known[title := f"At the {label}{held}"] = sentences
            foremost = title if is_knee else foremost or title
        if unknown_prices(found):
            unknown = label if is_knee else objective
    if not (unknown and command):
        return Prices(known, foremost=foremost)
    which = "" if unknown == "knee" or len(names) == 1 else f" --design {shell_line([unknown])}"
    lacking = "other prices" if known else "limits' prices"
    measuring = f"{command}{which} --probes {PROBES}"
    return Prices(known, f"To measure the {lacking}:", measuring, foremost)


def no_worse(objectives: list[str], priced: str) -> str:
    """The clause on the other objectives, if there are any."""
    others = [name for name in objectives if name != priced]
    return f", with {' and '.join(others)} no worse" if others else ""


def unknown_prices(found: list[Price]) -> list[str]:
    """The names of those that more evaluations could tell."""
    return list(dict.fromkeys(p.name for p in found if math.isnan(p.slope) and p.is_measurable))


def largest_prices(
    definition: Definition, found: list[Price], objective: str, value: float
) -> list[str]:
    """In sentences. ``value`` is the objective's."""
    significant = [p for p in found if abs(p.slope * p.size) > _MIN_ELASTICITY * abs(value)]
    significant.sort(key=lambda price: -abs(price.slope * price.size))
    return [_in_words(definition, price, objective) for price in significant[:_MAX_PRICES]]


def _in_words(definition: Definition, price: Price, objective: str) -> str:
    """As a rate: "Each further 1 K on the limit of t lowers cost by about 16 EUR."

    The amount is the power of ten that is nearest to the step over which the price holds.
    """
    step = 10.0 ** round(math.log10(price.step))
    change = price.slope * price.loosening_sign * step
    amount = quantity(step, unit_of(definition, price.name))
    move = f"further {amount} on" if price.loosening_sign > 0 else f"{amount} off"
    effect = quantity(float(f"{abs(change):.2g}"), unit_of(definition, objective))
    return (
        f"Each {move} the {price.kind} of {price.name} "
        f"{'raises' if change > 0 else 'lowers'} {objective} by about {effect}."
    )
