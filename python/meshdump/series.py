"""The steps of a run that a set of options selects."""

from __future__ import annotations

import math
from bisect import bisect_right
from itertools import compress

from .assembly import Assembler
from .errors import MeshDumpError
from .mesh.piece import WHOLE, Piece
from .options import Options
from .roles import Roles, choose_roles
from .run import Run
from .selection import matching_timesteps
from .snapshot import Snapshot

# 3 * 0.1 is a little more than 0.3, and someone who asks for 0.3 means that step.
_SAME_TIME = 1e-14


class Schedule:
    """Which steps there are, and when."""

    def __init__(self, run: Run, options: Options) -> None:
        self.run = run
        self.options = options
        steps = run.timeline.steps
        if options.time_filter.strip():
            timesteps = [step.timestep for step in steps]
            steps = list(compress(steps, matching_timesteps(options.time_filter, timesteps)))
        self.steps = steps[:: options.time_stride]
        self.timesteps = [step.timestep for step in self.steps]
        self.times = [timestep * float(options.time_step_size) for timestep in self.timesteps]

    def require_steps(self) -> None:
        if not self.steps:
            first, last = (self.run.timeline.steps[end].timestep for end in (0, -1))
            raise MeshDumpError(
                "the time filter selects no step", f"The timesteps run from {first} to {last}."
            )

    def require_distinct_times(self) -> None:
        self.require_steps()
        if len(set(self.times)) < len(self.times) or math.isinf(max(map(abs, self.times))):
            raise MeshDumpError(
                "some timesteps have no time of their own as 64-bit floats",
                "Use smaller timesteps or step size, or select steps that lie further apart.",
            )

    def index_at_time(self, time: float) -> int:
        self.require_steps()
        after = bisect_right(self.times, time)
        exact = after > 0 and self.times[after - 1] == time
        if not exact and after < len(self.times):
            after += math.isclose(self.times[after], time, rel_tol=_SAME_TIME)
        return max(after - 1, 0)


class Series(Schedule):
    """The steps, and what each of them shows."""

    def __init__(self, run: Run, options: Options) -> None:
        super().__init__(run, options)
        self.assembler = Assembler(run, options)

    def snapshot(self, index: int, piece: Piece = WHOLE) -> Snapshot:
        return self.assembler.snapshot(self.steps[index], piece)

    def frame(self, index: int, piece: Piece) -> Snapshot:
        """A snapshot with global ids, for ParaView."""
        return self.assembler.snapshot(self.steps[index], piece, with_global_ids=True)

    def roles(self) -> Roles:
        assembler = self.assembler
        return choose_roles(assembler.node_arrays, assembler.element_arrays, self.timesteps[0])
