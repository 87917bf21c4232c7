"""Read the output of dump surf, which has lines in 2D and triangles in 3D."""

from __future__ import annotations

from functools import partial
from types import MappingProxyType
from typing import Optional

import numpy as np

from ...base.arrays import FloatArray, IntArray, pad_to_3d
from ...base.cache import SameObject, Slot
from ...base.errors import Report
from ...dialect.interface import Step, StepRequest, Values
from ...itemfile.catalog import Catalog
from ...itemfile.entry import count_table_rows
from ...mesh.global_ids import GlobalIds, can_wrap_ids, compute_copy_numbers
from ...mesh.mesh import ELEMENT_ARRAYS, Mesh
from ...mesh.piece import Piece, assign_pieces, cut_out
from .. import layouts
from ..geometry import Geometry, build_empty_mesh, build_mesh_from_geometry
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
        # These cache the latest whole surface with its findings, and the mesh of the latest piece.
        self._surface: Slot[tuple[Surface, list[str]]] = self.cache.add_slot()
        self._mesh: MeshSlot = self.cache.add_slot()

    def read(self, request: StepRequest) -> Step:
        """Return one piece of a step, marked as doubtful if the surface may lie elsewhere.

        A piece is one rank's share of the elements. A finding is a sentence for the user about a
        doubt in the surface.
        """
        table = self._read_whole_table(
            request.source, self._find_parts(request.timestep, request.source)
        )
        surface, values, findings = self.read_whole_surface(request)
        if surface is None:
            return Step(build_empty_mesh(request.piece, ELEMENT_ARRAYS, table.cells.box), values)
        step = build_surface_step(surface, table.box, values, request, self._mesh)
        return step._replace(findings=findings, is_doubtful=bool(findings))

    def read_whole_surface(self, request: StepRequest) -> tuple[Surface | None, Values, list[str]]:
        """Return a step's whole surface, the values of all its elements, and findings about it.

        The surface is None if the step has no element.
        """
        parts = self._find_parts(request.timestep, request.source)
        table = self._read_whole_table(request.source, parts)
        if not count_table_rows(parts):
            return None, self._collect_values(request, table), []
        log_facts = self.find_log_facts(request.options.geometry_files)
        key = (
            SameObject(table.cells),
            SameObject(log_facts),
            log_facts.make_surface_key(request.timestep),
        )
        surface, findings = self._surface.get(key, partial(log_facts.find_surface, table))
        return surface, self._collect_values(request, table), findings


def build_surface_step(
    surface: Surface, box: FloatArray, values: Values, request: StepRequest, slot: MeshSlot
) -> Step:
    """Return the mesh and the values of the requested piece of a surface.

    A piece is one rank's share of the elements. `values` must cover all elements, and `box` has
    the bounds of the simulation box. The mesh is cached in `slot`.
    """
    piece, fixed_arrays = request.piece, dict(zip(ELEMENT_ARRAYS, (surface.ids, surface.types)))
    chosen = request.chooses_cells(fixed_arrays, values) if request.chooses_cells else None
    cuts = piece.compute_cuts(len(surface.ids), chosen)

    def build() -> tuple[Mesh, IntArray | None]:
        geometry = _build_geometry(surface.vertices, piece, assign_pieces(cuts))
        # Global ids must be unique, so the mesh needs to know which element ids repeat.
        copy_numbers = compute_copy_numbers(surface.ids)
        can_wrap = can_wrap_ids(surface.ids, copy_numbers)
        mesh = build_mesh_from_geometry(geometry, fixed_arrays, copy_numbers, box, can_wrap)
        return mesh, geometry.rows

    mesh, rows = slot.get((SameObject(surface), piece, cuts), build)
    if rows is not None:  # The piece has only these rows of the surface.
        values = {
            parts: [column.take(rows) for column in columns] for parts, columns in values.items()
        }
    return Step(mesh, values)


def _build_geometry(vertices: FloatArray, piece: Piece, pieces: IntArray) -> Geometry:
    """Merge coincident vertices into nodes, and cut out the elements of `piece`.

    `vertices` has the coordinates of each element's corners, and `pieces` has the number of the
    piece to which each element belongs. The nodes get ids from 1 on, over the whole surface.
    """
    points, corners = merge_vertices(vertices)
    points = pad_to_3d(points)
    ids = np.arange(1, len(points) + 1, dtype=np.int64)
    if piece.of == 1:  # The only piece is the whole surface.
        return Geometry(points, corners, ids, GlobalIds(ids, are_safe=True))
    cutout = cut_out(corners, ids, pieces, piece)
    ids = ids[cutout.nodes]
    global_ids = GlobalIds(ids, are_safe=True)
    return Geometry(
        points[cutout.nodes], cutout.corners, ids, global_ids, cutout.rows, cutout.ghosts
    )
