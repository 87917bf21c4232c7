"""Split a run into periods with one mesh, for formats that hold one mesh a file."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from ..base.arrays import NumberArray, identical
from ..base.errors import MeshDumpWarning
from ..mesh.mesh import ELEMENT_ARRAYS, NODE_ARRAYS
from ..selection.snapshots import SnapshotReader
from ..snapshot import Snapshot
from .export import Export


class MeshPeriod(NamedTuple):
    """Successive steps on the same mesh, and the file that they go to."""

    path: Path
    mesh: Snapshot
    snapshots: Iterator[Snapshot]


def numbered(path: Path, timestep: int) -> Path:
    suffix = "".join(path.suffixes[-2 if path.suffix == ".gz" else -1 :])
    return path.with_name(f"{path.name[: -len(suffix)]}_{timestep:06d}{suffix}")


def mesh_periods(export: Export) -> Iterator[MeshPeriod]:
    """One period is written to the export's path, several to a numbered series."""
    steps = export.snapshots()
    upcoming = next(steps, None)
    moves = _mesh_changes(export.reader)

    def while_on(mesh: Snapshot) -> Iterator[Snapshot]:
        nonlocal upcoming
        while upcoming is not None and _same_mesh(mesh, upcoming):
            yield upcoming
            upcoming = next(steps, None)

    if moves:
        pattern = numbered(export.path, 0).name.replace("_000000", "_*")
        cause = f"the mesh changes, so there is one file a mesh: {pattern}"
        export.report(MeshDumpWarning(cause, "Each is numbered by its first timestep."))
    while upcoming is not None:
        path = numbered(export.path, upcoming.timestep) if moves else export.path
        yield MeshPeriod(path, upcoming, while_on(upcoming))


def _mesh_changes(reader: SnapshotReader) -> bool:
    """The index settles a static mesh. One that is written again may still be the same."""
    first = reader.dialect.mesh_entries(reader.steps.timesteps[0])
    filtered = bool(reader.options.element_filter.strip())
    doubtful = [
        index
        for index, timestep in enumerate(reader.steps.timesteps)
        if filtered or reader.dialect.mesh_entries(timestep) != first
    ]
    if not doubtful:
        return False
    mesh = reader.snapshot(0)
    return not all(_same_mesh(mesh, reader.snapshot(index)) for index in doubtful)


def _same_mesh(first: Snapshot, second: Snapshot) -> bool:
    same_shapes = [block.type for block in first.cells] == [block.type for block in second.cells]
    return same_shapes and all(map(identical, _mesh_arrays(first), _mesh_arrays(second)))


def _mesh_arrays(snapshot: Snapshot) -> list[NumberArray]:
    return [
        snapshot.points,
        *(snapshot.point_data[name] for name in NODE_ARRAYS),
        *(snapshot.cell_data[name] for name in ELEMENT_ARRAYS),
        *(block.data for block in snapshot.cells),
    ]
