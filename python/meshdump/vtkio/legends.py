"""Collect the words that the numbers of atoms' arrays stand for, for picture/categories.py."""

from __future__ import annotations

from collections.abc import Sequence

from ..base.legend import Legend
from ..selection.snapshots import SnapshotReader


def list_words_of_arrays(
    reader: SnapshotReader, findings: Sequence[str]
) -> dict[str, Sequence[str]]:
    """Return the words of each shown array that has some, given the findings on a step."""
    sentences = list(findings)
    if reader.dialect.has_atoms and reader.options.names_from_log:
        sentences += reader.log_facts.list_remarks_on_names()
    by_column = {each.column: each.words for each in sentences if isinstance(each, Legend)}
    if not by_column:
        return {}
    arrays = reader.node_arrays
    headers = {name: arrays.columns.find_header_words(name) for name in arrays.shown}
    return {
        name: by_column[header[0]]
        for name, header in {"node_type": ("type",), **headers}.items()
        if header and len(header) == 1 and header[0] in by_column
    }
