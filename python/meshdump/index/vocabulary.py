"""The words of ITEM: lines: those of the framing, and those that the dialects bring."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import Callable, NamedTuple

from ..base.errors import MeshDumpError, quoted
from ..text.files import TextFile
from .entry import Entry
from .layout import Layout

TIMESTEP = "TIMESTEP"
BOX = "BOX BOUNDS"
COUNT = "NUMBER OF "
IGNORED_ITEMS = ("UNITS", "TIME")

_BLANK = r"[\s\ufeff]"


class Table(NamedTuple):
    """A header that rows follow, as a dialect declares it."""

    word: str
    kind: str
    # Takes the word, the rest of its line, and the width of the first row or 0.
    layout_of: Callable[[str, str, int], Layout]
    also_counted_as: str = ""
    is_whole_step: bool = False


class Refusal(NamedTuple):
    """What to say of a file in some format that we do not read."""

    cause: str
    remedy: str


class Vocabulary:
    """Recognises the headers of all dialects, since a file's dialect is known only from them."""

    def __init__(
        self,
        tables: Sequence[Table],
        refusals: Mapping[str, Refusal],
        signatures: Mapping[bytes, Refusal],
        if_empty: str,
        whole_file: Callable[[TextFile], Entry | None],
    ) -> None:
        self.tables = {table.word: table for table in tables}
        self.refusals = refusals  # by header
        self.signatures = signatures  # by a pattern for the first bytes of a binary file
        self.empty_file_remedy = if_empty
        self.whole_file = whole_file  # gives an entry for a file that is known without ITEM: lines
        counts = (COUNT + word for word in self.tables)
        self._items = (TIMESTEP, BOX, *IGNORED_ITEMS, *self.tables, *counts)
        choices = "|".join([*self._items, *refusals]).replace(" ", _BLANK + "+")
        self._item = re.compile(f"{_BLANK}*({choices})(?={_BLANK}|#|$)", re.IGNORECASE)

    def split_item(self, text: bytes) -> tuple[str, str]:
        """Split what follows "ITEM:" into a known item, or "", and the words after it."""
        try:
            words = text.decode()
        except UnicodeDecodeError:
            words = text.decode("cp1252", "replace")
        if match := self._item.match(words):
            return " ".join(match[1].upper().split()), words[match.end() :].strip()
        return "", words.strip()

    def is_cut_item(self, words: str) -> bool:
        start = " ".join(words.upper().split())
        return any(item.startswith(start) for item in self._items)

    def unknown_item(self, words: str, line: int) -> MeshDumpError:
        return MeshDumpError(
            f"unknown entry {quoted('ITEM: ' + words)}",
            f"Correct or remove it; known are {', '.join(self.tables)}.",
            line=line,
        )
