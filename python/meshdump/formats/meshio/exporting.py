"""Write one file a step in a format of meshio's, and read it back to know what it holds."""

from __future__ import annotations

import io
import json
import re
from collections import Counter
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...base.arrays import FloatArray, NumberArray, pad_to_3d
from ...base.errors import MeshDumpError, MeshDumpWarning, quote_input
from ...base.shapes import make_unwritable_shape_error
from ...mesh.mesh import CellBlock, count_cells
from ...snapshot import Snapshot, get_components
from ..export import (
    Export,
    add_tensors,
    number_path,
    warn_of_lost_component_names,
    warn_of_prism_winding,
)
from .calls import (
    capture_meshio_output,
    detect_format,
    list_unreliable_shapes,
    make_meshio_error,
    read_mesh,
)

# These formats keep one integer for each cell, under this name. The element type is stored there,
# since meshio would otherwise pick the first integer array, which is the ids.
_MATERIALS = {
    "avsucd": "avsucd:material",
    "medit": "medit:ref",
    "nastran": "nastran:ref",
    "netgen": "netgen:index",
    "su2": "su2:tag",
    "tetgen": "tetgen:ref",
    "ugrid": "ugrid:ref",
}
_VTK_FORMATS = ("vtu", "vtk")
_IN_HDF5 = ("cgns", "h5m", "hmf", "med")
_WITH_NODE_MATERIALS = ("medit", "nastran", "tetgen")
_DROPS_CELLS = re.compile(
    r"discard|only (write|support)s? (tri|tetra)|cell type|cells\. Skip", re.I
)
# Some writers print numbers with repr, which numpy 2 spells as np.int64(4).
_PLAIN_REPR: dict[str, Any] = {"legacy": "1.25"} if int(np.__version__.split(".")[0]) > 1 else {}
_SINGLE_PRECISION = 1e-5
_EXODUS_OVERHEAD_BYTES = 1 << 18


class _CellSummary(NamedTuple):
    """What can be compared of two meshes whose cells and points may be in different orders."""

    counts: Counter[str]  # by shape
    centres: NumberArray  # of shape (cells, 3), with each column sorted by itself


def write(export: Export) -> None:
    """Write each step to a file, numbered by timestep if there are several.

    The first file with each combination of shapes is read back and verified.
    """
    if detect_format(export.path) in _VTK_FORMATS:
        warn_of_prism_winding(export.reader)
    if detect_format(export.path) == "vtk":
        warn_of_lost_component_names(export)
    is_series = len(export.reader.steps) > 1
    verified_shapes = set()  # the combinations of shapes that have been read back
    files = []  # the name and time of each file, for the .series file
    for snapshot in export.read_snapshots():
        path = number_path(export.path, snapshot.timestep) if is_series else export.path
        format_name = detect_format(path)
        if unreliable := list_unreliable_shapes(
            format_name, (block.type for block in snapshot.cells)
        ):
            raise make_unwritable_shape_error(
                f"{export.path.name}, as meshio writes it,", unreliable[0]
            )
        if format_name in _VTK_FORMATS:
            add_tensors(snapshot)
        files.append({"name": path.name, "time": snapshot.time})
        with capture_meshio_output("write", export.path) as remarks, np.printoptions(**_PLAIN_REPR):
            _write_mesh(_prepare_mesh(format_name, snapshot), path, format_name)
        for remark in remarks:
            if _DROPS_CELLS.search(remark):  # Fail now, since reading such a file back may hang.
                raise make_meshio_error("write", export.path, remark)
        if format_name == "vtu":
            _insert_component_names(snapshot, path)
        shapes = tuple(block.type for block in snapshot.cells)
        if shapes not in verified_shapes:
            verified_shapes.add(shapes)
            _verify_file(snapshot, path, export)
    if export.reader.options.real_time:  # ParaView opens this list as one animation
        series = json.dumps({"file-series-version": "1.0", "files": files}, indent=1)
        export.path.with_name(export.path.name + ".series").write_text(series)


def _write_mesh(mesh: Any, path: Path, format_name: str) -> None:
    """Write a meshio Mesh such that a full disk raises an OSError.

    The HDF5 library can crash the process when the disk is full. So formats that use it are built
    in memory and written by Python, or else a file of the same size is written first as a trial.
    """
    if format_name in _IN_HDF5:
        content = io.BytesIO()
        mesh.write(content, format_name)
        path.write_bytes(content.getvalue())
        return
    if format_name == "exodus":  # netCDF takes only a path, so the room is tried first
        arrays = [mesh.points, *mesh.point_data.values(), *(block.data for block in mesh.cells)]
        path.write_bytes(bytes(sum(array.nbytes for array in arrays) + _EXODUS_OVERHEAD_BYTES))
    mesh.write(path, format_name)


def _prepare_mesh(format_name: str, snapshot: Snapshot) -> Any:
    """Return the snapshot as a meshio Mesh, adapted to what the format's writer expects."""
    mesh = snapshot.to_meshio()
    mesh.info = None  # Some writers expect `info` to hold data of their own format.
    # Formats with one integer for each cell or node get the type as that integer.
    if format_name in _MATERIALS and snapshot.cells:
        mesh.cell_data = {
            _MATERIALS[format_name]: mesh.cell_data.pop("element_type"),
            **mesh.cell_data,
        }
    if format_name in _WITH_NODE_MATERIALS:
        mesh.point_data = {
            _MATERIALS[format_name]: mesh.point_data.pop("node_type"),
            **mesh.point_data,
        }
    if format_name == "su2":  # its writer unpacks blocks as pairs, which meshio's own no longer are
        mesh.cells = [CellBlock(block.type, block.data) for block in mesh.cells]
    if format_name == "vtu":  # meshio pastes names into the XML as they are
        for arrays in (mesh.point_data, mesh.cell_data):
            escaped = {_escape_xml(name): array for name, array in arrays.items()}
            arrays.clear()
            arrays.update(escaped)
    return mesh


def _insert_component_names(snapshot: Snapshot, path: Path) -> None:
    """Add component names to a VTU file, since meshio has no way to write them."""
    component_infos = get_components(snapshot)
    if not any(component_info.names for component_info in component_infos):
        return
    # Split the file into the text with the point arrays and, if there is any, the text with the
    # cell arrays. The binary data is in base64, so the tag cannot occur in it by chance.
    sections = path.read_bytes().split(b"<CellData>")
    for number, component_info in enumerate(component_infos[: len(sections)]):
        for name, component_names in component_info.names.items():
            attributes = f' Name="{_escape_xml(name)}" NumberOfComponents="{len(component_names)}"'
            added = "".join(
                f' ComponentName{index}="{_escape_xml(word)}"'
                for index, word in enumerate(component_names)
            )
            sections[number] = sections[number].replace(
                attributes.encode(), (attributes + added).encode()
            )
    path.write_bytes(b"<CellData>".join(sections))


def _escape_xml(name: str) -> str:
    """Replace XML's special characters, and all that are not ASCII, with character references."""
    return "".join(c if c.isascii() and c not in '<&>"' else f"&#{ord(c)};" for c in name)


def _verify_file(snapshot: Snapshot, path: Path, export: Export) -> None:
    """Read the file back. Raise if its cells are not the snapshot's, and warn of lost arrays."""
    format_name, count = detect_format(path), count_cells(snapshot.cells)
    if format_name == "svg":  # a picture, which meshio does not read
        if path.read_bytes().count(b"<path") != count:
            raise make_meshio_error(
                "write", export.path, "it draws only lines, triangles and quads"
            )
        _warn_of_lost_arrays([*snapshot.point_data, *snapshot.cell_data], export)
        return
    if not count and format_name in _VTK_FORMATS:  # ParaView reads these, but meshio does not
        return
    try:
        with capture_meshio_output("read", export.path):
            mesh = read_mesh(path)
            summary = _summarise_cells(
                mesh.points, [(block.type, block.data) for block in mesh.cells]
            )
            point_data = dict(mesh.point_data)
            cell_data: dict[str, NumberArray] = {
                name: np.concatenate(parts) for name, parts in mesh.cell_data.items() if parts
            }
    except MeshDumpError as error:
        raise make_meshio_error(
            "write", export.path, f"the result is broken: {error.cause}"
        ) from None
    _require_same_cells(snapshot, summary, export.path)
    # Some formats store the node or element type under a name of their own, such as "medit:ref".
    material = _MATERIALS.get(format_name)
    lost = []
    for arrays, read_back, type_name in (
        (snapshot.point_data, point_data, "node_type"),
        (snapshot.cell_data, cell_data, "element_type"),
    ):
        if material is not None and material in read_back:
            read_back.setdefault(type_name, read_back[material])
        lost += [name for name, array in arrays.items() if not _is_kept(array, read_back.get(name))]
    _warn_of_lost_arrays(lost, export)


def _require_same_cells(snapshot: Snapshot, actual: _CellSummary, path: Path) -> None:
    """Raise unless the cells that were read back are the snapshot's, to single precision."""
    expected = _summarise_cells(snapshot.points, snapshot.cells)
    missing = [f"{count} {shape}" for shape, count in (expected.counts - actual.counts).items()]
    if missing:
        raise make_meshio_error("write", path, f"the result lacks {', '.join(missing)} cell(s)")
    largest_coordinate = np.abs(snapshot.points[np.isfinite(snapshot.points)]).max(initial=0)
    tolerance = _SINGLE_PRECISION * largest_coordinate
    if actual.counts != expected.counts or not np.allclose(
        actual.centres, expected.centres, rtol=0, atol=tolerance, equal_nan=True
    ):
        raise make_meshio_error("write", path, "the cells of the result lie elsewhere")


def _summarise_cells(points: FloatArray, cells: Any) -> _CellSummary:
    """Describe the cells in a way that does not depend on their order, which formats change.

    The result has the count of each shape, and the x, y and z of the cells' centres, each sorted
    by itself. `cells` has pairs of a shape and its connectivity.
    """
    counts: Counter[str] = Counter()
    centres = [np.zeros((0, 3))]
    for shape, corners in cells:
        if not len(corners):
            continue
        counts[shape] += len(corners)
        centre = np.zeros((len(corners), points.shape[1]))
        for column in np.transpose(corners):
            centre += points[column] / len(corners[0])
        centres.append(pad_to_3d(centre))
    return _CellSummary(counts, np.sort(np.concatenate(centres), axis=0))


def _is_kept(array: NumberArray, read_back: NumberArray | None) -> bool:
    """Return whether `read_back` has the values of `array`, in any order, since formats sort cells.

    `read_back` is None if the file has no such array. An empty array always counts as kept.
    """
    if read_back is None or np.size(read_back) != array.size:
        return not array.size
    expected = np.sort(np.asarray(array, float), axis=None)
    actual = np.sort(np.asarray(read_back, float), axis=None)
    return bool(np.allclose(expected, actual, rtol=_SINGLE_PRECISION, atol=0, equal_nan=True))


def _warn_of_lost_arrays(names: list[str], export: Export) -> None:
    if names:
        cause = f"{export.path.name} does not hold the arrays {', '.join(map(quote_input, names))}"
        export.report(MeshDumpWarning(cause, "Convert to .pvd or .vtu to keep all arrays."))
