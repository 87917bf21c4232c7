"""The steps that the time options select, and their times."""

from __future__ import annotations

import math
from bisect import bisect_right
from itertools import compress

from ..base.errors import MeshDumpError
from .filters import matching_timesteps
from .options import Options

# 3 * 0.1 is a little more than 0.3, and someone who asks for 0.3 means that step.
_SAME_TIME = 1e-14


class StepSelection:
    """The timesteps that pass the time filter and stride, with their physical times."""

    def __init__(self, timesteps: list[int], options: Options) -> None:
        self._first, self._last = timesteps[0], timesteps[-1]
        if options.time_filter.strip():
            timesteps = list(
                compress(timesteps, matching_timesteps(options.time_filter, timesteps))
            )
        self.timesteps = timesteps[:: options.time_stride]
        self.times = [timestep * float(options.time_step_size) for timestep in self.timesteps]

    def __len__(self) -> int:
        return len(self.timesteps)

    def require_steps(self) -> None:
        if not self.timesteps:
            raise MeshDumpError(
                "the time filter selects no step",
                f"The timesteps run from {self._first} to {self._last}.",
            )

    def require_distinct_times(self) -> None:
        self.require_steps()
        if len(set(self.times)) < len(self.times) or math.isinf(max(map(abs, self.times))):
            raise MeshDumpError(
                "some timesteps have no time of their own as 64-bit floats",
                "Use smaller timesteps or step size, or select steps that lie further apart.",
            )

    def index_at_timestep(self, timestep: float) -> int:
        self.require_steps()
        return max(bisect_right(self.timesteps, timestep) - 1, 0)

    def index_at_time(self, time: float) -> int:
        self.require_steps()
        after = bisect_right(self.times, time)
        exact = after > 0 and self.times[after - 1] == time
        if not exact and after < len(self.times):
            after += math.isclose(self.times[after], time, rel_tol=_SAME_TIME)
        return max(after - 1, 0)
