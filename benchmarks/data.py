"""Write the benchmark's mesh and atom dumps, and return their paths or wildcards.

The large ones are written once and then kept.
"""

from __future__ import annotations

import gzip
import shutil
from collections.abc import Sequence
from itertools import cycle
from pathlib import Path
from typing import BinaryIO

import numpy as np

from meshdump.base.arrays import IntArray, NumberArray
from meshdump.formats.export import format_rows
from meshdump.formats.output import replace_atomically
from meshdump.mdump.headers import format_header

_TINY_MESH = (
    format_header("nodes", 0, 3, box="0 1\n0 1\n0 0\n")
    + "1 1 0 0 0\n2 1 1 0 0\n3 1 0 1 0\n"
    + format_header("triangle", 0, 1)
    + "1 1 1 2 3\n"
)


def write_cubes(
    path: Path, side: int, steps: int, *, shuffled: bool = False, long_floats: bool = False
) -> Path:
    """Write side**3 jittered cubes, with three columns of element values at each step.

    If `shuffled`, the ids are sparse and the rows in random order. With `long_floats`, the values
    have up to 17 digits, and one column has large negative exponents.
    """
    if path.exists():
        return path
    random = np.random.default_rng(1)
    grid = np.arange((side + 1) ** 3).reshape((side + 1,) * 3)
    points = np.stack(np.unravel_index(grid.ravel(), grid.shape)[::-1]).astype(float)
    points += random.uniform(-0.2, 0.2, points.shape)
    square = [(0, 0), (0, 1), (1, 1), (1, 0)]
    corners = []  # for each of a cube's eight corners, its node in every cube
    for k in (0, 1):
        for j, i in square:
            corners.append(grid[k : k + side, j : j + side, i : i + side].ravel())

    def make_ids(count: int) -> IntArray:
        return np.cumsum(random.integers(1, 200, count)) if shuffled else np.arange(1, count + 1)

    def write_entry(
        file: BinaryIO, kind: str, step: int, row: str, columns: Sequence[NumberArray]
    ) -> None:
        count = len(columns[0])
        order = random.permutation(count) if shuffled else np.arange(count)
        box = f"0 {side}\n" * 3 if kind == "nodes" else ""
        file.write(format_header(kind, step, count, box=box).encode())
        file.writelines(format_rows(row + "\n", [column[order] for column in columns]))

    nodes, cells = make_ids(grid.size), make_ids(side**3)
    with replace_atomically(path) as file:
        write_entry(file, "nodes", 0, "%d 1 %g %g %g", [nodes, *points])
        corner_ids = [nodes[corner] for corner in corners]
        write_entry(file, "hexahedron", 0, "%d 1" + " %d" * 8, [cells, *corner_ids])
        for step in range(steps):
            values = random.normal(size=(3, len(cells)))
            row = "%d %r %r %r" if long_floats else "%d %g %g %g"
            if long_floats:
                values[2] *= 1e-30
            write_entry(file, "element values", 100 * step, row, [cells, *values])
    return path


def write_long_run(source: Path, steps: int, *, one_file_a_step: bool) -> Path:
    """Write a longer run from a dump of `write_cubes`, by repeating its values over and over."""
    suffix = "-apart" if one_file_a_step else ""
    folder = source.with_name(f"{source.stem}-as-{steps}-steps{suffix}")
    if not folder.exists():
        start = b"ITEM: TIMESTEP\n"
        entries = [entry.partition(b"\n")[2] for entry in source.read_bytes().split(start)[1:]]
        partial = folder.with_suffix(".part")
        shutil.rmtree(partial, ignore_errors=True)
        partial.mkdir()
        mesh_entries, value_entries = entries[:2], entries[2:]
        for step, values in zip(range(steps), cycle(value_entries)):
            texts = [*mesh_entries, values] if step == 0 else [values]
            name = f"run.{step}" if one_file_a_step else "run.0"
            with (partial / name).open("ab") as file:
                for text in texts:
                    file.writelines([start, b"%d\n" % (100 * step), text])
        partial.rename(folder)
    return folder / "run.*"


def write_gzipped(source: Path) -> Path:
    """Write a gzipped copy beside a file, at the fastest level."""
    path = source.with_name(source.name + ".gz")
    if not path.exists():
        with (
            source.open("rb") as plain,
            replace_atomically(path) as file,
            gzip.open(file, "wb", 1) as packed,
        ):
            shutil.copyfileobj(plain, packed)
    return path


def _format_tiny_step(step: int) -> str:
    return format_header("element values", step, 1) + f"1 {step}\n"


def write_tiny_steps(path: Path, steps: int) -> Path:
    """Write one triangle with one value a step, all in one file."""
    path.write_text(_TINY_MESH + "".join(map(_format_tiny_step, range(steps))))
    return path


def write_many_files(folder: Path, count: int) -> Path:
    """Write one triangle with one value a step, in a file for each step."""
    folder.mkdir(exist_ok=True)
    for step in range(count):
        mesh = _TINY_MESH if step == 0 else ""
        (folder / f"mesh.{step}").write_text(mesh + _format_tiny_step(step))
    return folder / "mesh.*"


def write_atoms(path: Path, count: int, steps: int, *, has_text: bool = False) -> Path:
    """Write shuffled atoms with ten columns, as LAMMPS prints them. Two tables take turns.

    `has_text` adds a column of element symbols.
    """
    if path.exists():
        return path
    random = np.random.default_rng(1)
    names, row = "id type x y z vx vy vz q c_energy", "%d %d" + " %g" * 8
    if has_text:
        names, row = names + " element", row + " %s"
    type_by_id = random.integers(1, 4, count + 1)

    def make_rows() -> bytes:
        ids = random.permutation(count) + 1
        types = type_by_id[ids]
        reals = [*random.uniform(0, 100, (3, count)), *random.normal(size=(5, count))]
        columns = [ids, types, *reals]
        if has_text:
            symbol_by_type = np.array(["", "C", "H", "O"])
            columns.append(symbol_by_type[types])
        return b"".join(format_rows(row + "\n", columns))

    box = "0.0000000000000000e+00 1.0000000000000000e+02\n" * 3
    with replace_atomically(path) as file:
        for step, text in zip(range(0, 100 * steps, 100), cycle([make_rows(), make_rows()])):
            head = f"ITEM: TIMESTEP\n{step}\nITEM: NUMBER OF ATOMS\n{count}\n"
            head += f"ITEM: BOX BOUNDS pp pp pp\n{box}ITEM: ATOMS {names}\n"
            file.writelines([head.encode(), text])
    return path


def write_links(path: Path, count: int, steps: int) -> Path:
    """Write the contacts of a periodic bed, as LIGGGHTS's `pair/gran/local pos id force` does.

    The grains lie on a jittered lattice, and each touches its next neighbour along every axis.
    """
    if path.exists():
        return path
    random = np.random.default_rng(1)
    side = round((count / 3) ** (1 / 3)) + 1
    lattice = np.arange(side**3).reshape(side, side, side)
    sites = np.stack(np.unravel_index(lattice.ravel(), lattice.shape)) + 0.5
    ids = random.permutation(side**3) + 1
    first = np.repeat(lattice.ravel(), 3)[:count]
    neighbours = [np.roll(lattice, -1, axis).ravel() for axis in range(3)]
    second = np.stack(neighbours, axis=1).ravel()[:count]
    crosses_side = (second < first).astype(int)
    box = f"0 {side}\n" * 3
    names = " ".join(f"c_fc[{number}]" for number in range(1, 13))
    with replace_atomically(path) as file:
        for step in range(0, 100 * steps, 100):
            centres = sites + random.uniform(-0.05, 0.05, sites.shape)
            forces = random.normal(size=(3, count))
            ends = [*centres[:, first], *centres[:, second]]
            columns = [*ends, ids[first], ids[second], crosses_side, *forces]
            head = f"ITEM: TIMESTEP\n{step}\nITEM: NUMBER OF ENTRIES\n{count}\n"
            head += f"ITEM: BOX BOUNDS pp pp pp\n{box}ITEM: ENTRIES {names}\n"
            file.writelines([head.encode(), *format_rows("%g " * 12 + "\n", columns)])
    return path
