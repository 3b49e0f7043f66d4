import copy
import itertools
import math
import pickle

import pytest
from deap import tools
from hypothesis import given
from support import beats, brute_ranks, individual, kind, populations

from deap_idmoea import InputError


@given(populations())
def test_bare_deap_sorting_follows_constrained_domination(population):
    fronts = tools.sortNondominated(population, len(population))
    ranks = {id(ind): rank for rank, front in enumerate(fronts) for ind in front}
    assert [ranks[id(ind)] for ind in population] == brute_ranks(population)
    chosen = tools.selNSGA2(population, 4)
    dropped = [ind for ind in population if not any(ind is other for other in chosen)]
    assert not any(beats(a, b) for a in dropped for b in chosen)


@given(populations())
def test_ordering_and_equality_agree_with_domination(population):
    for a, b in itertools.pairwise(population):
        if beats(a, b):
            assert a.fitness > b.fitness and b.fitness < a.fitness and a.fitness != b.fitness


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))])
def test_a_copy_keeps_the_violation_and_deleting_clears_it(duplicate):
    original = individual((1.0, 2.0), 0.5)
    twin = duplicate(original)
    assert (twin.fitness.violation, twin.fitness.values) == (0.5, (1.0, 2.0))
    assert twin.fitness == original.fitness and hash(twin.fitness) == hash(original.fitness)
    del twin.fitness.values
    assert (twin.fitness.valid, twin.fitness.feasible, twin.fitness.violation) == (False, False, 0)
    assert original.fitness.violation == 0.5


def test_a_pareto_front_drops_infeasible_points():
    front = tools.ParetoFront()
    front.update([individual((0.0, 0.0), 1.0), individual((5.0, 5.0))])
    assert [ind.fitness.values for ind in front] == [(5.0, 5.0)]


@pytest.mark.parametrize("bad", [math.nan, math.inf, -math.inf])
@pytest.mark.parametrize("nd", ["standard", "log"])
def test_non_finite_numbers_rank_last_and_hang_nothing(bad, nd):
    points = [(1.0, bad), (2.0, 0.0), (bad, 1.0), (0.0, 2.0)]
    population = [*map(individual, points), individual((-1.0, -1.0), bad)]
    chosen = tools.selNSGA2(population, 2, nd=nd)
    assert sorted(ind.fitness.values for ind in chosen) == [(0.0, 2.0), (2.0, 0.0)]
    assert not any(math.isnan(i.fitness.crowding_dist) for i in tools.selNSGA2(population, 5))


def test_values_and_constraints_can_be_set_apart_in_either_order():
    fitness = kind()().fitness
    fitness.constraints = [2.0, -1.0, 0.5]
    fitness.values = (math.nan, 1.0)
    assert fitness.failed
    fitness.values = (3.0, 1.0)
    assert (fitness.violation, fitness.values) == (2.5, (3.0, 1.0))


@pytest.mark.parametrize("answer", [(1.0, 2.0, 3.0), None, (("a", 1), ()), ((1, 2), [None])])
def test_a_misshapen_answer_is_named(answer):
    with pytest.raises(InputError, match=r"objectives|constraints"):
        kind()().fitness.values = answer
