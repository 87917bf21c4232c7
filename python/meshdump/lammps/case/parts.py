"""The dialects as they are within a run: on its clock, and with no step shown out of its time."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Sequence
from typing import Callable

import numpy as np

from ...atoms.atom_dialect import AtomDump
from ...atoms.box_edges import BoxEdges
from ...base.ranks import ONE_RANK, Ranks
from ...dialect.interface import Dialect, LogFacts
from ...itemfile.entry import Entry, Label
from ...itemfile.lines import NumberedRow
from ...mdump.mesh_dialect import MeshDump
from ...mesh.tensors import LAMMPS, TensorConvention
from ..local_columns import DescribeColumns
from ..local_dialect import LocalDump
from ..vtk_particles import ParticleSeries
from ..vtk_walls import WallSeries


class PartOfRun(Dialect):
    """What a run adds to a dialect. The provider sets the attributes once the dialect is made.

    Attributes:
        clock: Tells the time of each step.
        gaps: The rising steps from which on the latest earlier step must no longer be shown.
    """

    clock = LogFacts()
    gaps: Sequence[int] = ()

    def find_log_facts(self, geometry_files: tuple[str, ...], ranks: Ranks = ONE_RANK) -> LogFacts:
        return self.clock

    def is_replaced(self, held: Entry, timestep: int) -> bool:
        return bisect_right(self.gaps, held.timestep) < bisect_right(self.gaps, timestep)


class TextParticles(PartOfRun, AtomDump):
    """The particles of dump atom or dump custom."""

    def choose_tensor_convention(self, log_facts: LogFacts) -> TensorConvention | None:
        return LAMMPS


class VtkParticles(PartOfRun, ParticleSeries):
    """The particles of dump custom/vtk."""


class Wall(PartOfRun, WallSeries):
    """The dumped meshes and the input meshes."""


class Subdomains(PartOfRun, MeshDump):
    """The boxes of the ranks, which stay as they are until the next balancing."""


class Links(LocalDump):
    """Links whose ends the log tells, even if the arrays are not named after it."""

    describe: DescribeColumns

    def apply_names(self, list_labels: Callable[[Entry], Sequence[Label]]) -> LocalDump:
        def list_labels_from_log(entry: Entry) -> list[Label]:
            known = self.describe(entry.file.path, entry.timestep)
            return [
                (column.array, column.component + (column.size > 1))
                if (column := known.get(word))
                else label
                for word, label in zip(entry.layout.header, list_labels(entry))
            ]

        return super().apply_names(list_labels_from_log)


class VtkBox(BoxEdges):
    """The box of dump custom/vtk. It is in a file of its own, which is read with its step."""

    def __init__(self, particles: ParticleSeries) -> None:
        super().__init__(particles)
        self._particles = particles

    def find_entry_with_box(self, timestep: int) -> Entry | None:
        cell = self._particles.find_cell(timestep)
        if cell is None:
            return None
        rows = np.column_stack([cell[1:], cell[0]]).tolist()  # as under BOX BOUNDS abc origin
        box = tuple(NumberedRow(0, " ".join(map(repr, row)).encode()) for row in rows)
        return self.list_mesh_entries(timestep)[0]._replace(box=box, box_words="abc origin")
