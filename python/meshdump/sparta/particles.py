"""What SPARTA's log tells of a particle dump, which is otherwise read as an atom dump."""

from __future__ import annotations

from ..dialect.interface import LogFacts
from .log_facts import SpartaLogFacts


class ParticleLogFacts(SpartaLogFacts):
    """The dump may be of another program, so nothing is said unless a log of SPARTA's fits."""

    dump_style = "particle"

    def remarks(self) -> list[str]:
        return super().remarks() if self._witnesses else []

    def remarks_on_names(self) -> list[str]:
        if not self._witnesses:
            return [f"The species are unknown{self._why_no_help(self._first.timestep)}."]
        self.warn_of_assumptions(list(self._witnesses))
        lists = dict.fromkeys(witness.run.species for witness in self._witnesses.values())
        last = list(lists)[-1]
        if not last or any(last[: len(each)] != each for each in lists):
            return ["The species are unknown, or their numbers differ from run to run."]
        return ["Types: " + ", ".join(f"{n} = {name}" for n, name in enumerate(last, 1)) + "."]

    def why_no_time(self, timestep: int) -> str:
        return (
            super().why_no_time(timestep) if self._witnesses else LogFacts().why_no_time(timestep)
        )
