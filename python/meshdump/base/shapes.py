"""The cell shapes, and what each format calls them."""

from __future__ import annotations

from typing import NamedTuple

from .errors import MeshDumpError, quoted


class Shape(NamedTuple):
    """A kind of cell, under meshio's name for it."""

    name: str
    corners: int
    dimension: int
    vtk_type: int


VERTEX = Shape("vertex", 1, 0, 1)
LINE = Shape("line", 2, 1, 3)
TRIANGLE = Shape("triangle", 3, 2, 5)
QUAD = Shape("quad", 4, 2, 9)
TETRA = Shape("tetra", 4, 3, 10)
HEXAHEDRON = Shape("hexahedron", 8, 3, 12)

# Those of mesh dumps, in the order in which the cells of a mixed mesh come out.
ELEMENT_SHAPES = {shape.name: shape for shape in (TRIANGLE, QUAD, TETRA, HEXAHEDRON)}
SHAPES = {VERTEX.name: VERTEX, LINE.name: LINE, **ELEMENT_SHAPES}


def unsupported_shape(*names: str) -> MeshDumpError:
    listed = " or ".join(map(quoted, names))
    return MeshDumpError(
        f"mesh dumps have no {listed} cells, only {', '.join(ELEMENT_SHAPES)}",
        "Choose another format, or remove those cells. "
        "From a mesh that meshio reads, convert leaves them out with --skip-other-cells.",
    )
