"""The Export that every exporter is given, and the helpers that several formats share."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import chain
from pathlib import Path
from typing import Callable, NamedTuple, TypeVar

from ..base.arrays import NumberArray, are_identical
from ..base.errors import MeshDumpWarning, quote_input
from ..base.ranks import ONE_RANK, Ranks
from ..base.shapes import WEDGE
from ..case.case import Part
from ..itemfile.spans import TableSource
from ..mesh.mesh import ELEMENT_ARRAYS, NODE_ARRAYS
from ..mesh.tensors import TENSOR_SIZES
from ..selection.snapshots import SnapshotReader
from ..snapshot import Snapshot, get_components

T = TypeVar("T")
StepProgress = Callable[[int, int], None]  # called with the steps done and the steps in all

_NUMBERS_AT_ONCE = 1 << 17


class IndexWasCorrected(Exception):
    """An exact scan has replaced the index, and maybe the steps, so a conversion starts over."""


class Export:
    """What an exporter needs to write one series of dumps, which is called a part of a case.

    Attributes:
        reader: Reads the selected steps.
        path: The file to write.
        progress: Is called with the number of steps done and the number of all steps.
    """

    def __init__(self, part: Part, path: Path, progress: StepProgress) -> None:
        self.reader = part.reader
        self.path = path
        self.progress = progress
        self._part = part

    def read(self, work: Callable[[TableSource], T], ranks: Ranks = ONE_RANK) -> T:
        """Return the result of `work`, which reads rows through `self.reader`.

        Raise IndexWasCorrected if the case has replaced that reader, which it does after scanning a
        file again.
        """
        # The result is wrapped in a list, so that an empty list can say that `work` did not run.
        results = self._part.read(
            lambda reader, source: [work(source)] if reader is self.reader else [], ranks
        )
        if not results:
            raise IndexWasCorrected
        return results[0]

    def read_snapshot(self, index: int) -> Snapshot:
        return self.read(lambda _: self.reader.read_snapshot(index))

    def read_snapshots(self) -> Iterator[Snapshot]:
        """Yield the snapshot of each selected step, and report the progress."""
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


def number_path(path: Path, timestep: int) -> Path:
    """Return the path of one file in a series, as in run_000040.vtu."""
    return tag_path(path, f"{timestep:06d}")


def tag_path(path: Path, tag: str) -> Path:
    """Put a tag before the suffix, as in run_flow.mdump.gz. An empty tag changes nothing."""
    if not tag:
        return path
    is_compressed = path.suffix in (".gz", ".bz2", ".xz")
    suffix_count = 2 if is_compressed else 1
    suffix = "".join(path.suffixes[-suffix_count:])
    return path.with_name(f"{path.name[: -len(suffix)]}_{tag}{suffix}")


def split_by_mesh(export: Export) -> Iterator[MeshPeriod]:
    """Yield each period of successive steps that have the same mesh.

    If the mesh never changes, the only period gets the export's path. Otherwise each period's path
    is numbered by its first timestep. All periods draw on one stream of steps, so the caller must
    exhaust a period's snapshots before it takes the next period.
    """
    steps = export.read_snapshots()
    upcoming = next(steps, None)  # the first step that is not yet yielded, or None at the end
    has_changing_mesh = _has_changing_mesh(export)

    def read_steps_on(mesh: Snapshot) -> Iterator[Snapshot]:
        nonlocal upcoming
        while upcoming is not None and _has_same_mesh(mesh, upcoming):
            yield upcoming
            upcoming = next(steps, None)

    if has_changing_mesh:
        pattern = number_path(export.path, 0).name.replace("_000000", "_*")
        cause = f"the mesh changes, so there is one file a mesh: {pattern}"
        export.report(MeshDumpWarning(cause, "Each is numbered by its first timestep."))
    while upcoming is not None:
        path = number_path(export.path, upcoming.timestep) if has_changing_mesh else export.path
        yield MeshPeriod(path, upcoming, read_steps_on(upcoming))


def _has_changing_mesh(export: Export) -> bool:
    """Return whether any selected step has another mesh than the first.

    A step with the same mesh entries as the first need not be read, unless an element filter
    applies. The others are read and compared, since a mesh that is written again may be the same.
    """
    reader = export.reader
    first_entries = reader.dialect.list_mesh_entries(reader.steps.timesteps[0])
    is_filtered = bool(reader.options.element_filter.strip())
    steps_to_compare = [
        index
        for index, timestep in enumerate(reader.steps.timesteps)
        if is_filtered or reader.dialect.list_mesh_entries(timestep) != first_entries
    ]
    if not steps_to_compare:
        return False
    mesh = export.read_snapshot(0)
    return not all(_has_same_mesh(mesh, export.read_snapshot(index)) for index in steps_to_compare)


def _has_same_mesh(first: Snapshot, second: Snapshot) -> bool:
    same_shapes = [block.type for block in first.cells] == [block.type for block in second.cells]
    return same_shapes and all(
        map(are_identical, _list_mesh_arrays(first), _list_mesh_arrays(second))
    )


def _list_mesh_arrays(snapshot: Snapshot) -> list[NumberArray]:
    """Return the arrays that define the mesh: coordinates, ids, types and connectivity."""
    return [
        snapshot.points,
        *(snapshot.point_data[name] for name in NODE_ARRAYS),
        *(snapshot.cell_data[name] for name in ELEMENT_ARRAYS),
        *(block.data for block in snapshot.cells),
    ]


def has_linear_prisms(reader: SnapshotReader) -> bool:
    return bool(reader.dialect.timeline.entries.get(WEDGE.name))


def warn_of_prism_winding(reader: SnapshotReader, are_reversed: bool = False) -> None:
    """Warn which VTK versions the prisms suit, since VTK 9.7 reversed a prism's corner order.

    `are_reversed` says that the prisms are written in the order of VTK 9.7 and later.
    """
    if has_linear_prisms(reader):
        versions = ["up to 9.6 (ParaView 6.1)", "from 9.7 on"]
        right, wrong = reversed(versions) if are_reversed else versions
        cause = f"the prisms are wound for VTK {right}, and have a negative volume in VTK {wrong}"
        remedy = "There, open the dump itself, or write a .pvd with that ParaView's pvbatch."
        reader.dialect.report(MeshDumpWarning(cause, remedy))


def add_tensors(snapshot: Snapshot) -> Snapshot:
    """Add the NAME_tensor arrays to the snapshot in place, and return it."""
    for arrays, component_info in zip(
        (snapshot.point_data, snapshot.cell_data), get_components(snapshot)
    ):
        arrays.update(component_info.make_tensors(arrays))
    return snapshot


def warn_of_lost_component_names(export: Export) -> None:
    """Warn that ParaView will label arrays as tensors, in a format that cannot name components."""
    for component_info in export.reader.components:
        for name, component_names in component_info.names.items():
            if len(component_names) in TENSOR_SIZES:
                cause = (
                    f"the file cannot name the components of {quote_input(name)}, "
                    "so ParaView's labels XX, XY and so on do not hold for it"
                )
                remedy = "Convert to .pvd or .vtu."
                if component_info.find_tensor(name):
                    remedy = "Use the array that ends in _tensor, or convert to .pvd or .vtu."
                export.report(MeshDumpWarning(cause, remedy))


def format_rows(template: str, columns: Sequence[NumberArray]) -> Iterator[bytes]:
    """Yield the rows of a table as text, in batches. `template` is a row with a %r per column."""
    rows_at_once = max(1, _NUMBERS_AT_ONCE // len(columns))
    for start in range(0, len(columns[0]), rows_at_once):
        batch = [column[start : start + rows_at_once].tolist() for column in columns]
        numbers_by_row = tuple(chain.from_iterable(zip(*batch)))
        yield ((template * len(batch[0])) % numbers_by_row).encode()
