"""Write one file a step in a format of meshio's, and read it back to know what it holds."""

from __future__ import annotations

import io
import json
import re
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from ...base.arrays import FloatArray, NumberArray, in_three_dimensions
from ...base.errors import MeshDumpError, MeshDumpWarning, quoted
from ...base.shapes import shape_not_in
from ...mesh.mesh import CellBlock, cell_count
from ...snapshot import Snapshot, get_components
from ..export import (
    Export,
    add_tensors,
    numbered,
    warn_of_lost_component_names,
    warn_of_prism_winding,
)
from .calls import calling_meshio, failure, format_of, read_mesh, shapes_in_doubt

# Under these names a format keeps one whole number a cell. Else meshio would pick the ids.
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


def write(export: Export) -> None:
    if format_of(export.path) in _VTK_FORMATS:
        warn_of_prism_winding(export.reader)
    if format_of(export.path) == "vtk":
        warn_of_lost_component_names(export)
    several = len(export.reader.steps) > 1
    checked, files = set(), []
    for snapshot in export.snapshots():
        path = numbered(export.path, snapshot.timestep) if several else export.path
        name = format_of(path)
        if doubtful := shapes_in_doubt(name, (block.type for block in snapshot.cells)):
            raise shape_not_in(f"{export.path.name}, as meshio writes it,", doubtful[0])
        if name in _VTK_FORMATS:
            add_tensors(snapshot)
        files.append({"name": path.name, "time": snapshot.time})
        with calling_meshio("write", export.path) as remarks, np.printoptions(**_PLAIN_REPR):
            _write_mesh(_mesh_for(name, snapshot), path, name)
        for remark in filter(_DROPS_CELLS.search, remarks):  # some readers hang on such a file
            raise failure("write", export.path, remark)
        if name == "vtu":
            _insert_component_names(snapshot, path)
        shapes = tuple(block.type for block in snapshot.cells)
        if shapes not in checked:
            checked.add(shapes)
            _check(snapshot, path, export)
    if export.reader.options.real_time:  # ParaView opens this list as one animation
        series = json.dumps({"file-series-version": "1.0", "files": files}, indent=1)
        export.path.with_name(export.path.name + ".series").write_text(series)


def _write_mesh(mesh: Any, path: Path, name: str) -> None:
    """HDF5 can crash the process when it finds the disk full, so it must not be the one to."""
    if name in _IN_HDF5:
        content = io.BytesIO()
        mesh.write(content, name)
        path.write_bytes(content.getvalue())
        return
    if name == "exodus":  # netCDF takes only a path, so the room is tried first
        arrays = [mesh.points, *mesh.point_data.values(), *(block.data for block in mesh.cells)]
        path.write_bytes(bytes(sum(array.nbytes for array in arrays) + _EXODUS_OVERHEAD_BYTES))
    mesh.write(path, name)


def _mesh_for(name: str, snapshot: Snapshot) -> Any:
    mesh = snapshot.to_meshio()
    mesh.info = None  # some writers expect their own kind
    if name in _MATERIALS and snapshot.cells:
        mesh.cell_data = {_MATERIALS[name]: mesh.cell_data.pop("element_type"), **mesh.cell_data}
    if name in _WITH_NODE_MATERIALS:
        mesh.point_data = {_MATERIALS[name]: mesh.point_data.pop("node_type"), **mesh.point_data}
    if name == "su2":  # its writer unpacks blocks as pairs, which meshio's own no longer are
        mesh.cells = [CellBlock(block.type, block.data) for block in mesh.cells]
    if name == "vtu":  # meshio pastes names into the XML as they are
        for arrays in (mesh.point_data, mesh.cell_data):
            escaped = {_as_ascii_xml(name): array for name, array in arrays.items()}
            arrays.clear()
            arrays.update(escaped)
    return mesh


def _insert_component_names(snapshot: Snapshot, path: Path) -> None:
    """Add component names to a VTU file, since meshio has no way to write them."""
    described = get_components(snapshot)
    if not any(known.names for known in described):
        return
    # Only the cells' arrays come after this tag, and the binary data is in base64.
    sections = path.read_bytes().split(b"<CellData>")
    for number, known in enumerate(described[: len(sections)]):
        for name, words in known.names.items():
            found = f' Name="{_as_ascii_xml(name)}" NumberOfComponents="{len(words)}"'
            added = "".join(f' ComponentName{n}="{_as_ascii_xml(w)}"' for n, w in enumerate(words))
            sections[number] = sections[number].replace(found.encode(), (found + added).encode())
    path.write_bytes(b"<CellData>".join(sections))


def _as_ascii_xml(name: str) -> str:
    return "".join(c if c.isascii() and c not in '<&>"' else f"&#{ord(c)};" for c in name)


def _check(snapshot: Snapshot, path: Path, export: Export) -> None:
    name, count = format_of(path), cell_count(snapshot.cells)
    if name == "svg":  # a picture, which meshio does not read
        if path.read_bytes().count(b"<path") != count:
            raise failure("write", export.path, "it draws only lines, triangles and quads")
        return _warn_of_lost([*snapshot.point_data, *snapshot.cell_data], export)
    if not count and name in _VTK_FORMATS:  # ParaView reads these, but meshio does not
        return None
    try:
        with calling_meshio("read", export.path):
            back = read_mesh(path)
            found = _outline(back.points, [(block.type, block.data) for block in back.cells])
            point_data = dict(back.point_data)
            cell_data: dict[str, NumberArray] = {
                key: np.concatenate(parts) for key, parts in back.cell_data.items() if parts
            }
    except MeshDumpError as error:
        raise failure("write", export.path, f"the result is broken: {error.cause}") from None
    expected = _outline(snapshot.points, snapshot.cells)
    if missing := [f"{n} {shape}" for shape, n in (expected[0] - found[0]).items()]:
        raise failure("write", export.path, f"the result lacks {', '.join(missing)} cell(s)")
    size = np.abs(snapshot.points[np.isfinite(snapshot.points)]).max(initial=0)
    if found[0] != expected[0] or not np.allclose(
        found[1], expected[1], 0, _SINGLE_PRECISION * size, True
    ):
        raise failure("write", export.path, "the cells of the result lie elsewhere")
    lost = []
    for arrays, kept, material in (
        (snapshot.point_data, point_data, "node_type"),
        (snapshot.cell_data, cell_data, "element_type"),
    ):
        if _MATERIALS.get(name) in kept:
            kept.setdefault(material, kept[_MATERIALS[name]])
        lost += [key for key, array in arrays.items() if not _is_kept(array, kept.get(key))]
    return _warn_of_lost(lost, export)


def _outline(points: FloatArray, cells: Any) -> tuple[Counter[str], NumberArray]:
    """The count of each shape, and the sorted coordinates of the cells' centres."""
    counts: Counter[str] = Counter()
    centres = [np.zeros((0, 3))]
    for shape, corners in (block for block in cells if len(block[1])):
        counts[shape] += len(corners)
        centre = np.zeros((len(corners), points.shape[1]))
        for column in np.transpose(corners):
            centre += points[column] / len(corners[0])
        centres.append(in_three_dimensions(centre))
    return counts, np.sort(np.concatenate(centres), axis=0)


def _is_kept(array: NumberArray, back: NumberArray | None) -> bool:
    """In any order, since formats sort cells by shape."""
    if back is None or np.size(back) != array.size:
        return not array.size
    ours, theirs = (np.sort(np.asarray(each, float), axis=None) for each in (array, back))
    return bool(np.allclose(ours, theirs, _SINGLE_PRECISION, 0, equal_nan=True))


def _warn_of_lost(names: list[str], export: Export) -> None:
    if names:
        cause = f"{export.path.name} does not hold the arrays {', '.join(map(quoted, names))}"
        export.report(MeshDumpWarning(cause, "Convert to .pvd or .vtu to keep all arrays."))
