"""Read mesh dumps as a dialect, which finds the nodes and elements that each step uses.

An "entry" is one table in a file, with the ITEM: lines above it. The "parts" of a table are its
entries in several files, usually one file for each MPI rank. Values are "held" if the Hold
option shows them at a later step that has no values of its own.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial

from ..base.arrays import FloatArray, merge_boxes
from ..base.cache import Slot
from ..base.errors import MeshDumpError, MeshDumpWarning, Report
from ..dialect.interface import CELLS_CHANGE, Counts, Dialect, Step, StepRequest
from ..dialect.missing_parts import MissingParts
from ..dialect.timeline import FileTimeline
from ..itemfile.catalog import Catalog
from ..itemfile.entry import Entry, Parts, count_table_rows
from ..itemfile.reading import read_box, read_ids
from ..itemfile.spans import TableSource
from ..mesh.mesh import ELEMENT_ARRAYS, NODE_ARRAYS, Mesh
from . import headers
from .carry_over import CarryOver, MeshEntries
from .duplicates import MeshDuplicateFinder
from .headers import ELEMENT_VALUES, NODE_VALUES
from .loader import Loader
from .parts import can_start_run
from .remeshing import RemeshingDetector
from .topology import read_nodes

_VALUE_KINDS = {"node": NODE_VALUES, "element": ELEMENT_VALUES}


class MeshDump(Dialect):
    """The dialect of Pizza.py's mesh dumps.

    Nodes, elements and values are separate entries. Nodes and elements stay in use until they are
    written again.
    """

    name = "mesh"
    panel_word = "mesh"
    tables = headers.TABLES
    value_kinds = _VALUE_KINDS
    timeline: FileTimeline

    def __init__(self, catalog: Catalog, report: Report) -> None:
        """Find the steps from the index, leaving out those before the first nodes."""
        super().__init__(catalog, report)
        self.timeline = FileTimeline(
            catalog,
            headers.WORD_OF_KIND,
            MeshDuplicateFinder(),
            report,
            may_be_unordered=True,
            can_start_run=can_start_run,
        )
        self._loader = Loader(self.cache, report)
        self._remeshing = RemeshingDetector(self.cache)
        self._node_count: Slot[int] = self.cache.add_slot()
        self._box: Slot[FloatArray] = self.cache.add_slot()
        self._carry_over = CarryOver(self.timeline, self.source, report)
        self._missing_values = {
            kind: MissingParts(self.timeline, kind, kind, report) for kind in _VALUE_KINDS.values()
        }
        # This has the nodes and elements that were written last, for each timestep.
        self._meshes = self._carry_over.last_written
        self.timesteps = list(self._meshes)
        warnings = self.timeline.warnings
        if not self.timesteps:
            cause = "there is no complete NODES entry" + (f" ({warnings[0]})" if warnings else "")
            raise MeshDumpError(cause, "Add the file that has the mesh.", next(iter(catalog.scans)))
        with_elements = (timestep for timestep, mesh in self._meshes.items() if mesh.elements)
        # This is the first timestep that has elements, or the last timestep if none has.
        self._first_with_elements = next(with_elements, self.timesteps[-1])
        # This counts, up to each timestep, the steps that write both nodes and elements.
        self._whole_meshes_up_to = _count_whole_meshes(self._meshes)
        steps_before_nodes = len(self.timeline.timesteps) - len(self.timesteps)
        if steps_before_nodes:
            self.timeline.warn(
                self._meshes[self.timesteps[0]].nodes[0],
                f"{steps_before_nodes} timestep(s) from {self.timeline.timesteps[0]} on "
                "come before these first nodes and were left out",
                "Add the file that has the earlier nodes, if there is one.",
            )

    def list_remarks(self) -> list[str]:
        counts = {sum(map(count_table_rows, mesh.elements)) for mesh in self._meshes.values()}
        return [CELLS_CHANGE] if len(counts) > 1 else []

    def list_mesh_entries(self, timestep: int) -> list[Entry]:
        return self._carry_over.list_entries(timestep)

    def count_nodes_and_cells(self, timestep: int, source: TableSource) -> Counts:
        """Count nodes and cells. Nodes in several parts may overlap, so their ids are read."""
        nodes, elements = self._carry_over.find_mesh_entries(timestep, source)

        def count_nodes() -> int:
            return nodes[0].rows if len(nodes) == 1 else len(read_ids(source, nodes))

        cells = {parts[0].layout.kind: count_table_rows(parts) for parts in elements}
        return Counts(self._node_count.get(nodes, count_nodes), cells)

    def find_box(self, timestep: int) -> FloatArray:
        """Return the box around all BOX BOUNDS, reading the nodes only if a part has none."""
        source = self.source
        nodes = self._carry_over.find_mesh_entries(timestep, source).nodes

        def read() -> FloatArray:
            for entry in nodes:
                entry.check()
            if all(entry.box for entry in nodes):
                return merge_boxes([read_box(entry) for entry in nodes])
            return read_nodes(source, nodes).box

        return self._box.get(nodes, read)

    def read(self, request: StepRequest) -> Step:
        """Read the requested piece of a step's mesh, and join the requested values to it."""
        loader, source = self._loader, request.source
        step = self._carry_over.find_mesh_entries(request.timestep, source)
        request = request._replace(
            node_tables=self._drop_outdated_tables(request, request.node_tables),
            element_tables=self._drop_outdated_tables(request, request.element_tables),
        )
        for entry, *_ in (*request.node_tables, *request.element_tables):
            if entry.timestep == request.timestep:
                has_part = partial(self._carry_over.has_part_in, step)
                self._missing_values[entry.layout.kind].check(entry.timestep, source, has_part)
        newest = self._meshes[request.timestep]
        # Values from before these timesteps are held, and may name ids that are gone.
        nodes_since = newest.nodes[0].timestep
        elements_since = request.timestep
        if newest.elements:
            parts_of_first_shape = newest.elements[0]
            elements_since = parts_of_first_shape[0].timestep
        chosen = None  # With a filter, this becomes a mask of the elements that pass it.
        if request.chooses_cells and step.elements:
            # The filter is applied to all elements first, since it decides where pieces are cut.
            owners = loader.index_all_elements(source, step)
            all_values = loader.values_of_all_elements.get(
                source, request.element_tables, owners, elements_since
            )
            chosen = request.chooses_cells(loader.read_all_ids_and_types(source, step), all_values)
        loaded = loader.load_mesh(
            source, step, request.piece, request.options.repair_corner_order, chosen
        )
        nodes, topology = loaded.nodes, loaded.topology
        values = {
            **loader.node_values.get(source, request.node_tables, loaded.node_owners, nodes_since),
            **loader.element_values.get(
                source, request.element_tables, topology.owners, elements_since
            ),
        }
        global_node_ids = loader.make_global_node_ids(loaded)
        mesh = Mesh(
            points=nodes.points,
            box=nodes.box,
            cells=loaded.cells,
            point_data=dict(zip(NODE_ARRAYS, (nodes.ids, nodes.types))),
            cell_data=dict(zip(ELEMENT_ARRAYS, (topology.ids, topology.types))),
            global_node_ids=global_node_ids,
            global_cell_ids=topology.global_ids if step.elements else global_node_ids,
            ghosts=topology.ghosts,
        )
        return Step(mesh, values, loaded.findings)

    def _drop_outdated_tables(self, request: StepRequest, tables: Sequence[Parts]) -> list[Parts]:
        """Return the tables of values that still apply to the mesh of the requested step.

        A table that is held from an earlier step is dropped, with a warning, if the mesh has
        been replaced since that step.
        """
        valid = []
        for parts in tables:
            entry, source = parts[0], request.source
            # Values that were written before any elements belong to the first mesh that has some.
            timestep_of_values = min(
                max(entry.timestep, self._first_with_elements), request.timestep
            )
            mesh_of_values = self._carry_over.find_mesh_entries(timestep_of_values, source)
            current_mesh = self._carry_over.find_mesh_entries(request.timestep, source)
            if (
                self._whole_meshes_up_to[timestep_of_values]
                == self._whole_meshes_up_to[request.timestep]
            ):
                # No step in between wrote both nodes and elements, so the nodes have only moved.
                mesh_of_values = mesh_of_values._replace(nodes=current_mesh.nodes)
            if entry.layout.kind in self._remeshing.find_outdated_kinds(
                source, mesh_of_values, current_mesh
            ):
                cause = (
                    f"the {entry.layout.kind} of timestep {entry.timestep} are of an earlier mesh, "
                    "so Hold gives NaN on the new one"
                )
                remedy = "Write the values again with each new mesh."
                self.report(MeshDumpWarning(cause, remedy, entry.file.path, entry.line))
            else:
                valid.append(parts)
        return valid


def _count_whole_meshes(meshes: Mapping[int, MeshEntries]) -> dict[int, int]:
    """Count for each timestep the steps up to and including it that write nodes and elements."""
    counts = {}
    count = 0
    for timestep, (nodes, elements) in meshes.items():
        writes_nodes = nodes[0].timestep == timestep
        writes_elements = any(parts[0].timestep == timestep for parts in elements)
        if writes_nodes and writes_elements:
            count += 1
        counts[timestep] = count
    return counts
