"""The fast parsers either decline, or agree with the word parser bit for bit."""

import math
import random
import struct
from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from meshdump import MeshDumpError
from meshdump.base.threads import choose_thread_count
from meshdump.itemfile import cpp_parser, numpy_parser, word_parser
from meshdump.itemfile.blocks import parse_block
from meshdump.itemfile.entry import Form
from meshdump.itemfile.lines import count_lines_and_rows
from support import ROOT
from support.programs import run

VALUES, NODES, TRIANGLES = Form("idd"), Form("itddd"), Form("itddd", whole=True)
WHOLE = (st.integers(0, 999) | st.integers(-(2**63) - 2, 2**64 + 2)).map(str)
REAL = st.one_of(
    st.floats().map(repr),
    st.floats().map("{:g}".format),
    st.from_regex(r"[+-]?[0-9]{0,22}\.?[0-9]{1,22}([eE][+-]?[0-9]{1,3})?", fullmatch=True),
)
ODD = st.text("0123456789+-.eEdDnaif#_x \t\0\x1c\v", max_size=6)


def bits(rows):
    return [(column.shape, column.dtype, column.tobytes()) for column in rows]


@st.composite
def blocks(draw):
    form = draw(
        st.sampled_from(
            [
                VALUES,
                NODES,
                TRIANGLES,
                NODES.keep_only("i"),
                Form("dsidt"),
                Form("dd"),
                Form("sit", ignore_rest=True),
            ]
        )
    )
    kinds = [WHOLE if role in "it" or form.whole else REAL for role in form.roles]
    rows = draw(st.lists(st.tuples(*kinds).map(list), min_size=1, max_size=3))
    if draw(st.booleans()):
        rows[-1][draw(st.integers(0, len(kinds) - 1))] = draw(ODD)
    return form, "".join(" ".join(row) + "\n" for row in rows).encode()


@settings(max_examples=1500)
@given(blocks())
def test_the_parsers_agree(case):
    form, block = case
    try:
        expected = bits(word_parser.parse(block, form, "file", 1))
    except MeshDumpError:
        expected = None
    _, count = count_lines_and_rows(block, 0, len(block))
    for rows in (cpp_parser.parse(block, form, count), numpy_parser.parse(block, form)):
        assert rows is None or bits(rows) == expected


def test_clean_rows_take_the_fast_paths_and_round_correctly():
    texts = [
        "0.1",
        "-0",
        "1e22",
        "1e23",
        "9007199254740993",
        "2.2250738585072011e-308",
        "-nan",
        "inf",
    ]
    block = "".join(f"{2**63 - 1}\t{text}  1.5 \n" for text in texts).encode()
    rows = cpp_parser.parse(block, VALUES, len(texts))
    assert bits(rows) == bits(word_parser.parse(block, VALUES, "file", 1))
    assert rows.data[:6, 0].tolist() == [float(text) for text in texts[:6]]
    assert numpy_parser.parse(b"1 2 3 4 5\n", TRIANGLES).data.tolist() == [[3, 4, 5]]
    assert (numpy_parser.parse(block, VALUES) is not None) == numpy_parser._LOADTXT_IS_C


def test_threads_stay_within_a_ranks_share(monkeypatch):
    monkeypatch.setattr("os.cpu_count", lambda: 16)
    monkeypatch.setattr("os.sched_getaffinity", lambda _: set(range(6)), raising=False)
    for name in ("OMP_NUM_THREADS", "MESHDUMP_THREADS"):
        monkeypatch.delenv(name, raising=False)
    assert choose_thread_count() == 6
    monkeypatch.setenv("SLURM_STEP_TASKS_PER_NODE", "4(x2),3")
    assert choose_thread_count() == 4
    monkeypatch.setenv("OMPI_COMM_WORLD_LOCAL_SIZE", "32")
    assert choose_thread_count() == 1


@pytest.mark.tools
def test_fuzzing_under_the_sanitizers(tmp_path):
    flags = ["-std=c++17", "-O1", "-g", "-Wall", "-Wextra", "-Werror"]
    flags += ["-fsanitize=address,undefined", "-fno-sanitize-recover=all"]
    source = ROOT / "tests" / "itemfile" / "fuzz_rows.cpp"
    run("g++", *flags, "-I", ROOT / "python/meshdump/itemfile", source, "-o", tmp_path / "fuzz")
    accepted, declined = map(int, run(tmp_path / "fuzz", 1_000_000).stdout.split())
    assert min(accepted, declined) > 100_000


def test_long_and_tiny_floats_round_correctly_and_are_never_declined():
    chance = random.Random(0)
    texts = [
        "1e-400",
        "1e400",
        "0e999",
        "0.000",
        "1.7976931348623158e308",
        "2.4703282292062328e-324",
    ]
    for _ in range(20_000):
        (number,) = struct.unpack("d", chance.getrandbits(63).to_bytes(8, "little"))
        if math.isfinite(number * 2):
            tie = (Decimal(number) + Decimal(math.nextafter(number, math.inf))) / 2
            texts += [repr(number), f"{number:g}", f"{tie:.{chance.randint(15, 27)}e}"]
        whole = chance.getrandbits(53) << 1 | 1  # a tie, if it has 54 bits
        texts += [
            f"{Decimal(whole) * Decimal(2) ** chance.randint(-12, 12):f}",
            f"{chance.random():.30f}",
        ]
    block = "".join(f"{text}\n" for text in texts).encode()
    assert cpp_parser.parse(block, Form("d"), len(texts)).data[:, 0].tolist() == [
        *map(float, texts)
    ]


def test_a_block_that_cpp_declines_goes_to_numpy_first(monkeypatch):
    block = b"1 Infinity 2\n"
    assert cpp_parser.parse(block, VALUES, 1) is None
    if numpy_parser._LOADTXT_IS_C:
        monkeypatch.setattr(word_parser, "parse", None)
    assert parse_block(block, VALUES, 1, "file", 1).data.tolist() == [[math.inf, 2]]
