"""Read meshes through meshio, and refuse or name whatever would not reach the dump."""

from __future__ import annotations

import mmap
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from ...base.errors import MeshDumpError, MeshDumpWarning, Report, ReportOnce, quote_input
from ...snapshot import Snapshot, copy_with_time
from .calls import (
    capture_meshio_output,
    detect_format,
    import_meshio,
    list_unreliable_shapes,
    read_mesh,
)
from .gmsh_input import read_gmsh

_COMPANIONS = {".xdmf": ".h5", ".xmf": ".h5", ".node": ".ele", ".ele": ".node"}
# By format, the pattern and the plural name of a section that meshio misreads if it is repeated.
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


def list_companions(paths: Sequence[str]) -> list[str]:
    """Return the files that meshio may read along with these, such as the .h5 of an .xdmf."""
    return [
        str(path.with_suffix(_COMPANIONS[path.suffix]))
        for path in map(Path, paths)
        if path.suffix in _COMPANIONS
    ]


def read_meshes(
    paths: Sequence[str], skip_other_cells: bool, real_time: bool, report: Report
) -> Iterator[Snapshot]:
    """Yield a snapshot for each mesh and for each step of an XDMF time series.

    The timesteps count from 0. Whatever a dump cannot hold is reported or refused.

    Args:
        skip_other_cells: Whether to keep only linear triangles, quads, tets and hexahedra.
        real_time: Whether the conversion keeps the steps' times. If not, their loss is reported.
    """
    timestep, report_once = 0, ReportOnce(report, wherever_it_is=True)

    def warn(cause: str, remedy: str, path: str) -> None:
        report_once(MeshDumpWarning(cause, remedy, path))

    for path in paths:
        for mesh, time, remarks in _read_steps(Path(path)):
            for remark in remarks:
                _refuse_lost_data(remark, path, skip_other_cells)
                warn(_spell_out_shapes(remark), "The dump has the rest.", path)
            has_own_time = time is not None and time != timestep
            if has_own_time and not real_time:
                remedy = "The steps count from 0. Add --real-time to keep their times."
                warn("the times of the steps are not kept", remedy, path)
            # Field data with the name of a cell set is not lost, since the set becomes an array.
            if lost := [name for name in mesh.field_data if name not in mesh.cell_sets]:
                warn(
                    f"field data is left out: {', '.join(map(quote_input, lost))}",
                    "A dump has no place for it.",
                    path,
                )
            snapshot = _make_snapshot(mesh, timestep, path, skip_other_cells)
            if not snapshot.cells and any(map(_SKIPS_CELLS.search, remarks)):
                raise MeshDumpError(
                    "no cell is left", "Split the cells into tets or triangles.", path
                )
            shapes_in_file = {block.type for block in mesh.cells if len(block.data)}
            skipped = shapes_in_file - {block.type for block in snapshot.cells}
            if skipped:
                cause = f"left out all {', '.join(sorted(skipped))} cells"
                warn(cause, "The dump has the rest.", path)
            yield copy_with_time(snapshot, time)
            timestep += 1


def _make_snapshot(mesh: Any, timestep: int, path: str, skip_other_cells: bool) -> Snapshot:
    """Return the Snapshot of a mesh that was read from `path`, which any error then names."""
    try:
        snapshot = Snapshot.from_meshio(mesh, timestep, skip_other_cells=skip_other_cells)
        _refuse_unreliable_shapes(snapshot, detect_format(Path(path)))
    except MeshDumpError as error:
        raise MeshDumpError(error.cause, error.remedy, path) from None
    return snapshot


def _refuse_unreliable_shapes(snapshot: Snapshot, format_name: str) -> None:
    """Raise if the snapshot has a shape whose node order meshio may get wrong in this format."""
    if unreliable := list_unreliable_shapes(format_name, (block.type for block in snapshot.cells)):
        cause = (
            f"meshio may read the nodes of {quote_input(unreliable[0])} cells in the wrong order"
        )
        raise MeshDumpError(cause, "Save the mesh as .msh or .vtu.")


def _refuse_lost_data(remark: str, path: str, skip_other_cells: bool) -> None:
    """Raise if a remark of meshio's says that it skipped steps, or cells that must be kept."""
    if _SKIPS_STEPS.search(remark):
        raise MeshDumpError("meshio reads only the first of the file's steps", _IN_PARAVIEW, path)
    if _SKIPS_CELLS.search(remark) and not skip_other_cells:
        remedy = "Tetrahedralize them in ParaView, or leave them out with --skip-other-cells."
        raise MeshDumpError(f"cells would be lost: {_spell_out_shapes(remark)}", remedy, path)


def _spell_out_shapes(remark: str) -> str:
    """Replace VTK's numbers for cell types in a remark, as in "(type 11)", with their names."""
    return _VTK_TYPE.sub(lambda match: f"({_VTK_SHAPES.get(match[1], 'type ' + match[1])})", remark)


def _read_steps(path: Path) -> Iterator[tuple[Any, float | None, list[str]]]:
    """Yield each meshio Mesh in the file, with its time or None, and meshio's remarks.

    Raise if the file is empty, or has several pieces, which meshio cannot join.
    """
    format_name = detect_format(path)
    if not path.stat().st_size:
        raise MeshDumpError("the file is empty", "Write it again.", str(path))
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as text:
        pattern, section_name = _ONLY_ONCE.get(format_name, (b"", ""))
        if pattern and (count := len(re.findall(pattern, text))) > 1:
            raise MeshDumpError(
                f"meshio cannot join the {count} {section_name} of this file",
                _IN_PARAVIEW,
                str(path),
            )
        is_series = format_name == "xdmf" and text.find(b"Temporal") >= 0
    if is_series:
        yield from _read_xdmf_steps(path)
        return
    if format_name == "gmsh":
        mesh, remarks = read_gmsh(path)
    else:
        with capture_meshio_output("read", path) as remarks:
            mesh = read_mesh(path)
    yield mesh, None, remarks


def _read_xdmf_steps(path: Path) -> Iterator[tuple[Any, float, list[str]]]:
    """Yield each step of an XDMF time series as a meshio Mesh, with its time and remarks."""
    meshio = import_meshio()
    with capture_meshio_output("read", path):
        series = meshio.xdmf.TimeSeriesReader(path)
    grid_counts = Counter(grid.get("GridType", "Uniform") for grid in series.domain.iter("Grid"))
    # A plain series has one Collection, with a Uniform grid for each step. It may have one more
    # Uniform grid with the mesh that the steps share, and it has no other type of grid.
    if (
        grid_counts["Collection"] > 1
        or grid_counts["Uniform"] > series.num_steps + 1
        or len(grid_counts) > 2
    ):
        raise MeshDumpError("a step of this file has several grids", _IN_PARAVIEW, str(path))
    common_grid = series.mesh_grid
    with series:
        for index, step in enumerate(series.collection):
            with capture_meshio_output("read", path) as remarks:
                # meshio would take every step to be on the first mesh.
                series.mesh_grid = ElementTree.Element("Grid")
                for tag in ("Topology", "Geometry"):
                    series.mesh_grid.extend(step.findall(tag) or common_grid.findall(tag))
                points, cells = series.read_points_cells()
                time, point_data, cell_data = series.read_data(index)
                mesh = meshio.Mesh(points, cells, point_data, cell_data)
            # meshio reads neither a step's sets, nor the sets and arrays of a separate shared grid.
            unread = step.findall("Set")
            if common_grid not in series.collection:
                unread.extend(common_grid)
            remarks += [
                f"the {element.tag} {quote_input(element.get('Name', ''))} is left out"
                for element in unread
                if element.tag in ("Set", "Attribute")
            ]
            yield mesh, time, remarks
