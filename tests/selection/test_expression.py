import operator

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from meshdump import MeshDumpError
from meshdump.base.expression import Expression

VALUES = {
    "id": np.array([1, 2, 2**53, 2**53 + 1]),
    "x": np.array([0.0, -4.0, 9.0, np.nan]),
    "v": np.arange(12.0).reshape(4, 3),
    "{my name}": np.array([1.0, 0, 1, 0]),
}


def selected(text, values=VALUES, count=4):
    return np.flatnonzero(Expression(text).select(values, count)).tolist()


@pytest.mark.parametrize(
    ("text", "rows"),
    [
        ("$id == 9007199254740993", [3]),
        ("$id % 2 == 1", [0, 3]),
        ("$id - 1 == 2**53", [3]),
        ("$id * $id > 100", [2, 3]),
        ("-5 < $x <= 0", [0, 1]),
        ("$x>0 or not $id<>1", [0, 2]),
        ("$id < 3 and $x", [1]),
        ("sqrt($x) == 3 or math.fabs($x) == 4", [1, 2]),
        ("$v[2] == 4", [1]),
        ("${my name} == 1", [0, 2]),
        ("$id in (1, 2) and $x not in [0]", [1]),
        ("isnan($x)", [3]),
        ("max($x, 1, 2) == 2", [0, 1]),
        ("$id / 2 == 0.5", [0]),
        ("1 / $x > 1e300", [0]),
        ("$id ** -1 == 0.5", [1]),
        ("($id > 1) + ($id > 0) == 2", [1, 2, 3]),
        ("cos(pi) < 0", [0, 1, 2, 3]),
        ("$id > 9**9**9", []),
        ("$id < " + "9" * 400, [0, 1, 2, 3]),
        (" or ".join(f"$id == {n}" for n in range(2, 500)), [1]),
    ],
    ids=lambda value: str(value)[:40],
)
def test_selections(text, rows):
    assert selected(text) == rows


@pytest.mark.parametrize(
    "text",
    [
        "__import__('os').getcwd()",
        "$x.__class__",
        "open('f', 'w')",
        "(lambda: 1)()",
        "[n for n in (1, 2)]",
        "'a' * 9",
        "1 << 999999",
        "(y := 1)",
        "$x = 1",
        "$x is 1",
        "spin > 1",
        "$v > 1",
        "$v[0] > 1",
        "$v[4] > 1",
        "$x[1] > 1",
        "sqrt($x, $x)",
        "sqrt(*$x)",
        "1j",
        "$x\0",
        "-" * 5000 + "1",
        "(" * 3000 + "1" + ")" * 3000,
        "+".join("1" * 200),
        "1" + " " * 20000,
    ],
    ids=lambda text: repr(text[:30]),
)
def test_refusals(text):
    with pytest.raises(MeshDumpError, match="the filter"):
        selected(text)


OPERATORS = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "<": operator.lt,
    "==": operator.eq,
    "and": lambda a, b: a and b,
    "or": lambda a, b: a or b,
}
IDS = list(range(-3, 4))


def combine(left, sign, right):
    return f"({left[0]} {sign} {right[0]})", list(map(OPERATORS[sign], left[1], right[1]))


@given(
    st.recursive(
        st.just(("$id", IDS)) | st.integers(0, 9).map(lambda n: (str(n), [n] * len(IDS))),
        lambda terms: st.builds(combine, terms, st.sampled_from(list(OPERATORS)), terms),
        max_leaves=8,
    )
)
def test_expressions_agree_with_python(term):
    text, results = term
    assert selected(text, {"id": np.array(IDS)}, 7) == [n for n, r in enumerate(results) if r]


@pytest.mark.parametrize(
    ("text", "mend"),
    [
        ("$a = 1", "Write =="),
        ("$a >= 1 && $a != 2", "Write and"),
        ("($a > 1) & ($a < 3)", "Write and"),
        ("$a == 1 || $a == 2", "Write or"),
        ("$a => 1", "Write <= or >="),
        ("!($a > 1)", "Write not"),
        ("spin > 1", "write $spin"),
        ("v[1] > 1", "write $v"),
    ],
)
def test_a_habit_from_another_language_gets_its_mend(text, mend):
    with pytest.raises(MeshDumpError) as caught:
        Expression(text)
    assert mend in caught.value.remedy
