"""Turn arrays into the scalars, vectors and 3 by 3 matrices that XDMF and Gmsh have."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from ..base.arrays import NumberArray, components
from ..mesh.tensors import BY_ROWS, PARAVIEW_ORDERS, Components, Tensor

_ORDER_OF_SIZE = {len(order): order for order in PARAVIEW_ORDERS}


class Field(NamedTuple):
    """A scalar, vector or matrix, and where its components come from."""

    name: str
    array: str  # the first, if it is made of several
    source: Tensor | range  # a range counts the array's columns

    @property
    def width(self) -> int:
        return len(BY_ROWS if isinstance(self.source, Tensor) else self.source)

    def extract(self, arrays: Mapping[str, NumberArray]) -> NumberArray:
        """Return a row of 1, 3 or 9 numbers for each point or cell."""
        if isinstance(self.source, Tensor):
            return self.source.arrange(arrays, BY_ROWS)
        array = arrays[self.array]
        return array.reshape(len(array), components(array)).take(self.source, axis=1)


def list_fields(arrays: Mapping[str, NumberArray], known: Components) -> Iterator[Field]:
    """Yield a matrix only where the order of the components is known, and scalars elsewhere."""
    for name, array in arrays.items():
        count, is_as_paraview_reads_it = components(array), name not in known.names
        if tensor := known.find_tensor(name):
            yield Field(name, name, tensor)
        elif is_as_paraview_reads_it and count in _ORDER_OF_SIZE:
            yield Field(name, name, Tensor((name,), _ORDER_OF_SIZE[count]))
        elif is_as_paraview_reads_it and count in (1, 3):
            yield Field(name, name, range(count))
        else:
            yield from (Field(f"{name}[{n + 1}]", name, range(n, n + 1)) for n in range(count))
    for name, tensor in known.tensors.items():
        if len(tensor.arrays) > 1:
            yield Field(name, tensor.arrays[0], tensor)
