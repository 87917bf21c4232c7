"""The benchmark's mesh dumps. Each is made once and kept."""

from __future__ import annotations

import gzip
import shutil
from collections.abc import Sequence
from itertools import cycle
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from meshdump.formats.export import formatted
from meshdump.formats.output import replacing
from meshdump.mdump.headers import header_text

_TINY_MESH = (
    header_text("nodes", 0, 3, box="0 1\n0 1\n0 0\n")
    + "1 1 0 0 0\n2 1 1 0 0\n3 1 0 1 0\n"
    + header_text("triangle", 0, 1)
    + "1 1 1 2 3\n"
)


def cubes(
    path: Path, side: int, steps: int, shuffled: bool = False, long_floats: bool = False
) -> Path:
    """Jittered cubes with three element value columns; if shuffled, with sparse ids too."""
    if path.exists():
        return path
    random = np.random.default_rng(1)
    grid = np.arange((side + 1) ** 3).reshape((side + 1,) * 3)
    points = np.stack(np.unravel_index(grid.ravel(), grid.shape)[::-1]).astype(float)
    points += random.uniform(-0.2, 0.2, points.shape)
    square = [(0, 0), (0, 1), (1, 1), (1, 0)]
    corners = [grid[k:, j:, i:][:side, :side, :side].ravel() for k in (0, 1) for j, i in square]

    def ids(count: int) -> Any:
        return np.cumsum(random.integers(1, 200, count)) if shuffled else np.arange(1, count + 1)

    def entry(file: BinaryIO, kind: str, step: int, row: str, columns: Sequence[Any]) -> None:
        count = len(columns[0])
        order = random.permutation(count) if shuffled else np.arange(count)
        box = f"0 {side}\n" * 3 if kind == "nodes" else ""
        file.write(header_text(kind, step, count, box=box).encode())
        file.writelines(formatted(row + "\n", [column[order] for column in columns]))

    nodes, cells = ids(grid.size), ids(side**3)
    with replacing(path) as file:
        entry(file, "nodes", 0, "%d 1 %g %g %g", [nodes, *points])
        entry(file, "hexahedron", 0, "%d 1" + " %d" * 8, [cells, *(nodes[c] for c in corners)])
        for step in range(steps):
            values = random.normal(size=(3, len(cells)))
            row = "%d %r %r %r" if long_floats else "%d %g %g %g"
            values[2] *= 1e-30 if long_floats else 1
            entry(file, "element values", 100 * step, row, [cells, *values])
    return path


def long_run(source: Path, steps: int, one_file_a_step: bool) -> Path:
    """The mesh of a dump of cubes, with its values over and over."""
    folder = source.with_name(f"{source.stem}-as-{steps}-steps{'-apart' * one_file_a_step}")
    if not folder.exists():
        start = b"ITEM: TIMESTEP\n"
        entries = [entry.partition(b"\n")[2] for entry in source.read_bytes().split(start)[1:]]
        partial = folder.with_suffix(".part")
        shutil.rmtree(partial, ignore_errors=True)
        partial.mkdir()
        for step, values in zip(range(steps), cycle(entries[2:])):
            with (partial / f"run.{step * one_file_a_step}").open("ab") as file:
                for text in [*entries[: 2 * (step == 0)], values]:
                    file.writelines([start, b"%d\n" % (100 * step), text])
        partial.rename(folder)
    return folder / "run.*"


def gzipped(source: Path) -> Path:
    path = source.with_name(source.name + ".gz")
    if not path.exists():
        with (
            source.open("rb") as plain,
            replacing(path) as file,
            gzip.open(file, "wb", 1) as packed,
        ):
            shutil.copyfileobj(plain, packed)
    return path


def _tiny_step(step: int) -> str:
    return header_text("element values", step, 1) + f"1 {step}\n"


def tiny_steps(path: Path, steps: int) -> Path:
    path.write_text(_TINY_MESH + "".join(map(_tiny_step, range(steps))))
    return path


def many_files(folder: Path, count: int) -> Path:
    folder.mkdir(exist_ok=True)
    for step in range(count):
        (folder / f"mesh.{step}").write_text(_TINY_MESH * (step == 0) + _tiny_step(step))
    return folder / "mesh.*"


def atoms(path: Path, count: int, steps: int, has_text: bool = False) -> Path:
    """Shuffled, with ten columns as LAMMPS prints them. Only the first two steps differ."""
    if path.exists():
        return path
    random = np.random.default_rng(1)
    names, row = "id type x y z vx vy vz q c_energy", "%d %d" + " %g" * 8

    def rows() -> bytes:
        types = random.integers(1, 4, count)
        reals = [*random.uniform(0, 100, (3, count)), *random.normal(size=(5, count))]
        columns = [random.permutation(count) + 1, types, *reals]
        if has_text:
            return b"".join(formatted(row + " %s\n", [*columns, np.array([*"_CHO"])[types]]))
        return b"".join(formatted(row + "\n", columns))

    box = "0.0000000000000000e+00 1.0000000000000000e+02\n" * 3
    with replacing(path) as file:
        for step, text in zip(range(0, 100 * steps, 100), cycle([rows(), rows()])):
            head = f"ITEM: TIMESTEP\n{step}\nITEM: NUMBER OF ATOMS\n{count}\n"
            head += f"ITEM: BOX BOUNDS pp pp pp\n{box}ITEM: ATOMS {names}{' element' * has_text}\n"
            file.writelines([head.encode(), text])
    return path
