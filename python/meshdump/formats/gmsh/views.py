"""What both Gmsh formats share: which views a snapshot's arrays become."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...base.arrays import FloatArray, components
from ...base.errors import MeshDumpError, MeshDumpWarning, quoted
from ...mesh.mesh import ELEMENT_ARRAYS, NODE_ARRAYS
from ...snapshot import Snapshot
from ..components import fields_of
from ..export import Export

_NAME_BYTES = 200


class View(NamedTuple):
    """A Gmsh view, and the components of an array that it shows."""

    name: str
    on_nodes: bool
    array: str
    columns: list[int]  # 1, 3 or 9 of them

    @property
    def is_static(self) -> bool:
        return self.array in (NODE_ARRAYS if self.on_nodes else ELEMENT_ARRAYS)

    def values(self, snapshot: Snapshot) -> FloatArray:
        array = (snapshot.point_data if self.on_nodes else snapshot.cell_data)[self.array]
        return array.reshape(len(array), components(array))[:, self.columns].astype(np.float64)


def views_of(mesh: Snapshot, export: Export) -> list[View]:
    """Values come first, because Gmsh shows the first view; ids and types last."""
    if not np.isfinite(mesh.points).all():
        raise MeshDumpError(
            f"timestep {mesh.timestep} has nodes at nan or inf, which Gmsh cannot take",
            "Leave that step out with --time-filter.",
        )
    views = []
    for on_nodes, arrays in ((True, mesh.point_data), (False, mesh.cell_data)):
        for name, array in arrays.items():
            views += [View(field, on_nodes, name, parts) for field, parts in fields_of(name, array)]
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
