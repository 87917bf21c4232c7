"""Tensors whose components lie in any order, and how to bring them into ParaView's order."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..base.arrays import FloatArray, NumberArray, frozen

# For each column, the row and the column of the matrix that it belongs to, as in "xy".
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
        """Copy the columns into an order, by default ParaView's.

        A missing component is taken from across the diagonal, or else it is 0, as in 2D.
        """
        order = order or (SYMMETRIC if _is_symmetric(self.axes) else BY_ROWS)
        columns = [column for name in self.arrays for column in np.atleast_2d(data[name].T)]
        given = dict(zip(self.axes, columns))
        arranged = np.empty((len(columns[0]), len(order)))
        for place, pair in enumerate(order):
            arranged[:, place] = given.get(pair, given.get(pair[::-1], 0))
        return frozen(arranged)


class Components(NamedTuple):
    """What is known about the components of the arrays of the points, or of the cells.

    Args:
        tensors: What each `NAME_tensor` is made of, by that name.
        names: The component names of each array that ParaView would label wrongly by itself.
    """

    tensors: dict[str, Tensor]
    names: dict[str, tuple[str, ...]]

    def make_tensors(self, data: Mapping[str, NumberArray]) -> dict[str, NumberArray]:
        return {name: tensor.arrange(data) for name, tensor in self.tensors.items()}

    def find_tensor(self, array: str) -> Tensor | None:
        """Return the tensor that consists of this one array, if there is one."""
        return next((each for each in self.tensors.values() if each.arrays == (array,)), None)

    def restrict_to(self, arrays: set[str]) -> Components:
        return Components(
            {name: each for name, each in self.tensors.items() if arrays.issuperset(each.arrays)},
            {name: each for name, each in self.names.items() if name in arrays},
        )


def is_whole_tensor(axes: Axes) -> bool:
    """Tell whether these are all components of a symmetric or a full tensor, in 3D or in the plane.

    A tensor in the plane may have zz too, as in plane strain.
    """
    pairs = set(axes)
    if len(pairs) < len(axes):
        return False
    if _is_symmetric(axes):
        pairs |= {pair[::-1] for pair in axes}
    return pairs == set(BY_ROWS) or pairs - {"zz"} == {"xx", "xy", "yx", "yy"}


def _is_symmetric(axes: Axes) -> bool:
    return not any(pair[0] != pair[1] and pair[::-1] in axes for pair in axes)
