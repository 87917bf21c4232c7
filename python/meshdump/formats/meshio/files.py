"""Files in meshio's formats: an XDMF time series, one file a step, and meshes as input."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ...base.errors import MeshDumpError, require
from ...snapshot import Snapshot
from ..export import Export
from ..hdf5 import writing_hdf5
from ..mesh_periods import mesh_periods, numbered

_COMPANIONS = {".xdmf": ".h5", ".xmf": ".h5", ".node": ".ele", ".ele": ".node"}
# Enough to ask for meshio by name where it is not installed.
_COMMON_SUFFIXES = (".vtu", ".vtk", ".msh", ".xdmf", ".xmf", ".stl", ".obj", ".ply", ".inp", ".med")


def companions(paths: Sequence[str]) -> list[str]:
    """The files that meshio may read along with these."""
    pairs = ((Path(path), _COMPANIONS.get(Path(path).suffix)) for path in paths)
    return [str(path.with_suffix(suffix)) for path, suffix in pairs if suffix]


def is_meshio_format(path: Path) -> bool:
    try:
        known = require("meshio", "meshio").extension_to_filetypes
    except MeshDumpError:
        known = _COMMON_SUFFIXES
    return path.name.lower().endswith(tuple(known))


@contextmanager
def _explaining(action: str, path: Path) -> Iterator[None]:
    try:
        yield
    except (MeshDumpError, OSError):
        raise
    except (Exception, SystemExit) as error:  # meshio exits when it cannot read a file
        raise MeshDumpError(
            f"meshio cannot {action} {path.name} ({type(error).__name__}: {error})",
            "Check that the format holds these cells and array names, or choose another.",
        ) from None


def write_steps(export: Export) -> None:
    several = len(export.reader.steps) > 1
    for snapshot in export.snapshots():
        mesh = _for_files(snapshot, export.path)
        with _explaining("write", export.path):
            mesh.write(numbered(export.path, snapshot.timestep) if several else export.path)


def _for_files(snapshot: Snapshot, path: Path) -> Any:
    mesh = snapshot.to_meshio()
    mesh.info = None  # some writers expect their own kind
    if path.suffix.lower() == ".vtu":  # meshio's VTU writer pastes names into the XML as they are
        for arrays in (mesh.point_data, mesh.cell_data):
            escaped = {_as_ascii_xml(name): array for name, array in arrays.items()}
            arrays.clear()
            arrays.update(escaped)
    return mesh


def _as_ascii_xml(name: str) -> str:
    return "".join(c if c.isascii() and c not in '<&>"' else f"&#{ord(c)};" for c in name)


def write_xdmf(export: Export) -> None:
    meshio = require("meshio", "meshio")
    for path, mesh, snapshots in mesh_periods(export):
        heavy = path.with_suffix(".h5")
        with _explaining("write", path), writing_hdf5(heavy, "meshio") as (file, check_written):
            # Entering the writer would put the .h5 file in the working folder.
            writer = meshio.xdmf.TimeSeriesWriter(path)
            writer.h5_filename, writer.h5_file = heavy.name, file
            writer.write_points_cells(mesh.points, mesh.to_meshio().cells)
            for snapshot in snapshots:
                step = snapshot.to_meshio()
                writer.write_data(snapshot.time, step.point_data, step.cell_data)
                check_written()
            writer.__exit__()


def read_meshes(paths: Sequence[str], skip_other_cells: bool) -> Iterator[Snapshot]:
    """Each mesh, and each step of an XDMF time series, is one timestep, counted from 0."""
    meshes = (mesh for path in paths for mesh in _meshes_in(Path(path)))
    for timestep, mesh in enumerate(meshes):
        yield Snapshot.from_meshio(mesh, timestep, skip_other_cells=skip_other_cells)


def _meshes_in(path: Path) -> Iterator[Any]:
    meshio = require("meshio", "meshio")
    with _explaining("read", path):
        try:
            series = (
                meshio.xdmf.TimeSeriesReader(path) if path.suffix in (".xdmf", ".xmf") else None
            )
        except meshio.ReadError:
            series = None
        if series is None:
            yield meshio.read(path)
            return
        with series:
            points, cells = series.read_points_cells()
            for index in range(series.num_steps):
                yield meshio.Mesh(points, cells, *series.read_data(index)[1:])
