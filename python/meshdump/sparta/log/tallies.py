"""Define the records of what a column of compute surf counts: where, which species, and when."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import NamedTuple


class Sampling(NamedTuple):
    """The steps that a fix averages over, as its Nevery, Nrepeat, Nfreq and 'ave running' say."""

    every: int
    repeat: int
    frequency: int
    is_running: bool

    def find_first_sample(self, timestep: int) -> int:
        """Return the first step of the latest period that has ended by `timestep`."""
        return timestep - timestep % self.frequency - (self.repeat - 1) * self.every

    def find_next_result(self, timestep: float) -> float:
        """Return the step at which the first period after `timestep` ends."""
        if math.isinf(timestep):
            return timestep
        return timestep - timestep % self.frequency + self.frequency


@dataclass(frozen=True)
class Average:
    """A fix ave/surf. It keeps the members that its group had when the fix was defined."""

    name: str
    group: str
    sampling: Sampling | None  # None if the numbers are unknown
    # A fix that is defined again in the same words is equal to the earlier one.
    defined_at: int | None = field(compare=False)  # the timestep
    change_count: int = field(compare=False)  # the length of the ElementHistory by then
    # The last timestep at which a compute that it reads was defined again, or that compute's
    # mixture changed. It is None if that never happened, and infinite if the step is unknown.
    inputs_changed_at: float | None = field(default=None, compare=False)

    def is_spoilt_since(self, first_sample: float) -> bool:
        """Tell whether a change of the inputs affects a result that starts at this timestep.

        It does so even if the change came just before. SPARTA has then announced the next sample to
        the old compute, so the new one tallies nothing at that step.
        """
        if self.inputs_changed_at is None:
            return False
        if self.sampling is None:
            return True
        return first_sample <= self.sampling.find_next_result(self.inputs_changed_at)


class Tally(NamedTuple):
    """What one column of compute surf counts. The column is 0 outside any of its groups."""

    keyword: str
    compute: str
    group: str  # of elements; the compute follows later changes of it
    mixture: str
    species: frozenset[str]
    other_species: frozenset[str]  # those of the run that this column leaves out
    is_per_area: bool
    centre: str  # of the torque, as in "(0.5, 0, 0)"
    is_mixed_up: bool  # with other columns, which SPARTA does from echem on
    averages: tuple[Average, ...] = ()  # the fix that takes the compute's values comes first
