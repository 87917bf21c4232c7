"""Build the lines or triangles of a surface, from vertex columns or by id from surface files."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...base.arrays import FloatArray, IntArray, compute_bounds, find_repeated_ids, pad_to_3d
from ...base.errors import MeshDumpError
from ...mesh.ids import IdIndex
from ..geometry_files import GeometryFile, GeometrySection
from ..layouts import VERTICES, is_axisymmetric
from ..step_table import StepTable, number_distinct_rows

GIVE_THE_LOG = "Give the run's log, or its input script, in Geometry Files (--geometry-file)."
_WRITE_PLAIN = "Write it again with 'write_surf FILE', with no type or custom keyword."
_CORNERS = {"lines": 2, "triangles": 3}
_TYPE_LIMIT = 2**31  # SPARTA keeps a type in a signed 32-bit integer.
_COLUMN_TOLERANCE = 1e-2  # relative to the largest area, or to the length of the box
_BOX_TOLERANCE = 1e-5  # relative to the box's coordinates, which are printed with six digits


class Surface(NamedTuple):
    """The elements of a surface.

    `vertices` has the shape (elements, 2, 2) for lines and (elements, 3, 3) for triangles.
    """

    ids: IntArray
    types: IntArray
    vertices: FloatArray


def find_vertex_columns(names: Sequence[str], is_3d: bool) -> list[list[str]]:
    """Return the column names of each vertex, or an empty list if `names` lacks any of them.

    In 2D the result is [["v1x", "v1y"], ["v2x", "v2y"]].
    """
    dimension = 3 if is_3d else 2
    # An element has as many vertices as there are dimensions.
    wanted = [vertex[:dimension] for vertex in VERTICES[:dimension]]
    return wanted if all(name in names for vertex in wanted for name in vertex) else []


def suggest_vertex_columns(dimension: int) -> str:
    """Return the remedy that tells the user which vertex columns to dump."""
    names = [name for vertex in VERTICES[:dimension] for name in vertex[:dimension]]
    return f"Add {' '.join(names)} to the dump line."


def build_from_columns(table: StepTable, names: list[list[str]]) -> Surface:
    """Build a surface from the vertex columns that `find_vertex_columns` has named.

    `names` has the coordinate columns of each vertex. If the dump has no ids, the elements are
    numbered from 1. If the dump has no types, every type is 1.
    """
    cells = table.cells
    vertices = np.array([[cells.coordinates[name] for name in vertex] for vertex in names])
    ids = number_distinct_rows(list(cells.coordinates.values())) if cells.ids is None else cells.ids
    types = np.ones(len(ids), np.int64) if cells.types is None else cells.types
    # The axes go from (vertices, coordinates, elements) to (elements, vertices, coordinates).
    return Surface(ids, types, vertices.transpose(2, 0, 1))


def look_up_by_id(table: StepTable, ids: IntArray, known: Surface) -> Surface:
    """Return the elements of `known` that have the dump's `ids`, in the order of the dump's rows.

    `table` is one step of a surface dump, and `known` is the surface from the geometry files or the
    log. Raise if an id repeats or is not in `known`, or if the dump's box, areas or coordinates
    contradict `known`.
    """
    cells = table.cells
    dimension = known.vertices.shape[1]
    is_id_repeated = cells.copy_numbers != 0
    if is_id_repeated.any() and len(ids) > len(known.ids):
        raise table.make_error(
            f"the dump has {len(ids)} rows for {len(known.ids)} elements, since dump surf keeps "
            "its first count after remove_surf or on an implicit surface",
            "After remove_surf, undump and dump again.",
        )
    if is_id_repeated.any():
        raise table.make_error(
            "ids repeat, as on an implicit surface, so a surface file cannot place the rows",
            suggest_vertex_columns(dimension),
            int(cells.copy_numbers.argmax()),
        )
    rows = IdIndex(known.ids).locate(ids)  # negative for an id that `known` lacks
    if rows.min() < 0:
        row = int(rows.argmin())
        raise table.make_error(f"the geometry files have no element {ids[row]}", GIVE_THE_LOG, row)
    types = known.types[rows] if cells.types is None else cells.types
    surface = Surface(ids, types, known.vertices[rows])
    if cells.proves_3d and dimension == 2:
        raise table.make_error("the dump is 3D, but the geometry files have lines", GIVE_THE_LOG)
    _check_is_in_box(table, surface)
    _check_areas(table, surface)
    _check_coordinates(table, surface)
    return surface


def _compute_box_tolerances(box: FloatArray) -> FloatArray:
    """Return for each axis how far the printed faces of the box may be off."""
    tolerance: FloatArray = _BOX_TOLERANCE * np.abs(box).reshape(3, 2).max(axis=1)
    return tolerance


def _check_is_in_box(table: StepTable, surface: Surface) -> None:
    """Raise if an element of the geometry files lies outside the dump's box.

    SPARTA allows no point outside the box. Such an element shows that read_surf has moved or
    clipped the surface, so the files do not have the surface as it was simulated.
    """
    dimension = surface.vertices.shape[2]
    lows, highs = table.box.reshape(3, 2)[:dimension].T
    tolerance = _compute_box_tolerances(table.box)[:dimension]
    is_outside = (surface.vertices < lows - tolerance) | (surface.vertices > highs + tolerance)
    if is_outside.any():
        row = int(is_outside.any(axis=(1, 2)).argmax())
        cause = f"element {surface.ids[row]} of the geometry files lies outside the box"
        raise table.make_error(cause + ", so read_surf has moved or clipped it", GIVE_THE_LOG, row)


def _check_coordinates(table: StepTable, surface: Surface) -> None:
    """Raise if a vertex column of the dump contradicts the surface.

    A dump may have some vertex columns, though too few to give the surface by themselves.
    """
    lows, highs = table.box.reshape(3, 2).T
    lengths = highs - lows
    _, vertex_count, dimension = surface.vertices.shape
    for vertex, names in enumerate(VERTICES[:vertex_count]):
        for axis, name in enumerate(names[:dimension]):
            if name in table.cells.coordinates:
                printed, known = table.cells.coordinates[name], surface.vertices[:, vertex, axis]
                tolerance = max(
                    _compute_box_tolerances(table.box)[axis], _COLUMN_TOLERANCE * lengths[axis]
                )
                is_wrong = np.abs(printed - known) > tolerance
                if is_wrong.any():
                    row = int(is_wrong.argmax())
                    cause = f"{name} is {printed[row]:g}, but {known[row]:g} in the geometry files"
                    raise table.make_error(cause, GIVE_THE_LOG, row)


def _check_areas(table: StepTable, surface: Surface) -> None:
    """Raise if the dump's area column contradicts the surface, as after scaling or clipping."""
    printed, vertices = table.get_column("area"), surface.vertices
    if printed is None:
        return
    areas = compute_areas(vertices, is_axisymmetric(table.parts[0]))
    is_wrong = np.abs(printed - areas) > _COLUMN_TOLERANCE * areas.max()
    if is_wrong.any():
        row = int(is_wrong.argmax())
        cause = f"the area is {printed[row]:g}, but {areas[row]:g} in the geometry files"
        raise table.make_error(cause, GIVE_THE_LOG, row)


def compute_normals(vertices: FloatArray) -> FloatArray:
    """Return normals that point into the gas, scaled to each line's length or triangle's area."""
    sides = vertices[:, 1:] - vertices[:, :1]
    are_triangles = vertices.shape[1] == 3
    if are_triangles:
        return np.cross(sides[:, 0], sides[:, 1]).astype(np.float64) / 2
    along_x, along_y = sides[:, 0, 0], sides[:, 0, 1]
    return np.column_stack([-along_y, along_x])  # The gas lies to the left of a line.


def compute_areas(vertices: FloatArray, is_revolved: bool) -> FloatArray:
    """Return the length of each line, or the area of each triangle.

    If `is_revolved`, as in an axisymmetric run, return the area that each line sweeps around the x
    axis.
    """
    areas: FloatArray = np.linalg.norm(compute_normals(vertices), axis=1)
    if is_revolved:
        # A line sweeps the side of a truncated cone, whose two radii are the y of its ends.
        radius_sums = vertices[:, :, 1].sum(axis=1)
        areas = areas * np.pi * radius_sums
    return areas


def merge_vertices(vertices: FloatArray) -> tuple[FloatArray, IntArray]:
    """Return the distinct points, and the indices of each element's corners among them.

    Points are numbered in the order of their first use, so that a surface keeps its numbers while
    it moves.
    """
    points = vertices.reshape(-1, vertices.shape[2])
    order = np.lexsort(points.T)
    groups = number_distinct_rows(list(points[order].T)) - 1  # Equal points are in one group.
    starts_group = np.append(True, groups[1:] != groups[:-1])
    first_uses = order[starts_group]  # The sort is stable, so a group starts with its first use.
    # Sorting twice gives the rank of each group by its first use.
    number_of_group = np.argsort(np.argsort(first_uses))
    corners = np.empty(len(points), np.int64)
    corners[order] = number_of_group[groups]
    return points[np.sort(first_uses)], corners.reshape(vertices.shape[:2])


def read_surface(
    files: Sequence[GeometryFile],
    box: FloatArray | None,
    has_types: bool | None = None,
    is_input: bool = False,
) -> Surface:
    """Read the files of one surface, and return the elements in the order of the files.

    A file does not say whether an extra column is a type or a custom value. `has_types` says so, or
    is None if that is unknown. Then both readings are tried, and if both are valid, the reading
    that is watertight is taken. A surface may end on the faces of the simulation `box`. If `box` is
    None, the bounds of the surface stand in for it.

    `is_input` says that a read_surf command reads these files. That command would name any custom
    values, so an extra column is then a type.
    """
    tables = [table for table in map(_read_element_table, files) if table]
    if len({table.corners for table in tables}) != 1:
        cause = "the geometry files must have either lines or triangles"
        raise files[0].make_error(cause, "Give the files of one surface.")
    if is_input and has_types is None:
        columns_after_id = tables[0].section.rows.data.shape[1]
        has_types = columns_after_id > _count_geometry_columns(tables[0])
    readings = _list_valid_readings(tables, has_types)
    if len(readings) > 1:
        readings = [surface for surface in readings if _is_closed(surface, box)]
    if len(readings) != 1:
        cause = (
            "the rows can be read with a type column or without, and the file does not say which"
        )
        raise files[0].make_error(cause, _WRITE_PLAIN)
    repeated = find_repeated_ids(readings[0].ids)
    if len(repeated):
        raise files[-1].make_error(
            f"the geometry files have element {repeated[0]} twice",
            "Give one file of write_surf: it has the surface as it was simulated, under its ids.",
        )
    return readings[0]


class _ElementTable(NamedTuple):
    """The Lines or Triangles section of one file, before its columns are interpreted."""

    file: GeometryFile
    corners: int  # 2 for lines and 3 for triangles, which is also the dimension
    section: GeometrySection
    points: GeometrySection | None  # None if the rows have coordinates


def _list_valid_readings(tables: list[_ElementTable], has_types: bool | None) -> list[Surface]:
    """Return the surfaces that the rows give without and with a type column, where they are valid.

    Both readings are tried if `has_types` is None, and otherwise only the reading that it names. If
    no reading is valid, raise the error of the reading that got furthest into the file.
    """
    readings, errors = [], []
    alternatives = [False, True] if has_types is None else [has_types]
    for is_typed in alternatives:
        try:
            parts = [_interpret_rows(table, is_typed) for table in tables]
            readings.append(Surface(*map(np.concatenate, zip(*parts))))
        except MeshDumpError as error:
            # A copy has no traceback, which would keep this frame and its arrays alive.
            errors.append(error.copy())
    if not readings:
        furthest = max(errors, key=lambda error: error.line or 0)
        raise furthest.copy()
    return readings


def _read_element_table(file: GeometryFile) -> _ElementTable | None:
    """Return the elements of a surface file, or None if it has counts but no section of them."""
    kinds = [kind for kind in _CORNERS if kind in file.counts]
    if len(kinds) != 1:
        raise file.make_error(
            "this is not a surface file, and the dump is of a surface", GIVE_THE_LOG
        )
    sections = file.read_sections()
    (kind,) = kinds  # "lines" or "triangles"
    corners = dimension = _CORNERS[kind]
    points = sections.get("points")  # None if the elements' rows have their own coordinates
    if points:
        coordinates = points.rows.data
        if coordinates.shape[1] != dimension or not np.isfinite(coordinates).all():
            cause = f"the points of {kind} need {dimension} finite coordinates"
            raise file.make_error(cause, _WRITE_PLAIN, int(points.lines[0]))
    if kind not in sections:
        return None
    return _ElementTable(file, corners, sections[kind], points)


def _count_geometry_columns(table: _ElementTable) -> int:
    """Return how many columns of a row hold point indices or coordinates."""
    dimension = table.corners  # 2 for lines, and 3 for triangles
    return table.corners if table.points else table.corners * dimension


def _interpret_rows(table: _ElementTable, is_typed: bool) -> Surface:
    """Convert the rows to a surface, or raise at the first row that is not a valid element.

    If `is_typed`, the column after the id is the type. Columns after the geometry are ignored.
    """
    file, corners, section, points = table
    ids, data, line_numbers = section.rows.ids, section.rows.reals, section.lines
    width = _count_geometry_columns(table)
    first_column = 1 if is_typed else 0
    numbers = data[:, first_column : first_column + width]  # point numbers, or coordinates
    if numbers.shape[1] < width:
        raise file.make_error(
            "the rows are too short for elements", _WRITE_PLAIN, int(line_numbers[0])
        )
    types = data[:, 0] if is_typed else np.ones(len(ids))
    is_valid = (types == np.floor(types)) & (types >= 1) & (types < _TYPE_LIMIT)
    is_valid &= np.isfinite(numbers).all(axis=1)
    if points:  # SPARTA counts points in the order of the file, whatever their own numbers
        in_range = (numbers == np.floor(numbers)) & (numbers >= 1) & (numbers <= len(points.lines))
        is_valid &= in_range.all(axis=1)
        # A number that is out of range takes point 1 for now, and its row is refused below.
        vertices = points.rows.reals[np.where(in_range, numbers, 1).astype(np.int64) - 1]
    else:
        vertices = numbers.reshape(-1, corners, corners)
    differs_from_previous_corner = (vertices != np.roll(vertices, 1, axis=1)).any(axis=2)
    is_valid &= differs_from_previous_corner.all(axis=1)
    if not is_valid.all():
        cause = "this row does not have distinct points that exist"
        raise file.make_error(cause, _WRITE_PLAIN, int(line_numbers[is_valid.argmin()]))
    return Surface(ids, types.astype(np.int64), vertices)


def _is_closed(surface: Surface, box: FloatArray | None) -> bool:
    """Tell whether a surface is watertight by SPARTA's rule.

    At each point of a 2D surface, one line must end and one must start. Each edge of a triangle
    must meet exactly one edge that runs the other way. A point or edge with no partner is *loose*,
    and is allowed only on the faces of the box. If `box` is None, the bounds of the surface stand
    in for it.
    """
    points, corners = merge_vertices(surface.vertices)
    if corners.shape[1] == 2:
        forward, backward = corners.T
        loose_points = np.setxor1d(forward, backward)
    else:
        # The edge from point a to point b has the key a * len(points) + b.
        following = np.roll(corners, -1, axis=1)
        forward = corners * len(points) + following
        backward = following * len(points) + corners
        loose_edges = np.setxor1d(forward, backward)
        loose_points = np.union1d(loose_edges % len(points), loose_edges // len(points))
    if box is None:
        box = compute_bounds(pad_to_3d(points))
    dimension = points.shape[1]
    faces, tolerances = box.reshape(3, 2)[:dimension], _compute_box_tolerances(box)[:dimension]
    is_on_face = np.abs(points[loose_points][:, :, None] - faces) <= tolerances[:, None]
    has_duplicates = len(find_repeated_ids(forward.ravel())) > 0
    return not has_duplicates and bool(is_on_face.any(axis=(1, 2)).all())
