"""Apply the options to a dialect's mesh and values, which gives a Snapshot."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import NamedTuple

import numpy as np

from ..base.arrays import Allocate, BoolArray, NumberArray, freeze
from ..base.cache import SameObject, Slot
from ..base.errors import MeshDumpError, MeshDumpWarning
from ..dialect.interface import Dialect, Step, StepRequest, Values
from ..itemfile.entry import UNKNOWN, Entry, Parts, group_by_layout
from ..itemfile.spans import TableSource
from ..mesh.averages import Averager
from ..mesh.global_ids import GlobalIds
from ..mesh.mesh import ELEMENT_ARRAYS, GHOST_ARRAY, NODE_ARRAYS, CellBlock, Mesh, count_cells
from ..mesh.piece import WHOLE, Piece, Trimmed, trim_margin
from ..mesh.tensors import Components
from ..options import Options
from ..snapshot import Frame, Roles, Snapshot, describe_components
from .columns import Columns
from .filters import ElementFilter, StepSelection, find_times, keep_chosen_cells, select_timesteps
from .roles import (
    PaddedVectors,
    RoleCandidates,
    add_padded_vectors,
    choose_roles,
    plan_padded_vectors,
    plan_vectors_in_plane,
)
from .tensors import TensorFinder, merge_averages
from .value_arrays import ValueArrays


class _StepWithArrays(NamedTuple):
    """A step as its dialect has read it, with the named value arrays of its nodes and cells."""

    step: Step
    of_nodes: dict[str, NumberArray]
    of_cells: dict[str, NumberArray]


class SnapshotReader:
    """A reader of the steps of one dump, as one set of options shows them.

    The `dialect` knows the dump's format and reads its meshes and values. Making a reader parses no
    rows. Nodes become VTK's points and elements become its cells. Atoms have their values at the
    nodes. A piece is the share of the mesh that one rank shows.

    A case that shows several dumps together passes the `steps` that it has selected for all of
    them. If `steps` is None, the time filter and stride are applied to this dump alone.
    """

    def __init__(
        self, dialect: Dialect, options: Options, steps: StepSelection | None = None
    ) -> None:
        """Select the steps, name the arrays, parse the filter and find the tensors."""
        self.dialect = dialect
        self.log_facts = dialect.find_log_facts(options.geometry_files)
        self.options = options
        if steps is None:
            steps = find_times(dialect, select_timesteps(dialect.timesteps, options), options)
        self.steps = steps
        self._mesh_options = options.of_mesh
        # This tells the user what input is still missing, and is empty if none is.
        self.advice = self.log_facts.advise_on_missing_input(options.of_mesh)
        hold = options.missing_values == "hold"
        get_value_entries = self.dialect.get_value_entries
        more_cell_arrays = self.dialect.list_extra_cell_arrays(options.of_mesh)
        cell_arrays = (*ELEMENT_ARRAYS, *more_cell_arrays)
        log_for_names = self.log_facts if options.names_from_log else None
        elements = Columns(
            "element",
            get_value_entries("element"),
            options.element_names,
            cell_arrays,
            log_for_names,
        )
        # A dialect's mesh can depend on what the element columns are called.
        self.dialect = dialect.apply_names(elements.list_labels_of)
        node_entries = self.dialect.get_value_entries("node")
        nodes = Columns("node", node_entries, options.node_names, NODE_ARRAYS)
        self._filter = None
        has_atoms = self.dialect.has_atoms
        if options.element_filter.strip():
            if has_atoms:
                columns = nodes
                filterable_names = [*nodes.components, "x", "y", "z"]
            else:
                columns = elements
                filterable_names = [*elements.components, *more_cell_arrays]
            self._filter = ElementFilter(
                options.element_filter, filterable_names, columns.labels_by_header
            )
            for warning in self._filter.warnings:
                dialect.report(warning)
        filtered_on = self._filter.arrays if self._filter else ()
        node_arrays_for_filter = filtered_on if has_atoms else ()
        is_replaced = self.dialect.is_replaced
        self.node_arrays = ValueArrays(
            nodes, options.point_arrays, hold, node_arrays_for_filter, is_replaced
        )
        self.element_arrays = ValueArrays(
            elements, options.cell_arrays, hold, filtered_on, is_replaced
        )
        convention = self.dialect.choose_tensor_convention(self.log_facts)
        self._tensor_finders = [
            TensorFinder(columns, convention, has_atoms) for columns in (nodes, elements)
        ]
        self.components = self._describe_shown_arrays()
        # Each slot caches one result, which later steps reuse while its inputs stay the same.
        self._filtered_cells: Slot[list[CellBlock]] = Slot()
        self._averager: Slot[Averager] = Slot()
        self._trimmed: Slot[Trimmed] = Slot()

    def list_entries(self, timestep: int) -> list[Entry]:
        """Return all entries that the step's snapshot depends on."""
        tables = [
            self.dialect.list_mesh_entries(timestep),
            *self.node_arrays.list_entries(timestep),
            *self.element_arrays.list_entries(timestep),
            # An entry of unknown kind is listed so that its fault is raised for this step.
            self.dialect.timeline.entries[UNKNOWN].get(timestep, ()),
        ]
        return list(dict.fromkeys(entry for entries in tables for entry in entries))

    def list_remarks(self) -> list[str]:
        """Say, for the summary, in which order the components of each tensor were taken."""
        remarks = []
        for finder, arrays in zip(self._tensor_finders, (self.node_arrays, self.element_arrays)):
            shown = set(arrays.shown)
            remarks += [text for names, text in finder.remarks.items() if shown.issuperset(names)]
        return list(dict.fromkeys(remarks))

    def _describe_shown_arrays(self) -> tuple[Components, Components]:
        """Describe the components of the point arrays, and those of the cell arrays."""
        of_nodes, of_cells = (finder.components for finder in self._tensor_finders)
        of_points = merge_averages(
            of_nodes.restrict_to(set(self.node_arrays.shown)),
            of_cells.restrict_to(set(self.averaged_arrays)),
            taken=self._count_point_components(),
        )
        return of_points, of_cells.restrict_to(set(self.element_arrays.shown))

    def find_roles(self) -> Roles:
        """Choose the active scalars, vectors and tensors, preferring arrays of the first step."""
        first_timestep = self.steps.timesteps[0]
        first_cell_arrays = self.element_arrays.list_given_at(first_timestep)
        averaged = self.averaged_arrays
        first_point_arrays = self.node_arrays.list_given_at(first_timestep) + [
            name for name in first_cell_arrays if name in averaged
        ]
        point_vectors, cell_vectors = self.list_padded_vectors()
        point_components, cell_components = self.components
        return choose_roles(
            RoleCandidates(
                self._count_point_components(), first_point_arrays, point_vectors, point_components
            ),
            RoleCandidates(
                self._count_cell_components(), first_cell_arrays, cell_vectors, cell_components
            ),
            self.dialect,
        )

    def list_padded_vectors(self) -> tuple[PaddedVectors, PaddedVectors]:
        """Return the padded vectors (NAME_xyz) to make for the points, and those for the cells.

        A padded vector has the three components that filters such as Glyph need. It is made from a
        two-component array, or from scalars such as ux and uy.
        """
        of_nodes = self.node_arrays.columns.components
        of_cells = self.element_arrays.columns.components
        known_at_points = {**of_cells, **of_nodes} if self.options.point_averages else of_nodes
        for_points = plan_padded_vectors(self._count_point_components(), known_at_points)
        for_cells = plan_padded_vectors(self._count_cell_components(), of_cells)
        if self.log_facts.is_flat:  # a 2D simulation
            columns = self.element_arrays.columns
            for_points |= plan_vectors_in_plane(self.averaged_arrays, columns)
            for_cells |= plan_vectors_in_plane(self._count_cell_components(), columns)
        return for_points, for_cells

    @property
    def averaged_arrays(self) -> dict[str, int]:
        """The number of components of each cell array that is also averaged at the points.

        A cell array gets no average if a node array already has its name.
        """
        if not self.options.point_averages:
            return {}
        taken = {
            *self.node_arrays.columns.components,
            *NODE_ARRAYS,
            self.node_arrays.global_id_name,
        }
        return {
            name: count
            for name, count in self._count_cell_components().items()
            if name not in taken
        }

    def _count_point_components(self) -> dict[str, int]:
        return self.node_arrays.count_shown_components() | self.averaged_arrays

    def _count_cell_components(self) -> dict[str, int]:
        return self.element_arrays.count_shown_components()

    def read_snapshot(self, index: int, piece: Piece = WHOLE) -> Snapshot:
        """Read the selected step with this index, without the arrays that only ParaView needs."""
        return self.read_frame(index, piece, is_for_paraview=False).snapshot

    def read_frame(
        self,
        index: int,
        piece: Piece = WHOLE,
        source: TableSource | None = None,
        is_for_paraview: bool = True,
        allocate: Allocate = np.empty,
    ) -> Frame:
        """Read one piece of the selected step with this index.

        With `is_for_paraview`, the frame also has global ids, padded vectors, tensors in ParaView's
        order, and roles. Ranks that read together pass the `source` that they share. `allocate`
        supplies the memory of the arrays with several components, which are made for this frame
        alone.
        """
        timestep = self.steps.timesteps[index]
        entries = self.list_entries(timestep)
        for file in dict.fromkeys(entry.file for entry in entries):
            file.verify()  # even what is cached must not be shown for a file that is gone
        for entry in entries:
            entry.check()
        try:
            step_with_arrays = self._read_step(
                source or self.dialect.source, timestep, piece, allocate
            )
            return self._assemble_frame(index, step_with_arrays, is_for_paraview, allocate)
        except MemoryError:
            raise MeshDumpError(
                f"timestep {timestep} does not fit in memory",
                "Read it on more ranks, or with more memory.",
                entries[0].file.path,
            ) from None

    def _read_step(
        self, source: TableSource, timestep: int, piece: Piece, allocate: Allocate
    ) -> _StepWithArrays:
        """Read a piece of a step, and build its value arrays and their point averages.

        An average needs all cells around a node. So a piece is then read with a margin of one more
        layer of ghost cells, which is trimmed off afterwards.
        """
        nodes, elements = self.node_arrays, self.element_arrays
        has_margin = bool(self.averaged_arrays) and piece.of > 1
        request = StepRequest(
            source,
            timestep,
            self._mesh_options,
            self._list_tables(source, nodes, timestep),
            self._list_tables(source, elements, timestep),
            piece.add_margin() if has_margin else piece,
        )
        # For atoms, and for a mesh in several pieces, the dialect is given the filter as it reads.
        if self._filter and (piece.of > 1 or self.dialect.has_atoms):
            request = request._replace(
                chooses_cells=partial(self._choose_cells, self._filter, timestep)
            )
        step = self.dialect.read(request)
        mesh = step.mesh
        shown_and_filtered_on = nodes.build_arrays(
            timestep, step.values, len(mesh.points), allocate
        )
        of_nodes: dict[str, NumberArray] = {
            name: shown_and_filtered_on[name] for name in nodes.shown
        }
        of_cells: dict[str, NumberArray] = {
            **elements.build_arrays(timestep, step.values, count_cells(mesh.cells), allocate)
        }
        step = step._replace(values={})  # This frees the columns that were stacked into vectors.
        if self.averaged_arrays:
            chosen = (
                self._filter.match_cells({**mesh.cell_data, **of_cells}) if self._filter else None
            )
            arrays = {name: of_cells[name] for name in self.averaged_arrays}
            of_nodes.update(self._average_at_points(step, arrays, chosen, allocate))
        if not has_margin:
            return _StepWithArrays(step, of_nodes, of_cells)
        # The trimmed mesh is reused while the points and cells are the very same objects.
        key = SameObject(mesh.points), SameObject(mesh.cells), piece
        trimmed = self._trimmed.get(key, partial(trim_margin, mesh, piece))
        return _StepWithArrays(
            step._replace(mesh=trimmed.mesh),
            {name: freeze(array[trimmed.nodes]) for name, array in of_nodes.items()},
            {name: freeze(array[trimmed.cells]) for name, array in of_cells.items()},
        )

    def _average_at_points(
        self,
        step: Step,
        arrays: Mapping[str, NumberArray],
        chosen: BoolArray | None,
        allocate: Allocate,
    ) -> dict[str, NumberArray]:
        """Average each cell array at the nodes, over the cells that `chosen` marks, or over all."""
        weighting = step.weighting()  # how much each cell counts at a node
        cells = weighting.corners or step.mesh.cells  # a dialect may supply its own connectivity
        node_count = len(step.mesh.points)
        averager = self._averager.get(
            (SameObject(cells), node_count), partial(Averager, cells, node_count)
        )
        averages = averager.average_arrays(list(arrays.values()), chosen, weighting, allocate)
        return dict(zip(arrays, map(freeze, averages)))

    def _assemble_frame(
        self,
        index: int,
        step_with_arrays: _StepWithArrays,
        is_for_paraview: bool,
        allocate: Allocate,
    ) -> Frame:
        """Combine the mesh's arrays with the values, apply the filter, and return the frame.

        `index` is the step's index among the selected steps. With `is_for_paraview`, padded
        vectors, tensors, global ids and roles (the active arrays) are added.
        """
        nodes, elements = self.node_arrays, self.element_arrays
        step, of_nodes, of_cells = step_with_arrays
        mesh = step.mesh if is_for_paraview else step.mesh.with_contiguous_arrays
        point_data = {**mesh.point_data, **of_nodes}
        cell_data = {**mesh.cell_data, **of_cells}
        roles = Roles({}, {})
        if is_for_paraview:
            roles = self.find_roles()
            for arrays, vectors, described in zip(
                (point_data, cell_data), self.list_padded_vectors(), self.components
            ):
                add_padded_vectors(arrays, vectors, allocate)
                arrays.update(described.make_tensors(arrays))
            self._add_global_ids(mesh.global_node_ids, nodes, point_data, roles.points)
            self._add_global_ids(mesh.global_cell_ids, elements, cell_data, roles.cells)
        if mesh.ghosts.nodes is not None:
            point_data[GHOST_ARRAY] = mesh.ghosts.nodes
        if mesh.ghosts.cells is not None:
            cell_data[GHOST_ARRAY] = mesh.ghosts.cells
        cells = mesh.cells
        if self._filter and not self.dialect.has_atoms:  # atoms were filtered as they were read
            cells, cell_data = self._drop_filtered_cells(
                mesh, cell_data, self._filter.match_cells(cell_data)
            )
        timestep = self.steps.timesteps[index]
        has_time = self.options.real_time or self.options.time_step_size != 1
        time = self.steps.times[index] if has_time else None
        snapshot = Snapshot(timestep, mesh.points, cells, box=mesh.box, time=time)
        # The constructor would make plain arrays of those from `allocate`, which know their owner.
        snapshot.point_data, snapshot.cell_data = point_data, cell_data
        if periodic_cell := mesh.periodic_cell:
            snapshot.box_origin, snapshot.box_vectors = periodic_cell.origin, periodic_cell.edges
        snapshot.written_timestep = step.written_timestep
        snapshot._totals = dict(step.totals)
        describe_components(snapshot, self.components)
        of_mesh = {*mesh.point_data, *mesh.cell_data, nodes.global_id_name, elements.global_id_name}
        return Frame(snapshot, roles, step.findings, step.is_doubtful, of_mesh)

    def _add_global_ids(
        self,
        ids: GlobalIds,
        arrays: ValueArrays,
        data: dict[str, NumberArray],
        roles: dict[str, str],
    ) -> None:
        """Add the global ids of the nodes or the elements to the arrays in `data`.

        `arrays` supplies the name of the new array. `roles` maps VTK's attribute roles to array
        names. The ids get the role GlobalIds only if VTK can tell them all apart.
        """
        data[arrays.global_id_name] = ids.numbers
        if ids.are_safe:
            roles["GlobalIds"] = arrays.global_id_name
        elif not self.dialect.has_atoms:  # Atom ids often collide, and the summary says so.
            cause = (
                f"the {arrays.columns.owner}s cannot be told apart in VTK's 31 bits, "
                "so a plot over time follows their place in the list"
            )
            self.dialect.report(MeshDumpWarning(cause, "Plot with Probe Location."))

    def _list_tables(self, source: TableSource, arrays: ValueArrays, timestep: int) -> list[Parts]:
        """Return the value tables to read for a step, without duplicates and split by layout."""
        tables: list[Parts] = []
        for entries in arrays.list_entries(timestep):
            tables += group_by_layout(self.dialect.timeline.drop_duplicates(entries, source))
        return tables

    def _choose_cells(
        self,
        element_filter: ElementFilter,
        timestep: int,
        fixed: Mapping[str, NumberArray],
        values: Values,
    ) -> BoolArray:
        """Return a mask of the cells that pass the filter, for a dialect that is reading a step.

        `fixed` has the arrays that come with the mesh, such as element_id.
        """
        owner = self.node_arrays if self.dialect.has_atoms else self.element_arrays
        arrays = owner.build_arrays(timestep, values, len(fixed["element_id"]))
        return element_filter.match_cells({**fixed, **arrays})

    def _drop_filtered_cells(
        self, mesh: Mesh, cell_data: dict[str, NumberArray], chosen: BoolArray
    ) -> tuple[list[CellBlock], dict[str, NumberArray]]:
        """Return the cells that the mask `chosen` marks, and their data.

        Arrays that were read only for the filter are left out.
        """
        # The same mask on the same cells gives the cached arrays, so VTK need not rebuild them.
        key = SameObject(mesh.cells), np.packbits(chosen).tobytes()
        cells = self._filtered_cells.get(key, partial(keep_chosen_cells, mesh.cells, chosen))
        hidden = set(self.element_arrays.needed) - set(self.element_arrays.shown)
        return cells, {
            name: freeze(array[chosen]) for name, array in cell_data.items() if name not in hidden
        }
