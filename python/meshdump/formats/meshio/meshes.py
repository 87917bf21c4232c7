"""Convert Snapshots to and from meshio's Mesh."""

from __future__ import annotations

from collections.abc import Container
from itertools import zip_longest
from typing import Any

import numpy as np

from ...base.arrays import NumberArray
from ...base.errors import MeshDumpError, quote_input
from ...base.shapes import PIZZA_SHAPES, SHAPES, make_unsupported_shape_error
from ...mesh.mesh import CellBlock
from ...mesh.prisms import reverse_prisms, wind_prisms_as_in_dumps
from ...snapshot import Snapshot
from .calls import import_meshio


def to_meshio(snapshot: Snapshot) -> Any:
    """Return a meshio Mesh with copies of the snapshot's arrays.

    The timestep, time and box go in `info`, since several writers misread field data.
    """
    meshio = import_meshio()
    # meshio wants each cell array split by block. Splitting at the last end leaves an empty piece.
    block_ends = np.cumsum([len(block.data) for block in snapshot.cells], dtype=int)
    cell_data = {
        name: [piece.copy() for piece in np.split(array, block_ends)[:-1]]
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
    """Return a Snapshot of a meshio Mesh. Point and cell sets become arrays of 0 and 1.

    If `timestep` is None, the timestep and time come from `mesh.info`, where `to_meshio` puts them.
    """
    block_indices = _select_blocks(mesh, skip_other_cells)
    point_data = dict(mesh.point_data)
    for name, members in mesh.point_sets.items():
        point_data[_make_unique_name(name, point_data)] = _make_indicator(len(mesh.points), members)
    cell_data = _join_cell_data(mesh, block_indices)
    info = mesh.info if isinstance(mesh.info, dict) else {}
    # A time that only repeats the timestep is the default, and not a time of the step's own.
    has_time = timestep is None and info.get("time") != info.get("timestep")
    cells = [
        CellBlock(mesh.cells[number].type, mesh.cells[number].data) for number in block_indices
    ]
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


def _select_blocks(mesh: Any, skip_other_cells: bool) -> list[int]:
    """Return the indices of the cell blocks to keep.

    With `skip_other_cells`, these are the blocks of Pizza.py's shapes, and it is an error if that
    drops all cells. Without it, a shape that dumps do not have is an error.
    """
    dimensions = {block.type: block.dim for block in mesh.cells if len(block.data)}
    allowed = PIZZA_SHAPES if skip_other_cells else tuple(SHAPES)
    # The shapes that cannot be kept, with those of the highest dimension first for the message.
    others = sorted(set(dimensions) - set(allowed), key=lambda shape: (-dimensions[shape], shape))
    if others and not skip_other_cells:
        raise make_unsupported_shape_error(*others)
    if others and len(others) == len(dimensions):
        cause = f"no cell is left: the mesh has only {' and '.join(map(quote_input, others))} cells"
        raise MeshDumpError(cause, "Skipping keeps only linear triangles, quads, tets and hexes.")
    return [number for number, block in enumerate(mesh.cells) if block.type in allowed]


def _join_cell_data(mesh: Any, block_indices: list[int]) -> dict[str, NumberArray]:
    """Return each cell array and cell set as one array over the blocks with these indices."""
    by_block = dict(mesh.cell_data)
    for name, members in mesh.cell_sets.items():
        if name != "gmsh:bounding_entities":  # which holds no cells
            # A set has an array of cell indices for each block. Missing arrays become None.
            blocks = zip_longest(mesh.cells, members[: len(mesh.cells)])
            indicators = [_make_indicator(len(block.data), rows) for block, rows in blocks]
            by_block[_make_unique_name(name, by_block)] = indicators
    if not block_indices:
        return {}
    return {
        name: np.concatenate([arrays[number] for number in block_indices])
        for name, arrays in by_block.items()
    }


def _make_indicator(count: int, members: NumberArray | None) -> NumberArray:
    """Return `count` numbers: 1 at the indices in `members`, and 0 elsewhere. None is no index."""
    indicator = np.zeros(count, np.int64)
    indicator[np.asarray([] if members is None else members, np.int64)] = 1
    return indicator


def _make_unique_name(name: str, taken: Container[str]) -> str:
    while name in taken:
        name += " (set)"
    return name
