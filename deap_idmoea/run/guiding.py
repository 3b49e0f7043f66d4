"""What a run takes from its guides: a trend for the models, and the designs to begin with."""

from collections.abc import Sequence

from ..formulation.problem import Problem
from ..formulation.variables import Key
from ..sources.guides import Guide, outdated_guide
from ..trials.journal import Journal
from ..trials.trials import Trials
from .ineligible import Ineligible
from .scoring import Scorer

_MAX_OUTDATED = 3
"""Of the journals that were set aside as guides, this many of the latest are used. Each is a
further model in every prediction."""


def guides_of(trials: Trials, given: Guide) -> list[Guide]:
    """The ``given`` one and then those that the journal names, so that the most alike is last."""
    paths = trials.log.guides[-_MAX_OUTDATED:] if isinstance(trials.log, Journal) else []
    guides = [given, *(outdated_guide(path, trials.problem) for path in paths)]
    return [guide for guide in guides if guide]


def best_of_guides(guides: Sequence[Guide], problem: Problem) -> list[Key]:
    """The designs on the guides' fronts, within the bounds. Any first few are well spread."""
    keys = list[Key]()
    for guide in reversed(guides):
        scorer = Scorer(problem)  # a guide's arrays may have other lengths than the run's
        scorer.lengths.check(guide[-1].outputs, problem.internals.required.names)
        front = Ineligible(problem, scorer, [])
        front.add(each for each in guide if not scorer.lengths.outdated(each.outputs))
        keys += front.best_designs()
    return list(dict.fromkeys(keys))
