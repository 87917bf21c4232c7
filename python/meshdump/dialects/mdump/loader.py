"""Load the mesh and the values of a step, keeping the latest of each for the next step."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ...base.arrays import Array
from ...base.cache import Cache
from ...base.errors import RepairNote, Report
from ...index.entry import Parts, row_count
from ...mesh.cells import CellBlock
from ...mesh.corners import could_be_twisted, is_twisted, reordered
from ...mesh.ids import IdIndex
from ...mesh.mesh import ELEMENT_ARRAYS
from ...mesh.piece import WHOLE, Piece
from ...tables.reading import read_ids
from ...text.storage import Storage
from ..interface import Values
from .nodes import Nodes, read_nodes
from .pieces import read_all_elements, read_piece, read_types
from .topology import Topology, ValueOwners, read_topology, vertices
from .values import read_values


class MeshEntries(NamedTuple):
    """The nodes and elements in use at a step."""

    nodes: Parts
    elements: tuple[Parts, ...]  # one a shape


class LoadedMesh(NamedTuple):
    """A mesh, with what is needed to join values to it."""

    nodes: Nodes
    node_owners: ValueOwners
    topology: Topology
    cells: list[CellBlock]  # the topology's, with corners repaired


class Loader:
    """Reads entries through a cache."""

    def __init__(self, storage: Storage, cache: Cache, report: Report) -> None:
        self._storage = storage
        self._cache = cache
        self._report = report

    def mesh(
        self, step: MeshEntries, piece: Piece, repair: bool, chosen: Array = None
    ) -> LoadedMesh:
        """`chosen` marks those of all elements that a filter keeps."""
        cuts = piece.cuts(sum(map(row_count, step.elements)), chosen)

        def make() -> LoadedMesh:
            mesh = self._whole(step) if piece.of == 1 else self._piece(step, piece, cuts)
            return mesh._replace(cells=self._repaired(mesh, step, piece)) if repair else mesh

        return self._cache.get("mesh", (step, piece, cuts, repair), make)

    def all_elements(self, step: MeshEntries) -> ValueOwners:
        read = partial(read_all_elements, self._storage, step.elements)
        return self._cache.get("all elements", step.elements, read)

    def all_ids_and_types(self, step: MeshEntries) -> dict[str, Array]:
        index = self.all_elements(step).all
        read = partial(read_types, self._storage, step.elements)
        types = self._cache.get("all types", step.elements, read)
        return dict(zip(ELEMENT_ARRAYS, (index.all_ids(), types)))

    def values(
        self, slot: str, sources: Sequence[Parts], owners: ValueOwners, mesh_timestep: int
    ) -> Values:
        tables: dict[tuple[Parts, bool], Array] = self._cache.get(slot, owners[:2], dict)
        wanted = [(parts, parts[0].timestep < mesh_timestep) for parts in sources]
        for unwanted in tables.keys() - set(wanted):
            del tables[unwanted]
        for key in wanted:
            if key not in tables:
                tables[key] = read_values(self._storage, key[0], owners, is_older_than_mesh=key[1])
        return {key[0]: table for key, table in tables.items()}

    def _indexed(self, ids: Array) -> IdIndex:
        """Nodes that only move keep their index, and with it the cells that were joined to it."""
        index, earlier = IdIndex(ids), self._cache.latest("node index")
        index = earlier if earlier and earlier.has_same_ids(index) else index
        return self._cache.get("node index", index, lambda: index)

    def _whole(self, step: MeshEntries) -> LoadedMesh:
        def read() -> tuple[Nodes, IdIndex]:
            nodes = read_nodes(self._storage, step.nodes)
            return nodes, self._indexed(nodes.rows.ids)

        nodes, index = self._cache.get("nodes", step.nodes, read)
        if step.elements:
            read_cells = partial(read_topology, self._storage, step.elements, index)
            topology = self._cache.get("topology", (step.elements, index), read_cells)
        else:
            topology = vertices(nodes.rows, WHOLE)
        return LoadedMesh(nodes, ValueOwners(index, index), topology, topology.cells)

    def _piece(self, step: MeshEntries, piece: Piece, cuts: Sequence[int]) -> LoadedMesh:
        index = self._cache.get(
            "node ids", step.nodes, lambda: self._indexed(read_ids(self._storage, step.nodes))
        )

        def read_cells() -> tuple[Topology | None, IdIndex]:
            if not step.elements:
                start, stop = piece.cuts(index.count)[piece.number :][:2]
                return None, IdIndex(index.ids_at(np.arange(start, stop)))
            elements = self.all_elements(step)
            cells = read_piece(self._storage, step.elements, index, elements, piece, cuts)
            return cells, IdIndex(cells.node_ids)

        topology, kept = self._cache.get(
            "topology", (step.elements, index, piece, cuts), read_cells
        )
        read = partial(read_nodes, self._storage, step.nodes, kept)
        nodes = self._cache.get("nodes", (step.nodes, kept), read)
        topology = topology or vertices(nodes.rows, piece)
        return LoadedMesh(nodes, ValueOwners(index, kept), topology, topology.cells)

    def _repaired(self, mesh: LoadedMesh, step: MeshEntries, piece: Piece) -> list[CellBlock]:
        with np.errstate(all="ignore"):
            if not any(could_be_twisted(block, mesh.nodes.rows.data) for block in mesh.cells):
                return mesh.cells
            # One cell that does not fit stops the repair in every piece, so all must be seen.
            # Twisted meshes are small: LAMMPS writes one cell a rank.
            whole = mesh
            if piece.of > 1:
                whole = Loader(self._storage, Cache(), self._report).mesh(step, WHOLE, repair=False)
            points = whole.nodes.rows.data
            twisted = [block.type for block in whole.cells if is_twisted(block, points)]
        for entry, *_ in step.elements:
            if entry.layout.kind in twisted:
                cause = (
                    "cells are twisted, as LAMMPS writes them for a triclinic box; "
                    "their corners were reordered"
                )
                remedy = "Turn off Repair Corner Order to see them as written."
                self._report(RepairNote(cause, remedy, entry.file.path, entry.line))
        return self._cache.get(
            "repaired",
            (mesh.topology, twisted),
            lambda: [reordered(block) if block.type in twisted else block for block in mesh.cells],
        )
