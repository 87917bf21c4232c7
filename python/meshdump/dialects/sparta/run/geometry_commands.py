"""Read the arguments of the commands that make or change a grid or a surface."""

from __future__ import annotations

from collections.abc import Sequence

from ....base import limits
from ..grid.levels import Level
from .facts import Move, MoveSurf, NotReproduced, ReadSurf
from .statements import real, whole

_NUMBERS_OF_MOVE = {"origin": 3, "trans": 3, "atrans": 3, "ftrans": 3, "scale": 3, "rotate": 4}
# How many words after the keyword the cells of a level stand. "level" is the form before 2020.
_CELLS_AFTER = {"subset": 5, "level": 5, "region": 3}


def created_levels(words: Sequence[str]) -> list[Level]:
    """Of create_grid."""
    levels = {1: _level(words)}
    count = whole(words[words.index("levels") + 1]) if "levels" in words else limits.GRID_LEVELS
    place = 3
    while place < len(words):
        keyword = words[place]
        if keyword not in _CELLS_AFTER:
            place += 1
            continue
        first, star, last = words[place + 1].partition("*")
        last = last if star else first
        highest = min(whole(last) if last else count, limits.GRID_LEVELS)
        place += _CELLS_AFTER[keyword]
        for number in range(max(whole(first or "2"), 2), highest + 1):
            levels[number] = _level(words[place:])
        place += 3
    return [levels[number + 1] for number in range(len(levels))]


def adapted_level(words: Sequence[str], dimension: int) -> Level:
    """Of adapt_grid or fix adapt."""
    if "cells" in words[1:]:
        return _level(words[words.index("cells", 1) + 1 :])
    return (2, 2, 2) if dimension == 3 else (2, 2, 1)


def read_surf(line: int, words: Sequence[str]) -> ReadSurf | NotReproduced:
    path, *rest = words
    command = ReadSurf(line, path)
    while rest and rest[0] != "file":  # which takes all the words after it
        keyword = rest.pop(0)
        if keyword in _NUMBERS_OF_MOVE:
            numbers = tuple(real(rest.pop(0)) for _ in range(_NUMBERS_OF_MOVE[keyword]))
            command.moves.append(Move(keyword, numbers))
        elif keyword == "invert":
            command.moves.append(Move(keyword))
        elif keyword == "clip":
            has_fraction = bool(rest) and rest[0][:1] in set("0123456789+-.")
            command.moves.append(Move(keyword, (real(rest.pop(0)) if has_fraction else 0,)))
        elif keyword == "type":
            command.has_types = True
        elif keyword == "custom":
            command.has_types = bool(command.has_types)
            del rest[:3]
        elif keyword == "group":
            command.group = rest.pop(0)
        elif keyword == "typeadd":
            command.type_offset = whole(rest.pop(0))
        elif keyword == "particle":
            del rest[:1]
        elif keyword != "transparent":
            return NotReproduced(line, "read_surf has a keyword that meshdump does not know")
    return command


def move_surf(line: int, words: Sequence[str]) -> MoveSurf | NotReproduced:
    group, style, *rest = words
    count = {"trans": 3, "rotate": 7}.get(style)
    if count is None or rest[count:] not in ([], ["connect", "no"]):
        return NotReproduced(line, "move_surf with file or connect moves the surface")
    numbers = tuple(real(rest[place]) for place in range(count))
    if style == "trans":
        return MoveSurf(line, group, [Move(style, numbers)])
    return MoveSurf(line, group, [Move("origin", numbers[4:]), Move(style, numbers[:4])])


def _level(words: Sequence[str]) -> Level:
    return whole(words[0]), whole(words[1]), whole(words[2])
