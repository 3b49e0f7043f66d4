"""What the sentences for one objective and for several have in common."""

from ...formulation.constraints import AtMost, Constraint, Equal
from ...formulation.definition import Definition, unit_of
from ...text.notation import quantity

LEAST_STRETCH = 30
"""The fewest evaluations that show convergence by adding nothing. Fewer may do so by chance."""


def stated(constraint: Constraint, definition: Definition) -> str:
    """A constraint in words, with its unit: ``stress <= 250 MPa``."""
    name, unit = constraint.output, unit_of(definition, constraint.output)
    if isinstance(constraint, Equal):
        slack = quantity(constraint.tolerance or 0.0, unit)
        return f"{name} = {quantity(constraint.value, unit)} +/- {slack}"
    sign = "<=" if isinstance(constraint, AtMost) else ">="
    return f"{name} {sign} {quantity(constraint.limit, unit, 6)}"
