"""Load the mesh and the values of a step, keeping the latest of each for the next step.

A "piece" is the share of a step that one reading process is asked for. A `step` is given by the
node entries and the element entries that are in use at it.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ..base.arrays import BoolArray, IntArray, NumberArray
from ..base.cache import Cache, Slot
from ..base.errors import MeshDumpWarning, RepairNote, Report
from ..itemfile.cpp_ids import make_bucket_lookup
from ..itemfile.entry import count_table_rows
from ..itemfile.reading import read_ids
from ..itemfile.spans import TableSource
from ..mesh.global_ids import GlobalIds, can_wrap_ids, make_global_ids
from ..mesh.ids import IdIndex
from ..mesh.mesh import ELEMENT_ARRAYS, CellBlock
from ..mesh.piece import WHOLE, Piece
from ..mesh.quality import (
    describe_inverted_cells,
    find_bad_cells,
    is_in_x_fastest_order,
    is_twisted,
    sample_cells,
    untwist_cells,
)
from .carry_over import MeshEntries
from .headers import CUBES_UNDER_SQUARES
from .pieces import read_all_elements, read_piece, read_types
from .topology import (
    NodeTable,
    Topology,
    ValueOwners,
    make_vertex_topology,
    read_nodes,
    read_topology,
)
from .values import ValueTables


class LoadedMesh(NamedTuple):
    """A mesh, with what is needed to join values to it."""

    nodes: NodeTable
    node_owners: ValueOwners
    topology: Topology
    cells: list[CellBlock]  # the topology's, with corners repaired
    findings: Sequence[str] = ()


class Loader:
    """Reads the meshes and values of steps through a cache.

    The key of each cache slot consists of the entries and indexes that its value is made from. So
    nodes that only move keep their cells, and an unchanged mesh keeps the values that are held.
    """

    def __init__(self, cache: Cache, report: Report) -> None:
        """Reserve slots in the cache, each of which holds the latest result of one kind."""
        self._report = report
        self._mesh: Slot[LoadedMesh] = cache.add_slot()
        self._node_index: Slot[IdIndex] = cache.add_slot()
        self._can_wrap_node_ids: Slot[bool] = cache.add_slot()
        self._repaired_cells: Slot[list[CellBlock]] = cache.add_slot()
        self.node_values = ValueTables(cache)
        self.element_values = ValueTables(cache)
        # For the whole mesh:
        self._whole_nodes: Slot[tuple[NodeTable, IdIndex]] = cache.add_slot()
        self._whole_topology: Slot[Topology] = cache.add_slot()
        # For a piece:
        self._all_node_ids: Slot[IdIndex] = cache.add_slot()
        self._all_elements: Slot[ValueOwners] = cache.add_slot()
        self._all_types: Slot[IntArray] = cache.add_slot()
        self._piece_topology: Slot[tuple[Topology | None, IdIndex]] = cache.add_slot()
        self._piece_nodes: Slot[NodeTable] = cache.add_slot()
        self.values_of_all_elements = ValueTables(cache)

    def load_mesh(
        self,
        source: TableSource,
        step: MeshEntries,
        piece: Piece,
        repair: bool,
        chosen: BoolArray | None = None,
    ) -> LoadedMesh:
        """Return one piece of a step's mesh, from the cache if it has not changed.

        `repair` allows twisted cells to be reordered. `chosen` marks, among all elements of the
        mesh, those that the user's filter keeps, so that no piece is needlessly left empty.
        """
        cuts = piece.compute_cuts(sum(map(count_table_rows, step.elements)), chosen)

        def load() -> LoadedMesh:
            if piece.of == 1:
                mesh = self._load_whole(source, step)
            else:
                mesh = self._load_piece(source, step, piece, cuts)
            self._warn_of_flat_cubes(mesh, step)
            cells = self._repair_twisted_cells(source, mesh, step, piece) if repair else mesh.cells
            findings = describe_inverted_cells(cells, mesh.nodes.points)
            return mesh._replace(cells=cells, findings=findings)

        return self._mesh.get((step, piece, cuts, repair), load)

    def make_global_node_ids(self, mesh: LoadedMesh) -> GlobalIds:
        """Return VTK's global ids for the nodes of a piece.

        Whether ids can be wrapped into 31 bits is decided on the whole mesh, so that all pieces
        agree.
        """
        index = mesh.node_owners.all
        can_wrap = self._can_wrap_node_ids.get(index, lambda: can_wrap_ids(index.get_all_ids()))
        return make_global_ids(mesh.nodes.ids, None, can_wrap)

    def index_all_elements(self, source: TableSource, step: MeshEntries) -> ValueOwners:
        read = partial(read_all_elements, source, step.elements)
        return self._all_elements.get(step.elements, read)

    def read_all_ids_and_types(
        self, source: TableSource, step: MeshEntries
    ) -> dict[str, NumberArray]:
        """Return element_id and element_type of the whole mesh, without reading any corners."""
        ids = self.index_all_elements(source, step).all.get_all_ids()
        read = partial(read_types, source, step.elements)
        types = self._all_types.get(step.elements, read)
        return dict(zip(ELEMENT_ARRAYS, (ids, types)))

    def _index_nodes(self, ids: IntArray) -> IdIndex:
        """Return an index of the node ids, reusing the cached one if the ids are the same.

        Nodes that only move thus keep their index, and with it the cells that were joined to it.
        """
        index = IdIndex(ids, make_bucket_lookup)
        return self._node_index.get(index.make_cache_key(), lambda: index)

    def _load_whole(self, source: TableSource, step: MeshEntries) -> LoadedMesh:
        """Load all nodes and cells. A step with no elements gets a vertex for each node."""

        def read() -> tuple[NodeTable, IdIndex]:
            nodes = read_nodes(source, step.nodes)
            return nodes, self._index_nodes(nodes.ids)

        nodes, index = self._whole_nodes.get(step.nodes, read)
        if step.elements:
            read_cells = partial(read_topology, source, step.elements, index)
            topology = self._whole_topology.get((step.elements, index), read_cells)
        else:
            topology = make_vertex_topology(nodes, WHOLE)
        return LoadedMesh(nodes, ValueOwners(index, index), topology, topology.cells)

    def _load_piece(
        self, source: TableSource, step: MeshEntries, piece: Piece, cuts: Sequence[int]
    ) -> LoadedMesh:
        """Load the cells of one piece, and then only the nodes that the piece needs.

        If the step has no elements, the nodes are divided evenly and each gets a vertex.

        `cuts` has the index of the first cell of each piece, followed by the number of cells.
        """
        all_nodes = self._all_node_ids.get(
            step.nodes, lambda: self._index_nodes(read_ids(source, step.nodes))
        )

        def read_cells() -> tuple[Topology | None, IdIndex]:
            """Return the piece's cells, or None without elements, and an index of its nodes."""
            if not step.elements:
                node_cuts = piece.compute_cuts(all_nodes.count)
                positions = np.arange(node_cuts[piece.number], node_cuts[piece.number + 1])
                return None, IdIndex(all_nodes.get_ids_at(positions))
            elements = self.index_all_elements(source, step)
            cells, node_ids = read_piece(source, step.elements, all_nodes, elements, piece, cuts)
            return cells, IdIndex(node_ids)

        topology, kept_nodes = self._piece_topology.get(
            (step.elements, all_nodes, piece, cuts), read_cells
        )
        read = partial(read_nodes, source, step.nodes, kept_nodes)
        nodes = self._piece_nodes.get((step.nodes, kept_nodes), read)
        topology = topology or make_vertex_topology(nodes, piece)
        return LoadedMesh(nodes, ValueOwners(all_nodes, kept_nodes), topology, topology.cells)

    def _warn_of_flat_cubes(self, mesh: LoadedMesh, step: MeshEntries) -> None:
        """Warn if SQUARES with eight nodes were read as cubes, but a sample of them is all flat."""
        for entry, *_ in step.elements:
            if entry.layout != CUBES_UNDER_SQUARES:
                continue
            for block in mesh.cells:
                if block.type != entry.layout.kind:
                    continue
                faults = find_bad_cells(sample_cells(block), mesh.nodes.points)
                if faults["degenerate"].all():
                    cause = "SQUARES with eight nodes are read as cubes, but these are flat"
                    remedy = "If they are quadratic squares, write SQUARES8."
                    self._report(MeshDumpWarning(cause, remedy, entry.file.path, entry.line))

    def _repair_twisted_cells(
        self, source: TableSource, mesh: LoadedMesh, step: MeshEntries, piece: Piece
    ) -> list[CellBlock]:
        """Return the cells with the corners of twisted blocks reordered, and report the repair.

        For a triclinic box, LAMMPS's balance commands list corners with x varying fastest, which
        makes squares into bow-ties. A shape is repaired only if all its cells fit that order.
        """
        with np.errstate(all="ignore"):
            if not any(is_in_x_fastest_order(block, mesh.nodes.points) for block in mesh.cells):
                return mesh.cells
            # One cell that does not fit stops the repair in every piece, so all must be seen.
            # Twisted meshes are small: LAMMPS writes one cell a rank.
            whole = mesh
            if piece.of > 1:
                # A new loader is used, so that the whole mesh does not evict the cached piece.
                whole = Loader(Cache(), self._report).load_mesh(source, step, WHOLE, repair=False)
            twisted_shapes = [
                block.type for block in whole.cells if is_twisted(block, whole.nodes.points)
            ]
        for entry, *_ in step.elements:
            if entry.layout.kind in twisted_shapes:
                cause = (
                    "cells are twisted, as LAMMPS writes them for a triclinic box; "
                    "their corners were reordered"
                )
                remedy = "Turn off Repair Corner Order to see them as written."
                self._report(RepairNote(cause, remedy, entry.file.path, entry.line))
        return self._repaired_cells.get(
            (mesh.topology, twisted_shapes),
            lambda: [
                untwist_cells(block) if block.type in twisted_shapes else block
                for block in mesh.cells
            ],
        )
