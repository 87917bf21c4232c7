"""Show the simulation box of a dump as the twelve edges of its true cell, tilted or not."""

from __future__ import annotations

from itertools import product

import numpy as np

from ..base.arrays import FloatArray, freeze
from ..base.ranks import ONE_RANK, Ranks
from ..base.shapes import LINE
from ..dialect.interface import Counts, Dialect, LogFacts, Step, StepRequest
from ..dialect.timeline import Timeline
from ..itemfile.entry import UNKNOWN, Entry, Layout, Parts
from ..itemfile.spans import TableSource
from ..mesh.global_ids import GlobalIds
from ..mesh.mesh import ELEMENT_ARRAYS, NODE_ARRAYS, CellBlock, Mesh, PeriodicCell
from .atom_headers import read_bounding_box, read_periodic_cell

_BOX = "box"
# Corner i + 2j + 4k lies at origin + i * a + j * b + k * c.
_CORNERS = np.array(list(product((0, 1), repeat=3)))[:, ::-1]
# Four edges run along a, then four along b, and then four along c.
_EDGES = freeze(
    np.array(
        [(start, start + bit) for bit in (1, 2, 4) for start in range(8) if not start & bit],
        np.int64,
    )
)
_EDGE_TYPES = np.repeat(np.arange(1, 4, dtype=np.int64), 4)


class BoxEdges(Dialect):
    """The box of another dialect, such as an atom dump, with the same steps and times.

    It is made from the headers alone, so a fault in the rows does not affect it. An edge's type is
    1, 2 or 3 for the edge vector that it runs along. A step that states no box is empty, and so are
    all pieces but the first.
    """

    name = "box"
    panel_word = "box"
    tables = ()

    def __init__(self, dump: Dialect) -> None:
        super().__init__(dump.catalog, dump.report)
        self._dump = dump
        self.timesteps = dump.timesteps
        # These are the entries of the dump at each timestep, with their headers but no rows.
        self._entries = {step: _list_headers(dump.timeline, step) for step in self.timesteps}
        self.timeline = Timeline({_BOX: self._entries})

    def find_log_facts(self, geometry_files: tuple[str, ...], ranks: Ranks = ONE_RANK) -> LogFacts:
        """Return what the run's log says about the dump, since the log may give the times."""
        return self._dump.find_log_facts(geometry_files, ranks)

    def is_replaced(self, held: Entry, timestep: int) -> bool:
        return self._dump.is_replaced(held, timestep)

    def list_mesh_entries(self, timestep: int) -> list[Entry]:
        return list(self._entries[timestep])

    def count_nodes_and_cells(self, timestep: int, source: TableSource) -> Counts:
        if self.find_entry_with_box(timestep) is None:
            return Counts(0, {})
        return Counts(len(_CORNERS), {LINE.name: len(_EDGES)})

    def find_box(self, timestep: int) -> FloatArray:
        entry = self.find_entry_with_box(timestep)
        return read_bounding_box(entry) if entry else np.full(6, np.nan)

    def read(self, request: StepRequest) -> Step:
        """Make the corners and the edges, without reading any rows."""
        entry = self.find_entry_with_box(request.timestep)
        box = freeze(self.find_box(request.timestep))
        cell = read_periodic_cell(entry) if entry else PeriodicCell.from_bounds(box)
        has_edges = entry is not None and request.piece.number == 0
        node_count, edge_count = (len(_CORNERS), len(_EDGES)) if has_edges else (0, 0)
        node_ids = freeze(np.arange(1, node_count + 1, dtype=np.int64))
        edge_ids = freeze(np.arange(1, edge_count + 1, dtype=np.int64))
        mesh = Mesh(
            points=freeze(cell.origin + _CORNERS[:node_count] @ cell.edges),
            box=box,
            cells=[CellBlock(LINE.name, _EDGES)] if has_edges else [],
            point_data=dict(zip(NODE_ARRAYS, (node_ids, freeze(np.ones_like(node_ids))))),
            cell_data=dict(zip(ELEMENT_ARRAYS, (edge_ids, freeze(_EDGE_TYPES[:edge_count])))),
            global_node_ids=GlobalIds(node_ids, are_safe=True),
            global_cell_ids=GlobalIds(edge_ids, are_safe=True),
            ghosts=request.piece.make_ghost_flags(
                np.zeros(edge_count, bool), np.zeros(node_count, bool)
            ),
            periodic_cell=cell,
        )
        return Step(mesh, {})

    def find_entry_with_box(self, timestep: int) -> Entry | None:
        return next((entry for entry in self._entries[timestep] if entry.box), None)


def _list_headers(timeline: Timeline, timestep: int) -> Parts:
    """Return a step's entries without their rows, so that not even a checksum reads them."""
    return tuple(
        entry._replace(
            layout=Layout(_BOX, is_binary=entry.layout.is_binary),
            rows=0,
            stop=entry.start,
            may_be_cut=False,
            ends_unread_archive=False,
        )
        for entry in timeline.list_entries_at(timestep)
        if entry.layout.kind != UNKNOWN
    )
