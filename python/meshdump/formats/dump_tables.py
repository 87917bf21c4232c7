"""Turn a Snapshot into the tables of a dump, refusing all that would not read back the same."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..base import limits
from ..base.arrays import IntArray, NumberArray, as_integers, components, repeats_in
from ..base.errors import MeshDumpError, quoted
from ..base.shapes import SHAPES, VERTEX, unsupported_shape
from ..itemfile.entry import Label
from ..mesh.mesh import ELEMENT_ARRAYS, GHOST_ARRAY, NODE_ARRAYS, CellBlock, cell_count, with_rows
from ..mesh.tensors import TENSOR_ENDING, TENSOR_SIZES, Components
from ..selection.names import check_name
from ..snapshot import Snapshot, get_components

ColumnList = list[NumberArray]  # its columns


class Values(NamedTuple):
    ids: IntArray
    columns: dict[Label, NumberArray]


class Tables(NamedTuple):
    nodes: ColumnList
    elements: dict[str, ColumnList]
    node_values: Values
    element_values: Values


def tables_of(snapshot: Snapshot) -> Tables:
    point_data, cell_data = map(
        _keep_tensors_right, (snapshot.point_data, snapshot.cell_data), get_components(snapshot)
    )
    ids, types, node_values = _split(point_data, NODE_ARRAYS, len(snapshot.points))
    _require_distinct(ids, "two nodes")
    nodes = [ids, types, *snapshot.points.T]
    count = cell_count(snapshot.cells)
    element_ids, element_types, element_values = _split(cell_data, ELEMENT_ARRAYS, count)
    if _only_shows_nodes(snapshot, element_values):
        shown = np.sort(snapshot.cells[0].data.ravel())
        kept = {label: column[shown] for label, column in node_values.columns.items()}
        nodes = [column[shown] for column in nodes]
        return Tables(nodes, {}, Values(ids[shown], kept), Values(ids[:0], {}))
    if element_values.columns:
        _require_distinct(element_ids, "two elements")
    parts: dict[str, list[ColumnList]] = {}
    for block, rows in with_rows(snapshot.cells):
        corners = ids[_corners(block, len(ids))]
        parts.setdefault(block.type, []).append(
            [element_ids[rows], element_types[rows], *corners.T]
        )
    elements = {shape: list(map(np.concatenate, zip(*tables))) for shape, tables in parts.items()}
    for table in elements.values():
        _require_distinct(as_integers(table[0]), "two elements")
    return Tables(nodes, elements, node_values, element_values)


def _keep_tensors_right(
    arrays: Mapping[str, NumberArray], known: Components
) -> dict[str, NumberArray]:
    """Keep an array in another order from being read back as a tensor in ParaView's order.

    The reader assumes that order unless NAME_tensor stands beside the array. An array that cannot
    be given one is written as scalars.
    """
    written: dict[str, NumberArray] = {}
    for name, array in arrays.items():
        tensor, twin = known.find_tensor(name), name + TENSOR_ENDING
        has_twin = twin in arrays and components(arrays[twin]) in TENSOR_SIZES
        if name in known.names and tensor and twin not in arrays:
            written.update({name: array, twin: tensor.arrange(arrays)})
        elif len(known.names.get(name, ())) in TENSOR_SIZES and not has_twin:
            for number, column in enumerate(array.T, 1):
                key = f"{name}[{number}]"
                while key in arrays:
                    key += "_"
                written[key] = column
        else:
            written[name] = array
    return written


def _only_shows_nodes(snapshot: Snapshot, values: Values) -> bool:
    """Whether the cells are just the vertices that stand in for nodes with no elements."""
    if [block.type for block in snapshot.cells] != [VERTEX.name]:
        return False
    corners, all_points = snapshot.cells[0].data.ravel(), np.arange(len(snapshot.points))
    has_values = not all(np.isnan(column).all() for column in values.columns.values())
    if has_values or not np.isin(corners, all_points).all() or len(set(corners)) < len(corners):
        return False
    if "element_id" not in snapshot.cell_data:
        return len(corners) == len(all_points)
    return all(
        np.array_equal(snapshot.cell_data.get(of_cells, ()), snapshot.point_data[of_nodes][corners])
        for of_nodes, of_cells in zip(NODE_ARRAYS, ELEMENT_ARRAYS)
        if of_nodes in snapshot.point_data
    )


def _corners(block: CellBlock, points: int) -> IntArray:
    if block.type not in SHAPES:
        raise unsupported_shape(block.type)
    corners = SHAPES[block.type].node_count
    data = _whole(block.data, f"the {block.type} corners")
    if not data.size:
        return data.reshape(0, corners)
    if data.shape[1:] != (corners,) or data.min() < 0 or data.max() >= points:
        raise MeshDumpError(
            f"the {block.type} cells do not fit the {points} points",
            f"Give {corners} indices a cell, counted from 0.",
        )
    return data


def _split(
    arrays: Mapping[str, NumberArray], identity: tuple[str, str], count: int
) -> tuple[IntArray, IntArray, Values]:
    columns: dict[Label, NumberArray] = {}
    for name, array in arrays.items():
        check_name(name)
        if array.shape[:1] != (count,) or array.dtype.kind not in "biuf":
            raise MeshDumpError(
                f"the array {quoted(name)} has shape {array.shape} and type {array.dtype}",
                f"Give real numbers for each of the {count} points or cells.",
            )
        if name in (*identity, GHOST_ARRAY):
            continue
        if (
            array.dtype.kind in "iu"
            and array.size
            and max(-int(array.min()), int(array.max())) > 2**53
        ):
            raise MeshDumpError(
                f"the array {quoted(name)} has integers that a 64-bit float cannot hold",
                "Convert it to floats first, if rounding is acceptable.",
            )
        parts = array.astype(np.float64, copy=False).reshape(count, int(np.prod(array.shape[1:]))).T
        columns.update({(name, n * (len(parts) > 1)): part for n, part in enumerate(parts, 1)})
    if len(columns) >= limits.COLUMNS:
        raise MeshDumpError(f"there are more than {limits.COLUMNS} columns", "Write fewer arrays.")
    defaults = (np.arange(1, count + 1), np.ones(count, np.int64))
    ids, types = (_whole(arrays.get(n, default), n) for n, default in zip(identity, defaults))
    if ids.size != count or types.size != count:
        raise MeshDumpError(f"{' and '.join(identity)} have components", "Give one number each.")
    return ids.ravel(), types.ravel(), Values(ids.ravel(), columns)


def _whole(array: NumberArray, what: str) -> IntArray:
    with np.errstate(invalid="ignore"):
        whole = array.astype(np.int64, copy=False)
    if not (whole == array).all():
        raise MeshDumpError(f"{what} must be whole numbers", "Give 64-bit integers.")
    return whole


def _require_distinct(ids: IntArray, who: str) -> None:
    if len(repeated := repeats_in(ids)):
        raise MeshDumpError(f"{who} have the id {repeated[0]}", "Give each its own id.")
