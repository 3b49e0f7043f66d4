"""``idmoea ask`` and ``idmoea tell``, with tables as people return them."""

import csv
import random
from pathlib import Path

import openpyxl
import pytest
from support import read_csv

from deap_idmoea import export_journal, load_result

PROBLEM = """
from deap_idmoea import *
problem = Problem(
    "lab",
    [Real("t", 20, 100), Real("c", 0, 2), Choice("solvent", ["water", "ethanol"])],
    {"purity": "max", "cost": "min"},
    [AtMost("waste", 9)],
    units={"t": "°C"},
)
"""


def react(t, c, solvent, **_):
    t, c = float(t), float(c)
    purity = 100 - (t - 70) ** 2 / 50 - 5 * (c - 1) ** 2 - 3 * (solvent == "water")
    return {"purity": round(purity, 2), "cost": round(t / 10 + 3 * c, 2), "waste": round(c, 2)}


def save(rows, name="batch.csv", commas=False):
    titles = list(dict.fromkeys(title for row in rows for title in row))
    cells = [[row.get(title, "") for title in titles] for row in rows]
    if name.endswith(".xlsx"):
        book = openpyxl.Workbook()
        for row in [titles, *cells]:
            book.active.append(row)
        book.save(name)
        return name
    if commas:
        cells = [[str(cell).replace(".", ",") for cell in row] for row in cells]
    with open(name, "w", newline="", encoding="utf-8") as stream:
        csv.writer(stream, delimiter=";" if commas else ",").writerows([titles, *cells])
    return name


def stored():
    export_journal("out/journal.jsonl", "all.csv")
    return read_csv("all.csv")


class Lab:
    def __init__(self, idmoea):
        self.idmoea = idmoea
        self.edit()

    def edit(self, *replacements):
        text = PROBLEM
        for old, new in replacements:
            text = text.replace(old, new)
        Path("lab.py").write_text(text, "utf-8")

    def ask(self, count=6, *more):
        arguments = "lab.py", "--out", "out", "--count", count, "--to", "asked.csv", "--seed", 1
        status, self.output, self.error = self.idmoea("ask", *arguments, *more)
        assert status == 0, self.error
        return read_csv("asked.csv")

    def tell(self, table, *more):
        table = table if isinstance(table, str) else save(table)
        status, self.output, self.error = self.idmoea(
            "tell", "lab.py", table, "--out", "out", *more
        )
        assert status == 0, self.error
        return self.output.splitlines()[0]

    def refuses(self, rows, words):
        before = {path: path.read_bytes() for path in Path("out").rglob("*.*")}
        status, _, error = self.idmoea("tell", "lab.py", save(rows), "--out", "out")
        assert (status, words in error) == (2, True), error
        assert {path: path.read_bytes() for path in Path("out").rglob("*.*")} == before


@pytest.fixture
def lab(idmoea):
    return Lab(idmoea)


def filled(rows):
    return [row | react(**row) for row in rows]


def assert_all_true(count):
    rows = stored()
    assert len(rows) == count
    for row in rows:
        assert {name: float(row[name]) for name in ("purity", "cost", "waste")} == react(**row)


@pytest.mark.parametrize("form", ["points", "commas", "workbook"])
def test_a_table_comes_back_as_people_return_it(lab, form):
    rows = lab.ask()
    assert list(rows[0]) == ["id", "t", "c", "solvent", "purity", "cost", "waste", "failure"]
    for row in rows:
        row.update(t=round(float(row["t"])), c=round(float(row["c"]), 1), notes="AB; ok")
    rows[0].update(t=25, solvent="ethanol")
    rows = filled(rows[:4]) + rows[4:]
    random.Random(1).shuffle(rows)
    table = save(rows, "batch.xlsx" if form == "workbook" else "batch.csv", form == "commas")
    assert "4 rows new. Still open: id 5, 6." in lab.tell(table)
    assert_all_true(4)
    before = Path("out/journal.jsonl").read_bytes()
    assert "4 rows told before." in lab.tell(table)
    assert Path("out/journal.jsonl").read_bytes() == before

    assert [row["id"] for row in lab.ask(2, "--open")] == ["5", "6", "7", "8"]
    assert "2 rows new, 4 rows told before. Still open: id 7, 8." in lab.tell(filled(rows))
    assert_all_true(6)
    result = load_result("out")
    assert (result.algorithm, result.evaluations) == ("surrogate", 6)
    assert len(read_csv("out/front.csv")) == len(result.front) > 0
    assert Path("out/front.html").exists()
    assert not Path("out/old1").exists()


def test_a_workbook_is_written_and_may_have_typed_commas(lab, idmoea):
    assert idmoea("ask", "lab.py", "--out", "out", "--count", 3, "--to", "b.xlsx")[0] == 0
    book = openpyxl.load_workbook("b.xlsx")
    for cells in list(book.active.rows)[1:]:
        for cell, value in zip(cells[4:], react(*[cell.value for cell in cells[1:4]]).values()):
            cell.value = str(value).replace(".", ",")
    book.save("b.xlsx")
    status, _, error = idmoea("ask", "lab.py", "--out", "out", "--to", "b.xlsx")
    assert (status, "has results that were not told" in error) == (2, True)
    lab.tell("b.xlsx")
    assert_all_true(3)
    assert idmoea("ask", "lab.py", "--out", "out", "--to", "b.xlsx")[0] == 0
    assert Path("b.old1.xlsx").exists()


def test_half_filled_rows_failures_and_cancellations(lab):
    rows = lab.ask(4)
    rows[0]["purity"] = react(**rows[0])["purity"]
    rows[1]["failure"], rows[2]["failure"] = "spilt", "Cancel"
    for _ in range(2):
        assert "Still open: id 1, 4." in lab.tell(rows)
    assert load_result("out").failure_causes == {"spilt": 1}
    assert float(lab.ask(0, "--open")[0]["purity"]) == rows[0]["purity"]
    lab.tell([filled(rows)[0] | {"purity": ""}, filled(rows)[1] | {"failure": ""}])
    assert "Still open: id 4." in lab.tell(rows)
    assert_all_true(2)
    assert load_result("out").evaluations == 2


def test_a_half_filled_row_gets_a_notice(lab):
    lab.tell([lab.ask(1)[0] | {"cost": 5}])
    assert "Told in part, and open for the rest: batch.csv, row 2 lacks purity." in lab.error


def test_a_changed_row_is_a_correction_or_a_further_measurement_as_advised(lab):
    right = filled(lab.ask(3))
    wrong = [right[0] | {"purity": 957}, right[1] | {"t": 21}, right[2]]
    lab.tell(wrong)
    lab.refuses(right, "contradicts evaluation 1: purity is")
    lab.refuses(right[1:], "To correct that evaluation, add --replace")
    assert "2 rows corrected" in lab.tell(right, "--replace")
    assert_all_true(3)
    lab.tell(wrong)
    assert "Left out, as withdrawn or corrected since" in lab.error
    assert_all_true(3)

    again = [right[2] | {"purity": 300 - right[2]["purity"]}, *right]
    lab.refuses(again[:1], "keep the old row in the table too")
    for _ in range(2):
        lab.tell(again)
        assert (load_result("out").best("purity").outputs["purity"], len(stored())) == (150, 4)


def test_a_withdrawn_row_stays_out_until_it_is_restored(lab, idmoea):
    lab.tell(rows := filled(lab.ask(3)))
    assert idmoea("withdraw", "out", 2)[0] == 0
    lab.tell(rows)
    assert_all_true(2)
    assert lab.ask(1)[0]["id"] == "4"
    rows[0]["notes"] = "checked"
    lab.tell([rows[0] | {"cost": 1.25}, *rows[1:]], "--replace")
    assert "row 2 replaces evaluation 1: cost is 1.25 here" in lab.error
    assert [row["evaluation"] for row in stored()] == ["3", "1"]
    lab.tell(rows, "--replace")
    assert stored()[1]["cost"] == "1.25"
    lab.tell(rows, "--restore", 2, "--restore", 1)
    assert_all_true(3)
    assert sorted(row["evaluation"] for row in stored()) == ["1", "2", "3"]


@pytest.mark.parametrize(
    "change",
    [
        lambda rows: [row | {"id": place} for place, row in enumerate(rows[::-1], 1)],
        lambda rows: [row | {"id": ""} for row in rows],
        lambda rows: [{n: x for n, x in row.items() if n != "id"} for row in rows],
        lambda rows: [{n: row[n] for n in ("id", "purity", "cost", "waste")} for row in rows[::-1]],
        lambda rows: [{name.upper(): value for name, value in row.items()} for row in rows],
    ],
    ids=["renumbered", "no ids", "no column of ids", "only ids", "capitals"],
)
def test_rows_find_their_designs(lab, change):
    rows = filled([row | {"t": float(row["t"])} for row in lab.ask()])
    for _ in range(2):
        assert "No design is open" in lab.tell(change(rows))
        assert_all_true(6)


@pytest.mark.parametrize(
    "mistake, words",
    [
        ({"purity": "high"}, "row 3, column 'purity': 'high' is not a number"),
        ({"t": 410}, "410 is outside the bounds 20 to 100: correct it"),
        ({"solvent": "oil"}, "'oil' is not among water, ethanol"),
        ({"t": ""}, "row 3, column 't': the cell is empty"),
        ({"id": "two"}, "'two' is not a number"),
        ({"failure": "cancel"}, "has results, but is to be cancelled"),
    ],
)
def test_a_faulty_table_changes_nothing(lab, mistake, words):
    first, second = filled(lab.ask(2))
    lab.refuses([first, second | mistake], words)


def test_a_table_needs_its_run_unless_its_designs_are_ones_own(lab, idmoea):
    rows = filled(lab.ask(2))
    status, _, error = idmoea("tell", "lab.py", save(rows), "--out", "typo")
    assert (status, "give --out the folder" in error, Path("typo").exists()) == (2, True, False)
    own = save([row | {"id": ""} for row in rows])
    assert idmoea("tell", "lab.py", own, "--out", "new")[0] == 0
    assert load_result("new").evaluations == 2


def test_the_problem_may_change_between_ask_and_tell(lab):
    lab.tell(filled(lab.ask()))
    rows = filled(lab.ask())
    lab.edit(('Real("t", 20, 100)', 'Real("t", 20, 40), Real("ph", 5, 9, was=7)'))
    lab.tell(rows)
    assert_all_true(12)
    assert {row["ph"] for row in stored()} == {"7.0"}
    assert all(float(row["t"]) <= 40 for row in lab.ask(8))


def test_a_forgotten_output_may_be_added_to_an_old_table(lab):
    lab.tell(rows := filled(lab.ask()))
    lab.edit(('AtMost("waste", 9)', 'AtMost("waste", 9), AtMost("colour", 3)'))
    assert lab.ask(1, "--stale", "keep")[0]["t"] in [row["t"] for row in rows]
    assert "6 rows corrected or added to. No design is open" in lab.tell(
        [r | {"colour": 1} for r in rows]
    )
    assert_all_true(6)
    assert (load_result("out").evaluations, bool(load_result("out").front)) == (6, True)


def test_the_table_has_what_derive_reads_and_not_what_is_computed(lab):
    lab.edit(
        ('"cost": "min"', '"price": "min"'),
        ("units=", 'check=lambda t, c, solvent: {"waste": c}, derive=price, units='),
        ("problem =", 'def price(v, o): return {"price": o["cost"] / o["purity"]}\nproblem ='),
    )
    rows = lab.ask(3)
    assert list(rows[0])[4:] == ["purity", "cost", "failure"]
    lab.tell([row | {"purity": 80, "cost": 4} for row in rows])
    assert load_result("out").front[0].outputs["price"] == 0.05


def test_a_renumbered_table_told_twice_closes_no_other_design(lab):
    lab.tell(filled(lab.ask(3)[:2]))
    second = [row | {"id": place} for place, row in enumerate(filled(lab.ask(3)), 1)]
    for _ in range(2):
        assert "Still open: id 3." in lab.tell(second)
        assert_all_true(5)


def test_a_slight_correction_and_a_cleared_cell_are_not_passed_over(lab):
    (row,) = lab.ask(1)
    lab.tell([row | {"purity": 1550.02, "cost": 1 / 3}])
    assert "told before" in lab.tell([row | {"purity": 1550.02, "cost": 0.333333}])
    lab.refuses([row | {"purity": 1550.03}], "contradicts evaluation 1")
    lab.tell([row | {"waste": 1550.02}], "--replace")
    assert "has no purity, so the 1550.02 told before stands" in lab.error


def test_a_decimal_comma_between_commas_is_refused(lab, idmoea):
    lab.ask(1)
    Path("asked.csv").write_text(Path("asked.csv").read_text().replace(",,,,", ",61,5,,,"))
    status, _, error = idmoea("tell", "lab.py", "asked.csv", "--out", "out")
    assert (status, "if 61,5 is one number" in error) == (2, True)


def test_a_cancelled_design_may_be_made_after_all(lab):
    (row,) = lab.ask(1)
    assert "1 row cancelled" in lab.tell([row | {"failure": "Cancelled - no solvent"}])
    lab.tell(filled([row]))
    lab.tell([row | {"failure": "cancel"}])
    assert "Not cancelled, as its design is not open" in lab.error
    assert_all_true(1)


def test_a_row_of_the_export_corrects_the_evaluation_of_its_number(lab):
    (row,) = filled(lab.ask(1))
    lab.tell([row, row | {"purity": 10}])
    exported = stored()
    assert "2 rows told before" in lab.tell(exported)
    lab.tell([exported[1] | {"purity": 20}], "--replace")
    assert sorted(float(each["purity"]) for each in stored()) == [20, row["purity"]]
    unclear = save([row | {"id": "", "purity": 30}])
    status, _, error = lab.idmoea("tell", "lab.py", unclear, "--out", "out", "--replace")
    assert (status, "give it an id" in error) == (2, True)


def test_a_formula_that_is_defined_only_for_some_values_has_the_right_columns(lab):
    formula = 'lambda v, o: {"net": math.log10(1 - o["gamma"] ** 2) + o["gain"] / o["cost"]}'
    lab.edit(
        ('"purity": "max"', '"net": "max"'),
        ("units=", f"derive={formula}, units="),
        ("problem =", "import math\nproblem ="),
    )
    first, second = lab.ask(2)
    assert list(first)[4:] == ["cost", "waste", "gamma", "gain", "failure"]
    outputs = {"cost": 2, "waste": 1, "gamma": 0, "gain": 6}
    lab.tell([first | outputs, second | outputs | {"cost": 0}])
    assert [(row["net"], row["feasible"]) for row in stored()] == [("3.0", "True"), ("", "False")]
    assert "2 rows told before" in lab.tell(stored())


def test_a_percentage_in_a_workbook_is_refused_where_the_unit_is_percent(lab, idmoea):
    book = openpyxl.load_workbook(save([filled(lab.ask(1))[0] | {"waste": 0.035}], "b.xlsx"))
    book.active["G2"].number_format = "0.0%"
    book.create_sheet("more").append(["id", "purity"])
    book.save("b.xlsx")
    lab.edit(('"t": "°C"', '"waste": "%"'))
    status, _, error = idmoea("tell", "lab.py", "b.xlsx", "--out", "out")
    assert (status, "shows 3.5% but holds 0.035" in error) == (2, True)
    lab.edit()
    lab.tell("b.xlsx")
    assert "3.5% was read as 0.035" in lab.error and "only 'Sheet' was read" in lab.error


def test_open_designs_that_fall_out_of_bounds_are_named(lab):
    outside = [row["id"] for row in lab.ask(4) if float(row["t"]) > 60]
    lab.edit(('Real("t", 20, 100)', 'Real("t", 20, 60)'))
    lab.ask(1)
    assert f"no longer open: id {', '.join(outside)}." in lab.error


def test_ids_are_not_handed_out_again_after_a_new_variable(lab):
    rows = filled(lab.ask(3))
    lab.edit(('Real("c", 0, 2)', 'Real("c", 0, 2), Real("filler", 0, 9)'))
    Path("asked.csv").unlink()
    assert [row["id"] for row in lab.ask(3)] == ["4", "5", "6"]
    lab.refuses(rows, "was=")
    lab.edit(('Real("c", 0, 2)', 'Real("c", 0, 2), Real("filler", 0, 9, was=0)'))
    assert "Still open: id 4, 5, 6" in lab.tell(rows)
    assert [(row["evaluation"], float(row["filler"])) for row in stored()] == [
        (row["id"], 0) for row in rows
    ]


@pytest.mark.parametrize("together", [True, False])
def test_two_specimens_with_one_id_are_each_completed(lab, together):
    (row,) = filled(lab.ask(1))
    twins = [row | {"cost": cost, "purity": ""} for cost in (1, 2)]
    lab.tell(twins)
    if not together:
        assert "Still open: id" in lab.tell([twins[0] | {"purity": 50}, twins[1]])
    assert "No design is open" in lab.tell([twins[1] | {"purity": 52}, twins[0] | {"purity": 50}])
    assert sorted((row["cost"], row["purity"]) for row in stored()) == [
        ("1.0", "50.0"),
        ("2.0", "52.0"),
    ]


class TestAChangedCell:
    def test_a_small_correction_is_stored_or_said_to_be_taken_for_rounding(self, lab):
        (row,) = filled(lab.ask(1))
        lab.tell([row | {"cost": 10_000_040}])
        assert "told before" in lab.tell([row | {"cost": 10_000_000}]) and "rounding" in lab.error
        assert float(stored()[0]["cost"]) == 10_000_040
        lab.tell([row | {"cost": 10_000_000}], "--replace")
        assert float(stored()[0]["cost"]) == 10_000_000

    def test_a_note_is_updated_and_an_old_table_does_not_undo_that(self, lab):
        (row,) = filled(lab.ask(1))
        lab.tell([row | {"viscosity": "pending"}])
        lab.tell([row | {"viscosity": 3.1}])
        assert "viscosity is 3.1 here and 'pending' there" in lab.error
        lab.tell([row | {"viscosity": "pending"}])
        assert [each["viscosity"] for each in stored()] == ["3.1"] and "Left out" in lab.error

    def test_a_number_that_becomes_a_text_is_a_correction(self, lab):
        (row,) = filled(lab.ask(1))
        lab.tell([row | {"viscosity": 3.1}])
        lab.refuses([row | {"viscosity": "lost"}], "--replace")

    def test_a_text_that_derive_reads_is_a_result(self, lab):
        formula = 'derive=lambda v, o: {"purity": o["raw"] * (o["grade"] == "pass")}, units='
        lab.edit(("units=", formula))
        row = lab.ask(1)[0] | {"raw": 80, "cost": 1, "waste": 1}
        lab.tell([row | {"grade": "pass"}])
        lab.refuses([row | {"grade": "fail"}], "--replace")
        lab.tell([row | {"grade": "fail"}], "--replace")
        assert load_result("out").front[0].outputs["purity"] == 0


def test_a_text_that_breaks_derive_is_refused_with_its_row_and_column(lab):
    lab.edit(("units=", 'derive=lambda v, o: {"purity": o["raw"] / 2}, units='))
    rows = [row | {"by": "Ann", "raw": 80, "cost": 1, "waste": 1} for row in lab.ask(2)]
    rows[1]["raw"] = "61 MPa"
    lab.refuses(rows, "row 3, column 'raw'")
    status, _, error = lab.idmoea("ask", "lab.py", "--out", "other", "--known", save(rows))
    assert status == 2 and "row 3, column 'raw'" in error


def test_a_sheet_goes_to_the_run_that_asked_for_it(lab):
    rows = filled(lab.ask(2))
    lab.idmoea("ask", "lab.py", "--out", "out", "--seed", 2, "--count", 2, "--to", "other.csv")
    lab.tell(filled(read_csv("other.csv")))
    assert "2 rows new" in lab.tell(rows) and "seed 1" in lab.error
    assert (load_result("out").seed, len(stored())) == (1, 4)
    assert "2 runs" in lab.idmoea("export", "out")[2]
