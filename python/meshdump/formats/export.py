"""What every exporter is given, and what several need: periods, warnings and rows of text."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import chain
from pathlib import Path
from typing import Callable, NamedTuple

from ..base.arrays import NumberArray, identical
from ..base.errors import MeshDumpWarning, quoted
from ..base.shapes import WEDGE
from ..mesh.mesh import ELEMENT_ARRAYS, NODE_ARRAYS
from ..mesh.tensors import TENSOR_SIZES
from ..selection.snapshots import SnapshotReader
from ..snapshot import Snapshot, get_components

StepProgress = Callable[[int, int], None]

_NUMBERS_AT_ONCE = 1 << 17


class Export(NamedTuple):
    """The steps to write, the path to write them to, and where progress goes."""

    reader: SnapshotReader
    path: Path
    progress: StepProgress

    def snapshots(self) -> Iterator[Snapshot]:
        count = len(self.reader.steps)
        for index in range(count):
            self.progress(index, count)
            yield self.reader.snapshot(index)
        self.progress(count, count)

    def report(self, warning: MeshDumpWarning) -> None:
        self.reader.files.report_once(warning)


class MeshPeriod(NamedTuple):
    """Successive steps on the same mesh, and the file that they go to."""

    path: Path
    mesh: Snapshot
    snapshots: Iterator[Snapshot]


def numbered(path: Path, timestep: int) -> Path:
    return with_tag(path, f"{timestep:06d}")


def with_tag(path: Path, tag: str) -> Path:
    suffix = "".join(path.suffixes[-2 if path.suffix in (".gz", ".bz2", ".xz") else -1 :])
    return path.with_name(f"{path.name[: -len(suffix)]}_{tag}{suffix}")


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


def has_linear_prisms(reader: SnapshotReader) -> bool:
    return bool(reader.dialect.timeline.entries.get(WEDGE.name))


def warn_of_prism_winding(reader: SnapshotReader, are_reversed: bool = False) -> None:
    """Say which VTK the prisms are written for, since no file suits both windings."""
    if has_linear_prisms(reader):
        versions = ["up to 9.6 (ParaView 6.1)", "from 9.7 on"]
        right, wrong = reversed(versions) if are_reversed else versions
        cause = f"the prisms are wound for VTK {right}, and have a negative volume in VTK {wrong}"
        remedy = "There, open the dump itself, or write a .pvd with that ParaView's pvbatch."
        reader.files.report_once(MeshDumpWarning(cause, remedy))


def add_tensors(snapshot: Snapshot) -> Snapshot:
    """Give a snapshot the arrays NAME_tensor, for a format that ParaView opens."""
    for arrays, known in zip((snapshot.point_data, snapshot.cell_data), get_components(snapshot)):
        arrays.update(known.make_tensors(arrays))
    return snapshot


def warn_of_lost_component_names(export: Export) -> None:
    """Warn that ParaView will label arrays as tensors, in a format that cannot name components."""
    for known in export.reader.components:
        for name, words in known.names.items():
            if len(words) in TENSOR_SIZES:
                cause = (
                    f"the file cannot name the components of {quoted(name)}, "
                    "so ParaView's labels XX, XY and so on do not hold for it"
                )
                remedy = "Convert to .pvd or .vtu."
                if known.find_tensor(name):
                    remedy = "Use the array that ends in _tensor, or convert to .pvd or .vtu."
                export.report(MeshDumpWarning(cause, remedy))


def formatted(template: str, columns: Sequence[NumberArray]) -> Iterator[bytes]:
    """Fill a row's template, which has a %r a column, for every row."""
    rows = max(1, _NUMBERS_AT_ONCE // len(columns))
    for start in range(0, len(columns[0]), rows):
        lists = [column[start : start + rows].tolist() for column in columns]
        yield (template * len(lists[0]) % tuple(chain.from_iterable(zip(*lists)))).encode()
