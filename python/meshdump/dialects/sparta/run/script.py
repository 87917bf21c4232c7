"""Follow the commands of a log or a script, and note what holds for each of its dumps."""

from __future__ import annotations

from itertools import takewhile
from typing import Callable, NamedTuple

from ....base import limits
from ....base.errors import MeshDumpError
from . import geometry_commands
from .facts import DumpCommand, MoveSurf, NotReproduced, ReadSurf, RemoveSurf, Simulation, Stage
from .meanings import Output, average_output, compute_output, output_name
from .mixtures import Mixtures
from .statements import Statement, is_log, real, statements, whole

_GIVE_THE_LOG = "Give the run's log instead, which has each command as it ran."
_RENUMBERS_BY_RANK_SINCE = 2024
_GEOMETRY_COMMANDS = (
    *("dimension", "create_box", "create_grid", "read_grid", "adapt_grid"),
    *("read_surf", "move_surf", "remove_surf"),
)


class Script(NamedTuple):
    path: str
    is_log: bool
    dumps: list[DumpCommand]  # of grids and surfaces
    any_dump: DumpCommand  # of the last simulation


def read_script(path: str) -> Script:
    of_log = is_log(path)
    follower = _Follower(path, of_log)
    for statement in statements(path, of_log):
        follower.take(statement)
    return follower.finish()


class _Follower:
    """Keeps as much of SPARTA's state as geometry and columns depend on.

    Each method that is named after a command takes the words that follow it.
    """

    def __init__(self, path: str, of_log: bool) -> None:
        self._path = path
        self._of_log = of_log
        self._line = 0
        self._year = 0  # of SPARTA's release
        self._ranks: int | None = None
        self._dumps: list[DumpCommand] = []
        self.clear([])

    def take(self, statement: Statement) -> None:
        self._line = statement.line
        name, *words = statement.words
        if not self._of_log:
            self._require_plain(statement)
        if statement.has_variable:  # a log has the command again, with the values put in
            if not self._of_log:
                self._pass_over(name, words)
            return
        try:
            if name in _COMMANDS:
                _COMMANDS[name](self, words)
            elif self._of_log:
                self._take_output(statement.words)
        except (ValueError, LookupError):
            # SPARTA would have stopped at such a command, so in a log this is printed text.
            if not self._of_log:
                raise self._error(f"this {name} command cannot be read", "Correct it.") from None

    def finish(self) -> Script:
        """A log that is still growing may lack the end of a run, or its run command."""
        for dump in self._active.values():
            if not dump.stages:
                self._add_stage(dump, self._timestep, None)
            elif self._steps_left is not None or not self._of_log:
                dump.stages[-1].last_step = None
        return Script(self._path, self._of_log, self._dumps, self._active[""])

    def clear(self, words: list[str]) -> None:
        self._simulation = Simulation(ranks=self._ranks)
        self._mixtures = Mixtures()
        self._outputs: dict[str, Output] = {}
        self._active = {"": DumpCommand(self._simulation)}  # by id
        self._known: dict[tuple[str, ...], DumpCommand] = {}  # by the words after the id
        self._regrouped: set[str] = set()
        self._timestep: int | None = 0
        self._steps_left: int | None = None  # of a run that has not ended
        self._timestep_length: float | None = None
        self._has_varying_timestep = False

    def dimension(self, words: list[str]) -> None:
        self._simulation.dimension = {"2": 2, "3": 3}[words[0]]

    def create_box(self, words: list[str]) -> None:
        self._simulation.box = tuple(real(words[place]) for place in range(6))

    def create_grid(self, words: list[str]) -> None:
        self._simulation.levels = geometry_commands.created_levels(words)

    def read_grid(self, words: list[str]) -> None:
        self._simulation.grid_file = words[0]

    def adapt_grid(self, words: list[str]) -> None:
        level = geometry_commands.adapted_level(words, self._simulation.dimension)
        self._simulation.adapted_levels.add(level)

    def read_restart(self, words: list[str]) -> None:
        self._simulation.why_no_levels = "takes its grid from read_restart"
        self._lose_surface("read_restart takes the surface from a binary file")
        self._mixtures.are_unknown = True
        self._timestep = None

    def read_surf(self, words: list[str]) -> None:
        self._simulation.surface_commands.append(geometry_commands.read_surf(self._line, words))

    def move_surf(self, words: list[str]) -> None:
        self._change_group(geometry_commands.move_surf(self._line, words), words[0])

    def remove_surf(self, words: list[str]) -> None:
        self._change_group(RemoveSurf(self._line, words[0]), words[0])

    def make_implicit_surface(self, words: list[str]) -> None:
        self._lose_surface("read_isurf or create_isurf makes an implicit surface", is_implicit=True)

    def group(self, words: list[str]) -> None:
        if words[1] == "surf":
            self._regrouped.add(words[0])

    def species(self, words: list[str]) -> None:
        self._mixtures.add_species(words)

    def mixture(self, words: list[str]) -> None:
        self._mixtures.change(words)

    def compute(self, words: list[str]) -> None:
        self._outputs[f"c_{words[0]}"] = compute_output(words, self._mixtures)

    def fix(self, words: list[str]) -> None:
        name, style, *arguments = words
        self._outputs[f"f_{name}"] = Output()
        if style in ("ave/grid", "ave/surf"):
            inputs = list(takewhile(lambda word: word != "ave", arguments[4:]))
            self._outputs[f"f_{name}"] = average_output(name, inputs, self._outputs)
        elif style == "adapt":
            self.adapt_grid(arguments[1:])
        elif style == "move/surf":
            command = NotReproduced(self._line, "fix move/surf moves the surface", is_moving=True)
            self._simulation.surface_commands.append(command)
        elif style == "dt/reset":
            self._has_varying_timestep = True

    def dump(self, words: list[str]) -> None:
        name, kind, group, _every, path, *columns = words
        if kind not in ("grid", "surf"):
            return
        names = map(output_name, columns)
        outputs = {each: self._outputs[each] for each in names if each in self._outputs}
        key = (kind, group, path, *columns)
        dump = self._known.get(key)  # a loop may define the same dump again and again
        if dump is None or dump.outputs != outputs:
            dump = DumpCommand(self._simulation, kind, group, path, tuple(columns), outputs)
            self._known[key] = dump
            self._dumps.append(dump)
        if len(self._dumps) > limits.DUMPS_IN_A_LOG:
            raise self._error(f"there are more than {limits.DUMPS_IN_A_LOG} dumps", "Shorten it.")
        self._active[f"dump {name}"] = dump

    def undump(self, words: list[str]) -> None:
        self._active.pop(f"dump {words[0]}", None)

    def timestep(self, words: list[str]) -> None:
        self._timestep_length = real(words[0])

    def reset_timestep(self, words: list[str]) -> None:
        self._timestep = whole(words[0])

    def run(self, words: list[str]) -> None:
        start, count = self._timestep, whole(words[0])
        if "every" in words:  # other commands run within it
            start = self._timestep = None
        elif "upto" in words:
            self._timestep = count
        elif start is not None:
            self._timestep = start + count
        is_known = start is not None and self._timestep is not None
        self._steps_left = (self._timestep or 0) - (start or 0) if is_known else count
        for dump in self._active.values():
            self._add_stage(dump, start, self._timestep)

    def echo(self, words: list[str]) -> None:
        if words[0] in ("none", "screen"):
            self.hide_commands(words)

    def hide_commands(self, words: list[str]) -> None:
        """Later commands may be missing from a log, so all before them is of no more use."""
        if self._of_log:
            self._steps_left = 0
            self.finish()
            self.clear(words)
            self._simulation.why_no_levels = "lacks commands, after echo or log"
            self._lose_surface("commands are missing from the log, after echo or log")
            self._mixtures.are_unknown = True
            self._timestep = None

    def _add_stage(self, dump: DumpCommand, first: int | None, last: int | None) -> None:
        count = len(self._simulation.surface_commands)
        latest = dump.stages[-1] if dump.stages else None
        if latest and (latest.last_step, latest.surface_command_count) == (first, count):
            latest.last_step = last
        else:
            dump.stages.append(Stage(first, last, count))
        dump.timestep_lengths.add(None if self._has_varying_timestep else self._timestep_length)

    def _take_output(self, words: list[str]) -> None:
        commands = self._simulation.surface_commands
        latest = commands[-1] if commands else None
        if words[0] == "SPARTA" and words[1].startswith("("):
            self._year = whole(words[3][:4])
        elif words[:2] == ["Running", "on"]:
            ranks = whole(words[2])
            if ranks == 1 or (ranks and self._year >= _RENUMBERS_BY_RANK_SINCE):
                self._ranks = self._simulation.ranks = ranks
        elif words[0] == "Created" and words[2:] == ["child", "grid", "cells"]:
            self._simulation.cell_count = whole(words[1])
        elif words[:2] == ["Loop", "time"]:
            self._end_run(whole(words[words.index("steps") - 1]))
        elif isinstance(latest, ReadSurf) and len(latest.extents) < 6:
            if words[-1] in ("lines", "triangles", "tris"):
                latest.count = whole(words[-2])  # the last such line is that after clipping
            elif words[2:] in (["xlo", "xhi"], ["ylo", "yhi"], ["zlo", "zhi"]):
                latest.extents += [real(words[0]), real(words[1])]

    def _end_run(self, steps: int) -> None:
        if steps != self._steps_left:  # as with fix halt
            self._timestep = None
        self._steps_left = None

    def _change_group(self, command: MoveSurf | RemoveSurf | NotReproduced, group: str) -> None:
        if group in self._regrouped:
            self._lose_surface("a group command chooses the elements that are moved or removed")
        else:
            self._simulation.surface_commands.append(command)

    def _lose_surface(self, cause: str, is_implicit: bool = False) -> None:
        self._simulation.surface_commands.append(NotReproduced(self._line, cause, is_implicit))

    def _require_plain(self, statement: Statement) -> None:
        name, *words = statement.words
        is_geometry = name in _GEOMETRY_COMMANDS or (name, words[1:2]) == ("fix", ["adapt"])
        if is_geometry and statement.has_variable:
            raise self._error(f"this {name} command has a variable", _GIVE_THE_LOG)
        if name in ("include", "jump", "if"):
            raise self._error(f"{name} decides which commands run", _GIVE_THE_LOG)

    def _pass_over(self, name: str, words: list[str]) -> None:
        """Forget what a command of a script would have told, but for its variables."""
        if name in ("run", "reset_timestep"):
            self._timestep = None
            if name == "run":
                self.run(["0"])
        elif name == "timestep":
            self._timestep_length = None
        elif name == "compute":
            self._outputs.pop(f"c_{words[0]}", None)
        elif name == "fix" and len(words) > 1:
            self.fix([*words[:2], "", "", "", "", "*"])
        elif name == "species" or (name == "mixture" and not _has_plain_groups(words)):
            self._mixtures.are_unknown = True
        elif name == "mixture":
            self.mixture(words)
        elif name in ("read_restart", "read_isurf", "create_isurf"):
            _COMMANDS[name](self, words)

    def _error(self, cause: str, remedy: str) -> MeshDumpError:
        return MeshDumpError(cause, remedy, self._path, self._line)


def _has_plain_groups(words: list[str]) -> bool:
    """Whether a mixture command has variables only for numbers, such as its velocity."""
    before_numbers = takewhile(lambda word: word not in ("nrho", "vstream", "temp", "frac"), words)
    return not any("$" in word for word in before_numbers) and not {"group", "copy"} & set(words)


_COMMANDS: dict[str, Callable[[_Follower, list[str]], None]] = {
    "clear": _Follower.clear,
    "dimension": _Follower.dimension,
    "create_box": _Follower.create_box,
    "create_grid": _Follower.create_grid,
    "read_grid": _Follower.read_grid,
    "adapt_grid": _Follower.adapt_grid,
    "read_restart": _Follower.read_restart,
    "read_surf": _Follower.read_surf,
    "move_surf": _Follower.move_surf,
    "remove_surf": _Follower.remove_surf,
    "read_isurf": _Follower.make_implicit_surface,
    "create_isurf": _Follower.make_implicit_surface,
    "group": _Follower.group,
    "species": _Follower.species,
    "mixture": _Follower.mixture,
    "compute": _Follower.compute,
    "fix": _Follower.fix,
    "dump": _Follower.dump,
    "undump": _Follower.undump,
    "timestep": _Follower.timestep,
    "reset_timestep": _Follower.reset_timestep,
    "run": _Follower.run,
    "echo": _Follower.echo,
    "log": _Follower.hide_commands,
}
