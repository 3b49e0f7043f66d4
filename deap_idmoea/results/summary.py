"""The data from which a run's sentences and page are made."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from ..trials.record import Record
from .design import Design

RUNNING, INTERRUPTED, WAITING = "running", "interrupted", "waiting"
"""The ``stop_reason`` of a run that has not come to its end."""


class Summary(NamedTuple):
    """A run's record, and the fields of its ``Result`` that the page needs.

    ``notable`` has the designs worth a first look, by label, such as ``"knee"``. ``verified`` is
    what ``verified_section`` makes of any verification.
    """

    record: Record
    problem: Mapping[str, Any]
    algorithm: str
    seed: int
    stop_reason: str
    generations: int
    evaluations: int
    reused: int
    failures: int
    failure_causes: Mapping[str, int]
    front: Sequence[Design]
    closest: Design | None
    notable: Mapping[str, Design]
    verified: Mapping[str, Any] | None
