import json
import re
import zipfile
from pathlib import Path

import openpyxl
import pytest

from deap_idmoea import InputError
from deap_idmoea.tables.tables import read_table
from deap_idmoea.tables.workbooks import write_workbook

FORMULAS = [["x", "a"], [0.25, "=1-A2"], [0.5, "=1-A3"]]


def save(*sheets):
    book = openpyxl.Workbook()
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    book.save("t.xlsx")


def store(*results, calculated):
    """Give the formulas stored values, as a program that saves a workbook does."""
    with zipfile.ZipFile("t.xlsx") as archive:
        parts = {name: archive.read(name).decode() for name in archive.namelist()}
    left = list(results)

    def cell(match):
        kind = ' t="str"' * isinstance(left[0], str)
        return f"<c {match[1]}{kind}>{match[2]}<v>{left.pop(0)}</v>"

    with zipfile.ZipFile("t.xlsx", "w") as archive:
        for name, text in parts.items():
            text = re.sub(r'<c (r="\w+")>(<f>[^<]*</f>)(<v ?/>|<v></v>)', cell, text)
            archive.writestr(name, text.replace('fullCalcOnLoad="1"', "") if calculated else text)
    assert not left


def values(names="xa"):
    table = read_table("t.xlsx", ["x"])
    return [[table.number(row, table.column(name)) for name in names] for row in table.rows]


@pytest.mark.parametrize("note", ["ok; rig 1", "1;2", "a|b", "one\ttwo", 'a "b"\nc'])
@pytest.mark.parametrize("names", [(), ("x",)])
def test_text_in_a_cell_is_never_a_separator(note, names):
    save([["x", "a", "note"], [0.25, 1, note], [0.5, 2, note]])
    rows = read_table("t.xlsx", names).rows
    assert [(r.line, r.cells) for r in rows] == [(2, ["0.25", "1", note]), (3, ["0.5", "2", note])]


def test_whole_lines_in_the_first_column_are_split():
    save([["x;a"], ["0,25;1"]])
    assert values() == [[0.25, 1]]
    save([["x"], ["0,25"]])
    assert values("x") == [[0.25]]


def test_the_sheet_with_the_header_is_preferred_to_one_that_mentions_it():
    save([["Next experiment"], [1, 2]], [["x", "a"], [0.25, 1]])
    assert values() == [[0.25, 1]]


@pytest.mark.parametrize("stand_ins", [False, True])
def test_formulas_without_values_are_refused_until_calculated_or_replaced(stand_ins):
    save(FORMULAS)
    if stand_ins:  # as XlsxWriter saves them
        store(0, 0, calculated=False)
    with pytest.raises(InputError, match=r"row 2, column 'a': the formula =1-A2 .* recalculate"):
        read_table("t.xlsx", ["x"]).column("a")
    save(FORMULAS)
    store(0.75, 0.5, calculated=True)
    assert values() == [[0.25, 0.75], [0.5, 0.5]]
    save([["x", "a"], [0.25, 0.75], [0.5, 0.5]])
    assert values() == [[0.25, 0.75], [0.5, 0.5]]


def test_a_formula_may_give_zero_or_empty_text():
    save(FORMULAS)
    store(0, 0, calculated=True)
    assert values() == [[0.25, 0], [0.5, 0]]
    save(FORMULAS)
    store("", 0.5, calculated=True)
    assert [row.cells for row in read_table("t.xlsx").rows] == [["0.25", ""], ["0.5", "0.5"]]


def test_a_row_of_formulas_is_not_passed_over_as_empty():
    save([["x", "a"], [0.25, 1], ["=A2*2", "=B2*2"]])
    table = read_table("t.xlsx")
    with pytest.raises(InputError, match="row 3, column 'x': the formula"):
        table.number(table.rows[1], 0)


def test_formulas_that_are_not_needed_do_no_harm():
    save([["=TODAY()"], *FORMULAS])
    assert values("x") == [[0.25], [0.5]]
    save([["run", "x", "a"], [1, 0.25, 1], [2, 0.5, 2], ["Total", "=SUM(B2:B3)", "=SUM(C2:C3)"]])
    assert values() == [[0.25, 1], [0.5, 2]]


@pytest.mark.parametrize("start", [b"\xd0\xcf\x11\xe0", b"PK\x03\x04"])
def test_a_workbook_that_cannot_be_read_is_read_once_saved_as_csv(start):
    Path("t.xlsx").write_bytes(start + bytes(99))
    with pytest.raises(InputError, match="save it as CSV"):
        values()
    Path("t.xlsx").write_text("x,a\n0.25,1\n")
    assert values() == [[0.25, 1]]


@pytest.mark.parametrize(
    "text", ["#N/A", "#DIV/0!", "=1", "a\x0bb", "\0", "a\uffff", "_x000B_", "007"]
)
def test_any_text_is_written_as_text_and_read_back(text):
    write_workbook(Path("t.xlsx"), ["x", text], [[1, text + "."], [2, text]])
    assert {cell.data_type for cell in openpyxl.load_workbook("t.xlsx").active["B"]} == {"s"}
    table = read_table("t.xlsx", ["x"])
    assert [table.header[1], *(row.cells[1] for row in table.rows)] == [text, text + ".", text]


def test_odd_options_come_back_from_a_sheet(idmoea):
    options = ["#N/A", "a\x0b", "=1", "'=2", "-", "007", 7.5, None, True, "a\rb", 2**60 + 1]
    Path("p.py").write_text(
        "from deap_idmoea import *\n"
        f"problem = Problem('p', [Choice('c', {options!r})], {{'m': 'min'}})"
    )
    assert idmoea("ask", "p.py", "--out", "o", "--count", len(options), "--to", "t.xlsx")[0] == 0
    book = openpyxl.load_workbook("t.xlsx")
    for row in range(len(options)):
        book.active.cell(row + 2, 3, row)
    book.save("t.xlsx")
    status, output, error = idmoea("tell", "p.py", "t.xlsx", "--out", "o")
    assert status == 0 and f"{len(options)} rows new. No design is open" in output, error
    lines = map(json.loads, Path("o/journal.jsonl").read_text().splitlines())
    told = [line["variables"]["c"] for line in lines if "outputs" in line]
    assert sorted(told, key=repr) == sorted(options, key=repr)
