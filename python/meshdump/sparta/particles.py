"""Report what SPARTA's log tells of a particle dump, which is otherwise read as an atom dump."""

from __future__ import annotations

from ..base.legend import make_legend
from ..dialect.interface import LogFacts
from .log_facts import SpartaLogFacts


class ParticleLogFacts(SpartaLogFacts):
    """The log facts of a dump that may hold SPARTA's particles.

    The dump may also come from another program, so the usual remarks are left out unless a log of
    SPARTA's matches it.
    """

    dump_style = "particle"

    def list_remarks(self) -> list[str]:
        return super().list_remarks() if self._log_matches else []

    def list_remarks_on_names(self) -> list[str]:
        """Return a sentence that gives the species of each particle type, or says why it cannot.

        The types have one meaning only if the species of every run are the first ones of the last
        run's list.
        """
        if not self._log_matches:
            return [f"The species are unknown{self._explain_missing_log(self._first.timestep)}."]
        self.warn_of_assumptions(list(self._log_matches))
        species_lists = dict.fromkeys(
            log_match.run.species for log_match in self._log_matches.values()
        )
        last = list(species_lists)[-1]
        if not last or any(last[: len(species)] != species for species in species_lists):
            return ["The species are unknown, or their numbers differ from run to run."]
        pairs = ", ".join(f"{n} = {name}" for n, name in enumerate(last, 1))
        return [make_legend(f"Types: {pairs}.", "type", last)]

    def explain_missing_time(self, timestep: int) -> str:
        if self._log_matches:
            return super().explain_missing_time(timestep)
        return LogFacts().explain_missing_time(timestep)
