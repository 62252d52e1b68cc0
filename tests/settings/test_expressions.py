import contextlib
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from invasim import InputError
from invasim.settings.expressions import Formula

NAMES = {"x": np.array([1.0, 2.0, 3.0]), "creek": np.array(["a^b", "B", "C"])}


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1 + 2 * x", [3, 5, 7]),
        ("2 * x ^ 2", [2, 8, 18]),
        ("-x ** 2", [-1, -4, -9]),
        ("x % 2", [1, 0, 1]),
        ("1 < x <= 2", [0, 1, 0]),
        ("(x > 1) + (x > 2)", [0, 1, 2]),
        ("x == 1 or not x < 3", [1, 0, 1]),
        ("x in [1, 3] and x != 1", [0, 0, 1]),
        ("creek not in ('B', 'C')", [1, 0, 0]),
        ("creek == 'a^b'", [1, 0, 0]),
        ("where(x > 1, min(x, 2.5), max(x, 9))", [9, 2, 2.5]),
        ("clip(exp(log(x)), 1.5, 2.5)", [1.5, 2, 2.5]),
        ("expit(logit(x / 4))", [0.25, 0.5, 0.75]),
        ("9 ^ 9 ^ 9 ^ 9", np.inf),
    ],
)
def test_arithmetic(text, value):
    assert Formula(text)(NAMES.__getitem__) == pytest.approx(np.array(value))


@pytest.mark.parametrize(
    "text",
    [
        "__import__('os')", "open('f')", "x.real", "x[0]", "[x for x in x]", "lambda: 1", "f'{x}'",
        "(y := 1)", "x is x", "x & 1", "min(x)", "exp(x=1)", "1 +", "", "None", "1j", "1e999",
        "9" * 400, "-" * 200 + "1", "(" * 500 + "1" + ")" * 500, "1+" * 2000 + "1",
    ],
)  # fmt: skip
def test_anything_else_is_refused(text):
    with pytest.raises(InputError):
        Formula(text)


@pytest.mark.parametrize(
    "text", ["creek", "creek + creek", "creek < 'B'", "creek == 1", "x == '1'"]
)
def test_text_is_only_compared_with_text(text):
    with pytest.raises(InputError, match="text"):
        Formula(text)(NAMES.__getitem__)


@given(st.text("x12.e+-*/^()<=, ", max_size=12))
def test_any_text_gives_numbers_or_an_input_error(text):
    with contextlib.suppress(InputError):
        assert Formula(text)(lambda name: NAMES["x"]).dtype == np.float64


def test_a_formula_survives_being_sent_to_another_process():
    assert pickle.loads(pickle.dumps(Formula("2 * x")))(NAMES.__getitem__).tolist() == [2, 4, 6]
