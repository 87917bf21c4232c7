"""ParaView's filters give the serial result on any number of ranks, from a dump and from PVD."""

import itertools
import json
import math
import random

import pytest

from support import ROOT
from support.dumps import entry, values
from support.programs import in_paraview, is_paraview_5, mpirun, run

pytestmark = [pytest.mark.paraview, pytest.mark.xdist_group("filters")]
CELLS_OF_BAR = 5
MEASURE = """
    from support.measures import measures
    for path, test in json.loads(sys.argv[1]):
        source = OpenDataFile(path)
        if test:
            source.ElementFilter = test
        answer(measures(source, statistics=sys.argv[2] == 'True'))
"""


def cubes(sides, shuffled=False):
    points = list(itertools.product(*(range(side + 1) for side in sides)))
    cells = list(itertools.product(*map(range, sides)))
    order = (lambda items: random.Random(1).sample(items, len(items))) if shuffled else list
    node = {point: 3 * n for n, point in enumerate(order(points))}
    element = {cell: 2 * n for n, cell in enumerate(order(cells))}
    square = [(0, 0), (1, 0), (1, 1), (0, 1)]
    rows = [
        (element[i, j, k], 1, *(node[i + a, j + b, k + c] for c in (0, 1) for a, b in square))
        for i, j, k in cells
    ]
    heat = [(node[i, j, k], i * i + j * k) for i, j, k in points]
    spin = [(element[i, j, k], (3 * i + j * j + 5 * k) % 11) for i, j, k in cells]
    return (
        entry("NODES", 0, [(node[point], 1, *point) for point in points])
        + entry("CUBES", 0, rows)
        + entry("NODE VALUES", 0, heat, "id heat")
        + values(0, *spin, words="id spin")
    )


@pytest.fixture(scope="module")
def cases(tmp_path_factory):
    """Each is a file and an element filter. Eight ranks leave the bar's pieces thin or empty."""
    folder = tmp_path_factory.mktemp("filters")
    texts = {
        "block": cubes((4, 4, 4)),
        "bar": cubes((CELLS_OF_BAR, 1, 1)),
        "mixed": cubes((4, 3, 3), True),
    }
    for name, text in texts.items():
        (folder / f"{name}.mdump").write_text(text)
    tests = [("block", ""), ("bar", ""), ("mixed", ""), ("block", "$id > 40 and $spin != 3")]
    return [(folder / f"{name}.mdump", test) for name, test in tests]


def measure(ranks, cases, statistics=True):
    if ranks > CELLS_OF_BAR and not is_paraview_5():
        statistics = False  # they crash if a rank has no cell, whatever the reader
    program = [*mpirun(ranks), "pvbatch"]
    return in_paraview(MEASURE, json.dumps(cases, default=str), statistics, program=program)


@pytest.fixture(scope="module")
def serial(cases):
    found = measure(0, cases)
    assert [found[0]["node count"], found[0]["node mean"]] == pytest.approx([125, 10])
    assert found[0]["surface"] == pytest.approx([96])
    assert all(each["contour"][0] > 0 for each in found)
    return found


def differences(found, expected, ranks):
    """ParaView's mean is NaN if a rank has no cell, whatever the reader."""
    assert len(found) == len(expected)
    return [
        (case, name, value, expected[case][name])
        for case, measures in enumerate(found)
        for name, value in measures.items()
        if value != pytest.approx(expected[case][name], abs=1e-5)
        and not (name.endswith("mean") and math.isnan(value) and measures["cell count"] < ranks)
    ]


@pytest.mark.parametrize("ranks", [2, 3, 5, 8])
def test_a_dump(cases, serial, ranks):
    assert differences(measure(ranks, cases), serial, ranks) == []


@pytest.fixture(scope="module")
def converted(cases):
    outputs = []
    for number, (path, test) in enumerate(cases):
        outputs.append(path.with_name(f"{number}.pvd"))
        flags = ["-o", outputs[-1], "--ghost-levels=1", f"--element-filter={test}"]
        done = run(*mpirun(6), "pvbatch", ROOT / "python/mdump2pvd.py", path, *flags)
        assert "meshdump:" not in done.stderr
    return [(path, "") for path in outputs]


@pytest.mark.parametrize("ranks", [0, 2, 7])
def test_a_pvd_with_ghost_cells(converted, serial, ranks):
    """ParaView's statistics wait for ever on a rank that no piece of a PVTU is left for."""
    assert differences(measure(ranks, converted, statistics=ranks <= 6), serial, ranks) == []
