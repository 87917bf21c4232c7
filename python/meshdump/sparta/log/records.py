"""Define the records of what a log or script says: its runs, and the facts during each."""

from __future__ import annotations

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple, Union

from ...commands.dump_schedule import Writing
from ...commands.statements import Place
from ..grid.levels import Level
from .meanings import OutputColumns
from .regions import Region

NO_END = 2**63 - 1  # stands for the last step of a run whose end is unknown


class Move(NamedTuple):
    """A keyword of read_surf that changes the surface, such as trans or clip, and its numbers."""

    keyword: str
    numbers: tuple[float, ...] = ()


@dataclass
class Printed:
    """What SPARTA said of a surface that it read. It shows a file that has changed since."""

    count: int | None = None
    extents: list[float] = field(default_factory=list)  # xlo xhi ylo yhi zlo zhi
    smallest_area: float | None = None  # of a triangle
    flow_volume: float | None = None  # from the surface alone; wrong if that ends at the box
    volume_of_cells: float | None = None


# The repr of a surface command is all that decides what it does.
@dataclass
class ReadSurf:
    """A read_surf command, with the transformations in the order of its keywords."""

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
    """A move_surf command that translates or rotates a group of elements."""

    place: Place = field(repr=False)
    group: str
    moves: list[Move]


@dataclass
class RemoveSurf:
    """A remove_surf command, which deletes a group of elements."""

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
    """The surface commands up to some point, which are the first `length` of `commands`.

    Later histories share that list, so that a run costs no copy.
    """

    commands: list[SurfaceCommand]
    length: int = 0
    digest: bytes = b""  # equal for equal commands
    element_count: int | None = 0  # None if the log does not tell it
    not_reproduced: NotReproduced | None = None  # the first such command

    def extend_with(self, command: SurfaceCommand) -> SurfaceHistory:
        """Return the history with one more command. This history stays as it is."""
        is_latest = len(self.commands) == self.length
        commands = self.commands if is_latest else self.commands[: self.length]
        commands.append(command)
        digest = hashlib.blake2b(self.digest + ascii(command).encode(), digest_size=16).digest()
        element_count = self.element_count if isinstance(command, MoveSurf) else None
        not_reproduced = self.not_reproduced
        if not not_reproduced and isinstance(command, NotReproduced):
            not_reproduced = command
        return SurfaceHistory(commands, self.length + 1, digest, element_count, not_reproduced)

    def list_commands(self) -> list[SurfaceCommand]:
        """Return the commands of this history, without those that later ones have added."""
        return self.commands[: self.length]


class Addition(NamedTuple):
    """Elements that read_surf has added. `surface` includes that command."""

    timestep: int | None
    command: ReadSurf
    surface: SurfaceHistory


class Regrouping(NamedTuple):
    """A group command for elements, with its words from the style on."""

    timestep: int | None
    group: str
    words: tuple[str, ...]
    surface: SurfaceHistory  # at the time of the command
    region: Region | None = None  # the one that the words name, if it is known


@dataclass
class Removal:
    """A remove_surf command, after which the elements have new ids."""

    timestep: int | None
    group: str
    ranks: int | None
    remaining: int | None = None  # as SPARTA printed it


class Motion(NamedTuple):
    """A move that has turned the elements of a group, and may have changed their areas."""

    timestep: int | None
    group: str
    changes_areas: bool


class Reset(NamedTuple):
    """The point from which there are no elements, or from which nothing is known of them."""

    timestep: int | None
    is_empty: bool


ElementChange = Union[Addition, Regrouping, Removal, Motion, Reset]


class ElementHistory(NamedTuple):
    """What has happened to the elements and their groups: the first `length` of `changes`.

    Unlike a SurfaceHistory, it stays of use where the positions of the elements are unknown. With
    no changes, nothing is known. Later histories share the list.
    """

    changes: list[ElementChange]
    length: int = 0
    moving_fixes: tuple[tuple[str, Motion], ...] = ()  # those that are active, with their IDs
    may_be_transparent: bool = True  # SPARTA requires a transparent surf_collide for that

    def extend_with(self, change: ElementChange) -> ElementHistory:
        """Return the history with one more change. This history stays as it is."""
        is_latest = 0 < self.length == len(self.changes)  # All empty histories share one list.
        changes = self.changes if is_latest else self.changes[: self.length]
        changes.append(change)
        return self._replace(changes=changes, length=self.length + 1)


class GridHistory(NamedTuple):
    """The levels of a grid, as far as they are known."""

    levels: tuple[Level, ...] = ()  # of create_grid
    file: str = ""  # of read_grid
    adapted: Level | None = None  # the cells of all deeper levels
    used_depth: int = 1  # so many levels certainly have cells
    cell_count: int | None = None
    why_unknown: str = "has no create_grid or read_grid"
    assumed: str = ""


class LoggedGeometry(NamedTuple):
    """The box, the grid and the surface, as the commands so far have left them."""

    surface: SurfaceHistory
    grid: GridHistory = GridHistory()
    box: tuple[float, ...] = ()
    dimension: int | None = 3
    is_axisymmetric: bool | None = False  # None if the boundary command is unknown
    elements: ElementHistory = ElementHistory([])
    may_be_distributed: bool = False  # whether each rank may hold only a share of the surface

    @property
    def may_be_axisymmetric(self) -> bool:
        return self.dimension != 3 and self.is_axisymmetric is not False

    @property
    def key(self) -> object:
        """A value that is equal for geometries with the same box, grid and surface."""
        grid = self.grid
        space = self.dimension, self.box, self.is_axisymmetric
        return space, grid.levels, grid.file, grid.adapted, self.surface.digest


class RunCommand(NamedTuple):
    """The facts during one run command, or during one stretch of 'run every'."""

    place: Place
    is_from_log: bool
    first_step: int | None
    last_step: int
    is_finished: bool
    geometry: LoggedGeometry
    outputs: Mapping[str, OutputColumns]  # of the computes and fixes
    species: tuple[str, ...]
    writings: list[Writing]
    has_unknown_dumps: bool
    timestep_length: float | None  # None if it is unknown, or varies
    start_time: float | None
    assumed: str  # what must hold for all this to be true; empty if it is proven
    elapsed: Mapping[int, float]  # since its start, by step, where the length of a timestep varies

    def copy_with_assumption(self, what: str) -> RunCommand:
        """Return a copy that rests on the assumption `what`, unless it has one already."""
        return self._replace(assumed=self.assumed or what)

    def compute_time(self, step: int) -> float | None:
        """Return the simulated time at a step of this run, or None if it is unknown."""
        if self.start_time is None or self.first_step is None:
            return None
        if self.timestep_length is not None or step == self.first_step:
            time = self.start_time + (step - self.first_step) * (self.timestep_length or 0)
            return float(f"{time:.15g}")  # 0.0008, and not 0.0007999999999999999
        return self.start_time + self.elapsed[step] if step in self.elapsed else None
