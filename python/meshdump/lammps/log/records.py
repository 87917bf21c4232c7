"""Define the records of what a log or script says: its runs, and the facts during each."""

from __future__ import annotations

from collections.abc import Mapping
from enum import Enum
from typing import NamedTuple

from ...commands.statements import Place

NO_END = 2**63 - 1  # ends the steps of a dump in a run whose end is unknown

Matrix = tuple[tuple[float, ...], ...]


class Unknown(NamedTuple):
    """Why a fact is not known, as a clause for a message, and the statement that caused that."""

    place: Place
    cause: str


class Content(Enum):
    """What the files of an output hold, as far as meshdump can show it."""

    ATOMS = "atoms"  # atom and custom, as text
    ATOMS_AS_VTK = "atoms as VTK"  # custom/vtk
    LINKS = "links"  # local, as text
    WALL = "wall"  # mesh/stl and mesh/vtk
    SUBDOMAINS = "subdomains"  # of balance and fix balance
    BINARY = "binary"  # a binary form of atom, custom or local
    OTHER = "other"


class Compute(NamedTuple):
    """The style of a compute and the words after it."""

    style: str
    arguments: tuple[str, ...]


class FileOutput(NamedTuple):
    """What a dump, a write_dump or a balance command writes in one run.

    Args:
        name: The ID of the dump or fix, or else the name of the command.
        style: The style of the dump as it was written, or "balance".
        path: The full path, with its wildcards * and %.
        columns: The words after the file name. For a mesh dump, they name fields and meshes.
        computes: The computes that the columns refer to, by ID, if their commands were seen.
        renamed: The words that 'dump_modify colname' puts in the header, by column or its number.
        has_time: Whether the snapshots have ITEM: TIME.
        appends: Whether it keeps what the file held before.
        starts_file: Whether this is the first run in which it writes.
        steps: The steps that it writes if the run reaches them.
        extra_steps: Further steps: that of 'dump_modify first yes', and the last of minimize.
        is_exact: False if it writes only some of those steps, and only the files can tell which.
        rank_count: The number of MPI ranks that took the run, or None if the log does not say.
    """

    place: Place
    name: str
    style: str
    content: Content
    path: str
    group: str = "all"
    columns: tuple[str, ...] = ()
    computes: Mapping[str, Compute] = {}
    renamed: Mapping[str, str] = {}
    has_time: bool = False
    appends: bool = False
    starts_file: bool = True
    steps: range = range(0)
    extra_steps: tuple[int, ...] = ()
    is_exact: bool = True
    rank_count: int | None = None

    def may_write(self, step: int) -> bool:
        return int(step) in self.steps or step in self.extra_steps


class InputMesh(NamedTuple):
    """The mesh of a fix mesh/surface.

    Args:
        name: The ID of the fix.
        path: The file that it read, or "" if it has none.
        transform: The 4x4 matrix that takes the column (x, y, z, 1) of the file to its place.
        is_wall: Whether a fix wall/gran uses it, as opposed to a face for inserting or counting.
        why_unplaced: None if the log proves that the file and the transform give the mesh.
    """

    place: Place
    name: str
    style: str
    path: str
    transform: Matrix
    is_wall: bool = False
    why_unplaced: Unknown | None = None


class PrimitiveWall(NamedTuple):
    """A fix for a wall that has no mesh, such as a plane, a cylinder or a region."""

    place: Place
    name: str
    style: str


class RunCommand(NamedTuple):
    """The facts during one command that takes steps, or during one stretch of 'run every'.

    A write_dump, or a balance that writes a file, counts as a run of no steps.

    Args:
        command: Its name, or "" if the command is not in the log.
        first_step: None if it is unknown.
        last_step: The step that it reached, or else the one that it aimed at. None if unknown.
        is_finished: False if the log ends before the run does.
        units: The style of the command units, or "" if it is unknown.
        timestep_length: None if it is unknown or varies, and 0 for minimize, which takes no time.
        start_time: The sum of the times of all earlier runs, or None if it is unknown.
        elapsed: The printed times since its start, by step, if the length of a step is unknown.
        why_no_time: Set whenever `compute_time` may return None for one of its steps.
        why_more_outputs: Set if there may be dumps and walls whose commands were not seen.
        clear_count: This is equal for the runs that no clear or new job separates.
    """

    place: Place
    command: str
    first_step: int | None
    last_step: int | None
    is_finished: bool
    units: str
    timestep_length: float | None
    start_time: float | None
    elapsed: Mapping[int, float]
    why_no_time: Unknown | None
    outputs: tuple[FileOutput, ...]
    why_more_outputs: Unknown | None
    meshes: tuple[InputMesh, ...]
    primitive_walls: tuple[PrimitiveWall, ...]
    clear_count: int

    def compute_time(self, step: int) -> float | None:
        """Return the simulated time at a step of this run, or None if it is unknown."""
        if self.start_time is None or self.timestep_length == 0 or step == self.first_step:
            return self.start_time
        if self.timestep_length is not None and self.first_step is not None:
            return add_times(self.start_time, (step - self.first_step) * self.timestep_length)
        return add_times(self.start_time, self.elapsed[step]) if step in self.elapsed else None


def add_times(start: float, elapsed: float) -> float:
    """Return the sum without its rounding error: 0.0008, and not 0.0007999999999999999."""
    return float(f"{start + elapsed:.15g}")
