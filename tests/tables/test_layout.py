"""Headers and rows of units, in the places where programs and people put them."""

from pathlib import Path

import numpy as np
import pytest

from deap_idmoea import InputError, MaxEvaluations, Problem, Real, optimize
from deap_idmoea.tables.tables import Table, read_table

ROWS = [[0.25, 2.0, 30.0], [0.5, 4.0, 60.0]]
DATA = "0.25,2,30\n0.5,4,60\n"
UNITS = {"x": "mm", "a": "kg"}


def table_of(text, names=("x",), units=UNITS):
    Path("t.txt").write_text(text, encoding="utf-8")
    return read_table("t.txt", names, units)


def values(table, names="xab"):
    return [[table.number(row, table.column(name)) for name in names] for row in table.rows]


@pytest.mark.parametrize("delimiter", [" ", ",", "\t", ";"])
@pytest.mark.parametrize("comments", ["# ", "#"])
@pytest.mark.parametrize(
    "header",
    ["x{0}a{0}b", "Rig 2\nx{0}a{0}b", "x{0}a{0}b\nmm{0}kg{0}-", "x (mm){0}a [kg]{0}b", "x, a, b"],
)
@pytest.mark.parametrize("names", ["x", "b", "xab"])
def test_the_header_that_numpy_writes_is_found(delimiter, comments, header, names):
    options = {"header": header.format(delimiter), "footer": "the end", "comments": comments}
    np.savetxt("t.txt", ROWS, delimiter=delimiter, **options)
    assert values(read_table("t.txt", list(names), UNITS)) == ROWS


@pytest.mark.parametrize(
    "text",
    [
        "# columns: x a b\n" + DATA.replace(",", " "),
        "# x a b\n" + DATA,
        "# x,a,b\n\n" + DATA,
        "# x, the width\nx,a,b\n" + DATA,
        "# b a x\nx a b\n" + DATA.replace(",", " "),
        "x a b\n# measured in May\n" + DATA.replace(",", " "),
        "x (mm) a (kg) b\n" + DATA.replace(",", " "),
        "#,x,a,b\n1,0.25,2,30\n2,0.5,4,60\n",
        "x,a,b,note\n" + DATA.replace("\n", ",ok; rig 1\n"),
        "x,a,b,note\n" + DATA.replace("\n", ",rig; 1\n"),
        "x,a,b,note\n" + DATA.replace("\n", ",ok | 1\n"),
    ],
)
def test_comments_and_notes_do_not_hide_the_header(text):
    assert values(table_of(text)) == ROWS


def test_notes_do_not_hide_a_header_that_is_found_without_names():
    assert values(table_of("x,a,b,note\n" + DATA.replace("\n", ",ok; rig 1\n"), ())) == ROWS


@pytest.mark.parametrize("top", ["x,a\n", "x,a\nmm,-\n", "Rig 2\nx,a\n"])
def test_first_rows_with_empty_cells_are_data_without_names_too(top):
    table = table_of(top + "1,\n,2\n3,4\n5,6\n", ())
    assert table.header == ["x", "a"]
    assert [row.cells for row in table.rows] == [["1", ""], ["", "2"], ["3", "4"], ["5", "6"]]


def test_a_commented_header_above_words():
    table = table_of("# x alloy\n0.5 steel\n0.7 lead\n", ["x", "alloy"])
    assert [row.cells[table.column("alloy")] for row in table.rows] == ["steel", "lead"]


def test_one_column_may_have_spaces_in_its_title():
    table = table_of("plate width\n1\n2\n", ["plate width"])
    assert values(table, ["plate width"]) == [[1], [2]]


@pytest.mark.parametrize("names", [(), ("x",)])
def test_a_remark_is_no_header(names):
    assert table_of("# my own data\n1 2 3\n", names).header is None


def test_joined_files_with_their_columns_in_another_order_are_refused():
    first, second = "# x a b\n0.25 2 30\n", "# a x b\n4 0.5 60\n"
    with pytest.raises(InputError, match=r"row 3 is a header that differs.*a file of its own"):
        table_of(first + second)
    assert values(table_of(first)) + values(table_of(second)) == ROWS
    assert values(table_of(first + first)) == ROWS[:1] * 2


def test_more_titles_than_cells_between_spaces_get_a_notice(capsys):
    table_of("run id x a\n1 0.25 2\n")
    assert "4 titles, but at most 3 cells" in capsys.readouterr().err


ROWS_OF_UNITS = [
    "x,a,b\n{},kg,\n" + DATA,
    "x,a,b\n{},kg,-\n" + DATA,
    "x,a,b\n({}),(kg),(-)\n" + DATA,
    "x,a,b\n[{}],,\n" + DATA,
    "x,a,b\n{},kg,N m\n" + DATA,
    "x,a,b\n{0},kg,-\n0.25,2,30\nx,a,b\n{0},kg,-\n0.5,4,60\n",
    ",x,a,b\nunit,{},kg,-\nA,0.25,2,30\nB,0.5,4,60\n",
    "x a b\n{} kg -\n" + DATA.replace(",", " "),
    "x a b\n# {} kg -\n" + DATA.replace(",", " "),
    "x;a;b\n{};kg;-\n" + DATA.replace(",", ";").replace(".", ","),
]
ROWS_OF_UNITS_AND_NAMES = [
    *((text, names) for text in ROWS_OF_UNITS for names in ("x", "xab")),
    *((text, names) for text in ROWS_OF_UNITS if "#" not in text for names in ("", "xz")),
    ("# x a b\n# [{}] [kg] [-]\n" + DATA.replace(",", " "), "x"),
    ("# x,a,b\n# {},kg,-\n" + DATA, "x"),
    ("x,a,b\n# {},kg,-\n" + DATA, "x"),
    ("x,a,b\n{},kg,1\n" + DATA, "x"),
    ("x,a,b\n{},kg,widgets\n" + DATA, "x"),
]


@pytest.mark.parametrize(("text", "names"), ROWS_OF_UNITS_AND_NAMES)
def test_a_row_of_units_is_checked(text, names):
    with pytest.raises(InputError, match=r"in cm, but the problem has x in mm: convert"):
        values(table_of(text.format("cm"), list(names)))
    assert values(table_of(text.format("mm"), list(names))) == ROWS
    assert values(table_of(text.format("cm"), list(names), {})) == ROWS


@pytest.mark.parametrize(
    "first", ["A,-,-", "steel,(failed),(failed)", "mm,,", "A,N/A,N/A", "-,1,2"]
)
def test_a_first_design_is_not_taken_for_units(first):
    table = table_of(f"kind,a,b\n{first}\nB,1,2\n", ["kind"])
    assert [row.line for row in table.rows] == [2, 3]


def test_a_row_of_dashes_gives_no_units():
    table = table_of("x,kind,a\n-,,-\n1,steel,2\n", ["x", "kind"])
    assert values(table, "xa") == [[1, 2]]


def test_a_first_row_of_mistakes_is_not_taken_for_units():
    with pytest.raises(InputError, match="row 2, column 'x': 'oops' is not a number"):
        values(table_of("x,a,b\noops,?,?\n" + DATA))


def test_between_spaces_each_column_needs_a_unit_or_a_dash():
    with pytest.raises(InputError, match=r"2 units for 3 columns.* or - if it has no unit"):
        table_of("b x a\nmm kg\n30 0.25 2\n")
    assert values(table_of("b x a\n- mm kg\n30 0.25 2\n")) == ROWS[:1]


@pytest.mark.parametrize(("top", "units"), [("x,a\nm,kg\n", {}), ("X,a\n", {"x": "m"})])
def test_a_prefix_that_may_be_the_unit_is_refused(top, units):
    with pytest.raises(InputError, match=r"a prefix or the unit.*2e-3"):
        values(table_of(top + "2m,1\n", units=units), "x")
    assert values(table_of(top + "2e-3,1\n", units=units), "x") == [[0.002]]


def test_an_output_that_is_named_like_a_variable_has_its_unit():
    with pytest.raises(InputError, match="in cm"):
        table_of("x,x (output)\nmm,cm\n1,2\n").column("x (output)")


def test_a_table_of_titles_alone_finds_and_checks_columns():
    table = Table(Path("frame"), ",", ["A", "x (cm)"], [], UNITS)
    assert (table.column("a"), table.column("b")) == (0, None)
    with pytest.raises(InputError, match="in cm"):
        table.column("x")


def test_known_evaluations_in_another_unit_are_refused_until_converted():
    problem = Problem(
        "p", [Real("x", 0, 9)], {"a": "min", "b": "min"}, [], lambda x: {"a": 9, "b": 9}
    ).replace(units=UNITS)
    Path("t.csv").write_text("x,a,b\nmm,g,-\n5,2000,3\n")
    with pytest.raises(InputError, match="convert the column, and give its unit as kg"):
        optimize(problem, known="t.csv", seed=1, stop=MaxEvaluations(1))
    Path("t.csv").write_text("x,a,b\nmm,kg,-\n5,2,3\n")
    result = optimize(problem, known="t.csv", seed=1, stop=MaxEvaluations(1))
    assert result.objectives.tolist() == [[2, 3]]


class TestLastRows:
    @staticmethod
    def count(text):
        Path("t.csv").write_text(text.replace(" / ", "\n"))
        return len(read_table("t.csv", ["x"]).rows)

    @pytest.mark.parametrize(
        "text",
        [
            "id,x,a,finish / 1,40,50,good / 3,80,52,poor / 2,60,51,average",
            "finish,ID,x,a / good,1,40,50 / poor,2,80,52 / Total,3,60,51",
            "id,x,a,failure / 1,40,50, / 2,80,52, / 3,60,,total",
        ],
    )
    def test_a_row_with_an_id_is_data(self, text, capsys):
        assert self.count(text) == 3 and not capsys.readouterr().err

    @pytest.mark.parametrize(
        "text",
        [
            "x,a,finish / 40,50,good / 80,52,poor / 60,57,average",
            "finish,x,a / good,40,50 / poor,80,52 / average,65,51",
            "x,a,damage / 40,50,none / 80,52,some / 70,,total",
            "x,a,finish / 40,50,good / 80,52,poor / 66,57,average / 186,159,sum",
        ],
    )
    def test_a_remark_on_other_numbers_is_data(self, text, capsys):
        assert self.count(text) == 3 and "but was kept" in capsys.readouterr().err

    @pytest.mark.parametrize(
        "last",
        [
            "Total;7;8;",
            "Mean;1,7;2e-3;",
            ";1,67;2,3e-3;average",
            ";5;;Sum:",
            "Average;;9;",
            ";2;;median",
        ],
    )
    def test_totals_and_averages_are_left_out(self, last, capsys):
        assert self.count(f"id;x;a;note / 1;1;1e-3; / 2;2;2e-3; / 3;2;4e-3; / {last}") == 3
        assert "was left out" in capsys.readouterr().err
