import math

import pytest

from meshdump import MeshDumpError
from meshdump.itemfile.numbers import parse_real_number, parse_whole_number


@pytest.mark.parametrize("word", ["nan", "-nan", "NaN", "-nan(ind)", "-1.#IND", "1.#QNAN0"])
def test_nan(word):
    assert math.isnan(parse_real_number(word.encode()))


def test_reals():
    words = ["1.0D+00", "1.0-100", ".5+101", "-Infinity", "1.#INF", "\u22122", "1e999"]
    expected = [1, 1e-100, 0.5e101, -math.inf, math.inf, -2, math.inf]
    assert [parse_real_number(word.encode()) for word in words] == expected


@pytest.mark.parametrize("word", ["1_0", "0x10", "1.0-2", "1-100", "1e", ".", "1.5f", "٣", "1.2.3"])
def test_words_that_are_no_numbers(word):
    with pytest.raises(MeshDumpError, match="is not a number"):
        parse_real_number(word.encode())


def test_whole_numbers_are_exact():
    words = [b"12.0", b"1.2e+01", b"9007199254740993.0", b"-9223372036854775808", b"0e99999"]
    assert list(map(parse_whole_number, words)) == [12, 12, 2**53 + 1, -(2**63), 0]


@pytest.mark.parametrize(
    "word", ["1.5", "1.00000000000000000001", "nan", "inf", "9223372036854775808", "1e999999999999"]
)
def test_words_that_are_no_int64(word):
    with pytest.raises(MeshDumpError, match=r"whole number|64-bit"):
        parse_whole_number(word.encode())
