"""Undo what the + button of a name table has copied.

ParaView starts a new row as a copy of the row above. So after the row `2-4 | u`, pressing + and
typing T gives `T | u`, or `2-4 | T` if it is typed into the second cell. Both mean that the next
column is called T. Only the ParaView reader takes rows this way: in Python and on the command
line, nothing is copied, and a repeated cell is a mistake.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

from ..base.errors import MeshDumpError
from ..dialect.interface import Dialect
from ..options import NameTable, Options
from ..selection.columns import Columns
from ..selection.names import expand_header_names
from ..selection.snapshots import SnapshotReader

Row = tuple[str, str]  # the columns, and their name


def clear_copied_cells(dialect: Dialect, options: Options) -> Options:
    """Return the options with both name tables as the user meant them."""
    return replace(
        options,
        node_names=_clean_table(dialect, options, "node", options.node_names),
        element_names=_clean_table(dialect, options, "element", options.element_names),
    )


def _clean_table(dialect: Dialect, options: Options, owner: str, table: NameTable) -> NameTable:
    """Clear the copied cells of one name table, unless the table is valid as it stands.

    `owner` is "node" or "element". A valid table can repeat a cell, as when two headers of
    different steps get the same name.
    """

    def make_columns(names: NameTable) -> Columns:
        """Apply a name table to the dump's columns, and raise if the table is invalid."""
        bare = Options(geometry_files=options.geometry_files)
        if owner == "node":
            return SnapshotReader(dialect, replace(bare, node_names=names)).node_arrays.columns
        return SnapshotReader(dialect, replace(bare, element_names=names)).element_arrays.columns

    neighbours = list(zip(table, table[1:]))
    if not any(_has_repeated_cell(row, above) for above, row in neighbours):
        return table
    try:
        make_columns(table)
    except MeshDumpError:
        unnamed = make_columns(()).list_columns()
        number_by_header = {column.header: column.number for column in unnamed if column.header}
        return (table[0], *(_clean_row(row, above, number_by_header) for above, row in neighbours))
    return table


def _has_repeated_cell(row: Row, above: Row) -> bool:
    return any(cell and cell == cell_above for cell, cell_above in zip(row, above))


def _clean_row(row: Row, above: Row, number_by_header: Mapping[str, int]) -> Row:
    """Return a row without what was copied from the row above it.

    An empty first cell means the next column. `number_by_header` has the number of each column that
    the dump's header names.
    """
    columns, name = row
    columns_above, name_above = above
    if row == above:  # The user has not typed anything yet.
        return "", ""
    if name and name == name_above:  # The user has typed into the first cell.
        word = columns.strip()
        if word in number_by_header:
            # The word names its own column. Giving it to the next column would mislabel that.
            return word, word
        # A word that gives neither column numbers nor header words is meant as the new name.
        if not word[:1].isdigit() and not expand_header_names(word, number_by_header):
            return "", word
    elif columns == columns_above:  # The user has typed into the second cell.
        return "", name
    return row
