from contextlib import closing
from pathlib import Path

import pytest
from support import BOTH, read_csv

from deap_idmoea import AtMost, InputError, MaxEvaluations, Problem, Real, export_journal, optimize
from deap_idmoea.trials.journal_file import JournalFile


def run(stress, **options):
    def evaluate(x):
        return {"a": x, "s": stress(x), "b": 1 - x, "trace": [1, 2]}

    problem = Problem("p", [Real("x", 0, 1)], BOTH, [AtMost("s", 1)], evaluate)
    return optimize(problem, "boundary", seed=1, stop=MaxEvaluations(20), **options)


def test_a_constrained_array_has_the_columns_that_it_has_in_the_front():
    def stress(x):
        return [x, 2 * x]

    result = run(stress, journal="j.jsonl")
    result.save("out")
    assert export_journal("j.jsonl", "all.csv") == 20
    rows, front = read_csv("all.csv"), read_csv("out/front.csv")
    for row in rows:
        x = float(row["x"])
        assert [float(row["s[0]"]), float(row["s[1]"])] == [x, 2 * x]
        assert row["feasible"] == str(x <= 0.5)
    assert all(any(design.items() <= row.items() for row in rows) for design in front)
    assert set(rows[0]) - set(front[0]) == {"evaluation", "failure", "seconds", "feasible"}
    known = run(lambda x: [9, 9], known="all.csv")
    assert known.objectives.tolist() == result.objectives.tolist()


def test_short_arrays_and_failures_leave_cells_empty():
    run(lambda x: [x, x], journal="j.jsonl")
    with closing(JournalFile(Path("j.jsonl"))) as file:
        for outcome in (
            {"outputs": {"s": 1}},
            {"outputs": {"s": (1, 2, 3)}},
            {"failure": {"cause": "timeout"}},
        ):
            file.append({"n": 21, "variables": {"x": 0}, **outcome, "seconds": 0})
    export_journal("j.jsonl", "all.csv")
    rows = read_csv("all.csv")[-4:]
    assert [[row[title] for title in ("s[0]", "s[1]", "s[2]", "failure")] for row in rows] == [
        [rows[0]["x"], rows[0]["x"], "", ""],
        ["1", "", "", ""],
        ["1", "2", "3", ""],
        ["", "", "", "timeout"],
    ]


def test_the_journal_is_never_overwritten_by_its_export():
    run(abs, journal="j.jsonl")
    with pytest.raises(InputError, match="choose another file"):
        export_journal("j.jsonl", Path("j.jsonl").resolve())
    assert export_journal("j.jsonl", "other.csv") == 20
