"""What a log or a script says of a run. Line numbers do not count when facts are compared."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple, Union

from ..grid.levels import Level
from .meanings import Output


class Move(NamedTuple):
    """A keyword of read_surf that changes the surface, such as trans or clip, and its numbers."""

    keyword: str
    numbers: tuple[float, ...] = ()


@dataclass
class ReadSurf:
    line: int = field(compare=False)
    path: str
    has_types: bool | None = None  # None if only the file can tell, as in releases before 2024
    moves: list[Move] = field(default_factory=list)
    group: str = ""
    type_offset: int = 0
    # What SPARTA printed after the command, by which a file that has changed since is noticed:
    count: int | None = None
    extents: list[float] = field(default_factory=list)  # xlo xhi ylo yhi zlo zhi


@dataclass
class MoveSurf:
    line: int = field(compare=False)
    group: str
    moves: list[Move]


@dataclass
class RemoveSurf:
    line: int = field(compare=False)
    group: str


@dataclass
class NotReproduced:
    """A command after which the surface is unknown."""

    line: int = field(compare=False)
    cause: str
    is_implicit: bool = False
    is_moving: bool = False


SurfaceCommand = Union[ReadSurf, MoveSurf, RemoveSurf, NotReproduced]


@dataclass
class Simulation:
    """All from the start of a script, or from a clear command, to the next."""

    dimension: int = 3
    box: tuple[float, ...] = ()
    levels: list[Level] = field(default_factory=list)  # of create_grid or read_grid
    grid_file: str = ""
    adapted_levels: set[Level] = field(default_factory=set)  # the cells of each adapt command
    cell_count: int | None = None
    why_no_levels: str = "has no create_grid or read_grid"
    surface_commands: list[SurfaceCommand] = field(default_factory=list)
    # SPARTA numbers the elements that are left after a clip or remove_surf rank by rank.
    ranks: int | None = None


@dataclass
class Stage:
    """Runs in a row on one surface. None stands for a timestep that is unknown, or yet to come."""

    first_step: int | None
    last_step: int | None
    surface_command_count: int

    def has(self, timestep: int) -> bool:
        is_early = self.first_step is not None and timestep < self.first_step
        is_late = self.last_step is not None and timestep > self.last_step
        return not is_early and not is_late


@dataclass
class DumpCommand:
    """One with no kind stands for any dump of its simulation."""

    simulation: Simulation
    kind: str = ""
    group: str = ""
    path: str = ""
    columns: tuple[str, ...] = ()  # as typed, with their wildcards
    outputs: dict[str, Output] = field(default_factory=dict)  # of the computes and fixes it names
    stages: list[Stage] = field(default_factory=list)
    timestep_lengths: set[float | None] = field(default_factory=set)  # None if it varies
