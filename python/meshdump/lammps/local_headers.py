"""Interpret the header of a `dump local`, whose rows are contacts, bonds or pairs."""

from __future__ import annotations

import re
from collections.abc import Sequence
from functools import lru_cache

from ..base import limits
from ..base.errors import MeshDumpError
from ..itemfile.entry import DATA, Form, Layout, format_label
from ..itemfile.vocabulary import TableHeader, parse_labels

LINKS = "links"

# Under `dump_modify label` the table may have any name, so only its columns show what it is.
_COLUMNS_OF_LOCAL_DUMP = re.compile(r"(?:(?:index|[cf]_\w+(?:\[[0-9]+\])?)(?:\s+|$))+")


def _choose_layout(item: str, words: str, first_row: Sequence[bytes]) -> Layout:
    """Return the layout for the column names `words`. The table's name `item` does not matter."""
    return _make_layout(words, len(first_row))


@lru_cache(maxsize=64)
def _make_layout(words: str, width: int) -> Layout:
    """Return a layout in which every column is a value, or one with a fault.

    `width` is the number of words in the first row, or 0 without rows. A column whose name repeats
    an earlier one is named by its number.
    """
    labels = parse_labels(words)
    if max(width, len(labels)) > limits.COLUMNS:
        cause = f"more than {limits.COLUMNS} columns"
        return Layout(LINKS, fault=MeshDumpError(cause, "Check the line ends."))
    if not labels or width not in (0, len(labels)):
        cause = f"the header names {len(labels)} columns, but the first row has {width}"
        return Layout(LINKS, fault=MeshDumpError(cause, "Give one name a column."))
    return Layout(
        LINKS,
        Form(DATA * len(labels), remedy="Give one number for each name in the header."),
        value_places=tuple(range(len(labels))),
        labels=tuple(
            (f"element_col{place + 1}", 0) if label in labels[:place] else label
            for place, label in enumerate(labels)
        ),
        header=tuple(map(format_label, labels)),
        may_repeat_ids=True,
    )


TABLE = TableHeader(
    "ENTRIES",
    LINKS,
    _choose_layout,
    is_whole_step=True,
    columns_under_any_label=_COLUMNS_OF_LOCAL_DUMP,
)
