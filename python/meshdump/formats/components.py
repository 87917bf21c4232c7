"""Fit an array to formats that know only scalars, vectors of three and tensors of nine."""

from __future__ import annotations

from ..base.arrays import NumberArray, components

# VTK's symmetric tensor is xx yy zz xy yz xz.
_FULL_TENSOR = [0, 3, 5, 3, 1, 4, 5, 4, 2]


def fields_of(name: str, array: NumberArray) -> list[tuple[str, list[int]]]:
    """The name and the components of each field that the array becomes."""
    count = components(array)
    if count in (1, 3, 6, 9):
        return [(name, _FULL_TENSOR if count == 6 else [*range(count)])]
    return [(f"{name}[{n + 1}]", [n]) for n in range(count)]
