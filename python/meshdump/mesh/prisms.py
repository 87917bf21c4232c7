"""Convert between the two ways to wind a linear prism.

Seen from the top face, dumps and VTK up to 9.6 list the base clockwise. VTK 9.7, Gmsh and meshio
list it anticlockwise. A prism that is read in the other winding has a negative volume.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..base.arrays import FloatArray
from ..base.shapes import WEDGE
from .mesh import CellBlock
from .quality import count_inverted_cells, sample_cells


def reverse_prisms(blocks: Sequence[CellBlock]) -> list[CellBlock]:
    """Change linear prisms from either winding to the other. Other blocks are not copied."""
    result = []
    for block in blocks:
        if block.type == WEDGE.name and len(block.data):
            result.append(block._replace(data=block.data.take(WEDGE.places_in_gmsh, axis=1)))
        else:
            result.append(block)
    return result


def wind_prisms_as_in_dumps(blocks: Sequence[CellBlock], points: FloatArray) -> list[CellBlock]:
    """Return the blocks with their prisms wound as in dumps, whichever winding they come in.

    A sample of the prisms is judged in both windings, and the winding with fewer inverted prisms
    wins. All prisms of a mesh are reversed or none, so that a truly inverted prism stays
    inverted.
    """
    prisms = [block.data for block in blocks if block.type == WEDGE.name and len(block.data)]
    if not prisms:
        return list(blocks)
    sample = sample_cells(CellBlock(WEDGE.name, np.concatenate(prisms)))
    are_integers = sample.data.dtype.kind in "iu"
    if not are_integers or sample.data.max() >= len(points):
        return list(blocks)  # the Writer explains what is wrong with such corners
    (reversed_sample,) = reverse_prisms([sample])
    if count_inverted_cells(reversed_sample, points) < count_inverted_cells(sample, points):
        return reverse_prisms(blocks)
    return list(blocks)
