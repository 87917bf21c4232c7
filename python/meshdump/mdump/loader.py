"""Load the mesh and the values of a step, keeping the latest of each for the next step."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ..base.arrays import BoolArray, IntArray, NumberArray
from ..base.cache import Cache, Slot
from ..base.errors import MeshDumpWarning, RepairNote, Report
from ..itemfile.entry import row_count
from ..itemfile.reading import read_ids
from ..itemfile.spans import TableSource
from ..mesh.global_ids import GlobalIds, global_ids, wrapping_keeps_apart
from ..mesh.ids import IdIndex
from ..mesh.mesh import ELEMENT_ARRAYS, CellBlock
from ..mesh.piece import WHOLE, Piece
from ..mesh.quality import (
    bad_cells,
    could_be_twisted,
    inverted_cells_remarks,
    is_twisted,
    reordered,
    sample_of,
)
from .carry_over import MeshEntries
from .headers import CUBES_UNDER_SQUARES
from .pieces import read_all_elements, read_piece, read_types
from .topology import Nodes, Topology, ValueOwners, read_nodes, read_topology, vertices
from .values import ValueTables


class LoadedMesh(NamedTuple):
    """A mesh, with what is needed to join values to it."""

    nodes: Nodes
    node_owners: ValueOwners
    topology: Topology
    cells: list[CellBlock]  # the topology's, with corners repaired
    findings: Sequence[str] = ()


class Loader:
    """Reads entries through a cache. Each slot's key is the entries and indexes that it is made of.

    So nodes that only move keep their cells, and a mesh that stays keeps the values that are held.
    """

    def __init__(self, cache: Cache, report: Report) -> None:
        self._report = report
        self._mesh: Slot[LoadedMesh] = cache.slot()
        self._node_index: Slot[IdIndex] = cache.slot()
        self._can_wrap_node_ids: Slot[bool] = cache.slot()
        self._repaired_cells: Slot[list[CellBlock]] = cache.slot()
        self.node_values = ValueTables(cache)
        self.element_values = ValueTables(cache)
        # For the whole mesh:
        self._whole_nodes: Slot[tuple[Nodes, IdIndex]] = cache.slot()
        self._whole_topology: Slot[Topology] = cache.slot()
        # For a piece:
        self._all_node_ids: Slot[IdIndex] = cache.slot()
        self._all_elements: Slot[ValueOwners] = cache.slot()
        self._all_types: Slot[IntArray] = cache.slot()
        self._piece_topology: Slot[tuple[Topology | None, IdIndex]] = cache.slot()
        self._piece_nodes: Slot[Nodes] = cache.slot()
        self.values_of_all_elements = ValueTables(cache)

    def mesh(
        self,
        source: TableSource,
        step: MeshEntries,
        piece: Piece,
        repair: bool,
        chosen: BoolArray | None = None,
    ) -> LoadedMesh:
        """`chosen` marks those of all elements that a filter keeps."""
        cuts = piece.cuts(sum(map(row_count, step.elements)), chosen)

        def make() -> LoadedMesh:
            mesh = (
                self._whole(source, step)
                if piece.of == 1
                else self._piece(source, step, piece, cuts)
            )
            self._warn_of_flat_cubes(mesh, step)
            cells = self._repaired(source, mesh, step, piece) if repair else mesh.cells
            findings = inverted_cells_remarks(cells, mesh.nodes.points)
            return mesh._replace(cells=cells, findings=findings)

        return self._mesh.get((step, piece, cuts, repair), make)

    def global_node_ids(self, mesh: LoadedMesh) -> GlobalIds:
        index = mesh.node_owners.all
        can_wrap = self._can_wrap_node_ids.get(index, lambda: wrapping_keeps_apart(index.all_ids()))
        return global_ids(mesh.nodes.ids, None, can_wrap)

    def all_elements(self, source: TableSource, step: MeshEntries) -> ValueOwners:
        read = partial(read_all_elements, source, step.elements)
        return self._all_elements.get(step.elements, read)

    def all_ids_and_types(self, source: TableSource, step: MeshEntries) -> dict[str, NumberArray]:
        ids = self.all_elements(source, step).all.all_ids()
        read = partial(read_types, source, step.elements)
        types = self._all_types.get(step.elements, read)
        return dict(zip(ELEMENT_ARRAYS, (ids, types)))

    def _indexed(self, ids: IntArray) -> IdIndex:
        """Nodes that only move keep their index, and with it the cells that were joined to it."""
        index = IdIndex(ids)
        return self._node_index.get(index.as_key(), lambda: index)

    def _whole(self, source: TableSource, step: MeshEntries) -> LoadedMesh:
        def read() -> tuple[Nodes, IdIndex]:
            nodes = read_nodes(source, step.nodes)
            return nodes, self._indexed(nodes.ids)

        nodes, index = self._whole_nodes.get(step.nodes, read)
        if step.elements:
            read_cells = partial(read_topology, source, step.elements, index)
            topology = self._whole_topology.get((step.elements, index), read_cells)
        else:
            topology = vertices(nodes, WHOLE)
        return LoadedMesh(nodes, ValueOwners(index, index), topology, topology.cells)

    def _piece(
        self, source: TableSource, step: MeshEntries, piece: Piece, cuts: Sequence[int]
    ) -> LoadedMesh:
        """The cells come first, since they tell which nodes the piece keeps."""
        index = self._all_node_ids.get(
            step.nodes, lambda: self._indexed(read_ids(source, step.nodes))
        )

        def read_cells() -> tuple[Topology | None, IdIndex]:
            if not step.elements:
                node_cuts = piece.cuts(index.count)
                own = np.arange(node_cuts[piece.number], node_cuts[piece.number + 1])
                return None, IdIndex(index.ids_at(own))
            elements = self.all_elements(source, step)
            cells, node_ids = read_piece(source, step.elements, index, elements, piece, cuts)
            return cells, IdIndex(node_ids)

        topology, kept = self._piece_topology.get((step.elements, index, piece, cuts), read_cells)
        read = partial(read_nodes, source, step.nodes, kept)
        nodes = self._piece_nodes.get((step.nodes, kept), read)
        topology = topology or vertices(nodes, piece)
        return LoadedMesh(nodes, ValueOwners(index, kept), topology, topology.cells)

    def _warn_of_flat_cubes(self, mesh: LoadedMesh, step: MeshEntries) -> None:
        for entry in (
            parts[0] for parts in step.elements if parts[0].layout == CUBES_UNDER_SQUARES
        ):
            for cubes in (block for block in mesh.cells if block.type == entry.layout.kind):
                if bad_cells(sample_of(cubes), mesh.nodes.points)["degenerate"].all():
                    cause = "SQUARES with eight nodes are read as cubes, but these are flat"
                    remedy = "If they are quadratic squares, write SQUARES8."
                    self._report(MeshDumpWarning(cause, remedy, entry.file.path, entry.line))

    def _repaired(
        self, source: TableSource, mesh: LoadedMesh, step: MeshEntries, piece: Piece
    ) -> list[CellBlock]:
        with np.errstate(all="ignore"):
            if not any(could_be_twisted(block, mesh.nodes.points) for block in mesh.cells):
                return mesh.cells
            # One cell that does not fit stops the repair in every piece, so all must be seen.
            # Twisted meshes are small: LAMMPS writes one cell a rank.
            whole = mesh
            if piece.of > 1:
                whole = Loader(Cache(), self._report).mesh(source, step, WHOLE, repair=False)
            twisted = [block.type for block in whole.cells if is_twisted(block, whole.nodes.points)]
        for entry, *_ in step.elements:
            if entry.layout.kind in twisted:
                cause = (
                    "cells are twisted, as LAMMPS writes them for a triclinic box; "
                    "their corners were reordered"
                )
                remedy = "Turn off Repair Corner Order to see them as written."
                self._report(RepairNote(cause, remedy, entry.file.path, entry.line))
        return self._repaired_cells.get(
            (mesh.topology, twisted),
            lambda: [reordered(block) if block.type in twisted else block for block in mesh.cells],
        )
