"""Split a run into stretches over one mesh, for formats that hold one mesh a file."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from ..arrays import Array, identical
from ..errors import MeshDumpWarning
from ..series import Series
from ..snapshot import ELEMENT_ARRAYS, NODE_ARRAYS, Snapshot
from .task import Task


class Stretch(NamedTuple):
    path: Path
    mesh: Snapshot
    snapshots: Iterator[Snapshot]


def numbered(path: Path, timestep: int) -> Path:
    suffix = "".join(path.suffixes[-2 if path.suffix == ".gz" else -1 :])
    return path.with_name(f"{path.name[: -len(suffix)]}_{timestep:06d}{suffix}")


def stretches(task: Task) -> Iterator[Stretch]:
    """One stretch is written to the task's path, several to a numbered series."""
    steps = task.snapshots()
    upcoming = next(steps, None)
    moves = _mesh_changes(task.series)

    def while_on(mesh: Snapshot) -> Iterator[Snapshot]:
        nonlocal upcoming
        while upcoming is not None and _same_mesh(mesh, upcoming):
            yield upcoming
            upcoming = next(steps, None)

    if moves:
        pattern = numbered(task.path, 0).name.replace("_000000", "_*")
        cause = f"the mesh changes, so there is one file a mesh: {pattern}"
        task.report(MeshDumpWarning(cause, "Each is numbered by its first timestep."))
    while upcoming is not None:
        path = numbered(task.path, upcoming.timestep) if moves else task.path
        yield Stretch(path, upcoming, while_on(upcoming))


def _mesh_changes(series: Series) -> bool:
    """The index settles a static mesh. One that is written again may still be the same."""
    first = series.steps[0]
    filtered = bool(series.options.element_filter.strip())
    doubtful = [
        index
        for index, step in enumerate(series.steps)
        if filtered or (step.nodes, step.elements) != (first.nodes, first.elements)
    ]
    if not doubtful:
        return False
    mesh = series.snapshot(0)
    return not all(_same_mesh(mesh, series.snapshot(index)) for index in doubtful)


def _same_mesh(first: Snapshot, second: Snapshot) -> bool:
    same_shapes = [block.type for block in first.cells] == [block.type for block in second.cells]
    return same_shapes and all(map(identical, _mesh_arrays(first), _mesh_arrays(second)))


def _mesh_arrays(snapshot: Snapshot) -> list[Array]:
    return [
        snapshot.points,
        *(snapshot.point_data[name] for name in NODE_ARRAYS),
        *(snapshot.cell_data[name] for name in ELEMENT_ARRAYS),
        *(block.data for block in snapshot.cells),
    ]
