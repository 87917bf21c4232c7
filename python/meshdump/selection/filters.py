"""Apply filters to timesteps and to elements, and give the selected steps their times."""

from __future__ import annotations

import math
import re
from bisect import bisect_right
from collections.abc import Collection, Mapping, Sequence
from itertools import compress

import numpy as np

from ..base.arrays import BoolArray, NumberArray, freeze
from ..base.errors import MeshDumpError, MeshDumpWarning
from ..base.expression import Expression
from ..dialect.interface import Dialect, LogFacts
from ..itemfile.entry import Label
from ..mesh.mesh import CellBlock, iterate_block_rows
from ..options import Options

_PLAIN_NAME = re.compile(r"\w+(\[[0-9]+\])?")
_MOST_NAMES_SHOWN = 20
_BUILT_IN = {"id": "element_id", "type": "element_type"}

# 3 * 0.1 is a little more than 0.3, and someone who asks for 0.3 means that step.
_TIME_TOLERANCE = 1e-14


def match_timesteps(text: str, timesteps: Sequence[int]) -> BoolArray:
    """Return a mask of the timesteps that pass a time filter, an expression in $t."""
    expression = Expression(text)
    for variable in expression.variables:
        if variable != "t":
            raise expression.make_error(
                f"uses ${variable}", "A time filter knows only $t, the timestep."
            )
    return expression.select({"t": np.array(timesteps, np.int64)}, len(timesteps))


class ElementFilter:
    """A filter expression on cell arrays, whose variables are checked against `array_names`.

    `aliases` are further names, each for an array or one of its components. The attribute `arrays`
    lists those of the `array_names` that the expression needs.
    """

    def __init__(
        self, text: str, array_names: Collection[str], aliases: Mapping[str, Label] | None = None
    ) -> None:
        """Parse the expression and resolve its variables. An unknown variable is an error."""
        # An array keeps its own name, even if an alias is spelled the same.
        aliases = {
            name: label for name, label in (aliases or {}).items() if name not in array_names
        }
        # If the header has u[0] u[1] u[2], then $u[1] must mean the column u[1], and not the first
        # component of u. Leaving u out of the names makes Expression take $u[1] as one name.
        counted_from_1 = (name for name in array_names if f"{name}[0]" not in aliases)
        self._expression = Expression(text, {*counted_from_1, *aliases})
        # These give the array that each variable reads and, for an alias, the component. Components
        # count from 1, and 0 means the whole array.
        self._array_of = {
            variable: _BUILT_IN.get(variable, variable.strip("{}"))
            for variable in self._expression.variables
        }
        self._component_of: dict[str, int] = {}
        for variable, name in self._array_of.items():
            if name in aliases:
                self._array_of[variable], self._component_of[variable] = aliases[name]
            elif name not in array_names and name not in _BUILT_IN.values():
                known = [f"${n}" if _PLAIN_NAME.fullmatch(n) else f"${{{n}}}" for n in array_names]
                raise self._expression.make_error(
                    f"uses ${variable}, which is no element array",
                    f"Known are {', '.join(['$id', '$type', *known[:_MOST_NAMES_SHOWN]])}.",
                )
        self.arrays = [name for name in self._array_of.values() if name in array_names]
        self.warnings = [
            MeshDumpWarning(
                f"the filter takes {name} for the constant, not for the array of that name",
                f"Write ${name} for the array, or math.{name} for the constant.",
            )
            for name in self._expression.constants
            if name in array_names
        ]

    def match_cells(self, cell_data: Mapping[str, NumberArray]) -> BoolArray:
        """Return a mask of the cells that pass the filter. `cell_data` must have element_id."""
        values = {variable: cell_data[name] for variable, name in self._array_of.items()}
        for variable, component in self._component_of.items():
            if component:  # Components count from 1, and 0 means the whole array.
                values[variable] = values[variable][:, component - 1]
        return self._expression.select(values, len(cell_data["element_id"]))


def keep_chosen_cells(cells: Sequence[CellBlock], chosen: BoolArray) -> list[CellBlock]:
    """Return the cells that a mask over all blocks marks, leaving out blocks that become empty."""
    blocks = []
    for block, rows in iterate_block_rows(cells):
        data = block.data[chosen[rows]]
        if len(data):
            blocks.append(CellBlock(block.type, freeze(data)))
    return blocks


def find_real_time(dialect: Dialect, log_facts: LogFacts, timestep: int) -> float | None:
    """Return a step's simulated time from its ITEM: TIME, or else from the log, or else None."""
    written = dialect.timeline.read_time(timestep)
    return log_facts.find_time(timestep) if written is None else written


def _drop_steps_with_lost_times(
    dialect: Dialect, log_facts: LogFacts, timesteps: list[int]
) -> list[int]:
    """Leave out, with a warning, the steps whose ITEM: TIME was lost in a hole in the file.

    A hole is a series of NUL bytes, which a file system leaves where a crash has lost data.
    If no step has a time at all, none is left out, so that the caller can report that instead.
    """
    entry_by_lost_step = {}
    for timestep in timesteps:
        for entry in dialect.timeline.list_entries_at(timestep):
            if entry.follows_hole and find_real_time(dialect, log_facts, timestep) is None:
                entry_by_lost_step[timestep] = entry
    if not entry_by_lost_step or all(
        find_real_time(dialect, log_facts, step) is None for step in timesteps
    ):
        return timesteps
    for timestep, entry in entry_by_lost_step.items():
        cause = f"the time of timestep {timestep} is lost in a hole, so Real Time leaves it out"
        remedy = "Turn off Real Time to see that step."
        dialect.report(MeshDumpWarning(cause, remedy, entry.file.path, entry.line))
    return [timestep for timestep in timesteps if timestep not in entry_by_lost_step]


def _list_real_times(
    dialect: Dialect, log_facts: LogFacts, timesteps: Sequence[int]
) -> list[float]:
    """Return the simulated time of each step. Raise if one is missing or the times do not rise."""
    times: list[float] = []
    for number, timestep in enumerate(timesteps):
        time = find_real_time(dialect, log_facts, timestep)
        if time is None:
            cause = (
                f"timestep {timestep} has no real time: {log_facts.explain_missing_time(timestep)}"
            )
        elif times and time <= times[-1]:
            before = f"{times[-1]!r} at timestep {timesteps[number - 1]}"
            cause = f"the time does not rise: it is {before}, and {time!r} at timestep {timestep}"
        else:
            times.append(time)
            continue
        remedy = "Leave that step out with the time filter, or turn off Real Time."
        if all(find_real_time(dialect, log_facts, step) is None for step in dialect.timesteps):
            remedy = (
                "No step has one. "
                "Turn off Real Time, and give the length of a timestep in Time Step Size."
            )
        raise dialect.timeline.list_entries_at(timestep)[0].make_error(cause, remedy)
    log_facts.warn_of_assumptions(timesteps)
    return times


def select_timesteps(timesteps: Sequence[int], options: Options) -> list[int]:
    """Return the timesteps that pass the time filter, and of those every Nth by the stride."""
    if options.time_filter.strip():
        timesteps = list(compress(timesteps, match_timesteps(options.time_filter, timesteps)))
    return list(timesteps[:: options.time_stride])


def find_times(dialect: Dialect, timesteps: list[int], options: Options) -> StepSelection:
    """Give these steps of a dump their times: the real ones, or multiples of the step size."""
    if options.real_time:
        log_facts = dialect.find_log_facts(options.geometry_files)
        timesteps = _drop_steps_with_lost_times(dialect, log_facts, timesteps)
        times = _list_real_times(dialect, log_facts, timesteps)
    else:
        times = [timestep * float(options.time_step_size) for timestep in timesteps]
    return StepSelection(timesteps, times, dialect.timesteps)


class StepSelection:
    """The selected timesteps in rising order, and their times.

    `all_timesteps` are those before the selection, which an error message quotes.
    """

    def __init__(
        self, timesteps: list[int], times: list[float], all_timesteps: Sequence[int]
    ) -> None:
        self.timesteps = timesteps
        self.times = times
        self._all_timesteps = all_timesteps

    def __len__(self) -> int:
        return len(self.timesteps)

    def require_steps(self) -> None:
        if not self.timesteps:
            raise MeshDumpError(
                "the time filter selects no step",
                f"The timesteps run from {self._all_timesteps[0]} to {self._all_timesteps[-1]}.",
            )

    def require_distinct_times(self) -> None:
        """Raise if no step is selected, or if a time is infinite or equals another."""
        self.require_steps()
        if len(set(self.times)) < len(self.times) or math.isinf(max(map(abs, self.times))):
            raise MeshDumpError(
                "some timesteps have no time of their own as 64-bit floats",
                "Use smaller timesteps or step size, or select steps that lie further apart.",
            )

    def find_index_at_timestep(self, timestep: float) -> int:
        """Return the index of the last step at or before this timestep, or 0 if there is none."""
        self.require_steps()
        return max(bisect_right(self.timesteps, timestep) - 1, 0)

    def find_index_at_time(self, time: float) -> int:
        """Return the index of the last step at or before this time, or 0 if there is none.

        A time that falls short of a step's time only by rounding counts as that step's.
        """
        self.require_steps()
        next_index = bisect_right(self.times, time)
        is_exact = next_index > 0 and self.times[next_index - 1] == time
        if not is_exact and next_index < len(self.times):
            next_time = self.times[next_index]
            if math.isclose(next_time, time, rel_tol=_TIME_TOLERANCE):
                return next_index
        return max(next_index - 1, 0)
