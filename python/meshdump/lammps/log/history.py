"""Follow the commands of a log or a script, and note the facts of each run.

The dispatcher here hands each statement to the followers in the modules follow_*.py. Commands that
none of them knows change no file name, time or column, or else the printed steps show it.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from ...commands.rules import Rule, apply_rules, merge_rules
from ...commands.statements import Statement, Transcript, has_start
from .clock import Clock
from .follow_outputs import OutputFollower
from .follow_restarts import RestartFollower, SavedState
from .follow_runs import MISSING_COMMANDS, RunFollower
from .follow_walls import WallFollower
from .job import Job
from .records import RunCommand, Unknown


class History(NamedTuple):
    """What one log or script tells.

    Args:
        simulations: The runs of each simulation that has any, in their order. One that starts from
            a restart file begins with the runs that led to that file, even those of other logs.
            The last of these may go beyond the restart's step, and then the later run counts.
        saved: The states in the restart files that it wrote.
        paths: All logs and scripts that it rests on. Its own is first.
        folder: Where the program started.
        has_ended: False if the transcript shows that the job went on, or may still be running.
    """

    transcript: Transcript
    simulations: list[list[RunCommand]]
    saved: list[SavedState]
    paths: list[str]
    folder: str
    is_liggghts: bool
    has_ended: bool
    has_failed: bool


def build_history(transcript: Transcript, folder: str, earlier: Sequence[History] = ()) -> History:
    """Follow a transcript from start to end, and return its history.

    `folder` is where the program started. The `earlier` histories may have written its restart
    files.
    """
    return _Dispatcher(transcript, folder, earlier).follow_all()


def list_followed_commands() -> set[str]:
    """Return the names of the commands that can change a history."""
    return set(_Dispatcher(Transcript([""], [], is_log=False), "", ()).command_rules)


class _Dispatcher:
    """Hands each statement to the followers with a rule for it, and treats the job as a whole."""

    def __init__(self, transcript: Transcript, folder: str, earlier: Sequence[History]) -> None:
        self._job = job = Job(transcript, folder)
        self._outputs = OutputFollower(job)
        self._walls = WallFollower(job)
        self._runs = RunFollower(
            job, self._outputs, self._walls, self._save_periodic_files, self._forget_definitions
        )
        saved = [state for history in earlier for state in history.saved]
        self._restarts = RestartFollower(job, self._runs, self._walls, saved)
        self._has_failed = False
        self._has_new_dump = False  # since the last run
        own_commands = {
            "clear": Rule(lambda words: self._clear()),
            "echo": Rule(self._set_echo),
            "dump": Rule(self._note_dump),
            "create_box": Rule(self._begin_box),
            "read_data": Rule(self._begin_box),
            "read_restart": Rule(lambda words: self._outputs.clear()),
        }
        own_outputs = {
            "release": Rule(self._begin_job),
            "error": Rule(self._note_error),
            "exit": Rule(lambda words: None),
            "gap": Rule(self._note_gap),
        }
        followers = (self._runs, self._walls, self._outputs, self._restarts)
        self.command_rules = merge_rules([own_commands, *(each.get_rules() for each in followers)])
        self._output_rules = merge_rules([own_outputs, self._runs.get_output_rules()])

    def follow_all(self) -> History:
        """Follow every statement of the transcript, and return the history that results."""
        job, transcript = self._job, self._job.transcript
        if transcript.is_log and not has_start(transcript):
            self._forget_everything(job.explain("the log does not start with the job"))
        for index, statement in enumerate(transcript.statements):
            job.statement_index, job.statement = index, statement
            self._dispatch(statement)
        is_in_run = transcript.is_log and self._runs.is_in_run
        if transcript.is_cut and self._has_new_dump and not is_in_run and not self._has_failed:
            # The log is written in bursts, so the dump may be far ahead of it.
            self._runs.assume_run(job.explain("the log ends before the run does"))
        self._runs.end_open_run()
        may_go_on = is_in_run or transcript.is_cut or not transcript.statements
        return History(
            transcript=transcript,
            simulations=[runs for runs in self._runs.simulations if runs],
            saved=self._restarts.saved,
            paths=list(self._restarts.paths),
            folder=job.folder,
            is_liggghts=job.is_liggghts,
            has_ended=self._has_failed or not may_go_on,
            has_failed=self._has_failed,
        )

    def _dispatch(self, statement: Statement) -> None:
        name, *words = statement.words
        if statement.is_output:
            apply_rules(self._output_rules[name], words)
        elif name in self.command_rules:
            self._runs.end_open_run()
            apply_rules(self.command_rules[name], words)

    def _save_periodic_files(self, run: RunCommand) -> None:
        self._has_new_dump = False
        self._restarts.save_periodic_files(run)

    def _note_dump(self, words: list[str]) -> None:
        self._has_new_dump = True

    def _clear(self) -> None:
        self._has_new_dump = False
        for follower in (self._runs, self._walls, self._outputs, self._restarts):
            follower.clear()

    def _begin_box(self, words: list[str]) -> None:
        """Rule out unseen dumps and runs, since none can precede the box."""
        if "add" in words[1:]:  # read_data adds atoms to a box that exists.
            return
        clock = self._runs.clock
        self._outputs.clear()
        if isinstance(clock.time, Unknown):
            clock.step, clock.time = 0, 0.0

    def _set_echo(self, words: list[str]) -> None:
        if self._job.transcript.is_log and words[0] in ("none", "screen"):
            self._forget_definitions()

    def _forget_definitions(self) -> None:
        """Forget what unseen commands may have changed. Their runs are still printed."""
        why = self._job.explain(MISSING_COMMANDS)
        self._runs.clock.timestep_length = why
        self._runs.clock.units = ""
        self._outputs.clear(why)
        self._walls.doubt_places(why)

    def _forget_everything(self, why: Unknown) -> None:
        self._runs.clock = Clock.make_unknown(why)
        self._outputs.clear(why)
        self._walls.doubt_places(why)

    def _note_gap(self, words: list[str]) -> None:
        """Record a run of unknown steps, since whole runs may have gone to a log that is lost."""
        why = self._job.explain("the log goes on in a file that is missing or was overwritten")
        self._runs.assume_run(why)
        self._forget_everything(why)

    def _begin_job(self, words: list[str]) -> None:
        """Follow the program's first line, with which a later job may append to the log."""
        self._runs.end_open_run()
        self._clear()
        self._has_failed = False
        if release_year := words[1]:  # It is empty if the line names no year.
            self._job.release_year = int(release_year)

    def _note_error(self, words: list[str]) -> None:
        self._runs.end_open_run(has_failed=True)
        self._has_failed = True
