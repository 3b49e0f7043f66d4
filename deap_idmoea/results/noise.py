"""What a result says about noise: its estimates, or signs of a noise that was not declared."""

import math
from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np

from ..analysis.allocation import by_likelihood, repeats_to_settle
from ..analysis.estimates import Estimates, MeanModels
from ..analysis.importance import Importance, importance_of
from ..errors import listed
from ..formulation.constraints import Equal
from ..formulation.definition import constraints_of, is_noisy, output_names
from ..text.notation import counted, percent
from ..trials.batch import CONFIDENCE, MIN_REPLICATIONS, Batch, Z
from ..trials.record import Record
from ..trials.replicates import NOISE, spreads_in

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


def importance_in(record: Record, output: str) -> Importance:
    """Under noise, the single measurements have to pass the model's test. The shares are then those
    of the estimates, since noise would give every variable some.
    """
    found = importance_of(record.evaluations, output)
    if not (found and is_noisy(record.definition)):
        return found
    table = estimates_of(record).table
    is_estimated = ~np.isnan(table.entry_errors(output.partition("[")[0])).any(axis=1)
    smoothed = importance_of(replace(table.take(is_estimated), errors={}), output)
    smoothed.explained = found.explained
    return smoothed


def undeclared_noise(record: Record) -> str | None:
    """The warning for a run that has seen noise, if its problem does not declare any."""
    if is_noisy(record.definition):
        return None
    spreads = (each for _, found in record.replicates for each in spreads_in(found, record.named))
    differing = (f"repeats of a design differ in {x[1]}" for x in spreads if x[0] > NOISE)
    return (sign := record.noise_seen or next(differing, None)) and noise_warning(sign)


def noise_warning(sign: str) -> str:
    """For a sign of noise, which is a clause."""
    return (
        f"The outputs seem to be noisy: {sign}. If so, the best designs are lucky draws, and may "
        "break their limits. To have means estimated and confirmed, give the problem noisy=True."
    )


def has_noise(record: Record) -> bool:
    """Whether single evaluations can't be trusted, so that neither can progress."""
    return is_noisy(record.definition) or undeclared_noise(record) is not None


def about_estimates(record: Record) -> str:
    """How far to trust a noisy run's designs; or with none, what would settle the closest."""
    estimates, confidence = estimates_of(record), f"{percent(CONFIDENCE)} confidence"
    meaning, table = "Values are estimated means ± their standard errors.", estimates.table
    doubts = list(
        filter(None, [_about_failures(estimates), about_unvarying(table.take(table.front))])
    )
    met, opening = [], "No design is confirmed yet."
    if record.definition["constraints"]:
        met = [
            f"Each limit is met with {confidence}{', as far as the runs show' if doubts else ''}."
        ]
        opening = f"No design is yet known to meet all limits with {confidence}."
    if len(table.front):
        return " ".join([meaning, *met, *doubts])
    advice = [_what_would_settle(estimates, row) for row in by_likelihood(table)[:1].tolist()]
    return " ".join([opening, *advice, meaning, *doubts])


def _what_would_settle(estimates: Estimates, row: int) -> str:
    closest, repeats = estimates.table.take([row]), repeats_to_settle(estimates, row)
    for each in constraints_of(closest.definition):
        error = closest.entry_errors(each.output).max()
        if isinstance(each, Equal) and Z * error > (each.tolerance or 0):
            return (
                f"The tolerance of {each} is too narrow for an error of {error:.2g}: give it one "
                "of several errors."
            )
    if math.isnan(repeats):
        return f"To learn its scatter, evaluate the closest {MIN_REPLICATIONS} more times."
    if repeats == math.inf:
        return "Even the closest seems to break one: search on, or loosen it."
    if repeats > _MOST_REPEATS:
        return "The closest is too near to a limit for repeats to tell: search on, or loosen it."
    more = counted(int(repeats), "more evaluation")
    return f"If its estimates hold, about {more} of the closest would settle that."


def _about_failures(estimates: Estimates) -> str:
    if not (count := int(np.count_nonzero(estimates.failures))):
        return ""
    return (
        f"{counted(count, 'design')} failed in some runs and worked in others. Estimates are of "
        "the runs that worked, so they are too good if it is the bad runs that fail."
    )


def about_unvarying(designs: Batch) -> str:
    """A caution on outputs that should scatter but never did, or that were never other than 0."""
    declared, names = designs.definition["noisy"], output_names(designs.definition)
    exact = [name for name in names if len(designs) and not designs.entry_errors(name).any()]
    if declared is not True:
        exact = [name for name in exact if name in declared]
    elif exact != names:
        exact = [name for name in exact if not designs.entries(name).any()]
    if not exact:
        return ""
    return (
        f"No repeat differed in {listed(exact)}, so no error is known there. Check that the seed "
        "is used, and mind events that are too rare to have shown."
    )
