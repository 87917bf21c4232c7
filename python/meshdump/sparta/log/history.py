"""Follow the commands of a log or a script, and note the facts of each run.

The dispatcher here hands each statement to the followers in the modules follow_*.py. A statement
that cannot be read, or was not echoed, makes unknown whatever it could have changed.
"""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ...commands.rules import Rule, apply_rules, merge_rules
from ...commands.simulations import Simulation
from ...commands.statements import Statement, Transcript, has_start, split_fix_command
from .follow_definitions import DefinitionFollower
from .follow_dumps import DumpFollower
from .follow_grid import GridFollower
from .follow_restarts import RestartFollower
from .follow_runs import RunFollower
from .follow_surface import SurfaceFollower
from .job import Job
from .records import RunCommand, SurfaceHistory
from .restarts import SavedState

# These change no grid, surface, column or dump. A log has the commands that if and include run.
_HARMLESS_COMMANDS = """
    balance_grid bound_modify collide collide_modify create_particles custom
    if include jump label log next package partition print python quit react react_modify
    read_particles scale_particles seed shell species_modify stats stats_modify
    stats_style suffix surf_collide surf_modify surf_react units variable write_grid
    write_isurf
""".split()
# These either leave the grid and the surface alone, or a follower knows what they do to them.
_KNOWN_FIXES = """
    ablate adapt ambipolar ave/grid ave/histo ave/histo/weight ave/surf ave/time balance
    controller custom dt/reset emit/face emit/face/file emit/surf field/grid field/particle
    grid/check halt move/surf print surf/temp temp/global/rescale temp/rescale vibmode
""".split()
_BYTES_OF_A_SURFACE_COMMAND = 256  # with its output; each takes more than this


class History(NamedTuple):
    """The runs of a log or script, preceded by those that its restart files came from."""

    transcript: Transcript
    runs: list[RunCommand]
    simulations: list[Simulation]  # of each run
    saved: list[SavedState]
    written_surfaces: Mapping[str, SurfaceHistory]  # by the path of a file of write_surf
    paths: list[str]  # of all logs and scripts that it rests on; its own is first
    folder: str  # where SPARTA started
    dump_paths: set[str]
    has_ended: bool  # as far as the transcript shows
    has_failed: bool
    unfinished_script: frozenset[str] = frozenset()  # its commands, if the log ends before it does


def build_history(transcript: Transcript, folder: str, earlier: Sequence[History]) -> History:
    """Follow a transcript from start to end, and return its history.

    `folder` is where SPARTA started. The `earlier` histories may have written its restart files.
    """
    return _Dispatcher(transcript, folder, earlier).follow_all()


class _Dispatcher:
    """Hands each statement to the followers with a rule for it, and treats the job as a whole."""

    def __init__(self, transcript: Transcript, folder: str, earlier: Sequence[History]) -> None:
        """Create the followers, and gather their rules by the name of the statement."""
        self._job = job = Job(transcript, folder)
        self._earlier = earlier
        self._paths = list(transcript.paths)
        self._written_surfaces: dict[str, SurfaceHistory] = {}
        self._follows_hole = False  # whether NUL bytes have come since the last command
        reads_restart = any(each.name == "read_restart" for each in transcript.statements)
        saved_earlier = [saved for each in earlier for saved in each.saved] if reads_restart else []
        self._restarts = RestartFollower(job, saved_earlier, on_restore=self._inherit_history)
        self._runs = RunFollower(job, on_run_end=self._restarts.save_periodic_files)
        self._dumps = DumpFollower(job)
        self._surface = SurfaceFollower(job)
        self._grid = GridFollower(job)
        # The first rule that fails ends a statement. The grid is last, so that the others have
        # dropped the old surface, dumps or fix even if create_box or fix adapt cannot be read.
        self._followers = (
            DefinitionFollower(job),
            self._runs,
            self._restarts,
            self._dumps,
            self._surface,
            self._grid,
        )
        own_commands = {
            "clear": Rule(self._follow_clear),
            "write_surf": Rule(self._note_written_surface),
            "echo": Rule(self._set_echo),
            "fix": Rule(self._check_fix_style),
        }
        own_outputs = {
            "release": Rule(self._begin_job),
            "error": Rule(self._note_error),
            "gap": Rule(self._note_hole),
            "flow_volume": Rule(self._check_for_hidden_command),
        }
        self._command_rules = merge_rules(
            [*(follower.get_command_rules() for follower in self._followers), own_commands]
        )
        self._output_rules = merge_rules(
            [*(follower.get_output_rules() for follower in self._followers), own_outputs]
        )

    def follow_all(self) -> History:
        """Follow every statement of the transcript, and return the history that results."""
        job, transcript = self._job, self._job.transcript
        if transcript.is_log and not has_start(transcript):
            job.forget_everything("the log does not start with the run")
        for index, statement in enumerate(transcript.statements):
            if index == transcript.script_from:
                self._runs.end_run_of_log()
            job.statement_index, job.statement = index, statement
            self._dispatch(statement)
        self._runs.end_run_of_script()
        may_go_on = self._runs.is_in_run or transcript.is_cut or not transcript.statements
        may_go_on |= job.is_past_log
        self._runs.end_job()
        return History(
            transcript=transcript,
            runs=self._runs.runs,
            simulations=job.simulations.of_runs,
            saved=self._restarts.saved,
            written_surfaces=self._written_surfaces,
            paths=self._paths,
            folder=job.folder,
            dump_paths=self._dumps.paths,
            has_ended=job.has_failed or not may_go_on,
            has_failed=job.has_failed,
        )

    def _dispatch(self, statement: Statement) -> None:
        """Apply the rules for one statement. An unknown command casts doubt on the geometry."""
        name, *words = statement.words
        if statement.is_output:
            apply_rules(self._output_rules[name], words)
            return
        self._runs.end_run_of_script()
        self._follows_hole = False
        if name in self._command_rules:
            apply_rules(self._command_rules[name], words)
        elif name not in _HARMLESS_COMMANDS:
            self._doubt_geometry(f"the command {name}")

    def _follow_clear(self, words: list[str]) -> None:
        self._job.simulations.note_clear()
        self._clear()

    def _note_written_surface(self, words: list[str]) -> None:
        """Record which surface a file of write_surf has. In its name, * stands for the timestep.

        With % in the name, each rank writes a file, and the one named "base" leads to the others.
        """
        state = self._job.state
        folder, name = os.path.split(self._job.resolve_path(words[0]))
        name = name.replace("*", str(state.timestep), 1).replace("%", "base", 1)
        self._written_surfaces[os.path.join(folder, name)] = state.geometry.surface

    def _note_hole(self, words: list[str]) -> None:
        """Give up the surface if a hole of NUL bytes has room for a command that changes it.

        `words` has the size of the hole in bytes. It is empty for a gap of another kind.
        """
        self._follows_hole = bool(words)
        hole_size = int(words[0]) if words else 0  # Other gaps have no size.
        if hole_size >= _BYTES_OF_A_SURFACE_COMMAND:
            self._check_for_hidden_command(words)

    def _check_for_hidden_command(self, words: list[str]) -> None:
        """Give up the surface if the output of a surface command directly follows a hole."""
        if self._follows_hole:
            self._surface.mark_unknown("NUL bytes in the log may hide a change to the surface")

    def _clear(self) -> None:
        self._job.clear()
        for follower in self._followers:
            follower.clear()

    def _set_echo(self, words: list[str]) -> None:
        """Forget everything if the commands from here on are not echoed to this log."""
        if self._job.is_log and words[0] in ("none", "screen"):
            self._job.forget_everything()

    def _check_fix_style(self, words: list[str]) -> None:
        _, style, _ = split_fix_command(words)
        if style not in _KNOWN_FIXES:
            self._doubt_geometry(f"fix {style}")

    def _doubt_geometry(self, what: str) -> None:
        """Give up the surface after an unknown command or fix, but assume that the grid stays."""
        self._surface.mark_unknown(f"{what}, which meshdump does not know, may change the surface")
        self._grid.assume_unchanged_by(what)

    def _begin_job(self, words: list[str]) -> None:
        """Follow SPARTA's first line, whose words are the month and the year of its release."""
        if self._job.statement_index > 0:  # A later job has appended to the log.
            self._runs.end_job()
            self._clear()
        _, year = words
        self._job.release_year = int(year)
        self._job.has_failed = False

    def _note_error(self, words: list[str]) -> None:
        self._job.has_failed = True

    def _inherit_history(self, saved: SavedState) -> None:
        """Take over the runs and paths of the job that saved a state, unless there are runs yet."""
        for history in self._earlier:
            if history.paths[0] == saved.writer and not self._runs.runs:
                assumed = "" if history.transcript.is_log else self._job.state.assumed
                self._runs.inherit_runs([run.copy_with_assumption(assumed) for run in history.runs])
                self._job.simulations.inherit(history.simulations, saved.simulation)
                self._paths += history.paths
                self._dumps.paths |= history.dump_paths
