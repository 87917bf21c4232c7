"""Read meshes through meshio, and refuse or name whatever would not reach the dump."""

from __future__ import annotations

import mmap
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from ...base.errors import MeshDumpError, MeshDumpWarning, Report, ReportOnce, quoted
from ...snapshot import Snapshot, at_time
from .calls import calling_meshio, format_of, import_meshio, read_mesh, shapes_in_doubt
from .gmsh_input import read_gmsh

_COMPANIONS = {".xdmf": ".h5", ".xmf": ".h5", ".node": ".ele", ".ele": ".node"}
# meshio reads only one of these in a file, or mixes them up.
_ONLY_ONCE = {
    "vtu": (rb"<Piece\s", "pieces"),
    "tecplot": (rb"(?im)^\s*ZONE\b", "zones"),
    "abaqus": (rb"(?im)^\*NODE\s*(,|$)", "*NODE sections"),
}
_SKIPS_CELLS = re.compile(
    r"cannot handle|doesn't know|element type|parse line|Zone spec|Unknown index"
)
_SKIPS_STEPS = re.compile(r"time data")
_VTK_TYPE = re.compile(r"\(type ([0-9]+)\)")
_VTK_SHAPES = {"2": "poly vertex", "4": "polyline", "6": "triangle strip", "11": "voxel"}
_IN_PARAVIEW = "Open it in ParaView, and save each step as one piece in a .vtu file of its own."


def companions(paths: Sequence[str]) -> list[str]:
    """The files that meshio may read along with these."""
    pairs = ((Path(path), _COMPANIONS.get(Path(path).suffix)) for path in paths)
    return [str(path.with_suffix(suffix)) for path, suffix in pairs if suffix]


def read_meshes(
    paths: Sequence[str], skip_other_cells: bool, real_time: bool, report: Report
) -> Iterator[Snapshot]:
    """Each mesh, and each step of an XDMF time series, is one timestep, counted from 0."""
    timestep, report_once = 0, ReportOnce(report, wherever_it_is=True)

    def warn(cause: str, remedy: str, path: str) -> None:
        report_once(MeshDumpWarning(cause, remedy, path))

    for path in paths:
        for mesh, time, remarks in _meshes_in(Path(path)):
            for remark in remarks:
                _judge(remark, path, skip_other_cells)
                warn(_named_shapes(remark), "The dump has the rest.", path)
            if time not in (None, timestep) and not real_time:
                remedy = "The steps count from 0. Add --real-time to keep their times."
                warn("the times of the steps are not kept", remedy, path)
            if lost := [name for name in mesh.field_data if name not in mesh.cell_sets]:
                warn(
                    f"field data is left out: {', '.join(map(quoted, lost))}",
                    "A dump has no place for it.",
                    path,
                )
            try:
                snapshot = Snapshot.from_meshio(mesh, timestep, skip_other_cells=skip_other_cells)
                _refuse_doubtful_shapes(snapshot, format_of(Path(path)))
            except MeshDumpError as error:
                raise MeshDumpError(error.cause, error.remedy, path) from None
            if not snapshot.cells and any(map(_SKIPS_CELLS.search, remarks)):
                raise MeshDumpError(
                    "no cell is left", "Split the cells into tets or triangles.", path
                )
            if skipped := {b.type for b in mesh.cells if len(b.data)} - {
                b.type for b in snapshot.cells
            }:
                warn(
                    f"left out all {', '.join(sorted(skipped))} cells",
                    "The dump has the rest.",
                    path,
                )
            yield at_time(snapshot, time)
            timestep += 1


def _refuse_doubtful_shapes(snapshot: Snapshot, format_name: str) -> None:
    if doubtful := shapes_in_doubt(format_name, (block.type for block in snapshot.cells)):
        cause = f"meshio may read the nodes of {quoted(doubtful[0])} cells in the wrong order"
        raise MeshDumpError(cause, "Save the mesh as .msh or .vtu.")


def _judge(remark: str, path: str, skip_other_cells: bool) -> None:
    if _SKIPS_STEPS.search(remark):
        raise MeshDumpError("meshio reads only the first of the file's steps", _IN_PARAVIEW, path)
    if _SKIPS_CELLS.search(remark) and not skip_other_cells:
        remedy = "Tetrahedralize them in ParaView, or leave them out with --skip-other-cells."
        raise MeshDumpError(f"cells would be lost: {_named_shapes(remark)}", remedy, path)


def _named_shapes(remark: str) -> str:
    return _VTK_TYPE.sub(lambda match: f"({_VTK_SHAPES.get(match[1], 'type ' + match[1])})", remark)


def _meshes_in(path: Path) -> Iterator[tuple[Any, float | None, list[str]]]:
    """Each mesh with its time, if it has one, and meshio's remarks."""
    name = format_of(path)
    if not path.stat().st_size:
        raise MeshDumpError("the file is empty", "Write it again.", str(path))
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as text:
        pattern, what = _ONLY_ONCE.get(name, (b"", ""))
        if pattern and (count := len(re.findall(pattern, text))) > 1:
            raise MeshDumpError(
                f"meshio cannot join the {count} {what} of this file", _IN_PARAVIEW, str(path)
            )
        is_series = name == "xdmf" and text.find(b"Temporal") >= 0
    if is_series:
        yield from _xdmf_steps(path)
        return
    if name == "gmsh":
        mesh, remarks = read_gmsh(path)
    else:
        with calling_meshio("read", path) as remarks:
            mesh = read_mesh(path)
    yield mesh, None, remarks


def _xdmf_steps(path: Path) -> Iterator[tuple[Any, float, list[str]]]:
    meshio = import_meshio()
    with calling_meshio("read", path):
        series = meshio.xdmf.TimeSeriesReader(path)
    kinds = Counter(grid.get("GridType", "Uniform") for grid in series.domain.iter("Grid"))
    if kinds["Collection"] > 1 or kinds["Uniform"] > series.num_steps + 1 or len(kinds) > 2:
        raise MeshDumpError("a step of this file has several grids", _IN_PARAVIEW, str(path))
    common = series.mesh_grid
    with series:
        for index, step in enumerate(series.collection):
            with calling_meshio("read", path) as remarks:
                # meshio would take every step to be on the first mesh.
                series.mesh_grid = ElementTree.Element("Grid")
                for tag in ("Topology", "Geometry"):
                    series.mesh_grid.extend(step.findall(tag) or common.findall(tag))
                points, cells = series.read_points_cells()
                time, point_data, cell_data = series.read_data(index)
                mesh = meshio.Mesh(points, cells, point_data, cell_data)
            unread = [*step.findall("Set"), *([] if common in series.collection else common)]
            remarks += [
                f"the {each.tag} {quoted(each.get('Name', ''))} is left out"
                for each in unread
                if each.tag in ("Set", "Attribute")
            ]
            yield mesh, time, remarks
