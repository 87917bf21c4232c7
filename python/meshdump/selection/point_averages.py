"""Give each chosen cell array a point array of the same name."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from ..base.arrays import BoolArray, NumberArray, frozen
from ..base.cache import Same
from ..dialects.interface import Dialect
from ..mesh.averages import Averager
from ..mesh.mesh import Mesh


def point_averages(
    dialect: Dialect, mesh: Mesh, arrays: Mapping[str, NumberArray], chosen: BoolArray | None
) -> dict[str, NumberArray]:
    """Takes the mesh that the dialect has just read, and the cells that the filter keeps."""
    grid = dialect.grid_weights()
    sub_cells = grid.sub_cells if grid else None
    key = Same(mesh.cells), len(mesh.points)
    averager = dialect.averager.get(key, lambda: Averager(mesh.points, mesh.cells, sub_cells))
    columns = [
        column.astype(np.float64, copy=False)
        for array in arrays.values()
        for column in ([array] if array.ndim == 1 else array.T)
    ]
    averages = iter(averager.averages(columns, chosen, grid))
    return {
        name: frozen(
            next(averages) if array.ndim == 1 else np.stack([next(averages) for _ in array.T], 1)
        )
        for name, array in arrays.items()
    }
