"""Load the mesh and the values of a step, keeping the latest of each for the next step."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any, Callable, NamedTuple, TypeVar

import numpy as np

from ..arrays import Array
from ..errors import Report
from ..index.entry import Parts, row_count
from ..snapshot import CellBlock
from ..tables.rows import Rows
from ..text.storage import Storage
from ..timeline import Step
from .corners import could_be_twisted, is_twisted, reordered, repair_warning
from .ids import IdIndex
from .nodes import Nodes, read_nodes
from .piece import WHOLE, Piece
from .pieces import read_all_elements, read_ids, read_piece, read_types
from .topology import Members, Topology, read_topology, vertices
from .values import read_values

T = TypeVar("T")


class Mesh(NamedTuple):
    nodes: Rows
    box: Array
    node_members: Members
    topology: Topology
    cells: list[CellBlock]  # the topology's, with corners repaired


class Loader:
    def __init__(self, storage: Storage, report: Report) -> None:
        self._storage = storage
        self._report = report
        self._slots: dict[str, tuple[Any, Any]] = {}
        self._node_index: IdIndex | None = None

    def forget(self) -> None:
        self._slots.clear()
        self._node_index = None

    def cached(self, slot: str, key: Any, make: Callable[[], T]) -> T:
        """One value a slot. The old one is freed before the new one is made."""
        if slot not in self._slots or self._slots[slot][0] != key:
            self._slots.pop(slot, None)
            self._slots[slot] = (key, make())
        value: T = self._slots[slot][1]
        return value

    def mesh(self, step: Step, piece: Piece, repair: bool, chosen: Array = None) -> Mesh:
        """`chosen` marks those of all elements that a filter keeps."""
        cuts = piece.cuts(sum(map(row_count, step.elements)), chosen)

        def make() -> Mesh:
            mesh = self._whole(step) if piece.of == 1 else self._piece(step, piece, cuts)
            return mesh._replace(cells=self._repaired(mesh, step, piece)) if repair else mesh

        return self.cached("mesh", (step.nodes, step.elements, piece, cuts, repair), make)

    def all_elements(self, step: Step) -> Members:
        read = partial(read_all_elements, self._storage, step.elements)
        return self.cached("all elements", step.elements, read)

    def all_types(self, step: Step) -> Array:
        read = partial(read_types, self._storage, step.elements)
        return self.cached("all types", step.elements, read)

    def values(
        self, kind: str, sources: Sequence[Parts], members: Members, mesh_timestep: int
    ) -> dict[Parts, Array]:
        tables: dict[tuple[Parts, bool], Array] = self.cached(kind, members[:2], dict)
        wanted = [(parts, parts[0].timestep < mesh_timestep) for parts in sources]
        for unwanted in tables.keys() - set(wanted):
            del tables[unwanted]
        for key in wanted:
            if key not in tables:
                tables[key] = read_values(self._storage, key[0], members, outlived_mesh=key[1])
        return {key[0]: table for key, table in tables.items()}

    def _indexed(self, ids: Array) -> IdIndex:
        """Nodes that only move keep their index, and with it the cells that were joined to it."""
        index = IdIndex(ids)
        if self._node_index is None or not self._node_index.has_same_ids(index):
            self._node_index = index
        return self._node_index

    def _whole(self, step: Step) -> Mesh:
        def read() -> tuple[Nodes, IdIndex]:
            nodes = read_nodes(self._storage, step.nodes)
            return nodes, self._indexed(nodes.rows.ids)

        nodes, index = self.cached("nodes", step.nodes, read)
        if step.elements:
            topology = self.cached(
                "topology",
                (step.elements, index),
                lambda: read_topology(self._storage, step.elements, index),
            )
        else:
            topology = vertices(nodes.rows, WHOLE)
        return Mesh(*nodes, Members(index, index), topology, topology.cells)

    def _piece(self, step: Step, piece: Piece, cuts: Sequence[int]) -> Mesh:
        index = self.cached(
            "node ids", step.nodes, lambda: self._indexed(read_ids(self._storage, step.nodes))
        )

        def read_cells() -> tuple[Topology | None, IdIndex]:
            if not step.elements:
                start, stop = piece.cuts(index.count)[piece.number :][:2]
                return None, IdIndex(index.ids_at(np.arange(start, stop)))
            elements = self.all_elements(step)
            cells = read_piece(self._storage, step.elements, index, elements, piece, cuts)
            return cells, IdIndex(cells.node_ids)

        topology, kept = self.cached("topology", (step.elements, index, piece, cuts), read_cells)
        nodes = self.cached(
            "nodes", (step.nodes, kept), lambda: read_nodes(self._storage, step.nodes, kept)
        )
        topology = topology or vertices(nodes.rows, piece)
        return Mesh(*nodes, Members(index, kept), topology, topology.cells)

    def _repaired(self, mesh: Mesh, step: Step, piece: Piece) -> list[CellBlock]:
        with np.errstate(all="ignore"):
            if not any(could_be_twisted(block, mesh.nodes.data) for block in mesh.cells):
                return mesh.cells
            # Every cell has a say, and all pieces must agree. Such meshes are one cell a rank.
            whole = mesh
            if piece.of > 1:
                whole = Loader(self._storage, self._report).mesh(step, WHOLE, repair=False)
            twisted = [block.type for block in whole.cells if is_twisted(block, whole.nodes.data)]
        for entry, *_ in step.elements:
            if entry.layout.kind in twisted:
                self._report(repair_warning(entry))
        return self.cached(
            "repaired",
            (mesh.topology, twisted),
            lambda: [reordered(block) if block.type in twisted else block for block in mesh.cells],
        )
