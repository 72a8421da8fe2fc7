import cmath

import pytest
from hypothesis import given
from hypothesis import strategies as st

from qprep import InputError
from qprep.expressions import parse_complex, parse_expression


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("6e-1", 0.6),
        ("0.5+0.5i", 0.5 + 0.5j),
        ("-1j/sqrt(2)", -1j / 2**0.5),
        ("exp(i*pi/4)", cmath.exp(0.25j * cmath.pi)),
        ("sqrt(-1)", 1j),
        ("-2^2", -4),
        ("2**-1 * 2**3**2", 256),
        ("8/4/2 - 1 - 1", -1),
        ("−π × cos(0)", -cmath.pi),
        ("010", 10),
    ],
)
def test_values(text, value):
    assert parse_complex(text) == pytest.approx(value, abs=1e-15)


@given(st.complex_numbers(allow_nan=False, allow_infinity=False))
def test_whatever_python_prints_reads_back(value):
    assert parse_complex(repr(value)) == value


def test_parameters():
    expression = parse_expression("2*lambda - i")
    assert expression.names == {"lambda"}
    assert expression.real({"lambda": 2, "i": 1}) == 3


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("open(1)", "unknown function 'open'"),
        ("sqr(2)", "did you mean 'sqrt'"),
        ("1/0", "divides by zero"),
        ("9**9**9**9", "not a finite"),
        ("1e999", "not a finite"),
        (".nan", "not a finite"),
        ("2pi", "unexpected 'pi'"),
        ("(1", "ends too soon"),
        ("", "ends too soon"),
        ("(" * 400 + "1" + ")" * 400, "nests deeper"),
        ("1+" * 600 + "1", "at most 1000 characters"),
    ],
    ids=lambda value: value[:20],
)
def test_errors(text, message):
    with pytest.raises(InputError, match=message):
        parse_complex(text)


PIECES = ["1", "0", "9e99", "j", "pi", "(", ")", "-", "+", "*", "/", "**", "exp(", "ln(", ".", " "]


@given(st.lists(st.sampled_from(PIECES), max_size=12).map("".join))
def test_any_text_is_a_finite_number_or_an_input_error(text):
    try:
        value = parse_complex(text)
    except InputError:
        return
    assert cmath.isfinite(value)
