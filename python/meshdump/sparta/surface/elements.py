"""The lines or triangles of a surface: from vertex columns, or by id from surface files."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...base.arrays import FloatArray, IntArray, bounds_of, in_three_dimensions, repeats_in
from ...base.errors import MeshDumpError
from ...mesh.ids import IdIndex
from ..geometry_files import GeometryFile, Section
from ..layouts import VERTICES, is_axisymmetric
from ..step_table import StepTable, position_numbers

GIVE_THE_LOG = "Give the run's log, or its input script, in Geometry Files (--geometry-file)."
_WRITE_PLAIN = "Write it again with 'write_surf FILE', with no type or custom keyword."
_CORNERS = {"lines": 2, "triangles": 3}
_SAME_AREA = 1e-2
_SAME_PLACE = 1e-5  # of the box, which has six digits


class Surface(NamedTuple):
    """`vertices` has the shape (elements, 2, 2) for lines and (elements, 3, 3) for triangles."""

    ids: IntArray
    types: IntArray
    vertices: FloatArray


def vertex_columns(names: Sequence[str], is_3d: bool) -> list[list[str]]:
    """The columns of each vertex, or none if the header lacks one of them."""
    wanted = [vertex[: 2 + is_3d] for vertex in VERTICES[: 2 + is_3d]]
    return wanted if all(name in names for vertex in wanted for name in vertex) else []


def add_vertices(dimension: int) -> str:
    names = [name for vertex in VERTICES[:dimension] for name in vertex[:dimension]]
    return f"Add {' '.join(names)} to the dump line."


def from_columns(table: StepTable, names: list[list[str]]) -> Surface:
    cells = table.cells
    vertices = np.array([[cells.coordinates[name] for name in vertex] for vertex in names])
    ids = position_numbers(list(cells.coordinates.values())) if cells.ids is None else cells.ids
    types = np.ones(len(ids), np.int64) if cells.types is None else cells.types
    return Surface(ids, types, vertices.transpose(2, 0, 1))


def from_files(table: StepTable, ids: IntArray, known: Surface) -> Surface:
    cells = table.cells
    if cells.copy_numbers.any() and len(ids) > len(known.ids):
        raise table.error(
            f"the dump has {len(ids)} rows for {len(known.ids)} elements, since dump surf keeps "
            "its first count after remove_surf or on an implicit surface",
            "After remove_surf, undump and dump again.",
        )
    if cells.copy_numbers.any():
        raise table.error(
            "ids repeat, as on an implicit surface, so a surface file cannot place the rows",
            add_vertices(known.vertices.shape[1]),
            int(cells.copy_numbers.argmax()),
        )
    rows = IdIndex(known.ids).locate(ids)
    if rows.min() < 0:
        row = int(rows.argmin())
        raise table.error(f"the geometry files have no element {ids[row]}", GIVE_THE_LOG, row)
    types = known.types[rows] if cells.types is None else cells.types
    surface = Surface(ids, types, known.vertices[rows])
    if cells.proves_3d and surface.vertices.shape[1] == 2:
        raise table.error("the dump is 3D, but the geometry files have lines", GIVE_THE_LOG)
    _check_is_in_box(table, surface)
    _check_areas(table, surface)
    _check_coordinates(table, surface)
    return surface


def _slack(box: FloatArray) -> FloatArray:
    slack: FloatArray = _SAME_PLACE * np.abs(box).reshape(3, 2).max(axis=1)
    return slack


def _check_is_in_box(table: StepTable, surface: Surface) -> None:
    """SPARTA allows no point outside it, so read_surf has moved or clipped such a surface."""
    dimension = surface.vertices.shape[2]
    lows, highs = table.box.reshape(3, 2)[:dimension].T
    slack = _slack(table.box)[:dimension]
    is_outside = (surface.vertices < lows - slack) | (surface.vertices > highs + slack)
    if is_outside.any():
        row = int(np.argwhere(is_outside)[0, 0])
        cause = f"element {surface.ids[row]} of the geometry files lies outside the box"
        raise table.error(cause + ", so read_surf has moved or clipped it", GIVE_THE_LOG, row)


def _check_coordinates(table: StepTable, surface: Surface) -> None:
    """A dump may have some vertex columns, though too few to stand alone."""
    lengths = table.box[1::2] - table.box[::2]
    for vertex, names in enumerate(VERTICES[: surface.vertices.shape[1]]):
        for axis, name in enumerate(names[: surface.vertices.shape[2]]):
            if name in table.cells.coordinates:
                printed, known = table.cells.coordinates[name], surface.vertices[:, vertex, axis]
                slack = max(_slack(table.box)[axis], _SAME_AREA * lengths[axis])
                if (is_wrong := np.abs(printed - known) > slack).any():
                    row = int(is_wrong.argmax())
                    cause = f"{name} is {printed[row]:g}, but {known[row]:g} in the geometry files"
                    raise table.error(cause, GIVE_THE_LOG, row)


def _check_areas(table: StepTable, surface: Surface) -> None:
    """An area column shows it if read_surf has scaled or clipped the file's surface."""
    printed, vertices = table.named("area"), surface.vertices
    if printed is None:
        return
    areas = areas_of(vertices, is_axisymmetric(table.parts[0]))
    if (wrong := np.abs(printed - areas) > _SAME_AREA * areas.max()).any():
        row = int(wrong.argmax())
        cause = f"the area is {printed[row]:g}, but {areas[row]:g} in the geometry files"
        raise table.error(cause, GIVE_THE_LOG, row)


def normals_of(vertices: FloatArray) -> FloatArray:
    """Towards the gas, and as long as the line or as large as the triangle."""
    sides = vertices[:, 1:] - vertices[:, :1]
    if vertices.shape[1] == 3:
        return np.cross(sides[:, 0], sides[:, 1]).astype(np.float64) / 2
    return np.column_stack([-sides[:, 0, 1], sides[:, 0, 0]])


def areas_of(vertices: FloatArray, are_rings: bool) -> FloatArray:
    areas: FloatArray = np.linalg.norm(normals_of(vertices), axis=1)
    return areas * np.pi * vertices[:, :, 1].sum(axis=1) if are_rings else areas


def shared_points(vertices: FloatArray) -> tuple[FloatArray, IntArray]:
    """The distinct points and each element's corners. Points are numbered as they first occur,
    so that a surface keeps its numbers while it moves."""
    flat = vertices.reshape(-1, vertices.shape[2])
    order = np.lexsort(flat.T)
    groups = position_numbers(list(flat[order].T)) - 1
    firsts = order[np.append(True, groups[1:] != groups[:-1])]
    corners = np.empty(len(flat), np.int64)
    corners[order] = np.argsort(np.argsort(firsts))[groups]
    return flat[np.sort(firsts)], corners.reshape(vertices.shape[:2])


def read_surface(
    files: Sequence[GeometryFile],
    box: FloatArray | None,
    has_types: bool | None = None,
    is_input: bool = False,
) -> Surface:
    """A file does not say whether rows have a type or custom values, so both readings are tried.

    That is not needed for the input of a read_surf command, whose keywords would name custom ones.
    """
    contents = [found for file in files if (found := _elements_of(file))]
    if len({elements.corners for elements in contents}) != 1:
        cause = "the geometry files must have either lines or triangles"
        raise files[0].error(cause, "Give the files of one surface.")
    readings, faults = [], []
    if is_input and has_types is None:
        first = contents[0]
        has_types = first.section.rows.data.shape[1] > _width(first)
    for is_typed in (False, True) if has_types is None else (has_types,):
        try:
            parts = [_reading(elements, is_typed) for elements in contents]
            readings.append(Surface(*map(np.concatenate, zip(*parts))))
        except MeshDumpError as fault:
            faults.append(fault.copy())
    if not readings:
        furthest = max(faults, key=lambda fault: fault.line or 0)
        raise furthest.copy()
    if len(readings) > 1:
        readings = [surface for surface in readings if _is_closed(surface, box)]
    if len(readings) != 1:
        cause = (
            "the rows can be read with a type column or without, and the file does not say which"
        )
        raise files[0].error(cause, _WRITE_PLAIN)
    if len(repeated := repeats_in(readings[0].ids)):
        raise files[-1].error(
            f"the geometry files have element {repeated[0]} twice",
            "Give one file of write_surf: it has the surface as it was simulated, under its ids.",
        )
    return readings[0]


class _Elements(NamedTuple):
    file: GeometryFile
    corners: int
    section: Section
    points: Section | None  # None if the rows have coordinates


def _elements_of(file: GeometryFile) -> _Elements | None:
    kinds = [kind for kind in _CORNERS if kind in file.counts]
    if len(kinds) != 1:
        raise file.error("this is not a surface file, and the dump is of a surface", GIVE_THE_LOG)
    sections = file.sections()
    corners, points = _CORNERS[kinds[0]], sections.get("points")
    if points and (points.rows.data.shape[1] != corners or not np.isfinite(points.rows.data).all()):
        cause = f"the points of {kinds[0]} need {corners} finite coordinates"
        raise file.error(cause, _WRITE_PLAIN, int(points.lines[0]))
    return _Elements(file, corners, sections[kinds[0]], points) if kinds[0] in sections else None


def _width(elements: _Elements) -> int:
    """How many numbers of a row say where the element lies."""
    return elements.corners if elements.points else elements.corners**2


def _reading(elements: _Elements, is_typed: bool) -> Surface:
    file, corners, section, points = elements
    ids, data, lines = section.rows.ids, section.rows.reals, section.lines
    width = _width(elements)
    numbers = data[:, 1:][:, :width] if is_typed else data[:, :width]
    if numbers.shape[1] < width:
        raise file.error("the rows are too short for elements", _WRITE_PLAIN, int(lines[0]))
    types = data[:, 0] if is_typed else np.ones(len(ids))
    valid = (types == np.floor(types)) & (types >= 1) & (types < 2**31)
    valid &= np.isfinite(numbers).all(axis=1)
    if points:  # SPARTA counts points in the order of the file, whatever their own numbers
        in_range = (numbers == np.floor(numbers)) & (numbers >= 1) & (numbers <= len(points.lines))
        valid &= in_range.all(axis=1)
        vertices = points.rows.reals[np.where(in_range, numbers, 1).astype(np.int64) - 1]
    else:
        vertices = numbers.reshape(-1, corners, corners)
    valid &= (vertices != np.roll(vertices, 1, axis=1)).any(axis=2).all(axis=1)
    if not valid.all():
        cause = "this row does not have distinct points that exist"
        raise file.error(cause, _WRITE_PLAIN, int(lines[valid.argmin()]))
    return Surface(ids, types.astype(np.int64), vertices)


def _is_closed(surface: Surface, box: FloatArray | None) -> bool:
    """SPARTA's rule: each end or edge meets one that runs the other way, or a face of the box."""
    points, corners = shared_points(surface.vertices)
    if corners.shape[1] == 2:
        ways, back = corners.T
    else:
        following = np.roll(corners, -1, axis=1)
        ways, back = (corners * len(points) + following), (following * len(points) + corners)
    unmatched = np.setxor1d(ways, back)
    ends = np.union1d(
        unmatched % len(points), unmatched // len(points) if ways.ndim > 1 else unmatched
    )
    faces = (bounds_of(in_three_dimensions(points)) if box is None else box).reshape(3, 2)[
        : points.shape[1]
    ]
    on_face = np.abs(points[ends][:, :, None] - faces) <= 1e-5 * np.abs(faces).max(axis=1)[:, None]
    return not len(repeats_in(ways.ravel())) and bool(on_face.any(axis=(1, 2)).all())
