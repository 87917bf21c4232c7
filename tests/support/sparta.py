"""SPARTA's files read and written in plain Python, as the truth for tests."""

import itertools
import math
import re
from fractions import Fraction

import numpy as np

from support import DATA

SAMPLES = DATA / "sparta"


def tables(path):
    """Each step's timestep and columns. Ids stay exact."""
    steps = []
    for text in path.read_text().split("ITEM: TIMESTEP\n")[1:]:
        lines = text.splitlines()
        names, rows = lines[7].split()[2:], [line.split() for line in lines[8:]]
        readers = {"id": int, "type": int, "idstr": str}
        columns = zip(names, zip(*rows))
        steps.append((int(lines[0]), {n: [*map(readers.get(n, float), c)] for n, c in columns}))
    return steps


def boxes_of(snapshot):
    """Each cell's lower and upper corner, having checked that its corners are in VTK's order."""
    (block,) = snapshot.cells
    corners = snapshot.points[block.data]
    pattern = [(x, y, z) for z in (0, 1) for x, y in ((0, 0), (1, 0), (1, 1), (0, 1))]
    low, high = corners[:, :1], corners[:, -2:-1]
    assert (corners == np.where(pattern[: corners.shape[1]], high, low)).all()
    dimension = {"quad": 2, "hexahedron": 3}[block.type]
    assert not corners[:, :, dimension:].any()
    return np.hstack([low[:, 0, :dimension], high[:, 0, :dimension]])


def dump_text(names, rows, box=(0, 4, 0, 3, -0.5, 0.5), step=0, word="CELLS", faces="oo rr pp"):
    bounds = "".join(f"{low:g} {high:g}\n" for low, high in zip(box[::2], box[1::2]))
    lines = "".join(
        " ".join(f"{x:g}" if isinstance(x, float) else str(x) for x in row) + " \n" for row in rows
    )
    return (
        f"ITEM: TIMESTEP\n{step}\nITEM: NUMBER OF {word}\n{len(rows)}\n"
        f"ITEM: BOX BOUNDS {faces}\n{bounds}ITEM: {word} {names} \n{lines}"
    )


def tree(levels, box, is_divided):
    """The leaves as dicts of their columns. `is_divided` takes a depth and a cell."""
    cells = []

    def divide(depth, low, high, parent, shift, path):
        level = levels[depth]
        for number, (k, j, i) in enumerate(itertools.product(*map(range, level[::-1])), 1):
            ends = [
                [
                    a + (b - a) * (index + end) / n
                    for a, b, index, n in zip(low, high, (i, j, k), level)
                ]
                for end in (0, 1)
            ]
            cell = {"id": parent | number << shift, "idstr": f"{path}{number}"}
            for axis, a, b in zip("xyz", *ends):
                cell.update(
                    {f"{axis}lo": float(a), f"{axis}hi": float(b), f"{axis}c": float((a + b) / 2)}
                )
            if depth + 1 < len(levels) and is_divided(depth, cell):
                bits = math.prod(level).bit_length()
                divide(depth + 1, *ends, cell["id"], shift + bits, f"{path}{number}-")
            else:
                cells.append(cell)

    divide(0, [*map(Fraction, box[::2])], [*map(Fraction, box[1::2])], 0, 0, "")
    return cells


def rows_of(cells, names):
    return [[cell[name] for name in names.split()] for cell in cells]


def random_grid(chance, hard):
    """A hard one lies far from the origin, or is a group of a few cells."""
    axes = "xyz"[: chance.choice([2, 3])]
    levels = []
    while len(levels) < chance.randint(1, 4):
        level = (*(chance.randint(1, 3 if levels else 7) for _ in axes), 1)[:3]
        levels += [level] * (level != (1, 1, 1))
    box = []
    for _ in axes:
        size = 10 ** chance.uniform(-4, 3)
        low = size * chance.choice(
            [0, -0.5, chance.uniform(-2, 2), 10 ** chance.uniform(1, 5) * hard]
        )
        box += [low, low + size]
    box = (*box, -0.5, 0.5)[:6]
    share = chance.choice([0.1, 0.3, 1 if len(levels) < 3 else 0.2])
    cells = tree(levels, box, lambda depth, cell: chance.random() < share)
    if is_group := hard and chance.random() < 0.5:
        cells = chance.sample(cells, min(len(cells), chance.choice([1, 3, 20])))
    return axes, levels, box, chance.sample(cells, len(cells)), is_group


def has_true_shape(snapshot, truth, name):
    """`truth` has the corners of the "flow" or the vertices of the "wall", from SPARTA."""
    names = [each for each in truth if re.fullmatch(r"[xyz](lo|hi)|v[123][xyz]", each)]
    expected = dict(zip(truth["id"], zip(*(truth[each] for each in names))))
    corners = snapshot.points[snapshot.cells[0].data][:, :, : 2 if len(names) == 4 else 3]
    corners = (corners[:, [0, -2]] if name == "flow" else corners).reshape(len(corners), -1)
    ids = snapshot.cell_data["element_id"].tolist()
    if corners.shape[1] != len(names) or set(ids) != set(expected):
        return False
    return np.allclose(corners, [expected[each] for each in ids], rtol=0, atol=2e-5)


def statistics_in(log):
    """The rows of the last table, by timestep."""
    table = log.read_text().rpartition("\nStep ")[2].partition("Loop time")[0]
    return {int(row.split()[0]): [*map(float, row.split()[1:])] for row in table.splitlines()[1:]}
