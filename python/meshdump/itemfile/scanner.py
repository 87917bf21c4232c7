"""Find the entries in a text that arrives block by block, without parsing their rows."""

from __future__ import annotations

import copy
import re
from collections.abc import Sequence
from itertools import islice
from typing import NamedTuple

from ..base import limits
from ..base.errors import MeshDumpError, MeshDumpWarning
from .decoding import Coding
from .entry import ID, Entry, Layout
from .files import TextFile
from .jumps import (
    EarlierTable,
    ReadAt,
    RestOfTable,
    find_table_end,
    has_timestep_in_name,
    presume_end_of_file,
)
from .lines import (
    NumberedRow,
    count_lines,
    count_lines_and_rows,
    iterate_numbered_rows,
    replace_unusual_blanks,
    tidy_text,
)
from .sections import Section, make_cut_short_warning, make_entry, match_usual_entries
from .vocabulary import COUNT, OPTIONAL_ITEMS, TIME, TIMESTEP, Vocabulary

_KEYWORD = re.compile(rb"item[ \t]*:", re.IGNORECASE)
# A restarted run appends to whatever the killed one left, so this can stand mid-line.
_RESTART = re.compile(rb"item: (?:timestep|time|units)\s*$", re.IGNORECASE)
_ONLY_NUMBERS = re.compile(rb"^[ \t]*\d+(?:[ \t]+[-+.\d][-+.\deE]*)+[ \t]*$", re.MULTILINE)
_COMMENT = re.compile(r"(?<!\S)#.*")
_PLAIN_INTEGER = re.compile(rb"[0-9]{1,18}\s*")
_HEAD_ROWS = 3  # a section keeps so many of its first rows, which is enough for a box
_LONG_TABLE_ROWS = 1000
_MOST_TABLES_PER_STEP = 8  # so many recent entries are searched for a table with the same layout

_NEXT_ENTRY = re.compile(rb"item[ \t]*:[ \t]*timestep", re.IGNORECASE)
_TIME_AT_END = re.compile(rb"item[ \t]*:[ \t]*time[ \t]*\n\s*(?P<value>\S+)\s*\Z", re.IGNORECASE)
_BYTES_OF_A_TIME = 256  # with its header
_NULS = re.compile(rb"\0+")


class _Header(NamedTuple):
    """The parts of a line that holds an ITEM: keyword."""

    before: bytes  # what a killed run has left on the same line
    item: str  # such as "TIMESTEP"; empty if it is unknown
    words: str  # the rest of the line


class Scanner:
    """A state machine that collects the entries and warnings of one file from its text.

    It can stop after any whole line and resume later, which is how a reload reads only the new
    text. A section is an ITEM: line with the lines below it, and an entry is the sections that make
    one table at one timestep. The open entry is the entry whose sections are being collected. A
    hole is a series of NUL bytes, which a file system leaves where a crash has lost data.

    Unless `exact` is set, the scanner may jump over long tables and assume that they have no blank
    lines. `may_be_one_step` lets it presume that the first table runs to the end of the file, and
    `entries_of_file_before` helps it to predict where tables end.
    """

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

        # The shortcuts that are allowed, and those that were taken.
        self._may_skip_blank_check = not exact  # false once a blank line or a comment was seen
        self.skipped_blank_check = False
        self._may_be_one_step = may_be_one_step and not exact
        self._can_seek = not exact and file.coding == Coding()  # only in a plain file
        self._entries_of_file_before = entries_of_file_before[-_MOST_TABLES_PER_STEP:]
        self.has_left_archive_unread = False  # true after a jump to the end of a compressed file
        self.jumped: set[int] = set()  # the start offsets of the tables that were not read
        self.not_to_jump: set[int] = set()  # start offsets of tables already tried or in doubt

        # The position, and what has been found up to it.
        self.offset = 0  # of the next byte to scan, in the decoded text
        self.line = 1  # the number of the line at that offset
        self.entries: list[Entry] = []
        self.warnings: list[MeshDumpWarning] = []
        self.found_header = False  # whether any ITEM: line has been seen
        self.has_title = False  # whether any text stands above the first header
        self.has_holes = False
        self.is_after_hole = False  # true from a hole up to the next ITEM: TIMESTEP
        self._has_other_code_page = False  # whether a header was found not to be UTF-8
        self._nuls_at_start = 0  # the number of NUL bytes with which the file begins
        self._skipped_tail = b""  # the last bytes that were skipped after a hole
        self._entries_after_holes: set[int] = set()  # as indexes into `entries`

        # The state of the open entry.
        self._sections: list[Section] = []
        self._optional: Section | None = None  # an open ITEM: UNITS, LABEL or TIME
        self._times: tuple[NumberedRow, ...] = ()  # an ITEM: TIME's line, for the next section
        self._follows_whole_entry = False  # whether the entry before was kept
        # This maps "NUMBER OF X", where X is a user's own label, to the standard item.
        self._labelled_counts: dict[str, str] = {}

    def feed(self, block: bytes) -> None:
        """Scan the next block of the file, which must consist of whole lines with no NUL bytes."""
        if self._may_skip_blank_check and self._is_amid_rows(block):
            self.skipped_blank_check = True
            lines = count_lines(block, 0, len(block))
            self._take_lines(block, 0, len(block), counts=(lines, lines))
        else:
            self._take_headers_and_lines(block)
        self.offset += len(block)

    def _take_headers_and_lines(self, block: bytes) -> None:
        """Start a section at each header in the block, and add the other lines to their sections.

        Only lines with a colon can be headers, so all others are just counted.
        """
        lines, rows = count_lines_and_rows(block, 0, len(block))
        has_only_rows = lines == rows
        self._may_skip_blank_check &= has_only_rows
        consumed_up_to = 0  # all positions here are indexes into the block
        line_stop = 0  # the end of the last line that was examined
        while (colon := block.find(b":", line_stop)) >= 0:
            line_start = block.rfind(b"\n", 0, colon) + 1
            line_stop = block.index(b"\n", colon) + 1
            header = self._parse_header(block[line_start:line_stop])
            if header is None:
                continue
            self._take_lines(block, consumed_up_to, line_start)
            self._take_fragment(header.before, self.offset + line_start)
            if header.item == TIMESTEP:
                self._close_entry()
                self.found_header = True
                end_of_entries = (
                    self._take_usual_entries(block, line_start) if has_only_rows else None
                )
                if end_of_entries:
                    consumed_up_to = line_stop = end_of_entries
                    continue
            # Words that were decoded as Windows-1252 differ from the file's bytes in UTF-8.
            is_ascii = _COMMENT.sub("", header.words).isascii()
            if not is_ascii and header.words.encode() not in block[line_start:line_stop]:
                self._warn_of_code_page()
            self._take_header(header.item, header.words, self.offset + line_stop)
            self.line += 1
            consumed_up_to = line_stop
        known_counts = (lines, rows) if consumed_up_to == 0 else None
        self._take_lines(block, consumed_up_to, len(block), known_counts)

    def _take_usual_entries(self, block: bytes, start: int) -> int | None:
        """Add the consecutive entries from `block[start]` on whose headers have the standard form.

        This is a fast path that matches each whole header with one regular expression. Return the
        index in the block at which these entries end, or None if there are no such entries.
        """
        entries = match_usual_entries(
            self.file, self.vocabulary, block, start, self.offset, self.line
        )
        if not entries:
            return None
        # An ITEM: TIME that stood just above belongs to the first of these entries.
        entries[0] = entries[0]._replace(times=self._times)
        self._times = ()
        self.entries += entries
        last = entries[-1]
        self.line = last.line + 1 + last.rows
        return last.stop - self.offset

    def take_hole(self, fragment: bytes, nuls: int) -> None:
        """Consume a hole of `nuls` bytes, and the `fragment` that stands before it on its line.

        Raise if the NUL bytes suggest a binary file rather than a damaged dump.
        """
        starts_with_header = bool(fragment) and b"ITEM:".startswith(fragment[: len(b"ITEM:")])
        if not self.found_header and not starts_with_header:
            # Before the first header, NUL bytes count as a hole only at the very start of the file.
            if fragment or self.offset > self._nuls_at_start:
                raise make_not_a_dump_error(self.file, b"\0")
            self._nuls_at_start += nuls
        self.found_header |= starts_with_header
        if not self.is_after_hole:
            self._close_entry_at_hole()
        self.has_holes = self.is_after_hole = True
        self._skipped_tail = b""
        self.offset += len(fragment) + nuls

    def skip_after_hole(self, text: bytes, is_before_entry: bool) -> None:
        """Skip text after a hole, which is the remainder of an entry that has lost its beginning.

        `is_before_entry` says that an ITEM: TIMESTEP follows the text, so that scanning resumes
        there. An ITEM: TIME at the end of the text is then kept for that entry.
        """
        self.offset += len(text)
        self.line += count_lines(text, 0, len(text))
        self.is_after_hole = not is_before_entry
        self._skipped_tail = (self._skipped_tail + text[-_BYTES_OF_A_TIME:])[-_BYTES_OF_A_TIME:]
        if not is_before_entry:
            return
        # The next entry will get this index. A new set is made, as scanner copies share the old.
        self._entries_after_holes = {*self._entries_after_holes, len(self.entries)}
        if time := _TIME_AT_END.search(self._skipped_tail):
            line = self.line - self._skipped_tail.count(b"\n", time.start("value"))
            self._times = (NumberedRow(line, time["value"]),)

    def _close_entry_at_hole(self) -> None:
        """Close the open entry, which is kept only if it is complete, and warn of the hole."""
        self._optional, self._times = None, ()
        entry_count, warning_count = len(self.entries), len(self.warnings)
        was_open = bool(self._sections)
        self._close_entry()
        del self.warnings[warning_count:]  # the warning below replaces that of a cut entry
        is_lost = was_open and len(self.entries) == entry_count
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
        """Whether the scan took a shortcut, so that some row counts have not been verified."""
        return self.skipped_blank_check or bool(self.jumped)

    @property
    def can_resume(self) -> bool:
        """Whether the scan can continue from here when the file has grown.

        It cannot after a hole, which a network file system may fill later, or after a jump to the
        presumed end of an archive.
        """
        return not self.has_holes and not self.has_left_archive_unread

    @property
    def may_jump(self) -> bool:
        return self._can_seek or self._may_be_one_step

    def jump(self, read: ReadAt) -> bool:
        """Move past the open table if its end can be found without reading it. Return True if so.

        `read(offset, size)` returns text from anywhere in the file. Each table is tried only once,
        and only if a first row has been seen and no blank line has.
        """
        if not self.may_jump or not self._is_in_table() or self._optional:
            return False
        table = self._sections[-1]
        if table.start in self.not_to_jump or table.has_blanks or not table.head_rows:
            return False
        self.not_to_jump.add(table.start)
        rest = self._describe_rest_of(table)
        if rest is None or not rest.is_long:
            return False
        stop = presume_end_of_file(self.file, rest) if self._is_named_step(table) else None
        if stop is None and self._can_seek:
            stop = find_table_end(read, rest)
        if stop is None:
            return False
        self.jumped.add(table.start)
        self.line += rest.rows
        table.rows += rest.rows
        self.offset = table.stop = stop
        # Without seeking, the only possible jump is to the presumed end of a compressed file.
        self.has_left_archive_unread = table.ends_unread_archive = not self._can_seek
        return True

    def _describe_rest_of(self, table: Section) -> RestOfTable | None:
        """Describe the unread rows of the open table, or return None if its count is unclear."""
        count = self._read_plain_number(COUNT)
        if count is None:
            return None
        words = table.head_rows[0].text.split()
        layout = self.vocabulary.tables[table.item].layout_of(table.item, table.words, words)
        id_column = layout.form.roles.find(ID)
        has_id = 0 <= id_column < len(words) and _PLAIN_INTEGER.fullmatch(words[id_column])
        return RestOfTable(
            start=self.offset,
            rows=count - table.rows,
            bytes_per_row=(table.stop - table.start) // table.rows,
            width=len(words),
            last_id=int(words[id_column]) + count - 1 if has_id else None,
            id_column=id_column,
            earlier=self._find_earlier_table(layout, table.start, count),
        )

    def _find_earlier_table(self, layout: Layout, start: int, count: int) -> EarlierTable | None:
        """Predict where a table of `count` rows ends, given the byte offset of its `start`.

        Its rows are assumed to be as long as those of the latest table with the same layout. Return
        None if no recent table has this layout and any rows.
        """
        recent = [*self._entries_of_file_before, *self.entries[-_MOST_TABLES_PER_STEP:]]
        for entry in reversed(recent):
            if entry.layout == layout and entry.rows:
                return EarlierTable(
                    stop=entry.stop if entry.file is self.file else None,
                    predicted_end=start + entry.size * count // entry.rows,
                )
        return None

    def _is_named_step(self, table: Section) -> bool:
        """Tell whether the open table is likely to be the only table in the file.

        That is assumed if it is the first table, its timestep appears in the file's name, and
        tables of its kind make a whole step by themselves.
        """
        if not self._may_be_one_step or self.entries or self.warnings:
            return False
        timestep = self._read_plain_number(TIMESTEP)
        is_named = timestep is not None and has_timestep_in_name(self.file.path, timestep)
        return is_named and self.vocabulary.tables[table.item].is_whole_step

    def _read_plain_number(self, item: str) -> int | None:
        """Return the number below the open entry's item that starts with `item`.

        Return None unless there is exactly one such item, followed by one line of plain digits.
        """
        sections = [section for section in self._sections if section.item.startswith(item)]
        if len(sections) != 1 or len(sections[0].head_rows) != 1:
            return None
        text = sections[0].head_rows[0].text
        return int(text) if _PLAIN_INTEGER.fullmatch(text) else None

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

    def copy_and_finish(self, fragment: bytes) -> Scanner:
        """Return a copy that has closed its last entry, as if the file ended here.

        `fragment` is the text after the last line end. This scanner is unchanged, so it can resume
        when the file grows.
        """
        clone = self.copy()
        if not self.is_after_hole:
            clone._take_fragment(fragment, self.offset)
        # An optional item outside any header may be the beginning of an entry that is cut short.
        is_outside_header = clone._is_in_table() or not clone._sections
        last_item = clone._optional if is_outside_header else None
        clone._close_entry()
        has_warned = len(clone.warnings) > len(self.warnings)
        # ITEM: TIME announces a step. Other optional items count only in a file with no entry.
        if last_item and not has_warned and (last_item.item == TIME or not clone.entries):
            clone.warnings.append(
                make_cut_short_warning(self.file, last_item.line, "in its header")
            )
        # An index just past the list means that no complete entry followed the last hole.
        for index in self._entries_after_holes - {len(clone.entries)}:
            clone.entries[index] = clone.entries[index]._replace(follows_hole=True)
        return clone

    def _is_amid_rows(self, block: bytes) -> bool:
        """Tell whether the block lies deep in a long table and holds no header.

        The lines of such a block can be assumed to be rows, which halves the work. A blank line
        among them shows later as a row too many, and the file is then scanned again.
        """
        is_long = self._is_in_table() and self._sections[-1].rows > _LONG_TABLE_ROWS
        return is_long and b":" not in block

    def _parse_header(self, line: bytes) -> _Header | None:
        """Split a line that holds an ITEM: header, or return None if it holds none.

        A header may follow other text on its line only if it is one with which a restarted run
        begins. Above the first known header, unknown items count as ordinary text.
        """
        for keyword in (_RESTART.search(line), _KEYWORD.search(line)):
            if keyword is None:
                continue
            before = line[: keyword.start()]
            item, words = self.vocabulary.split_item(line[line.index(b":", keyword.start()) + 1 :])
            if _ends_in_comment(before):
                return None
            if not tidy_text(before).strip():
                return _Header(b"", item, words) if item or self.found_header else None
            # A simulation that was killed within its very first "ITEM:" leaves a leading "I".
            may_follow_killed_run = self.found_header or before.startswith(b"I")
            if keyword.re is _RESTART and may_follow_killed_run:
                return _Header(before, item, words)
        return None

    def _warn_of_code_page(self) -> None:
        """Warn, once for the file, that a header is not UTF-8."""
        if not self._has_other_code_page:
            self._has_other_code_page = True
            cause = "the words of this header are not UTF-8, and were read as Windows-1252"
            remedy = "Save the file as UTF-8, or name the columns yourself."
            self.warnings.append(MeshDumpWarning(cause, remedy, self.file.path, self.line))

    def _take_header(self, item: str, words: str, end: int) -> None:
        """Start the section of an ITEM: line. The lines below it begin at the byte offset `end`.

        `item` is the known item, such as "TIMESTEP", or "" if it is unknown. `words` is the rest of
        the line. A header that follows a table closes the open entry, unless its item is optional
        (UNITS, LABEL or TIME). Raise if the item belongs to a format that is not supported.
        """
        if refusal := self.vocabulary.refusals.get(item):
            raise MeshDumpError(*refusal, self.file.path, self.line)
        self.found_header = True
        self._close_optional()
        if not item:
            item, words = self._resolve_label(words)
        section = Section(item, words, self.line, start=end, stop=end)
        if item in OPTIONAL_ITEMS:
            self._optional = section
            return
        if self._is_in_table():
            self._close_entry()
        section.times = self._times
        self._times = ()
        self._sections.append(section)

    def _resolve_label(self, words: str) -> tuple[str, str]:
        """Return the item and the remaining words of an unknown header, or "" and all its words.

        A user can give a table a label X of their own, so that its headers read "NUMBER OF X" and
        "X" with the column names. If `words` is such a table header, the count section above it is
        changed to the standard item too. The label is remembered, so that a later "NUMBER OF X" is
        known at once, and an entry that stops before its table is reported as cut short.
        """
        header_sections = [] if self._is_in_table() else self._sections
        for section in header_sections:
            if labelled := self.vocabulary.match_label(section.words, words):
                table, columns = labelled
                section.item = COUNT + table.word
                self._labelled_counts = {**self._labelled_counts, section.words: section.item}
                return table.word, columns
        return self._labelled_counts.get(words, ""), words

    def _is_in_table(self) -> bool:
        return bool(self._sections) and self._sections[-1].item in self.vocabulary.tables

    def _get_open_section(self) -> Section | None:
        """Return the section that the next lines belong to, or None if there is none."""
        if self._optional:
            return self._optional
        return self._sections[-1] if self._sections else None

    def _take_lines(
        self, block: bytes, start: int, stop: int, counts: tuple[int, int] | None = None
    ) -> None:
        """Add the lines `block[start:stop]`, which hold no header, to the open section.

        `counts` gives the numbers of lines and of rows, if the caller knows them already.
        """
        if start == stop:
            return
        lines, rows = counts or count_lines_and_rows(block, start, stop)
        if section := self._get_open_section():
            if rows and len(section.head_rows) < _HEAD_ROWS:
                new_rows = islice(iterate_numbered_rows(block[start:stop], self.line), _HEAD_ROWS)
                section.head_rows = (*section.head_rows, *new_rows)[:_HEAD_ROWS]
            section.rows += rows
            section.has_blanks |= lines != rows
            section.stop = self.offset + stop
        else:  # no header has been seen yet
            self._take_preamble(block[start:stop], self.offset + stop)
        self.line += lines

    def _take_preamble(self, text: bytes, end: int) -> None:
        """Consume text above the first header, which ends at the offset `end`.

        Raise if there is too much of it for a dump, and warn if it holds rows of numbers.
        """
        if end > limits.PREAMBLE_BYTES:
            raise make_not_a_dump_error(self.file, text)
        self.has_title = self.has_title or bool(tidy_text(text).strip())
        row = _ONLY_NUMBERS.search(text)
        if row and not self.warnings:  # one warning is enough
            self.warnings.append(
                MeshDumpWarning(
                    "rows of numbers above the first entry were left out",
                    "If the file lost its beginning, restore it.",
                    self.file.path,
                    self.line + text.count(b"\n", 0, row.start()),
                )
            )

    def _take_fragment(self, fragment: bytes, offset: int) -> None:
        """Consume text that has no line end, and that starts at the byte offset `offset`.

        The text is taken as a truncated ITEM: line if it looks like one. Otherwise it is the last
        row of the open section or, if no section is open, text above the first header.
        """
        text = tidy_text(fragment).strip()
        if not text:
            return
        keyword = _KEYWORD.match(text)
        if keyword or _is_cut_keyword(text):
            after_keyword = text[keyword.end() :] if keyword else b""
            self._take_cut_header(after_keyword, offset + len(fragment))
        elif section := self._get_open_section():
            section.rows += 1
            section.head_rows = (*section.head_rows, NumberedRow(self.line, text))[:_HEAD_ROWS]
            section.stop = offset + len(fragment)
            section.unterminated_row = text
        else:
            self._take_preamble(text, offset)

    def _take_cut_header(self, text: bytes, end: int) -> None:
        """Consume an ITEM: line that lacks its line end, and that stops at the byte offset `end`.

        `text` is what follows "ITEM:". If the open entry is still waiting for its table, the line
        is kept if it names a table, and is ignored otherwise. Anywhere else the line begins a new
        entry, which is reported as cut short.
        """
        self.found_header = True
        item, words = self.vocabulary.split_item(text)
        if self._sections and not self._is_in_table():
            if item in self.vocabulary.tables:  # the entry is complete if its count is 0
                self._take_header(item, words, end)
                self._sections[-1].unterminated_row = b""  # marks the ITEM: line as unterminated
        else:
            self._close_entry()
            self.warnings.append(make_cut_short_warning(self.file, self.line, "in its header"))

    def _close_optional(self) -> None:
        """End an open optional item, and keep the line of an ITEM: TIME for the next section."""
        section, self._optional = self._optional, None
        if section and section.rows > 1:
            raise MeshDumpError(
                f"ITEM: {section.item} is followed by more than one line",
                "Move it above ITEM: TIMESTEP, with its one line.",
                self.file.path,
                section.line,
            )
        if section and section.item == TIME:
            # This replaces any time still waiting, whose entry was never written. A time with no
            # line end may have lost digits, so it is dropped.
            self._times = section.head_rows if section.unterminated_row is None else ()

    def _close_entry(self) -> None:
        """Turn the collected sections into an entry, or into a warning if it is incomplete."""
        self._close_optional()
        if not self._sections:
            return
        result = make_entry(
            self.file, self.vocabulary, self._sections, self.entries, self._follows_whole_entry
        )
        self._sections = []
        self._follows_whole_entry = isinstance(result, Entry)
        if isinstance(result, Entry):
            self.entries.append(result)
        else:
            self.warnings.append(result)


def _ends_in_comment(start_of_line: bytes) -> bool:
    """Tell whether text that follows this start of a line would be part of a comment."""
    # Tidying removes comments, so an appended letter disappears only if it is in a comment.
    return not tidy_text(start_of_line + b"x").endswith(b"x")


def _is_cut_keyword(text: bytes) -> bool:
    """Tell whether the text is a beginning of "ITEM:", such as "ITE"."""
    return b"ITEM:".startswith(replace_unusual_blanks(text).strip().upper())


def make_not_a_dump_error(file: TextFile, text: bytes) -> MeshDumpError:
    """Return the error for a file that is no dump, and call it binary if `text` has a NUL byte."""
    kind = "a binary file" if b"\0" in text else "a file with no ITEM: TIMESTEP near its start"
    return MeshDumpError(
        f"this is {kind}, not a mesh dump", "Check the name or the wildcard.", file.path
    )


def feed_around_holes(scanner: Scanner, block: bytes) -> bool:
    """Feed a block to the scanner, treating each series of NUL bytes as a hole.

    A file system leaves NUL bytes where a crash has lost data. Such a hole costs the entry in which
    it starts, and all text up to the next ITEM: TIMESTEP. A block with no line end is fed only up
    to its last NUL. Return whether the scanner has consumed anything.
    """
    if not block.endswith(b"\n"):
        block = block[: block.rfind(b"\0") + 1]
    position = 0
    while position < len(block):
        first_nul = block.find(b"\0", position)
        text_stop = len(block) if first_nul < 0 else first_nul
        if scanner.is_after_hole:
            next_entry = _NEXT_ENTRY.search(block, position, text_stop)
            start = next_entry.start() if next_entry else text_stop
            scanner.skip_after_hole(block[position:start], is_before_entry=bool(next_entry))
            position = start
        if first_nul < 0:  # the rest of the block has no hole
            if position < text_stop:
                scanner.feed(block[position:])
            break
        line_start = max(block.rfind(b"\n", position, first_nul) + 1, position)
        if position < line_start:
            scanner.feed(block[position:line_start])
        position = _find_end_of_nuls(block, first_nul)
        scanner.take_hole(block[line_start:first_nul], position - first_nul)
    return bool(block)


def _find_end_of_nuls(block: bytes, start: int) -> int:
    nuls = _NULS.match(block, start)
    return nuls.end() if nuls else start
