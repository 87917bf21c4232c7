"""What a dump holds, mostly from its index."""

from __future__ import annotations

import math
from typing import Any

from .arrays import Array, bounds_of, box_around
from .assembly import ValueArrays
from .index.entry import Parts, row_count
from .mesh.nodes import read_box, read_nodes
from .mesh.pieces import read_ids
from .series import Series
from .timeline import Step


def box_of(series: Series, nodes: Parts) -> Array:
    for entry in nodes:
        entry.check()
    nodes = series.run.timeline.kept(nodes)
    if all(entry.box for entry in nodes):
        return box_around([read_box(entry) for entry in nodes])
    return read_nodes(series.run.catalog.storage, nodes).box


def enclosing_box(series: Series, steps: list[Step]) -> Array:
    return box_around([box_of(series, nodes) for nodes in {step.nodes for step in steps}])


def counts_of(series: Series, step: Step) -> tuple[int, dict[str, int]]:
    """The number of nodes, and of elements by shape. Only tables in several files are read."""
    step = series.run.timeline.with_kept_entries(step)
    storage = series.run.catalog.storage
    nodes = step.nodes[0].rows if len(step.nodes) == 1 else len(read_ids(storage, step.nodes))
    return nodes, {parts[0].layout.kind: row_count(parts) for parts in step.elements}


def summarise(series: Series) -> dict[str, Any]:
    """Counts are those in the files, as [fewest, most] over the selected steps."""
    series.require_steps()
    steps = series.steps
    for step in steps:
        for entry in series.assembler.entries(step):
            entry.check()
    meshes = {(step.nodes, step.elements): step for step in steps}
    nodes, cells = zip(*(counts_of(series, step) for step in meshes.values()))
    shapes = dict.fromkeys(shape for counts in cells for shape in counts)
    return {
        "files": list(series.run.catalog.scans),
        "steps": len(steps),
        "timesteps": series.timesteps,
        "times": series.times,
        "nodes": _range(list(nodes)),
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
