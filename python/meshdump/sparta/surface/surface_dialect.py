"""Read the output of dump surf, which has lines in 2D and triangles in 3D."""

from __future__ import annotations

from functools import partial
from types import MappingProxyType
from typing import Optional

import numpy as np

from ...base.arrays import FloatArray, IntArray, in_three_dimensions
from ...base.cache import Same, Slot
from ...base.errors import Report
from ...dialect.interface import Step, StepRequest, Values
from ...itemfile.catalog import Catalog
from ...itemfile.entry import row_count
from ...mesh.global_ids import GlobalIds, copy_numbers_of, wrapping_keeps_apart
from ...mesh.mesh import ELEMENT_ARRAYS, Mesh
from ...mesh.piece import Piece, cut_out, pieces_by
from .. import layouts
from ..geometry import Geometry, empty_mesh, mesh_of
from ..sparta_dialect import SpartaDump
from .elements import Surface, merge_vertices
from .surface_facts import SurfaceLogFacts

# Caches a mesh and the rows of the surface that it has, which are None if it has all.
MeshSlot = Slot[tuple[Mesh, Optional[IntArray]]]


class SpartaSurface(SpartaDump[SurfaceLogFacts]):
    """Reads a surface dump. Every rank reads all elements, and then keeps its own piece."""

    name = "SPARTA surface"
    panel_word = "surface"
    log_facts_class = SurfaceLogFacts
    tables = (layouts.SURFACE_TABLE,)
    value_kinds = MappingProxyType({"element": layouts.SURFS})

    def __init__(self, catalog: Catalog, report: Report) -> None:
        super().__init__(catalog, report)
        self._surface: Slot[tuple[Surface, list[str]]] = self.cache.slot()
        self._mesh: MeshSlot = self.cache.slot()

    def read(self, request: StepRequest) -> Step:
        """Return one piece of a step, marked as doubtful if the surface may lie elsewhere."""
        table = self._whole_table(request.source, self._parts(request.timestep, request.source))
        surface, values, findings = self.read_whole_surface(request)
        if surface is None:
            return Step(empty_mesh(request.piece, ELEMENT_ARRAYS, table.cells.box), values)
        step = build_surface_step(surface, table.box, values, request, self._mesh)
        return step._replace(findings=findings, is_doubtful=bool(findings))

    def read_whole_surface(self, request: StepRequest) -> tuple[Surface | None, Values, list[str]]:
        """Return a step's whole surface, the values of all its elements, and findings about it.

        The surface is None if the step has no element.
        """
        parts = self._parts(request.timestep, request.source)
        table = self._whole_table(request.source, parts)
        if not row_count(parts):
            return None, self._values(request, table), []
        log_facts = self.find_log_facts(request.options.geometry_files)
        key = Same(table.cells), Same(log_facts), log_facts.make_surface_key(request.timestep)
        surface, findings = self._surface.get(key, partial(log_facts.find_surface, table))
        return surface, self._values(request, table), findings


def build_surface_step(
    surface: Surface, box: FloatArray, values: Values, request: StepRequest, slot: MeshSlot
) -> Step:
    """Return the mesh and the values of the requested piece of a surface.

    `values` must cover all elements. The mesh is cached in `slot`.
    """
    piece, fixed_arrays = request.piece, dict(zip(ELEMENT_ARRAYS, (surface.ids, surface.types)))
    chosen = request.chooses_cells(fixed_arrays, values) if request.chooses_cells else None
    cuts = piece.cuts(len(surface.ids), chosen)

    def build() -> tuple[Mesh, IntArray | None]:
        geometry = _build_geometry(surface.vertices, piece, pieces_by(cuts))
        copy_numbers = copy_numbers_of(surface.ids)
        can_wrap = wrapping_keeps_apart(surface.ids, copy_numbers)
        return mesh_of(geometry, fixed_arrays, copy_numbers, box, can_wrap), geometry.rows

    mesh, rows = slot.get((Same(surface), piece, cuts), build)
    if rows is not None:
        values = {
            parts: [column.take(rows) for column in columns] for parts, columns in values.items()
        }
    return Step(mesh, values)


def _build_geometry(vertices: FloatArray, piece: Piece, pieces: IntArray) -> Geometry:
    """Merge coincident vertices into nodes, and cut out the elements of `piece`.

    `pieces` has the piece to which each element belongs.
    """
    points, corners = merge_vertices(vertices)
    points = in_three_dimensions(points)
    ids = np.arange(1, len(points) + 1, dtype=np.int64)
    if piece.of == 1:
        return Geometry(points, corners, ids, GlobalIds(ids, are_safe=True))
    part = cut_out(corners, ids, pieces, piece)
    ids = ids[part.nodes]
    global_ids = GlobalIds(ids, are_safe=True)
    return Geometry(points[part.nodes], part.corners, ids, global_ids, part.rows, part.ghosts)
