"""Snapshots to and from meshio's Mesh."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...base.arrays import Array
from ...base.errors import require
from ...base.shapes import ELEMENT_SHAPES, VERTEX, unsupported_shape
from ...snapshot import Snapshot


def to_meshio(snapshot: Snapshot) -> Any:
    """The timestep, time and box go in `info`, since several writers misread field data."""
    meshio = require("meshio", "meshio")
    ends = np.cumsum([len(block.data) for block in snapshot.cells], dtype=int)
    cell_data = {
        name: [part.copy() for part in np.split(array, ends)[:-1]]
        for name, array in snapshot.cell_data.items()
    }
    return meshio.Mesh(
        snapshot.points.copy(),
        [(block.type, block.data.copy()) for block in snapshot.cells],
        point_data={name: array.copy() for name, array in snapshot.point_data.items()},
        cell_data=cell_data if snapshot.cells else {},
        info={"timestep": snapshot.timestep, "time": snapshot.time, "box": snapshot.box.copy()},
    )


def from_meshio(mesh: Any, timestep: int | None, skip_other_cells: bool) -> Snapshot:
    only_vertices = {block.type for block in mesh.cells} == {VERTEX.name}
    kept = []
    for number, block in enumerate(mesh.cells):
        if block.type in ELEMENT_SHAPES or (only_vertices and not skip_other_cells):
            kept.append(number)
        elif not skip_other_cells:
            raise unsupported_shape(block.type)
    cell_data: dict[str, Array] = {
        name: np.concatenate([blocks[number] for number in kept])
        for name, blocks in mesh.cell_data.items()
        if kept
    }
    info = mesh.info if isinstance(mesh.info, dict) else {}
    return Snapshot(
        info.get("timestep", 0) if timestep is None else timestep,
        mesh.points,
        [(mesh.cells[number].type, mesh.cells[number].data) for number in kept],
        mesh.point_data,
        cell_data,
        box=info.get("box"),
        time=info.get("time") if timestep is None else None,
    )
