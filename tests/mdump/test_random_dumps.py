"""Random meshes against their truth, and damaged files against crashes."""

import bz2
import gzip
import lzma
import random
import tempfile
import warnings
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import meshdump
from support.damage import mutated
from support.dumps import CLEAN, block_of_cubes, entry, listed, problems_in, read

SHAPES = {
    "TRIANGLES": ("triangle", 3),
    "SQUARES": ("quad", 4),
    "TETS": ("tetra", 4),
    "CUBES": ("hexahedron", 8),
}
IDS = st.integers(0, 30) | st.integers(-(2**63), 2**63 - 1)
SPELLINGS = [repr, "{:+.17g}".format, "{:.16E}".format, lambda x: f"{x:.16e}".replace("e", "d")]
LAYOUTS = [
    lambda text: text,
    lambda text: text.replace("\n", "\r\n"),
    lambda text: text.replace("\n", "\r"),
    lambda text: text.replace("\n", " \n\n  ").lower(),
    lambda text: "# ITEM: TIMESTEP\nA title: é\n" + text.replace(" ", "\t\xa0"),
]


@st.composite
def runs(draw):
    """The text of each entry, and the steps that they must give."""
    shuffle = draw(st.randoms(use_true_random=False))
    spell = draw(st.sampled_from(SPELLINGS))
    entries, truth = [], []

    def add(word, timestep, rows):
        rows = [[spell(x) if isinstance(x, float) else x for x in row] for row in rows]
        entries.append(entry(word, timestep, shuffle.sample(rows, len(rows))))

    def numbers(count):
        return draw(st.lists(st.floats(), min_size=count, max_size=count))

    for timestep in sorted(draw(st.sets(st.integers(-5, 10**12), min_size=1, max_size=3))):
        remesh = not truth or draw(st.booleans())
        if remesh:
            node_ids = sorted(draw(st.sets(IDS, min_size=1, max_size=8)))
            element_ids = sorted(draw(st.sets(IDS, min_size=1, max_size=5)))
            words = [shuffle.choice(list(SHAPES)) for _ in element_ids]
            cells = [
                (word, element, [shuffle.randrange(len(node_ids)) for _ in range(SHAPES[word][1])])
                for word in SHAPES
                for element, its_word in zip(element_ids, words)
                if its_word == word
            ]
            for word in dict.fromkeys(words):
                rows = [(e, 3, *(node_ids[c] for c in at)) for w, e, at in cells if w == word]
                add(word, timestep, rows)
        if remesh or draw(st.booleans()):
            points = [numbers(3) for _ in node_ids]
            add("NODES", timestep, [(node, 2, *point) for node, point in zip(node_ids, points)])
        given_values = {element: numbers(2) for element in element_ids[draw(st.booleans()) :]}
        given_values[element_ids[-1]] = numbers(2)
        add("ELEMENT VALUES", timestep, [(e, *pair) for e, pair in given_values.items()])
        truth.append(
            {
                "timestep": timestep,
                "box": [0, 2, 0, 1, 0, 0],
                "points": listed(points),
                "cells": [[SHAPES[word][0], at] for word, _, at in cells],
                "point_data": {"node_id": node_ids, "node_type": [2] * len(node_ids)},
                "cell_data": {
                    "element_id": [element for _, element, _ in cells],
                    "element_type": [3] * len(cells),
                    "v": listed([given_values.get(e, [None] * 2) for _, e, _ in cells]),
                },
            }
        )
    return shuffle.sample(entries, len(entries)), truth


@pytest.mark.thousands_of_files
@settings(max_examples=150)
@given(runs(), st.data())
def test_random_runs_read_as_their_truth_and_survive_the_writer(each_parser, run, data):
    entries, truth = run
    count = data.draw(st.integers(1, 3))
    options = {"repair_corner_order": False}
    with tempfile.TemporaryDirectory() as folder:
        for number in range(count):
            text = data.draw(st.sampled_from(LAYOUTS))("".join(entries[number::count]))
            encoded = text.encode(data.draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16"])))
            pack = data.draw(st.sampled_from([bytes, gzip.compress, bz2.compress, lzma.compress]))
            Path(folder, f"part.{number}").write_bytes(pack(encoded))
        parts = meshdump.open(f"{folder}/part.*", element_names={"2-3": "v"}, **options)
        with meshdump.Writer(f"{folder}/merged") as writer:
            for snapshot in parts:
                writer.write(snapshot)
        assert read(f"{folder}/part.*", element_names={"2-3": "v"}, **options) == truth
        assert read(f"{folder}/merged", **options) == truth


def outcome(path):
    try:
        return read(path)
    except meshdump.MeshDumpError as error:
        assert error.path == str(path)
        assert error.remedy
        return str(error)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.thousands_of_files
def test_a_damaged_file_gives_one_result_or_error_with_either_parser(dump, monkeypatch, seed):
    chance = random.Random(seed)
    texts = [CLEAN.encode(), block_of_cubes(1).encode()]
    originals = texts * 4 + [pack(texts[0]) for pack in (bz2.compress, lzma.compress)]
    originals += [gzip.compress(texts[0], mtime=0), CLEAN.encode("utf-16")]
    kinds = set()
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", meshdump.MeshDumpWarning)
        for _ in range(500):
            path = dump(mutated(chance.choice(originals), chance))
            monkeypatch.setenv("MESHDUMP_PARSER", "numpy")
            expected = outcome(path)
            monkeypatch.delenv("MESHDUMP_PARSER")
            assert outcome(path) == expected
            problems = problems_in([path])
            assert problems or not isinstance(expected, str)
            kinds.add(type(expected))
    assert kinds == {list, str}
