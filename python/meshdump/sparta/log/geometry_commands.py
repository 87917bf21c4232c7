"""Read the arguments of the commands that make or change a grid or a surface."""

from __future__ import annotations

import math
from collections.abc import Sequence

from ...base import limits
from ..grid.levels import Level
from .records import GridHistory, Move, MoveSurf, NotReproduced, Place, ReadSurf
from .statements import real, whole

_NUMBERS_OF_MOVE = {"origin": 3, "trans": 3, "atrans": 3, "ftrans": 3, "scale": 3, "rotate": 4}
# How many words after the keyword the cells of a level stand. "level" is the form before 2020.
_CELLS_AFTER = {"subset": 5, "level": 5, "region": 3}


def created_grid(words: Sequence[str]) -> GridHistory:
    """Of create_grid. A level that a region chooses may be left with no cell."""
    levels = {1: _level(words)}
    count = whole(words[words.index("levels") + 1]) if "levels" in words else limits.GRID_LEVELS
    by_region = []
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
            by_region += [number] if keyword == "region" else []
        place += 3
    counts = tuple(levels[number + 1] for number in range(len(levels)))
    used_depth = min(by_region, default=len(counts) + 1) - 1
    return GridHistory(counts, used_depth=used_depth, why_unknown="")


def with_cell_count(grid: GridHistory, count: int) -> GridHistory:
    """The count that create_grid prints can show which levels have cells."""
    top, *below = map(math.prod, grid.levels)
    if count == top:
        return grid._replace(levels=grid.levels[:1], used_depth=1, cell_count=count)
    if count < top or not below:
        raise ValueError(count)
    # Dividing a cell adds one cell fewer than it has children.
    needs_third_level = (count - top) % max(below[0] - 1, 1) != 0
    used_depth = max(grid.used_depth, 3 if needs_third_level else 2)
    return grid._replace(used_depth=used_depth, cell_count=count)


def adapted_grid(grid: GridHistory, words: Sequence[str], dimension: int | None) -> GridHistory:
    """After adapt_grid or fix adapt, which set the cells of each level that has none just then."""
    cells = (2, 2, 1) if dimension == 2 else (2, 2, 2)
    if "cells" in words[1:]:
        cells = _level(words[words.index("cells", 1) + 1 :])
    if grid.adapted not in (None, cells):
        return GridHistory(why_unknown="adapts with cells of several sizes")
    in_doubt = [level for level in grid.levels[grid.used_depth :] if level != cells]
    if in_doubt or (grid.file and not grid.used_depth):
        grid = grid._replace(assumed="every level of the grid still had cells when it was adapted")
    if "coarsen" in words:
        grid = grid._replace(used_depth=0 if grid.file else 1)
    return grid._replace(adapted=cells, cell_count=None)


def read_surf(
    place: Place, path: str, words: Sequence[str], ranks: int | None
) -> ReadSurf | NotReproduced:
    """Takes the words after the file's name."""
    command, rest = ReadSurf(place, path, ranks), list(words)
    while rest and rest[0] != "file":  # which takes all the words after it
        keyword = rest.pop(0)
        if keyword in _NUMBERS_OF_MOVE:
            numbers = tuple(real(rest.pop(0)) for _ in range(_NUMBERS_OF_MOVE[keyword]))
            command.moves.append(Move(keyword, numbers))
        elif keyword == "invert":
            command.moves.append(Move(keyword))
        elif keyword == "clip":
            has_fraction = bool(rest) and rest[0][:1] in set("0123456789+-.$")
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
        elif keyword == "transparent":
            command.is_transparent = True
        else:
            return NotReproduced(place, "read_surf has a keyword that meshdump does not know")
    return command


def move_surf(place: Place, words: Sequence[str]) -> MoveSurf | NotReproduced:
    group, style, *rest = words
    count = {"trans": 3, "rotate": 7}.get(style)
    if count is None or rest[count:] not in ([], ["connect", "no"]):
        return NotReproduced(place, "move_surf with file or connect moves the surface")
    numbers = tuple(real(rest[number]) for number in range(count))
    if style == "trans":
        return MoveSurf(place, group, [Move(style, numbers)])
    return MoveSurf(place, group, [Move("origin", numbers[4:]), Move(style, numbers[:4])])


def _level(words: Sequence[str]) -> Level:
    return whole(words[0]), whole(words[1]), whole(words[2])
