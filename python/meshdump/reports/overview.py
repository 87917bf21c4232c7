"""The few lines at the top of the reader's panel."""

from __future__ import annotations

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
        *_column_lines(reader.element_arrays.columns),
        *_column_lines(reader.node_arrays.columns),
    ]


def _column_lines(columns: Columns) -> list[str]:
    listed = columns.listed()
    if not listed:
        return []
    rows = [
        (str(number), spelled(label), sample) for number, label, sample in listed[:_MOST_COLUMNS]
    ]
    digits, letters = (max(len(row[cell]) for row in rows) for cell in (0, 1))
    return [
        f"{columns.owner.title()} column, name, sample:",
        *(f" {number:>{digits}}  {name:{letters}}  {sample}" for number, name, sample in rows),
        *[f" and {len(listed) - len(rows):,} more"] * (len(listed) > len(rows)),
    ]
