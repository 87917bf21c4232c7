"""Follow the commands of a log or a script, and note the facts of each run.

What cannot be read, or was not echoed, makes unknown whatever it could have changed.
"""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Callable, NamedTuple

from ...base.errors import MeshDumpError
from . import geometry_commands
from .dump_schedule import DumpSchedule
from .meanings import Definitions
from .records import (
    NO_END,
    Geometry,
    GridHistory,
    MoveSurf,
    NotReproduced,
    Place,
    ReadSurf,
    RemoveSurf,
    RunCommand,
    SurfaceCommand,
    SurfaceHistory,
)
from .restarts import Saved, State, restored
from .statements import Statement, Transcript, real, whole

_FOLLOWED_COMMANDS = """
    clear dimension boundary create_box create_grid read_grid adapt_grid read_surf move_surf
    remove_surf group species mixture compute fix uncompute unfix dump dump_modify undump
    echo timestep reset_timestep run write_restart restart read_restart
""".split()
# These change no grid, surface, column or dump. A log has the commands that if and include run.
_HARMLESS_COMMANDS = """
    balance_grid bound_modify collide collide_modify create_particles custom global
    if include jump label log next package partition print python quit react react_modify
    read_particles region scale_particles seed shell species_modify stats stats_modify
    stats_style suffix surf_collide surf_modify surf_react units variable write_grid
    write_isurf write_surf
""".split()
_HARMLESS_FIXES = """
    ablate ambipolar ave/grid ave/histo ave/histo/weight ave/surf ave/time balance
    controller custom dt/reset emit/face emit/face/file emit/surf field/grid field/particle
    grid/check halt print surf/temp temp/global/rescale temp/rescale vibmode
""".split()
_GRID_COMMANDS = ("dimension", "create_box", "create_grid", "read_grid", "adapt_grid", "fix")
_SURFACE_COMMANDS = ("dimension", "read_surf", "move_surf", "remove_surf", "group", "fix")
_NUMBERS_SURFACES_BY_RANK_SINCE = 2024


class History(NamedTuple):
    """The runs of a log or script, after those that its restart files came from."""

    transcript: Transcript
    runs: list[RunCommand]
    saved: list[Saved]
    paths: list[str]  # of all logs and scripts that it rests on
    folder: str  # where SPARTA started
    dump_paths: set[str]
    has_ended: bool  # as far as it shows
    has_failed: bool
    unfinished_script: frozenset[str] = frozenset()  # its commands, if the log ends before it does


def history_of(transcript: Transcript, folder: str, earlier: Sequence[History]) -> History:
    """`folder` is where SPARTA started. The `earlier` ones may have written its restart files."""
    return _Follower(transcript, folder, earlier).follow()


def first_printed_step(statements: Sequence[Statement]) -> int | None:
    for statement in statements:
        if statement.words[0] in ("reset_timestep", "clear", "end"):
            break
        if statement.is_output and statement.words[0] == "start":
            return int(statement.words[1])
    return None


class _Follower:
    """Keeps as much of SPARTA's state as geometry, columns and times depend on.

    A method that is named after a command, or after a line of output, takes the words that follow.
    """

    def __init__(self, transcript: Transcript, folder: str, earlier: Sequence[History]) -> None:
        self._transcript = transcript
        self._folder = folder
        self._earlier = earlier
        self._runs: list[RunCommand] = []
        self._saved: list[Saved] = []
        self._paths = list(transcript.paths)
        self._dump_paths: set[str] = set()
        self._year = 9999  # of SPARTA's release
        self._ranks: int | None = None
        self._has_failed = False
        self._number = 0
        self._elements_before: int | None = 0  # the latest read_surf
        self._statement = Statement(Place(transcript.paths[0], 1), [])
        self._run: _OpenRunCommand | None = None
        self.clear([])

    def follow(self) -> History:
        statements = self._transcript.statements
        if self._transcript.is_log and not (statements and statements[0].words[0] == "release"):
            self._lose_all("the log does not start with the run")
        for self._number, self._statement in enumerate(statements):
            self._take(self._statement)
        self._end_run_of_script()
        has_ended = self._has_failed or not (self._run or self._transcript.is_cut or not statements)
        self._end_job()
        return History(
            self._transcript,
            self._runs,
            self._saved,
            self._paths,
            self._folder,
            self._dump_paths,
            has_ended,
            self._has_failed,
        )

    def _take(self, statement: Statement) -> None:
        name, *words = statement.words
        if not statement.is_output:
            self._end_run_of_script()
        try:
            if statement.is_output:
                getattr(self, f"printed_{name}")(words)
            elif name in _COMMANDS:
                _COMMANDS[name](self, words)
            elif name not in _HARMLESS_COMMANDS:
                self._doubt_geometry(f"the command {name}")
        except (ValueError, LookupError):
            self._lose_effect_of(name, words)

    # The grid and the surface

    def clear(self, words: list[str]) -> None:
        self._state = State()
        self._definitions = Definitions()
        self._dumps = DumpSchedule()
        self._restart_paths: list[str] = []
        self._varying_timestep_fixes: set[str] = set()
        self._stretch: int | None = None  # the steps between the commands of 'run every'
        self._runs_before_clear = len(self._runs)

    def dimension(self, words: list[str]) -> None:
        self._state.geometry = self._geometry._replace(dimension={"2": 2, "3": 3}[words[0]])

    def boundary(self, words: list[str]) -> None:
        self._state.geometry = self._geometry._replace(is_axisymmetric=words[1].startswith("a"))

    def create_box(self, words: list[str]) -> None:
        """No grid, surface or dump can have come before it, seen or not."""
        self._state.geometry = self._geometry._replace(
            surface=SurfaceHistory([]), grid=GridHistory(), box=()
        )
        self._dumps = DumpSchedule()
        self._state.geometry = self._geometry._replace(
            box=tuple(real(words[place]) for place in range(6))
        )

    def create_grid(self, words: list[str]) -> None:
        grid = geometry_commands.created_grid(words)
        is_flat = grid.levels[0][2] == 1
        self._state.geometry = self._geometry._replace(
            grid=grid, dimension=self._geometry.dimension or (2 if is_flat else 3)
        )

    def read_grid(self, words: list[str]) -> None:
        self._state.geometry = self._geometry._replace(
            grid=GridHistory(file=self._path_of(words[0]), why_unknown="")
        )

    def adapt_grid(self, words: list[str]) -> None:
        geometry = self._geometry
        self._state.geometry = self._geometry._replace(
            grid=geometry_commands.adapted_grid(geometry.grid, words, geometry.dimension)
        )

    def read_surf(self, words: list[str]) -> None:
        self._elements_before = self._geometry.surface.element_count
        path = self._path_of(words[0])
        self._add(geometry_commands.read_surf(self._place, path, words[1:], self._ranks))

    def move_surf(self, words: list[str]) -> None:
        self._change_group(geometry_commands.move_surf(self._place, words), words[0])

    def remove_surf(self, words: list[str]) -> None:
        if self._year < _NUMBERS_SURFACES_BY_RANK_SINCE:
            self._lose_surface("remove_surf of a release before 2024 changes the surface")
        else:
            self._change_group(RemoveSurf(self._place, words[0], self._ranks), words[0])

    def make_implicit_surface(self, words: list[str]) -> None:
        cause = "read_isurf or create_isurf makes an implicit surface"
        self._add(NotReproduced(self._place, cause, is_implicit=True))

    def group(self, words: list[str]) -> None:
        if words[1] == "surf":
            self._state.regrouped |= {_plain(words[0])}

    # Columns and dumps

    def species(self, words: list[str]) -> None:
        self._state.mixtures.add_species([words[0], *map(_plain, words[1:])])
        self._definitions.forget_outputs()

    def mixture(self, words: list[str]) -> None:
        self._state.mixtures.change(words)
        self._definitions.forget_outputs()

    def compute(self, words: list[str]) -> None:
        self._definitions.add_compute(words)

    def fix(self, words: list[str]) -> None:
        name, style, *arguments = words
        style = style.removesuffix("/kk")
        self.unfix(words)
        if style in ("ave/grid", "ave/surf"):
            self._definitions.add_average(name, arguments[4:])
        elif style == "adapt":
            self.adapt_grid(arguments[1:])
        elif style == "move/surf":
            self._add(NotReproduced(self._place, "fix move/surf moves the surface", is_moving=True))
        elif style == "dt/reset":
            if arguments[3] != "0":  # with 0, the fix only reports a timestep
                self._varying_timestep_fixes.add(name)
        elif style not in _HARMLESS_FIXES:
            self._doubt_geometry(f"fix {style}")

    def uncompute(self, words: list[str]) -> None:
        self._definitions.remove(f"c_{words[0]}")

    def unfix(self, words: list[str]) -> None:
        self._definitions.remove(f"f_{words[0]}")
        self._varying_timestep_fixes.discard(words[0])

    def dump(self, words: list[str]) -> None:
        name, kind, group, interval, file, *columns = words
        path = self._path_of(file)
        columns = self._definitions.expanded(columns, self._state.mixtures)
        self._dumps.add(name, kind, group, interval, path, columns)
        self._dump_paths.add(path)

    def dump_modify(self, words: list[str]) -> None:
        self._dumps.modify(words[0], words[1:])

    def undump(self, words: list[str]) -> None:
        self._dumps.remove(words[0])

    def echo(self, words: list[str]) -> None:
        if self._transcript.is_log and words[0] in ("none", "screen"):
            self._lose_all()

    # Runs and restarts

    def timestep(self, words: list[str]) -> None:
        self._state.timestep_length = real(words[0])

    def reset_timestep(self, words: list[str]) -> None:
        self._state.timestep = whole(words[0])

    def run(self, words: list[str]) -> None:
        self._run, self._stretch = _OpenRunCommand(self._place), None
        count = whole(words[0])
        options = words[: words.index("every")] if "every" in words else words
        if "upto" in options:
            self._run.last_step = count
        else:
            self._run.steps = count
        if "every" in words:
            self._stretch = whole(words[len(options) + 1])
            self._run = _OpenRunCommand(self._place, self._stretch)

    def write_restart(self, words: list[str]) -> None:
        self._save(self._path_of(words[0]), self._state.timestep)

    def restart(self, words: list[str]) -> None:
        names = words[1 : 2 if len(words) % 2 == 0 else 3]
        if len(names) == 1 and "*" not in names[0]:
            names = [names[0] + ".*"]
        self._restart_paths = [] if words[0] == "0" else self._restart_paths
        self._restart_paths += map(self._path_of, names)

    def read_restart(self, words: list[str]) -> None:
        missing = "a file whose log or script is missing"
        self._lose_all(f"read_restart takes the surface from {missing}")
        self._state.geometry = self._geometry._replace(
            grid=GridHistory(why_unknown=f"takes its grid with read_restart from {missing}")
        )
        self._dumps = DumpSchedule()
        step = first_printed_step(self._transcript.statements[self._number :])
        saved = [each for history in self._earlier for each in history.saved] + self._saved
        if found := restored(saved, self._path_of(words[0]), step):
            self._state, writer = found
            for history in self._earlier:
                if history.paths[0] == writer and not self._runs:
                    assumed = "" if history.transcript.is_log else self._state.assumed
                    self._runs = [run.assuming(assumed) for run in history.runs]
                    self._runs_before_clear = len(self._runs)
                    self._paths += history.paths
                    self._dump_paths |= history.dump_paths

    # What SPARTA has printed

    def printed_release(self, words: list[str]) -> None:
        if self._number:  # a later job has appended to the log
            self._end_job()
            self.clear([])
        self._year, self._has_failed = int(words[1]), False

    def printed_ranks(self, words: list[str]) -> None:
        is_known = words[0] == "1" or self._year >= _NUMBERS_SURFACES_BY_RANK_SINCE
        self._ranks = (int(words[0]) or None) if is_known else None

    def printed_box(self, words: list[str]) -> None:
        if not self._transcript.is_log and not self._is_box(words):
            raise self._not_printed("box")

    def printed_cells(self, words: list[str]) -> None:
        grid = self._geometry.grid
        try:
            if grid.levels:
                self._state.geometry = self._geometry._replace(
                    grid=geometry_commands.with_cell_count(grid, int(words[0]))
                )
        except ValueError:
            if not self._transcript.is_log:
                raise self._not_printed("grid") from None
            raise

    def printed_restart_box(self, words: list[str]) -> None:
        self._check_restart(self._is_box(words))

    def printed_restart_cells(self, words: list[str]) -> None:
        self._check_restart(self._geometry.grid.cell_count in (None, int(words[0])))

    def printed_restart_elements(self, words: list[str]) -> None:
        self._check_restart(self._geometry.surface.element_count in (None, int(words[0])))

    def printed_elements(self, words: list[str]) -> None:
        """The last such line is that after clipping. Older releases count all elements so far."""
        command, before = self._surface_just_read(), self._elements_before
        is_total = self._year < _NUMBERS_SURFACES_BY_RANK_SINCE
        if not command or (is_total and before is None):
            return
        command.printed.count = int(words[0]) - (before or 0) * is_total
        self._count_elements(None if before is None else before + command.printed.count)

    def printed_remaining_elements(self, words: list[str]) -> None:
        self._count_elements(int(words[0]))

    def printed_extents(self, words: list[str]) -> None:
        if (command := self._surface_just_read()) and len(command.printed.extents) < 6:
            command.printed.extents += map(real, words)

    def printed_flow_volume(self, words: list[str]) -> None:
        if command := self._surface_just_read():
            command.printed.volume_of_cells, command.printed.flow_volume = map(real, words)

    def printed_setup(self, words: list[str]) -> None:
        if not self._run:
            if self._stretch is None:
                self._lose_all()
            self._run = _OpenRunCommand(self._place, self._stretch)
        self._run.has_started = True

    def printed_start(self, words: list[str]) -> None:
        self.printed_setup([])
        if self._state.timestep not in (None, int(words[0])):
            if not self._transcript.is_log:
                raise self._not_printed("runs")
            self._lose_all()
        self._state.timestep = int(words[0])

    def printed_time(self, words: list[str]) -> None:
        """Only differences count: SPARTA's own time is wrong once timestep has changed it."""
        if self._run:
            self._run.printed_times[int(words[0])] = real(words[1])

    def printed_end(self, words: list[str]) -> None:
        self.printed_setup([])
        self._end_run(int(words[0]), is_finished=True)

    def printed_gap(self, words: list[str]) -> None:
        """Whole runs may have gone to a log that is lost."""
        self._lose_all()
        self._run = _OpenRunCommand(self._place)
        self._end_run(None, is_finished=False)

    def printed_error(self, words: list[str]) -> None:
        self._has_failed = True

    def _count_elements(self, count: int | None) -> None:
        surface = self._geometry.surface._replace(element_count=count)
        self._state.geometry = self._geometry._replace(surface=surface)

    def _check_restart(self, does_fit: bool) -> None:
        if not does_fit:
            self._lose_all("read_restart takes the surface from another run than the one found")
            self._dumps = DumpSchedule()

    def _is_box(self, words: list[str]) -> bool:
        printed = [real(words[axis + end]) for axis in range(3) for end in (0, 3)]
        return not self._geometry.box or is_printed_as(self._geometry.box, printed)

    def _not_printed(self, what: str) -> MeshDumpError:
        cause = f"this output does not have the {what} of {self._transcript_path}"
        return MeshDumpError(cause, "Give the script as it was.", *self._place)

    def _surface_just_read(self) -> ReadSurf | None:
        surface = self._geometry.surface
        latest = surface.commands[surface.length - 1] if surface.length else None
        return (
            latest if isinstance(latest, ReadSurf) and latest.printed.flow_volume is None else None
        )

    # The ends of runs

    def _end_run_of_script(self) -> None:
        if self._run and not self._transcript.is_log:
            self._end_run(None, is_finished=not self._run.has_started)

    def _end_job(self) -> None:
        """SPARTA writes its log in bursts, so the end of a run or its command may be missing."""
        has_run = len(self._runs) > self._runs_before_clear
        may_go_on = not self._has_failed and (self._transcript.is_cut or not has_run)
        if not self._run and may_go_on and (self._dumps.has_new or not has_run):
            self._run = _OpenRunCommand(self._place)
        if self._run and not self._run.has_started and self._transcript.is_log:
            self._state.assumed = f"a run followed where {self._place.path} ends"
        if self._run and (self._run.has_started or not self._has_failed):
            self._end_run(None, is_finished=False)
        self._run = None

    def _end_run(self, steps: int | None, is_finished: bool) -> None:
        assert self._run
        run, state, self._run = self._run, self._state, None
        first, steps = state.timestep, run.steps if steps is None else steps
        last = run.last_step if first is None or steps is None else first + steps
        if self._varying_timestep_fixes:
            state.timestep_length = None
        start = None if first is None else run.printed_times.get(first)
        elapsed = {} if start is None else {s: t - start for s, t in run.printed_times.items()}
        self._runs.append(
            RunCommand(
                run.place,
                self._transcript.is_log,
                first,
                NO_END if last is None else last,
                is_finished,
                state.geometry,
                self._definitions.outputs(state.mixtures),
                state.mixtures.species,
                self._dumps.run(first, NO_END if last is None else last),
                self._dumps.may_have_others,
                state.timestep_length,
                state.time,
                state.assumed,
                elapsed,
            )
        )
        for path in self._restart_paths:
            self._save(path, last)
        state.timestep, state.time = last, None if last is None else self._runs[-1].time_at(last)

    def _save(self, path: str, last_step: int | None) -> None:
        writer, is_log = self._transcript_path, self._transcript.is_log
        self._saved.append(Saved(path, self._state.copy(), last_step, writer, is_log))

    # Doubt

    def _lose_all(
        self, cause: str = "commands are missing from the log, after echo or log"
    ) -> None:
        self._state = State.unknown(NotReproduced(self._place, cause))
        self._definitions = Definitions()
        self._dumps = DumpSchedule(may_have_others=True)

    def _lose_effect_of(self, name: str, words: list[str]) -> None:
        state, cause = self._state, f"has a {name} command that cannot be read"
        if name in (*_GRID_COMMANDS, "cells"):
            self._state.geometry = self._geometry._replace(grid=GridHistory(why_unknown=cause))
        if name in _SURFACE_COMMANDS:
            self._lose_surface(f"this {name} command cannot be read")
        if name in ("species", "mixture"):
            state.mixtures.are_unknown = True
            self._definitions.forget_outputs()
        elif name in ("compute", "uncompute", "fix", "unfix"):
            self._definitions = Definitions()
        elif name in ("dump", "dump_modify", "undump"):
            self._dumps = DumpSchedule(may_have_others=True)
        elif name == "timestep":
            state.timestep_length = None
        elif name == "reset_timestep":
            state.timestep = None
        elif name == "dimension":
            self._state.geometry = self._geometry._replace(dimension=None)

    def _doubt_geometry(self, what: str) -> None:
        self._lose_surface(f"{what}, which meshdump does not know, may change the surface")
        assumed = f"{what}, on line {self._place.line} of {self._place.path}, left the grid alone"
        self._state.geometry = self._geometry._replace(
            grid=self._geometry.grid._replace(assumed=assumed, cell_count=None)
        )

    def _lose_surface(self, cause: str) -> None:
        self._add(NotReproduced(self._place, cause))

    def _change_group(self, command: MoveSurf | RemoveSurf | NotReproduced, group: str) -> None:
        if _plain(group) in self._state.regrouped:
            self._lose_surface("a group command chooses the elements that are moved or removed")
        else:
            self._add(command)

    def _add(self, command: SurfaceCommand) -> None:
        self._state.geometry = self._geometry._replace(surface=self._geometry.surface.then(command))

    def _path_of(self, name: str) -> str:
        """A whole path whose folder is gone is taken to have moved with the run."""
        path = os.path.normpath(os.path.join(self._folder, self._statement.folder, _plain(name)))
        if not name.startswith("/") or os.path.isdir(os.path.dirname(path)):
            return path
        parts = name.split("/")
        moved = (os.path.join(self._folder, *parts[start:]) for start in range(1, len(parts)))
        return next((each for each in moved if os.path.isdir(os.path.dirname(each))), path)

    @property
    def _geometry(self) -> Geometry:
        return self._state.geometry

    @property
    def _place(self) -> Place:
        return self._statement.place

    @property
    def _transcript_path(self) -> str:
        return self._transcript.paths[0]


@dataclass
class _OpenRunCommand:
    place: Place
    steps: int | None = None
    last_step: int | None = None  # of 'run upto'
    has_started: bool = False
    printed_times: dict[int, float] = field(default_factory=dict)


def is_printed_as(box: Sequence[float], printed: Sequence[float]) -> bool:
    """SPARTA prints six digits of a box, unless the user has put the exact numbers in."""
    return [float(f"{bound:g}") for bound in box] == [float(f"{bound:g}") for bound in printed]


def _plain(word: str) -> str:
    if "$" in word:
        raise ValueError(word)
    return word


_COMMANDS: dict[str, Callable[[_Follower, list[str]], None]] = {
    **{name: getattr(_Follower, name) for name in _FOLLOWED_COMMANDS},
    "read_isurf": _Follower.make_implicit_surface,
    "create_isurf": _Follower.make_implicit_surface,
}
