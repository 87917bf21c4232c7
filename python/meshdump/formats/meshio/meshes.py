"""Snapshots to and from meshio's Mesh."""

from __future__ import annotations

from collections.abc import Container
from itertools import zip_longest
from typing import Any

import numpy as np

from ...base.arrays import NumberArray
from ...base.errors import MeshDumpError, quoted
from ...base.shapes import PIZZA_SHAPES, SHAPES, unsupported_shape
from ...mesh.mesh import CellBlock
from ...mesh.prisms import reverse_prisms, wind_prisms_as_in_dumps
from ...snapshot import Snapshot
from .calls import import_meshio


def to_meshio(snapshot: Snapshot) -> Any:
    """The timestep, time and box go in `info`, since several writers misread field data."""
    meshio = import_meshio()
    ends = np.cumsum([len(block.data) for block in snapshot.cells], dtype=int)
    cell_data = {
        name: [part.copy() for part in np.split(array, ends)[:-1]]
        for name, array in snapshot.cell_data.items()
    }
    return meshio.Mesh(
        snapshot.points.copy(),
        [(block.type, block.data.copy()) for block in reverse_prisms(snapshot.cells)],
        point_data={name: array.copy() for name, array in snapshot.point_data.items()},
        cell_data=cell_data if snapshot.cells else {},
        info={"timestep": snapshot.timestep, "time": snapshot.time, "box": snapshot.box.copy()},
    )


def from_meshio(mesh: Any, timestep: int | None, skip_other_cells: bool) -> Snapshot:
    shapes = {block.type: block.dim for block in mesh.cells if len(block.data)}
    allowed = PIZZA_SHAPES if skip_other_cells else tuple(SHAPES)
    others = sorted(set(shapes) - set(allowed), key=lambda shape: (-shapes[shape], shape))
    if others and not skip_other_cells:
        raise unsupported_shape(*others)
    if others and len(others) == len(shapes):
        cause = f"no cell is left: the mesh has only {' and '.join(map(quoted, others))} cells"
        raise MeshDumpError(cause, "Skipping keeps only linear triangles, quads, tets and hexes.")
    kept = [number for number, block in enumerate(mesh.cells) if block.type in allowed]
    point_data = dict(mesh.point_data)
    for name, members in mesh.point_sets.items():
        point_data[_free_name(name, point_data)] = _marks(len(mesh.points), members)
    by_block = dict(mesh.cell_data)
    for name, members in mesh.cell_sets.items():
        if name != "gmsh:bounding_entities":  # which holds no cells
            blocks = zip_longest(mesh.cells, members[: len(mesh.cells)])
            by_block[_free_name(name, by_block)] = [_marks(len(b.data), rows) for b, rows in blocks]
    cell_data: dict[str, NumberArray] = {
        name: np.concatenate([blocks[number] for number in kept])
        for name, blocks in by_block.items()
        if kept
    }
    info = mesh.info if isinstance(mesh.info, dict) else {}
    has_time = timestep is None and info.get("time") != info.get("timestep")
    cells = [CellBlock(mesh.cells[number].type, mesh.cells[number].data) for number in kept]
    snapshot = Snapshot(
        info.get("timestep", 0) if timestep is None else timestep,
        mesh.points,
        reverse_prisms(cells),
        point_data,
        cell_data,
        box=info.get("box"),
        time=info.get("time") if has_time else None,
    )
    # VTK and XDMF files come in both windings and do not say which, so meshio cannot know.
    snapshot.cells = wind_prisms_as_in_dumps(snapshot.cells, snapshot.points)
    return snapshot


def _marks(count: int, members: NumberArray) -> NumberArray:
    """A set as an array: 1 for its members and 0 for the rest."""
    marks = np.zeros(count, np.int64)
    marks[np.asarray([] if members is None else members, np.int64)] = 1
    return marks


def _free_name(name: str, taken: Container[str]) -> str:
    return _free_name(f"{name} (set)", taken) if name in taken else name
