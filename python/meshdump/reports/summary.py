"""Describe a dump, mostly from its index: for meshdump info, and for the reader's panel."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import TypedDict

from ..base.arrays import FloatArray, compute_bounds, merge_boxes
from ..base.shapes import SHAPES
from ..case.case import Case, Part
from ..dialect.interface import Counts
from ..itemfile.entry import format_label
from ..itemfile.spans import TableSource
from ..selection.columns import Column, Columns
from ..selection.snapshots import SnapshotReader
from ..selection.value_arrays import ValueArrays

_PLURALS = {name: shape.word.lower() for name, shape in SHAPES.items()}
_MAX_LISTED_COLUMNS = 200
_MAX_LISTED_ARRAYS = 8
# Names are padded no further, so that a long one does not push every sample onto a new line.
_MAX_NAME_WIDTH = 12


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
    """Summarise the selected steps of a dump, for meshdump info.

    Counts are those in the files, before any element filter, as [fewest, most] over the steps.
    """
    reader.steps.require_steps()
    timesteps = reader.steps.timesteps
    for timestep in timesteps:
        for entry in reader.list_entries(timestep):
            entry.check()
    counts = [reader.dialect.count_nodes_and_cells(timestep, source) for timestep in timesteps]
    first_frame = reader.read_frame(0, is_for_paraview=False)
    first_snapshot = first_frame.snapshot
    # Where the index cannot tell the shape of the cells, the first step shows it. True Shapes can
    # give cells of several shapes, so the general word stays in that case.
    generic_shape = "cell"
    if first_snapshot.cells and not reader.options.true_shapes:
        generic_shape = first_snapshot.cells[0].type
    return {
        "files": list(reader.dialect.catalog.scans),
        "steps": len(timesteps),
        "timesteps": timesteps,
        "times": reader.steps.times,
        "nodes": _find_node_range(counts),
        "elements": _find_element_ranges(counts, generic_shape),
        "node_arrays": _map_arrays_to_columns(reader.node_arrays),
        "element_arrays": _map_arrays_to_columns(reader.element_arrays),
        "box": _replace_non_finite(
            merge_boxes([reader.dialect.find_box(step) for step in timesteps])
        ),
        "bounds": _replace_non_finite(compute_bounds(first_snapshot.points)),
        "meanings": dict(reader.log_facts.describe_columns()),
        "remarks": [*_list_remarks(reader), *first_frame.findings],
    }


def _find_node_range(counts: list[Counts]) -> list[int] | None:
    """Return [fewest, most] nodes over the steps, or None if any step's node count is unknown."""
    known = [step.nodes for step in counts if step.nodes is not None]
    return _find_range(known) if len(known) == len(counts) else None


def _find_element_ranges(counts: list[Counts], generic_shape: str) -> dict[str, list[int]]:
    """Return [fewest, most] cells of the steps, for each shape.

    Cells whose shape the index cannot tell are listed under `generic_shape`.
    """
    ranges = {}
    for shape in dict.fromkeys(shape for step in counts for shape in step.cells):
        name = generic_shape if shape == "cell" else shape
        ranges[name] = _find_range([step.cells.get(shape, 0) for step in counts])
    return ranges


def _list_remarks(reader: SnapshotReader) -> list[str]:
    """Return sentences on the dump and its log, and on times and names that go unused."""
    dialect, last_timestep = reader.dialect, reader.steps.timesteps[-1]
    remarks = [*dialect.list_remarks(), *reader.log_facts.list_remarks(), *reader.list_remarks()]
    if reader.options.names_from_log:
        remarks += reader.log_facts.list_remarks_on_names()
    dump_has_time = any(entry.times for entry in dialect.timeline.list_entries_at(last_timestep))
    if not reader.options.real_time and (
        dump_has_time or reader.log_facts.find_time(last_timestep) is not None
    ):
        remarks.append("Real Time is off, but the steps have times.")
    for columns in (reader.node_arrays.columns, reader.element_arrays.columns):
        if offered := columns.find_offered_names():
            pairs = ", ".join(f"{number}={name}" for number, name in offered.items())
            remarks.append(
                f"The header has {columns.owner} value names that are not in use: {pairs}. "
                "Type them, or start the header with id and leave out commas."
            )
    return remarks


def _find_range(counts: list[int]) -> list[int]:
    return [min(counts), max(counts)]


def _map_arrays_to_columns(arrays: ValueArrays) -> dict[str, list[int]]:
    """Return the numbers of the columns that each shown array is made of."""
    return {name: arrays.columns.list_column_numbers(name) for name in arrays.shown}


def _replace_non_finite(numbers: FloatArray) -> list[float | None]:
    """Return the numbers as a list, with None for NaN and infinity, which JSON lacks."""
    return [number if math.isfinite(number) else None for number in numbers.tolist()]


def choose_advice(reader: SnapshotReader) -> str:
    """Return the first thing that the user should do to get a good picture, or "" if nothing.

    The reader's own advice comes first. Otherwise, tell if the first step holds only the zeros that
    the solver writes before it has an average.
    """
    if reader.advice:
        return reader.advice
    timesteps = reader.steps.timesteps
    if len(timesteps) > 1 and reader.log_facts.has_placeholder_zeros(timesteps[0]):
        return "Averages start at 0, so the first step shows none yet."
    return ""


def list_columns_of_arrays(reader: SnapshotReader) -> dict[str, dict[str, list[int]]]:
    """Return the column numbers of each shown array, by "POINTS" or "CELLS" and then by name.

    An example is {"POINTS": {"spin": [-2]}, "CELLS": {"spin": [2]}}. A point array that is averaged
    from a cell array has that array's numbers negated, to tell it from an array of node values.
    """
    nodes = _map_arrays_to_columns(reader.node_arrays)
    elements = _map_arrays_to_columns(reader.element_arrays)
    averages = {name: [-number for number in elements[name]] for name in reader.averaged_arrays}
    return {"POINTS": nodes | averages, "CELLS": elements}


def describe_dump(reader: SnapshotReader, source: TableSource) -> list[str]:
    """Return the lines that describe a dump in the reader's panel. A step must be selected."""
    timesteps = reader.steps.timesteps
    # Sample values come from the last selected step. None stands for the last step in the files,
    # whose samples the columns already hold.
    sampled_step = timesteps[-1] if timesteps[-1] != reader.dialect.timesteps[-1] else None
    return [
        _describe_steps(reader),
        _describe_counts(
            reader.dialect.count_nodes_and_cells(timesteps[0], source), reader.dialect.name
        ),
        *_describe_columns(
            reader.element_arrays.columns, reader.log_facts.describe_columns(), sampled_step
        ),
        *_describe_columns(reader.node_arrays.columns, {}, sampled_step),
        *_list_remarks(reader),
        *_advise_on_contours(reader),
    ]


def _describe_steps(reader: SnapshotReader) -> str:
    """Return a line such as "3 of 11 steps: 0 to 40, in 2 files"."""
    selected = reader.steps.timesteps
    step_count = len(reader.dialect.timesteps)
    file_count = len(reader.dialect.catalog.scans)
    text = f"{step_count:,} steps" if step_count > 1 else "1 step"
    if len(selected) < step_count:
        text = f"{len(selected):,} of {text}"
    text += f": {selected[0]}"
    if len(selected) > 1:
        text += f" to {selected[-1]}"
    if file_count > 1:
        text += f", in {file_count:,} files"
    return text


def _describe_counts(counts: Counts, dialect_name: str) -> str:
    """Return a line such as "8 triangles, 9 nodes".

    If the number of nodes is unknown, the line ends with `dialect_name`, the kind of dump, instead.
    """
    phrases = [
        f"{count:,} {_PLURALS.get(shape, shape + 's')}" for shape, count in counts.cells.items()
    ]
    phrases.append(dialect_name if counts.nodes is None else f"{counts.nodes:,} nodes")
    return ", ".join(phrases)


def _advise_on_contours(reader: SnapshotReader) -> list[str]:
    """Return a hint on Point Averages if only the cells have values, and otherwise no line."""
    has_point_values = reader.node_arrays.shown or reader.options.point_averages
    if has_point_values or not reader.element_arrays.shown:
        return []
    return ["For Contour and Stream Tracer, turn on Point Averages."]


def _describe_columns(
    columns: Columns, meanings: Mapping[str, str], timestep: int | None
) -> list[str]:
    """Return a heading and a line for each column: its number, name, a sample and its meaning.

    `meanings` has descriptions by a column's name in the header. The sample values come from
    `timestep`, or from the last step in the files if `timestep` is None.
    """
    listed = columns.list_columns()
    if not listed:
        return []
    shown = listed[:_MAX_LISTED_COLUMNS]
    if timestep is not None:
        shown = [
            column._replace(sample=_find_sample(columns, column, timestep)) for column in shown
        ]
    number_width = len(str(shown[-1].number))
    name_width = min(max(len(format_label(column.label)) for column in shown), _MAX_NAME_WIDTH)
    lines = [f"{columns.owner.title()} column, name, sample:"]
    for number, label, sample, header in shown:
        meaning = f"  {meanings[header]}" if header in meanings else ""
        row = f" {number:>{number_width}}  {format_label(label):{name_width}}  {sample}{meaning}"
        lines.append(TableRow(row))
    if len(listed) > len(shown):
        lines.append(f" and {len(listed) - len(shown):,} more")
    return lines


def _find_sample(columns: Columns, column: Column, timestep: int) -> str:
    """Return a sample value of the column as it is written in the file, or "" if there is none.

    The sample is from the first row of the latest table at or before `timestep` with the column.
    """
    name, component = column.label
    component_index = max(component, 1) - 1  # Components count from 1, but a scalar has 0.
    for source in columns.find_sources(name, timestep, hold=True)[component_index]:
        for entry in columns.entries[source.table.timestep]:
            if entry.rows and columns.get_table_key((entry,)) == source.table:
                words = entry.first_row.decode(errors="replace").split()
                word_index = entry.layout.value_places[source.column]
                return words[word_index].rstrip(",") if word_index < len(words) else ""
    return ""


def describe_parts(case: Case) -> list[str]:
    """Return a line on the steps of a case, and a line with the arrays of each of its parts.

    A part is one series of dumps, such as the flow or the wall of a SPARTA run. The text is kept
    short so that the reader's panel needs no scrolling.
    """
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
        if len(arrays) > _MAX_LISTED_ARRAYS:
            arrays[_MAX_LISTED_ARRAYS:] = ["..."]
        lines.append(f"{part.name.title()}: {', '.join(arrays) or _name_bare_part(part)}")
        if reader.options.names_from_log:
            lines += reader.log_facts.list_remarks_on_names()
    return lines


def _name_bare_part(part: Part) -> str:
    """Return what a part with no arrays is, unless that would only repeat its name."""
    name = part.reader.dialect.name
    return "no values" if name == part.name else name
