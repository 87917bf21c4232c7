"""Find the entries in a text that arrives block by block. No row is parsed."""

from __future__ import annotations

import copy
import re
from collections.abc import Sequence
from itertools import islice
from typing import NamedTuple

from ..base import limits
from ..base.errors import MeshDumpError, MeshDumpWarning
from .decoding import Coding
from .entry import ID, Entry
from .files import TextFile
from .jumps import EarlierTable, ReadAt, RestOfTable, names_timestep, presumed_end, table_end
from .lines import (
    NumberedRow,
    count_lines,
    count_lines_and_rows,
    numbered_rows,
    tidied,
    with_plain_blanks,
)
from .sections import Section, cut_short, make_entry, regular_entries
from .vocabulary import COUNT, OPTIONAL_ITEMS, TIME, TIMESTEP, Vocabulary

_KEYWORD = re.compile(rb"item[ \t]*:", re.IGNORECASE)
# A restarted run appends to whatever the killed one left, so this can stand mid-line.
_RESTART = re.compile(rb"item: (?:timestep|time|units)\s*$", re.IGNORECASE)
_ONLY_NUMBERS = re.compile(rb"^[ \t]*\d+(?:[ \t]+[-+.\d][-+.\deE]*)+[ \t]*$", re.MULTILINE)
_COMMENT = re.compile(r"(?<!\S)#.*")
_WHOLE = re.compile(rb"[0-9]{1,18}\s*")
_LONG_TABLE_ROWS = 1000
_MOST_TABLES_A_STEP = 8

_NEXT_ENTRY = re.compile(rb"item[ \t]*:[ \t]*timestep", re.IGNORECASE)
_TIME_AT_END = re.compile(rb"item[ \t]*:[ \t]*time[ \t]*\n\s*(\S+)\s*\Z", re.IGNORECASE)
_BYTES_OF_A_TIME = 256  # with its header
_NULS = re.compile(rb"\0+")


class _Header(NamedTuple):
    before: bytes  # what a killed run has left on the same line
    item: str  # empty if it is unknown
    words: str


class Scanner:
    """Can stop after any whole line and go on later, which is how a reload reads only the rest."""

    def __init__(
        self,
        file: TextFile,
        vocabulary: Vocabulary,
        exact: bool,
        may_be_one_step: bool = False,
        entries_of_file_before: Sequence[Entry] = (),
    ) -> None:
        self.file = file
        self.vocabulary = vocabulary
        self._may_skip_blank_check = not exact
        self.skipped_blank_check = False
        self._may_be_one_step = may_be_one_step and not exact
        self._can_seek = not exact and file.coding == Coding()
        self._entries_of_file_before = entries_of_file_before[-_MOST_TABLES_A_STEP:]
        self.has_left_archive_unread = False
        self.jumped: set[int] = set()  # the starts of tables that were not read
        self.not_to_jump: set[int] = set()
        self.offset = 0
        self.line = 1
        self.entries: list[Entry] = []
        self.warnings: list[MeshDumpWarning] = []
        self.found_header = False
        self.has_title = False
        self.has_holes = False
        self.is_after_hole = False  # and before the next entry
        self._has_other_code_page = False
        self._nuls_at_start = 0
        self._passed_over = b""  # the last of the text that follows a hole
        self._entries_after_holes: set[int] = set()  # by their places in `entries`
        self._sections: list[Section] = []
        self._optional: Section | None = None
        self._times: tuple[NumberedRow, ...] = ()  # that belong to the next header
        self._follows_whole_entry = False

    def feed(self, block: bytes) -> None:
        """Take in whole lines."""
        if self._may_skip_blank_check and self._is_amid_rows(block):
            self.skipped_blank_check = True
            lines = count_lines(block, 0, len(block))
            self._take_lines(block, 0, len(block), counts=(lines, lines))
        else:
            self._take_headers_and_lines(block)
        self.offset += len(block)

    def _take_headers_and_lines(self, block: bytes) -> None:
        """Only lines with a colon can be headers, so all others are just counted."""
        lines, rows = count_lines_and_rows(block, 0, len(block))
        has_only_rows = lines == rows
        self._may_skip_blank_check &= has_only_rows
        taken = searched = 0
        while (colon := block.find(b":", searched)) >= 0:
            start = block.rfind(b"\n", 0, colon) + 1
            searched = block.index(b"\n", colon) + 1
            header = self._header_in(block[start:searched])
            if header is None:
                continue
            self._take_lines(block, taken, start)
            self._take_fragment(header.before, self.offset + start)
            if header.item == TIMESTEP:
                self._close_entry()
                self.found_header = True
                if has_only_rows and (stop := self._take_regular_entries(block, start)):
                    taken = searched = stop
                    continue
            is_ascii = _COMMENT.sub("", header.words).isascii()
            if not is_ascii and header.words.encode() not in block[start:searched]:
                self._warn_of_code_page()
            self._take_header(header.item, header.words, self.offset + searched)
            self.line += 1
            taken = searched
        self._take_lines(block, taken, len(block), None if taken else (lines, rows))

    def _take_regular_entries(self, block: bytes, start: int) -> int | None:
        """Returns where in the block they end, if there are any."""
        entries = regular_entries(self.file, self.vocabulary, block, start, self.offset, self.line)
        if not entries:
            return None
        entries[0], self._times = entries[0]._replace(times=self._times), ()
        self.entries += entries
        last = entries[-1]
        self.line = last.line + 1 + last.rows
        return last.stop - self.offset

    def take_hole(self, fragment: bytes, nuls: int) -> None:
        """Take in NUL bytes, and what stands before them on their line."""
        starts_with_header = bool(fragment) and b"ITEM:".startswith(fragment[:5])
        if not self.found_header and not starts_with_header:
            # Only a file that has lost its first bytes is told from a binary one.
            if fragment or self.offset > self._nuls_at_start:
                raise not_a_dump(self.file, b"\0")
            self._nuls_at_start += nuls
        self.found_header |= starts_with_header
        if not self.is_after_hole:
            self._close_entry_at_hole()
        self.has_holes = self.is_after_hole = True
        self._passed_over = b""
        self.offset += len(fragment) + nuls

    def pass_over(self, text: bytes, is_before_entry: bool) -> None:
        """Take in what is left of an entry whose beginning is in a hole."""
        self.offset += len(text)
        self.line += count_lines(text, 0, len(text))
        self.is_after_hole = not is_before_entry
        self._passed_over = (self._passed_over + text[-_BYTES_OF_A_TIME:])[-_BYTES_OF_A_TIME:]
        if not is_before_entry:
            return
        self._entries_after_holes = {*self._entries_after_holes, len(self.entries)}
        if time := _TIME_AT_END.search(self._passed_over):  # which belongs to the next entry
            line = self.line - self._passed_over.count(b"\n", time.start(1))
            self._times = (NumberedRow(line, time[1]),)

    def _close_entry_at_hole(self) -> None:
        """The open entry is kept if it was whole before the hole."""
        self._optional, self._times = None, ()
        entries, warnings = len(self.entries), len(self.warnings)
        was_open = bool(self._sections)
        self._close_entry()
        del self.warnings[warnings:]  # that it is cut short
        is_lost = was_open and len(self.entries) == entries
        self.warnings.append(
            MeshDumpWarning(
                "NUL bytes stand here in place of lost data; "
                f"{'this entry and all' if is_lost else 'all'} up to the next entry was left out",
                "A crash or a full disk leaves such holes. Copy or write the file again.",
                self.file.path,
                self.line,
            )
        )

    @property
    def is_estimate(self) -> bool:
        """Whether some counts were taken on trust."""
        return self.skipped_blank_check or bool(self.jumped)

    @property
    def can_go_on(self) -> bool:
        """When the file has grown. A network file system may fill a hole later."""
        return not self.has_holes and not self.has_left_archive_unread

    @property
    def may_jump(self) -> bool:
        return self._can_seek or self._may_be_one_step

    def jump(self, read: ReadAt) -> bool:
        """Go on after the open table, if its end can be found without reading it."""
        if not self.may_jump or not self._in_table() or self._optional:
            return False
        table = self._sections[-1]
        if table.start in self.not_to_jump or table.has_blanks or not table.head_rows:
            return False
        self.not_to_jump.add(table.start)
        rest = self._rest_of(table)
        if rest is None or not rest.is_long:
            return False
        stop = presumed_end(self.file, rest) if self._is_named_step(table) else None
        if stop is None and self._can_seek:
            stop = table_end(read, rest)
        if stop is None:
            return False
        self.jumped.add(table.start)
        self.line += rest.rows
        table.rows += rest.rows
        self.offset = table.stop = stop
        self.has_left_archive_unread = table.ends_unread_archive = not self._can_seek
        return True

    def _rest_of(self, table: Section) -> RestOfTable | None:
        count = self._plain_number(COUNT)
        if count is None:
            return None
        words = table.head_rows[0].text.split()
        layout = self.vocabulary.tables[table.item].layout_of(table.item, table.words, words)
        id_place = layout.form.roles.find(ID)
        has_id = 0 <= id_place < len(words) and _WHOLE.fullmatch(words[id_place])
        recent = reversed([*self._entries_of_file_before, *self.entries[-_MOST_TABLES_A_STEP:]])
        earlier = next((each for each in recent if each.layout == layout and each.rows), None)
        return RestOfTable(
            start=self.offset,
            rows=count - table.rows,
            bytes_a_row=(table.stop - table.start) // table.rows,
            width=len(words),
            last_id=int(words[id_place]) + count - 1 if has_id else None,
            id_place=id_place,
            earlier=earlier
            and EarlierTable(
                stop=earlier.stop if earlier.file is self.file else None,
                same_end=table.start + earlier.size * count // earlier.rows,
            ),
        )

    def _is_named_step(self, table: Section) -> bool:
        if not self._may_be_one_step or self.entries or self.warnings:
            return False
        timestep = self._plain_number(TIMESTEP)
        is_named = timestep is not None and names_timestep(self.file.path, timestep)
        return is_named and self.vocabulary.tables[table.item].is_whole_step

    def _plain_number(self, item: str) -> int | None:
        """That of the open entry, if it has just one such item and that is a plain number."""
        sections = [section for section in self._sections if section.item.startswith(item)]
        if len(sections) != 1 or len(sections[0].head_rows) != 1:
            return None
        text = sections[0].head_rows[0].text
        return int(text) if _WHOLE.fullmatch(text) else None

    def copy(self) -> Scanner:
        """Return a scanner that can go on from here without changing this one."""
        clone = copy.copy(self)
        clone.entries = list(self.entries)
        clone.warnings = list(self.warnings)
        clone.jumped = set(self.jumped)
        clone.not_to_jump = set(self.not_to_jump)
        clone._sections = [copy.copy(section) for section in self._sections]
        clone._optional = copy.copy(self._optional)
        return clone

    def finished(self, fragment: bytes) -> Scanner:
        """The state if the file ends here, after text with no line end. This one is unchanged."""
        clone = self.copy()
        if not self.is_after_hole:
            clone._take_fragment(fragment, self.offset)
        begun = clone._optional if clone._in_table() or not clone._sections else None
        clone._close_entry()
        is_told = len(clone.warnings) > len(self.warnings)
        if begun and not is_told and (begun.item == TIME or not clone.entries):
            clone.warnings.append(cut_short(self.file, begun.line, "in its header"))
        for place in self._entries_after_holes - {len(clone.entries)}:
            clone.entries[place] = clone.entries[place]._replace(follows_hole=True)
        return clone

    def _is_amid_rows(self, block: bytes) -> bool:
        """Deep in a long table of a tidy file, lines are taken for rows, which halves the work.

        A blank line among them shows as a row too many, and the file is scanned again.
        """
        is_long = self._in_table() and self._sections[-1].rows > _LONG_TABLE_ROWS
        return is_long and b":" not in block

    def _header_in(self, line: bytes) -> _Header | None:
        for keyword in (_RESTART.search(line), _KEYWORD.search(line)):
            if keyword is None:
                continue
            before = line[: keyword.start()]
            item, words = self.vocabulary.split_item(line[line.index(b":", keyword.start()) + 1 :])
            if not tidied(before + b"x").endswith(b"x"):
                return None  # in a comment
            if not tidied(before).strip():
                return _Header(b"", item, words) if item or self.found_header else None
            if keyword.re is _RESTART and (self.found_header or before.startswith(b"I")):
                return _Header(before, item, words)
        return None

    def _warn_of_code_page(self) -> None:
        if not self._has_other_code_page:
            self._has_other_code_page = True
            cause = "the words of this header are not UTF-8, and were read as Windows-1252"
            remedy = "Save the file as UTF-8, or name the columns yourself."
            self.warnings.append(MeshDumpWarning(cause, remedy, self.file.path, self.line))

    def _take_header(self, item: str, words: str, end: int) -> None:
        if refusal := self.vocabulary.refusals.get(item):
            raise MeshDumpError(*refusal, self.file.path, self.line)
        self.found_header = True
        self._close_optional()
        section = Section(item, words, self.line, end, end)
        if item in OPTIONAL_ITEMS:
            self._optional = section
            return
        if self._in_table():
            self._close_entry()
        section.times, self._times = self._times, ()
        self._sections.append(section)

    def _in_table(self) -> bool:
        return bool(self._sections) and self._sections[-1].item in self.vocabulary.tables

    def _open_section(self) -> Section | None:
        return self._optional or (self._sections[-1] if self._sections else None)

    def _take_lines(
        self, block: bytes, start: int, stop: int, counts: tuple[int, int] | None = None
    ) -> None:
        if start == stop:
            return
        lines, rows = counts or count_lines_and_rows(block, start, stop)
        if section := self._open_section():
            if rows and len(section.head_rows) < 3:
                found = islice(numbered_rows(block[start:stop], self.line), 3)
                section.head_rows = (*section.head_rows, *found)[:3]
            section.rows += rows
            section.has_blanks |= lines != rows
            section.stop = self.offset + stop
        else:
            self._take_preamble(block[start:stop], self.offset + stop)
        self.line += lines

    def _take_preamble(self, text: bytes, end: int) -> None:
        if end > limits.PREAMBLE_BYTES:
            raise not_a_dump(self.file, text)
        self.has_title = self.has_title or bool(tidied(text).strip())
        if (row := _ONLY_NUMBERS.search(text)) and not self.warnings:
            self.warnings.append(
                MeshDumpWarning(
                    "rows of numbers above the first entry were left out",
                    "If the file lost its beginning, restore it.",
                    self.file.path,
                    self.line + text.count(b"\n", 0, row.start()),
                )
            )

    def _take_fragment(self, fragment: bytes, offset: int) -> None:
        """Take in text that no line end follows."""
        text = tidied(fragment).strip()
        if not text:
            return
        if (keyword := _KEYWORD.match(text)) or _is_cut_keyword(text):
            self._take_cut_header(text[keyword.end() :] if keyword else b"", offset + len(fragment))
        elif section := self._open_section():
            section.rows += 1
            section.head_rows = (*section.head_rows, NumberedRow(self.line, text))[:3]
            section.stop = offset + len(fragment)
            section.open_row = text
        else:
            self._take_preamble(text, offset)

    def _take_cut_header(self, text: bytes, end: int) -> None:
        self.found_header = True
        item, words = self.vocabulary.split_item(text)
        if self._sections and not self._in_table():
            if item in self.vocabulary.tables:  # whole, if the entry has no rows
                self._take_header(item, words, end)
                self._sections[-1].open_row = b""
        else:
            self._close_entry()
            self.warnings.append(cut_short(self.file, self.line, "in its header"))

    def _close_optional(self) -> None:
        section, self._optional = self._optional, None
        if section and section.rows > 1:
            raise MeshDumpError(
                f"ITEM: {section.item} is followed by more than one line",
                "Move it above ITEM: TIMESTEP, with its one line.",
                self.file.path,
                section.line,
            )
        if section and section.item == TIME:  # an earlier one is of an entry that was never written
            self._times = section.head_rows if section.open_row is None else ()

    def _close_entry(self) -> None:
        self._close_optional()
        if not self._sections:
            return
        made = make_entry(
            self.file, self.vocabulary, self._sections, self.entries, self._follows_whole_entry
        )
        self._sections = []
        self._follows_whole_entry = isinstance(made, Entry)
        if isinstance(made, Entry):
            self.entries.append(made)
        else:
            self.warnings.append(made)


def _is_cut_keyword(text: bytes) -> bool:
    return b"ITEM:".startswith(with_plain_blanks(text).strip().upper())


def not_a_dump(file: TextFile, text: bytes) -> MeshDumpError:
    kind = "a binary file" if b"\0" in text else "a file with no ITEM: TIMESTEP near its start"
    return MeshDumpError(
        f"this is {kind}, not a mesh dump", "Check the name or the wildcard.", file.path
    )


def feed_around_holes(scanner: Scanner, block: bytes) -> bool:
    """Feed a block of whole lines. Of text with no line end, feed all up to its last NUL.

    A file system leaves NUL bytes where a crash has lost data. Such a hole costs the entry that it
    starts in, and all up to the next ITEM: TIMESTEP. Returns whether the scanner has moved on.
    """
    if not block.endswith(b"\n"):
        block = block[: block.rfind(b"\0") + 1]
    at = 0
    while at < len(block):
        hole = block.find(b"\0", at)
        stop = len(block) if hole < 0 else hole
        if scanner.is_after_hole:
            entry = _NEXT_ENTRY.search(block, at, stop)
            start = entry.start() if entry else stop
            scanner.pass_over(block[at:start], is_before_entry=bool(entry))
            at = start
        if hole < 0:
            if at < stop:
                scanner.feed(block[at:])
            break
        line_start = max(block.rfind(b"\n", at, hole) + 1, at)
        if at < line_start:
            scanner.feed(block[at:line_start])
        at = _end_of_nuls(block, hole)
        scanner.take_hole(block[line_start:hole], at - hole)
    return bool(block)


def _end_of_nuls(block: bytes, start: int) -> int:
    nuls = _NULS.match(block, start)
    return nuls.end() if nuls else start
