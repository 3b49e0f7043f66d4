"""Which rows of a table of evaluations are feasible."""

from pathlib import Path

import pytest

from deap_idmoea import InputError
from deap_idmoea.tables.logs import feasible_rows
from deap_idmoea.tables.tables import read_table


def feasible(header, *lines, column=None):
    Path("t.csv").write_text("\n".join([header, *lines]), encoding="utf-8")
    return [int(row.cells[0]) for row in feasible_rows(read_table("t.csv"), column)]


def trials(*cells, mark="."):
    lines = (f"{n};1{mark}5;{cell};COMPLETE" for n, cell in enumerate(cells))
    return feasible("number;values_0;system_attrs_constraints:c;state", *lines)


@pytest.mark.parametrize(
    ("met", "broken", "mark"),
    [
        ("-0.5", "0.5", "."),
        ("-0,5", "0,5", ","),
        ("-1.5E+12", "1.5E-12", "."),
        ("-1,5E-07", ",5", ","),
        ("-.5", ".5", "."),
        ("-INF", "Infinity", "."),
        ("", "1", "."),
        ("[-0.5, -1e-05]", "[-0.5, 1e-05]", ","),
        ("(np.float64(-0.5),)", "(np.float64(-0.5), np.float32(2.0))", "."),
        ("[-0.5 -1.E+02]", "array([-0.5,  1. ], dtype=float32)", "."),
    ],
)
def test_optunas_constraints_in_each_spelling(met, broken, mark):
    assert trials(met, broken, met, mark=mark) == [0, 2]


@pytest.mark.parametrize(
    ("cell", "cause"),
    [("oops", "not a number"), ("[-1, oops]", "not a list"), ("[-0,5]", "with a decimal point")],
)
def test_a_constraint_that_cannot_be_read_is_refused(cell, cause):
    with pytest.raises(InputError, match=f"row 2.*{cause}"):
        trials(cell)
    assert trials("[-0.5]") == [0]


@pytest.mark.parametrize(
    ("yes", "no"), [("True", "False"), ("1.0", "0.0"), ("1,0", "0,0"), ("WAHR", "FALSCH")]
)
def test_yes_and_no_in_each_spelling(yes, no, capsys):
    assert feasible("n;a;feasible", f"0;1;{yes}", f"1;1;{no}", column=2) == [0]
    assert feasible("evaluation;failure;seconds", f"0;{no};1", "1;timeout;1") == [0]
    assert not capsys.readouterr().err


def test_an_unknown_word_for_yes_gets_a_notice(capsys):
    assert feasible("n;a;feasible", "0;1;perhaps", column=2) == [0]
    assert "'perhaps' was taken to mean yes" in capsys.readouterr().err
