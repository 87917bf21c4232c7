"""Ask a reader's proxy what its ports hold. This works in a client, which has no data itself."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from ...base.arrays import FloatArray

# The words of a reader's Dialect property. SURFACE is SPARTA's wall, and WALL is that of LIGGGHTS.
GRID, SURFACE, MESH = "grid", "surface", "mesh"
ATOMS, LINKS, WALL, BOX = "atoms", "links", "wall", "box"

POINTS, CELLS = 0, 1  # VTK's numbers for the associations of arrays
_MAGNITUDE = -1  # VTK's number for the magnitude, in place of a component


class ProxyPort(NamedTuple):
    """One output of a reader's proxy, and the word for what it holds."""

    reader: Any
    number: int
    contents: str

    @property
    def information(self) -> Any:
        """ParaView's description of the data, as of the last update."""
        return self.reader.GetDataInformation(self.number)

    @property
    def is_empty(self) -> bool:
        return not self.information.GetNumberOfPoints()

    @property
    def bounds(self) -> FloatArray:
        """A row with the lowest x, y and z, and a row with the highest."""
        return np.array(self.information.GetBounds(), float).reshape(3, 2).T

    @property
    def is_3d(self) -> bool:
        """Whether the data is 3D. A flat layer of atoms counts as 3D unless it lies at z = 0."""
        lowest_z, highest_z = self.bounds[:, 2]
        return not self.is_empty and bool(
            highest_z > lowest_z or (self.contents == ATOMS and lowest_z != 0)
        )

    def list_arrays(self, association: int) -> list[str]:
        arrays = self.information.GetAttributeInformation(association)
        return [arrays.GetArrayInformation(n).GetName() for n in range(arrays.GetNumberOfArrays())]

    def find_range(self, point_array: str) -> tuple[float, float] | None:
        """Return the lowest and highest finite value of a point array, or of its magnitude.

        Return None if the array is missing or has no finite value.
        """
        array = self.information.GetPointDataInformation().GetArrayInformation(point_array)
        if not array:
            return None
        low, high = array.GetComponentFiniteRange(
            0 if array.GetNumberOfComponents() == 1 else _MAGNITUDE
        )
        return (low, high) if low <= high else None


def list_ports(readers: Iterable[Any]) -> list[ProxyPort]:
    """Return all ports of these readers' proxies, in order.

    A reader's Dialect property says what each port holds, as in "grid,surface,none".
    """
    ports = []
    for reader in readers:
        words = (reader.GetProperty("Dialect").GetElement(0) or "none").split(",")
        # Only the first word counts, so that a "surface file" is a surface.
        ports += [ProxyPort(reader, number, word.split()[0]) for number, word in enumerate(words)]
    return ports


def join_bounds(all_bounds: Iterable[FloatArray]) -> FloatArray:
    """Return the bounds around several others, each in the form of `ProxyPort.bounds`."""
    corners = np.concatenate(list(all_bounds))
    return np.array([corners.min(axis=0), corners.max(axis=0)])
