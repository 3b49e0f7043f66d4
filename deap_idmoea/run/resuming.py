"""How a run goes on from its log: by replaying its last segment, or by beginning a new one.

A segment is replayed from its seed for as long as the journal answers. If the problem has changed,
or the replay strays from the stored path, a new segment starts from all the run's evaluations.
"""

import itertools
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from ..errors import listed, notify
from ..formulation.definition import changes, definition_of, has_one_objective, other_units
from ..formulation.variables import Key
from ..loop import OUT_OF_DESIGNS
from ..state import RunState
from ..stopping import Budget, NormalizedDistance, Rule, Stalled, last_generation
from ..text.notation import counted
from ..trials.trial import Numbered, TrialState
from ..trials.trials import Trials
from .options import Setup
from .presets import PRESETS


def select_run(
    trials: Trials, seed: int, setup: Setup, first_designs: Callable[[int], Iterable[Key]]
) -> None:
    """Have later events belong to the run of this seed and algorithm.

    A journal of version 1 noted no algorithm. Its run is taken for ours unless it began with other
    designs than the seed's ``first_designs``.
    """
    old, adopts = trials.runs.get((seed, None)), False
    if old and old.trials and (seed, setup.identity) not in trials.runs:
        keys = {trial.key for trial in old}
        same_space = old.segment.problem["variables"] == definition_of(trials.problem)["variables"]
        adopts = not same_space or not keys.isdisjoint(first_designs(seed))
        if not adopts:
            notify(
                f"The {len(keys):,} evaluations of seed {seed} in {trials.log.path} began with "
                "other designs, so this is a new run. --known (known=) brings them in."
            )
    marks = {"adopts": True} if adopts else {}
    trials.start_run(seed, setup.identity, at_once=setup.logs_at_once, **marks)


def resume(trials: Trials, setup: Setup, initial: str, *, judged_otherwise: bool) -> None:
    """Begin a segment, unless the run's last one can be replayed.

    ``initial`` is a digest of the designs that the user gave. The evaluations are
    ``judged_otherwise`` if ``check`` or ``derive`` has changed their outputs.
    """
    run, path, definition = trials.run, trials.log.path, definition_of(trials.problem)
    if units := other_units(run.segment.problem, definition):
        notify(f"{path} has {units}. Its numbers are taken as they are.")
    if run.segment.known and not trials.known:
        notify(
            f"This run was last given {counted(run.segment.known, 'known design')}, which it now "
            "goes without. To keep them in it, give --known (known=) again."
        )
    if (run.segment.settings.get("guide"), setup.settings["guide"]) == ("given", "none"):
        notify("This run was last given a guide. To keep it, give --guide (guide=) again.")
    if all(trial.state in (TrialState.CANCELLED, TrialState.WITHDRAWN) for trial in run):
        begin_segment(trials, setup, initial, at_once=setup.logs_at_once)
    elif sampled := _sampled_in_vain(trials, setup):
        notify(f"All {len(sampled):,} designs in {path} had failed, so the run starts afresh.")
        begin_segment(trials, setup, initial)
    elif changed := changes(run.segment.problem, definition):
        begin_segment(trials, setup, initial, f"The problem has changed: {'; '.join(changed)}.")
    elif judged_otherwise:
        begin_segment(trials, setup, initial, "The outputs of check or derive have changed.")
    else:
        had = counted(run.evaluations, "evaluation")
        notify(f"Resuming the run of seed {run.seed} in {path}, which has {had}.")
        measures_again = initial and not trials.reuse and run.segment.initial not in (None, initial)
        if setup.asynchronous or measures_again or not run.segment.exact:
            begin_segment(trials, setup, initial, at_once=False)  # a refusal leaves no trace


def _sampled_in_vain(trials: Trials, setup: Setup) -> list[int]:
    """The trials of a run that sampled on and on, since all failed, and that is to try again.

    Once its simulator is mended, so many random designs would waste the budget.
    """
    numbers = list(trials.run.designs_that_are(TrialState.RETRY))
    return numbers if len(numbers) > setup.size and not trials.run.evaluations else []


def begin_segment(
    trials: Trials, setup: Setup, initial: str, why: str | None = None, *, at_once: bool = True
) -> None:
    """Have the run start again from all its evaluations, and tell the user ``why``."""
    run, earlier = trials.run, trials.run.segment
    abandoned = _sampled_in_vain(trials, setup)
    retried = [] if abandoned else _legal(trials, [(t.number, t.key) for t in trials.to_retry()])
    asked = run.designs_that_are(TrialState.OPEN).items()
    unanswered = [d for d in asked if run.is_told_in_part(d[0]) or not trials.has_success(*d)]
    still_asked = _legal(trials, unanswered)
    if dropped := sorted(dict(unanswered).keys() - dict(still_asked).keys()):
        notify(
            f"Out of bounds, and no longer open: id {listed(list(map(str, dropped)), 12)}. "
            "Any that were made can still be told."
        )
    done = run.counts.total() - sum(run.state_of(n) is TrialState.DONE for n, _ in retried)
    unlisted = run.unlisted if done else 0
    last = max([earlier.first - 1, *(trial.number for trial in run if not trial.is_repeat)])
    first = run.next_number
    if trials.problem.noisy:  # known evaluations of this seed have had the first numbers' noise
        first = max(first, 1 + sum(map(len, trials.known.whole.values())))
    is_same_initial = earlier.initial in (None, initial)
    trials.note(
        "leg",
        [*retried, *still_asked],
        at_once=at_once,
        problem=definition_of(trials.problem),
        exact=not setup.asynchronous,
        evaluations=done + unlisted,
        generations=_generations(trials, setup, done + unlisted) if done else 0,
        first=first,
        settings=setup.settings,
        unlisted=unlisted,
        seed_lag=first - 1 - max(last - earlier.seed_lag, run.evaluations),
        known=len(trials.known),
        initial=initial,
        initial_from=earlier.initial_from if is_same_initial else first,
        abandoned=abandoned,
    )
    if why:
        notify(f"{why} {_account(trials)}.")


def _account(trials: Trials) -> str:
    """In words, the measurements that carry over into a new segment. Repeats are none."""
    run, definition = trials.run, trials.run.segment.problem
    keys = [trial.key for trial in trials.evaluated()]
    incomplete = [t.key for t in run if t.state is TrialState.DONE and t.is_incomplete]
    fate = "can't be the best" if has_one_objective(definition) else "stay off the front"
    parts = [f"{len(keys) + len(incomplete):,} evaluations carry over"]
    if outside := int((~trials.problem.internals.encoding.genes_of(keys + incomplete)[1]).sum()):
        parts.append(f"{outside:,} are now out of bounds, and {fate}")
    if incomplete:
        parts.append(f"{len(incomplete):,} lack an output, and {fate}")
    return "; ".join(parts)


def _generations(trials: Trials, setup: Setup, evaluations: int) -> int:
    """How many generations the earlier evaluations stand for."""
    run = trials.run
    estimate = 1 - min(0, setup.size - evaluations) // (setup.batch or setup.size)
    if run.generations is None:
        return estimate
    # Segments of one tell each never finish a generation, and must still reach a limit on them.
    stuck = run.generations == run.segment.generations < estimate and not run.segment.exact
    return run.generations + 1 if stuck else run.generations


def _legal(trials: Trials, designs: Numbered) -> Numbered:
    legal = trials.problem.internals.encoding.genes_of([key for _, key in designs])[1]
    return list(itertools.compress(designs, legal))


def matches_journal(trials: Trials, proposed: Numbered, more_follow: bool) -> bool:
    """Whether a generation is the one that the run has under these numbers.

    A design that has no trial and no answer is new, so no ``more`` trials can ``follow`` it.
    """
    keys = set[Key]()
    for number, key in proposed:
        if trial := trials.run.trials.get(number):
            if trial.key != key:
                return False
            if trial.is_repeat and not (trials.reuse or trials.answer(number, key)):
                return False
        elif more_follow and not ((trials.reuse and key in keys) or trials.answer(number, key)):
            return False
        keys.add(key)
    return True


def why_it_strays(trials: Trials, setup: Setup, initial: str) -> str:
    """In words, what has led a replay off the stored path."""
    run, segment, old = trials.run, trials.run.segment, trials.run.segment.settings
    changed = [
        f"{name} was {old[name]} and is now {value}"
        for name, value in setup.settings.items()
        if old.get(name, value) != value
    ]
    if segment.initial not in (None, initial):
        changed.append("it has other initial designs")
    if segment.known != len(trials.known):
        changed.append(
            f"it had {counted(segment.known, 'known design')}, and has {len(trials.known):,}"
        )
    if run.confirms_until:
        otherwise = "it searches on where it had begun to confirm its result"
    elif "the release" not in old:
        otherwise = "an earlier release made it"
    elif setup.identity not in PRESETS:
        otherwise = "an operator of the toolbox gives other children"
    elif trials.known or setup.settings["guide"] == "given":
        otherwise = "the evaluations that it was given differ"
    elif trials.problem.repair:
        otherwise = "no option has changed, but the repaired designs differ"
    else:
        otherwise = "no option has changed, but it proposes other designs"
    return f"The run now takes another path: {'; '.join(changed) or otherwise}."


class StoredChildren(NamedTuple):
    """The designs of a generation in the journal."""

    keys: list[Key]
    restricted: int | None
    """How many came from restricted mating; None if the journal does not say."""


def stored_generations(
    trials: Trials, setup: Setup, state: RunState, number: int
) -> dict[int, StoredChildren]:
    """By generation, the children from trial ``number`` on; none if the run will go on.

    With these, a replay tracks, selects and stops as the run did, but fits no model. The moves
    learn nothing that way, so it serves only a run that has finished.
    """
    run, stored, spent = trials.run, dict[int, StoredChildren](), 0
    batch = setup.batch if run.segment.settings.get("batch") == setup.batch else None
    last, budget = last_generation(setup.rules), Budget(setup.search_rules)
    for generation in range(state.generation + 1, (run.generations or 0) + 1):
        size, restricted = run.children.get(generation, (batch, None))
        wanted = range(number + spent, number + spent + (size or 0))
        done = itertools.takewhile(lambda each: run.state_of(each) is TrialState.DONE, wanted)
        keys = [run.trials[each].key for each in done]
        stored[generation], spent = StoredChildren(keys, restricted), spent + len(keys)
        if budget.room(1, state.evaluations + spent) == 0:
            return stored
        if len(keys) != size:
            return {}
        if generation >= last:
            return stored
    return stored if run.stopped_by in [*OUT_OF_DESIGNS, *map(repr, setup.rules)] else {}


def lasting_stop(rules: Sequence[Rule], reason: str | None) -> str | None:
    """What ended a run, if it was no mere limit: an adaptive rule, or a lack of designs."""
    for rule in rules:
        if isinstance(rule, NormalizedDistance | Stalled) and rule.reason == reason:
            return repr(rule)
    return reason if reason in OUT_OF_DESIGNS else None
