"""Read the arguments of the commands that make or change a grid or a surface."""

from __future__ import annotations

import math
from collections.abc import Sequence

from ...base import limits
from ...commands.statements import Place, parse_float, parse_integer
from ..grid.levels import Level
from .records import GridHistory, Move, MoveSurf, NotReproduced, ReadSurf

_NUMBERS_OF_MOVE = {"origin": 3, "trans": 3, "atrans": 3, "ftrans": 3, "scale": 3, "rotate": 4}
# How many words after the keyword the cells of a level stand. "level" is the form before 2020.
_CELLS_AFTER = {"subset": 5, "level": 5, "region": 3}


def parse_create_grid(words: Sequence[str]) -> GridHistory:
    """Return the grid that create_grid makes from these arguments.

    A level that a region chooses may be left with no cell, so only the levels above the first such
    level count as certainly used.
    """
    levels = {1: _parse_level(words)}
    level_count = limits.GRID_LEVELS
    if "levels" in words:
        level_count = parse_integer(words[words.index("levels") + 1])
    region_levels: list[int] = []
    index = 3
    while index < len(words):
        keyword = words[index]
        if keyword not in _CELLS_AFTER:
            index += 1
            continue
        numbers = _parse_level_range(words[index + 1], level_count)
        index += _CELLS_AFTER[keyword]
        for number in numbers:
            levels[number] = _parse_level(words[index:])
        if keyword == "region":
            region_levels += numbers
        index += 3
    counts = tuple(levels[number + 1] for number in range(len(levels)))
    used_depth = min(region_levels) - 1 if region_levels else len(counts)
    return GridHistory(counts, used_depth=used_depth, why_unknown="")


def _parse_level_range(word: str, level_count: int) -> range:
    """Return the numbers of the levels, from 2 on, that a word such as 3, 2*4 or * stands for."""
    first, star, last = word.partition("*")
    if not star:
        last = first
    highest = min(parse_integer(last) if last else level_count, limits.GRID_LEVELS)
    return range(max(parse_integer(first or "2"), 2), highest + 1)


def apply_cell_count(grid: GridHistory, count: int) -> GridHistory:
    """Return the grid with the cell count that create_grid printed.

    The count can show which levels have cells. Raise ValueError if it is too small for the top
    level, or too large for a grid of one level.
    """
    top, *below = map(math.prod, grid.levels)
    if count == top:
        return grid._replace(levels=grid.levels[:1], used_depth=1, cell_count=count)
    if count < top or not below:
        raise ValueError(count)
    # Dividing a cell adds one cell fewer than it has children.
    needs_third_level = (count - top) % max(below[0] - 1, 1) != 0
    used_depth = max(grid.used_depth, 3 if needs_third_level else 2)
    return grid._replace(used_depth=used_depth, cell_count=count)


def apply_adaptation(grid: GridHistory, words: Sequence[str], dimension: int | None) -> GridHistory:
    """Return the grid after adapt_grid or fix adapt with these arguments.

    Both commands set the subdivision of every level that has no cells just then. So where a level
    may be empty and has another subdivision, the result records the assumption that it had cells.
    """
    cells = (2, 2, 1) if dimension == 2 else (2, 2, 2)
    if "cells" in words[1:]:
        cells = _parse_level(words[words.index("cells", 1) + 1 :])
    if grid.adapted not in (None, cells):
        return GridHistory(why_unknown="adapts with cells of several sizes")
    in_doubt = [level for level in grid.levels[grid.used_depth :] if level != cells]
    if in_doubt or (grid.file and not grid.used_depth):
        grid = grid._replace(assumed="every level of the grid still had cells when it was adapted")
    if "coarsen" in words:
        grid = grid._replace(used_depth=0 if grid.file else 1)
    return grid._replace(adapted=cells, cell_count=None)


def parse_read_surf(
    place: Place, path: str, words: Sequence[str], ranks: int | None
) -> ReadSurf | NotReproduced:
    """Return the record of a read_surf command. `words` are those after the file's name."""
    command, rest = ReadSurf(place, path, ranks), list(words)
    while rest and rest[0] != "file":  # which takes all the words after it
        keyword = rest.pop(0)
        if keyword in _NUMBERS_OF_MOVE:
            numbers = tuple(parse_float(rest.pop(0)) for _ in range(_NUMBERS_OF_MOVE[keyword]))
            command.moves.append(Move(keyword, numbers))
        elif keyword == "invert":
            command.moves.append(Move(keyword))
        elif keyword == "clip":
            has_fraction = bool(rest) and rest[0][:1] in set("0123456789+-.$")
            command.moves.append(Move(keyword, (parse_float(rest.pop(0)) if has_fraction else 0,)))
        elif keyword == "type":
            command.has_types = True
        elif keyword == "custom":
            command.has_types = bool(command.has_types)
            del rest[:3]
        elif keyword == "group":
            command.group = rest.pop(0)
        elif keyword == "typeadd":
            command.type_offset = parse_integer(rest.pop(0))
        elif keyword == "particle":
            del rest[:1]
        elif keyword == "transparent":
            command.is_transparent = True
        else:
            return NotReproduced(place, "read_surf has a keyword that meshdump does not know")
    return command


def parse_move_surf(place: Place, words: Sequence[str]) -> MoveSurf | NotReproduced:
    """Return the record of a move_surf command. Only trans and rotate can be reproduced."""
    group, style, *rest = words
    count = {"trans": 3, "rotate": 7}.get(style)
    if count is None or rest[count:] not in ([], ["connect", "no"]):
        return NotReproduced(place, "move_surf with file or connect moves the surface")
    numbers = tuple(parse_float(rest[number]) for number in range(count))
    if style == "trans":
        return MoveSurf(place, group, [Move(style, numbers)])
    return MoveSurf(place, group, [Move("origin", numbers[4:]), Move(style, numbers[:4])])


def _parse_level(words: Sequence[str]) -> Level:
    """Return the counts of cells in x, y and z, from the first three words."""
    return parse_integer(words[0]), parse_integer(words[1]), parse_integer(words[2])


def fits_box_line(box: Sequence[float], words: Sequence[str]) -> bool:
    """Return whether a box is unknown, or is the one printed as xlo ylo zlo xhi yhi zhi."""
    printed = []
    for axis in range(3):
        printed += [parse_float(words[axis]), parse_float(words[axis + 3])]
    return not box or is_printed_as(box, printed)


def is_printed_as(box: Sequence[float], printed: Sequence[float]) -> bool:
    """Return whether two boxes agree in the six digits that SPARTA prints.

    Both are rounded, since the user may have put the exact numbers in.
    """
    return [float(f"{bound:g}") for bound in box] == [float(f"{bound:g}") for bound in printed]
