"""Gmsh's parsed views. A cell's line holds all steps, so the values wait in a scratch file."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from tempfile import TemporaryFile
from typing import IO, BinaryIO

import numpy as np

from ...base.arrays import FloatArray, IntArray
from ...base.errors import MeshDumpWarning, quoted
from ...mesh.cells import with_rows
from ...snapshot import Snapshot
from ..export import Export
from ..mesh_periods import mesh_periods
from ..text_rows import formatted
from .views import View, views_of

_SHAPE_LETTERS = {
    "vertex": "P",
    "line": "L",
    "triangle": "T",
    "quad": "Q",
    "tetra": "S",
    "hexahedron": "H",
}
_RANK_LETTERS = {1: "S", 3: "V", 9: "T"}
_NUMBERS_AT_ONCE = 1 << 20

Steps = list[tuple[float, int]]  # each step's time, and where its values start in the scratch file


def write(export: Export) -> None:
    for path, mesh, snapshots in mesh_periods(export):
        views = views_of(mesh, export)
        with TemporaryFile(dir=path.parent) as scratch, path.open("wb") as file:
            steps = _spool(scratch, views, snapshots, export)
            numbers = np.memmap(scratch, np.float64, "r") if scratch.tell() else np.empty(0)
            for view, its_steps in zip(views, steps):
                if its_steps:
                    _write_view(file, view, mesh, numbers, its_steps, export)


def _spool(
    scratch: IO[bytes], views: list[View], snapshots: Iterable[Snapshot], export: Export
) -> list[Steps]:
    steps: list[Steps] = [[] for _ in views]
    for snapshot in snapshots:
        for view, its_steps in zip(views, steps):
            if view.is_static and its_steps:
                continue
            values = view.values(snapshot)
            if np.isfinite(values).all(axis=1).any():
                its_steps.append((snapshot.time, scratch.tell() // values.itemsize))
                scratch.write(values.tobytes())
            elif len(values):
                cause = f"the view {quoted(view.name)} lacks the steps at which it has no value"
                export.report(MeshDumpWarning(cause, "--missing-values hold fills them."))
    scratch.flush()
    return steps


def _write_view(
    file: BinaryIO, view: View, mesh: Snapshot, numbers: FloatArray, steps: Steps, export: Export
) -> None:
    times, starts = zip(*steps)
    width = len(view.columns)
    file.write(f'View "{view.name}" {{\n'.encode())
    for shape, corners, cells in _batches(mesh, len(steps) * width):
        owners = corners if view.on_nodes else np.broadcast_to(cells[:, None], corners.shape)
        # By cell, step, corner and component, which is the order of the format.
        places = np.array(starts)[:, None, None] + (owners * width)[:, None, :, None]
        values = numbers[places + np.arange(width)].reshape(len(cells), -1)
        whole = np.isfinite(values).all(axis=1)
        if not whole.all():
            cause = f"the view {quoted(view.name)} lacks the cells that are nan or inf at some step"
            export.report(MeshDumpWarning(cause, "A .msh file keeps their other steps."))
        places_text = ",".join(["%r"] * (3 * corners.shape[1]))
        values_text = ",".join(["%r"] * values.shape[1])
        template = (
            f"{_RANK_LETTERS[width]}{_SHAPE_LETTERS[shape]}({places_text}){{{values_text}}};\n"
        )
        table = np.hstack([mesh.points[corners].reshape(len(cells), -1), values])[whole]
        file.writelines(formatted(template, list(table.T)))
    file.write(f"TIME{{{','.join(map(repr, times))}}};\n}};\n".encode())


def _batches(mesh: Snapshot, numbers_a_corner: int) -> Iterator[tuple[str, IntArray, IntArray]]:
    """Yield a shape, some cells' corners, and those cells' positions among all."""
    for block, rows in with_rows(mesh.cells):
        size = max(1, _NUMBERS_AT_ONCE // (numbers_a_corner * block.data.shape[1]))
        for start in range(0, len(block.data), size):
            corners = block.data[start : start + size]
            yield block.type, corners, rows.start + start + np.arange(len(corners))
