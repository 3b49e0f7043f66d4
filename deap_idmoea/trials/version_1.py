"""What the fingerprints in version 1 of journals and studies can still tell."""

from collections.abc import Mapping
from typing import Any

from ..storage.values import loads


def definition_in(fingerprint: Mapping[str, str]) -> dict[str, Any]:
    """The variables, objectives and constraints."""
    return {
        "variables": [loads(v) for k, v in fingerprint.items() if k.startswith("the variable ")],
        "objectives": loads(fingerprint["the objectives"]),
        "constraints": loads(fingerprint["the constraints"]),
    }


def first_surrogate_size(genes: int, objectives: int) -> int:
    """The first population of ``surrogate`` in these journals, by which its runs are recognised."""
    return max(10, 2 * genes + 4, 2 * objectives)
