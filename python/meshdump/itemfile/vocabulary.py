"""Recognise the words of ITEM: lines, and tell from a file's first lines what it holds."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from itertools import islice
from typing import Callable, NamedTuple

from ..base.errors import MeshDumpError, quote_input
from .entry import Entry, Label, Layout
from .files import TextFile
from .lines import tidy_text
from .storage import Storage

TIMESTEP = "TIMESTEP"
BOX = "BOX BOUNDS"
COUNT = "NUMBER OF "
TIME = "TIME"
OPTIONAL_ITEMS = ("UNITS", "LABEL", TIME)  # each has one line, anywhere outside the rows

_BLANK = r"[\s\ufeff]"

_LABEL = re.compile(r'"((?:[^"]|"")*)"(?:\[([0-9]{1,9})\])?(?!\S)|(#.*)|(\S+)')
_COMPONENT = re.compile(r"(?P<name>.+)\[(?P<component>[0-9]{1,9})\]")
_SIGNATURE_BYTES = 512
_HEADER = re.compile(rb"^[ \t]*item[ \t]*:(?P<text>.*)", re.IGNORECASE | re.MULTILINE)


class TableHeader(NamedTuple):
    """A dialect's declaration of an ITEM: line that is followed by rows, such as ITEM: NODES."""

    word: str
    kind: str
    # This takes the word, the rest of its line, and the words of the first row, if there is one.
    layout_of: Callable[[str, str, Sequence[bytes]], Layout]
    also_counted_as: tuple[str, ...] = ()  # other words that may follow its NUMBER OF
    is_whole_step: bool = False  # whether a file has only this one table for each timestep
    # If the user can replace the table's word, this matches the column names by which it is known.
    columns_under_any_label: re.Pattern[str] | None = None


class Refusal(NamedTuple):
    """The error message for a file in a format that is recognised but not supported."""

    cause: str
    remedy: str


class Vocabulary:
    """The headers of all dialects, since a file's dialect is known only from its headers."""

    def __init__(
        self,
        tables: Sequence[TableHeader],
        refusals: Mapping[str, Refusal],
        signatures: Mapping[bytes, Refusal],
        advise_on_empty_file: Callable[[str], str],
        whole_file: Callable[[TextFile], Entry | None],
    ) -> None:
        self.tables = {table.word: table for table in tables}
        self.refusals = refusals  # the errors for unsupported formats, by their ITEM: word
        # These are the errors for files with no header, by a pattern for their first bytes.
        self.signatures = signatures
        self.advise_on_empty_file = advise_on_empty_file  # returns advice, given the file's path
        # This returns an entry for a file that a dialect reads without ITEM: lines, or else None.
        self.whole_file = whole_file
        counts = (COUNT + word for word in self.tables)
        self._items = (TIMESTEP, BOX, *OPTIONAL_ITEMS, *self.tables, *counts)
        choices = "|".join([*self._items, *refusals]).replace(" ", _BLANK + "+")
        self._item = re.compile(f"{_BLANK}*({choices})(?={_BLANK}|#|$)", re.IGNORECASE)

    def split_item(self, text: bytes) -> tuple[str, str]:
        """Split what follows "ITEM:" into a known item, or "", and the words after it.

        For example, b" atoms id x" gives ("ATOMS", "id x"), and b" FOO bar" gives ("", "FOO bar").
        """
        try:
            words = text.decode()
        except UnicodeDecodeError:
            words = text.decode("cp1252", "replace")
        if match := self._item.match(words):
            return " ".join(match[1].upper().split()), words[match.end() :].strip()
        return "", words.strip()

    def match_label(self, count_words: str, words: str) -> tuple[TableHeader, str] | None:
        """Recognise a table that the user has given a label X in place of its standard word.

        `count_words` and `words` are the texts after "ITEM:" of two headers. They must read "NUMBER
        OF X", and "X" followed by column names that are typical of a known table. Return that table
        and the column names, or None if the headers are not such a pair.
        """
        label = count_words.removeprefix(COUNT)
        if label == count_words or not words.startswith(label + " "):
            return None
        columns = words[len(label) :].strip()
        for table in self.tables.values():
            if table.columns_under_any_label and table.columns_under_any_label.fullmatch(columns):
                return table, columns
        return None

    def is_cut_item(self, words: str) -> bool:
        """Tell whether the words after "ITEM:" are the beginning of a known item."""
        start = " ".join(words.upper().split())
        return any(item.startswith(start) for item in self._items)

    def make_unknown_item_error(self, words: str, line: int) -> MeshDumpError:
        return MeshDumpError(
            f"unknown entry {quote_input('ITEM: ' + words)}",
            f"Correct or remove it; known are {', '.join(self.tables)}.",
            line=line,
        )


def parse_labels(words: str) -> tuple[Label, ...]:
    """Parse the column names in a header, up to any comment.

    A name is written as name, as name[2] for a component, or in quotes as "a name". A quote within
    quotes is doubled.

    Each name becomes a pair of the array's name and a component from 1, or 0 for a scalar. For
    example, `T v[2] u[0]` gives ("T", 0), ("v", 2) and ("u[0]", 0).
    """
    labels: list[Label] = []
    for in_quotes, number, comment, bare in _LABEL.findall(words):
        if comment:
            break
        if not bare:
            labels.append((in_quotes.replace('""', '"'), int(number or 0)))
        elif (match := _COMPONENT.fullmatch(bare)) and int(match["component"]) > 0:
            labels.append((match["name"], int(match["component"])))
        else:
            labels.append((bare, 0))
    return tuple(labels)


def find_first_table(
    path: str, vocabulary: Vocabulary, within: int | None = None
) -> TableHeader | None:
    """Return the table that the file's first ITEM: NUMBER OF counts, or None if it is unknown.

    Only the first block of the file is searched, or its first `within` bytes.
    """
    head = _read_first_block(path, within=within)
    headers = _HEADER.finditer(tidy_text(head))
    for match in headers:
        item, words = vocabulary.split_item(match["text"])
        if (item or words.upper()).startswith(COUNT):
            if b"\0" in head[: match.start()]:
                return None  # the file is binary or damaged
            if item:
                return vocabulary.tables.get(item[len(COUNT) :])
            # An unknown count may have a user's own label. The table's header then is one of the
            # next two headers, since the box may stand between the count and the table.
            for later in islice(headers, 2):
                _, later_words = vocabulary.split_item(later["text"])
                if labelled := vocabulary.match_label(words, later_words):
                    table, _columns = labelled
                    return table
            return None
    return None


def recognise_other_format(path: str, vocabulary: Vocabulary) -> Refusal | None:
    """Return what to say of a file with no ITEM: line, if its first bytes show what it is."""
    try:
        head = Storage().read_head(TextFile(path), _SIGNATURE_BYTES)
    except MeshDumpError:
        return None
    for pattern, refusal in vocabulary.signatures.items():
        if re.match(pattern, head, re.DOTALL):
            return refusal
    return None


def is_empty(path: str) -> bool:
    """Tell whether the file can be read, and its first block holds nothing but white space."""
    # Any text will do for an unreadable file, so that the file does not count as empty.
    return not _read_first_block(path, if_unreadable=b"?").strip()


def read_first_timestep(path: str, within: int | None = None) -> int | None:
    """Return the first timestep in the file's first block or first `within` bytes, or None."""
    head = tidy_text(_read_first_block(path, within=within))
    match = re.search(rb"item\s*:\s*timestep\s+([0-9]{1,18})\s", head, re.IGNORECASE)
    return int(match[1]) if match else None


def _read_first_block(path: str, if_unreadable: bytes = b"", within: int | None = None) -> bytes:
    """Return the first block of the file's text, or `if_unreadable` if reading it fails."""
    try:
        return next(Storage().read_blocks(TextFile(path), 0, within), b"")
    except MeshDumpError:
        return if_unreadable
