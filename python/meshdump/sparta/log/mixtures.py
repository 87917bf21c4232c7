"""The groups of each mixture, since a compute has its columns once for each group."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import takewhile
from typing import NamedTuple

_KEYWORDS = ("nrho", "vstream", "temp", "trot", "tvib", "frac", "group", "copy", "delete")
_AIR = ("N", "O", "NO")
_SPECIES_KEYWORDS = ("rotfile", "vibfile")


class _Mixture(NamedTuple):
    groups: list[str]  # in the order in which they were made; some may be empty
    group_of_species: dict[str, str]

    def assign(self, species: Sequence[str], group: str) -> None:
        if group not in self.groups:
            self.groups.append(group)
        self.group_of_species.update(dict.fromkeys(species, group))


class Mixtures:
    """Follows the commands species and mixture."""

    def __init__(self, are_unknown: bool = False) -> None:
        self.are_unknown = are_unknown
        self._mixtures = {"all": _Mixture([], {}), "species": _Mixture([], {})}

    def groups(self, name: str) -> list[str] | None:
        if name == "all":
            return ["all"]
        if self.are_unknown or name not in self._mixtures:
            return None
        return list(self._mixtures[name].groups)

    @property
    def species(self) -> tuple[str, ...]:
        """In the order of their numbers; none if they are unknown."""
        return () if self.are_unknown else tuple(self._mixtures["all"].group_of_species)

    def is_subset(self, name: str) -> bool:
        """Whether the mixture lacks some of the species."""
        return len(self._mixtures[name].group_of_species) < len(self.species)

    def add_species(self, words: Sequence[str]) -> None:
        listed = takewhile(lambda word: word not in _SPECIES_KEYWORDS, words[1:])
        for species in (each for word in listed for each in (_AIR if word == "air" else [word])):
            self._mixtures["all"].assign([species], "all")
            self._mixtures["species"].assign([species], species)

    def change(self, words: Sequence[str]) -> None:
        name, *rest = words
        mixture = self._mixtures.setdefault(name, _Mixture([], {}))
        listed = list(takewhile(lambda word: word not in _KEYWORDS, rest))
        options = rest[len(listed) :]
        named = [after for word, after in zip(options, options[1:]) if word in ("group", "copy")]
        if any("$" in word for word in [name, *listed, *named, *options * ("delete" in options)]):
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
    """With no species listed, all get new groups. SELF is a group for each species."""
    if not listed:
        mixture.groups.clear()
    for species in listed:
        mixture.group_of_species.setdefault(species, group)
    for species in list(mixture.group_of_species):
        if not listed or species in listed:
            mixture.assign([species], species if group == "SELF" else group)
