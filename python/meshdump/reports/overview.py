"""The few lines at the top of the reader's panel."""

from __future__ import annotations

from collections.abc import Mapping

from ..selection.columns import Columns, spelled
from ..selection.snapshots import SnapshotReader

_PLURALS = {"tetra": "tets", "hexahedron": "cubes", "quad": "squares"}
_MOST_COLUMNS = 200


def overview(reader: SnapshotReader) -> list[str]:
    """What the files hold, whichever steps are selected."""
    steps = reader.dialect.timesteps
    first, last = steps[0], steps[-1]
    files = len(reader.files.catalog.scans)
    span = f"{len(steps):,} steps: {first} to {last}" if len(steps) > 1 else f"1 step: {first}"
    nodes, shapes = reader.dialect.counts(first)
    counts = [f"{count:,} {_PLURALS.get(shape, shape + 's')}" for shape, count in shapes.items()]
    return [
        f"{span}, in {files:,} files" if files > 1 else span,
        ", ".join([*counts, reader.dialect.name if nodes is None else f"{nodes:,} nodes"]),
        *_column_lines(reader.element_arrays.columns, reader.dialect.meanings()),
        *_column_lines(reader.node_arrays.columns, {}),
        *reader.dialect.remarks(),
    ]


def _column_lines(columns: Columns, meanings: Mapping[str, str]) -> list[str]:
    listed = columns.listed()
    if not listed:
        return []
    shown = listed[:_MOST_COLUMNS]
    digits = len(str(shown[-1].number))
    letters = max(len(spelled(column.label)) for column in shown)
    lines = [f"{columns.owner.title()} column, name, sample:"]
    for number, label, sample, header in shown:
        meaning = f"  {meanings[header]}" if header in meanings else ""
        lines.append(f" {number:>{digits}}  {spelled(label):{letters}}  {sample}{meaning}")
    if len(listed) > len(shown):
        lines.append(f" and {len(listed) - len(shown):,} more")
    return lines
