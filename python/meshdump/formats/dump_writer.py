"""Write mesh dumps: for a solver, for a conversion and for meshio."""

from __future__ import annotations

import math
import os
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from types import TracebackType
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from ..base.arrays import NumberArray, are_identical, cast_to_int64, find_repeated_ids
from ..base.errors import MeshDumpError, MeshDumpWarning, import_optional, warn
from ..base.shapes import TRIANGLE
from ..case.dialects import MESH_SUFFIXES
from ..dump import open as open_dump
from ..itemfile.entry import Label
from ..mdump.headers import ELEMENT_VALUES, NODE_VALUES, NODES, format_header, format_time_item
from ..mesh.global_ids import compute_copy_numbers, make_ids_distinct
from ..snapshot import Snapshot, copy_with_time, get_explicit_time
from .appending import (
    COMPRESSIONS,
    LastStep,
    open_compressed_stream,
    prepare_for_appending,
    truncate_text,
)
from .dump_tables import ColumnList, Tables, ValueTable, build_tables
from .export import Export, format_rows
from .output import explain_write_errors, replace_atomically

_EXTENSIONS = [name + suffix for name in MESH_SUFFIXES for suffix in ("", *COMPRESSIONS)]


class _NewEntry(NamedTuple):
    """A table that is to be written, with what its header needs."""

    kind: str
    table: ColumnList
    labels: Sequence[Label] = ()


class Writer:
    """A context manager that takes one Snapshot at a time, by rising timestep.

    Args:
        path: The file, which appears when the block ends without an error. A name that ends in
            .gz, .bz2 or .xz has it compressed.
        live: Whether to write in place, so that each step can be read as soon as `write` returns.
            That suits a running solver.
        append: Whether to go on at the end of the file, in place, as after a restart. A last step
            that was cut short is removed, with a warning. The first snapshot may have the file's
            last timestep, and then replaces that step.
    """

    def __init__(
        self, path: str | os.PathLike[str], *, live: bool = False, append: bool = False
    ) -> None:
        self._path = Path(path)
        self._live = live
        self._append = append
        # When appending, the last step in the file, until the first snapshot has been written.
        self._replaceable_step: LastStep | None = None
        self._open_files = ExitStack()
        self._file: BinaryIO | None = None  # None outside the with block
        self._last_timestep: int | None = None  # None while the file has no step
        # Copies of the node and element tables that were written last, to detect changes.
        self._written_arrays: dict[str, list[NumberArray]] = {}
        self._shapes: list[str] = []  # the element shapes that would carry over to the next step
        # The value columns that have been written, each as the kind of its table and its label.
        self._written_labels: set[tuple[str, Label]] = set()

    def __enter__(self) -> Writer:
        with explain_write_errors(self._path):
            if self._append:
                self._replaceable_step = last = prepare_for_appending(self._path)
                self._last_timestep = last.timestep if last else None
                self._shapes = list(last.shapes) if last else []
                self._file = self._open_files.enter_context(self._path.open("ab"))
            else:
                opened = self._path.open("wb") if self._live else replace_atomically(self._path)
                self._file = self._open_files.enter_context(opened)
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        """Close the file. In the default mode, it replaces `path` only if the block succeeded."""
        self._file = None
        if isinstance(error, OSError):
            # The caller's code raised this OSError, but replace_atomically would report it as a
            # failure to write the dump. So the cleanup is shown a stand-in error of another type,
            # which still discards the temporary file. The caller gets the original error.
            kind, error, traceback = RuntimeError, RuntimeError(), None
        with explain_write_errors(self._path):
            self._open_files.__exit__(kind, error, traceback)

    def write(self, snapshot: Snapshot) -> None:
        """Add `snapshot`, with its time. Nodes and elements are written only if they changed."""
        if self._file is None:
            raise MeshDumpError("the writer is not open", "Use it in a with statement.")
        # After a restart, the first snapshot may repeat the file's last timestep and replace it.
        replaced = self._replaceable_step if snapshot.timestep == self._last_timestep else None
        is_later = self._last_timestep is None or snapshot.timestep > self._last_timestep
        if not is_later and not replaced:
            raise MeshDumpError(
                f"timestep {snapshot.timestep} does not come after {self._last_timestep}",
                "Write steps in rising order.",
            )
        if snapshot.box.shape != (6,):
            raise MeshDumpError("the box is not six numbers", "Give xlo xhi ylo yhi zlo zhi.")
        if not math.isfinite(snapshot.time):
            raise MeshDumpError(f"the time is {snapshot.time}", "Give a finite number.")
        tables = build_tables(snapshot)
        if replaced:
            self._file = self._remove_last_step(self._file, replaced)
        self._last_timestep, self._replaceable_step = snapshot.timestep, None
        entries = self._choose_entries(snapshot, tables)
        with explain_write_errors(self._path):
            self._write_entries(self._file, snapshot, entries)
        if replaced:
            cause = (
                f"timestep {snapshot.timestep} was written again, in place of {replaced.content}"
            )
            warn(
                MeshDumpWarning(cause, "That is as it should be after a restart.", str(self._path))
            )

    def _remove_last_step(self, file: BinaryIO, step: LastStep) -> BinaryIO:
        """Close the file, cut off its last step, and return it opened again for appending."""
        start = step.find_start()
        with explain_write_errors(self._path):
            file.close()
            truncate_text(self._path, start)
            reopened = self._open_files.enter_context(self._path.open("ab"))
        self._shapes = list(step.earlier_shapes)
        return reopened

    def _choose_entries(self, snapshot: Snapshot, tables: Tables) -> list[_NewEntry]:
        """Return the tables to write for this step, and remember them as written.

        Nodes and elements carry over from step to step in a dump, so they are included only if
        they have changed.
        """
        elements = tables.elements
        has_empty_cell_arrays = not snapshot.cells and bool(snapshot.cell_data)
        if not elements and (self._shapes or has_empty_cell_arrays):
            # Write an empty table of triangles to say that there are no elements. Otherwise the
            # earlier elements would carry over, or the reader would show the nodes as vertices.
            elements = {TRIANGLE.name: [np.empty(0, np.int64)]}
        has_new_nodes = self._record_if_changed(NODES, [snapshot.box, *tables.nodes])
        columns = [column for table in elements.values() for column in table]
        entries: list[_NewEntry] = []
        if self._record_if_changed("elements", columns) or list(elements) != self._shapes:
            entries += [_NewEntry(shape, table) for shape, table in elements.items()]
        self._shapes = list(elements)
        for kind, values in (
            (NODE_VALUES, tables.node_values),
            (ELEMENT_VALUES, tables.element_values),
        ):
            if entry := self._make_value_entry(kind, values):
                entries.append(entry)
        if has_new_nodes or not entries:  # a step exists only if it has an entry
            entries.insert(0, _NewEntry(NODES, tables.nodes))
        return entries

    def _record_if_changed(self, key: str, arrays: list[NumberArray]) -> bool:
        """Return whether the arrays differ from those recorded under `key`. If so, record them."""
        before = self._written_arrays.get(key, [])
        if len(before) == len(arrays) and all(map(are_identical, before, arrays)):
            return False
        # Keep copies, because a solver may change its arrays in place.
        self._written_arrays[key] = [array.copy() for array in arrays]
        return True

    def _make_value_entry(self, kind: str, values: ValueTable) -> _NewEntry | None:
        """Return the entry for the node or element values, or None if no column is left.

        Trailing arrays that are all NaN are left out if they have been written before. They read
        back as NaN anyway, and the option to hold missing values can then fill them.
        """
        labels = list(values.columns)
        while labels and (kind, labels[-1]) in self._written_labels:
            last_name, _ = labels[-1]
            last_labels = [(name, component) for name, component in labels if name == last_name]
            if not all(np.isnan(values.columns[label]).all() for label in last_labels):
                break
            del labels[-len(last_labels) :]
        if not labels:
            return None
        self._written_labels.update((kind, label) for label in labels)
        table = [values.ids, *(values.columns[label] for label in labels)]
        return _NewEntry(kind, table, labels)

    def _write_entries(
        self,
        file: BinaryIO,
        snapshot: Snapshot,
        entries: list[_NewEntry],
    ) -> None:
        """Write the time and the entries of one step, and flush the file."""
        lower_bounds, upper_bounds = snapshot.box[::2], snapshot.box[1::2]
        box = b"".join(format_rows("%r %r\n", [lower_bounds, upper_bounds])).decode()
        with ExitStack() as stack:
            stream, suffix = file, self._path.suffix.lower()
            if suffix in COMPRESSIONS:
                # Each step is a compressed stream of its own, so it can be read once it is written.
                stream = stack.enter_context(open_compressed_stream(file, suffix))
            if (time := get_explicit_time(snapshot)) is not None:
                stream.write(format_time_item(float(time)).encode())
            for kind, table, labels in entries:
                bounds = box if kind == NODES else ""
                header = format_header(kind, snapshot.timestep, len(table[0]), labels, bounds)
                stream.write(header.encode())
                for text in format_rows(" ".join(["%r"] * len(table)) + "\n", table):
                    stream.write(text)
        file.flush()


def write_dump(export: Export) -> None:
    """Write all steps as a mesh dump, with their times only if real time was asked for."""
    with Writer(export.path, live=True) as writer:
        for snapshot in export.read_snapshots():
            # Pizza.py cannot read a dump that has times.
            time = snapshot.time if export.reader.options.real_time else None
            writer.write(_make_ids_distinct(copy_with_time(snapshot, time), export))


def _make_ids_distinct(snapshot: Snapshot, export: Export) -> Snapshot:
    """Give new ids to cells that share one, in place and with a warning. Return the snapshot.

    SPARTA's sub cells, parts of cells and particles can share an id, which a mesh dump cannot hold.
    """
    ids = cast_to_int64(snapshot.cell_data["element_id"])
    # The ids are checked only for cells of one shape, or for cells that True Shapes has divided.
    may_repeat = len(snapshot.cells) == 1 or export.reader.options.true_shapes
    if may_repeat and len(find_repeated_ids(ids)):
        cause = "a mesh dump needs distinct ids, so cells that share one got new ids above 2^52"
        export.report(MeshDumpWarning(cause, "Convert to .pvd or .vtkhdf to keep them."))
        # A cell's copy number tells it from the other cells that have the same id.
        order, copy_numbers = np.argsort(ids, kind="stable"), np.empty_like(ids)
        copy_numbers[order] = compute_copy_numbers(ids[order])
        snapshot.cell_data["element_id"] = make_ids_distinct(ids, copy_numbers)
        if export.reader.dialect.has_atoms:
            snapshot.point_data["node_id"] = snapshot.cell_data["element_id"]
    return snapshot


def register_meshio() -> None:
    """Let meshio.read and meshio.write take dumps. meshio.read returns only the first step."""
    meshio = import_optional("meshio", "meshio")
    if "mdump" not in meshio.extension_to_filetypes.get(".mdump", ()):
        meshio.register_format("mdump", _EXTENSIONS, _read_for_meshio, {"mdump": _write_for_meshio})


def _read_for_meshio(path: str | os.PathLike[str]) -> Any:
    return open_dump(path)[0].to_meshio()


def _write_for_meshio(path: str | os.PathLike[str], mesh: Any, timestep: int | None = None) -> None:
    with Writer(path) as writer:
        writer.write(Snapshot.from_meshio(mesh, timestep))
