"""Read the arguments of the commands that make or change a grid or a surface."""

from __future__ import annotations

import math
from collections.abc import Sequence

from ...base import limits
from ...commands.statements import Place, parse_float, parse_integer
from ..grid.levels import Level
from .records import GridHistory, Move, MoveSurf, NotReproduced, ReadSurf

_NUMBERS_OF_MOVE = {"origin": 3, "trans": 3, "atrans": 3, "ftrans": 3, "scale": 3, "rotate": 4}
# How many words after each keyword of create_grid the cell counts of a level stand, as in
# "subset levels Px Py Pz Cx Cy Cz". The keyword "level" is the form before 2020.
_CELLS_AFTER = {"subset": 5, "level": 5, "region": 3}
_AXIS_COUNT = 3


def parse_create_grid(words: Sequence[str]) -> GridHistory:
    """Return the grid that 'create_grid Nx Ny Nz keyword ...' makes. `words` start with Nx.

    Levels are numbered from 1, the coarsest. The keyword region refines only the cells in a region,
    which may be no cell at all. So only the levels above the first such level count as certainly
    used.
    """
    levels = {1: _parse_level(words)}
    level_count = limits.GRID_LEVELS
    if "levels" in words:
        level_count = parse_integer(words[words.index("levels") + 1])
    region_levels: list[int] = []
    index = _AXIS_COUNT  # The keywords follow the cell counts of the top level.
    while index < len(words):
        keyword = words[index]
        if keyword not in _CELLS_AFTER:
            index += 1
            continue
        level_numbers = _parse_level_range(words[index + 1], level_count)
        index += _CELLS_AFTER[keyword]
        for number in level_numbers:
            levels[number] = _parse_level(words[index:])
        if keyword == "region":
            region_levels += level_numbers
        index += _AXIS_COUNT
    cells_of_levels = tuple(levels[number + 1] for number in range(len(levels)))
    used_depth = min(region_levels) - 1 if region_levels else len(cells_of_levels)
    return GridHistory(cells_of_levels, used_depth=used_depth, why_unknown="")


def _parse_level_range(word: str, level_count: int) -> range:
    """Return the numbers of the levels, from 2 on, that a word such as 3, 2*4 or * stands for.

    Here 2*4 means 2 to 4, and a * with no number after it goes up to `level_count`.
    """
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
    top_cell_count, *children_per_cell = map(math.prod, grid.levels)
    if count == top_cell_count:
        return grid._replace(levels=grid.levels[:1], used_depth=1, cell_count=count)
    if count < top_cell_count or not children_per_cell:
        raise ValueError(count)
    # Dividing a top cell replaces it by its children. If whole divisions of that kind cannot
    # explain the count, some cells of the second level are divided too.
    added_per_division = max(children_per_cell[0] - 1, 1)
    needs_third_level = (count - top_cell_count) % added_per_division != 0
    used_depth = max(grid.used_depth, 3 if needs_third_level else 2)
    return grid._replace(used_depth=used_depth, cell_count=count)


def apply_adaptation(grid: GridHistory, words: Sequence[str], dimension: int | None) -> GridHistory:
    """Return the grid after adapt_grid or fix adapt with the arguments `words`.

    A subdivision is the number of child cells in x, y and z. Both commands impose their subdivision
    on every level that has no cells just then. If a level may be empty and has a different
    subdivision, the result therefore records the assumption that the level had cells. A `dimension`
    of None is unknown, and is treated as 3.
    """
    subdivision = (2, 2, 1) if dimension == 2 else (2, 2, 2)  # SPARTA's default
    options = words[1:]  # The first word is no keyword, but may be a group named "cells".
    if "cells" in options:
        subdivision = _parse_level(options[options.index("cells") + 1 :])
    if grid.adapted not in (None, subdivision):
        return GridHistory(why_unknown="adapts with cells of several sizes")
    possibly_empty_levels = grid.levels[grid.used_depth :]
    is_coarsened_file = grid.file and not grid.used_depth
    if is_coarsened_file or any(level != subdivision for level in possibly_empty_levels):
        grid = grid._replace(assumed="every level of the grid still had cells when it was adapted")
    if "coarsen" in words:  # Any level below the top may lose all its cells.
        grid = grid._replace(used_depth=0 if grid.file else 1)
    return grid._replace(adapted=subdivision, cell_count=None)


def parse_read_surf(
    place: Place, path: str, words: Sequence[str], ranks: int | None
) -> ReadSurf | NotReproduced:
    """Return the record of a read_surf command. `words` are those after the file's name.

    `ranks` is the number of MPI ranks that SPARTA ran on, or None if that is unknown.
    """
    command, rest = ReadSurf(place, path, ranks), list(words)
    while rest and rest[0] != "file":  # This keyword only writes a file, and comes last.
        keyword = rest.pop(0)
        if keyword in _NUMBERS_OF_MOVE:
            numbers = tuple(parse_float(rest.pop(0)) for _ in range(_NUMBERS_OF_MOVE[keyword]))
            command.moves.append(Move(keyword, numbers))
        elif keyword == "invert":
            command.moves.append(Move(keyword))
        elif keyword == "clip":
            # A number may follow, or a variable that stands for a number.
            has_fraction = bool(rest) and rest[0][:1] in set("0123456789+-.$")
            command.moves.append(Move(keyword, (parse_float(rest.pop(0)) if has_fraction else 0,)))
        elif keyword == "type":
            command.has_types = True
        elif keyword == "custom":
            # A release with this keyword reads types only if the keyword type is given.
            command.has_types = bool(command.has_types)
            del rest[:3]  # the name, the data type and the size of the attribute
        elif keyword == "group":
            command.group = rest.pop(0)
        elif keyword == "typeadd":
            command.type_offset = parse_integer(rest.pop(0))
        elif keyword == "particle":
            del rest[:1]  # what happens to particles, which leaves the surface as it is
        elif keyword == "transparent":
            command.is_transparent = True
        else:
            return NotReproduced(place, "read_surf has a keyword that meshdump does not know")
    return command


def parse_move_surf(place: Place, words: Sequence[str]) -> MoveSurf | NotReproduced:
    """Return the record of a move_surf command. Only trans and rotate can be reproduced.

    `words` are 'group trans dx dy dz' or 'group rotate angle Rx Ry Rz Ox Oy Oz', where R is the
    axis of the rotation and O is its origin.
    """
    group, style, *rest = words
    count = {"trans": 3, "rotate": 7}.get(style)
    if count is None or rest[count:] not in ([], ["connect", "no"]):
        return NotReproduced(place, "move_surf with file or connect moves the surface")
    numbers = tuple(parse_float(rest[number]) for number in range(count))
    if style == "trans":
        return MoveSurf(place, group, [Move(style, numbers)])
    angle_and_axis, origin = numbers[:4], numbers[4:]
    return MoveSurf(place, group, [Move("origin", origin), Move(style, angle_and_axis)])


def _parse_level(words: Sequence[str]) -> Level:
    """Return the counts of cells in x, y and z, from the first three words."""
    return parse_integer(words[0]), parse_integer(words[1]), parse_integer(words[2])


def fits_box_line(box: Sequence[float], words: Sequence[str]) -> bool:
    """Return whether `box` agrees with the bounds that SPARTA printed, or is unknown (empty).

    `box` is in the order xlo xhi ylo yhi zlo zhi, and the printed `words` are in the order xlo ylo
    zlo xhi yhi zhi.
    """
    printed = []
    for axis in range(_AXIS_COUNT):
        low, high = words[axis], words[axis + _AXIS_COUNT]
        printed += [parse_float(low), parse_float(high)]
    return not box or is_printed_as(box, printed)


def is_printed_as(box: Sequence[float], printed: Sequence[float]) -> bool:
    """Return whether two boxes agree in the six digits that SPARTA prints.

    `printed` is rounded too, since a user may have edited the exact numbers into the file.
    """
    return [float(f"{bound:g}") for bound in box] == [float(f"{bound:g}") for bound in printed]
