"""Write the arrays as Gmsh's views, in a .msh or a .pos file."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from tempfile import TemporaryFile
from typing import IO, BinaryIO, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..base.arrays import FloatArray, IntArray, as_integers, repeats_in
from ..base.errors import MeshDumpError, MeshDumpWarning, quoted
from ..base.shapes import SHAPES, shape_not_in
from ..mesh.mesh import ELEMENT_ARRAYS, NODE_ARRAYS, CellBlock, with_rows
from ..snapshot import Snapshot, get_components
from .export import Export, formatted, mesh_periods
from .fields import Field, list_fields

_NAME_BYTES = 200

# Gmsh keeps a view's values in an array as long as the largest tag.
_TAGS_PER_ID = 16
_SMALL_TAG = 1_000_000

_RANK_LETTERS = {1: "S", 3: "V", 9: "T"}
_NUMBERS_AT_ONCE = 1 << 20

Steps = list[tuple[float, int]]  # each step's time, and where its values start in the scratch file


class View(NamedTuple):
    """A Gmsh view, and the field that it shows."""

    name: str
    on_nodes: bool
    field: Field

    @property
    def is_static(self) -> bool:
        return self.field.array in (NODE_ARRAYS if self.on_nodes else ELEMENT_ARRAYS)

    def values(self, snapshot: Snapshot) -> FloatArray:
        arrays = snapshot.point_data if self.on_nodes else snapshot.cell_data
        return self.field.extract(arrays).astype(np.float64, copy=False)


def views_of(mesh: Snapshot, export: Export) -> list[View]:
    """Values come first, because Gmsh shows the first view; ids and types last."""
    if not np.isfinite(mesh.points).all():
        raise MeshDumpError(
            f"timestep {mesh.timestep} has nodes at nan or inf, which Gmsh cannot take",
            "Leave that step out with --time-filter.",
        )
    views = []
    groups = mesh.point_data, mesh.cell_data
    for on_nodes, arrays, known in zip((True, False), groups, get_components(mesh)):
        views += [View(field.name, on_nodes, field) for field in list_fields(arrays, known)]
    named: dict[str, View] = {}
    for view in sorted(views, key=lambda view: view.is_static):
        # Gmsh has no way to escape these, and merges views of one name.
        name = view.name.replace('"', "'").replace("\\", "/")
        name = name.encode()[:_NAME_BYTES].decode(errors="ignore")
        while name in named:
            name += " (nodes)" if view.on_nodes else " (elements)"
        if name != view.name:
            cause = f"the array {quoted(view.name)} is the Gmsh view {quoted(name)}"
            export.report(MeshDumpWarning(cause, "Name the column to choose another name."))
        named[name] = view._replace(name=name)
    return list(named.values())


def write_msh(export: Export) -> None:
    """The mesh-based format, version 4.1, binary."""
    for path, mesh, snapshots in mesh_periods(export):
        views = views_of(mesh, export)
        node_tags = _tags(as_integers(mesh.point_data["node_id"]), "node", export)
        element_tags = _tags(as_integers(mesh.cell_data["element_id"]), "element", export)
        with path.open("wb") as file:
            file.write(b"$MeshFormat\n4.1 1 8\n" + _ints(1) + b"\n$EndMeshFormat\n")
            _write_mesh(file, mesh, node_tags, element_tags)
            for number, snapshot in enumerate(snapshots):
                for view in views:
                    if number == 0 or not view.is_static:
                        tags = node_tags if view.on_nodes else element_tags
                        _write_step(file, view, number, snapshot, tags, export)


def _tags(ids: IntArray, owner: str, export: Export) -> IntArray:
    highest = min(max(_SMALL_TAG, _TAGS_PER_ID * len(ids)), 2**31 - 1)
    if not len(ids) or (ids.min() >= 1 and ids.max() <= highest and not len(repeats_in(ids))):
        return ids
    export.report(
        MeshDumpWarning(
            f"Gmsh needs small, distinct tags from 1, so the {owner}s were renumbered in order",
            f"The view {owner}_id has the ids, as floats.",
        )
    )
    return np.arange(1, len(ids) + 1)


def _in_gmsh_order(block: CellBlock) -> IntArray:
    return block.data[:, np.argsort(SHAPES[block.type].places_in_gmsh)]


def _ints(*numbers: int) -> bytes:
    return np.array(numbers, np.int32).tobytes()


def _sizes(*numbers: ArrayLike) -> bytes:
    return np.array(numbers, np.uint64).tobytes()


def _write_mesh(
    file: BinaryIO, mesh: Snapshot, node_tags: IntArray, element_tags: IntArray
) -> None:
    if not len(node_tags):
        return
    dimensions = [SHAPES[block.type].dimension for block in mesh.cells]
    # One entity a dimension; the nodes belong to the highest.
    present = sorted(set(dimensions)) or [0]
    box = np.concatenate([mesh.points.min(axis=0), mesh.points.max(axis=0)])
    file.write(b"$Entities\n" + _sizes(*(dimension in present for dimension in range(4))))
    for dimension in present:
        file.write(
            _ints(1)
            + (box.tobytes() + _sizes(0, 0) if dimension else box[:3].tobytes() + _sizes(0))
        )
    file.write(b"\n$EndEntities\n$Nodes\n")
    file.write(_sizes(1, len(node_tags), node_tags.min(), node_tags.max()))
    file.write(_ints(present[-1], 1, 0) + _sizes(len(node_tags)))
    file.writelines([_sizes(node_tags), mesh.points.tobytes(), b"\n$EndNodes\n"])
    if not mesh.cells:
        return
    file.write(b"$Elements\n")
    file.write(_sizes(len(mesh.cells), len(element_tags), element_tags.min(), element_tags.max()))
    for (block, rows), dimension in zip(with_rows(mesh.cells), dimensions):
        tags = element_tags[rows]
        file.write(_ints(dimension, 1, SHAPES[block.type].gmsh_type) + _sizes(len(tags)))
        file.write(_sizes(np.column_stack([tags, node_tags[_in_gmsh_order(block)]])))
    file.write(b"\n$EndElements\n")


def _write_step(
    file: BinaryIO, view: View, number: int, snapshot: Snapshot, tags: IntArray, export: Export
) -> None:
    values = view.values(snapshot)
    given = np.isfinite(values).all(axis=1)
    if not given.all():
        cause = f"the view {quoted(view.name)} has no value where the array is nan or inf"
        export.report(MeshDumpWarning(cause, "--missing-values hold fills steps that lack it."))
    rows = np.empty(int(given.sum()), [("tag", np.int32), ("values", np.float64, values.shape[1:])])
    rows["tag"], rows["values"] = tags[given], values[given]
    section = "NodeData" if view.on_nodes else "ElementData"
    tags_text = (
        f'1\n"{view.name}"\n1\n{snapshot.time!r}\n3\n{number}\n{values.shape[1]}\n{len(rows)}'
    )
    file.write(f"${section}\n{tags_text}\n".encode())
    file.writelines([rows.tobytes(), f"\n$End{section}\n".encode()])


def write_pos(export: Export) -> None:
    """Parsed views. A cell's line holds all steps, so the values wait in a scratch file."""
    for path, mesh, snapshots in mesh_periods(export):
        views = views_of(mesh, export)
        with TemporaryFile(dir=path.parent) as scratch, path.open("wb") as file:
            steps = _spool(scratch, views, snapshots, export)
            numbers = np.memmap(scratch, np.float64, "r") if scratch.tell() else np.empty(0)
            for view, its_steps in zip(views, steps):
                if its_steps:
                    _write_view(file, view, mesh, numbers, its_steps, export)


def _spool(
    scratch: IO[bytes], views: list[View], snapshots: Iterable[Snapshot], export: Export
) -> list[Steps]:
    steps: list[Steps] = [[] for _ in views]
    for snapshot in snapshots:
        for view, its_steps in zip(views, steps):
            if view.is_static and its_steps:
                continue
            values = view.values(snapshot)
            if np.isfinite(values).all(axis=1).any():
                its_steps.append((snapshot.time, scratch.tell() // values.itemsize))
                scratch.write(values.tobytes())
            elif len(values):
                cause = f"the view {quoted(view.name)} lacks the steps at which it has no value"
                export.report(MeshDumpWarning(cause, "--missing-values hold fills them."))
    scratch.flush()
    return steps


def _write_view(
    file: BinaryIO, view: View, mesh: Snapshot, numbers: FloatArray, steps: Steps, export: Export
) -> None:
    times, starts = zip(*steps)
    width = view.field.width
    file.write(f'View "{view.name}" {{\n'.encode())
    for shape, corners, cells in _batches(mesh, len(steps) * width):
        owners = corners if view.on_nodes else np.broadcast_to(cells[:, None], corners.shape)
        # By cell, step, corner and component, which is the order of the format.
        places = np.array(starts)[:, None, None] + (owners * width)[:, None, :, None]
        values = numbers[places + np.arange(width)].reshape(len(cells), -1)
        whole = np.isfinite(values).all(axis=1)
        if not whole.all():
            cause = f"the view {quoted(view.name)} lacks the cells that are nan or inf at some step"
            export.report(MeshDumpWarning(cause, "A .msh file keeps their other steps."))
        places_text = ",".join(["%r"] * (3 * corners.shape[1]))
        values_text = ",".join(["%r"] * values.shape[1])
        letters = _RANK_LETTERS[width] + SHAPES[shape].pos_letters
        template = f"{letters}({places_text}){{{values_text}}};\n"
        table = np.hstack([mesh.points[corners].reshape(len(cells), -1), values])[whole]
        file.writelines(formatted(template, list(table.T)))
    file.write(f"TIME{{{','.join(map(repr, times))}}};\n}};\n".encode())


def _batches(mesh: Snapshot, numbers_a_corner: int) -> Iterator[tuple[str, IntArray, IntArray]]:
    """Yield a shape, some cells' corners, and those cells' positions among all."""
    for block, rows in with_rows(mesh.cells):
        if not SHAPES[block.type].pos_letters:
            raise shape_not_in("a .pos file", block.type)
        size = max(1, _NUMBERS_AT_ONCE // (numbers_a_corner * block.data.shape[1]))
        for start in range(0, len(block.data), size):
            corners = _in_gmsh_order(block._replace(data=block.data[start : start + size]))
            yield block.type, corners, rows.start + start + np.arange(len(corners))
