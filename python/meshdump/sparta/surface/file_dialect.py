"""Read surface files that are opened alone: one file, or a numbered series from write_surf."""

from __future__ import annotations

from functools import partial

import numpy as np

from ...base.arrays import FloatArray, compute_bounds, pad_to_3d
from ...base.cache import Slot
from ...base.errors import MeshDumpError, Report
from ...base.shapes import LINE, TRIANGLE
from ...dialect.duplicates import DuplicateFinder
from ...dialect.interface import Counts, Dialect, Step, StepRequest
from ...dialect.timeline import FileTimeline
from ...itemfile.catalog import Catalog
from ...itemfile.entry import Entry, Layout, count_table_rows
from ...itemfile.files import TextFile
from ...itemfile.spans import TableSource
from ...mesh.mesh import ELEMENT_ARRAYS
from ..geometry import build_empty_mesh
from ..geometry_files import GeometryFile, open_geometry_files, parse_timestep_in_name
from ..layouts import SURFACE_FILE
from .elements import Surface, read_surface
from .surface_dialect import MeshSlot, build_surface_step

_SHAPE_OF_COUNT = {"lines": LINE.name, "triangles": TRIANGLE.name}


def index_surface_file(file: TextFile) -> Entry | None:
    """Return a catalog entry that spans a whole surface file, or None if the file is not one.

    The timestep is taken from the file's name, and is 0 if that has none.
    """
    try:
        counts = GeometryFile(file.path).counts
    except MeshDumpError:
        return None
    keywords = [keyword for keyword in _SHAPE_OF_COUNT if keyword in counts]
    if len(keywords) != 1:
        return None
    (keyword,) = keywords  # "lines" or "triangles"
    layout = Layout(SURFACE_FILE, header=(keyword,), is_table=False)
    timestep = parse_timestep_in_name(file.path) or 0
    return Entry(file, timestep, layout, counts[keyword], line=1, start=0, stop=file.stamp.size)


class SurfaceFiles(Dialect):
    """Reads the files of each timestep as one surface. They have no values and no box."""

    name = "SPARTA surface file"
    panel_word = "surface file"
    tables = ()

    def __init__(self, catalog: Catalog, report: Report) -> None:
        super().__init__(catalog, report)
        self.timeline = FileTimeline(
            catalog, [SURFACE_FILE], DuplicateFinder(), report, may_be_unordered=True
        )
        self._entries = self.timeline.entries[SURFACE_FILE]
        self.timesteps = sorted(self._entries)
        # These cache the surface that was read last, and the mesh that was built from it.
        self._surface: Slot[Surface | None] = self.cache.add_slot()
        self._mesh: MeshSlot = self.cache.add_slot()

    def list_remarks(self) -> list[str]:
        return ["The surface lies as in the file, before any move by read_surf."]

    def list_mesh_entries(self, timestep: int) -> list[Entry]:
        return list(self._entries[timestep])

    def count_nodes_and_cells(self, timestep: int, source: TableSource) -> Counts:
        entries = self._entries[timestep]
        (keyword,) = entries[0].layout.header  # "lines" or "triangles"
        # The number of nodes is None, because it is known only once the vertices are merged.
        return Counts(None, {_SHAPE_OF_COUNT[keyword]: count_table_rows(entries)})

    def find_box(self, timestep: int) -> FloatArray:
        """Return the bounds of the surface in place of a box, or NaN if it has no element."""
        surface = self._load_surface(timestep)
        if surface is None:
            return np.full(6, np.nan)
        return compute_bounds(pad_to_3d(np.concatenate(surface.vertices)))

    def read(self, request: StepRequest) -> Step:
        surface = self._load_surface(request.timestep)
        if surface is None:
            return Step(build_empty_mesh(request.piece, ELEMENT_ARRAYS, None), {})
        return build_surface_step(surface, self.find_box(request.timestep), {}, request, self._mesh)

    def _load_surface(self, timestep: int) -> Surface | None:
        """Return the surface at a timestep, or None if it has no element, as after ablation."""
        entries = self._entries[timestep]
        if not count_table_rows(entries):
            return None
        return self._surface.get(
            entries, partial(_read_sorted_by_id, [entry.file.path for entry in entries])
        )


def _read_sorted_by_id(paths: list[str]) -> Surface:
    ids, types, vertices = read_surface(open_geometry_files(paths), box=None)
    order = np.argsort(ids)
    return Surface(ids[order], types[order], vertices[order])
