"""Grow grains on a triangle mesh by curvature, and write the run as a mesh dump.

python make_grains.py grains.mdump
"""

from __future__ import annotations

import sys
from typing import Any

import numpy as np

import meshdump

SIDE = 24
SPINS = 40


def make_mesh() -> tuple[Any, Any]:
    rows, columns = np.divmod(np.arange((SIDE + 1) ** 2), SIDE + 1)
    low = np.flatnonzero((rows < SIDE) & (columns < SIDE))
    high = low + SIDE + 1
    halves = [np.stack([low, low + 1, high + 1], 1), np.stack([low, high + 1, high], 1)]
    return np.stack([columns, rows], 1), np.concatenate(halves)


def main(path: str) -> None:
    random = np.random.default_rng(7)
    points, triangles = make_mesh()
    # Triangles that share a node are neighbours.
    touching = (triangles[:, None, :, None] == triangles[None, :, None, :]).any(axis=(2, 3))
    np.fill_diagonal(touching, False)
    neighbours = [np.flatnonzero(row) for row in touching]
    spin = random.integers(1, SPINS + 1, len(triangles))
    with meshdump.Writer(path) as writer:
        for sweep in range(41):
            if sweep % 4 == 0:
                unlike = np.array(
                    [(spin[near] != own).sum() for near, own in zip(neighbours, spin)]
                )
                met = np.zeros((len(points), SPINS + 1), bool)
                met[triangles, spin[:, None]] = True
                cells = [("triangle", triangles)]
                values = {"spin": spin, "energy": unlike}
                writer.write(
                    meshdump.Snapshot(sweep, points, cells, {"grains": met.sum(1)}, values)
                )
            for cell in random.permutation(len(triangles)):
                near = spin[neighbours[cell]]
                trial = random.choice(near)
                if (near != trial).sum() <= (near != spin[cell]).sum():
                    spin[cell] = trial


if __name__ == "__main__":
    main(sys.argv[1])
