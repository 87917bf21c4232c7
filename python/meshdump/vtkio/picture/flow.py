"""Show the gas and the wall of a SPARTA run. Views and displays are those of paraview.simple."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from paraview import servermanager, simple

from ...base.arrays import FloatArray
from .plane import Plane, choose_plane, find_stream
from .ports import CELLS, ProxyPort, join_bounds
from .slivers import find_range_without_slivers, read_cell_array

_LOADS = ("etot", "press")  # the heat flux and the pressure, as compute surf names them
# Each point of the colour map has a position from 0 to 1, and red, green and blue. The colours
# differ from those of the gas, and none is too dark for shading.
_NUMBERS_PER_POINT = 4
_WALL_COLOURS = [(0, 0.35, 0.3, 0.45), (0.5, 0.15, 0.65, 0.45), (1, 1.0, 0.95, 0.2)]


def get_source(port: ProxyPort) -> Any:
    """Return the port as paraview.simple knows it."""
    return simple.OutputPort(servermanager._getPyProxy(port.reader), port.number)


def show_gas_on_plane(view: Any, grid: ProxyPort, walls: Sequence[ProxyPort]) -> Plane:
    """Add a Slice of a 3D grid to the pipeline, and show it in place of the grid."""
    source, controller = get_source(grid), servermanager.ParaViewPipelineController()
    # It is registered only when it is complete, so that a trace records its plane.
    cut = servermanager.filters.Slice()
    controller.PreInitializeProxy(cut)
    cut.Input = source
    controller.PostInitializeProxy(cut)
    body = join_bounds(wall.bounds for wall in walls) if walls else None
    # First cut as if the stream went along x, only to measure its true direction there. Any plane
    # is a fair sample of the stream, and much less work than the whole grid.
    _move_slice(cut, choose_plane(grid.bounds, None, np.array([1.0, 0, 0])), view)
    plane = choose_plane(grid.bounds, body, _measure_stream(servermanager.Fetch(cut)))
    _move_slice(cut, plane, view)
    active = simple.GetActiveSource()
    controller.RegisterPipelineProxy(cut, "Plane")
    simple.SetActiveSource(active)

    display = simple.Show(cut, view)
    simple.Hide(source, view)
    display.Ambient, display.Diffuse = 1, 0  # Unshaded, the colours are those of the legend.
    if display.ColorArrayName[1]:  # The pair is (association, name of the array).
        display.SetScalarBarVisibility(view, True)
        rescale_without_slivers(display, "vol")
    return plane


def colour_wall(view: Any, display: Any, wall: ProxyPort) -> None:
    """Colour a 3D wall by its heat flux or else its pressure, if it has either."""
    # A name may end in the group of a mixture or the id of a compute.
    arrays = sorted(wall.list_arrays(CELLS), key=len)
    loads = [name for load in _LOADS for name in arrays if name.partition("_")[0] == load]
    if not loads:
        return
    old_colours = display.LookupTable
    # The gas may have an array press too, which must keep its own colours and range.
    simple.ColorBy(display, ("CELLS", loads[0]), separate=not loads[0].startswith("etot"))
    if old_colours:
        simple.HideScalarBarIfNotNeeded(old_colours, view)
    display.LookupTable.RGBPoints = [number for point in _WALL_COLOURS for number in point]
    display.LookupTable.ColorSpace = "Lab"
    display.Ambient, display.Diffuse = 0.5, 0.6  # The windward side is seen at a slant, and dimly.
    display.SetScalarBarVisibility(view, True)


def rescale_without_slivers(display: Any, sizes_name: str) -> None:
    """Fit the colour range to the step that is shown, leaving out the values of slivers.

    A sliver is a cell that is far smaller than a neighbour, and its few particles give wild values.
    `sizes_name` is the name of the array of cell volumes or areas.
    """
    display.RescaleTransferFunctionToDataRange(False, True)
    source, colours = display.Input, display.LookupTable
    if sizes_name not in source.CellData.keys():  # noqa: SIM118, since this is no dict
        return
    data = servermanager.Fetch(source, idx=source.Port)
    trimmed_range = find_range_without_slivers(data, display.ColorArrayName[1], sizes_name)
    if trimmed_range is None:
        return
    full_range = colours.RGBPoints[0], colours.RGBPoints[-_NUMBERS_PER_POINT]
    low, high = max(trimmed_range[0], full_range[0]), min(trimmed_range[1], full_range[1])
    if low < high and (low, high) != full_range:
        colours.RescaleTransferFunction(low, high)
        colours.AutomaticRescaleRangeMode = "Never"  # Each Apply would bring the slivers back.


def _move_slice(cut: Any, plane: Plane, view: Any) -> None:
    cut.SliceType.Origin, cut.SliceType.Normal = plane.origin.tolist(), plane.normal.tolist()
    cut.UpdatePipeline(view.ViewTime)


def _measure_stream(data: Any) -> FloatArray:
    """Return the unit vector of the gas's mean velocity in a VTK data set.

    The velocities come from a cell array "velocity", or from the arrays u, v and w. A name may have
    a suffix, as in u_air. Cells are weighted by their volume if the data set has it.
    """
    arrays, count = data.GetCellData(), data.GetNumberOfCells()
    names = sorted(map(arrays.GetArrayName, range(arrays.GetNumberOfArrays())), key=len)
    velocities = np.zeros((count, 3))
    for name in reversed(names):  # The shortest name comes last, and wins.
        stem, values = name.partition("_")[0], read_cell_array(data, name)
        if values is None:
            continue
        if stem == "velocity" and values.shape == velocities.shape:
            velocities = values.copy()
        elif stem in ("u", "v", "w") and values.ndim == 1:
            velocities[:, "uvw".index(stem)] = values
    volumes = read_cell_array(data, "vol")
    return find_stream(velocities, np.ones(count) if volumes is None else volumes)
