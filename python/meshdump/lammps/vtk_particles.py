"""Show the particles of `dump custom/vtk`, which writes the box to a second series of files."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from itertools import product
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from ..base.arrays import FloatArray, IntArray, compute_bounds, freeze
from ..base.cache import Slot
from ..base.errors import Fallback, MeshDumpError, MeshDumpWarning, Report
from ..base.shapes import VERTEX
from ..dialect.interface import Counts, LogFacts, Step, StepRequest
from ..itemfile.catalog import Catalog
from ..itemfile.entry import Entry
from ..itemfile.spans import TableSource
from ..mesh.global_ids import GlobalIds, wrap_ids
from ..mesh.mesh import ELEMENT_ARRAYS, NODE_ARRAYS, CellBlock, Mesh, PeriodicCell
from ..mesh.tensors import LAMMPS, TensorConvention
from .vtk_files import FileContent, read_cell, read_particles
from .vtk_series import FILES, StepFiles, VtkSeries


class _Particles(NamedTuple):
    """All particles of a step, sorted by id."""

    ids: IntArray
    types: IntArray
    points: FloatArray
    columns: list[FloatArray]
    are_ids_distinct: bool


class ParticleSeries(VtkSeries):
    """The particles in a series of VTK files, shown like those of an atom dump.

    `boxes` has the path of the box's file for each timestep that has such a file. The other
    arguments are those of VtkSeries.
    """

    name = "VTK particle"
    panel_word = "atoms"
    minor_arrays = ("i", "ix", "iy", "iz", "proc", "procp1")
    has_atoms = True
    read_file = read_particles
    fixed_arrays = ("id", "type")

    def __init__(
        self,
        catalog: Catalog,
        files: Mapping[int, StepFiles],
        clock: LogFacts,
        report: Report,
        boxes: Mapping[int, str] = MappingProxyType({}),
    ) -> None:
        super().__init__(catalog, files, clock, report)
        self._boxes = {
            step: self.make_entries(step, boxes[step]) for step in self.timesteps if step in boxes
        }
        # The timeline lists all files that a step is made from, so it gets the boxes too.
        for step, entries in self._boxes.items():
            self.timeline.entries[FILES][step] += entries
        self._particles: Slot[_Particles] = self.cache.add_slot()

    @property
    def has_boxes(self) -> bool:
        return bool(self._boxes)

    def choose_tensor_convention(self, log_facts: LogFacts) -> TensorConvention | None:
        return LAMMPS

    def list_mesh_entries(self, timestep: int) -> list[Entry]:
        return [*super().list_mesh_entries(timestep), *self._boxes.get(timestep, ())]

    def count_nodes_and_cells(self, timestep: int, source: TableSource) -> Counts:
        count = len(self._get_particles(timestep, unwrap=False).ids)
        return Counts(count, {VERTEX.name: count})

    def find_box(self, timestep: int) -> FloatArray:
        """Return the six bounds of the box's eight corners, or NaN if the box is unknown."""
        cell = self.find_cell(timestep)
        if cell is None:
            return np.full(6, np.nan)
        origin, edges = cell[0], cell[1:]
        unit_cube_corners = np.array(list(product((0, 1), repeat=3)))
        return compute_bounds(origin + unit_cube_corners @ edges)

    def find_cell(self, timestep: int) -> FloatArray | None:
        """Return the box's origin and its three edges as four rows, or None if they are unknown."""
        if timestep not in self._boxes:
            return None
        try:
            return read_cell(self._boxes[timestep][0].file.path)
        except MeshDumpError as error:
            self.report(MeshDumpWarning(f"the box is unknown: {error.cause}", "", error.path))
            return None

    def read(self, request: StepRequest) -> Step:
        """Read all particles, apply the filter, and return an equal share of those that remain."""
        # Particles share no points, so a piece needs no ghosts.
        timestep, piece = request.timestep, request.piece._replace(ghost_levels=0)
        ids, types, points, columns, are_distinct = self._get_particles(
            timestep, request.options.unwrap
        )
        table = self.get_value_entries("node")[timestep]
        box = self.find_box(timestep)
        if np.isnan(box).any():
            box = compute_bounds(points)
        if request.chooses_cells or piece.of > 1:
            rows = np.arange(len(ids))
            if request.chooses_cells:
                fixed = {**dict(zip(ELEMENT_ARRAYS, (ids, types))), **dict(zip("xyz", points.T))}
                rows = rows[request.chooses_cells(fixed, {table: columns})]
            cuts = piece.compute_cuts(len(rows))
            rows = rows[cuts[piece.number] : cuts[piece.number + 1]]
            ids, types, points = freeze(ids[rows]), freeze(types[rows]), freeze(points[rows])
            columns = [column[rows] for column in columns]
        corners = freeze(np.arange(len(ids), dtype=np.int64).reshape(-1, 1))
        global_ids, is_ghost = GlobalIds(wrap_ids(ids), are_distinct), np.zeros(len(ids), bool)
        mesh = Mesh(
            points=points,
            box=freeze(box),
            cells=[CellBlock(VERTEX.name, corners)] if len(ids) else [],
            point_data=dict(zip(NODE_ARRAYS, (ids, types))),
            cell_data=dict(zip(ELEMENT_ARRAYS, (ids, types))),
            global_node_ids=global_ids,
            global_cell_ids=global_ids,
            ghosts=request.piece.make_ghost_flags(is_ghost, is_ghost),
            periodic_cell=self._find_periodic_cell(timestep, box),
        )
        findings = ["Some atoms share an id, so a plot over time follows no atom."]
        return Step(mesh, {table: columns}, [] if are_distinct else findings)

    def _find_periodic_cell(self, timestep: int, bounds: FloatArray) -> PeriodicCell:
        """Return the true box, or else the bounds. The files do not say which sides repeat."""
        cell, of_bounds = self.find_cell(timestep), PeriodicCell.from_bounds(bounds)
        if cell is None:
            return of_bounds
        origin, edges = cell[0], cell[1:]
        return of_bounds._replace(origin=freeze(origin), edges=freeze(edges))

    def _get_particles(self, timestep: int, unwrap: bool) -> _Particles:
        read = partial(self._read_particles, timestep, unwrap)
        return self._particles.get((timestep, unwrap), read)

    def _read_particles(self, timestep: int, unwrap: bool) -> _Particles:
        """Join the files of a step. Without ids, the particles are numbered in their order."""
        contents = self.read_files(timestep)
        counts = [len(content.points) for content in contents]
        ids, types = (_join_integers(contents, name) for name in self.fixed_arrays)
        ids = np.arange(sum(counts), dtype=np.int64) + 1 if ids is None else ids
        types = np.ones(len(ids), np.int64) if types is None else types
        points = np.concatenate(
            [self._unwrap(timestep, each) if unwrap else each.points for each in contents]
        )
        order = np.argsort(ids, kind="stable")
        columns = self.join_columns("node", [each.point_arrays for each in contents], counts)
        return _Particles(
            freeze(ids[order]),
            freeze(types[order]),
            freeze(points[order]),
            [freeze(column[order]) for column in columns],
            are_ids_distinct=len(np.unique(wrap_ids(ids))) == len(ids),
        )

    def _unwrap(self, timestep: int, content: FileContent) -> FloatArray:
        """Return a file's unwrapped positions, from xu yu zu or else from the image flags.

        The writer may join ix iy iz into one vector named i. If neither way is possible, warn and
        return the positions as they are.
        """
        arrays = content.point_arrays
        if not len(content.points):
            return content.points
        if {"xu", "yu", "zu"} <= arrays.keys():
            return np.hstack([arrays["xu"], arrays["yu"], arrays["zu"]]).astype(np.float64)
        flags = [arrays[name] for name in ("i", "ix", "iy", "iz") if name in arrays]
        cell = self.find_cell(timestep)
        has_flags_of_all_axes = sum(array.shape[1] for array in flags) == 3
        if cell is not None and has_flags_of_all_axes:
            edges = cell[1:]
            return content.points + np.hstack(flags).astype(np.float64) @ edges
        cause = (
            "the particles are not unwrapped, since they lack xu yu zu, and image flags or a box"
        )
        path = self.list_mesh_entries(timestep)[0].file.path
        self.report(Fallback(cause, "Dump xu yu zu, or ix iy iz.", path))
        return content.points


def _join_integers(contents: list[FileContent], name: str) -> IntArray | None:
    """Join a scalar point array over all files. Return None if a file with particles lacks it."""
    arrays = [content.point_arrays.get(name) for content in contents if len(content.points)]
    columns = [array[:, 0].astype(np.int64) for array in arrays if array is not None]
    return np.concatenate(columns) if columns and len(columns) == len(arrays) else None
