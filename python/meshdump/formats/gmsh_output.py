"""Write the arrays as Gmsh's views, in a .msh or a .pos file."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from tempfile import TemporaryFile
from typing import IO, BinaryIO, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..base.arrays import FloatArray, IntArray, cast_to_int64, find_repeated_ids
from ..base.errors import MeshDumpError, MeshDumpWarning, quote_input
from ..base.shapes import SHAPES, make_unwritable_shape_error
from ..mesh.mesh import ELEMENT_ARRAYS, NODE_ARRAYS, CellBlock, iterate_block_rows
from ..snapshot import Snapshot, get_components
from .export import Export, format_rows, split_by_mesh
from .fields import Field, list_fields

_NAME_BYTES = 200
_ENTITY_TAG = 1

# Gmsh keeps a view's values in an array as long as the largest tag.
_TAGS_PER_ID = 16
_SMALL_TAG = 1_000_000
_LARGEST_TAG = 2**31 - 1  # the tags in a view are 32-bit integers

_RANK_LETTERS = {1: "S", 3: "V", 9: "T"}
_NUMBERS_AT_ONCE = 1 << 20

# For each step, its time and the index of its first value among the floats of the scratch file.
Steps = list[tuple[float, int]]


class View(NamedTuple):
    """A Gmsh view, and the field that it shows."""

    name: str
    on_nodes: bool
    field: Field

    @property
    def is_static(self) -> bool:
        """Whether the view shows ids or types, which are written only once for a mesh."""
        return self.field.array in (NODE_ARRAYS if self.on_nodes else ELEMENT_ARRAYS)

    def extract_values(self, snapshot: Snapshot) -> FloatArray:
        arrays = snapshot.point_data if self.on_nodes else snapshot.cell_data
        return self.field.extract(arrays).astype(np.float64, copy=False)


def _list_views(mesh: Snapshot, export: Export) -> list[View]:
    """Return a view for each field, under a distinct name that Gmsh can hold.

    Values come first, because Gmsh shows the first view, and ids and types come last. Raise if a
    node's coordinates are not finite.
    """
    if not np.isfinite(mesh.points).all():
        raise MeshDumpError(
            f"timestep {mesh.timestep} has nodes at nan or inf, which Gmsh cannot take",
            "Leave that step out with --time-filter.",
        )
    views = []
    groups = mesh.point_data, mesh.cell_data
    for on_nodes, arrays, component_info in zip((True, False), groups, get_components(mesh)):
        views += [
            View(field.name, on_nodes, field) for field in list_fields(arrays, component_info)
        ]
    views_by_name: dict[str, View] = {}
    for view in sorted(views, key=lambda view: view.is_static):
        # Gmsh cannot escape quotes or backslashes, and it merges views that have the same name.
        name = view.name.replace('"', "'").replace("\\", "/")
        name = name.encode()[:_NAME_BYTES].decode(errors="ignore")
        while name in views_by_name:
            name += " (nodes)" if view.on_nodes else " (elements)"
        if name != view.name:
            cause = f"the array {quote_input(view.name)} is the Gmsh view {quote_input(name)}"
            export.report(MeshDumpWarning(cause, "Name the column to choose another name."))
        views_by_name[name] = view._replace(name=name)
    return list(views_by_name.values())


def write_msh(export: Export) -> None:
    """Write a binary .msh file of version 4.1 for each mesh, with the views of all its steps."""
    for path, mesh, snapshots in split_by_mesh(export):
        views = _list_views(mesh, export)
        node_tags = _choose_tags(cast_to_int64(mesh.point_data["node_id"]), "node", export)
        element_tags = _choose_tags(cast_to_int64(mesh.cell_data["element_id"]), "element", export)
        with path.open("wb") as file:
            # The version, 1 for binary, 8-byte sizes, and a binary 1 that shows the byte order.
            file.write(b"$MeshFormat\n4.1 1 8\n" + _pack_ints(1) + b"\n$EndMeshFormat\n")
            _write_mesh(file, mesh, node_tags, element_tags)
            for step_number, snapshot in enumerate(snapshots):
                for view in views:
                    if step_number == 0 or not view.is_static:
                        tags = node_tags if view.on_nodes else element_tags
                        _write_step(file, view, step_number, snapshot, tags, export)


def _choose_tags(ids: IntArray, owner: str, export: Export) -> IntArray:
    """Return the ids if Gmsh can use them as tags. Otherwise warn, and return 1 to N.

    A tag is Gmsh's number for a node or element. Tags must be distinct and positive, and not much
    larger than their count, since Gmsh allocates memory up to the largest tag. `owner` is "node" or
    "element", for the warning.
    """
    highest = min(max(_SMALL_TAG, _TAGS_PER_ID * len(ids)), _LARGEST_TAG)
    if not len(ids):
        return ids
    if ids.min() >= 1 and ids.max() <= highest and not len(find_repeated_ids(ids)):
        return ids
    export.report(
        MeshDumpWarning(
            f"Gmsh needs small, distinct tags from 1, so the {owner}s were renumbered in order",
            f"The view {owner}_id has the ids, as floats.",
        )
    )
    return np.arange(1, len(ids) + 1)


def _reorder_for_gmsh(block: CellBlock) -> IntArray:
    """Return the block's connectivity with each cell's nodes in Gmsh's order."""
    return block.data[:, np.argsort(SHAPES[block.type].places_in_gmsh)]


def _pack_ints(*numbers: int) -> bytes:
    return np.array(numbers, np.int32).tobytes()


def _pack_sizes(*numbers: ArrayLike) -> bytes:
    return np.array(numbers, np.uint64).tobytes()


def _write_mesh(
    file: BinaryIO, mesh: Snapshot, node_tags: IntArray, element_tags: IntArray
) -> None:
    """Write the sections $Entities, $Nodes and $Elements, leaving out those that would be empty.

    Gmsh puts every node and element into a geometric entity. This writes one entity for each
    dimension that the cells have. All nodes belong to the entity of the highest dimension.
    """
    if not len(node_tags):
        return
    dimensions = sorted({SHAPES[block.type].dimension for block in mesh.cells}) or [0]
    _write_entities(file, mesh.points, dimensions)
    _write_nodes(file, mesh.points, node_tags, dimensions[-1])
    if mesh.cells:
        _write_elements(file, mesh, node_tags, element_tags)


def _write_entities(file: BinaryIO, points: FloatArray, dimensions: list[int]) -> None:
    """Write one entity of each of these dimensions, with the bounding box of all points."""
    box = np.concatenate([points.min(axis=0), points.max(axis=0)])
    counts = [dimensions.count(dimension) for dimension in range(4)]  # points to volumes
    file.write(b"$Entities\n" + _pack_sizes(*counts))
    for dimension in dimensions:
        file.write(_pack_ints(_ENTITY_TAG))
        if dimension == 0:  # a position, and no physical tags
            file.write(box[:3].tobytes() + _pack_sizes(0))
        else:  # a box, no physical tags and no bounding entities
            file.write(box.tobytes() + _pack_sizes(0, 0))
    file.write(b"\n$EndEntities\n")


def _write_nodes(file: BinaryIO, points: FloatArray, tags: IntArray, dimension: int) -> None:
    """Write all nodes as one block, which belongs to the entity of this dimension."""
    block_count, is_parametric = 1, 0
    file.write(b"$Nodes\n" + _pack_sizes(block_count, len(tags), tags.min(), tags.max()))
    file.write(_pack_ints(dimension, _ENTITY_TAG, is_parametric) + _pack_sizes(len(tags)))
    file.writelines([_pack_sizes(tags), points.tobytes(), b"\n$EndNodes\n"])


def _write_elements(
    file: BinaryIO, mesh: Snapshot, node_tags: IntArray, element_tags: IntArray
) -> None:
    """Write each cell block. A row has the tag of the element, and then those of its nodes."""
    file.write(b"$Elements\n")
    file.write(
        _pack_sizes(len(mesh.cells), len(element_tags), element_tags.min(), element_tags.max())
    )
    for block, rows in iterate_block_rows(mesh.cells):
        shape, tags = SHAPES[block.type], element_tags[rows]
        file.write(
            _pack_ints(shape.dimension, _ENTITY_TAG, shape.gmsh_type) + _pack_sizes(len(tags))
        )
        file.write(_pack_sizes(np.column_stack([tags, node_tags[_reorder_for_gmsh(block)]])))
    file.write(b"\n$EndElements\n")


def _write_step(
    file: BinaryIO, view: View, step_number: int, snapshot: Snapshot, tags: IntArray, export: Export
) -> None:
    """Write one step of a view as $NodeData or $ElementData, without rows that are not finite."""
    values = view.extract_values(snapshot)
    is_finite = np.isfinite(values).all(axis=1)
    if not is_finite.all():
        cause = f"the view {quote_input(view.name)} has no value where the array is nan or inf"
        export.report(MeshDumpWarning(cause, "--missing-values hold fills steps that lack it."))
    rows = np.empty(
        int(is_finite.sum()), [("tag", np.int32), ("values", np.float64, values.shape[1:])]
    )
    rows["tag"], rows["values"] = tags[is_finite], values[is_finite]
    section = "NodeData" if view.on_nodes else "ElementData"
    # The header has three lists, each after its length: one string (the name), one float (the
    # time), and three integers (the step number, the number of components and the number of rows).
    header = (
        f'1\n"{view.name}"\n1\n{snapshot.time!r}\n3\n{step_number}\n{values.shape[1]}\n{len(rows)}'
    )
    file.write(f"${section}\n{header}\n".encode())
    file.writelines([rows.tobytes(), f"\n$End{section}\n".encode()])


def write_pos(export: Export) -> None:
    """Write a .pos file, in Gmsh's parsed text format, for each mesh.

    A cell's line holds its values at all steps, so the values first go to a scratch file.
    """
    for path, mesh, snapshots in split_by_mesh(export):
        views = _list_views(mesh, export)
        with TemporaryFile(dir=path.parent) as scratch, path.open("wb") as file:
            steps = _spool_values(scratch, views, snapshots, export)
            numbers = np.memmap(scratch, np.float64, "r") if scratch.tell() else np.empty(0)
            for view, view_steps in zip(views, steps):
                if view_steps:
                    _write_view(file, view, mesh, numbers, view_steps, export)


def _spool_values(
    scratch: IO[bytes], views: list[View], snapshots: Iterable[Snapshot], export: Export
) -> list[Steps]:
    """Write each view's values at each step to `scratch`, and return the steps of each view.

    A step at which a view has no finite row is left out of that view.
    """
    steps: list[Steps] = [[] for _ in views]
    for snapshot in snapshots:
        for view, view_steps in zip(views, steps):
            if view.is_static and view_steps:
                continue
            values = view.extract_values(snapshot)
            if np.isfinite(values).all(axis=1).any():
                view_steps.append((snapshot.time, scratch.tell() // values.itemsize))
                scratch.write(values.tobytes())
            elif len(values):
                cause = (
                    f"the view {quote_input(view.name)} lacks the steps at which it has no value"
                )
                export.report(MeshDumpWarning(cause, "--missing-values hold fills them."))
    scratch.flush()
    return steps


def _write_view(
    file: BinaryIO, view: View, mesh: Snapshot, numbers: FloatArray, steps: Steps, export: Export
) -> None:
    """Write a view of a .pos file, with a line for each cell whose values are all finite.

    A line reads like ST(coordinates){values}; here S stands for scalar and T for triangle.
    `numbers` holds the values of all views at all steps, and `steps` has the time of each step of
    this view and the index in `numbers` at which its values start.
    """
    times, starts = zip(*steps)
    width = view.field.width
    file.write(f'View "{view.name}" {{\n'.encode())
    for shape, corners, cells in _batch_cells(mesh, len(steps) * width):
        # For each cell and corner, the index of the node or cell whose value the corner shows.
        owners = corners if view.on_nodes else np.broadcast_to(cells[:, None], corners.shape)
        # The indices broadcast to the axes (cell, step, corner, component), as the format has them.
        step_starts = np.array(starts)[:, None, None]
        starts_within_step = (owners * width)[:, None, :, None]
        offsets = step_starts + starts_within_step
        values = numbers[offsets + np.arange(width)].reshape(len(cells), -1)
        is_finite = np.isfinite(values).all(axis=1)
        if not is_finite.all():
            name = quote_input(view.name)
            cause = f"the view {name} lacks the cells that are nan or inf at some step"
            export.report(MeshDumpWarning(cause, "A .msh file keeps their other steps."))
        coordinates_text = ",".join(["%r"] * (3 * corners.shape[1]))
        values_text = ",".join(["%r"] * values.shape[1])
        letters = _RANK_LETTERS[width] + SHAPES[shape].pos_letters
        template = f"{letters}({coordinates_text}){{{values_text}}};\n"
        table = np.hstack([mesh.points[corners].reshape(len(cells), -1), values])[is_finite]
        file.writelines(format_rows(template, list(table.T)))
    file.write(f"TIME{{{','.join(map(repr, times))}}};\n}};\n".encode())


def _batch_cells(
    mesh: Snapshot, numbers_per_corner: int
) -> Iterator[tuple[str, IntArray, IntArray]]:
    """Yield the cells in batches, as (shape, point indices in Gmsh's order, cell indices).

    `numbers_per_corner` is how many values the caller handles for each corner of a cell. It sets
    the size of a batch, so that the memory in use stays bounded.
    """
    for block, rows in iterate_block_rows(mesh.cells):
        if not SHAPES[block.type].pos_letters:
            raise make_unwritable_shape_error("a .pos file", block.type)
        size = max(1, _NUMBERS_AT_ONCE // (numbers_per_corner * block.data.shape[1]))
        for start in range(0, len(block.data), size):
            corners = _reorder_for_gmsh(block._replace(data=block.data[start : start + size]))
            yield block.type, corners, rows.start + start + np.arange(len(corners))
