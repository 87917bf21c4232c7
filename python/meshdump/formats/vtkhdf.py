"""One temporal VTKHDF file. What a step shares with the one before is stored once."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..base.arrays import NumberArray, identical
from ..base.errors import MeshDumpWarning, quoted
from ..mesh.mesh import FlatCells, flat_cells
from ..snapshot import Snapshot, field_data
from .export import Export, add_tensors, warn_of_lost_component_names, warn_of_prism_winding
from .output import writing_hdf5

_CHUNK_BYTES = (1 << 12, 1 << 20)
_VTK_EMPTY_CELL = 0


def write(export: Export) -> None:
    warn_of_prism_winding(export.reader)
    warn_of_lost_component_names(export)
    with writing_hdf5(export.path, "vtkhdf") as (file, check_written):
        root = file.create_group("VTKHDF")
        root.attrs["Version"] = (2, 0)
        root.attrs["Type"] = np.bytes_("UnstructuredGrid")
        store = _Store(root, export)
        for snapshot in export.snapshots():
            store.add(add_tensors(snapshot))
            check_written()
        store.finish()


class _Store:
    def __init__(self, root: Any, export: Export) -> None:
        self._root = root
        self._export = export
        self._steps: dict[str, list[ArrayLike]] = defaultdict(list)
        self._latest: dict[str, tuple[NumberArray, int]] = {}
        self._cells: list[NumberArray] = []
        self._cell_offsets: dict[str, ArrayLike] = {}

    def add(self, snapshot: Snapshot) -> None:
        cells, cell_data = flat_cells(snapshot.cells), snapshot.cell_data
        if not snapshot.cells:
            cells, cell_data = self._one_empty_cell(cell_data)
        topology = self._topology(len(snapshot.points), *cells)
        row: dict[str, ArrayLike] = {"Values": snapshot.time, "NumberOfParts": 1, **topology}
        row["PointOffsets"] = self._stored("Points", snapshot.points)
        fields = {name: _one_tuple(array) for name, array in field_data(snapshot).items()}
        for group, arrays in (
            ("PointData", snapshot.point_data),
            ("CellData", cell_data),
            ("FieldData", fields),
        ):
            for name, array in zip(self._dataset_names(arrays), arrays.values()):
                row[f"{group}Offsets/{name}"] = self._stored(f"{group}/{name}", array)
        for name, array in fields.items():
            row[f"FieldDataSizes/{name}"] = (array.size, 1)
        for name, value in row.items():
            self._steps[name].append(value)

    def finish(self) -> None:
        steps = self._root.create_group("Steps")
        steps.attrs["NSteps"] = len(self._steps["Values"])
        for name, values in self._steps.items():
            steps[name] = np.array(values)

    def _one_empty_cell(
        self, cell_data: dict[str, NumberArray]
    ) -> tuple[FlatCells, dict[str, NumberArray]]:
        """VTK 9.5 and 9.6 read a step with no cell as one of -1 cells, on which filters crash."""
        cause = "a step with no cell gets one that has no points, or ParaView 6 would crash on it"
        self._export.report(MeshDumpWarning(cause, "Convert to .pvd to keep such steps empty."))
        types = np.array([_VTK_EMPTY_CELL], np.uint8)
        cells = FlatCells(types, np.zeros(2, np.int64), np.zeros(0, np.int64))
        return cells, {
            name: np.full((1, *array.shape[1:]), np.nan if array.dtype == float else 0, array.dtype)
            for name, array in cell_data.items()
        }

    def _topology(
        self, points: int, types: NumberArray, offsets: NumberArray, connectivity: NumberArray
    ) -> dict[str, ArrayLike]:
        cells = [np.array([points]), types, connectivity]
        if not self._cells or not all(map(identical, cells, self._cells)):
            self._cells = cells
            self._append("NumberOfCells", np.array([len(types)]))
            self._append("NumberOfConnectivityIds", np.array([len(connectivity)]))
            self._append("Offsets", offsets)
            self._cell_offsets = {
                "PartOffsets": self._append("NumberOfPoints", cells[0]),
                "CellOffsets": [self._append("Types", types)],
                "ConnectivityIdOffsets": [self._append("Connectivity", connectivity)],
            }
        return self._cell_offsets

    def _stored(self, name: str, array: NumberArray) -> int:
        if name not in self._latest or not identical(self._latest[name][0], array):
            self._latest[name] = (array, self._append(name, array))
        return self._latest[name][1]

    def _append(self, name: str, array: NumberArray) -> int:
        if name not in self._root:
            row = array.shape[1:]
            chunk_bytes = int(np.clip(array.nbytes, *_CHUNK_BYTES))
            rows = max(1, chunk_bytes // (array.itemsize * int(np.prod(row))))
            self._root.create_dataset(
                name, (0, *row), array.dtype, maxshape=(None, *row), chunks=(rows, *row)
            )
        dataset = self._root[name]
        start = len(dataset)
        dataset.resize(start + len(array), axis=0)
        dataset[start:] = array
        return start

    def _dataset_names(self, names: Iterable[str]) -> list[str]:
        """VTKHDF allows no slash or dot in a name."""
        taken = list(names)
        for number, name in enumerate(taken):
            allowed = name.replace("/", "_").replace(".", "_")
            if allowed != name:
                while allowed in taken:
                    allowed += "_"
                taken[number] = allowed
                cause = f"the array {quoted(name)} is {quoted(allowed)} in VTKHDF"
                self._export.report(
                    MeshDumpWarning(cause, "Name the column to choose another name.")
                )
        return taken


def _one_tuple(array: NumberArray) -> NumberArray:
    """Readers before VTK 9.4 take one row of field data a step."""
    return array if len(array) == 1 else array.reshape(1, -1)
