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
from .export import Export, formatted, with_tag

_STARTS_OF_FORMULAS = ("=", "+", "-", "@")


def write_csv(export: Export) -> None:
    tables = _tables_by_path(export)
    with ExitStack() as stack:
        files = {path: stack.enter_context(path.open("wb")) for path in tables}
        for snapshot in export.snapshots():
            for path, table_of in tables.items():
                table = table_of(snapshot)
                if not files[path].tell():
                    files[path].write(_header(table))
                columns = [np.full(len(table["x"]), snapshot.time), *table.values()]
                files[path].writelines(formatted(",".join(["%r"] * len(columns)) + "\n", columns))


def _tables_by_path(export: Export) -> dict[Path, Callable[[Snapshot], dict[str, NumberArray]]]:
    """The cells, unless only the points have values. If both have, the points get a second file."""
    reader, path = export.reader, export.path
    if not (reader.node_arrays.shown or reader.averaged or reader.dialect.has_atoms):
        return {path: Snapshot.cell_table}
    if not reader.element_arrays.shown:
        return {path: Snapshot.point_table}
    second = with_tag(path, "points")
    return {path: Snapshot.cell_table, second: Snapshot.point_table}


def _header(names: Iterable[str]) -> bytes:
    """A spreadsheet takes a name for text after an apostrophe, and for UTF-8 after a BOM."""
    cells = ["time"]
    for name in names:
        cell = "'" + name if name.lstrip().startswith(_STARTS_OF_FORMULAS) else name
        while cell in cells:
            cell += "_"
        cells.append(cell)
    line = io.StringIO()
    if any(";" in cell for cell in cells):  # at which some spreadsheets split
        csv.writer(line, lineterminator="\n", quoting=csv.QUOTE_ALL).writerow(cells)
    else:
        csv.writer(line, lineterminator="\n").writerow(cells)
    return line.getvalue().encode("ascii" if line.getvalue().isascii() else "utf-8-sig")
