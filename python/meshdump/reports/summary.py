"""What a dump holds, mostly from its index."""

from __future__ import annotations

import math
from typing import TypedDict

from ..base.arrays import FloatArray, bounds_of, box_around
from ..selection.snapshots import SnapshotReader
from ..selection.value_arrays import ValueArrays


class Summary(TypedDict):
    """What meshdump info --json prints. A box has None for each bound that is not finite."""

    files: list[str]
    steps: int
    timesteps: list[int]
    times: list[float]
    nodes: list[int] | None
    elements: dict[str, list[int]]
    node_arrays: dict[str, list[int]]
    element_arrays: dict[str, list[int]]
    box: list[float | None]
    bounds: list[float | None]
    meanings: dict[str, str]  # by a column's name in the header
    remarks: list[str]


def summarise(reader: SnapshotReader) -> Summary:
    """Counts are those in the files, as [fewest, most] over the selected steps."""
    reader.steps.require_steps()
    timesteps = reader.steps.timesteps
    for timestep in timesteps:
        for entry in reader.entries(timestep):
            entry.check()
    nodes, cells = zip(*map(reader.dialect.counts, timesteps))
    shapes = dict.fromkeys(shape for counts in cells for shape in counts)
    first = reader.snapshot(0)
    shape_of = {"cell": first.cells[0].type} if first.cells else {}
    return {
        "files": list(reader.files.catalog.scans),
        "steps": len(timesteps),
        "timesteps": timesteps,
        "times": reader.steps.times,
        "nodes": None if None in nodes else _range(list(nodes)),
        "elements": {
            shape_of.get(shape, shape): _range([counts.get(shape, 0) for counts in cells])
            for shape in shapes
        },
        "node_arrays": _columns(reader.node_arrays),
        "element_arrays": _columns(reader.element_arrays),
        "box": _finite(box_around([*map(reader.dialect.box, timesteps)])),
        "bounds": _finite(bounds_of(first.points)),
        "meanings": dict(reader.dialect.meanings()),
        "remarks": [*reader.dialect.remarks(), *reader.dialect.findings()],
    }


def _range(counts: list[int]) -> list[int]:
    return [min(counts), max(counts)]


def _columns(arrays: ValueArrays) -> dict[str, list[int]]:
    return {name: arrays.columns.column_numbers(name) for name in arrays.shown}


def _finite(numbers: FloatArray) -> list[float | None]:
    return [number if math.isfinite(number) else None for number in numbers.tolist()]
