"""The data from which sentences and pages are made: of a run, and of a verified design."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ..analysis.yields import Samples
from ..trials.record import Record
from .design import Design

RUNNING, INTERRUPTED, WAITING = "running", "interrupted", "waiting"
"""The ``stop_reason`` of a run that has not come to its end."""


class Summary(NamedTuple):
    """A run's record, and the fields of its ``Result`` that the page needs.

    ``notable`` has the designs worth a first look, by label, such as ``"knee"``.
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


class Spread(NamedTuple):
    """An output's mean, standard deviation and extremes among the made parts that have it."""

    mean: float
    std: float
    low: float
    high: float


@dataclass(frozen=True, kw_only=True, repr=False)
class MeasuredYield:
    """The fields of a ``Verification``, which describes them."""

    design: Design
    share: float
    interval: tuple[float, float]
    samples: int
    spreads: dict[str, Spread]
    broken: dict[str, float]
    failure_causes: dict[str, int]
    blame: dict[str, float]
    simulations: int
    seed: int
    problem: dict[str, Any]
    start: Design | None = None
    target: float | None = None
    internals: Samples = field(compare=False)
    """The evaluations behind all this. They are no part of the public interface."""


def misses_target(found: MeasuredYield) -> bool:
    """Whether a centred design falls short of its target by more than the samples' error."""
    return found.target is not None and found.interval[1] < found.target
