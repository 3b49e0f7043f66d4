"""What a result says about noise: its estimates, or signs of a noise that was not declared."""

import math
from weakref import WeakKeyDictionary

from ..analysis.estimates import Estimates, MeanModels
from ..analysis.replicating import by_likelihood, repeats_to_settle
from ..formulation.definition import is_noisy
from ..text.notation import counted, percent
from ..trials.batch import CONFIDENCE, MIN_REPLICATIONS, Batch
from ..trials.record import Record
from ..trials.replicates import spreads_in

_NOTICEABLE = 0.001
"""Measurements of one design that differ by more than this share of their size show noise."""
_MOST_REPEATS = 10_000
"""More than this many are not worth suggesting."""
_estimates: WeakKeyDictionary[Record, Estimates] = WeakKeyDictionary()


def estimates_of(record: Record) -> Estimates:
    """Those of a noisy run, which are worked out once. So the record must not grow any more."""
    if record not in _estimates:
        _estimates[record] = MeanModels(record, further=True).estimates
    return _estimates[record]


def judged_in(record: Record) -> Batch:
    """What a run's designs are judged by: its evaluations, or if it is noisy, their estimates."""
    return estimates_of(record).table if is_noisy(record.definition) else record.evaluations


def undeclared_noise(record: Record) -> str | None:
    """The warning for a run that has seen noise, if its problem does not declare any."""
    if is_noisy(record.definition):
        return None
    spreads = (each for _, found in record.replicates for each in spreads_in(found, record.named))
    differing = (f"repeats of a design differ in {x[1]}" for x in spreads if x[0] > _NOTICEABLE)
    return (sign := record.noise_seen or next(differing, None)) and noise_warning(sign)


def noise_warning(sign: str) -> str:
    """For a sign of noise, which is a clause."""
    return (
        f"The outputs seem to be noisy: {sign}. If so, the best designs are lucky draws, and may "
        "break their limits. To have means estimated and confirmed, give the problem noisy=True."
    )


def has_noise(record: Record) -> bool:
    """Whether single evaluations can't be trusted, so that neither can slopes or progress."""
    return is_noisy(record.definition) or undeclared_noise(record) is not None


def about_estimates(record: Record) -> str:
    """How far to trust a noisy run's designs; or with none, what would settle the closest."""
    estimates, confidence = estimates_of(record), f"{percent(CONFIDENCE)} confidence"
    meaning = "Values are estimated means ± their standard errors."
    met, opening = "", "No design has been repeated yet."
    if record.definition["constraints"]:
        met = f" Each limit is met with {confidence}."
        opening = f"No design is yet known to meet all limits with {confidence}."
    if len(estimates.table.front):
        return meaning + met
    if not len(likeliest := by_likelihood(estimates.table)):
        return opening
    repeats = repeats_to_settle(estimates, likeliest[0])
    if math.isnan(repeats):
        advice = f"To learn the scatter, evaluate the closest {MIN_REPLICATIONS} more times."
    elif repeats == math.inf:
        advice = "Even the closest seems to break one: search on, or loosen it."
    elif repeats > _MOST_REPEATS:
        advice = "The closest is too near to a limit for repeats to tell: search on, or loosen it."
    else:
        more = counted(int(repeats), "more evaluation")
        advice = f"If its estimates hold, about {more} of the closest would settle that."
    return f"{opening} {advice} {meaning}"
