"""What a log or a script says: a list of runs, each with the facts as they stood."""

from __future__ import annotations

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple, Union

from ..grid.levels import Level
from .meanings import Output

NO_END = 2**63 - 1  # stands for the last step of a run whose end is unknown


class Place(NamedTuple):
    """Where a command stands."""

    path: str
    line: int


class Move(NamedTuple):
    """A keyword of read_surf that changes the surface, such as trans or clip, and its numbers."""

    keyword: str
    numbers: tuple[float, ...] = ()


@dataclass
class Printed:
    """What SPARTA said of a surface that it read. It shows a file that has changed since."""

    count: int | None = None
    extents: list[float] = field(default_factory=list)  # xlo xhi ylo yhi zlo zhi
    flow_volume: float | None = None  # from the surface alone; wrong if that ends at the box
    volume_of_cells: float | None = None


# The repr of a surface command is all that decides what it does.
@dataclass
class ReadSurf:
    place: Place = field(repr=False)
    path: str
    ranks: int | None = field(repr=False)  # SPARTA numbers what a clip leaves rank by rank
    has_types: bool | None = None  # None if only the file can tell, as in releases before 2024
    moves: list[Move] = field(default_factory=list)
    group: str = ""
    type_offset: int = 0
    is_transparent: bool = False
    printed: Printed = field(default_factory=Printed, repr=False)


@dataclass
class MoveSurf:
    place: Place = field(repr=False)
    group: str
    moves: list[Move]


@dataclass
class RemoveSurf:
    place: Place = field(repr=False)
    group: str
    ranks: int | None


@dataclass
class NotReproduced:
    """A command after which the surface is unknown."""

    place: Place = field(repr=False)
    cause: str
    is_implicit: bool = False
    is_moving: bool = False


SurfaceCommand = Union[ReadSurf, MoveSurf, RemoveSurf, NotReproduced]


class SurfaceHistory(NamedTuple):
    """The first commands of a list. Later histories share that list, so a run costs no copy."""

    commands: list[SurfaceCommand]
    length: int = 0
    digest: bytes = b""  # equal for equal commands
    element_count: int | None = 0  # None if the log does not tell it
    not_reproduced: NotReproduced | None = None  # the first such command

    def then(self, command: SurfaceCommand) -> SurfaceHistory:
        is_latest = len(self.commands) == self.length
        commands = self.commands if is_latest else self.commands[: self.length]
        commands.append(command)
        digest = hashlib.blake2b(self.digest + ascii(command).encode(), digest_size=16).digest()
        count = self.element_count if isinstance(command, MoveSurf) else None
        unknown = self.not_reproduced or (command if isinstance(command, NotReproduced) else None)
        return SurfaceHistory(commands, self.length + 1, digest, count, unknown)

    def so_far(self) -> list[SurfaceCommand]:
        return self.commands[: self.length]


class GridHistory(NamedTuple):
    """The levels of a grid, as far as they are known."""

    levels: tuple[Level, ...] = ()  # of create_grid
    file: str = ""  # of read_grid
    adapted: Level | None = None  # the cells of all deeper levels
    used_depth: int = 1  # so many levels certainly have cells
    cell_count: int | None = None
    why_unknown: str = "has no create_grid or read_grid"
    assumed: str = ""


class Geometry(NamedTuple):
    surface: SurfaceHistory
    grid: GridHistory = GridHistory()
    box: tuple[float, ...] = ()
    dimension: int | None = 3
    is_axisymmetric: bool = False

    @property
    def key(self) -> object:
        """Equal for the same grid and surface."""
        grid = self.grid
        return self.dimension, self.box, grid.levels, grid.file, grid.adapted, self.surface.digest


class DumpCommand(NamedTuple):
    """One with no kind stands for any dump."""

    kind: str = ""
    group: str = ""
    path: str = ""
    columns: tuple[str, ...] = ()  # with the wildcards whose count is unknown
    interval: int | None = 1  # None if a variable decides
    appends: bool = False
    writes_first_step: bool = False


class Writing(NamedTuple):
    """What a dump command writes in one run."""

    command: DumpCommand
    steps: range
    extra_step: int | None  # that of 'dump_modify first yes'
    starts_file: bool  # whether this is the first run in which it writes


class RunCommand(NamedTuple):
    """One run command, or one stretch of 'run every'."""

    place: Place
    is_from_log: bool
    first_step: int | None
    last_step: int
    is_finished: bool
    geometry: Geometry
    outputs: Mapping[str, Output]  # of the computes and fixes
    species: tuple[str, ...]
    writings: list[Writing]
    has_unknown_dumps: bool
    timestep_length: float | None  # None if it is unknown, or varies
    start_time: float | None
    assumed: str  # what must hold for all this to be true; empty if it is proven
    elapsed: Mapping[int, float]  # since its start, by step, where the length of a timestep varies

    def assuming(self, what: str) -> RunCommand:
        return self._replace(assumed=self.assumed or what)

    def time_at(self, step: int) -> float | None:
        if self.start_time is None or self.first_step is None:
            return None
        if self.timestep_length is not None or step == self.first_step:
            time = self.start_time + (step - self.first_step) * (self.timestep_length or 0)
            return float(f"{time:.15g}")  # 0.0008, and not 0.0007999999999999999
        return self.start_time + self.elapsed[step] if step in self.elapsed else None
