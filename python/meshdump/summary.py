"""What a dump holds, mostly from its index."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from .arrays import Array, bounds_of
from .assembly import ValueArrays
from .mesh.nodes import read_box, read_nodes
from .series import Series
from .timeline import Step


def box_of(series: Series, step: Step) -> Array:
    nodes = step.nodes
    nodes.check()
    return read_box(nodes) if nodes.box else read_nodes(series.run.catalog.storage, nodes).box


def enclosing_box(series: Series, steps: list[Step]) -> Array:
    boxes = np.array([box_of(series, step) for step in {s.nodes: s for s in steps}.values()])
    return bounds_of(np.concatenate([boxes[:, ::2], boxes[:, 1::2]]))


def summarise(series: Series) -> dict[str, Any]:
    """Counts are those in the files, as [fewest, most] over the selected steps."""
    series.require_steps()
    steps = series.steps
    for step in steps:
        for entry in series.assembler.entries(step):
            entry.check()
    cells = [{entry.layout.kind: entry.rows for entry in step.elements} for step in steps]
    shapes = dict.fromkeys(shape for counts in cells for shape in counts)
    return {
        "files": list(series.run.catalog.scans),
        "steps": len(steps),
        "timesteps": series.timesteps,
        "times": series.times,
        "nodes": _range([step.nodes.rows for step in steps]),
        "elements": {shape: _range([counts.get(shape, 0) for counts in cells]) for shape in shapes},
        "node_arrays": _columns(series.assembler.node_arrays),
        "element_arrays": _columns(series.assembler.element_arrays),
        "box": _finite(enclosing_box(series, steps)),
        "bounds": _finite(bounds_of(series.snapshot(0).points)),
    }


def _range(counts: list[int]) -> list[int]:
    return [min(counts), max(counts)]


def _columns(arrays: ValueArrays) -> dict[str, list[int]]:
    return {name: arrays.columns.column_numbers(name) for name in arrays.shown}


def _finite(numbers: Array) -> list[float | None]:
    return [number if math.isfinite(number) else None for number in numbers.tolist()]
