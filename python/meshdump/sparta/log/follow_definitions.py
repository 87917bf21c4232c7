"""Follow the commands that decide what the columns of a dump mean."""

from __future__ import annotations

from collections.abc import Mapping

from ...commands.rules import Rule
from ...commands.statements import parse_integer, require_literal, split_fix_command
from .job import Follower
from .meanings import Definitions
from .tallies import Average, Sampling

_FIRST_INPUT = 4  # An averaging fix's inputs follow its group, Nevery, Nrepeat and Nfreq.


class DefinitionFollower(Follower):
    """Keeps the job's species, mixtures, computes and averaging fixes up to date."""

    def get_command_rules(self) -> Mapping[str, Rule]:
        return {
            "species": Rule(self._add_species, self._forget_mixtures),
            "mixture": Rule(self._change_mixture, self._forget_mixtures),
            "compute": Rule(self._add_compute, self._forget_definitions),
            "uncompute": Rule(self._remove_compute, self._forget_definitions),
            "fix": Rule(self._add_fix, self._forget_definitions),
            "unfix": Rule(self._remove_fix, self._forget_definitions),
        }

    def _add_species(self, words: list[str]) -> None:
        self._job.state.mixtures.add_species([words[0], *map(require_literal, words[1:])])
        self._job.definitions.forget_outputs()

    def _change_mixture(self, words: list[str]) -> None:
        self._job.state.mixtures.change(words)
        self._job.definitions.forget_outputs()

    def _add_compute(self, words: list[str]) -> None:
        self._job.definitions.add_compute(words)

    def _remove_compute(self, words: list[str]) -> None:
        self._job.definitions.remove(f"c_{words[0]}")

    def _add_fix(self, words: list[str]) -> None:
        """Replace any fix of the same ID. Only the columns of averages are known."""
        name, style, arguments = split_fix_command(words)
        self._remove_fix(words)
        if style in ("ave/grid", "ave/surf"):
            state, sampling = self._job.state, _parse_sampling(arguments)
            change_count = state.geometry.elements.length
            group = arguments[0]
            average = Average(name, group, sampling, state.timestep, change_count)
            self._job.definitions.add_average(average, arguments[_FIRST_INPUT:])

    def _remove_fix(self, words: list[str]) -> None:
        self._job.definitions.remove(f"f_{words[0]}")

    def _forget_mixtures(self) -> None:
        self._job.state.mixtures.are_unknown = True
        self._job.definitions.forget_outputs()

    def _forget_definitions(self) -> None:
        self._job.definitions = Definitions()


def _parse_sampling(arguments: list[str]) -> Sampling | None:
    """Return the steps that an averaging fix samples, or None if its numbers cannot be read."""
    try:
        every, repeat, frequency = map(parse_integer, arguments[1:_FIRST_INPUT])
    except ValueError:
        return None
    is_running = ("ave", "running") in zip(arguments, arguments[1:])
    return Sampling(every, repeat, frequency, is_running) if frequency > 0 else None
