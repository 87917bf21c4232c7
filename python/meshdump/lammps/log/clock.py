"""Keep the step counter, the time and the length of a step, or the reasons why they are unknown."""

from __future__ import annotations

from dataclasses import dataclass

from .records import Unknown

DEFAULT_TIMESTEP_LENGTHS = {
    "lj": 0.005,
    "real": 1.0,
    "metal": 0.001,
    "si": 1e-8,
    "cgs": 1e-8,
    "electron": 0.001,
    "micro": 2.0,
    "nano": 0.00045,
}


@dataclass
class Clock:
    """The part of the program's state that decides the time of a step. It starts as they do."""

    step: int | Unknown = 0
    time: float | Unknown = 0.0
    timestep_length: float | Unknown = DEFAULT_TIMESTEP_LENGTHS["lj"]
    units: str = "lj"
    # Whether the program counts its time from the same start. Many releases forget it at a restart.
    agrees_with_program: bool = True

    @classmethod
    def make_unknown(cls, why: Unknown) -> Clock:
        return cls(why, why, why, units="", agrees_with_program=False)

    @property
    def known_step(self) -> int | None:
        return None if isinstance(self.step, Unknown) else self.step
