"""Place atoms where they would be if they had never been put back across a periodic side."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..base.arrays import FloatArray
from ..itemfile.entry import Entry
from .atom_headers import (
    find_position_places,
    get_column_names,
    read_periodic_cell,
    unscale_in_place,
)

_REMEDY = "Dump xu yu zu, or ix iy iz beside the positions, or turn off Unwrap."


def compute_unwrapped_points(
    entry: Entry, points: FloatArray, values: Sequence[FloatArray]
) -> FloatArray:
    """Return real, unwrapped positions, given the positions and value columns as they were dumped.

    Each axis takes its unwrapped column, such as xu or xsu, if there is one. Otherwise the atom is
    moved by its image flags, which count the edge vectors of this step's box. That also holds after
    a sheared box has flipped, since LAMMPS then changes the flags to suit the new edges.
    """
    names = get_column_names(entry.layout)
    position_names = [names[place] for place in find_position_places(names)]
    columns = dict(zip(position_names, points.T))
    for place, column in zip(entry.layout.value_places, values):
        if entry.layout.header:  # Otherwise the values have no names.
            columns.setdefault(names[place], column)
    source_names = []  # the column that each axis starts from
    for letter, position_name in zip("xyz", position_names):
        preferred = (f"{letter}u", f"{letter}su", position_name)
        source_names.append(next(name for name in preferred if name in columns))
    wrapped_axes = [axis for axis, name in enumerate(source_names) if not name.endswith("u")]
    image_flags = ("ix", "iy", "iz")
    has_image_flags = any(flag in columns for flag in image_flags)
    if len(wrapped_axes) == len(source_names) and not has_image_flags:
        cause = "the atoms cannot be unwrapped: the dump has neither xu yu zu nor image flags"
        raise entry.make_error(cause, _REMEDY)
    unwrapped = np.zeros_like(points)
    for axis, name in enumerate(source_names):
        unwrapped[:, axis] = columns[name]
    for axis in wrapped_axes:
        cell = read_periodic_cell(entry, if_missing="image flags need a box")
        # Scaled positions are in units of the edges already.
        edges = np.eye(3) if source_names[axis].endswith("s") else cell.edges
        for edge, flag in enumerate(image_flags[: len(source_names)]):  # A 2D dump has no z.
            if not edges[edge, axis]:
                continue  # A shift along this edge does not change this coordinate.
            if flag in columns:
                unwrapped[:, axis] += columns[flag] * edges[edge, axis]
            elif cell.is_periodic[edge]:
                cause = (
                    f"the atoms cannot be unwrapped: the box is periodic in {'xyz'[edge]}, "
                    f"but the dump has neither {'xyz'[axis]}u nor {flag}"
                )
                raise entry.make_error(cause, _REMEDY)
    unscale_in_place(unwrapped, entry, source_names)
    return unwrapped
