"""One step of a dump, as plain arrays."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from .arrays import Array, joined
from .errors import require
from .shapes import SHAPES

NODE_ARRAYS = ("node_id", "node_type")
ELEMENT_ARRAYS = ("element_id", "element_type")


class CellBlock(NamedTuple):
    """Cells of one shape, named as in meshio; `data` holds indices into the points."""

    type: str
    data: Array


@dataclass(frozen=True, eq=False)
class Snapshot:
    """Arrays that come from a dump are read-only, because steps share them."""

    timestep: int
    time: float
    box: Array  # xlo xhi ylo yhi zlo zhi
    points: Array
    cells: list[CellBlock]
    point_data: dict[str, Array] = field(default_factory=dict)
    cell_data: dict[str, Array] = field(default_factory=dict)

    def __repr__(self) -> str:
        cells = "".join(f", {len(block.data)} {block.type}" for block in self.cells)
        return f"<Snapshot at timestep {self.timestep}: {len(self.points)} points{cells}>"

    def to_vtk(self) -> Any:
        """A vtkUnstructuredGrid with its own copy of the data."""
        require("vtkmodules", "vtk")
        from .vtkio.grid import independent_grid

        return independent_grid(self)

    def to_meshio(self) -> Any:
        """A meshio.Mesh with its own copy of the data."""
        from .export.meshio_mesh import to_meshio

        return to_meshio(self)

    @staticmethod
    def from_meshio(
        mesh: Any, timestep: int | None = None, *, skip_other_cells: bool = False
    ) -> Snapshot:
        """The way back. Shapes that dumps lack are refused, unless they are to be skipped."""
        from .export.meshio_mesh import from_meshio

        return from_meshio(mesh, timestep, skip_other_cells)


def field_data(snapshot: Snapshot) -> dict[str, Array]:
    return {"timestep": np.array([snapshot.timestep], np.int64), "box_bounds": snapshot.box}


def flat_cells(blocks: Sequence[CellBlock]) -> tuple[Array, Array, Array]:
    """VTK's cell types, offsets (from 0) and connectivity. One block's corners are not copied."""
    counts = [len(block.data) for block in blocks]
    shapes = [SHAPES[block.type] for block in blocks]
    types = np.repeat(np.array([shape.vtk_type for shape in shapes], np.uint8), counts)
    offsets = np.zeros(len(types) + 1, np.int64)
    start = 0
    for shape, count in zip(shapes, counts):
        offsets[start + 1 : start + 1 + count] = shape.corners
        start += count
    np.cumsum(offsets, out=offsets)
    return types, offsets, joined([block.data.reshape(-1) for block in blocks])
