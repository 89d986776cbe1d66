import math
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from echorbit import InputError
from echorbit.io.formulas import Formula


def value(text):
    return Formula.parse(text).value({"a.b_m": np.array(3.0), "list.x": np.array([1.0, 2.0])}.__getitem__)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("2 + 3 * 4^2 / 8", 8),
        ("-2^2 + 2**3^2", 508),
        ("1e3 × A.B_m − 1_000", 2000),
        ("sqrt(a.b_m^2 + 16)\n  * log10(100) + ln(exp(1))", 11),
        ("max(1, a.b_m, 2) + min(list.x) + sum(2 * list.x) + ceil(.5)", 11),
        ("9^9^9^9", math.inf),
    ],
)
def test_arithmetic(text, expected):
    assert value(text) == pytest.approx(expected)


@pytest.mark.parametrize(
    "text",
    [
        "",
        "1 +",
        "open(a.b_m)",
        "(1).real",
        "a.b_m if 1 else 2",
        "[1]",
        "1j",
        "7 // 2",
        "sqrt(1, 2)",
        "1,000",
        "2 # x",
        "9" * 400,
        "-" * 500 + "1",
    ],
)
def test_all_else_is_refused(text):
    with pytest.raises(InputError):
        Formula.parse(text)


@given(st.lists(st.sampled_from([*"12.e+-*/^(), _", "a.b_m", "sum", "min", "list.x"])).map("".join))
def test_any_text_is_a_number_or_an_input_error(text):
    with suppress(InputError):
        assert Formula.parse(text).value(lambda _: np.array([2.0, 3.0])).dtype == float
