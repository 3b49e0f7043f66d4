import pickle

import moocore
import numpy as np
import pytest
from support import Logged, bracket, bracket_problem

from deap_idmoea import (
    AtLeast,
    AtMost,
    InputError,
    MaxEvaluations,
    Problem,
    Real,
    load_result,
    optimize,
)
from deap_idmoea.formulation.definition import definition_of
from deap_idmoea.trials import thinning
from deap_idmoea.trials.record import Record
from deap_idmoea.trials.thinning import Loss


class TestBest:
    @pytest.fixture(params=["idmoea", "boundary"])
    def result(self, request):
        stop = MaxEvaluations(400)
        return optimize(bracket_problem(Logged()), request.param, seed=2, population=20, stop=stop)

    @pytest.mark.parametrize(
        ("where", "meets"),
        [
            ((), lambda row: True),
            ([AtLeast("stiffness", 30)], lambda row: row["stiffness"] >= 30),
            (AtMost("stress", 40), lambda row: row["stress"] <= 40),
            (
                [AtLeast("clearance", 25), AtMost("ribs", 1)],
                lambda row: row["clearance"] >= 25 and row["ribs"] <= 1,
            ),
        ],
    )
    def test_it_is_the_best_of_all_evaluations(self, result, where, meets):
        rows = [design | bracket(**design) for design in Logged.designs()]
        rows = [row for row in rows if bracket_problem().is_feasible(row) and meets(row)]
        result.save("out")
        for each in (result, load_result("out"), pickle.loads(pickle.dumps(result))):
            for name, extreme in (("mass", min), ("stiffness", max)):
                best = each.best(name, where)
                assert best.outputs[name] == extreme(row[name] for row in rows)
                assert best.feasible and best.outputs == bracket(**best.variables)
                assert type(best.variables["ribs"]) is int

    def test_bad_arguments_are_named(self, result):
        for arguments, cause in [
            (["stress"], "unknown objective"),
            (["mass", [AtMost("stres", 1)]], "did you mean 'stress'"),
            (["mass", [AtMost("note", 1)]], "numeric"),
            (["mass", "stress < 3"], "AtMost"),
            (["mass", [AtMost("mass", 0)]], "no feasible evaluation also meets mass <= 0"),
        ]:
            with pytest.raises(InputError, match=cause):
                result.best(*arguments)


def recorded(count, objectives=2, spread=1.0):
    """Random evaluations of a problem with two limits at 1, in generations of 100."""
    names = list("abc"[:objectives])
    limits = [AtMost("g", 1), AtLeast("h", 1)]
    problem = Problem("p", [Real("x", 0, 1)], dict.fromkeys(names, "min"), limits)
    rng, record = np.random.default_rng(1), Record(definition_of(problem))
    x, (g, h) = rng.random(count), rng.uniform(0.7, 1.3, (2, count))
    outputs = {name: rng.random(count) for name in names[:-1]} | {"g": g, "h": h}
    outputs[names[-1]] = (
        3 - sum(map(outputs.get, names[:-1])) + spread * (rng.random(count) - g + h)
    )
    for start in range(0, count, 100):
        rows = slice(start, start + 100)
        record.add(
            x[rows, None],
            {name: each[rows] for name, each in outputs.items()},
            range(start, start + 100),
            {},
        )
    return record, outputs, names


def front_under(outputs, names, g=1.0, h=1.0, first=None):
    met = (outputs["g"] <= g) & (outputs["h"] >= h)
    points = np.column_stack([outputs[name] for name in names])[:first][met[:first]]
    return moocore.filter_dominated(points) if len(points) else points


@pytest.mark.parametrize(("objectives", "count"), [(2, 30_000), (3, 6000)])
def test_thinning_keeps_the_front_when_a_limit_moves_a_little(monkeypatch, objectives, count):
    monkeypatch.setattr(thinning, "_MOST_ROWS", (2000, 2000))
    record, outputs, names = recorded(count, objectives)
    assert len(record.evaluations) <= 2000 and record.loss == Loss.BACKGROUND
    assert (record.evaluations.outputs["g"] > 1.2).any()
    for g, h in [pair for x in np.linspace(0.9, 1.1, 21) for pair in ((x, 1), (1, x))]:
        kept, whole = (front_under(o, names, g, h) for o in (record.evaluations.outputs, outputs))
        assert sorted(kept.tolist()) == sorted(whole.tolist())


def test_a_front_too_large_to_keep_is_thinned_evenly_and_said_to_be(monkeypatch):
    monkeypatch.setattr(thinning, "_MOST_ROWS", (1000, 1000))
    record, outputs, names = recorded(30_000, spread=0.0)
    assert len(record.evaluations) <= 1000 and record.loss == Loss.NEIGHBOURS
    kept, whole = (front_under(o, names)[:, 0] for o in (record.evaluations.outputs, outputs))
    assert (kept.min(), kept.max()) == (whole.min(), whole.max())
    assert np.diff(np.sort(kept)).max() < 0.02


def test_convergence_is_that_of_all_evaluations_however_few_are_kept(monkeypatch):
    monkeypatch.setattr(thinning, "_MOST_ROWS", (300, 300))
    record, outputs, names = recorded(5000)
    last, curve = front_under(outputs, names), record.convergence

    def volume(count):
        points = (front_under(outputs, names, first=count) - last.min(axis=0)) / np.ptp(
            last, axis=0
        )
        return moocore.hypervolume(points, ref=[1.1, 1.1]) if len(points) else 0.0

    assert curve.evaluations[-1] == 5000 and len(curve.evaluations) > 50
    expected = [volume(count) / volume(5000) for count in curve.evaluations]
    assert curve.hypervolume == pytest.approx(expected, abs=1e-6)
    assert curve.feasible[-1] == pytest.approx(np.mean((outputs["g"] <= 1) & (outputs["h"] >= 1)))


def test_carried_evaluations_keep_their_place_and_known_ones_cost_nothing():
    def run(limit, budget, **options):
        problem = bracket_problem(Logged(), constraints=[AtMost("stress", limit)])
        return optimize(problem, seed=1, population=10, stop=MaxEvaluations(budget), **options)

    first = run(250, 100, journal="journal.jsonl")
    assert run(200, 150, journal="journal.jsonl").internals.convergence.evaluations[-1] == 150
    curve = run(250, 30, known=first).internals.convergence
    assert (curve.evaluations[0], curve.evaluations[-1]) == (0, 30) and curve.hypervolume[0] > 0.5
