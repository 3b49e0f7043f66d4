import array
import itertools
import multiprocessing.pool
import random

import numpy as np
import pytest
from deap import tools
from support import LOW, UP, assert_near_constr_front, beats, constr, constr_setup, kind

from deap_idmoea import InputError, MaxEvaluations, eaIDMOEA
from deap_idmoea import tools as ours


def feasible_points(population):
    return [ind.fitness.values for ind in population if ind.fitness.feasible]


@pytest.mark.parametrize("numpy_operators", [False, True])
@pytest.mark.parametrize(
    "container", [kind(list), kind(array.array, typecode="d"), kind(np.ndarray)]
)
def test_every_kind_of_individual_with_statistics_and_a_front(container, numpy_operators, capsys):
    population, toolbox = constr_setup(container=container)
    if numpy_operators:
        toolbox.register("mate", ours.cxSimulatedBinaryNumPy, **toolbox.mate.keywords)
        toolbox.register("mutate", ours.mutPolynomialNumPy, **toolbox.mutate.keywords)
        toolbox.register("select", ours.selNSGA2NumPy)
    stats = tools.Statistics(lambda ind: ind.fitness.values[0])
    stats.register("top", max)
    front = tools.ParetoFront()
    final, log = eaIDMOEA(population, toolbox, ngen=30, stats=stats, halloffame=front, verbose=True)
    assert final is population and len(final) == 40
    assert_near_constr_front(feasible_points(front))
    assert all(ind.fitness.feasible for ind in front)
    assert log.select("gen") == list(range(1, 31)) and log[-1]["evaluations"] == 1200
    assert log[-1]["top"] == max(ind.fitness.values[0] for ind in final)
    assert len(capsys.readouterr().out.splitlines()) == 31


def test_maximised_objectives_mirror_minimised_ones():
    population, toolbox = constr_setup(container=kind(weights=(1.0, -1.0)))
    toolbox.register("evaluate", lambda x: ((-x[0], constr(x)[0][1]), constr(x)[1]))
    final, _ = eaIDMOEA(population, toolbox, ngen=40)
    assert_near_constr_front([(-a, b) for a, b in feasible_points(final)])
    assert max(ind.fitness.values[0] for ind in final if not ind.fitness.feasible) > -0.3


@pytest.mark.parametrize(
    ("select", "options"),
    [
        (tools.selNSGA2, {}),
        (tools.selSPEA2, {}),
        (tools.selNSGA3, {"ref_points": tools.uniform_reference_points(2, 23)}),
    ],
)
def test_other_hosts_work_and_see_only_the_feasible(select, options):
    population, toolbox = constr_setup(24)
    np.random.seed(1)
    seen = []

    def watched(individuals, k):
        seen.extend(ind.fitness.feasible for ind in individuals)
        return select(individuals, k, **options)

    toolbox.register("select", watched)
    front = tools.ParetoFront()
    final, _ = eaIDMOEA(population, toolbox, ngen=50, halloffame=front)
    assert seen and all(seen) and len(final) == 24
    assert_near_constr_front(feasible_points(front))


@pytest.mark.parametrize(
    ("slot", "operator", "options"),
    [
        ("mate", tools.cxBlend, {"alpha": 1.0}),
        ("mutate", tools.mutGaussian, {"mu": 0, "sigma": 0.5, "indpb": 0.3}),
        (
            "mate",
            tools.cxSimulatedBinaryBounded,
            {"eta": 5, "low": np.array(LOW), "up": np.array(UP)},
        ),
    ],
)
def test_other_operators_and_array_bounds_stay_inside_the_bounds(slot, operator, options):
    population, toolbox = constr_setup()
    population[0][1] = -3.0
    toolbox.register(slot, operator, **options)
    tried = []
    toolbox.register("evaluate", lambda x: tried.append(list(x)) or constr(x))
    final, _ = eaIDMOEA(population, toolbox, ngen=40)
    assert (np.array(tried) >= LOW).all() and (np.array(tried) <= UP).all()
    assert_near_constr_front(feasible_points(final))


def test_equal_bounds_fix_a_gene_and_tiny_ones_are_warned_of():
    population, toolbox = constr_setup()
    for operator in (toolbox.mate, toolbox.mutate):
        operator.keywords.update(low=[0.1, 2.0], up=[1.0, 2.0])
    assert {ind[1] for ind in eaIDMOEA(population, toolbox, ngen=10)[0]} == {2.0}
    for operator in (toolbox.mate, toolbox.mutate):
        operator.keywords.update(low=[0.1, 0.0], up=[1.0, 1e-15])
    with pytest.warns(UserWarning, match="gene 1"):
        eaIDMOEA(population, toolbox, ngen=2)


@pytest.mark.parametrize("size", [4, 5, 6, 7, 13, 50])
def test_any_size_keeps_its_size_and_has_as_many_children(size):
    population, toolbox = constr_setup(size)
    sizes = []
    _, log = eaIDMOEA(population, toolbox, ngen=25, stop=lambda s: sizes.append(len(s.population)))
    assert set(sizes) == set(log.select("nevals")) == {size}


def test_three_objectives_keep_three_extremes():
    random.seed(2)
    _, toolbox = constr_setup()
    for operator in (toolbox.mate, toolbox.mutate):
        operator.keywords.update(low=0.0, up=1.0)
    # The front is a unit sphere's octant, where the last four genes are 0. Chance gets to 2.3.
    toolbox.register(
        "evaluate", lambda x: (np.add(x[:3], sum(x[3:])), [1 - sum(gene**2 for gene in x[:3])])
    )
    make = kind(weights=(-1.0, -1.0, -1.0))
    population = [make([random.random() for _ in range(7)]) for _ in range(40)]
    final, log = eaIDMOEA(population, toolbox, ngen=60)
    assert np.median(np.linalg.norm(feasible_points(final), axis=1)) < 1.1
    assert max(log.select("restricted")) == 6


def test_any_map_gives_the_same_run():
    serial, _ = eaIDMOEA(*constr_setup(), ngen=5)
    population, toolbox = constr_setup()
    with multiprocessing.pool.ThreadPool(2) as pool:
        toolbox.register("map", pool.map)
        assert eaIDMOEA(population, toolbox, ngen=5)[0] == serial


def test_a_budget_is_met_exactly_and_the_default_rule_stops_early():
    assert eaIDMOEA(*constr_setup(), stop=MaxEvaluations(130))[1].select("nevals") == [
        40,
        40,
        40,
        10,
    ]
    population, toolbox = constr_setup(8)
    toolbox.register("evaluate", lambda x: ((1.0, 1.0), ()))
    assert len(eaIDMOEA(population, toolbox)[1]) == 50
    assert len(eaIDMOEA(population, toolbox, ngen=60, stop=None)[1]) == 60


def test_mistakes_are_named():
    population, toolbox = constr_setup()
    with pytest.raises(InputError, match="at least 4"):
        eaIDMOEA(population[:3], toolbox)
    with pytest.raises(InputError, match="FeasibilityFitness"):
        eaIDMOEA([[0.5, 1.0]] * 8, toolbox)
    with pytest.raises(InputError, match="stop takes"):
        eaIDMOEA(population, toolbox, stop=100)
    toolbox.unregister("mutate")
    with pytest.raises(InputError, match="'mutate'"):
        eaIDMOEA(population, toolbox)


class TestTheMethodOnARealRun:
    """The six rules of docs/method.md, seen through the toolbox."""

    @pytest.fixture(scope="class")
    @staticmethod
    def run():
        population, toolbox = constr_setup(20)
        steps, evaluated, operated = [], [], []
        mate, mutate = toolbox.mate, toolbox.mutate

        def pair(population, extremes):
            pool = ours.selRestrictedPairs(population, extremes)
            steps.append((list(population), list(extremes), pool, len(evaluated)))
            return pool

        toolbox.register("pair", pair)
        toolbox.register("evaluate", lambda x: evaluated.append(x) or constr(x))
        toolbox.register("mate", lambda a, b: operated.append("mate") or mate(a, b))
        toolbox.register("mutate", lambda a: operated.append("mutate") or mutate(a))
        _, log = eaIDMOEA(population, toolbox, cxpb=1.0, ngen=40)
        return steps, evaluated, operated, log

    @staticmethod
    def champion(population, j):
        feasible = [ind for ind in population if ind.fitness.feasible]
        return min(feasible, key=lambda ind: (ind.fitness.values[j], ind.fitness.values[1 - j]))

    def test_rules_1_and_6_survival_is_elitist_under_constrained_domination(self, run):
        steps, evaluated, _, _ = run
        for (parents, _, _, start), (population, extremes, _, end) in itertools.pairwise(steps):
            kept = set(map(id, population))
            dropped = [ind for ind in parents + evaluated[start:end] if id(ind) not in kept]
            earned = [ind for ind in population if id(ind) not in map(id, extremes)]
            assert len(population) == 20 == len(dropped)
            assert not any(beats(a, b) for a in dropped for b in earned)

    def test_rule_2_the_best_infeasible_so_far_are_members(self, run):
        steps, evaluated, _, _ = run
        for population, extremes, _, count in steps:
            infeasible = [ind for ind in evaluated[:count] if not ind.fitness.feasible]
            for j, extreme in enumerate(extremes):
                assert extreme.fitness.values[j] == min(i.fitness.values[j] for i in infeasible)
                assert id(extreme) in map(id, population)
            assert len(extremes) == 2

    def test_rule_3_the_fronts_ends_get_exactly_two_places(self, run):
        for population, _, pool, _ in run[0]:
            for j in (0, 1):
                end = self.champion(population, j).fitness
                copies = [ind for ind in population if ind.fitness == end]
                assert 2 in [sum(ind is copy for ind in pool) for copy in copies]

    def test_rule_4_an_extreme_mates_only_with_its_end_and_only_while_ahead(self, run):
        formed = []
        for population, extremes, pool, _ in run[0]:
            expected = [
                (self.champion(population, j).fitness.values, id(extreme))
                for j, extreme in enumerate(extremes)
                if extreme.fitness.values[j] <= self.champion(population, j).fitness.values[j]
            ]
            places = [i for i, ind in enumerate(pool) if id(ind) in map(id, extremes)]
            assert [(pool[i ^ 1].fitness.values, id(pool[i])) for i in places] == expected
            formed.append(len(expected))
        assert run[3].select("restricted")[1:] == [2 * count for count in formed]
        assert set(formed) >= {1}

    def test_rule_5_all_pairs_get_the_same_operators(self, run):
        assert run[2] == (["mate"] * 10 + ["mutate"] * 20) * 39

    def test_the_logbook_counts_restricted_children_on_the_front(self, run):
        steps, evaluated, _, log = run
        for (_, _, _, start), (population, _, _, _), row in zip(steps, steps[1:], log[1:]):
            front = [a for a in population if not any(beats(b, a) for b in population)]
            children = evaluated[start : start + row["restricted"]]
            assert row["entered"] == sum(id(child) in map(id, front) for child in children)
            assert row["feasible"] == sum(ind.fitness.feasible for ind in population)
        assert sum(log.select("entered")) > 0
