"""Turn a Snapshot into the tables of a dump, refusing all that would not read back the same."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..base import limits
from ..base.arrays import IntArray, NumberArray, cast_to_int64, count_components, find_repeated_ids
from ..base.errors import MeshDumpError, quote_input
from ..base.shapes import SHAPES, VERTEX, make_unsupported_shape_error
from ..itemfile.entry import Label
from ..mesh.mesh import (
    ELEMENT_ARRAYS,
    GHOST_ARRAY,
    NODE_ARRAYS,
    CellBlock,
    count_cells,
    iterate_block_rows,
)
from ..mesh.tensors import TENSOR_ENDING, TENSOR_SIZES, Components
from ..selection.names import check_name
from ..snapshot import Snapshot, get_components

ColumnList = list[NumberArray]  # a table, as the list of its columns

_LARGEST_EXACT_INTEGER = 2**53  # in a 64-bit float


class ValueTable(NamedTuple):
    """The ids of the nodes or elements, and their values by column.

    A column's label is its array's name and its component, counted from 1, or 0 for a scalar.
    """

    ids: IntArray
    columns: dict[Label, NumberArray]


class Tables(NamedTuple):
    """The tables of one step.

    `nodes` has the columns id, type, x, y and z. `elements` has a table for each shape, with the
    columns id, type and the ids of the nodes.
    """

    nodes: ColumnList
    elements: dict[str, ColumnList]
    node_values: ValueTable
    element_values: ValueTable


def build_tables(snapshot: Snapshot) -> Tables:
    """Return the tables that describe the snapshot, or raise if a dump cannot hold it.

    The reader shows a dump with no elements as one vertex cell for each node. Such vertices are not
    written as elements, and a node whose vertex was filtered out is left out.
    """
    point_components, cell_components = get_components(snapshot)
    point_data = _preserve_tensor_order(snapshot.point_data, point_components)
    cell_data = _preserve_tensor_order(snapshot.cell_data, cell_components)
    ids, types, node_values = _split_arrays(point_data, NODE_ARRAYS, len(snapshot.points))
    _require_distinct(ids, "two nodes")
    nodes = [ids, types, *snapshot.points.T]
    count = count_cells(snapshot.cells)
    element_ids, element_types, element_values = _split_arrays(cell_data, ELEMENT_ARRAYS, count)
    if _has_only_placeholder_vertices(snapshot, element_values):
        (vertices,) = snapshot.cells
        kept_rows = np.sort(vertices.data.ravel())
        kept_values = {label: column[kept_rows] for label, column in node_values.columns.items()}
        return Tables(
            nodes=[column[kept_rows] for column in nodes],
            elements={},
            node_values=ValueTable(ids[kept_rows], kept_values),
            element_values=ValueTable(ids[:0], {}),
        )
    if element_values.columns:
        _require_distinct(element_ids, "two elements")
    elements = _build_element_tables(snapshot, ids, element_ids, element_types)
    return Tables(nodes, elements, node_values, element_values)


def _build_element_tables(
    snapshot: Snapshot, node_ids: IntArray, element_ids: IntArray, element_types: IntArray
) -> dict[str, ColumnList]:
    """Return one table for each shape. Raise if an id is repeated within a table."""
    blocks_by_shape: dict[str, list[ColumnList]] = {}
    for block, rows in iterate_block_rows(snapshot.cells):
        corners = node_ids[_check_connectivity(block, len(node_ids))]
        columns: ColumnList = [element_ids[rows], element_types[rows], *corners.T]
        blocks_by_shape.setdefault(block.type, []).append(columns)
    tables: dict[str, ColumnList] = {}
    for shape, blocks in blocks_by_shape.items():
        tables[shape] = [np.concatenate(pieces) for pieces in zip(*blocks)]
        id_column, *_ = tables[shape]
        _require_distinct(cast_to_int64(id_column), "two elements")
    return tables


def _preserve_tensor_order(
    arrays: Mapping[str, NumberArray], component_info: Components
) -> dict[str, NumberArray]:
    """Return the arrays to write, such that none is read back as a tensor in the wrong order.

    The reader takes an array with as many components as a tensor to be in ParaView's order, unless
    the dump also has an array NAME_tensor. So an array in another order is written together with
    NAME_tensor. If that array cannot be made, it is split into scalars NAME[1], NAME[2] and so on.
    """
    written: dict[str, NumberArray] = {}
    for name, array in arrays.items():
        tensor, tensor_name = component_info.find_tensor(name), name + TENSOR_ENDING
        has_tensor_array = (
            tensor_name in arrays and count_components(arrays[tensor_name]) in TENSOR_SIZES
        )
        has_other_order = name in component_info.names
        has_tensor_size = len(component_info.names.get(name, ())) in TENSOR_SIZES
        if has_other_order and tensor and tensor_name not in arrays:
            written.update({name: array, tensor_name: tensor.arrange(arrays)})
        elif has_tensor_size and not has_tensor_array:
            for number, column in enumerate(array.T, 1):
                key = f"{name}[{number}]"
                while key in arrays:
                    key += "_"
                written[key] = column
        else:
            written[name] = array
    return written


def _has_only_placeholder_vertices(snapshot: Snapshot, element_values: ValueTable) -> bool:
    """Return whether the cells are just the vertices that stand in for nodes with no elements.

    Such vertices have no values, lie on distinct points, and carry the ids and types of their
    nodes. If they have no ids, there must be one on every point.
    """
    if [block.type for block in snapshot.cells] != [VERTEX.name]:
        return False
    corners, all_points = snapshot.cells[0].data.ravel(), np.arange(len(snapshot.points))
    has_values = not all(np.isnan(column).all() for column in element_values.columns.values())
    if has_values or not np.isin(corners, all_points).all():
        return False
    if len(set(corners)) < len(corners):  # Two vertices lie on the same point.
        return False
    if "element_id" not in snapshot.cell_data:
        return len(corners) == len(all_points)
    return all(
        np.array_equal(
            snapshot.cell_data.get(cell_array, ()), snapshot.point_data[node_array][corners]
        )
        for node_array, cell_array in zip(NODE_ARRAYS, ELEMENT_ARRAYS)
        if node_array in snapshot.point_data
    )


def _check_connectivity(block: CellBlock, point_count: int) -> IntArray:
    """Return the block's point indices as integers. Raise unless they fit its shape and points."""
    if block.type not in SHAPES:
        raise make_unsupported_shape_error(block.type)
    node_count = SHAPES[block.type].node_count
    data = _require_integers(block.data, f"the {block.type} corners")
    if not data.size:
        return data.reshape(0, node_count)
    if data.shape[1:] != (node_count,) or data.min() < 0 or data.max() >= point_count:
        raise MeshDumpError(
            f"the {block.type} cells do not fit the {point_count} points",
            f"Give {node_count} indices a cell, counted from 0.",
        )
    return data


def _split_arrays(
    arrays: Mapping[str, NumberArray], id_and_type_names: tuple[str, str], count: int
) -> tuple[IntArray, IntArray, ValueTable]:
    """Split the arrays of `count` points or cells into ids, types and a table of values.

    `id_and_type_names` names the arrays with the ids and types, as in ("node_id", "node_type"). The
    ids default to 1 to `count`, and the types to 1. Raise for an array that a dump cannot hold.
    """
    columns: dict[Label, NumberArray] = {}
    for name, array in arrays.items():
        check_name(name)
        if array.shape[:1] != (count,) or array.dtype.kind not in "biuf":  # bool, int or float
            raise MeshDumpError(
                f"the array {quote_input(name)} has shape {array.shape} and type {array.dtype}",
                f"Give real numbers for each of the {count} points or cells.",
            )
        if name in (*id_and_type_names, GHOST_ARRAY):
            continue
        if _has_integers_beyond_floats(array):
            raise MeshDumpError(
                f"the array {quote_input(name)} has integers that a 64-bit float cannot hold",
                "Convert it to floats first, if rounding is acceptable.",
            )
        width = int(np.prod(array.shape[1:]))
        floats = array.astype(np.float64, copy=False).reshape(count, width)
        for number, column in enumerate(floats.T, 1):
            component = number if width > 1 else 0  # 0 marks a scalar
            columns[name, component] = column
    if len(columns) >= limits.COLUMNS:
        raise MeshDumpError(f"there are more than {limits.COLUMNS} columns", "Write fewer arrays.")
    id_name, type_name = id_and_type_names
    ids = _require_integers(arrays.get(id_name, np.arange(1, count + 1)), id_name)
    types = _require_integers(arrays.get(type_name, np.ones(count, np.int64)), type_name)
    if ids.size != count or types.size != count:
        raise MeshDumpError(f"{id_name} and {type_name} have components", "Give one number each.")
    return ids.ravel(), types.ravel(), ValueTable(ids.ravel(), columns)


def _has_integers_beyond_floats(array: NumberArray) -> bool:
    """Return whether the array has integers so large that a 64-bit float may round them."""
    if array.dtype.kind not in "iu" or not array.size:
        return False
    return max(-int(array.min()), int(array.max())) > _LARGEST_EXACT_INTEGER


def _require_integers(array: NumberArray, what: str) -> IntArray:
    """Return the array as int64, or raise if that changes a value. `what` names it in the error."""
    with np.errstate(invalid="ignore"):
        integers = array.astype(np.int64, copy=False)
    if not (integers == array).all():
        raise MeshDumpError(f"{what} must be whole numbers", "Give 64-bit integers.")
    return integers


def _require_distinct(ids: IntArray, subject: str) -> None:
    if len(repeated := find_repeated_ids(ids)):
        raise MeshDumpError(f"{subject} have the id {repeated[0]}", "Give each its own id.")
