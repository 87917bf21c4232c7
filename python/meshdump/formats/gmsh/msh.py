"""Gmsh's mesh-based format, version 4.1, binary."""

from __future__ import annotations

from typing import BinaryIO

import numpy as np
from numpy.typing import ArrayLike

from ...base.arrays import IntArray, as_integers, repeats_in
from ...base.errors import MeshDumpWarning, quoted
from ...base.shapes import SHAPES
from ...mesh.cells import with_rows
from ...snapshot import Snapshot
from ..export import Export
from ..mesh_periods import mesh_periods
from .views import View, views_of

_ELEMENT_TYPES = {"vertex": 15, "line": 1, "triangle": 2, "quad": 3, "tetra": 4, "hexahedron": 5}
# Gmsh keeps a view's values in an array as long as the largest tag.
_TAGS_PER_ID = 16
_SMALL_TAG = 1_000_000


def write(export: Export) -> None:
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
        file.write(_ints(dimension, 1, _ELEMENT_TYPES[block.type]) + _sizes(len(tags)))
        file.write(_sizes(np.column_stack([tags, node_tags[block.data]])))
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
