"""Write the tables of all steps as one CSV file, for a spreadsheet or pandas."""

from __future__ import annotations

import csv
import io
from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path
from typing import Callable

import numpy as np

from ..base.arrays import NumberArray
from ..snapshot import Snapshot
from .export import Export, format_rows, tag_path

_STARTS_OF_FORMULAS = ("=", "+", "-", "@")


def write_csv(export: Export) -> None:
    """Write a row for each cell or point at each step, with the time in the first column."""
    tables = _choose_tables(export)
    with ExitStack() as stack:
        files = {path: stack.enter_context(path.open("wb")) for path in tables}
        for snapshot in export.read_snapshots():
            for path, make_table in tables.items():
                table = make_table(snapshot)
                is_first_step = files[path].tell() == 0
                if is_first_step:
                    files[path].write(_format_header(table))
                row_count = len(table["x"])
                columns = [np.full(row_count, snapshot.time), *table.values()]
                template = ",".join(["%r"] * len(columns)) + "\n"
                files[path].writelines(format_rows(template, columns))


def _choose_tables(export: Export) -> dict[Path, Callable[[Snapshot], dict[str, NumberArray]]]:
    """Return each file to write, with the method that makes its table from a snapshot.

    The file holds the cells, unless only the points have values. If both have values, the points
    get a second file.
    """
    reader, path = export.reader, export.path
    has_point_data = reader.node_arrays.shown or reader.averaged_arrays or reader.dialect.has_atoms
    if not has_point_data:
        return {path: Snapshot.cell_table}
    if not reader.element_arrays.shown:
        return {path: Snapshot.point_table}
    points_path = tag_path(path, "points")
    return {path: Snapshot.cell_table, points_path: Snapshot.point_table}


def _format_header(names: Iterable[str]) -> bytes:
    """Return the header line, with distinct names that are safe to open in a spreadsheet.

    A name that looks like a formula gets a leading apostrophe, which marks it as text. A line that
    is not ASCII gets a byte order mark, which marks it as UTF-8.
    """
    cells = ["time"]
    for name in names:
        cell = "'" + name if name.lstrip().startswith(_STARTS_OF_FORMULAS) else name
        while cell in cells:
            cell += "_"
        cells.append(cell)
    line = io.StringIO()
    if any(";" in cell for cell in cells):  # Some spreadsheets split at an unquoted semicolon.
        csv.writer(line, lineterminator="\n", quoting=csv.QUOTE_ALL).writerow(cells)
    else:
        csv.writer(line, lineterminator="\n").writerow(cells)
    return line.getvalue().encode("ascii" if line.getvalue().isascii() else "utf-8-sig")
