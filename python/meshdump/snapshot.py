"""One step of a dump, as plain arrays."""

from __future__ import annotations

import operator
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from .base.arrays import Array, bounds_of
from .base.errors import MeshDumpError, require
from .mesh.cells import CellBlock


class Snapshot:
    """Arrays that come from a dump are read-only, because steps share them.

    `cells` are pairs of a shape and its corners, and each cell array runs over all of them.
    The box is xlo xhi ylo yhi zlo zhi; without one, it is that of the points.
    """

    def __init__(
        self,
        timestep: int,
        points: Array,
        cells: Iterable[tuple[str, Array]] = (),
        point_data: Mapping[str, Array] | None = None,
        cell_data: Mapping[str, Array] | None = None,
        *,
        box: Array = None,
        time: float | None = None,
    ) -> None:
        self.timestep = operator.index(timestep)
        self.time = float(timestep if time is None else time)
        self.points: Array = _in_three_dimensions(points)
        self.cells = [CellBlock(shape, np.asarray(corners)) for shape, corners in cells]
        self.point_data = {name: np.asarray(array) for name, array in (point_data or {}).items()}
        self.cell_data = {name: np.asarray(array) for name, array in (cell_data or {}).items()}
        self.box: Array = bounds_of(self.points) if box is None else np.asarray(box, float).ravel()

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
        from .formats.meshio.mesh import to_meshio

        return to_meshio(self)

    @staticmethod
    def from_meshio(
        mesh: Any, timestep: int | None = None, *, skip_other_cells: bool = False
    ) -> Snapshot:
        """The way back. Shapes that dumps lack are refused, unless they are to be skipped."""
        from .formats.meshio.mesh import from_meshio

        return from_meshio(mesh, timestep, skip_other_cells)


def _in_three_dimensions(points: Array) -> Array:
    array = np.asarray(points, np.float64)
    if not array.size:
        return array.reshape(0, 3)
    if array.ndim != 2 or array.shape[1] > 3:
        raise MeshDumpError(f"points have the shape {array.shape}", "Give one row x y z a point.")
    return array if array.shape[1] == 3 else np.pad(array, [(0, 0), (0, 3 - array.shape[1])])


class Roles(NamedTuple):
    """Array names by VTK's words for what they stand for: Scalars, Vectors and GlobalIds."""

    points: dict[str, str]
    cells: dict[str, str]


class Frame(NamedTuple):
    """A step as ParaView gets it, from the reader or from a PVD."""

    snapshot: Snapshot
    roles: Roles


def field_data(snapshot: Snapshot) -> dict[str, Array]:
    return {"timestep": np.array([snapshot.timestep], np.int64), "box_bounds": snapshot.box}
