"""Follow the step counter and the clock, and record the facts of each run when it ends."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Callable

from ...commands.rules import Rule
from ...commands.statements import Place, parse_float, parse_integer, split_fix_command
from .job import Follower, Job
from .records import NO_END, RunCommand

_RESET_FLAG = 3  # among the arguments of fix dt/reset: Nfreq, step, weight, resetflag


@dataclass
class _OpenRun:
    """A run whose end has not been seen yet."""

    place: Place
    step_count: int | None = None  # as the command asks; None for 'upto', or if it is unknown
    last_step: int | None = None  # of 'run upto'
    has_started: bool = False  # whether output shows that
    printed_times: dict[int, float] = field(default_factory=dict)  # by step

    def compute_elapsed_times(self, first_step: int | None) -> dict[int, float]:
        """Return the time since `first_step` for each step whose time was printed.

        Only differences count, since SPARTA's own time is wrong once the command timestep has
        changed the length of a step.
        """
        if first_step is None or first_step not in self.printed_times:
            return {}
        start_time = self.printed_times[first_step]
        return {step: time - start_time for step, time in self.printed_times.items()}


class RunFollower(Follower):
    """Keeps the job's timestep and time up to date, and collects its runs.

    `on_run_end` is called with the last step of each run, or None if that is unknown, while the
    job's state is still at the first step of that run.
    """

    def __init__(self, job: Job, on_run_end: Callable[[int | None], None]) -> None:
        super().__init__(job)
        self.runs: list[RunCommand] = []
        self._on_run_end = on_run_end
        self._open_run: _OpenRun | None = None
        self.clear()

    def get_command_rules(self) -> Mapping[str, Rule]:
        return {
            "timestep": Rule(self._set_timestep_length, self._forget_timestep_length),
            "reset_timestep": Rule(self._reset_timestep, self._forget_timestep),
            "create_box": Rule(lambda words: self._job.simulations.note_new_start()),
            "run": Rule(self._begin_run),
            "fix": Rule(self._add_fix),
            "unfix": Rule(self._remove_fix),
        }

    def get_output_rules(self) -> Mapping[str, Rule]:
        return {
            "setup": Rule(lambda words: self._mark_started()),
            "start": Rule(self._note_first_step),
            "time": Rule(self._note_time),
            "end": Rule(self._note_end),
            "gap": Rule(self._note_gap),
        }

    def clear(self) -> None:
        self._varying_timestep_fixes: set[str] = set()
        self._steps_per_stretch: int | None = None  # between the commands of 'run every'
        self._run_count_before_clear = len(self.runs)

    @property
    def is_in_run(self) -> bool:
        return self._open_run is not None

    def inherit_runs(self, runs: Sequence[RunCommand]) -> None:
        """Start the list of runs with those of the job that wrote the restart file."""
        self.runs = list(runs)
        self._run_count_before_clear = len(runs)

    def end_run_of_script(self) -> None:
        """End the open run of a script. It counts as finished, unless a log lacks its end."""
        if self._open_run and not self._job.is_log:
            is_finished = not (self._open_run.has_started or self._job.is_past_log)
            self._end_run(None, is_finished)

    def end_run_of_log(self) -> None:
        """End the run that is open though the log does not show its end."""
        if self._open_run and self._open_run.has_started:
            self._end_run(None, is_finished=False)

    def end_job(self) -> None:
        """Record the run that was going on where the job's statements end, if there may be one.

        SPARTA writes its log in bursts, so the end of a run, or even its command, may be missing.
        """
        job = self._job
        has_run = len(self.runs) > self._run_count_before_clear
        # After a final clear there is no box, so no further run is to be expected.
        ends_with_clear = bool(self.runs) and not (
            job.simulations.current or job.state.geometry.box
        )
        is_cut_after_new_dump = job.transcript.is_cut and job.dumps.has_new
        awaits_run = is_cut_after_new_dump or not (has_run or ends_with_clear)
        if not self._open_run and not job.has_failed and awaits_run:
            self._open_run = _OpenRun(job.place)
        if not self._open_run:
            return
        if not self._open_run.has_started and job.is_log:
            job.state.assumed = f"a run followed where {job.place.path} ends"
        if self._open_run.has_started or not job.has_failed:
            self._end_run(None, is_finished=False)
        self._open_run = None

    def _set_timestep_length(self, words: list[str]) -> None:
        self._job.state.timestep_length = parse_float(words[0])

    def _forget_timestep_length(self) -> None:
        self._job.state.timestep_length = None

    def _reset_timestep(self, words: list[str]) -> None:
        self._job.simulations.note_reset()
        self._job.state.timestep = parse_integer(words[0])

    def _forget_timestep(self) -> None:
        self._job.state.timestep = None

    def _add_fix(self, words: list[str]) -> None:
        """Replace any fix of the same ID, and note whether this one varies the timestep."""
        name, style, arguments = split_fix_command(words)
        self._remove_fix(words)
        self._job.averages.add(name, style, arguments)
        if style == "dt/reset" and arguments[_RESET_FLAG] != "0":  # With 0, it only reports.
            self._varying_timestep_fixes.add(name)

    def _remove_fix(self, words: list[str]) -> None:
        self._varying_timestep_fixes.discard(words[0])
        self._job.averages.remove(words[0])

    def _begin_run(self, words: list[str]) -> None:
        """Open 'run N [upto] [every M ...]'. The run is open even if a number cannot be read.

        With every, only the first M steps are opened, since each such portion is recorded as a run.
        """
        self.end_run_of_log()  # A hole may have hidden the end of the run before.
        self._open_run = _OpenRun(self._job.place)
        self._steps_per_stretch = None
        count = parse_integer(words[0])
        options = words[: words.index("every")] if "every" in words else words
        if "upto" in options:
            self._open_run.last_step = count
        else:
            self._open_run.step_count = count
        if "every" in words:
            self._steps_per_stretch = parse_integer(words[len(options) + 1])
            self._open_run = _OpenRun(self._job.place, self._steps_per_stretch)

    def _mark_started(self) -> None:
        """Note that a run is printing output, and open one if none is open.

        Output with no run command is the next stretch of 'run every', or else shows that commands
        were not echoed.
        """
        if not self._open_run:
            if self._steps_per_stretch is None:
                self._job.forget_everything()
            self._open_run = _OpenRun(self._job.place, self._steps_per_stretch)
        self._open_run.has_started = True

    def _note_first_step(self, words: list[str]) -> None:
        """Take the step from the first row of statistics. A jump shows missing commands."""
        job = self._job
        self._mark_started()
        step = int(words[0])
        if job.state.timestep not in (None, step):
            if not job.is_log:
                raise job.make_mismatch_error("runs")
            job.forget_everything()
        job.state.timestep = step

    def _note_time(self, words: list[str]) -> None:
        if self._open_run:
            step, time = words
            self._open_run.printed_times[int(step)] = parse_float(time)

    def _note_end(self, words: list[str]) -> None:
        self._mark_started()
        self._end_run(int(words[0]), is_finished=True)

    def _note_gap(self, words: list[str]) -> None:
        """Follow a gap in the log. `words` has the size of a hole of NUL bytes, or else is empty.

        A hole only makes the time unknown. If it hides a run, the next run's step shows that.
        Any other gap is a log that is lost, and counts as a run of unknown steps.
        """
        if words:
            state, place = self._job.state, self._job.place
            state.time = state.timestep_length = None
            state.assumed = (
                f"the NUL bytes on line {place.line} of {place.path} hide no change "
                "to the grid, the surface or the dumps"
            )
            return
        self._job.forget_everything()
        self._open_run = _OpenRun(self._job.place)
        self._end_run(None, is_finished=False)

    def _end_run(self, step_count: int | None, is_finished: bool) -> None:
        """Record the open run, and advance the timestep and the time to its end.

        `step_count` is the count that SPARTA printed. If it is None, that of the command is used.
        """
        open_run, state = self._open_run, self._job.state
        assert open_run
        self._open_run = None
        if step_count is None:
            step_count = open_run.step_count
        last_step = open_run.last_step
        if state.timestep is not None and step_count is not None:
            last_step = state.timestep + step_count
        if self._varying_timestep_fixes:
            state.timestep_length = None
        self._job.simulations.add_run(state.timestep, last_step)
        self._job.averages.begin_run(state.timestep)
        self._job.definitions.begin_run(state.timestep, state.mixtures)
        run = self._make_record(open_run, NO_END if last_step is None else last_step, is_finished)
        self.runs.append(run)
        self._job.averages.end_run(last_step)
        self._on_run_end(last_step)
        state.timestep = last_step
        state.time = None if last_step is None else run.compute_time(last_step)

    def _make_record(self, open_run: _OpenRun, last_step: int, is_finished: bool) -> RunCommand:
        """Return the facts of a run from the current step on, and advance the dumps over it."""
        job, state = self._job, self._job.state
        writings = [
            writing._replace(averaged_from=job.averages.find_first_result(writing.command.columns))
            for writing in job.dumps.advance(state.timestep, last_step)
        ]
        assumed = state.assumed
        if job.is_past_log:
            assumed = (
                f"the run went on as in {job.transcript.statements[-1].place.path} where "
                f"{job.transcript.paths[0]} ends, since it is still going or was killed"
            )
        return RunCommand(
            place=open_run.place,
            is_from_log=job.is_log,
            first_step=state.timestep,
            last_step=last_step,
            is_finished=is_finished,
            geometry=state.geometry,
            outputs=job.definitions.resolve_outputs(state.mixtures),
            species=state.mixtures.species,
            writings=writings,
            has_unknown_dumps=job.dumps.may_have_others,
            timestep_length=state.timestep_length,
            start_time=state.time,
            assumed=assumed,
            elapsed=open_run.compute_elapsed_times(state.timestep),
        )
