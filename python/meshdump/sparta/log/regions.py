"""Read SPARTA's region command, and tell on which side of a region some points lie."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ...base.arrays import FloatArray
from ...commands.statements import parse_float

_NUMBER_COUNTS = {"block": 6, "sphere": 4, "cylinder": 5, "plane": 6}
_MOST_SHAPES = 100  # in one region, since unions of unions can double them with each command


class Region(NamedTuple):
    """A shape in space, or the union or intersection of other regions."""

    style: str  # as in the command
    numbers: tuple[float, ...] = ()  # in the order of the command
    axis: int = 0  # of a cylinder; 0 is x
    parts: tuple[Region, ...] = ()  # of a union or an intersection
    is_inverted: bool = False  # by 'side out'
    shape_count: int = 1  # of this region and all its parts

    def measure_depth(self, points: FloatArray) -> FloatArray:
        """Return a length for each point that is positive inside, and negative outside.

        It is near 0 only near the boundary. The last axis of `points` has x, y and z.
        """
        if self.parts:
            depths = [part.measure_depth(points) for part in self.parts]
            depth = np.max(depths, axis=0) if self.style == "union" else np.min(depths, axis=0)
        elif self.style == "block":
            lows, highs = np.reshape(self.numbers, (3, 2)).T
            depth = np.minimum(points - lows, highs - points).min(axis=-1)
        elif self.style == "sphere":
            *centre, radius = self.numbers
            depth = radius - np.linalg.norm(points - centre, axis=-1)
        elif self.style == "cylinder":
            *centre, radius, low, high = self.numbers
            along, across = points[..., self.axis], np.delete(points, self.axis, axis=-1)
            below_mantle = radius - np.linalg.norm(across - centre, axis=-1)
            depth = np.min([below_mantle, along - low, high - along], axis=0)
        else:
            point_of_plane, normal = np.reshape(self.numbers, (2, 3))
            depth = (points - point_of_plane) @ normal / (np.linalg.norm(normal) or 1)
        return np.asarray(-depth if self.is_inverted else depth)


def parse_region(words: Sequence[str], known: Mapping[str, Region]) -> Region:
    """Return the region of a command's words from the style on. `known` has the earlier regions.

    Raise ValueError or LookupError if a word cannot be read, or names an unknown region.
    """
    style, *arguments = words
    if style in ("union", "intersect"):
        part_count = int(arguments.pop(0))
        parts = tuple(known[name] for name in arguments[:part_count])
        shape_count = 1 + sum(part.shape_count for part in parts)
        if not parts or shape_count > _MOST_SHAPES:
            raise ValueError(shape_count)
        region, options = (
            Region(style, parts=parts, shape_count=shape_count),
            arguments[part_count:],
        )
    else:
        axis = ["x", "y", "z"].index(arguments.pop(0)) if style == "cylinder" else 0
        count = _NUMBER_COUNTS[style]
        numbers = []
        for index in range(count):
            # Where INF is allowed, lower and upper bounds alternate, and the last is an upper one.
            infinity = np.inf if (count - index) % 2 else -np.inf
            numbers.append(infinity if arguments[index] == "INF" else parse_float(arguments[index]))
        region, options = Region(style, tuple(numbers), axis), arguments[count:]
    if options not in ([], ["side", "in"], ["side", "out"]):
        raise ValueError(options)
    return region._replace(is_inverted="out" in options)
