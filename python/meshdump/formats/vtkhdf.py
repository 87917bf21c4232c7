"""Write one temporal VTKHDF file. What a step shares with the one before is stored once."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..base.arrays import NumberArray, are_identical
from ..base.errors import MeshDumpWarning, quote_input
from ..mesh.mesh import FlatCells, flatten_cells
from ..snapshot import Snapshot, make_field_data
from .export import Export, add_tensors, warn_of_lost_component_names, warn_of_prism_winding
from .output import create_hdf5

_MIN_CHUNK_BYTES = 1 << 12
_MAX_CHUNK_BYTES = 1 << 20
_VTK_EMPTY_CELL = 0


def write(export: Export) -> None:
    """Write all steps as an UnstructuredGrid in version 2.0 of the format."""
    warn_of_prism_winding(export.reader)
    warn_of_lost_component_names(export)
    with create_hdf5(export.path, "vtkhdf") as (file, check_written):
        root = file.create_group("VTKHDF")
        root.attrs["Version"] = (2, 0)
        root.attrs["Type"] = np.bytes_("UnstructuredGrid")
        writer = _StepWriter(root, export)
        for snapshot in export.read_snapshots():
            writer.add(add_tensors(snapshot))
            check_written()
        writer.finish()


class _StepWriter:
    """Appends steps to the datasets of a VTKHDF group.

    Each dataset holds the rows of all steps end to end. The group Steps has the offsets at which
    each step's rows start, so a step can point at the rows of an earlier one.
    """

    def __init__(self, root: Any, export: Export) -> None:
        self._root = root
        self._export = export
        # For each dataset of the group Steps, its value at each step so far.
        self._step_columns: dict[str, list[ArrayLike]] = defaultdict(list)
        # For each dataset, the array that was appended last and the index of its first row.
        self._last_stored: dict[str, tuple[NumberArray, int]] = {}
        # The point count, cell types and connectivity that were appended last, and where.
        self._last_topology: list[NumberArray] = []
        self._topology_offsets: dict[str, ArrayLike] = {}

    def add(self, snapshot: Snapshot) -> None:
        """Store the arrays of a step, and note its time and offsets for `finish`."""
        cells, cell_data = flatten_cells(snapshot.cells), snapshot.cell_data
        if not snapshot.cells:
            cells, cell_data = self._make_placeholder_cell(cell_data)
        topology = self._store_topology(len(snapshot.points), *cells)
        step_row: dict[str, ArrayLike] = {"Values": snapshot.time, "NumberOfParts": 1, **topology}
        step_row["PointOffsets"] = self._store("Points", snapshot.points)
        fields = {name: _as_one_row(array) for name, array in make_field_data(snapshot).items()}
        for group, arrays in (
            ("PointData", snapshot.point_data),
            ("CellData", cell_data),
            ("FieldData", fields),
        ):
            for name, array in zip(self._make_dataset_names(arrays), arrays.values()):
                step_row[f"{group}Offsets/{name}"] = self._store(f"{group}/{name}", array)
        for name, array in fields.items():
            step_row[f"FieldDataSizes/{name}"] = (array.size, 1)  # components and tuples
        for name, value in step_row.items():
            self._step_columns[name].append(value)

    def finish(self) -> None:
        """Write the group Steps, which has the times and offsets of all steps."""
        steps = self._root.create_group("Steps")
        steps.attrs["NSteps"] = len(self._step_columns["Values"])
        for name, values in self._step_columns.items():
            steps[name] = np.array(values)

    def _make_placeholder_cell(
        self, cell_data: dict[str, NumberArray]
    ) -> tuple[FlatCells, dict[str, NumberArray]]:
        """Return one cell with no points, and its data, to stand in for a step with no cells.

        VTK 9.5 and 9.6 read a step with no cell as one of -1 cells, on which filters crash.
        """
        cause = "a step with no cell gets one that has no points, or ParaView 6 would crash on it"
        self._export.report(MeshDumpWarning(cause, "Convert to .pvd to keep such steps empty."))
        types = np.array([_VTK_EMPTY_CELL], np.uint8)
        offsets = np.zeros(2, np.int64)  # The cell starts and ends at 0.
        connectivity = np.zeros(0, np.int64)
        cells = FlatCells(types, offsets, connectivity)
        placeholders: dict[str, NumberArray] = {}
        for name, array in cell_data.items():
            fill = np.nan if array.dtype == float else 0
            placeholders[name] = np.full((1, *array.shape[1:]), fill, array.dtype)
        return cells, placeholders

    def _store_topology(
        self, point_count: int, types: NumberArray, offsets: NumberArray, connectivity: NumberArray
    ) -> dict[str, ArrayLike]:
        """Append the cells unless they equal the last step's cells, and return where they start.

        The result has the step's values for three datasets of the group Steps.
        """
        point_counts = np.array([point_count])
        topology = [point_counts, types, connectivity]
        if not self._last_topology or not all(map(are_identical, topology, self._last_topology)):
            self._last_topology = topology
            self._append("NumberOfCells", np.array([len(types)]))
            self._append("NumberOfConnectivityIds", np.array([len(connectivity)]))
            self._append("Offsets", offsets)
            self._topology_offsets = {
                "PartOffsets": self._append("NumberOfPoints", point_counts),
                "CellOffsets": [self._append("Types", types)],
                "ConnectivityIdOffsets": [self._append("Connectivity", connectivity)],
            }
        return self._topology_offsets

    def _store(self, name: str, array: NumberArray) -> int:
        """Return the row at which the array starts in the dataset `name`.

        The array is appended only if it differs from the array that was appended last.
        """
        if name in self._last_stored:
            last_array, start = self._last_stored[name]
            if are_identical(last_array, array):
                return start
        start = self._append(name, array)
        self._last_stored[name] = (array, start)
        return start

    def _append(self, name: str, array: NumberArray) -> int:
        """Append the array to a dataset, creating that if needed. Return the row it starts at."""
        if name not in self._root:
            row_shape = array.shape[1:]
            chunk_bytes = int(np.clip(array.nbytes, _MIN_CHUNK_BYTES, _MAX_CHUNK_BYTES))
            chunk_rows = max(1, chunk_bytes // (array.itemsize * int(np.prod(row_shape))))
            self._root.create_dataset(
                name,
                (0, *row_shape),
                array.dtype,
                maxshape=(None, *row_shape),
                chunks=(chunk_rows, *row_shape),
            )
        dataset = self._root[name]
        start = len(dataset)
        dataset.resize(start + len(array), axis=0)
        dataset[start:] = array
        return start

    def _make_dataset_names(self, names: Iterable[str]) -> list[str]:
        """Return distinct names with no slash or dot, as VTKHDF demands, and warn of changes."""
        dataset_names = list(names)
        for index, name in enumerate(dataset_names):
            allowed = name.replace("/", "_").replace(".", "_")
            if allowed != name:
                while allowed in dataset_names:
                    allowed += "_"
                dataset_names[index] = allowed
                cause = f"the array {quote_input(name)} is {quote_input(allowed)} in VTKHDF"
                self._export.report(
                    MeshDumpWarning(cause, "Name the column to choose another name.")
                )
        return dataset_names


def _as_one_row(array: NumberArray) -> NumberArray:
    """Return the array as one row. Before VTK 9.4, a step can have only one row of field data."""
    return array if len(array) == 1 else array.reshape(1, -1)
