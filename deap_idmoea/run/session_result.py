"""The result of a session at any moment: from its search, or else from its log."""

import dataclasses

from ..loop import front_of
from ..results.making import BestDesigns, has_final_front, result_from_log, result_of_run
from ..results.result import Result, record_of
from ..results.summary import RUNNING
from .session import Session


def needs_the_log(session: Session) -> bool:
    """Whether the search lacks some trials, or the population whose front is the result's."""
    is_earlier_front = has_final_front(session.trials) and not session.ended_in_one_piece
    return session.is_replaying or is_earlier_front


def result_of(session: Session) -> Result:
    """The result so far, with the evaluations that the search has not had yet."""
    result = _from_log(session) if needs_the_log(session) else _from_search(session)
    return dataclasses.replace(
        result,
        stop_reason=RUNNING if session.is_confirming else session.state.stop_reason or RUNNING,
        reused=max(0, result.evaluations - session.made),
        logbook=session.state.logbook,
    )


def final_result_of(session: Session) -> Result:
    """The same for the user, with a notice of any designs that are judged by a mean."""
    result = result_of(session)
    session.notice_means(record_of(result))
    return result


def _from_log(session: Session) -> Result:
    population = session.scorer.designs(session.state.population)
    result = result_from_log(session.trials, session.options.front_size, population)
    record_of(result).mark_initial_as_in(session.record)
    return dataclasses.replace(result, generations=result.generations or session.state.generation)


def _from_search(session: Session) -> Result:
    search, state, designs = session.search, session.state, session.scorer.designs
    answered = session.scorer.scored(*session.answered())
    answered.add_to(record := session.record.snapshot())
    front, closest = designs(front_of(search.front + answered.cohort)), None
    worked = [each for each in state.population + answered.cohort if not each.fitness.failed]
    if worked and not front:
        (closest,) = designs([max(worked, key=lambda each: each.fitness)])
    best = BestDesigns(front, designs(state.population), closest)
    trials, front_size = session.trials, session.options.front_size
    result = result_of_run(trials, record, best, front_size, from_archive=search.keeps_front)
    return dataclasses.replace(result, generations=state.generation)
