"""The C++ parser takes eight characters at once, which must not show at any length of a word."""

import random

import numpy as np
import pytest

from meshdump.itemfile import cpp_parser
from meshdump.itemfile.entry import Form

CHANCE = random.Random(2)
RUNS = [
    "".join(CHANCE.choices(digits, k=length))
    for length in range(1, 19)
    for digits in ["0", "9", *["0123456789"] * 10]
]


def parse_column(words, whole, line_end="\n"):
    text = "".join(word + line_end for word in words).encode("latin-1")
    rows = cpp_parser.parse(text, Form("d", whole=whole), len(words))
    return None if rows is None else rows.data[:, 0]


@pytest.mark.parametrize("line_end", ["\n", " \n", "\t  \n"])
def test_integers_of_every_length(line_end):
    words = [sign + run for run in [*RUNS, str(2**63 - 1)] for sign in ("", "-", "+")]
    assert parse_column(words, True, line_end).tolist() == [int(word) for word in words]


@pytest.mark.parametrize("exponent", ["", "e3", "E-07"])
def test_fractions_of_every_length(exponent):
    starts = ["0", "-0", "+7", "-31", "123456789"]
    words = [f"{start}.{run}{exponent}" for run in ["", *RUNS] for start in starts]
    expected = np.array([float(word) for word in words])
    assert parse_column(words, False).tobytes() == expected.tobytes()


@pytest.mark.parametrize("length", range(1, 12))
def test_the_last_word_of_a_block(length):
    run = "98765432109"[:length]
    assert parse_column([run], True).tolist() == [int(run)]
    assert parse_column(["." + run], False).tolist() == [float("." + run)]


@pytest.mark.parametrize("start, whole", [("", True), ("0.", False)])
def test_no_other_byte_passes_for_a_digit(start, whole):
    for character in set(map(chr, range(256))) - set("0123456789 \t\n"):
        for length in range(1, 10):
            word = start + "7" * length + character
            assert parse_column([word, "12345678"], whole) is None, word
