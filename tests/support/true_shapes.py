"""What must hold of a grid with true shapes, judged from its Snapshot alone."""

from collections import Counter

import numpy as np
import shapely

FACES = {
    "tetra": [(0, 2, 1), (0, 1, 3), (1, 2, 3), (2, 0, 3)],
    "pyramid": [(0, 3, 2, 1), (0, 1, 4), (1, 2, 4), (2, 3, 4), (3, 0, 4)],
    "hexahedron": [
        (0, 3, 2, 1),
        (4, 5, 6, 7),
        (0, 1, 5, 4),
        (1, 2, 6, 5),
        (2, 3, 7, 6),
        (3, 0, 4, 7),
    ],
}


def volumes_of(step, is_axisymmetric=False):
    """Of each cell, with its sign."""
    found = []
    for shape, cells in step.cells:
        corners = step.points[cells]
        origin = corners[:, 0]
        total = 0
        for face in FACES.get(shape, [range(cells.shape[1])]):
            for second, third in zip(face[1:], face[2:]):
                a, b, c = (corners[:, corner] for corner in (face[0], second, third))
                normals = np.cross(b - a, c - a)
                if shape in FACES:
                    total += (normals * (a - origin)).sum(axis=1) / 6
                else:
                    total += (
                        normals[:, 2] / 2 * (2 * np.pi * (a + b + c)[:, 1] / 3) ** is_axisymmetric
                    )
        found.append(total)
    return np.concatenate(found)


def sums_by_row(step, numbers):
    sums = Counter()
    rows = zip(step.cell_data["element_id"].tolist(), step.cell_data["sub_cell"].tolist())
    for row, number in zip(rows, numbers.tolist()):
        sums[row] += number
    return sums


def open_sides(step):
    """The nodes of the edges or faces that only one cell has. None may have more than two."""
    sides, is_first = Counter(), step.cell_data["sub_cell"] <= 1
    for shape, cells in step.cells:
        count = cells.shape[1]
        of_block, is_first = is_first[: len(cells)], is_first[len(cells) :]
        for side in FACES.get(shape, [(n, (n + 1) % count) for n in range(count)]):
            counted = cells[of_block] if shape in FACES else cells  # 3D sub cells lie on each other
            sides.update(map(tuple, np.sort(counted[:, side], axis=1).tolist()))
    assert max(sides.values()) <= 2
    return [side for side, count in sides.items() if count == 1]


def check_flat(step, truth, lines, is_axisymmetric=False, tolerance=1e-5):
    """`truth` has SPARTA's id, split, vol and corners, and `lines` the wall's vertices."""
    volumes = volumes_of(step, is_axisymmetric)
    assert volumes.min() > 0
    found, shares = sums_by_row(step, volumes), step.cell_data["share"]
    low, high = (np.column_stack([truth["x" + end], truth["y" + end]]) for end in ("lo", "hi"))
    boxes = (high - low).prod(axis=1) * (np.pi * (low + high)[:, 1]) ** is_axisymmetric
    for row, volume, box in zip(zip(truth["id"], truth["split"]), truth["vol"], boxes):
        assert abs(found[row] - volume) < tolerance * box, (row, found[row], volume)
    rows = zip(step.cell_data["element_id"].tolist(), step.cell_data["sub_cell"].tolist())
    np.testing.assert_allclose(shares, volumes / [found[row] for row in rows], atol=1e-6)
    outline = shapely.box(*low.min(axis=0), *high.max(axis=0)).boundary
    border = shapely.MultiLineString([outline.coords, *np.asarray(lines).tolist()])
    middles = step.points[np.array(open_sides(step))].mean(axis=1)[:, :2]
    assert shapely.distance(shapely.points(middles), border).max() < 1e-6 * outline.length
    assert len(np.unique(step.point_data["node_id"])) == len(step.points)
