"""Track the groups of each mixture, since a compute has its columns once for each group."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import takewhile
from typing import NamedTuple

_KEYWORDS = ("nrho", "vstream", "temp", "trot", "tvib", "frac", "group", "copy", "delete")
_AIR = ("N", "O", "NO")
_SPECIES_KEYWORDS = ("rotfile", "vibfile")


class _Mixture(NamedTuple):
    """The groups of one mixture, and the group that each of its species is in."""

    groups: list[str]  # in the order in which they were made; some may be empty
    group_of_species: dict[str, str]

    def assign(self, species: Sequence[str], group: str) -> None:
        if group not in self.groups:
            self.groups.append(group)
        self.group_of_species.update(dict.fromkeys(species, group))


class Mixtures:
    """The species and mixtures that the commands species and mixture have defined."""

    def __init__(self, are_unknown: bool = False) -> None:
        self.are_unknown = are_unknown
        self._mixtures = {"all": _Mixture([], {}), "species": _Mixture([], {})}

    def get_groups(self, name: str) -> list[str] | None:
        """Return the names of a mixture's groups in order, or None if they are unknown."""
        if name == "all":
            return ["all"]
        if self.are_unknown or name not in self._mixtures:
            return None
        return list(self._mixtures[name].groups)

    @property
    def species(self) -> tuple[str, ...]:
        """The names of the species in the order of their numbers; empty if they are unknown."""
        return () if self.are_unknown else tuple(self._mixtures["all"].group_of_species)

    def list_species_of_groups(self, name: str) -> list[frozenset[str]]:
        """Return the species in each group of a mixture whose groups are known."""
        if name == "all":
            return [frozenset(self.species)]
        groups, group_of_species = self._mixtures[name]
        return [
            frozenset(species for species, own in group_of_species.items() if own == group)
            for group in groups
        ]

    def is_subset(self, name: str) -> bool:
        """Return whether the mixture lacks some of the species."""
        return len(self._mixtures[name].group_of_species) < len(self.species)

    def add_species(self, words: Sequence[str]) -> None:
        """Apply the arguments of a species command, of which the first is the file."""
        for word in takewhile(lambda word: word not in _SPECIES_KEYWORDS, words[1:]):
            names = _AIR if word == "air" else (word,)
            for species in names:
                self._mixtures["all"].assign([species], "all")
                self._mixtures["species"].assign([species], species)

    def change(self, words: Sequence[str]) -> None:
        """Apply the arguments of a mixture command, and drop the groups that are left empty.

        Raise ValueError if a name that matters has a variable in it.
        """
        name, *rest = words
        mixture = self._mixtures.setdefault(name, _Mixture([], {}))
        listed = list(takewhile(lambda word: word not in _KEYWORDS, rest))  # the species
        options = rest[len(listed) :]
        pairs = zip(options, options[1:])
        names_in_options = [value for keyword, value in pairs if keyword in ("group", "copy")]
        if "delete" in options:  # The names of species follow.
            names_in_options += options
        if any("$" in word for word in [name, *listed, *names_in_options]):
            raise ValueError("a name has a variable whose value is unknown")
        if options[:1] == ["delete"]:
            for species in options[1:]:
                mixture.group_of_species.pop(species, None)
        elif "group" in options:
            _regroup(mixture, listed, options[options.index("group") + 1])
        elif new := [species for species in listed if species not in mixture.group_of_species]:
            mixture.assign(new, "default")
        in_use = set(mixture.group_of_species.values())
        mixture.groups[:] = [group for group in mixture.groups if group in in_use]
        if "copy" in options:
            copy = _Mixture(list(mixture.groups), dict(mixture.group_of_species))
            self._mixtures[options[options.index("copy") + 1]] = copy


def _regroup(mixture: _Mixture, listed: Sequence[str], group: str) -> None:
    """Put the listed species into a group. If none is listed, regroup all of the mixture.

    The group SELF stands for a separate group for each species.
    """
    if not listed:
        mixture.groups.clear()
    for species in listed:
        mixture.group_of_species.setdefault(species, group)
    for species in list(mixture.group_of_species):
        if not listed or species in listed:
            mixture.assign([species], species if group == "SELF" else group)
