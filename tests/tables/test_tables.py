from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from deap_idmoea import InputError
from deap_idmoea.storage.atomic import replacing, write_csv
from deap_idmoea.storage.formats import dumps, loads
from deap_idmoea.tables.opening import SIZE_LIMIT
from deap_idmoea.tables.tables import read_table

CLEAN = "mass,höhe\n1.5,-20\n2.25,3e-05\n"


def numbers(data):
    Path("t.csv").write_bytes(data if isinstance(data, bytes) else data.encode())
    table = read_table("t.csv")
    return [[table.number(row, table.column(n)) for n in ("mass", "höhe")] for row in table.rows]


@pytest.mark.parametrize(
    "saved",
    [
        *(
            CLEAN.encode(name)
            for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")
        ),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", "  "),
        CLEAN.replace(",", " , "),
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace("\n", ",,\n"),
        CLEAN.replace("\n", "\n\n,\n"),
        CLEAN.replace("-20", "\u221220"),
        CLEAN.upper(),
        CLEAN.replace("\n", "\n(kg),-\n", 1),
        CLEAN + CLEAN.splitlines()[0],
        "sep=;\n" + CLEAN.replace(",", ";"),
        "Results of 3 May, run 2\n\n" + CLEAN,
        "Results;\n" + CLEAN.replace(",", ";"),
        'höhe,mass\n"-20","1,5"\n"3e-05","2,25"',
    ],
)
def test_a_file_as_people_save_it_reads_like_a_clean_one(saved):
    assert numbers(saved) == [[1.5, -20], [2.25, 3e-5]]


@pytest.mark.parametrize(
    ("saved", "message"),
    [
        ("", "empty"),
        (b"PK\x03\x04...", "workbook"),
        (CLEAN + "3,abc\n", "row 4, column 'höhe': 'abc' is not a number"),
        (CLEAN.replace("-20", "oops"), "row 2, column 'höhe'"),
        (CLEAN + "3\n", "row 4.*empty"),
        (CLEAN + "3,5,4\n", "row 4 has 3 cells"),
        (CLEAN + '"1,234",4\n', "ambiguous"),
        ("mass;höhe\n1,5;1.234\n", "decimal"),
        ("mass,MASS ,höhe,höhe\n1,2,3,4\n", "2 columns named 'höhe'"),
    ],
)
def test_what_cannot_be_read_is_named(saved, message):
    with pytest.raises(InputError, match=message):
        numbers(saved)


def test_a_file_past_the_limit_is_refused():
    with open("big.csv", "wb") as stream:
        stream.truncate(SIZE_LIMIT + 1)
    with pytest.raises(InputError, match="64 MiB"):
        read_table("big.csv")


def test_formulas_stay_text_and_floats_stay_exact():
    write_csv(Path("t.csv"), ["=name", "x"], [["=1+1", -0.1 - 0.2], ["#8, long", 1e-300]])
    assert Path("t.csv").read_text().startswith("'=name,x\n'=1+1,-0.3")
    table = read_table("t.csv", ["=name"])
    read = [(row.cells[0], table.number(row, 1)) for row in table.rows]
    assert read == [("=1+1", -0.1 - 0.2), ("#8, long", 1e-300)]


def test_an_interrupted_write_leaves_the_old_file_and_no_litter():
    Path("kept").write_text("old")
    with pytest.raises(KeyboardInterrupt), replacing(Path("kept")) as stream:
        stream.write(b"new")
        raise KeyboardInterrupt
    assert [(path.name, path.read_text()) for path in Path().iterdir()] == [("kept", "old")]


@given(
    st.recursive(
        st.none() | st.floats() | st.integers() | st.text(max_size=5),
        lambda inner: (
            st.lists(inner) | st.tuples(inner) | st.dictionaries(st.text(max_size=3), inner)
        ),
        max_leaves=6,
    )
)
def test_values_survive_json(value):
    assert repr(loads(dumps(value))) == repr(value)


@pytest.mark.parametrize(
    ("saved", "advice", "mended"),
    [
        ("mass,höhe,höhe\n1.5,2,2\n", "keep one", "mass,höhe\n1.5,2\n"),
        ("mass;höhe\n1,5;2.0\n", "use one decimal mark", "mass;höhe\n1,5;2,0\n"),
        ('mass,höhe\n"1,500",2\n', "with a decimal point", "mass,höhe\n1.500,2\n"),
        ("mass,höhe\n1,5,2\n3,4\n", "a decimal comma", "mass,höhe\n1.5,2\n"),
        ("mass,höhe\n1500M,2\n", "write the number without it", "mass,höhe\n1500e-3,2\n"),
        (b"mass,h\x81he\n1.5,2\n", "save it as CSV in UTF-8", "mass,höhe\n1.5,2\n"),
        ('mass,höhe\n"1.5,2' + "\n1,2" * 2**16, "check its quotes", 'mass,höhe\n"1.5",2\n'),
    ],
    ids=range(7),
)
def test_following_the_advice_makes_a_table_readable(saved, advice, mended):
    with pytest.raises(InputError, match=advice):
        numbers(saved)
    assert numbers(mended) == [[1.5, 2]]


def test_a_garbled_title_is_right_once_saved_as_utf_8(capsys):
    for encoding, is_right in (("cp1251", False), ("utf-8", True)):
        Path("t.csv").write_text("вес,a\n1,2\n", encoding=encoding)
        assert (read_table("t.csv").header == ["вес", "a"]) == is_right
        assert ("save the file as UTF-8" in capsys.readouterr().err) != is_right
