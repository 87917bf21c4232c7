"""Adapt the dialects to a case: they share its clock, and show no step out of its time."""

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
    """The clock and the gaps that a case adds to the dialect of one of its ports.

    The provider sets the attributes after it has made the dialect.

    Attributes:
        clock: Tells the time of each step.
        gaps: The sorted timesteps at which a snapshot was due but is missing. An earlier snapshot
            must not be shown at a gap or after it.
    """

    clock = LogFacts()
    gaps: Sequence[int] = ()

    def find_log_facts(self, geometry_files: tuple[str, ...], ranks: Ranks = ONE_RANK) -> LogFacts:
        return self.clock

    def is_replaced(self, held: Entry, timestep: int) -> bool:
        """Tell whether a gap lies after the `held` entry's timestep, up to and with `timestep`."""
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
    """Links whose ends are known from the log, even if the arrays are not named after the log.

    The provider sets `describe`, which tells what the log says of the columns.
    """

    describe: DescribeColumns

    def apply_names(self, list_labels: Callable[[Entry], Sequence[Label]]) -> LocalDump:
        """Return a dialect that finds the ends by the log's names, or else by `list_labels`."""

        def list_labels_from_log(entry: Entry) -> list[Label]:
            columns_by_word = self.describe(entry.file.path, entry.timestep)
            labels = []
            for word, label in zip(entry.layout.header, list_labels(entry)):
                column = columns_by_word.get(word)
                if column is None:
                    labels.append(label)
                elif column.size > 1:  # A label counts components from 1, and has 0 for a scalar.
                    labels.append((column.array, column.component + 1))
                else:
                    labels.append((column.array, column.component))
            return labels

        return super().apply_names(list_labels_from_log)


class VtkBox(BoxEdges):
    """The box of dump custom/vtk. It is in a file of its own, which is read with its step."""

    def __init__(self, particles: ParticleSeries) -> None:
        super().__init__(particles)
        self._particles = particles

    def find_entry_with_box(self, timestep: int) -> Entry | None:
        """Return an entry with the step's box as a text dump would, or None if it is unknown."""
        cell = self._particles.find_cell(timestep)
        if cell is None:
            return None
        origin, edges = cell[0], cell[1:]
        # Under "BOX BOUNDS abc origin", each row has an edge and one coordinate of the origin.
        rows = np.column_stack([edges, origin]).tolist()
        box = tuple(NumberedRow(0, " ".join(map(repr, row)).encode()) for row in rows)
        return self.list_mesh_entries(timestep)[0]._replace(box=box, box_words="abc origin")
