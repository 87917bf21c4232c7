"""Follow the step counter and the clock, and record the facts of each run when it ends."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Callable

from ...commands.rules import Rule
from ...commands.statements import Place, parse_float, parse_integer
from .clock import DEFAULT_TIMESTEP_LENGTHS, Clock
from .follow_outputs import OutputFollower
from .follow_walls import WallFollower
from .job import Job
from .records import NO_END, FileOutput, RunCommand, Unknown, add_times

MISSING_COMMANDS = "commands are missing from the log, after echo or log"

# These take steps whose times do not follow from the length of a step.
_UNTIMED_COMMANDS = ("rerun", "neb", "neb/spin", "prd", "tad", "hyper")
_YEAR_OF_JUMPING_TIME = 2022  # of the first LAMMPS whose reset_timestep changes the time
_TEMPERING_COMMANDS = ("temper", "temper/npt", "temper/grem")


@dataclass
class _OpenRun:
    """A run whose end has not been seen yet."""

    place: Place
    command: str
    step_count: int | None = None
    last_step: int | None = None  # of 'run upto'
    has_started: bool = False
    has_first_row: bool = False
    printed_times: dict[int, float] = field(default_factory=dict)  # by step


class RunFollower:
    """Keeps the clock up to date, and collects the runs of each simulation.

    `on_run_end` is called with each run that may have taken steps. `on_missing_commands` is called
    when the output shows that commands were not echoed.
    """

    def __init__(
        self,
        job: Job,
        outputs: OutputFollower,
        walls: WallFollower,
        on_run_end: Callable[[RunCommand], None],
        on_missing_commands: Callable[[], None],
    ) -> None:
        self._job = job
        self._outputs = outputs
        self._walls = walls
        self._on_run_end = on_run_end
        self._on_missing_commands = on_missing_commands
        self._open_run: _OpenRun | None = None
        self.simulations: list[list[RunCommand]] = [[]]
        self._clear_count = 0
        self.clear()

    def get_rules(self) -> Mapping[str, Rule]:
        return {
            "units": Rule(self._set_units, self._forget_timestep_length),
            "timestep": Rule(self._set_timestep_length, self._forget_timestep_length),
            "reset_timestep": Rule(self._reset_timestep, self._forget_step),
            "read_dump": Rule(self._read_dump, self._forget_step),
            "fix": Rule(self._add_fix),
            "unfix": Rule(self._remove_fix),
            "run": Rule(self._begin_run),
            "write_dump": Rule(self._write_dump, self._outputs.note_unread_command),
            "balance": Rule(self._balance, self._outputs.note_unread_command),
            **dict.fromkeys(
                ("run_time", "minimize", *_UNTIMED_COMMANDS, *_TEMPERING_COMMANDS),
                Rule(self._begin_run_of_unknown_length),
            ),
        }

    def get_output_rules(self) -> Mapping[str, Rule]:
        return {
            "setup": Rule(self._note_setup),
            "start": Rule(self._note_first_step),
            "time": Rule(self._note_time),
            "end": Rule(self._note_end),
        }

    def clear(self) -> None:
        """Return to the state in which the program starts, and begin another simulation."""
        self.clock = Clock()
        self._clear_count += 1
        self._varying_timestep_fixes: dict[str, Unknown] = {}
        self._halting_fixes: set[str] = set()
        self._next_stretch: tuple[str, int | None] | None = None  # its command and its steps
        self._begin_simulation()

    @property
    def is_in_run(self) -> bool:
        return self._open_run is not None

    def continue_simulation(self, runs: Sequence[RunCommand]) -> None:
        """Let the next run follow the runs that led to a restart file.

        If they are the whole previous simulation, that goes on. Otherwise a new one shares them.
        """
        self._begin_simulation()
        if len(self.simulations) > 1 and self.simulations[-2] == list(runs):
            self.simulations.pop()
        else:
            self.simulations[-1] += runs

    def end_open_run(self, has_failed: bool = False) -> None:
        """Record the open run command, whose end was not printed.

        A command from a script counts as finished, unless output shows that it had started. If the
        program `has_failed` before the run started, nothing is recorded.
        """
        run, is_log = self._open_run, self._job.transcript.is_log
        if run and (run.has_started or not has_failed):
            is_from_log = is_log and run.place.path in self._job.transcript.paths
            self._end_run(None, is_finished=not run.has_started and not is_from_log)
        self._open_run = None

    def assume_run(self, why: Unknown) -> None:
        """Record a run of which nothing is known, but for the dumps that were active before."""
        self.end_open_run()
        self.clock.timestep_length = why
        self._open_run = _OpenRun(self._job.place, "")
        self._end_run(None, is_finished=False)

    def _begin_simulation(self) -> None:
        if self.simulations[-1]:
            self.simulations.append([])

    def _set_units(self, words: list[str]) -> None:
        self.clock.units = ""
        self.clock.timestep_length = DEFAULT_TIMESTEP_LENGTHS[words[0]]
        self.clock.units = words[0]

    def _set_timestep_length(self, words: list[str]) -> None:
        self.clock.timestep_length = parse_float(words[0])

    def _forget_timestep_length(self) -> None:
        self.clock.timestep_length = self._explain_unread_value()

    def _forget_step(self) -> None:
        self.clock.step = self.clock.time = self._explain_unread_value()
        self._begin_simulation()

    def _explain_unread_value(self) -> Unknown:
        return self._job.explain(f"the value of {self._job.statement.name} is unknown")

    def _reset_timestep(self, words: list[str]) -> None:
        """Follow 'reset_timestep N [time T]'. A time that goes back begins a new simulation."""
        self._jump_to(parse_integer(words[0]))
        if words[1:2] == ["time"]:
            time = parse_float(words[2])
            if isinstance(self.clock.time, Unknown) or time < self.clock.time:
                self._begin_simulation()
            self.clock.time, self.clock.agrees_with_program = time, True

    def _read_dump(self, words: list[str]) -> None:
        """Follow 'read_dump file N ...', which sets the step to N unless it has 'timestep no'."""
        if ("timestep", "no") not in zip(words, words[1:]):
            self._jump_to(parse_integer(words[1]))

    def _jump_to(self, step: int) -> None:
        """Set the step, and change the time as the program does.

        In LAMMPS up to 2021, the time runs on. Otherwise it jumps with the step, but not below 0,
        and a newer LAMMPS sets it to 0 for any backward jump.
        """
        job, clock, before = self._job, self.clock, self.clock.step
        if isinstance(before, Unknown) or step < before:
            self._begin_simulation()
        is_new_lammps = not job.is_liggghts and job.release_year >= _YEAR_OF_JUMPING_TIME
        if is_new_lammps and not isinstance(before, Unknown) and step < before:
            clock.time, clock.agrees_with_program = 0.0, True
        elif is_new_lammps or job.is_liggghts:
            jump = before if isinstance(before, Unknown) else step - before
            time = _advance_time(clock.time, jump, clock.timestep_length)
            clock.time = time if isinstance(time, Unknown) else max(time, 0.0)
        if step == 0 and isinstance(clock.time, Unknown) and not self.simulations[-1]:
            clock.time, clock.agrees_with_program = 0.0, False  # Any origin will do for a new axis.
        clock.step = step

    def _add_fix(self, words: list[str]) -> None:
        self._remove_fix(words)
        name, _, style, *_ = words
        if style.startswith("dt/reset"):
            cause = "fix dt/reset varies the timestep"
            self._varying_timestep_fixes[name] = self._job.explain(cause)
        elif style == "halt":
            self._halting_fixes.add(name)

    def _remove_fix(self, words: list[str]) -> None:
        self._varying_timestep_fixes.pop(words[0], None)
        self._halting_fixes.discard(words[0])

    def _begin_run(self, words: list[str]) -> None:
        """Open a run, or the first stretch of 'run every'. It is open even if this raises."""
        run = self._open_run = _OpenRun(self._job.place, "run")
        self._next_stretch = None
        count = parse_integer(words[0])
        options = words[: words.index("every")] if "every" in words else words
        if "every" in words:
            run.step_count = parse_integer(words[len(options) + 1])
            self._next_stretch = "run", run.step_count
        elif "upto" in options:
            run.last_step = count
        else:
            run.step_count = count

    def _begin_run_of_unknown_length(self, words: list[str]) -> None:
        command = self._job.statement.name
        self._open_run = _OpenRun(self._job.place, command)
        self._next_stretch = (command, None) if command in _UNTIMED_COMMANDS else None
        if command == "rerun":
            self.clock.step = self._job.explain("rerun takes its steps from a dump")
            self._begin_simulation()

    def _write_dump(self, words: list[str]) -> None:
        self._record_single_output(self._outputs.read_write_dump(words))

    def _balance(self, words: list[str]) -> None:
        if file := self._outputs.read_balance("balance", words):
            self._record_single_output(file)

    def _record_single_output(self, output: FileOutput) -> None:
        """Record write_dump or balance as a run of no steps. If the step is unknown, any fits."""
        step = self.clock.known_step
        steps = range(NO_END) if step is None else range(step, step + 1)
        outputs = (output._replace(steps=steps, is_exact=step is not None),)
        run = _OpenRun(self._job.place, output.name)
        self.simulations[-1].append(
            self._make_record(run, step, is_finished=True, length=0.0, outputs=outputs)
        )

    def _mark_started(self) -> _OpenRun:
        """Note that a run is printing output, and open one if none is open.

        Output with no command is the next stretch of 'run every', or else shows that commands were
        not echoed.
        """
        if not self._open_run:
            if not self._next_stretch:
                self._on_missing_commands()
            self._open_run = _OpenRun(self._job.place, *(self._next_stretch or ("", None)))
        self._open_run.has_started = True
        return self._open_run

    def _note_setup(self, words: list[str]) -> None:
        self._mark_started()

    def _note_first_step(self, words: list[str]) -> None:
        """Take the step from the first row of statistics. A jump shows missing commands."""
        run, step, expected = self._mark_started(), int(words[0]), self.clock.known_step
        if run.has_first_row:
            return
        run.has_first_row = True
        if expected not in (None, step) and run.command not in _UNTIMED_COMMANDS:
            self._on_missing_commands()
            self.clock.time = self._job.explain(MISSING_COMMANDS)
        earlier_runs = self.simulations[-1]
        previous_end = (earlier_runs[-1].last_step or 0) if earlier_runs else 0
        if step != expected and step < previous_end:
            self._begin_simulation()
        self.clock.step = step

    def _note_time(self, words: list[str]) -> None:
        if self._open_run:
            step, time = words
            self._open_run.printed_times[int(step)] = parse_float(time)

    def _note_end(self, words: list[str]) -> None:
        self._mark_started()
        rank_count, step_count = map(int, words)
        self._end_run(step_count, is_finished=True, rank_count=rank_count)

    def _end_run(
        self, step_count: int | None, is_finished: bool, rank_count: int | None = None
    ) -> None:
        """Record the open run, and advance the clock to its end.

        `step_count` is the count that the program printed. If it is None, the command's is used.
        `rank_count` is the number of MPI ranks, if the program printed it.
        """
        open_run, clock, first = self._open_run, self.clock, self.clock.known_step
        assert open_run
        self._open_run = None
        count, last = self._count_steps(open_run, step_count, is_finished)
        if first is not None and isinstance(clock.time, Unknown) and clock.agrees_with_program:
            clock.time = open_run.printed_times.get(first, clock.time)
        length = self._find_step_length(open_run)
        outputs = tuple(
            output._replace(rank_count=rank_count)
            for output in self._outputs.advance(first, last, open_run.command)
        )
        run = self._make_record(open_run, last, is_finished, length, outputs)
        self.simulations[-1].append(run)
        self._on_run_end(run)
        name = open_run.command or "a run"
        why = Unknown(open_run.place, f"the step at which {name} ended is not printed")
        end_time = None if last is None else run.compute_time(last)
        if last is not None or first is not None:  # Otherwise the earlier reason stands.
            clock.step = why if last is None else last
        if end_time is None:
            clock.time = _advance_time(clock.time, why if count is None else count, length)
        else:
            clock.time = end_time
        if open_run.command == "rerun":
            self._begin_simulation()

    def _count_steps(
        self, run: _OpenRun, printed_count: int | None, is_finished: bool
    ) -> tuple[int | None, int | None]:
        """Return the number of steps of a run and its last step, each None if it is unknown."""
        may_have_halted = printed_count is None and is_finished and self._halting_fixes
        if run.command == "rerun" or may_have_halted:  # What rerun counts are snapshots.
            return None, None
        count = run.step_count if printed_count is None else printed_count
        first = self.clock.known_step
        return count, run.last_step if first is None or count is None else first + count

    def _find_step_length(self, run: _OpenRun) -> float | Unknown:
        """Return the time that each step of a run takes, and forget a length that has varied."""
        if run.command == "minimize":
            return 0.0
        if run.command in _UNTIMED_COMMANDS:
            return Unknown(run.place, f"the steps of {run.command} have no time")
        for why in self._varying_timestep_fixes.values():
            self.clock.timestep_length = why
        return self.clock.timestep_length

    def _make_record(
        self,
        run: _OpenRun,
        last_step: int | None,
        is_finished: bool,
        length: float | Unknown,
        outputs: tuple[FileOutput, ...],
    ) -> RunCommand:
        """Return the facts of a run that starts at the current step.

        `length` is the time that one step takes, and `last_step` is None if it is unknown.
        """
        clock, first = self.clock, self.clock.known_step
        needed = [clock.time] if length == 0 else [clock.time, length, clock.step]
        printed, elapsed = run.printed_times, {}
        if first is not None and first in printed and run.command not in _UNTIMED_COMMANDS:
            elapsed = {step: time - printed[first] for step, time in printed.items()}
        return RunCommand(
            place=run.place,
            command=run.command,
            first_step=first,
            last_step=last_step,
            is_finished=is_finished,
            units=clock.units,
            timestep_length=None if isinstance(length, Unknown) else length,
            start_time=None if isinstance(clock.time, Unknown) else clock.time,
            elapsed=elapsed if isinstance(length, Unknown) else {},
            why_no_time=next((value for value in needed if isinstance(value, Unknown)), None),
            outputs=outputs,
            why_more_outputs=self._outputs.why_more,
            meshes=self._walls.list_meshes(),
            primitive_walls=self._walls.list_primitive_walls(),
            clear_count=self._clear_count,
        )


def _advance_time(
    time: float | Unknown, step_count: int | Unknown, length: float | Unknown
) -> float | Unknown:
    """Return the time after some steps, or the first reason why it is unknown."""
    if isinstance(time, Unknown) or step_count == 0 or length == 0:
        return time
    if isinstance(length, Unknown):
        return length
    return step_count if isinstance(step_count, Unknown) else add_times(time, step_count * length)
