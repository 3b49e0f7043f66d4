import functools
import random

import numpy as np
import pytest
from deap import base, tools
from scipy import stats
from support import individual, kind

from deap_idmoea import tools as ours

SPACE = {"low": [0.0, -5.0, 0.0], "up": [1.0, 20.0, 3.0]}
MIXED = SPACE | {"integers": [1], "choices": [2]}
NUMPY = ours.cxSimulatedBinaryNumPy, ours.mutPolynomialNumPy


def children(operators, space, cxpb, indpb, count=4000):
    random.seed(1)
    toolbox = base.Toolbox()
    toolbox.register("mate", operators[0], eta=15, **space)
    toolbox.register("mutate", operators[1], eta=20, indpb=indpb, **space)
    pool = [kind()([0.02, 19.0, 0.0]), kind()([0.7, 3.0, 2.0])] * count
    return np.array(ours.varPairs(pool, toolbox, cxpb))


@pytest.mark.parametrize(("cxpb", "indpb"), [(1.0, 0.0), (0.0, 1.0), (0.9, 0.1)])
@pytest.mark.parametrize(
    ("operators", "space"),
    [
        ((tools.cxSimulatedBinaryBounded, tools.mutPolynomialBounded), SPACE),
        ((ours.cxMixed, ours.mutMixed), MIXED),
    ],
)
def test_numpy_children_are_distributed_as_deaps(operators, space, cxpb, indpb):
    theirs, mine = (children(each, space, cxpb, indpb) for each in (operators, NUMPY))
    for side in (0, 1):
        for a, b in zip(theirs[side::2].T, mine[side::2].T):
            assert stats.ks_2samp(a, b, method="asymp").pvalue > 1e-3


def test_that_comparison_would_notice_another_eta():
    other = NUMPY[0], lambda ind, eta, **options: tools.mutPolynomialBounded(ind, 14, **options)
    a, b = (children(each, SPACE, 0.0, 1.0)[1::2, 0] for each in (NUMPY, other))
    assert stats.ks_2samp(a, b).pvalue < 1e-3


@pytest.mark.parametrize("mutate", [ours.mutMixed, ours.mutPolynomialNumPy])
def test_small_integers_and_choices_always_move(mutate):
    random.seed(1)
    space = {"low": [0, 0, 4], "up": [1, 3, 4], "integers": [0, 2], "choices": [1]}
    mutants = {tuple(mutate([0, 2, 4], eta=20, indpb=1.0, **space)[0]) for _ in range(200)}
    assert mutants == {(1, 0, 4), (1, 1, 4), (1, 3, 4)}


def test_a_decorated_numpy_operator_is_honoured():
    def rounding(operator):
        @functools.wraps(operator)
        def wrapper(*arguments, **options):
            (child,) = operator(*arguments, **options)
            child[0] = 0.5
            return (child,)

        return wrapper

    assert set(children((NUMPY[0], rounding(NUMPY[1])), SPACE, 0.9, 0.1, 10)[:, 0]) == {0.5}


def test_children_inherit_other_attributes_and_leave_their_parents_alone():
    toolbox = base.Toolbox()
    toolbox.register("mate", NUMPY[0], eta=15, low=0, up=9)
    toolbox.register("mutate", NUMPY[1], eta=20, low=0, up=9, indpb=1.0)
    pool = [individual((1.0, 2.0)), individual((3.0, 4.0))]
    for parent in pool:
        parent.strategy = [parent[0]]
    brood = ours.varPairs(pool, toolbox, 1.0)
    assert [child.strategy for child in brood] == [[1.0], [3.0]] and brood != pool
    assert pool == [[1.0, 2.0], [3.0, 4.0]] and not any(child.fitness.valid for child in brood)
