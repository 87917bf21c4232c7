"""Read one STL or VTK file into numpy arrays with VTK's own readers, which are loaded on demand.

Those readers print what is wrong and return what they have so far. Here any such message is an
error instead, and so are the signs of a cut file that they do not notice.
"""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np

from ..base.arrays import FloatArray, IntArray, NumberArray, concatenate_integers
from ..base.errors import MeshDumpError, import_optional, quote_input
from ..base.shapes import SHAPES
from ..itemfile.files import open_regular_file
from ..mesh.mesh import CellBlock

# The module and the class of the reader, by the ending of the file's name. There is none for .pvtp
# and .pvtu, since the files that they refer to could change or vanish unnoticed.
_READERS = {
    ".stl": ("vtkIOGeometry", "vtkSTLReader"),
    ".vtk": ("vtkIOLegacy", "vtkDataSetReader"),
    ".vtp": ("vtkIOXML", "vtkXMLPolyDataReader"),
    ".vtu": ("vtkIOXML", "vtkXMLUnstructuredGridReader"),
    ".vtr": ("vtkIOXML", "vtkXMLRectilinearGridReader"),
}
_SURFACE_SHAPES = [shape for shape in SHAPES.values() if shape.dimension < 3]
# A binary STL file starts with 80 bytes of text, and then has its count of triangles.
_STL_COUNT_BYTES = 4
_STL_HEADER_BYTES = 80 + _STL_COUNT_BYTES
_STL_TRIANGLE_BYTES = 50
_TAIL_BYTES = 1024
_LONGEST_COMPLAINT = 100  # in characters
_END_WITH_NO_POINTS = re.compile(rb"\nPOINTS 0 \w+\s*\Z")
_WAIT_OR_RESTORE = "If the run is still writing, reload later. Otherwise restore the file."


class FileContent(NamedTuple):
    """What a file holds. Each array has a row for each point or cell, and a column a component."""

    points: FloatArray
    cells: list[CellBlock]
    point_arrays: dict[str, NumberArray]
    cell_arrays: dict[str, NumberArray]  # in the order of `cells`
    text_arrays: list[str]  # only their names


def read_surface(path: str) -> FileContent:
    """Read a wall. Its cells are sorted by shape, and otherwise keep their order."""
    data, unread = _read_data_set(path)
    content = _convert_points(path, data, unread)
    count = data.GetNumberOfCells()
    if len(content.points) and not count:
        raise _make_damage_error(path, "it has points but no cells")
    cells, order = _convert_cells(path, data) if count else ([], np.empty(0, np.int64))
    arrays, texts = _convert_arrays(path, data.GetCellData(), count)
    return content._replace(
        cells=cells,
        cell_arrays={name: array[order] for name, array in arrays.items()},
        text_arrays=content.text_arrays + texts,
    )


def read_particles(path: str) -> FileContent:
    """Read the points of a file and their arrays, but no cells."""
    data, unread = _read_data_set(path)
    if data.GetNumberOfPoints() and not data.GetNumberOfCells():
        raise _make_damage_error(path, "it has points but no vertices")
    return _convert_points(path, data, unread)


def read_cell(path: str) -> FloatArray:
    """Read a box, which is a grid of one cell. The rows are its origin and then its three edges."""
    data, _ = _read_data_set(path)
    if data.GetNumberOfPoints() != 8 or data.GetNumberOfCells() != 1:
        raise _make_damage_error(path, "it is not one cell with eight corners")
    cell = data.GetCell(0)
    corners = np.array([data.GetPoint(cell.GetPointId(corner)) for corner in range(8)])
    # VTK numbers the corners of a voxel and of a hexahedron in different orders.
    origin, end_of_x, end_of_z = corners[0], corners[1], corners[4]
    end_of_y = corners[2] if cell.IsA("vtkVoxel") else corners[3]
    return np.vstack([origin, end_of_x - origin, end_of_y - origin, end_of_z - origin])


def _get_suffix(path: str) -> str:
    return os.path.splitext(path)[1].lower()


def _import_vtk(module: str) -> Any:
    return import_optional(f"vtkmodules.{module}", "vtk")


def _to_numpy(array: Any) -> NumberArray:
    """Copy a VTK array, whose memory goes when its reader does."""
    return np.array(_import_vtk("util.numpy_support").vtk_to_numpy(array))


def _make_damage_error(path: str, reason: str) -> MeshDumpError:
    return MeshDumpError(f"the file is cut short or damaged: {reason}", _WAIT_OR_RESTORE, path)


def _read_data_set(path: str) -> tuple[Any, list[str]]:
    """Read a file with VTK, and return its data set and the names of the skipped text arrays.

    Raise MeshDumpError if the format is unknown, the file is cut short, or VTK prints any message.
    """
    suffix = _get_suffix(path)
    if suffix not in _READERS:
        cause = f"files that end in {quote_input(suffix)} cannot be shown"
        raise MeshDumpError(cause, f"Write one of {', '.join(_READERS)}.", path)
    tail = _check_end(path, suffix)
    module, name = _READERS[suffix]
    data_model = _import_vtk("vtkCommonDataModel")  # Without it, the output lacks its methods.
    if suffix == ".vtk" and _END_WITH_NO_POINTS.search(tail):
        return data_model.vtkPolyData(), []  # The reader would call an empty file damaged.
    reader = getattr(_import_vtk(module), name)()
    if suffix == ".vtk":  # Otherwise only the first array of each kind is read.
        for kind in "Scalars Vectors Normals Tensors ColorScalars TCoords Fields".split():
            getattr(reader, f"ReadAll{kind}On")()
    with _correcting_stl_count(path) as readable, _catching_messages() as window:
        reader.SetFileName(readable)
        unread = _skip_text_arrays(reader) if module == "vtkIOXML" else []
        reader.Update()
        data = reader.GetOutputDataObject(0)
    if window.GetOutput() or reader.GetErrorCode() or data is None:
        raise _make_damage_error(path, _quote_complaint(window.GetOutput()))
    if suffix == ".vtk" and not data.GetNumberOfPoints():
        raise _make_damage_error(path, "it ends before its points")
    return data, unread


def _skip_text_arrays(reader: Any) -> list[str]:
    """Keep an XML reader from reading arrays of text, and return their names.

    LIGGGHTS declares the array `element` but gives it no values, on which the reader crashes.
    """
    reader.UpdateInformation()
    parser = reader.GetXMLParser()
    root = parser.GetRootElement() if parser else None
    names, elements = [], [root] if root else []
    while elements:
        element = elements.pop()
        elements += map(element.GetNestedElement, range(element.GetNumberOfNestedElements()))
        if element.GetAttribute("type") == "String" and (name := element.GetAttribute("Name")):
            reader.SetPointArrayStatus(name, 0)
            reader.SetCellArrayStatus(name, 0)
            names.append(name)
    return names


def _quote_complaint(messages: str | bytes) -> str:
    """Return the gist of VTK's first message, whose first line only names a file of its source."""
    text = messages if isinstance(messages, str) else messages.decode(errors="replace")
    lines = text.strip().splitlines()
    if len(lines) < 2:
        return "VTK cannot read it"
    # The second line reads like "vtkSTLReader (0x55d0): the complaint".
    complaint = lines[1].split("): ", 1)[-1]
    return f"VTK says {quote_input(complaint, _LONGEST_COMPLAINT)}"


@contextmanager
def _catching_messages() -> Iterator[Any]:
    """Collect VTK's errors and warnings in the window that is yielded, and show none of them.

    An observer on the reader would miss those of its inner readers and of plain functions.
    """
    core = _import_vtk("vtkCommonCore")
    logger, window = core.vtkLogger, core.vtkStringOutputWindow()
    earlier_window = core.vtkOutputWindow.GetInstance()
    were_warnings_on = core.vtkObject.GetGlobalWarningDisplay()
    verbosity = logger.GetCurrentVerbosityCutoff()
    logger.SetStderrVerbosity(logger.VERBOSITY_OFF)
    if logger.GetCurrentVerbosityCutoff() == verbosity:
        # The cutoff is the highest verbosity of terminal and log files. It is unchanged, so
        # it is not the terminal's. VTK cannot tell that verbosity, so at most INFO is restored.
        verbosity = min(verbosity, logger.VERBOSITY_INFO)
    core.vtkObject.SetGlobalWarningDisplay(True)
    core.vtkOutputWindow.SetInstance(window)
    try:
        yield window
    finally:
        core.vtkOutputWindow.SetInstance(earlier_window)
        core.vtkObject.SetGlobalWarningDisplay(were_warnings_on)
        logger.SetStderrVerbosity(verbosity)


def _count_binary_triangles(head: bytes, size: int) -> int | None:
    """Return how many triangles fill a binary STL file, or None if it is text or is cut short.

    `head` is the file's header, which ends in the declared count. `size` is the file's size in
    bytes. Text is ruled out because its letters make a huge declared count.
    """
    count, rest = divmod(size - _STL_HEADER_BYTES, _STL_TRIANGLE_BYTES)
    declared_count = int.from_bytes(head[-_STL_COUNT_BYTES:], "little")
    return None if rest or count < declared_count else count


@contextmanager
def _correcting_stl_count(path: str) -> Iterator[str]:
    """Yield the path, or that of a corrected copy of a binary STL file whose count is too low.

    On several ranks, LIGGGHTS writes all triangles but counts only those of the first rank.
    """
    corrected = b""
    if _get_suffix(path) == ".stl":
        with open_regular_file(path) as handle:
            head = handle.read(_STL_HEADER_BYTES)
            count = _count_binary_triangles(head, os.fstat(handle.fileno()).st_size)
            if count and head[-_STL_COUNT_BYTES:] != count.to_bytes(_STL_COUNT_BYTES, "little"):
                corrected = (
                    head[:-_STL_COUNT_BYTES]
                    + count.to_bytes(_STL_COUNT_BYTES, "little")
                    + handle.read()
                )
    if not corrected:
        yield path
        return
    with TemporaryDirectory() as folder:
        copy = Path(folder) / "wall.stl"
        copy.write_bytes(corrected)
        yield str(copy)


def _check_end(path: str, suffix: str) -> bytes:
    """Return the file's last bytes, and raise unless a whole file of its format can end in them.

    VTK itself would read a last number that has lost digits as if it were complete.
    """
    with open_regular_file(path, "Restore the file, or press Refresh.") as handle:
        size = os.fstat(handle.fileno()).st_size
        head = handle.read(_STL_HEADER_BYTES)
        handle.seek(max(size - _TAIL_BYTES, 0))
        tail = handle.read()
    if not size:
        raise MeshDumpError("the file is empty", _WAIT_OR_RESTORE, path)
    last_line = tail.rstrip().rpartition(b"\n")[2].strip().lower()
    if suffix == ".stl":
        is_whole = _count_binary_triangles(head, size) is not None
        is_whole |= last_line.startswith(b"endsolid")
    elif suffix == ".vtk":
        is_whole = tail.rstrip(b" \t").endswith(b"\n")
    else:
        is_whole = last_line.endswith(b"</vtkfile>")
    if not is_whole:
        raise _make_damage_error(path, "its end is missing")
    return tail


def _convert_points(path: str, data: Any, unread: list[str]) -> FileContent:
    """Return the points and point arrays of a VTK data set, with no cells.

    `unread` names the text arrays that the reader has skipped. `path` is only for messages.
    """
    if not (data.IsA("vtkPolyData") or data.IsA("vtkUnstructuredGrid")):
        cause = f"this is a {data.GetClassName()}, and neither a surface nor particles"
        raise MeshDumpError(cause, "Check the name or the wildcard.", path)
    count = data.GetNumberOfPoints()
    points = _to_numpy(data.GetPoints().GetData()) if count else np.empty((0, 3))
    arrays, texts = _convert_arrays(path, data.GetPointData(), count)
    return FileContent(points.astype(np.float64, copy=False), [], arrays, {}, unread + texts)


def _convert_arrays(
    path: str, attributes: Any, count: int
) -> tuple[dict[str, NumberArray], list[str]]:
    """Return the numeric arrays by name, and the names of the arrays that are not numeric.

    `attributes` is VTK's point data or cell data, and `count` is the number of points or cells.
    """
    arrays, texts = {}, []
    for number in range(attributes.GetNumberOfArrays() if count else 0):
        array = attributes.GetAbstractArray(number)
        name = array.GetName() or f"array{number + 1}"
        if not array.IsA("vtkDataArray") or array.IsA("vtkBitArray"):
            texts.append(name)
        elif array.GetNumberOfTuples() != count:
            raise _make_damage_error(path, f"its array {quote_input(name)} has the wrong length")
        else:
            arrays[name] = _to_numpy(array).reshape(count, -1)
    return arrays, texts


def _convert_cells(path: str, data: Any) -> tuple[list[CellBlock], IntArray]:
    """Return the cells of a VTK data set as one block for each shape.

    Also return, for each cell of those blocks, its index in the file. Raise if a cell is damaged or
    has a shape that a wall cannot have.
    """
    if data.IsA("vtkPolyData"):
        lists = [data.GetVerts(), data.GetLines(), data.GetPolys(), data.GetStrips()]
    else:
        lists = [data.GetCells()]
    lists = [cells for cells in lists if cells.GetNumberOfCells()]
    # `sizes` has each cell's number of corners, and `corners` the point indices of all cells.
    sizes = np.concatenate([np.diff(_to_numpy(cells.GetOffsetsArray())) for cells in lists])
    corners = np.concatenate([_to_numpy(cells.GetConnectivityArray()) for cells in lists])
    is_in_range = (corners >= 0) & (corners < data.GetNumberOfPoints())
    if sizes.min() < 1 or sizes.sum() != len(corners) or not is_in_range.all():
        raise _make_damage_error(path, "its cells do not fit its points")
    types = np.fromiter(map(data.GetCellType, range(len(sizes))), np.int64, len(sizes))
    starts = np.cumsum(sizes) - sizes
    blocks, places = [], []
    for shape in _SURFACE_SHAPES:
        rows = np.flatnonzero((types == shape.vtk_type) & (sizes == shape.node_count))
        if len(rows):
            nodes = corners[starts[rows, None] + np.arange(shape.node_count)]
            blocks.append(CellBlock(shape.name, nodes.astype(np.int64, copy=False)))
            places.append(rows)
    order = concatenate_integers(places)
    if len(order) < len(sizes):
        cause = "the wall has cells other than triangles, quadrilaterals, lines and vertices"
        raise MeshDumpError(cause, "Write its surface as triangles.", path)
    return blocks, order
