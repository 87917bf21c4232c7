"""Collect the words that the numbers of atoms' arrays stand for, for picture/categories.py."""

from __future__ import annotations

from collections.abc import Sequence

from ..base.legend import Legend
from ..selection.snapshots import SnapshotReader


def list_words_of_arrays(
    reader: SnapshotReader, findings: Sequence[str]
) -> dict[str, Sequence[str]]:
    """Return, by array, the words that its numbers stand for: that for 1, then for 2, and so on.

    An example is {"node_type": ["N2", "O2"]}. `findings` are the summary's sentences on a step. A
    sentence of the class Legend also carries the words of one column.
    """
    sentences = list(findings)
    if reader.dialect.has_atoms and reader.options.names_from_log:
        sentences += reader.log_facts.list_remarks_on_names()
    words_by_column = {
        sentence.column: sentence.words for sentence in sentences if isinstance(sentence, Legend)
    }
    if not words_by_column:
        return {}
    arrays = reader.node_arrays
    headers = {name: arrays.columns.find_header_words(name) for name in arrays.shown}
    # Only an array of a single column can have words. node_type comes from the column "type".
    return {
        name: words_by_column[header[0]]
        for name, header in {"node_type": ("type",), **headers}.items()
        if header and len(header) == 1 and header[0] in words_by_column
    }
