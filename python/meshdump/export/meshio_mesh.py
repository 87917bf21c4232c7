"""Snapshots to and from meshio's Mesh, and mesh dumps as a meshio format."""

from __future__ import annotations

import os
from typing import Any

import numpy as np

from ..arrays import Array
from ..dump import open as open_dump
from ..errors import require
from ..shapes import ELEMENT_SHAPES, VERTEX
from ..snapshot import Snapshot
from .dump_tables import unsupported_shape
from .mdump import COMPRESSIONS, Writer

_EXTENSIONS = [
    name + suffix for name in (".mdump", ".balance", ".grain") for suffix in ("", *COMPRESSIONS)
]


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


def register_meshio() -> None:
    """Let meshio.read and meshio.write take dumps. meshio holds one step, so it reads the first."""
    meshio = require("meshio", "meshio")
    if "mdump" not in meshio.extension_to_filetypes.get(".mdump", ()):
        meshio.register_format("mdump", _EXTENSIONS, _read, {"mdump": _write})


def _read(path: str | os.PathLike[str]) -> Any:
    return open_dump(path)[0].to_meshio()


def _write(path: str | os.PathLike[str], mesh: Any, timestep: int | None = None) -> None:
    with Writer(path) as writer:
        writer.write(Snapshot.from_meshio(mesh, timestep))
