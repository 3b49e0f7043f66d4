import math
import random
from collections import Counter

import pytest
from deap import tools
from hypothesis import given
from hypothesis import strategies as st
from support import beats, brute_ranks, individual, populations

from deap_idmoea import tools as ours
from deap_idmoea.tools.cohort import Cohort


@given(
    populations(),
    st.integers(6, 8),
    st.sampled_from([tools.selNSGA2, ours.selNSGA2NumPy]),
    st.booleans(),
)
def test_survival_against_brute_force(population, k, select, in_the_loop):
    extremes = ours.trackExtremes(population)
    given = Cohort(population) if in_the_loop else population
    survivors = ours.selFeasibleFirst(given, k, extremes, select)
    kept = set(map(id, survivors))
    assert len(kept) == len(survivors) == k and kept >= set(map(id, extremes))
    earned = [ind for ind in survivors if id(ind) not in map(id, extremes)]
    assert not any(beats(a, b) for a in population if id(a) not in kept for b in earned)
    front = [a for a in survivors if a.fitness.feasible and not any(beats(b, a) for b in survivors)]
    cohort = Cohort.of(survivors)
    assert list(map(id, cohort.at(cohort.front_rows()))) == list(map(id, front))


@given(populations())
def test_numpy_ranks_and_crowding_are_deaps(population):
    ranks = brute_ranks(population)
    assert Cohort(population).ranks.tolist() == ranks
    for rank in set(ranks):
        tools.emo.assignCrowdingDist([ind for ind, r in zip(population, ranks) if r == rank])
    expected = [ind.fitness.crowding_dist for ind in population]
    chosen = ours.selNSGA2NumPy(population, len(population))
    assert [ind.fitness.crowding_dist for ind in population] == pytest.approx(expected)
    merit = {id(ind): (rank, -ind.fitness.crowding_dist) for ind, rank in zip(population, ranks)}
    assert [merit[id(ind)] for ind in chosen] == sorted(merit.values())


@pytest.mark.parametrize("spread", [0.0, 0.02, 1.0])
@pytest.mark.parametrize("select", [tools.selNSGA2, ours.selNSGA2NumPy])
def test_the_shortcuts_choose_what_plain_selnsga2_does(spread, select):
    rng = random.Random(1)
    for _ in range(10):
        xs = [rng.random() for _ in range(60)]
        population = [individual((x, 1 - x**0.5 + spread * rng.random())) for x in xs]
        ranked = tools.selNSGA2(population, 60)
        merit = {  # a front's two ends tie, so compare by merit and not by identity
            id(ind): (rank, ind.fitness.crowding_dist)
            for ind, rank in zip(ranked, brute_ranks(ranked))
        }
        expected = sorted(merit[id(ind)] for ind in tools.selNSGA2(population, 30))
        survivors = ours.selFeasibleFirst(population, 30, (), select)
        assert sorted(merit[id(ind)] for ind in survivors) == expected


def test_copies_of_the_ends_do_not_push_out_the_interior():
    points = [(0.0, 3.0)] * 3 + [(3.0, 0.0)] * 3 + [(1.0, 2.0), (2.0, 1.0)]
    survivors = ours.selFeasibleFirst(list(map(individual, points)), 4)
    assert {ind.fitness.values for ind in survivors} == set(points)


def test_failed_designs_are_never_extremes_and_survive_last():
    failed, infeasible = individual((-9.0, math.nan)), individual((1.0, 1.0), 5.0)
    assert ours.trackExtremes([failed]) == []
    assert [id(ind) for ind in ours.trackExtremes([failed, infeasible])] == [id(infeasible)] * 2
    assert ours.selFeasibleFirst([failed, infeasible], 1)[0] is infeasible


@given(populations(least=6), st.sampled_from([ours.selRestrictedPairs, ours.selTournamentPairs]))
def test_a_pool_has_one_place_per_member(population, pair):
    random.seed(len(population))
    pool = pair(population, ours.trackExtremes(population))
    assert len(pool) == len(population) and set(map(id, pool)) <= set(map(id, population))


def test_two_passes_give_the_best_two_places_and_the_worst_none():
    population = [individual((float(i), float(i))) for i in range(10)]
    for seed in range(30):
        random.seed(seed)
        places = Counter(ind[0] for ind in ours.selTournamentPairs(population))
        assert places[0] == 2 == max(places.values()) and places[9] == 0


def test_an_extreme_that_has_fallen_behind_does_not_mate():
    front = [individual((float(i), 5.0 - i)) for i in range(6)]
    ahead, behind = individual((-1.0, 9.0), 1.0), individual((7.0, 0.5), 1.0)
    pool = ours.selRestrictedPairs([*front, ahead, behind], [ahead, behind])
    assert pool[:2] == [front[0], ahead] and pool.count(ahead) == 1 and behind not in pool


def test_while_nothing_is_feasible_the_pool_is_the_usual_one():
    population = [individual((float(i), 1.0), 10.0 - i) for i in range(8)]
    random.seed(1)
    restricted = ours.selRestrictedPairs(population, ours.trackExtremes(population))
    random.seed(1)
    assert restricted == ours.selTournamentPairs(population)


def test_a_cohort_whose_members_changed_is_read_again():
    cohort = Cohort([individual((1.0, 1.0)), individual((2.0, 2.0))])
    assert cohort.ranks.tolist() == [0, 1]
    cohort[1] = individual((0.0, 0.0))
    assert Cohort.of(cohort).ranks.tolist() == [1, 0]
