"""Put a step's mesh, values and element selection together into a Snapshot."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .arrays import Array, frozen
from .columns import GHOST_ARRAY, Columns, Source
from .errors import MeshDumpError, quoted
from .index.entry import ELEMENT_VALUES, NODE_VALUES, Entry
from .mesh.loader import Mesh
from .mesh.pieces import Piece
from .mesh.topology import Members
from .options import Options
from .run import Run
from .selection import ElementFilter, chosen_cells
from .snapshot import ELEMENT_ARRAYS, NODE_ARRAYS, CellBlock, Snapshot
from .timeline import Step


class ValueArrays:
    """The chosen arrays of the nodes or of the elements."""

    def __init__(self, columns: Columns, chosen: Sequence[str] | None, hold: bool) -> None:
        self.columns = columns
        self._hold = hold
        known = columns.components
        for name in chosen or ():
            if name not in known and name not in (f"{columns.owner}_id", f"{columns.owner}_type"):
                raise MeshDumpError(
                    f"there is no {columns.owner} array {quoted(name)}",
                    f"Known are: {', '.join(list(known)[:20]) or 'none'}.",
                )
        self.shown = [name for name in known if chosen is None or name in chosen]
        self.filtered_on: list[str] = []

    @property
    def needed(self) -> list[str]:
        return list(dict.fromkeys(self.shown + self.filtered_on))

    def sources(self, timestep: int) -> dict[str, list[Source | None]]:
        return {name: self.columns.sources(name, timestep, self._hold) for name in self.needed}

    def entries(self, timestep: int) -> list[Entry]:
        """The current entry is always read: a broken one may only seem to lack a column."""
        if self.columns.components and not self.needed:
            return []
        used = [s.entry for sources in self.sources(timestep).values() for s in sources if s]
        return list(
            dict.fromkeys(filter(None, [self.columns.current(timestep, self._hold), *used]))
        )


class Assembler:
    def __init__(self, run: Run, options: Options) -> None:
        self._loader = run.loader
        self._options = options
        hold = options.missing_values == "hold"
        entries = run.timeline.entries
        self.node_arrays = ValueArrays(
            Columns("node", entries[NODE_VALUES], options.node_names), options.point_arrays, hold
        )
        self.element_arrays = arrays = ValueArrays(
            Columns("element", entries[ELEMENT_VALUES], options.element_names),
            options.cell_arrays,
            hold,
        )
        self._filter = None
        if options.element_filter.strip():
            self._filter = ElementFilter(options.element_filter, arrays.columns.components)
            arrays.filtered_on = self._filter.arrays

    def entries(self, step: Step) -> list[Entry]:
        """All entries that the step's snapshot depends on."""
        return [
            step.nodes,
            *step.elements,
            *self.node_arrays.entries(step.timestep),
            *self.element_arrays.entries(step.timestep),
            *filter(None, [step.unknown]),
        ]

    def snapshot(self, step: Step, piece: Piece) -> Snapshot:
        entries = self.entries(step)
        for file in dict.fromkeys(entry.file for entry in entries):
            file.verify()  # even what is cached must not be shown for a file that is gone
        for entry in entries:
            entry.check()
        try:
            return self._assemble(step, piece)
        except MemoryError:
            raise MeshDumpError(
                f"timestep {step.timestep} does not fit in memory",
                "Read it on more ranks, or with more memory.",
                step.nodes.file.path,
            ) from None

    def _assemble(self, step: Step, piece: Piece) -> Snapshot:
        mesh = self._loader.mesh(step, piece, self._options.repair_corner_order)
        topology = mesh.topology
        point_data = dict(zip(NODE_ARRAYS, (mesh.nodes.ids, mesh.nodes.types)))
        point_data.update(self._values(self.node_arrays, step, mesh.node_members, [step.nodes]))
        cell_data = dict(zip(ELEMENT_ARRAYS, (topology.ids, topology.types)))
        cell_data.update(self._values(self.element_arrays, step, topology.members, step.elements))
        if topology.ghost_cells is not None:
            point_data[GHOST_ARRAY] = topology.ghost_nodes
            cell_data[GHOST_ARRAY] = topology.ghost_cells
        cells = mesh.cells
        if self._filter:
            cells, cell_data = self._filtered(mesh, cell_data, self._filter.matches(cell_data))
        time = step.timestep * float(self._options.time_step_size)
        return Snapshot(
            step.timestep, mesh.nodes.data, cells, point_data, cell_data, box=mesh.box, time=time
        )

    def _values(
        self, arrays: ValueArrays, step: Step, members: Members, owners: Sequence[Entry]
    ) -> dict[str, Array]:
        since = owners[0].timestep if owners else step.timestep
        entries = arrays.entries(step.timestep)
        tables = self._loader.values(f"{arrays.columns.owner} values", entries, members, since)

        def column(source: Source | None) -> Array:
            if source is None:
                return np.full(members.kept.count, np.nan)
            return tables[source.entry][source.column]

        return {
            name: frozen(
                column(sources[0]) if len(sources) == 1 else np.stack([*map(column, sources)], 1)
            )
            for name, sources in arrays.sources(step.timestep).items()
        }

    def _filtered(
        self, mesh: Mesh, cell_data: dict[str, Array], chosen: Array
    ) -> tuple[list[CellBlock], dict[str, Array]]:
        # The same choice from the same cells gives the same arrays, so VTK need not rebuild.
        _, cells = self._loader.cached(
            "filtered",
            (id(mesh.cells), np.packbits(chosen).tobytes()),
            lambda: (mesh.cells, chosen_cells(mesh.cells, chosen)),
        )
        hidden = set(self.element_arrays.needed) - set(self.element_arrays.shown)
        return cells, {
            name: frozen(array[chosen]) for name, array in cell_data.items() if name not in hidden
        }
