"""One step of a dump, as plain arrays."""

from __future__ import annotations

import operator
from collections.abc import Iterable, Mapping, Sequence
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .base.arrays import FloatArray, NumberArray, bounds_of, in_three_dimensions
from .base.errors import MeshDumpError, require
from .mesh.mesh import CellBlock, centres_of
from .mesh.tensors import Components


class Snapshot:
    """One step. Arrays that come from a dump are read-only, because steps share them.

    Args:
        timestep: The number of the step.
        points: A row of x y z for each point. Missing coordinates are 0.
        cells: Pairs of a shape, as meshio names it, and a row of point indices for each cell.
        point_data: Arrays by name, with a value or a row for each point.
        cell_data: The same for the cells. Each array runs over all shapes, in their order.
        box: xlo xhi ylo yhi zlo zhi. The default is the box around the points.
        time: The default is the timestep. A Writer stores any other.
    """

    _was_given_a_time = False
    _totals: Mapping[str, FloatArray] = MappingProxyType({})  # of a run's wall
    # For the points and the cells: what the reader knows of components, and the arrays it meant.
    _described: Sequence[tuple[Components, dict[str, NumberArray]]] = (
        (Components({}, {}), {}),
    ) * 2

    def __init__(
        self,
        timestep: int,
        points: ArrayLike,
        cells: Iterable[tuple[str, ArrayLike]] = (),
        point_data: Mapping[str, ArrayLike] | None = None,
        cell_data: Mapping[str, ArrayLike] | None = None,
        *,
        box: ArrayLike | None = None,
        time: float | None = None,
    ) -> None:
        self.timestep = operator.index(timestep)
        self.time = float(timestep if time is None else time)
        self._was_given_a_time = time is not None
        self.points = _as_points(points)
        self.cells = [CellBlock(shape, np.asarray(corners)) for shape, corners in cells]
        self.point_data = _as_arrays(point_data or {})
        self.cell_data = _as_arrays(cell_data or {})
        self.box: FloatArray = (
            bounds_of(self.points) if box is None else np.asarray(box, float).ravel()
        )

    def __repr__(self) -> str:
        cells = "".join(f", {len(block.data)} {block.type}" for block in self.cells)
        return f"<Snapshot at timestep {self.timestep}: {len(self.points)} points{cells}>"

    def point_table(self) -> dict[str, NumberArray]:
        """Columns with a number for each point, as pandas.DataFrame takes them.

        x, y and z are the position, and the components of an array u are u[1], u[2] and so on.
        """
        return _table(self.points, self.point_data)

    def cell_table(self) -> dict[str, NumberArray]:
        """The same for the cells. A cell's position is the mean of its corners."""
        centres = [centres_of(block, self.points) for block in self.cells]
        return _table(np.concatenate([np.empty((0, 3)), *centres]), self.cell_data)

    def to_vtk(self) -> Any:
        """A vtkUnstructuredGrid with its own copy of the data."""
        require("vtkmodules", "vtk")
        from .vtkio.grid import independent_grid

        return independent_grid(self)

    def to_meshio(self) -> Any:
        """A meshio.Mesh with its own copy of the data."""
        from .formats.meshio.meshes import to_meshio

        return to_meshio(self)

    @staticmethod
    def from_meshio(
        mesh: Any, timestep: int | None = None, *, skip_other_cells: bool = False
    ) -> Snapshot:
        """A Snapshot of a meshio.Mesh.

        Args:
            mesh: Its sets become arrays of 0 and 1. Its prisms may be wound either way.
            timestep: The default is the one in `mesh.info`, or else 0.
            skip_other_cells: Whether to keep only linear triangles, quads, tets and hexahedra.
        """
        from .formats.meshio.meshes import from_meshio

        return from_meshio(mesh, timestep, skip_other_cells)


def own_time(snapshot: Snapshot) -> float | None:
    """None if the time only stands for the timestep."""
    has_time = snapshot._was_given_a_time or snapshot.time != snapshot.timestep
    return snapshot.time if has_time else None


def at_time(step: Snapshot, time: float | None) -> Snapshot:
    arrays = step.point_data, step.cell_data
    moved = Snapshot(step.timestep, step.points, step.cells, *arrays, box=step.box, time=time)
    moved._described = step._described
    return moved


def describe_components(snapshot: Snapshot, components: Sequence[Components]) -> None:
    """Attach what is known about the components of the point arrays and of the cell arrays."""
    snapshot._described = [
        (known, dict(arrays) if any(known) else {})
        for known, arrays in zip(components, (snapshot.point_data, snapshot.cell_data))
    ]


def get_components(snapshot: Snapshot) -> tuple[Components, Components]:
    """Return that knowledge, except for arrays that a user has replaced and may have reordered."""
    of_points, of_cells = (
        known.restrict_to({name for name, array in meant.items() if arrays.get(name) is array})
        for (known, meant), arrays in zip(
            snapshot._described, (snapshot.point_data, snapshot.cell_data)
        )
    )
    return of_points, of_cells


def _table(positions: FloatArray, arrays: Mapping[str, NumberArray]) -> dict[str, NumberArray]:
    """A name that is taken gets an underscore."""
    table: dict[str, NumberArray] = dict(zip("xyz", positions.T.copy()))
    for name, array in arrays.items():
        columns = array.reshape(len(array), int(np.prod(array.shape[1:]))).T.copy()
        for number, column in enumerate(columns, 1):
            key = f"{name}[{number}]" if len(columns) > 1 else name
            while key in table or (key != name and key in arrays):
                key += "_"
            table[key] = column
    return table


def _as_arrays(arrays: Mapping[str, ArrayLike]) -> dict[str, NumberArray]:
    return {name: np.asarray(array) for name, array in arrays.items()}


def _as_points(points: ArrayLike) -> FloatArray:
    array = np.asarray(points, np.float64)
    if not array.size:
        return array.reshape(0, 3)
    if array.ndim != 2 or array.shape[1] > 3:
        raise MeshDumpError(f"points have the shape {array.shape}", "Give one row x y z a point.")
    return in_three_dimensions(array)


class Roles(NamedTuple):
    """Which arrays VTK takes as its Scalars, Vectors and so on, as in {"Scalars": "spin"}."""

    points: dict[str, str]
    cells: dict[str, str]


class Frame(NamedTuple):
    """A step as ParaView gets it, from the reader or from a PVD."""

    snapshot: Snapshot
    roles: Roles
    findings: Sequence[str] = ()  # sentences on the mesh
    is_doubtful: bool = False  # whether other geometry from the user might be better


def field_data(snapshot: Snapshot) -> dict[str, NumberArray]:
    timestep = np.array([snapshot.timestep], np.int64)
    return {"timestep": timestep, "box_bounds": snapshot.box, **snapshot._totals}
