"""What a template writes is what was meant, or the template is refused."""

import json
import math
import re
import struct
import sys
import tomllib
from decimal import Decimal
from pathlib import Path

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from deap_idmoea import Command, InputError
from deap_idmoea.programs.numbers import as_text, field
from deap_idmoea.programs.templates import Template

NUMBERS = st.floats(allow_nan=False, allow_infinity=False, min_value=-1e300, max_value=1e300)
LONG = -1.2345678901234567e-05


def written(template, delimiters=("{{", "}}"), **variables):
    is_text = isinstance(template, str)
    Path("deck.j2").write_bytes(template.encode() if is_text else template)
    Template("deck", Path("deck.j2").absolute(), delimiters).write(Path(), variables)
    return Path("deck").read_bytes().decode() if is_text else Path("deck").read_bytes()


@given(NUMBERS)
def test_a_default_number_fits_20_characters_with_13_digits_or_all(number):
    text = str(as_text(number))
    assert len(text) <= 20
    assert float(text) == pytest.approx(number, rel=5e-13, abs=0)
    assert text == repr(number) or len(repr(number)) > 20


@given(
    NUMBERS | st.builds(lambda n, power: n * 10.0**power, st.integers(1, 99), st.integers(-30, 30))
)
@example(5 * 1e-6)
def test_a_default_number_is_one_in_json_and_toml(number):
    text = str(as_text(number))
    assert json.loads(text) == tomllib.loads(f"x = {text}")["x"] == float(text)


@pytest.mark.parametrize(
    ("include", "without"),
    [('"own.inc" ignore missing', ""), ('["own.inc", "usual.inc"]', "steel")],
)
def test_an_include_may_be_optional(include, without):
    Path("usual.inc").write_text("steel")
    assert written(template := f"{{% include {include} %}}") == without
    Path("own.inc").write_text("{{ x }}")
    assert written(template, x=3) == "3"


@pytest.mark.parametrize("include", ['"own.inc"', '["own.inc", "usual.inc"]', "name"])
def test_an_include_that_is_needed_and_missing_is_named(include):
    with pytest.raises(InputError, match=r"\.inc"):
        written(f"{{% include {include} %}}", name="own.inc")


@pytest.mark.parametrize(
    "expression",
    ["x", "v | join(' ')", "v", "'=' ~ x", "x | string", "x | replace('e', 'd')", "[v]"],
)
def test_a_number_fits_however_it_becomes_text(expression):
    numbers = re.findall(
        r"-[\d.]+[ed]-\d+", written(f"{{{{ {expression} }}}}", x=LONG, v=[LONG] * 2)
    )
    assert {each.replace("d", "e") for each in numbers} == {"-1.23456789012346e-5"}


def least_error(number, width):
    """By brute force over the places of the point and the exponents."""
    exact, errors = Decimal(number), []
    for exponent in [None, *range(exact.adjusted() - width, exact.adjusted() + width)]:
        for decimals in range(width):
            text = f"{exact.scaleb(-(exponent or 0)):.{decimals}f}" + "." * (not decimals)
            text = re.sub(r"^(-?)0\.(?=\d)", r"\1.", text) + f"e{exponent}" * (exponent is not None)
            if len(text) <= width:
                errors.append(abs(float(text) - number))
    return min(errors)


@given(st.floats(1e-30, 1e30), st.sampled_from([1, -1]), st.integers(8, 16))
def test_a_field_has_the_most_digits_that_fit(size, sign, width):
    text = field(number := sign * size, width)
    assert (len(text), "." in text) == (width, True)
    error = abs(float(re.sub(r"(?<=[\d.])-", "e-", text)) - number)
    assert error <= 0.005 * size
    if re.search(r"[\d.]-", text):  # the letter is dropped only where it costs the third digit
        assert error <= least_error(number, width) and size < 1e-9 and width == 8
    else:
        assert error == pytest.approx(least_error(number, width), abs=1e-15 * size)


def test_fields_stand_side_by_side_and_what_does_not_fit_is_an_error():
    card = "GRID    {{ n | field(8) }}{{ (2 * x) | field(8) }}{{ -x | field(8) }}"
    assert written(card, n=12, x=1 / 3) == "GRID          12.6666667-.333333"
    with pytest.raises(ValueError, match="does not fit a field of 8"):
        written(card, n=123456789, x=1.0)


@pytest.mark.parametrize(
    "expression",
    [
        *("-x**2", "(-x)**2", "exp(-x**2)", "(-1)**i", "-1**i", "x**-i", "2**i**2", "(2**i)**2"),
        *("1 - -x**2", "-(-x)**2", "2 * x**2", "-v[0]**2", "(-2.5)**2 * x", "(1 - 2)**i", "+x**2"),
    ],
)
@pytest.mark.parametrize("i", [2, 3])
def test_powers_mean_what_they_mean_in_python(expression, i):
    variables = {"x": 3.0, "i": i, "v": [1.5]}
    expected = eval(expression, {"exp": math.exp}, variables)
    Path("part.j2").write_text(f"{{{{ {expression} }}}}")
    for template in (f"{{% set y = {expression} %}}{{{{ y }}}}", "{% include 'part.j2' %}"):
        assert float(written(template, **variables)) == pytest.approx(expected, rel=1e-14)


@pytest.mark.parametrize(
    "template, words",
    [
        ("{{ -x | abs ** 2 }}", "add brackets to this power"),
        ("{{ 2 * x | field(8) }}", r"\(2 \* x\) \| field\(8\)"),
        ("{{ x**2 | field(8) }}", "add brackets"),
        ("\nReal A[1,2] = {{1,2}};", "line 2: .*delimiters="),
        ("Real A[1,1] = {{-1.5}};", "delimiters="),
        ("Real A[2,2] = {{1,2},{3,4}};", "delimiters="),
        ('a {#include "bc"\n}\nb 5;\ncode #{ f(); #};', "{#include would begin a comment"),
        (struct.pack("<3i", 12, 13, 14), "is not text.*files="),
    ],
)
def test_what_would_be_written_wrongly_is_refused(template, words):
    with pytest.raises(InputError, match=words):
        written(template, x=1.0)


def test_the_advice_on_braces_works_and_comments_still_do():
    assert written("{% raw %}{{1,2}}{% endraw %}{#a note on {{ x }}#}") == "{{1,2}}"
    own = '{{1,<<x>>}} {#include "bc"} {% ${#a} #}'
    loop = "<<% for i in range(2) %>><<i>><<% endfor %>><<# a note #>>"
    assert written(own + loop, ("<<", ">>"), x=2.5) == own.replace("<<x>>", "2.5") + "01"
    assert written("{{a}} ${ x }", ("${", "}"), x=2.5) == "{{a}} 2.5"


def test_a_root_of_a_negative_number_is_not_written():
    with pytest.raises(ValueError, match="complex"):
        written("{{ x**0.5 }}", x=-1.0)


@pytest.mark.parametrize("ends", [("\r\n", "\r\n"), ("\r", "\r"), ("\r\n", "\n"), ("\n", "\r")])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "cp1252", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
)
def test_the_encoding_and_the_line_ends_survive(encoding, ends):
    def deck(value):
        return f"* 5 µm{ends[0]}R1 a b {value}{ends[1]}".encode(encoding)

    assert written(deck(f"={ends[0]} {{{{- r }}}}"), r=1.5) == deck("=1.5")


def test_a_letter_is_not_written_into_a_deck_of_unknown_encoding():
    assert written(b"\xb5 {{ name }}", name="oak") == b"\xb5 oak"
    with pytest.raises(InputError, match="save it as UTF-8"):
        written(b"\xb5 {{ name }}", name="chêne")


@pytest.mark.parametrize("delimiters", ["<>", ("<<",), ("", ">>")])
def test_delimiters_are_two_marks(delimiters):
    with pytest.raises(InputError, match="delimiters takes two marks"):
        Command([sys.executable], delimiters=delimiters)


def test_filters_see_one_line_end_in_crlf():
    assert written("{% filter indent(2) %}a\r\nb{% endfilter %}") == "a\r\n  b"


def test_a_number_set_off_by_spaces_is_no_matrix():
    assert written("{{ 1e-3 }} {{ max(abs(x), 1) }}", x=-2) == "0.001 2"


@pytest.mark.parametrize(
    "text, delimiters, message",
    [("{{ x }}", ("<<", ">>"), "write << x >>"), ("{{ self }}", ("{{", "}}"), "named self")],
)
def test_a_variable_that_would_not_reach_the_deck_is_refused(text, delimiters, message):
    Path("deck.j2").write_text(text)
    with pytest.raises(InputError, match=message):
        Template("deck", Path("deck.j2").absolute(), delimiters).check_names(["x", "self"])
