"""The importance of the variables for each objective and limited output, for a run's page."""

from typing import Any

from ...analysis.importance import importance_of
from ...errors import listed
from ...formulation.definition import Definition, output_names, unit_of
from ...formulation.variables import label_of
from ...text.notation import percent, quantity
from ..summary import Summary

_MOST_OUTPUTS, _MOST_VARIABLES = 8, 40
"""More would keep the user waiting at the end of a run."""
_MOST_LISTED, _LEAST_LISTED = 6, 0.01
"""An output lists that many variables, each with at least this share."""


def what_matters(run: Summary) -> dict[str, Any]:
    """For each output whose importance is known, its rows and a note; and remarks on the others."""
    names, evaluations = output_names(run.problem), run.record.evaluations
    shown = names[:_MOST_OUTPUTS] if run.record.encoding.width <= _MOST_VARIABLES else []
    cards, reasons = [], dict[str, list[str]]()
    for name in shown if len(evaluations) else ():
        if not (found := importance_of(evaluations, name)):
            reasons.setdefault(found.reason, []).append(name)
            continue
        extents = {each: _extent(run.problem, each, found.region[each]) for each in found.region}
        rows = [
            (variable, share, extents[variable])
            for variable, share in list(found.items())[:_MOST_LISTED]
            if share >= _LEAST_LISTED
        ]
        note = f"The model explains {percent(found.explained)} of the variance in unseen designs."
        title = f"{name}, in its logarithm" if found.logarithmic else name
        region = "; ".join(f"{variable}: {extent}" for variable, extent in extents.items())
        cards.append({"title": title, "rows": rows, "note": note, "region": region})
    remarks = [f"Not known for {listed(each)}: {reason}." for reason, each in reasons.items()]
    if left := names[len(shown) :]:
        remarks.append(f"Left out to save time: {listed(left)}. result.importance gives them.")
    return {"cards": cards, "remarks": remarks}


def _extent(definition: Definition, variable: str, region: tuple[object, ...]) -> str:
    labels: list[Any] = list(map(label_of, region))
    if not all(isinstance(label, int | float) for label in labels):
        return listed(list(map(str, labels)), 3)
    ends = (quantity(end(labels), unit_of(definition, variable), 3) for end in (min, max))
    return " to ".join(ends)
