"""The words of ITEM: lines, and what they tell of a file from its first lines."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import Callable, NamedTuple

from ..base.errors import MeshDumpError, quoted
from .entry import Entry, Label, Layout
from .files import TextFile
from .lines import tidied
from .storage import Storage

TIMESTEP = "TIMESTEP"
BOX = "BOX BOUNDS"
COUNT = "NUMBER OF "
TIME = "TIME"
OPTIONAL_ITEMS = ("UNITS", "LABEL", TIME)  # of one line each, anywhere outside the rows

_BLANK = r"[\s\ufeff]"

_LABEL = re.compile(r'"((?:[^"]|"")*)"(?:\[([0-9]{1,9})\])?(?!\S)|(#.*)|(\S+)')
_COMPONENT = re.compile(r"(.+)\[([0-9]{1,9})\]")
_SIGNATURE_BYTES = 512
_HEADER = re.compile(rb"^[ \t]*item[ \t]*:(.*)", re.IGNORECASE | re.MULTILINE)


class TableHeader(NamedTuple):
    """A header that rows follow, as a dialect declares it."""

    word: str
    kind: str
    # Takes the word, the rest of its line, and the words of the first row, if there is one.
    layout_of: Callable[[str, str, Sequence[bytes]], Layout]
    also_counted_as: tuple[str, ...] = ()
    is_whole_step: bool = False


class Refusal(NamedTuple):
    """What to say of a file in some format that we do not read."""

    cause: str
    remedy: str


class Vocabulary:
    """Recognises the headers of all dialects, since a file's dialect is known only from them."""

    def __init__(
        self,
        tables: Sequence[TableHeader],
        refusals: Mapping[str, Refusal],
        signatures: Mapping[bytes, Refusal],
        advise_on_empty_file: Callable[[str], str],
        whole_file: Callable[[TextFile], Entry | None],
    ) -> None:
        self.tables = {table.word: table for table in tables}
        self.refusals = refusals  # by header
        self.signatures = signatures  # by a pattern for the first bytes of a file with no header
        self.advise_on_empty_file = advise_on_empty_file  # takes its path
        self.whole_file = whole_file  # gives an entry for a file that is known without ITEM: lines
        counts = (COUNT + word for word in self.tables)
        self._items = (TIMESTEP, BOX, *OPTIONAL_ITEMS, *self.tables, *counts)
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


def labels_in(words: str) -> tuple[Label, ...]:
    """The names in a header: name, name[2], or "a name" with its quotes doubled."""
    labels: list[Label] = []
    for in_quotes, number, comment, bare in _LABEL.findall(words):
        if comment:
            break
        if not bare:
            labels.append((in_quotes.replace('""', '"'), int(number or 0)))
        elif (match := _COMPONENT.fullmatch(bare)) and int(match[2]):
            labels.append((match[1], int(match[2])))
        else:
            labels.append((bare, 0))
    return tuple(labels)


def first_table(path: str, vocabulary: Vocabulary, within: int | None = None) -> TableHeader | None:
    """The first thing that the file counts, if that is one of ours."""
    head = _head(path, within=within)
    for match in _HEADER.finditer(tidied(head)):
        item, words = vocabulary.split_item(match[1])
        if (item or words.upper()).startswith(COUNT):
            is_binary = b"\0" in head[: match.start()]
            return None if is_binary else vocabulary.tables.get(item[len(COUNT) :])
    return None


def recognise_other_format(path: str, vocabulary: Vocabulary) -> Refusal | None:
    """Return what to say of a file with no ITEM: line, if its first bytes show what it is."""
    try:
        head = Storage().head(TextFile(path), _SIGNATURE_BYTES)
    except MeshDumpError:
        return None
    for pattern, refusal in vocabulary.signatures.items():
        if re.match(pattern, head, re.DOTALL):
            return refusal
    return None


def is_empty(path: str) -> bool:
    return not _head(path, b"?").strip()


def first_timestep(path: str, within: int | None = None) -> int | None:
    head = tidied(_head(path, within=within))
    match = re.search(rb"item\s*:\s*timestep\s+([0-9]{1,18})\s", head, re.IGNORECASE)
    return int(match[1]) if match else None


def _head(path: str, if_unreadable: bytes = b"", within: int | None = None) -> bytes:
    try:
        return next(Storage().blocks(TextFile(path), 0, within), b"")
    except MeshDumpError:
        return if_unreadable
