"""The prices that ``verify`` gives, against derivatives of optima that are known exactly."""

import math

import pytest

from deap_idmoea import AtLeast, AtMost, InputError, Integer, Problem, Real, get_problem, verify


def stack(a, b, c):
    return {"height": a + b + c, "cost": 1 / a + 4 / b + 9 / c, "width": a}


STACK = Problem(
    "stack",
    [Real(name, 0.5, 8) for name in "abc"],
    {"cost": "min"},
    [AtMost("height", 12), AtMost("width", 7)],
    stack,
)
OPTIMUM = {"a": 2, "b": 4, "c": 6}
PRICES = {"height": -36 / 12**2, "width": 0}
"""For a height h, the least cost is 36 / h."""


@pytest.mark.parametrize("tolerances", [None, dict.fromkeys("abc", "2%")])
@pytest.mark.parametrize("design", [OPTIMUM, {"a": 2.2, "b": 3.8, "c": 5.95}])
def test_with_or_without_tolerances_at_or_near_the_optimum(tolerances, design):
    found = verify(STACK.replace(tolerances=tolerances), design, samples=80, seed=1)
    assert found.prices() == pytest.approx(PRICES, rel=0.03) and found.simulations == 81
    assert "Each further 0.1 on the limit of height lowers cost by about 0.025." in str(found)


def test_without_tolerances_no_share_is_claimed_for_made_parts():
    found = verify(STACK, OPTIMUM, samples=30, seed=1)
    assert (found.share, found.interval, found.samples) == (1, (1, 1), 0)
    assert "has no tolerances" in str(found) and "100%" not in str(found)
    broken = verify(STACK, OPTIMUM | {"c": 7}, samples=30, seed=1)
    assert broken.share == 0 and "is not feasible" in broken._repr_html_()
    with pytest.raises(InputError, match="not feasible"):
        broken.prices()


def test_parts_that_leave_a_variable_alone_give_no_price_but_probes_do():
    problem = STACK.replace(tolerances={"a": "2%"})
    found = verify(problem, OPTIMUM, samples=40, seed=1)
    assert math.isnan(found.prices()["height"]) and "add probes=100" in str(found)
    probed = verify(problem, OPTIMUM, samples=40, probes=60, seed=1)
    assert probed.prices() == pytest.approx(PRICES, rel=0.03)
    assert (probed.share, probed.spreads) == (found.share, found.spreads)


def test_on_the_kink_of_the_two_bar_truss():
    """With both bars at the limit s and a depth of 2, the volume is 400 / s."""
    design = {"x1": 20 * math.sqrt(20) / 2e5 * 1.0001, "x2": 80 * math.sqrt(5) / 2e5, "y": 2}
    design["x2"] *= 1.0001
    found = verify("two_bar_truss", design, samples=100, seed=1)
    assert found.prices("volume", others_free=True) == pytest.approx({"stress": -4e-8}, rel=0.03)


def test_a_bound_has_a_price_and_no_probe_passes_it():
    """With b and t at their greatest, the deflection is 2.1952 / (b t ** 3)."""
    seen, beam = [], get_problem("welded_beam")

    def evaluate(**design):
        seen.append(design)
        return beam.evaluate(**design)

    problem = beam.replace(evaluate=evaluate, vectorized=False)
    found = verify(problem, {"h": 2, "l": 2, "t": 10, "b": 5}, samples=60, seed=1)
    prices, least = found.prices("deflection", others_free=True), 2.1952 / 5000
    assert (prices["b"], prices["t"]) == pytest.approx((-least / 5, -3 * least / 10), rel=0.03)
    assert max(each["t"] for each in seen) == 10 and max(each["b"] for each in seen) == 5


def test_probes_are_repaired_pass_the_check_and_keep_whole_numbers():
    seen = []

    def evaluate(a, b, c, ribs):
        seen.append((a, b, c, ribs))
        return stack(a, b, c)

    problem = STACK.replace(
        variables=[*STACK.variables, Integer("ribs", 1, 9)],
        constraints=[*STACK.constraints, AtLeast("gap", 0)],
        evaluate=evaluate,
        check=lambda a, b, c, ribs: {"gap": 2 - a},
        repair=lambda b, **_: {"b": min(b, 4.1)},
    )
    verify(problem, OPTIMUM | {"ribs": 3}, samples=40, seed=1)
    a, b, _, ribs = zip(*seen)
    assert (len(seen), max(a), max(b), set(ribs)) == (41, 2, 4.1, {3})


@pytest.mark.parametrize("probes", [0, 60])
def test_a_price_obeys_the_repair_or_is_unknown(probes):
    """With shares that sum to 1, the cost is 10 + a[1] and g is 1 + 2 a[1]."""
    problem = Problem(
        "blend",
        [Real("a", 0, 1, size=2)],
        {"cost": "min"},
        [AtLeast("g", 2)],
        lambda a: {"cost": a @ [10, 11], "g": a @ [1, 3]},
        repair=lambda a: {"a": a / a.sum()},
        tolerances={"a": 0.02},
    )
    found = verify(problem, {"a": [0.5, 0.5]}, samples=60, probes=probes, seed=1)
    assert found.prices()["g"] == pytest.approx(0.5 if probes else math.nan, rel=0.03, nan_ok=True)
