"""A dump as a sequence of snapshots."""

from __future__ import annotations

import math
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from typing import Callable, overload

from .case.case import Case, Part
from .case.kinds import DUMP
from .itemfile.paths import Paths, list_paths
from .itemfile.spans import TableSource
from .options import Names, make_options
from .selection.filters import StepSelection
from .selection.snapshots import SnapshotReader
from .snapshot import Snapshot


class Dump(Sequence[Snapshot]):
    """What meshdump.open returns. A step is read when it is asked for; no file stays open.

    Index it, slice it or iterate over it to get Snapshots. It can be pickled.
    """

    def __init__(self, part: Part) -> None:
        """Wrap `part`, which is one series of dump files within a case, and its options."""
        self._part = part
        part.case.get_reader(part.name)  # so that a wrong option is reported at once

    @property
    def timesteps(self) -> list[int]:
        """The selected timesteps, rising."""
        return list(self._part.reader.steps.timesteps)

    @property
    def times(self) -> list[float]:
        """The time of each selected step."""
        return list(self._part.reader.steps.times)

    def __len__(self) -> int:
        return len(self._part.reader.steps)

    @overload
    def __getitem__(self, index: int) -> Snapshot: ...

    @overload
    def __getitem__(self, index: slice) -> list[Snapshot]: ...

    def __getitem__(self, index: int | slice) -> Snapshot | list[Snapshot]:
        if isinstance(index, slice):
            return [self[position] for position in range(len(self))[index]]
        # Indexing a range resolves a negative index, and raises IndexError as a list does.
        return self._read_chosen_step(lambda steps: range(len(steps))[index])

    def __iter__(self) -> Iterator[Snapshot]:
        """Yield the selected steps in order.

        The loop keeps the last timestep and not an index, because reading a step can correct the
        list of timesteps and so shift the indices.
        """
        last_timestep: float = -math.inf

        def read_next(reader: SnapshotReader, source: TableSource) -> Snapshot | None:
            index = bisect_right(reader.steps.timesteps, last_timestep)
            return reader.read_snapshot(index) if index < len(reader.steps) else None

        while snapshot := self._part.read(read_next):
            last_timestep = snapshot.timestep
            yield snapshot

    def __repr__(self) -> str:
        files = self._part.reader.dialect.catalog.scans
        return f"<Dump of {len(self)} steps in {len(files)} file(s)>"

    def at(self, timestep: float) -> Snapshot:
        """Return the last step at or before `timestep`, or the first step if all are later."""
        return self._read_chosen_step(lambda steps: steps.find_index_at_timestep(timestep))

    def at_time(self, time: float) -> Snapshot:
        """Return the last step at or before `time`, or the first step if all are later.

        `time` has the same unit as the property `times`.
        """
        return self._read_chosen_step(lambda steps: steps.find_index_at_time(time))

    def reload(self) -> None:
        """Take in appended steps, replaced files and new matches of wildcards.

        If that fails, the dump keeps the steps that it had. Dumps that belong to one SPARTA run
        reload together.
        """
        self._part.case.refresh(required=[self._part.name])

    def _read_chosen_step(self, choose_index: Callable[[StepSelection], int]) -> Snapshot:
        """Read the step whose index `choose_index` picks from the selected steps.

        The choice is a function because it must be made again if reading corrects the steps.
        """
        return self._part.read(lambda reader, _: reader.read_snapshot(choose_index(reader.steps)))


def open(
    files: Paths,
    *,
    node_names: Names | None = None,
    element_names: Names | None = None,
    point_arrays: Sequence[str] | None = None,
    cell_arrays: Sequence[str] | None = None,
    time_filter: str | None = None,
    time_stride: int = 1,
    element_filter: str | None = None,
    time_step_size: float = 1.0,
    missing_values: str = "nan",
    repair_corner_order: bool = True,
    grid_levels: str | None = None,
    geometry_files: Paths | None = None,
    names_from_log: bool = False,
    point_averages: bool = False,
    real_time: bool = False,
    true_shapes: bool = False,
    unwrap: bool = False,
    file_order: bool = False,
) -> Dump:
    """Index the files of one simulation, and return its steps. No row is read yet.

    Args:
        files: A path, a wildcard such as "flow.*", or a list of them.
        node_names: Names for the columns of node values, as in {2: "heat", "3-5": "velocity"}.
            The id is column 1. A range makes one array, and a header's name can stand for a number.
        element_names: The same for the columns of element values.
        point_arrays: The node value arrays to read. None reads all.
        cell_arrays: The element value arrays to read. None reads all.
        time_filter: Keeps the steps that pass a test on the timestep, as in "$t >= 100".
        time_stride: Keeps every Nth of those steps.
        element_filter: Keeps the elements that pass a test, as in "$type == 2 and $spin > 3".
        time_step_size: The time that one timestep takes.
        missing_values: What an array shows at a step that lacks it: "nan", or "hold" for its
            latest earlier values.
        repair_corner_order: Whether to untwist the cells that LAMMPS writes for a triclinic box.
        grid_levels: For a SPARTA grid with ids alone, the cells at each level, as in "15x12 2x2".
        geometry_files: For a SPARTA dump whose log is not found: the log, the input script, or
            files of write_grid or write_surf.
        names_from_log: Whether a SPARTA dump's arrays get names such as nrho from its log.
        point_averages: Whether each cell array gets a point array of the same name.
        real_time: Whether a step's time is that of its ITEM: TIME, or of SPARTA's log.
        true_shapes: Whether a SPARTA grid is cut at the wall, and divided where levels meet.
        unwrap: Whether atoms are placed by xu yu zu or by image flags, and not within the box.
        file_order: Whether each entry of an atom dump is a step, in the order of the files.

    Raises:
        MeshDumpError: If the files or the options cannot be used.
    """
    given = dict(locals())  # Each argument but the files is the option of the same name.
    del given["files"]
    (part,) = Case(DUMP, list_paths(files), make_options(DUMP.name, given)).parts
    return Dump(part)
