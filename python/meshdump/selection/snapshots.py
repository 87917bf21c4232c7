"""Apply the options to a dialect's mesh and values, which gives a Snapshot."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial

import numpy as np

from ..base.arrays import BoolArray, NumberArray, frozen
from ..base.errors import MeshDumpError, MeshDumpWarning
from ..dialects.files import IndexedFiles
from ..dialects.interface import StepRequest, Values
from ..index.entry import Entry, Parts, by_layout
from ..index.layout import UNKNOWN
from ..mesh.cells import CellBlock
from ..mesh.global_ids import GlobalIds
from ..mesh.mesh import ELEMENT_ARRAYS, GHOST_ARRAY, NODE_ARRAYS, Mesh
from ..mesh.piece import WHOLE, Piece
from ..snapshot import Frame, Roles, Snapshot
from .columns import Columns
from .filters import ElementFilter, chosen_cells
from .options import Options
from .roles import choose_roles
from .steps import StepSelection
from .value_arrays import ValueArrays


class SnapshotReader:
    """Indexed files as one set of options shows them. Making one parses nothing."""

    def __init__(self, files: IndexedFiles, options: Options) -> None:
        self.files = files
        files.find_log(options.geometry_files)
        self.dialect = files.dialect
        self.options = options
        self.steps = StepSelection(self.dialect.timesteps, options)
        self.advice = self.dialect.advice(options.of_mesh)
        hold = options.missing_values == "hold"
        entries = self.dialect.value_entries
        cell_arrays = (*ELEMENT_ARRAYS, *self.dialect.more_cell_arrays)
        nodes = Columns("node", entries("node"), options.node_names, NODE_ARRAYS)
        self.node_arrays = ValueArrays(nodes, options.point_arrays, hold)
        namer = self.dialect.arrays_from_log if options.names_from_log else None
        elements = Columns("element", entries("element"), options.element_names, cell_arrays, namer)
        self.element_arrays = ValueArrays(elements, options.cell_arrays, hold)
        self._filter = None
        if options.element_filter.strip():
            known = [*elements.components, *self.dialect.more_cell_arrays]
            self._filter = ElementFilter(options.element_filter, known, elements.labels_from_log)
            self.element_arrays.filtered_on = [
                a for a in self._filter.arrays if a in elements.components
            ]
            for warning in self._filter.warnings:
                files.report_once(warning)

    def entries(self, timestep: int) -> list[Entry]:
        """All entries that the step's snapshot depends on."""
        tables = [
            self.dialect.mesh_entries(timestep),
            *self.node_arrays.entries(timestep),
            *self.element_arrays.entries(timestep),
            self.dialect.timeline.entries[UNKNOWN].get(timestep, ()),
        ]
        return list(dict.fromkeys(entry for entries in tables for entry in entries))

    def roles(self) -> Roles:
        first, minor = self.steps.timesteps[0], self.dialect.minor_arrays
        return choose_roles(self.node_arrays, self.element_arrays, first, minor)

    def snapshot(self, index: int, piece: Piece = WHOLE) -> Snapshot:
        return self._read(index, piece, is_for_paraview=False).snapshot

    def frame(self, index: int, piece: Piece = WHOLE) -> Frame:
        """A snapshot with global ids, and with the roles of its arrays."""
        return self._read(index, piece, is_for_paraview=True)

    def _read(self, index: int, piece: Piece, is_for_paraview: bool) -> Frame:
        timestep = self.steps.timesteps[index]
        entries = self.entries(timestep)
        for file in dict.fromkeys(entry.file for entry in entries):
            file.verify()  # even what is cached must not be shown for a file that is gone
        for entry in entries:
            entry.check()
        try:
            return self._assemble(timestep, piece, is_for_paraview)
        except MemoryError:
            raise MeshDumpError(
                f"timestep {timestep} does not fit in memory",
                "Read it on more ranks, or with more memory.",
                entries[0].file.path,
            ) from None

    def _assemble(self, timestep: int, piece: Piece, is_for_paraview: bool) -> Frame:
        nodes, elements = self.node_arrays, self.element_arrays
        tables = self._tables(nodes, timestep), self._tables(elements, timestep)
        request = StepRequest(timestep, self.options.of_mesh, *tables, piece)
        if self._filter and piece.of > 1:
            request = request._replace(chooses_cells=partial(self._choose, self._filter, timestep))
        mesh, values = self.dialect.read(request)
        point_data = {**mesh.point_data, **nodes.arrays(timestep, values, len(mesh.points))}
        cell_data = self._with_element_values(timestep, mesh.cell_data, values)
        roles = Roles({}, {})
        if is_for_paraview:
            roles = self.roles()
            self._add_global_ids(mesh.global_node_ids, nodes, point_data, roles.points)
            self._add_global_ids(mesh.global_cell_ids, elements, cell_data, roles.cells)
        if mesh.ghosts.nodes is not None:
            point_data[GHOST_ARRAY] = mesh.ghosts.nodes
        if mesh.ghosts.cells is not None:
            cell_data[GHOST_ARRAY] = mesh.ghosts.cells
        cells = mesh.cells
        if self._filter:
            cells, cell_data = self._filtered(mesh, cell_data, self._filter.matches(cell_data))
        time = timestep * float(self.options.time_step_size)
        snapshot = Snapshot(
            timestep, mesh.points, cells, point_data, cell_data, box=mesh.box, time=time
        )
        return Frame(snapshot, roles)

    def _add_global_ids(
        self,
        ids: GlobalIds,
        arrays: ValueArrays,
        data: dict[str, NumberArray],
        roles: dict[str, str],
    ) -> None:
        data[arrays.global_id_name] = ids.numbers
        if ids.are_safe:
            roles["GlobalIds"] = arrays.global_id_name
        else:
            cause = (
                f"the {arrays.columns.owner}s cannot be told apart in VTK's 31 bits, "
                "so a plot over time follows their place in the list"
            )
            self.files.report_once(MeshDumpWarning(cause, "Plot with Probe Location."))

    def _tables(self, arrays: ValueArrays, timestep: int) -> list[Parts]:
        kept = map(self.dialect.timeline.kept, arrays.entries(timestep))
        return [parts for entries in kept for parts in by_layout(entries)]

    def _with_element_values(
        self, timestep: int, fixed: Mapping[str, NumberArray], values: Values
    ) -> dict[str, NumberArray]:
        return {**fixed, **self.element_arrays.arrays(timestep, values, len(fixed["element_id"]))}

    def _choose(
        self, test: ElementFilter, timestep: int, fixed: Mapping[str, NumberArray], values: Values
    ) -> BoolArray:
        return test.matches(self._with_element_values(timestep, fixed, values))

    def _filtered(
        self, mesh: Mesh, cell_data: dict[str, NumberArray], chosen: BoolArray
    ) -> tuple[list[CellBlock], dict[str, NumberArray]]:
        # The same choice from the same cells gives the same arrays, so VTK need not rebuild.
        # The slot holds the mesh's cells too, so that no other list can get their id.
        _, cells = self.dialect.filtered_cells.get(
            (id(mesh.cells), np.packbits(chosen).tobytes()),
            lambda: (mesh.cells, chosen_cells(mesh.cells, chosen)),
        )
        hidden = set(self.element_arrays.needed) - set(self.element_arrays.shown)
        return cells, {
            name: frozen(array[chosen]) for name, array in cell_data.items() if name not in hidden
        }
