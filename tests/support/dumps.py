"""Dump text made without the package's own writer, and snapshots as plain lists."""

import contextlib
import io
import itertools
import warnings

import meshdump
from meshdump.cli.main import main

BOX = "ITEM: BOX BOUNDS\n0 2\n0 1\n0 0\n"
ODD_NAMES = ['a "b" <&>', "温度 é", "it's"]


def entry(word, timestep, rows, words="", count=None):
    lines = "".join((r if isinstance(r, str) else " ".join(map(str, r))) + "\n" for r in rows)
    return (
        f"ITEM: TIMESTEP\n{timestep}\nITEM: NUMBER OF {word}\n{count or len(rows)}\n"
        + BOX * (word == "NODES")
        + f"ITEM: {word}{' ' * bool(words)}{words}\n{lines}"
    )


def nodes(timestep=0, lift=0):
    rows = [(1 + x + 3 * y, 1, x, y, lift) for y in range(2) for x in range(3)]
    return entry("NODES", timestep, rows)


def squares(timestep=0):
    return entry("SQUARES", timestep, ["1 1 1 2 5 4", "2 2 2 3 6 5"])


def values(timestep, *rows, words=""):
    return entry("ELEMENT VALUES", timestep, rows, words)


MESH = nodes() + squares()  # 22 lines; the first row after it stands on line 28
CLEAN = (
    MESH
    + values(0, "1 1.5 -2000", "2 0.5 12")
    + entry("NODE VALUES", 10, [(n, n / 4) for n in range(1, 7)])
    + values(10, "1 2.5 1e-100", "2 3.5 4")
)


def block_of_cubes(side, steps=3, first_node=10):
    """Cubes with a scalar and a vector on both nodes and cells, and one node of no cell."""

    def node(i, j, k):
        return first_node + 3 * (i + (side + 1) * (j + (side + 1) * k))

    corners = list(itertools.product(range(side + 1), repeat=3))
    cells = list(itertools.product(range(side), repeat=3))
    square = [(0, 0), (1, 0), (1, 1), (0, 1)]
    rows = [
        (7 * n, 1 + n % 2, *(node(i + a, j + b, k + c) for c in (0, 1) for a, b in square))
        for n, (i, j, k) in enumerate(cells)
    ]
    text = entry("NODES", 0, [(node(*p), 1, *p) for p in corners] + [(5, 2, 0.5, 0.5, 0.5)])
    text += entry("CUBES", 0, rows[::-1])
    for step in range(0, 10 * steps, 10):
        text += entry("NODE VALUES", step, [(node(*p), sum(p) + step) for p in corners], "id heat")
        cell_rows = [(7 * n, (n * n + step) % 11, *p) for n, p in enumerate(cells)]
        text += values(step, *cell_rows, words="id spin v[1] v[2] v[3]")
    return text


def listed(array):
    """NaN becomes None, so that lists can be compared."""
    items = array.tolist() if hasattr(array, "tolist") else array
    if isinstance(items, (list, tuple)):
        return [listed(item) for item in items]
    return None if items != items else items


def plain(snapshot):
    return {
        "timestep": snapshot.timestep,
        "box": listed(snapshot.box),
        "points": listed(snapshot.points),
        "cells": [[block.type, row] for block in snapshot.cells for row in block.data.tolist()],
        "point_data": {name: listed(array) for name, array in snapshot.point_data.items()},
        "cell_data": {name: listed(array) for name, array in snapshot.cell_data.items()},
    }


def read(files, **options):
    return [plain(snapshot) for snapshot in meshdump.open(files, **options)]


def read_with_warnings(files, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", meshdump.MeshDumpWarning)
        steps = read(files, **options)
    return steps, [str(warning.message) for warning in caught]


def by_id(step):
    """What must not depend on how a step is split into pieces."""
    ids = step["point_data"]["node_id"]
    point_data = {name: a for name, a in step["point_data"].items() if name != "vtkGhostType"}
    points = {
        node: (step["points"][n], {name: array[n] for name, array in point_data.items()})
        for n, node in enumerate(ids)
    }
    cells = [
        (shape, [ids[c] for c in corners], {name: a[n] for name, a in step["cell_data"].items()})
        for n, (shape, corners) in enumerate(step["cells"])
    ]
    return step["timestep"], step["box"], points, cells


# All four shapes, in one mesh that is written twice; a scalar, a vector and both kinds of tensor.
CORNERS = [(n + 1, 1, n % 2, n // 2 % 2, n // 4) for n in range(8)]
ALL_SHAPES = (
    entry("NODES", 0, CORNERS)
    + entry("CUBES", 0, ["4 1 1 2 4 3 5 6 8 7"])
    + entry("TETS", 0, ["3 1 1 2 3 5"])
    + entry("SQUARES", 0, ["2 2 1 2 4 3"])
    + entry("TRIANGLES", 0, ["1 2 1 2 3"])
    + entry("NODES", 5, CORNERS)
    + "".join(
        entry("NODE VALUES", t, [(n, *(n / 7 + t + c for c in range(10))) for n in range(1, 9)])
        + values(t, *[(n, *(n / 3 - t * c for c in range(9))) for n in range(1, 5)])
        for t in (0, 5)
    )
)
ALL_NAMES = {
    "node_names": {2: "heat", "3-11": "strain"},
    "element_names": {"2-4": "v", "5-10": "stress"},
}
ALL_FLAGS = [
    f"--{option[:-6]}-name={columns}={name}"
    for option, names in ALL_NAMES.items()
    for columns, name in names.items()
]
CHANGING = CLEAN + nodes(20, lift=1) + entry("TRIANGLES", 30, ["7 1 1 2 4"]) + values(30, "7 1 2")


def naming_flags(names):
    return [f"--element-name={column}={name}" for column, name in enumerate(names, 2)]


def pieces_by_id(pieces):
    timesteps, boxes, points, cells = zip(*map(by_id, pieces))
    assert len(set(timesteps)) == len(set(map(tuple, boxes))) == 1
    all_points = {}
    for node, row in itertools.chain.from_iterable(part.items() for part in points):
        assert all_points.setdefault(node, row) == row
    return timesteps[0], boxes[0], all_points, list(itertools.chain(*cells))


def problems_in(files, *flags):
    """The errors and warnings that meshdump check lists."""
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        main(["check", *map(str, files), *flags])
    return [
        line for line in printed.getvalue().splitlines() if line.startswith(("error", "warning"))
    ]


def bytes_read():
    with open("/proc/self/io") as counters:
        return int(counters.readline().split()[1])
