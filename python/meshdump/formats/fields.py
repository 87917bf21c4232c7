"""Turn arrays into the scalars, vectors and 3 by 3 matrices that XDMF and Gmsh have."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from ..base.arrays import NumberArray, count_components
from ..mesh.tensors import BY_ROWS, PARAVIEW_ORDERS, Components, Tensor

_ORDER_OF_SIZE = {len(order): order for order in PARAVIEW_ORDERS}


class Field(NamedTuple):
    """A scalar, vector or matrix, and where its components come from."""

    name: str
    array: str  # the name of its array, or of the first if it is made of several
    source: Tensor | range  # a range selects columns of the array

    @property
    def width(self) -> int:
        """The number of components: 1, 3 or 9."""
        return len(BY_ROWS if isinstance(self.source, Tensor) else self.source)

    def extract(self, arrays: Mapping[str, NumberArray]) -> NumberArray:
        """Return a row of 1, 3 or 9 numbers for each point or cell."""
        if isinstance(self.source, Tensor):
            return self.source.arrange(arrays, BY_ROWS)
        array = arrays[self.array]
        return array.reshape(len(array), count_components(array)).take(self.source, axis=1)


def list_fields(arrays: Mapping[str, NumberArray], component_info: Components) -> Iterator[Field]:
    """Yield the fields that represent these arrays.

    An array becomes a matrix or a vector only if the order of its components is known. Otherwise
    it is split into the scalars NAME[1], NAME[2] and so on. Tensors that are assembled from several
    arrays come last.
    """
    for name, array in arrays.items():
        count = count_components(array)
        has_paraview_order = name not in component_info.names
        if tensor := component_info.find_tensor(name):
            yield Field(name, name, tensor)
        elif has_paraview_order and count in _ORDER_OF_SIZE:
            yield Field(name, name, Tensor((name,), _ORDER_OF_SIZE[count]))
        elif has_paraview_order and count in (1, 3):
            yield Field(name, name, range(count))
        else:
            for column in range(count):
                yield Field(f"{name}[{column + 1}]", name, range(column, column + 1))
    for name, tensor in component_info.tensors.items():
        if len(tensor.arrays) > 1:
            yield Field(name, tensor.arrays[0], tensor)
