"""Define Snapshot, which is one step of a dump as plain arrays, and helpers for its metadata."""

from __future__ import annotations

import operator
from collections.abc import Collection, Iterable, Mapping, Sequence
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .base.arrays import FloatArray, NumberArray, compute_bounds, pad_to_3d
from .base.errors import MeshDumpError, import_optional
from .mesh.mesh import CellBlock, compute_centres
from .mesh.tensors import Components


class _DescribedArrays(NamedTuple):
    """The component names and tensor layouts of some arrays, with those array objects by name.

    The objects are kept to detect that a user has since put another array under the same name.
    """

    components: Components
    arrays: dict[str, NumberArray]

    def restrict_to_unchanged(self, current: Mapping[str, NumberArray]) -> Components:
        """Return what is known about the arrays that are still the same objects in `current`."""
        unchanged = {name for name, array in self.arrays.items() if current.get(name) is array}
        return self.components.restrict_to(unchanged)


_NOTHING_DESCRIBED = _DescribedArrays(Components({}, {}), {})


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

    Attributes:
        box_origin: The corner of the true cell of an atom dump, and None for other dumps.
        box_vectors: The three edges that start at that corner, one in each row, or None.
        written_timestep: With File Order, the timestep that the file gives, and otherwise None.
    """

    box_origin: FloatArray | None = None
    box_vectors: FloatArray | None = None
    written_timestep: int | None = None
    _was_given_a_time = False
    _totals: Mapping[str, FloatArray] = MappingProxyType({})  # sums over a wall, such as the force
    # A pair: the description of the point data, and the description of the cell data.
    _described: Sequence[_DescribedArrays] = (_NOTHING_DESCRIBED, _NOTHING_DESCRIBED)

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
        self.points = _convert_points(points)
        self.cells = [CellBlock(shape, np.asarray(corners)) for shape, corners in cells]
        self.point_data = _convert_arrays(point_data or {})
        self.cell_data = _convert_arrays(cell_data or {})
        self.box: FloatArray = (
            compute_bounds(self.points) if box is None else np.asarray(box, float).ravel()
        )

    def __repr__(self) -> str:
        cells = "".join(f", {len(block.data)} {block.type}" for block in self.cells)
        return f"<Snapshot at timestep {self.timestep}: {len(self.points)} points{cells}>"

    def point_table(self) -> dict[str, NumberArray]:
        """Return columns with a number for each point, as pandas.DataFrame takes them.

        x, y and z are the position, and the components of an array u are u[1], u[2] and so on.
        """
        return _make_table(self.points, self.point_data)

    def cell_table(self) -> dict[str, NumberArray]:
        """Return columns with a number for each cell, named as in `point_table`.

        A cell's position is the mean of its corners.
        """
        centres = [compute_centres(block, self.points) for block in self.cells]
        return _make_table(np.concatenate([np.empty((0, 3)), *centres]), self.cell_data)

    def to_vtk(self) -> Any:
        """Return a vtkUnstructuredGrid with its own copy of the data."""
        import_optional("vtkmodules", "vtk")
        from .vtkio.grid import make_independent_grid

        return make_independent_grid(self)

    def to_meshio(self) -> Any:
        """Return a meshio.Mesh with its own copy of the data."""
        from .formats.meshio.meshes import to_meshio

        return to_meshio(self)

    @staticmethod
    def from_meshio(
        mesh: Any, timestep: int | None = None, *, skip_other_cells: bool = False
    ) -> Snapshot:
        """Make a Snapshot from a meshio.Mesh.

        Args:
            mesh: Its sets become arrays of 0 and 1. Its prisms may be wound either way.
            timestep: The default is the one in `mesh.info`, or else 0.
            skip_other_cells: Whether to keep only linear triangles, quads, tets and hexahedra.
        """
        from .formats.meshio.meshes import from_meshio

        return from_meshio(mesh, timestep, skip_other_cells)


def get_explicit_time(snapshot: Snapshot) -> float | None:
    """Return the snapshot's time, or None if it has none and `time` only repeats the timestep."""
    has_time = snapshot._was_given_a_time or snapshot.time != snapshot.timestep
    return snapshot.time if has_time else None


def copy_with_time(step: Snapshot, time: float | None) -> Snapshot:
    """Return a copy of `step` that shares its arrays, has the given time and has no wall totals.

    If `time` is None, the copy has no time of its own, and its `time` repeats the timestep.
    """
    copy = Snapshot(
        step.timestep,
        step.points,
        step.cells,
        step.point_data,
        step.cell_data,
        box=step.box,
        time=time,
    )
    copy.box_origin, copy.box_vectors = step.box_origin, step.box_vectors
    copy.written_timestep = step.written_timestep
    copy._described = step._described
    return copy


def describe_components(snapshot: Snapshot, components: Sequence[Components]) -> None:
    """Store component names and tensor layouts in the snapshot, for `get_components`.

    `components` is a pair: one item for the point arrays, and one for the cell arrays.
    """
    described = []
    for known, arrays in zip(components, (snapshot.point_data, snapshot.cell_data)):
        is_anything_known = bool(known.tensors or known.names)
        described.append(_DescribedArrays(known, dict(arrays) if is_anything_known else {}))
    snapshot._described = described


def get_components(snapshot: Snapshot) -> tuple[Components, Components]:
    """Return what is known about the components of the point arrays and of the cell arrays.

    Arrays that a user has replaced are left out, since their components may be in another order.
    """
    of_points, of_cells = snapshot._described
    return (
        of_points.restrict_to_unchanged(snapshot.point_data),
        of_cells.restrict_to_unchanged(snapshot.cell_data),
    )


def _make_table(positions: FloatArray, arrays: Mapping[str, NumberArray]) -> dict[str, NumberArray]:
    """Return copies of the positions and arrays as columns named x, y, z, NAME or NAME[1].

    Underscores are appended to a column's name until no other column or array has that name.
    """
    table: dict[str, NumberArray] = dict(zip("xyz", positions.T.copy()))
    for name, array in arrays.items():
        component_count = int(np.prod(array.shape[1:]))
        columns = array.reshape(len(array), component_count).T.copy()
        for number, column in enumerate(columns, 1):
            key = f"{name}[{number}]" if len(columns) > 1 else name
            while key in table or (key != name and key in arrays):
                key += "_"
            table[key] = column
    return table


def _convert_arrays(arrays: Mapping[str, ArrayLike]) -> dict[str, NumberArray]:
    return {name: np.asarray(array) for name, array in arrays.items()}


def _convert_points(points: ArrayLike) -> FloatArray:
    """Return the points as an (n, 3) array of float64, with zeros for missing coordinates."""
    array = np.asarray(points, np.float64)
    if not array.size:
        return array.reshape(0, 3)
    if array.ndim != 2 or array.shape[1] > 3:
        raise MeshDumpError(f"points have the shape {array.shape}", "Give one row x y z a point.")
    return pad_to_3d(array)


class Roles(NamedTuple):
    """Which arrays VTK takes as its Scalars, Vectors and so on, as in {"Scalars": "spin"}."""

    points: dict[str, str]
    cells: dict[str, str]


class Frame(NamedTuple):
    """A step as ParaView gets it, from the reader or from a PVD."""

    snapshot: Snapshot
    roles: Roles
    findings: Sequence[str] = ()  # sentences on the mesh, for the summary
    is_doubtful: bool = False  # whether other geometry from the user might be better
    mesh_arrays: Collection[str] = ()  # the names of the arrays that change only with the mesh


def make_field_data(snapshot: Snapshot) -> dict[str, NumberArray]:
    """Return the arrays that describe the whole step, which VTK calls field data."""
    timestep = np.array([snapshot.timestep], np.int64)
    arrays: dict[str, NumberArray] = {"timestep": timestep, "box_bounds": snapshot.box}
    if snapshot.box_origin is not None:
        arrays["box_origin"] = np.asarray(snapshot.box_origin, np.float64)
    if snapshot.box_vectors is not None:
        arrays["box_vectors"] = np.asarray(snapshot.box_vectors, np.float64)
    if snapshot.written_timestep is not None:
        arrays["written_timestep"] = np.array([snapshot.written_timestep], np.int64)
    return {**arrays, **snapshot._totals}
