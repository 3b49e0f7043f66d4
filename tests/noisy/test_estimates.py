"""Estimates from given measurements, against the truth that those were drawn from."""

import numpy as np
import pytest
from scipy import stats

from deap_idmoea import AtLeast, AtMost, Choice, Equal, InputError, Optimizer, Problem, Real


def told(rows, constraints=(), objectives=None, variables=None, noisy=True):
    variables = variables or [Real("x", 0, 1)]
    problem = Problem("told", variables, objectives or {"cost": "min"}, constraints, noisy=noisy)
    with Optimizer(problem, "boundary", seed=1, known=rows) as run:
        return run.result()


def measured(rng, draw, designs=20, times=2):
    """Each design is on the front of x against 1 - x."""
    xs = np.linspace(0, 1, designs).repeat(times).tolist()
    return [{"x": x, "a": x, "b": 1 - x, "y": draw(x, rng)} for x in xs]


FRONT = {"a": "min", "b": "min"}
NOISES = {
    "skewed": (lambda x: np.exp(3 * x), lambda mean, x, rng: mean * rng.gamma(4, 1 / 4)),
    "by place": (lambda x: np.sin(6 * x), lambda mean, x, rng: rng.normal(mean, 0.02 + 0.5 * x)),
    "events": (lambda x: 0.1 + 0.6 * x, lambda mean, x, rng: float(rng.random() < mean)),
    "rare counts": (lambda x: 4 * x**3 + 0.05, lambda mean, x, rng: float(rng.poisson(mean))),
}


@pytest.mark.parametrize("noise", NOISES)
def test_the_truth_is_within_two_errors_which_are_smaller_than_a_designs_own(noise):
    truth, draw = NOISES[noise]
    scores, gains = [], []
    for seed in range(6):
        rows = measured(np.random.default_rng(seed), lambda x, rng: draw(truth(x), x, rng), 30, 3)
        front = told(rows, objectives=FRONT).front
        means, errors = (np.array([vars(d)[n]["y"] for d in front]) for n in ("outputs", "errors"))
        own = np.reshape([row["y"] for row in rows], (30, 3)).mean(axis=1)
        truths = truth(np.linspace(0, 1, 30))
        scores += ((means - truths) / errors).tolist()
        gains.append(np.abs(own - truths).mean() / np.abs(means - truths).mean())
    assert np.mean(np.abs(scores) < 2) > 0.85 and 0.3 < np.std(scores) < 1.4
    assert abs(np.median(scores)) < 0.5 and np.median(gains) > 1.5


def test_the_best_of_equal_designs_is_not_the_luckiest():
    luckiest, reported = [], []
    for seed in range(8):
        draws = np.random.default_rng(seed).normal(20, 2, (40, 2))
        rows = [{"x": i / 40, "cost": cost} for i, pair in enumerate(draws) for cost in pair]
        luckiest.append(20 - draws.mean(axis=1).min())
        reported.append(20 - told(rows).best().outputs["cost"])
    assert np.mean(reported) < 0.2 * np.mean(luckiest)


def test_one_design_has_its_mean_and_students_bound():
    waits = [9.0, 11.0, 10.5, 8.5, 10.0]
    rows = [{"x": 0.5, "cost": 3, "wait": wait} for wait in waits]
    bound = stats.t.interval(0.9, 4, np.mean(waits), stats.sem(waits))[1]
    best = told(rows, [AtMost("wait", bound + 0.01)]).best()
    assert (best.outputs["wait"], best.replications) == (pytest.approx(9.8), 5)
    assert best.errors["cost"] == 0 and best.outputs["cost"] == 3
    unsure = told(rows, [AtMost("wait", bound - 0.01)])
    assert not unsure.front and not unsure.closest.feasible


def test_nothing_is_reported_until_it_is_repeated_and_the_result_says_what_would_settle_it():
    rows = [{"x": x / 10, "cost": x, "wait": 20 - x} for x in range(10)]
    result = told(rows, [AtMost("wait", 15.5)])
    assert not result.front and "of the closest would settle that" in result._repr_html_()
    with pytest.raises(InputError, match="closest"):
        result.best()


def test_the_repeats_that_are_asked_for_would_do():
    def rows(count):
        return [{"x": 0.5, "cost": 1, "wait": 9.5 + (-1) ** i} for i in range(count)]

    text = told(rows(4), [AtMost("wait", 10)])._repr_html_()
    more = int(text.partition("about ")[2].split()[0])
    assert told(rows(4 + more), [AtMost("wait", 10)]).front and more < 25
    assert "seems to break" in told(rows(4), [AtMost("wait", 9)])._repr_html_()


def test_an_event_that_was_never_seen_takes_the_rule_of_three():
    rows = [{"x": 0.5, "cost": 1, "late": 0.0}] * 50
    assert not told(rows, [AtMost("late", 0.05)]).front
    assert told(rows, [AtMost("late", 0.07)]).front


def test_outputs_that_do_not_scatter_stay_exact_and_one_that_was_not_named_is_still_estimated():
    rows = measured(np.random.default_rng(1), lambda x, rng: rng.normal(x, 0.1))
    for noisy in (True, ["y"], ["a"]):
        front = told(rows, [AtLeast("y", -9), AtMost("a", 1)], FRONT, noisy=noisy).front
        assert len(front) == 20 and all(each.errors["y"] > 0 for each in front)
        assert all(d.outputs["a"] == d.variables["x"] and d.errors["a"] == 0 for d in front)


def test_each_entry_of_an_array_must_meet_its_limit_with_confidence():
    rng = np.random.default_rng(1)
    rows = measured(rng, lambda x, rng: rng.normal([x, 1 - x], 0.05).tolist(), times=3)
    front = told(rows, [AtMost("y", 0.8)], FRONT).front
    xs = [each.variables["x"] for each in front]
    assert 0.2 < min(xs) < 0.3 and 0.7 < max(xs) < 0.8 and len(front[0].errors["y"]) == 2


def test_options_are_told_apart():
    rng, means, errors = np.random.default_rng(1), dict(zip("abcdef", [5, 9, 3, 8, 4, 7])), []
    for _ in range(7):
        rows = [{"kind": k, "cost": rng.normal(mean, 0.5)} for k, mean in [*means.items()] * 6]
        best = told(rows, variables=[Choice("kind", list(means))]).best()
        assert best.variables == {"kind": "c"} and abs(best.outputs["cost"] - 3) < 0.7
        errors.append(best.errors["cost"])
    assert 0.17 < np.median(errors) < 0.32  # its own six measurements give 0.2


def test_the_order_of_the_measurements_does_not_count():
    rows = measured(np.random.default_rng(1), lambda x, rng: rng.normal(x, 0.1))
    one, other = (told(each, [AtMost("y", 0.6)], FRONT).front for each in (rows, rows[::-1]))
    assert one == other and [each.errors for each in one] == [each.errors for each in other]


@pytest.mark.parametrize("unit", [1e-9, 1e6])
def test_the_unit_hardly_counts(unit):
    rows = measured(np.random.default_rng(1), lambda x, rng: rng.normal(2 + x, 0.2))
    scaled = [row | {"y": row["y"] * unit} for row in rows]
    one, other = (told(each, objectives=FRONT).front[9] for each in (rows, scaled))
    assert other.outputs["y"] / unit == pytest.approx(one.outputs["y"], abs=one.errors["y"] / 2)
    assert other.errors["y"] / unit == pytest.approx(one.errors["y"], rel=0.2)


@pytest.mark.parametrize("events", [0, 1, 96])
@pytest.mark.parametrize("noisy", [True, ["cost"]])
def test_a_probability_meets_its_limit_by_the_exact_binomial_bound(events, noisy):
    rows = [{"x": 0.5, "cost": 1, "late": float(i < events)} for i in range(200)]
    bound = stats.binomtest(events, 200, alternative="less").proportion_ci().high
    fronts = [told(rows, [AtMost("late", bound * x)], noisy=noisy).front for x in (0.99, 1.01)]
    assert not fronts[0] and fronts[1]


def test_a_designs_own_measurements_overrule_a_model_that_smooths_a_step():
    rng, xs = np.random.default_rng(1), [*np.linspace(0, 1, 40), *[0.4999, 0.5001] * 60]
    rows = [{"x": x, "cost": x, "wait": rng.normal(13 if x < 0.5 else 10, 1)} for x in xs]
    assert told(rows, [AtMost("wait", 12.2)]).best().variables["x"] > 0.5


def test_a_design_that_often_fails_is_not_confirmed_and_any_failure_is_mentioned():
    def result(failures):
        problem = Problem("p", [Real("x", 0, 1)], {"cost": "min"}, [AtMost("y", 9)], noisy=True)
        outputs = [{"cost": 1, "y": 5 + i / 10} for i in range(8)] + [None] * failures
        with Optimizer(problem, seed=1) as run:
            run.tell(outputs, [{"x": 0.5}] * len(outputs))
            return run.result()

    assert result(1).front and "runs that worked" in result(1)._repr_html_()
    assert not result(5).front and "runs that worked" not in result(0)._repr_html_()


def test_an_output_that_should_scatter_but_never_did_is_mentioned():
    rows = [{"x": 0.5, "cost": 1, "damage": 0.0}] * 5
    assert (
        "No repeat differed in damage"
        in told(rows, [AtMost("damage", 2)], noisy=["damage"])._repr_html_()
    )


def test_an_equality_that_is_too_narrow_for_the_noise_is_named():
    rows = [{"x": 0.5, "cost": 1, "y": y} for y in (4, 5, 6)]
    assert "too narrow" in told(rows, [Equal("y", 5)])._repr_html_()


def test_noise_gives_an_inert_variable_no_share():
    rng = np.random.default_rng(1)
    rows = [{"x": x, "z": z, "cost": rng.normal(5 + x, 0.07)} for x, z in rng.random((70, 2))]
    shares = told(rows, variables=[Real("x", 0, 1), Real("z", 0, 1)]).importance("cost")
    assert shares["z"] < 0.02 and 0.8 < shares.explained < 0.97
