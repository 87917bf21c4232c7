"""Describe a dump, mostly from its index: for meshdump info, and for the reader's panel."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import TypedDict

from ..base.arrays import FloatArray, bounds_of, box_around
from ..base.shapes import SHAPES
from ..case.case import Case
from ..itemfile.entry import spelled
from ..itemfile.spans import TableSource
from ..selection.columns import Column, Columns
from ..selection.snapshots import SnapshotReader
from ..selection.value_arrays import ValueArrays

_PLURALS = {name: shape.word.lower() for name, shape in SHAPES.items()}
_MOST_COLUMNS = 200
_MOST_ARRAYS = 8
_MOST_PADDING = 12  # so that one long name does not push every sample onto a line of its own


class TableRow(str):
    """A line of a summary that is a row of a table, and so is indented where it wraps."""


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


def summarise(reader: SnapshotReader, source: TableSource) -> Summary:
    """Counts are those in the files, as [fewest, most] over the selected steps."""
    reader.steps.require_steps()
    timesteps = reader.steps.timesteps
    for timestep in timesteps:
        for entry in reader.entries(timestep):
            entry.check()
    nodes, cells = zip(*(reader.dialect.counts(each, source) for each in timesteps))
    shapes = dict.fromkeys(shape for counts in cells for shape in counts)
    first, _, findings, _ = reader.frame(0, is_for_paraview=False)
    are_as_in_files = first.cells and not reader.options.true_shapes
    shape_of = {"cell": first.cells[0].type} if are_as_in_files else {}
    return {
        "files": list(reader.dialect.catalog.scans),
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
        "meanings": dict(reader.log_facts.meanings()),
        "remarks": [*_remarks(reader), *findings],
    }


def _remarks(reader: SnapshotReader) -> list[str]:
    dialect, last = reader.dialect, reader.steps.timesteps[-1]
    remarks = [*dialect.remarks(), *reader.log_facts.remarks(), *reader.remarks()]
    remarks += reader.log_facts.remarks_on_names() if reader.options.names_from_log else []
    is_written = any(entry.times for entry in dialect.timeline.entries_at(last))
    if not reader.options.real_time and (is_written or reader.log_facts.time_at(last) is not None):
        remarks.append("Real Time is off, but the steps have times.")
    for columns in (reader.node_arrays.columns, reader.element_arrays.columns):
        if offered := columns.offered_names():
            pairs = ", ".join(f"{number}={name}" for number, name in offered.items())
            remarks.append(
                f"The header has {columns.owner} value names that are not in use: {pairs}. "
                "Type them, or start the header with id and leave out commas."
            )
    return remarks


def _range(counts: list[int]) -> list[int]:
    return [min(counts), max(counts)]


def _columns(arrays: ValueArrays) -> dict[str, list[int]]:
    return {name: arrays.columns.column_numbers(name) for name in arrays.shown}


def _finite(numbers: FloatArray) -> list[float | None]:
    return [number if math.isfinite(number) else None for number in numbers.tolist()]


def advice_for(reader: SnapshotReader) -> str:
    """The first thing to do for a good picture."""
    timesteps = reader.steps.timesteps
    if reader.advice or len(timesteps) < 2 or not reader.log_facts.starts_with_zeros(timesteps[0]):
        return reader.advice
    return "Averages start at 0: after Apply, press Last Frame, then Rescale to Data Range."


def columns_of_arrays(reader: SnapshotReader) -> dict[str, dict[str, list[int]]]:
    """By "POINTS" or "CELLS", and array. An average has its cell array's numbers, negated."""
    nodes, elements = (
        {name: arrays.columns.column_numbers(name) for name in arrays.shown}
        for arrays in (reader.node_arrays, reader.element_arrays)
    )
    averages = {name: [-number for number in elements[name]] for name in reader.averaged}
    return {"POINTS": nodes | averages, "CELLS": elements}


def overview(reader: SnapshotReader, source: TableSource) -> list[str]:
    """Describe the steps that pass the time filter and stride, of which there must be one."""
    steps, all_steps = reader.steps.timesteps, reader.dialect.timesteps
    first, last = steps[0], steps[-1]
    files = len(reader.dialect.catalog.scans)
    span = f"{len(all_steps):,} steps" if len(all_steps) > 1 else "1 step"
    if len(steps) < len(all_steps):
        span = f"{len(steps):,} of {span}"
    span += f": {first} to {last}" if len(steps) > 1 else f": {first}"
    sampled_step = last if last != all_steps[-1] else None
    nodes, shapes = reader.dialect.counts(first, source)
    counts = [f"{count:,} {_PLURALS.get(shape, shape + 's')}" for shape, count in shapes.items()]
    return [
        f"{span}, in {files:,} files" if files > 1 else span,
        ", ".join([*counts, reader.dialect.name if nodes is None else f"{nodes:,} nodes"]),
        *_column_lines(reader.element_arrays.columns, reader.log_facts.meanings(), sampled_step),
        *_column_lines(reader.node_arrays.columns, {}, sampled_step),
        *_remarks(reader),
        *_how_to_contour(reader),
    ]


def _how_to_contour(reader: SnapshotReader) -> list[str]:
    has_point_values = reader.node_arrays.shown or reader.options.point_averages
    if has_point_values or not reader.element_arrays.shown:
        return []
    return ["For Contour and Stream Tracer, turn on Point Averages."]


def _column_lines(columns: Columns, meanings: Mapping[str, str], timestep: int | None) -> list[str]:
    """List the columns, with samples from this step, or else from the last one in the files."""
    listed = columns.listed()
    if not listed:
        return []
    shown = listed[:_MOST_COLUMNS]
    if timestep is not None:
        shown = [each._replace(sample=_find_sample(columns, each, timestep)) for each in shown]
    digits = len(str(shown[-1].number))
    letters = min(max(len(spelled(column.label)) for column in shown), _MOST_PADDING)
    lines = [f"{columns.owner.title()} column, name, sample:"]
    for number, label, sample, header in shown:
        meaning = f"  {meanings[header]}" if header in meanings else ""
        row = f" {number:>{digits}}  {spelled(label):{letters}}  {sample}{meaning}"
        lines.append(TableRow(row))
    if len(listed) > len(shown):
        lines.append(f" and {len(listed) - len(shown):,} more")
    return lines


def _find_sample(columns: Columns, column: Column, timestep: int) -> str:
    """Return the column's word in the first row of its latest table up to this step."""
    name, component = column.label
    for source in columns.sources(name, timestep, hold=True)[max(component, 1) - 1]:
        for entry in columns.entries[source.table.timestep]:
            if entry.rows and columns.key_of((entry,)) == source.table:
                words = entry.first_row.decode(errors="replace").split()
                place = entry.layout.value_places[source.column]
                return words[place].rstrip(",") if place < len(words) else ""
    return ""


def describe_parts(case: Case) -> list[str]:
    """Describe a case in a line for each part, for a panel that needs no scrolling."""
    steps = case.steps
    if not steps:
        return ["The run has no dump to show."]
    unit = "time" if case.parts[0].reader.options.real_time else "timestep"
    span = f"{steps.times[0]:g}"
    if len(steps) > 1:
        span += f" to {steps.times[-1]:g}"
    lines = [f"{len(steps):,} step(s), at {unit} {span}"]
    for part in case.parts:
        reader = part.reader
        arrays = [*reader.element_arrays.shown, *reader.node_arrays.shown]
        if len(arrays) > _MOST_ARRAYS:
            arrays[_MOST_ARRAYS:] = ["..."]
        lines.append(f"{part.name.title()}: {', '.join(arrays) or reader.dialect.name}")
        if reader.options.names_from_log:
            lines += reader.log_facts.remarks_on_names()
    return lines
