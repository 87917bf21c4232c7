"""Describe tensors whose components lie in any order, and bring them into ParaView's order.

"Axes" name the matrix element that each column holds, as in ("xx", "yy", "xy").
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..base.arrays import FloatArray, NumberArray, freeze

# Axes name, for each column of data, the row and column of the matrix that it fills, as in "xy".
Axes = tuple[str, ...]

SYMMETRIC: Axes = ("xx", "yy", "zz", "xy", "yz", "xz")  # as ParaView takes six components
BY_ROWS: Axes = ("xx", "xy", "xz", "yx", "yy", "yz", "zx", "zy", "zz")  # and as it takes nine
PARAVIEW_ORDERS = (SYMMETRIC, BY_ROWS)
TENSOR_SIZES = (6, 9)
TENSOR_ENDING = "_tensor"


class TensorConvention(NamedTuple):
    """The orders in which a program writes tensors whose header does not spell them out."""

    program: str
    orders: Sequence[Axes]


PARAVIEW = TensorConvention("ParaView", PARAVIEW_ORDERS)
LAMMPS = TensorConvention("LAMMPS", [("xx", "yy", "zz", "xy", "xz", "yz")])  # see stress/atom


class Tensor(NamedTuple):
    """One array, or several scalars side by side, and the axes of each of those columns."""

    arrays: tuple[str, ...]
    axes: Axes

    def arrange(self, data: Mapping[str, NumberArray], order: Axes | None = None) -> FloatArray:
        """Return the tensor's columns from `data` as one array in `order`, by default ParaView's.

        A missing component is taken from across the diagonal, or else it is 0, as in 2D.
        """
        order = order or (SYMMETRIC if _is_symmetric(self.axes) else BY_ROWS)
        columns: list[NumberArray] = []
        for name in self.arrays:
            columns.extend(np.atleast_2d(data[name].T))  # A scalar array gives one column.
        column_by_axes = dict(zip(self.axes, columns))
        arranged = np.empty((len(columns[0]), len(order)))
        for index, pair in enumerate(order):
            mirrored = column_by_axes.get(pair[::-1], 0)
            arranged[:, index] = column_by_axes.get(pair, mirrored)
        return freeze(arranged)


class Components(NamedTuple):
    """What is known about the components of the arrays of the points, or of the cells.

    Args:
        tensors: What each `NAME_tensor` is made of, by that name.
        names: The component names of each array that ParaView would label wrongly by itself.
    """

    tensors: dict[str, Tensor]
    names: dict[str, tuple[str, ...]]

    def make_tensors(self, data: Mapping[str, NumberArray]) -> dict[str, NumberArray]:
        """Build each `NAME_tensor` array from the arrays in `data`, in ParaView's order."""
        return {name: tensor.arrange(data) for name, tensor in self.tensors.items()}

    def find_tensor(self, array: str) -> Tensor | None:
        """Return the tensor that consists of this one array, if there is one."""
        for tensor in self.tensors.values():
            if tensor.arrays == (array,):
                return tensor
        return None

    def restrict_to(self, arrays: set[str]) -> Components:
        """Return only what concerns these arrays. A tensor stays if all its arrays are there."""
        tensors = {
            name: tensor
            for name, tensor in self.tensors.items()
            if arrays.issuperset(tensor.arrays)
        }
        names = {array: names for array, names in self.names.items() if array in arrays}
        return Components(tensors, names)


def is_whole_tensor(axes: Axes) -> bool:
    """Tell whether these are all components of a symmetric or a full tensor, in 3D or in the plane.

    A tensor in the plane may have zz too, as in plane strain.
    """
    pairs = set(axes)
    if len(pairs) < len(axes):  # A component is given twice.
        return False
    if _is_symmetric(axes):
        pairs |= {pair[::-1] for pair in axes}
    return pairs == set(BY_ROWS) or pairs - {"zz"} == {"xx", "xy", "yx", "yy"}


def _is_symmetric(axes: Axes) -> bool:
    """Tell whether no off-diagonal component is given along with its mirror, as xy with yx."""
    return not any(pair[0] != pair[1] and pair[::-1] in axes for pair in axes)
