"""What every exporter is given, and what several need: periods, warnings and rows of text."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import chain
from pathlib import Path
from typing import Callable, NamedTuple, TypeVar

from ..base.arrays import NumberArray, identical
from ..base.errors import MeshDumpWarning, quoted
from ..base.ranks import ONE_RANK, Ranks
from ..base.shapes import WEDGE
from ..case.case import Part
from ..itemfile.spans import TableSource
from ..mesh.mesh import ELEMENT_ARRAYS, NODE_ARRAYS
from ..mesh.tensors import TENSOR_SIZES
from ..selection.snapshots import SnapshotReader
from ..snapshot import Snapshot, get_components

T = TypeVar("T")
StepProgress = Callable[[int, int], None]

_NUMBERS_AT_ONCE = 1 << 17


class IndexWasCorrected(Exception):
    """An exact scan has replaced the index, and maybe the steps, so a conversion starts over."""


class Export:
    """The part whose steps are to be written, the path for them, and where progress goes."""

    def __init__(self, part: Part, path: Path, progress: StepProgress) -> None:
        self.reader = part.reader
        self.path = path
        self.progress = progress
        self._part = part

    def read(self, work: Callable[[TableSource], T], ranks: Ranks = ONE_RANK) -> T:
        """Run work that reads rows through `self.reader`, or raise if that reader is outdated."""
        results = self._part.read(
            lambda reader, source: [work(source)] if reader is self.reader else [], ranks
        )
        if not results:
            raise IndexWasCorrected
        return results[0]

    def read_snapshot(self, index: int) -> Snapshot:
        return self.read(lambda _: self.reader.snapshot(index))

    def snapshots(self) -> Iterator[Snapshot]:
        count = len(self.reader.steps)
        for index in range(count):
            self.progress(index, count)
            yield self.read_snapshot(index)
        self.progress(count, count)

    def report(self, warning: MeshDumpWarning) -> None:
        self.reader.dialect.report(warning)


class MeshPeriod(NamedTuple):
    """Successive steps on the same mesh, and the file that they go to."""

    path: Path
    mesh: Snapshot
    snapshots: Iterator[Snapshot]


def numbered(path: Path, timestep: int) -> Path:
    return with_tag(path, f"{timestep:06d}")


def with_tag(path: Path, tag: str) -> Path:
    """Put a tag before the suffix, as in run_flow.mdump.gz. An empty tag changes nothing."""
    if not tag:
        return path
    suffix = "".join(path.suffixes[-2 if path.suffix in (".gz", ".bz2", ".xz") else -1 :])
    return path.with_name(f"{path.name[: -len(suffix)]}_{tag}{suffix}")


def mesh_periods(export: Export) -> Iterator[MeshPeriod]:
    """One period is written to the export's path, several to a numbered series."""
    steps = export.snapshots()
    upcoming = next(steps, None)
    moves = _mesh_changes(export)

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


def _mesh_changes(export: Export) -> bool:
    """The index settles a static mesh. One that is written again may still be the same."""
    reader = export.reader
    first = reader.dialect.mesh_entries(reader.steps.timesteps[0])
    filtered = bool(reader.options.element_filter.strip())
    doubtful = [
        index
        for index, timestep in enumerate(reader.steps.timesteps)
        if filtered or reader.dialect.mesh_entries(timestep) != first
    ]
    if not doubtful:
        return False
    mesh = export.read_snapshot(0)
    return not all(_same_mesh(mesh, export.read_snapshot(index)) for index in doubtful)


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
        reader.dialect.report(MeshDumpWarning(cause, remedy))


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
