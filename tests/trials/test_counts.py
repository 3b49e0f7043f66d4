"""A run's counts add up, and its numbers are its own, whatever is edited, repeated or withdrawn."""

import json
import re
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from support import ALL, brute_front, quick_only, read_csv

from deap_idmoea import (
    AtMost,
    InputError,
    Integer,
    MaxEvaluations,
    Optimizer,
    Problem,
    Real,
    export_journal,
    optimize,
)
from deap_idmoea.results.folder import result_so_far
from deap_idmoea.trials.contents import last_run_in

JOURNAL = Path("j.jsonl")


def grid(a, b):
    with open("calls.log", "a") as log:
        print(a, b, file=log)
    if (a, b) == (2, 2):
        raise ArithmeticError("it buckles")
    return {"mass": a + b, "sag": 100 / (a * b), "stress": 60 / a}


def problem(limit=25, widest=5):
    variables = [Integer("a", 1, widest), Integer("b", 1, 5)]
    return Problem(
        "grid", variables, {"mass": "min", "sag": "min"}, [AtMost("stress", limit)], grid
    )


def run(stated, budget, algorithm="nsga2", **options):
    options = {"seed": 1, "population": 12, "on_error": "skip", "journal": JOURNAL, **options}
    return optimize(stated, algorithm, stop=MaxEvaluations(budget), **options)


def proposed(budget):
    """Every design that the search counts, from a twin that simulates each of them."""
    run(problem(), budget, journal=None)
    designs = [tuple(map(int, line.split())) for line in Path("calls.log").read_text().splitlines()]
    Path("calls.log").unlink()
    return designs


def counts(designs, limit):
    worked = [a for a, b in designs if (a, b) != (2, 2)]
    return len(designs), sum(60 / a > limit for a in worked), len(designs) - len(worked)


def facts(result):
    return result.evaluations, result.infeasible, result.failures


@pytest.mark.parametrize("limit", [25, 16, 5])
def test_repeats_are_counted_under_todays_limit(limit):
    designs = proposed(96)
    assert facts(run(problem(), 96)) == counts(designs, 25) and len(set(designs)) < 30
    assert facts(run(problem(limit), 96)) == counts(designs, limit)
    assert facts(result_so_far(last_run_in(JOURNAL))) == counts(designs, limit)


def test_progress_calls_only_those_feasible_that_are(capsys, monkeypatch):
    monkeypatch.setattr("deap_idmoea.run.progress.Progress.due", True)
    lines = []
    monkeypatch.setattr(
        "deap_idmoea.run.progress.Progress.update", lambda *said: lines.append(said)
    )
    designs = proposed(96)
    run(problem(), 96)
    run(problem(limit=16, widest=4), 96, progress=True)
    feasible = sum(a == 4 for a, _ in designs)
    assert re.match(f"96 evaluations, {feasible} feasible", lines[-1][-1]) and 0 < feasible < 96


def test_a_withdrawn_design_takes_its_repeats_with_it(idmoea):
    designs = proposed(96)
    run(problem(), 96)
    commonest, _ = Counter(designs).most_common(1)[0]
    assert idmoea("withdraw", JOURNAL, designs.index(commonest) + 1)[0] == 0
    left = [design for design in designs if design != commonest]
    assert facts(result_so_far(last_run_in(JOURNAL))) == counts(left, 25)
    assert facts(run(problem(), 1)) == counts(left, 25)


def test_a_correction_reaches_the_designs_repeats():
    designs = proposed(96)
    run(problem(), 96)
    (a, b), times = Counter(d for d in designs if d[0] > 2).most_common(1)[0]
    with Optimizer(
        problem(), "nsga2", population=12, stop=MaxEvaluations(96), journal=JOURNAL
    ) as lab:
        lab.tell([grid(a, b) | {"stress": 99}], [{"a": a, "b": b}], replace=True)
        assert lab.result().infeasible == counts(designs, 25)[1] + times and times > 1


def test_reused_is_what_needed_no_call():
    for budget in (40, 90):
        result = run(problem(), budget)
        assert result.evaluations - result.reused == len(Path("calls.log").read_text().splitlines())
        Path("calls.log").unlink()


def test_no_number_is_used_twice_after_cancelling_and_correcting():
    for _ in range(4):
        options = {"seed": 1, "population": 12, "journal": JOURNAL, "asynchronous": True}
        with Optimizer(problem(widest=60), "nsga2", **options) as lab:
            first, *others = [d for d in lab.ask(14) if (d["a"], d["b"]) != (2, 2)]
            lab.cancel([first])
            lab.tell([grid(**design) for design in others], others)
            lab.tell([grid(**others[0])], others[:1], replace=True)
    designs = {}
    for record in map(json.loads, JOURNAL.read_text().splitlines()):
        listed = (
            [[record["n"], record["variables"]]] if "n" in record else record.get("designs", [])
        )
        assert all(designs.setdefault(number, design) == design for number, design in listed)
    assert len(designs) > 4 * 14  # some were repeats


def test_with_no_journal_no_design_is_asked_twice_after_a_cancel():
    with Optimizer(problem(widest=12), seed=1, population=20, stop=MaxEvaluations(120)) as lab:
        lab.cancel(lab.ask(1))
        lab.tell([{"mass": 1, "sag": 1, "stress": 1}] * len(first := lab.ask()))
        asked = [tuple(design.values()) for design in first]
        before = len(asked)
        while not lab.done:
            asked += [tuple(design.values()) for design in lab.ask()]
            lab.tell([{"mass": d["a"], "sag": 1 / d["b"], "stress": 1} for d in lab.ask()])
    assert len(set(asked)) == len(set(asked[:before])) + len(asked[before:]) > before


class TestTheFront:
    @staticmethod
    def beam(budget, **options):
        options = {"seed": 1, "population": 12, "journal": JOURNAL, **options}
        return optimize("welded_beam", stop=MaxEvaluations(budget), **options)

    @staticmethod
    def of_all(result):
        export_journal(JOURNAL, "all.csv")
        rows = [row for row in read_csv("all.csv") if row["feasible"] == "True"]
        names = result.problem["objectives"]
        stated = Problem("p", [Real("x", 0, 1)], names)
        return brute_front([{name: float(row[name]) for name in names} for row in rows], stated)

    def test_a_run_in_one_piece_has_its_final_populations_everywhere(self):
        whole = self.beam(360)
        assert all(design in whole.population for design in whole.front)
        assert whole.objectives.tolist() != self.of_all(whole)
        assert (
            whole.front
            == self.beam(360, journal=None).front
            == result_so_far(last_run_in(JOURNAL)).front
        )
        assert whole.front == self.beam(340).front == self.beam(360).front

    @pytest.mark.parametrize("change", [{"population": 16}, {"asynchronous": True}])
    def test_any_other_has_that_of_all_its_evaluations(self, change):
        self.beam(240)
        result = self.beam(400, **change)
        assert result.objectives.tolist() == self.of_all(result)
        assert (
            result.front
            == result_so_far(last_run_in(JOURNAL)).front
            == self.beam(300, **change).front
        )


def bar(loads):
    def evaluate(a):
        return {"mass": a, "stress": np.array(loads) / a}

    return Problem("bar", [Real("a", 1, 9)], {"mass": "min"}, [AtMost("stress", 5)], evaluate)


class TestAnArrayThatChangesItsLength:
    @pytest.mark.parametrize("algorithm", quick_only(["nsga2", "surrogate"], ALL))
    @pytest.mark.parametrize("loads", [[10, 20, 30], [30]])
    def test_the_old_evaluations_only_guide(self, algorithm, loads):
        run(bar([10, 20]), 24, algorithm)
        with pytest.raises(InputError, match="--stale keep"):
            run(bar(loads), 60, algorithm)
        result = run(bar(loads), 60, algorithm, stale="keep")
        assert result.evaluations == 60 and 6 <= result.best().variables["a"] < 7
        assert (
            run(bar(loads), 60, algorithm).front
            == result_so_far(last_run_in(JOURNAL)).front
            == result.front
        )

    def test_it_shows_at_once_in_an_asynchronous_run_and_against_known_rows(self):
        old = run(bar([10, 20]), 24, "boundary")
        for options in ({"asynchronous": True}, {"journal": "other.jsonl", "known": old}):
            result = run(bar([10, 20, 30]), 60, "boundary", stale="keep", **options)
            assert 6 <= result.best().variables["a"] < 7
        brought = run(bar([10, 20, 30]), 1, "boundary", journal=None, known=JOURNAL)
        assert 6 <= brought.best().variables["a"] < 7

    def test_a_journal_with_both_lengths_is_not_shown_as_one_run(self, idmoea):
        run(bar([10, 20]), 24)
        run(bar([10, 20, 30]), 24, stale="keep")
        with pytest.raises(InputError, match="--stale keep"):
            run(bar([10, 20, 30]), 30)
        status, _, error = idmoea("show", JOURNAL)
        assert status == 2 and "had length 2 and now has 3" in error

    def test_tell_takes_it_only_with_keep(self):
        run(bar([10, 20]), 24)
        problem, row = bar([]).replace(evaluate=None), {"a": 8, "mass": 8, "stress": [1, 2, 3]}
        with pytest.raises(InputError, match=r"had length 2 and now has 3.*--stale keep"):
            Optimizer(problem, "nsga2", journal=JOURNAL, asynchronous=True).tell([row])
        with Optimizer(problem, "nsga2", population=12, journal=JOURNAL, stale="keep") as lab:
            lab.tell([row])
            assert (lab.result().evaluations, lab.result().best().variables) == (25, {"a": 8})


@pytest.mark.parametrize("algorithm", quick_only(["nsga2", "surrogate"], ALL))
def test_without_reuse_each_initial_design_is_measured_again_once(algorithm):
    def times_measured():
        return Path("calls.log").read_text().splitlines().count("4 3")

    stated, design = problem(widest=400), {"a": 4, "b": 3}
    run(stated, 24, algorithm, reuse=False, initial=[design])
    before = times_measured()
    for budget in (26, 27, 27):
        result = run(stated, budget, algorithm, reuse=False, initial=[design] * 3)
        assert (result.evaluations, times_measured() - before) == (budget, budget - 24)
