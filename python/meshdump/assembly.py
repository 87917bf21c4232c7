"""Put a step's mesh, values and element selection together into a Snapshot."""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce

import numpy as np

from .arrays import Array, frozen
from .columns import GHOST_ARRAY, Columns, Source
from .errors import MeshDumpError, quoted
from .index.entry import ELEMENT_VALUES, NODE_VALUES, Entry, Parts, by_layout
from .mesh.global_ids import global_ids
from .mesh.loader import Mesh
from .mesh.piece import Piece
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
        self.global_id_name = f"Global{columns.owner.title()}Id"
        while self.global_id_name in known:  # a column keeps its name
            self.global_id_name += "_"

    @property
    def needed(self) -> list[str]:
        return list(dict.fromkeys(self.shown + self.filtered_on))

    def sources(self, timestep: int) -> dict[str, list[list[Source]]]:
        return {name: self.columns.sources(name, timestep, self._hold) for name in self.needed}

    def given_at(self, timestep: int) -> list[str]:
        return [
            name for name in self.shown if any(self.columns.sources(name, timestep, self._hold))
        ]

    def entries(self, timestep: int) -> list[Parts]:
        """By timestep. The current ones are always read: a broken one may only seem too narrow."""
        if self.columns.components and not self.needed:
            return []
        components = (each for array in self.sources(timestep).values() for each in array)
        used = [source.timestep for sources in components for source in sources]
        timesteps = dict.fromkeys([self.columns.current(timestep, self._hold), *used])
        return [self.columns.entries[time] for time in timesteps if time is not None]


class Assembler:
    def __init__(self, run: Run, options: Options) -> None:
        self._loader = run.loader
        self._timeline = run.timeline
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
            for warning in self._filter.warnings:
                run.report_once(warning)

    def entries(self, step: Step) -> list[Entry]:
        """All entries that the step's snapshot depends on."""
        tables = [
            step.nodes,
            *step.elements,
            *self.node_arrays.entries(step.timestep),
            *self.element_arrays.entries(step.timestep),
            step.unknown,
        ]
        return [entry for parts in tables for entry in parts]

    def snapshot(self, step: Step, piece: Piece, with_global_ids: bool = False) -> Snapshot:
        entries = self.entries(step)
        for file in dict.fromkeys(entry.file for entry in entries):
            file.verify()  # even what is cached must not be shown for a file that is gone
        for entry in entries:
            entry.check()
        try:
            return self._assemble(self._timeline.with_kept_entries(step), piece, with_global_ids)
        except MemoryError:
            raise MeshDumpError(
                f"timestep {step.timestep} does not fit in memory",
                "Read it on more ranks, or with more memory.",
                step.nodes[0].file.path,
            ) from None

    def _assemble(self, step: Step, piece: Piece, with_global_ids: bool) -> Snapshot:
        chosen = self._chosen_of_all(step) if piece.of > 1 and step.elements else None
        mesh = self._loader.mesh(step, piece, self._options.repair_corner_order, chosen)
        topology = mesh.topology
        point_data = dict(zip(NODE_ARRAYS, (mesh.nodes.ids, mesh.nodes.types)))
        point_data.update(self._values(self.node_arrays, step, mesh.node_members, [step.nodes]))
        cell_data = dict(zip(ELEMENT_ARRAYS, (topology.ids, topology.types)))
        cell_data.update(self._values(self.element_arrays, step, topology.members, step.elements))
        if with_global_ids:
            point_data[self.node_arrays.global_id_name] = global_ids(mesh.nodes.ids)
            cell_data[self.element_arrays.global_id_name] = topology.global_ids
        if topology.ghost_nodes is not None:
            point_data[GHOST_ARRAY] = topology.ghost_nodes
        if topology.ghost_cells is not None:
            cell_data[GHOST_ARRAY] = topology.ghost_cells
        cells = mesh.cells
        if self._filter:
            cells, cell_data = self._filtered(mesh, cell_data, self._filter.matches(cell_data))
        time = step.timestep * float(self._options.time_step_size)
        return Snapshot(
            step.timestep, mesh.nodes.data, cells, point_data, cell_data, box=mesh.box, time=time
        )

    def _chosen_of_all(self, step: Step) -> Array:
        """What the filter keeps of the whole mesh, which decides how it is cut into pieces."""
        if not self._filter:
            return None
        members = self._loader.all_elements(step)
        ids = members.all.ids_at(np.arange(members.all.count))
        cell_data = dict(zip(ELEMENT_ARRAYS, (ids, self._loader.all_types(step))))
        if self._filter.arrays:
            values = self._values(self.element_arrays, step, members, step.elements, "filtered on")
            cell_data.update(values)
        return self._filter.matches(cell_data)

    def _values(
        self,
        arrays: ValueArrays,
        step: Step,
        members: Members,
        owners: Sequence[Parts],
        slot: str = "",
    ) -> dict[str, Array]:
        since = owners[0][0].timestep if owners else step.timestep
        wanted = [
            p for e in arrays.entries(step.timestep) for p in by_layout(self._timeline.kept(e))
        ]
        loaded = self._loader.values(
            slot or f"{arrays.columns.owner} values", wanted, members, since
        )
        tables = {(parts[0].timestep, parts[0].layout): table for parts, table in loaded.items()}

        def column(sources: list[Source]) -> Array:
            given = [
                tables[source[:2]][source.column] for source in sources if source[:2] in tables
            ]
            if not given:
                return np.full(members.kept.count, np.nan)
            return reduce(lambda known, more: np.where(np.isnan(known), more, known), given)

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
