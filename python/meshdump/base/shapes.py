"""List the cell shapes, and what each file format calls them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from .errors import MeshDumpError, quote_input


class Shape(NamedTuple):
    """A kind of cell, under meshio's name for it.

    Its nodes are in the order of VTK up to 9.6, corners first. See also `mesh/prisms.py`.
    """

    name: str
    word: str  # in a mesh dump
    node_count: int
    dimension: int
    vtk_type: int
    gmsh_type: int
    pos_letters: str  # in Gmsh's parsed views; empty if they lack the shape
    xdmf_name: str
    xdmf_type: int
    gmsh_node_order: str = ""  # Gmsh's index of each node; empty if the orders agree

    @property
    def linear(self) -> Shape:
        """The shape that has only the corners of this one, such as "tetra" for "tetra10"."""
        return SHAPES[self.name.rstrip("0123456789")]

    @property
    def places_in_gmsh(self) -> Sequence[int]:
        """For each node in meshdump's order, the index that the node has in Gmsh's order."""
        if not self.gmsh_node_order:
            return range(self.node_count)
        return [int(index) for index in self.gmsh_node_order.split()]


_HEXAHEDRON20 = "0 1 2 3 4 5 6 7 8 11 13 9 16 18 19 17 10 12 14 15"
_HEXAHEDRON27 = _HEXAHEDRON20 + " 22 23 21 24 20 25 26"
_WEDGE15 = "0 1 2 3 4 5 6 9 7 12 14 13 8 10 11"
_WEDGE18 = _WEDGE15 + " 15 17 16"
_PYRAMID13 = "0 1 2 3 4 5 8 10 6 7 9 11 12"

# The cells of a mixed mesh come out in the order of this table.
_TABLE = [
    Shape("triangle", "TRIANGLES", 3, 2, 5, 2, "T", "Triangle", 4),
    Shape("quad", "SQUARES", 4, 2, 9, 3, "Q", "Quadrilateral", 5),
    Shape("tetra", "TETS", 4, 3, 10, 4, "S", "Tetrahedron", 6),
    Shape("hexahedron", "CUBES", 8, 3, 12, 5, "H", "Hexahedron", 9),
    Shape("vertex", "VERTICES", 1, 0, 1, 15, "P", "Polyvertex", 1),
    Shape("line", "LINES", 2, 1, 3, 1, "L", "Polyline", 2),
    Shape("wedge", "PRISMS", 6, 3, 13, 6, "I", "Wedge", 8, "0 2 1 3 5 4"),
    Shape("pyramid", "PYRAMIDS", 5, 3, 14, 7, "Y", "Pyramid", 7),
    Shape("line3", "LINES3", 3, 1, 21, 8, "L2", "Edge_3", 34),
    Shape("triangle6", "TRIANGLES6", 6, 2, 22, 9, "T2", "Triangle_6", 36),
    Shape("quad8", "SQUARES8", 8, 2, 23, 16, "", "Quadrilateral_8", 37),
    Shape("quad9", "SQUARES9", 9, 2, 28, 10, "Q2", "Quadrilateral_9", 35),
    Shape("tetra10", "TETS10", 10, 3, 24, 11, "S2", "Tetrahedron_10", 38, "0 1 2 3 4 5 6 7 9 8"),
    Shape("hexahedron20", "CUBES20", 20, 3, 25, 17, "", "Hexahedron_20", 48, _HEXAHEDRON20),
    Shape("hexahedron27", "CUBES27", 27, 3, 29, 12, "H2", "Hexahedron_27", 50, _HEXAHEDRON27),
    Shape("wedge15", "PRISMS15", 15, 3, 26, 18, "", "Wedge_15", 40, _WEDGE15),
    Shape("wedge18", "PRISMS18", 18, 3, 32, 13, "I2", "Wedge_18", 41, _WEDGE18),
    Shape("pyramid13", "PYRAMIDS13", 13, 3, 27, 19, "", "Pyramid_13", 39, _PYRAMID13),
]
SHAPES = {shape.name: shape for shape in _TABLE}
TRIANGLE, QUAD, TETRA, HEXAHEDRON, VERTEX, LINE, WEDGE, PYRAMID = _TABLE[:8]
PIZZA_SHAPES = (TRIANGLE.name, QUAD.name, TETRA.name, HEXAHEDRON.name)  # all that Pizza.py has


def make_unsupported_shape_error(*names: str) -> MeshDumpError:
    """Return the error for cells of shapes that a mesh dump cannot hold."""
    listed = " or ".join(map(quote_input, names))
    return MeshDumpError(
        f"mesh dumps have no {listed} cells, only linear and quadratic ones of a fixed shape",
        "Choose another format, or remove those cells. "
        "From a mesh that meshio reads, convert leaves them out with --skip-other-cells.",
    )


def make_unwritable_shape_error(format_name: str, shape: str) -> MeshDumpError:
    """Return the error for cells of a shape that an output format cannot hold."""
    return MeshDumpError(
        f"{format_name} cannot hold {quote_input(shape)} cells", "Convert to .pvd, .vtkhdf or .msh."
    )
