"""Build entries from ITEM: lines and the lines below them.

The general way goes section by section and explains every fault. A fast path takes many entries at
once if they have the usual header.

A section is one ITEM: line with the lines below it. An entry is made of the sections of one table:
usually TIMESTEP, NUMBER OF X, perhaps BOX BOUNDS, and last X with the rows.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import takewhile

from ..base import limits
from ..base.errors import MeshDumpError, MeshDumpWarning, quote_input
from .entry import SKIPPED, UNKNOWN, Entry, Layout
from .files import TextFile
from .lines import NumberedRow, count_lines
from .numbers import is_number, parse_whole_number
from .vocabulary import BOX, COUNT, TIMESTEP, Vocabulary

# This is the header that nearly every writer produces. Its groups are the timestep, the table's
# word, the count, the words after BOX BOUNDS, the three lines of the box, the words after the
# table's word, and the first row, which is looked at but not consumed.
_USUAL_HEADER = re.compile(
    rb"ITEM: TIMESTEP *\n *(\d{1,18}) *\n"
    rb"ITEM: NUMBER OF ([A-Z0-9]+(?: [A-Z]+)?) *\n *(\d{1,18}) *\n"
    rb"(?:ITEM: BOX BOUNDS([ a-z]*)\n%s)?"
    rb"ITEM: \2((?: [ -9;-~]*)?)\n(?=([-+. \w]+)\n)" % (rb"( *[-+.\d][-+. \w]*)\n" * 3)
)
_NEXT_USUAL_HEADER = b"\nITEM: TIMESTEP"
_LINES_OF_TIMESTEP_AND_COUNT = 4
_BOX_ROWS = 3
_FEWEST_WORDS_IN_ROW = 2  # a lone word with no line end is taken for the start of a row


@dataclass
class Section:
    """One ITEM: line, and what is known of the lines below it."""

    item: str  # such as "TIMESTEP" or "NUMBER OF NODES"; empty if it is unknown
    words: str  # the rest of the ITEM: line
    line: int  # the line number of the ITEM: line
    start: int  # the offsets of the lines below the ITEM: line
    stop: int
    rows: int = 0
    has_blanks: bool = False
    head_rows: tuple[NumberedRow, ...] = ()  # the first three
    # This is the last row if it lacks a line end, or b"" if the ITEM: line itself lacks one.
    unterminated_row: bytes | None = None
    ends_unread_archive: bool = False  # whether `stop` is the presumed end of a compressed file
    times: tuple[NumberedRow, ...] = ()  # the lines of an ITEM: TIME just above it


def make_cut_short_warning(file: TextFile, line: int, detail: str) -> MeshDumpWarning:
    """Return the warning that an incomplete entry was left out. `detail` says where it stops."""
    return MeshDumpWarning(
        f"an entry is cut short ({detail}) and was left out",
        "If the run is still writing, reload later. If it ended well, check the count.",
        file.path,
        line,
    )


def make_entry(
    file: TextFile,
    vocabulary: Vocabulary,
    sections: list[Section],
    earlier: Sequence[Entry],
    follows_whole_entry: bool,
) -> Entry | MeshDumpWarning:
    """Build an entry from its sections, or return a warning if the entry is incomplete.

    `earlier` holds the file's entries so far, and `follows_whole_entry` says that the previous
    entry was not left out. An entry with no ITEM: TIMESTEP may take the previous entry's timestep.

    A fault that affects only one timestep is stored in the entry's layout, so that the other steps
    stay readable. Any other fault is raised.
    """
    first, last = sections[0], sections[-1]
    if _is_cut_before_table(sections, vocabulary):
        return make_cut_short_warning(file, first.line, "in its header")
    unknown_section = next((section for section in sections if not section.item), None)
    kind = _find_kind(sections, vocabulary)
    # An unknown item after a table is counted to that table's step, and spoils only that step.
    is_unknown_after_entry = bool(earlier) and first is unknown_section
    if first.item == TIMESTEP:
        timestep = _read_single_number(file, first)
    elif is_unknown_after_entry or (
        follows_whole_entry and _can_share_timestep(kind, sections, earlier)
    ):
        timestep = earlier[-1].timestep
    else:
        raise MeshDumpError(
            "this entry does not start with ITEM: TIMESTEP",
            "Start every step with one, and write each kind of entry once a step.",
            file.path,
            first.line,
        )
    entry = Entry(file, timestep, Layout(UNKNOWN), last.rows, last.line, last.start, last.stop)
    entry = entry._replace(
        first_row=last.head_rows[0].text if last.head_rows else b"",
        times=tuple(row for section in sections for row in section.times),
    )
    try:
        if unknown_section:
            raise vocabulary.make_unknown_item_error(unknown_section.words, unknown_section.line)
        result = _complete_entry(entry, sections, vocabulary)
    except MeshDumpError as fault:
        result = entry._replace(layout=Layout(kind, fault=fault.copy()))
    header_lacks_line_end = last.unterminated_row == b""
    if (
        isinstance(result, Entry)
        and header_lacks_line_end
        and _is_header_cut(result.layout, earlier)
    ):
        return make_cut_short_warning(file, first.line, "in its header")
    return result


def _is_header_cut(layout: Layout, earlier: Sequence[Entry]) -> bool:
    """Tell whether the unterminated ITEM: line of an empty table has also lost some of its words.

    `layout` is what that line gave, and `earlier` holds the file's entries so far. Words are
    assumed to be lost if the layout has a fault, or names other columns than the latest table of
    its kind.
    """
    if layout.fault:
        return True
    for entry in reversed(earlier):
        if entry.layout.kind == layout.kind:
            return (entry.layout.labels, entry.layout.header) != (layout.labels, layout.header)
    return False


def _can_share_timestep(kind: str, sections: list[Section], earlier: Sequence[Entry]) -> bool:
    """Tell whether an entry with no ITEM: TIMESTEP can belong to the step of the previous entry.

    `earlier` holds the file's entries so far. If their last step already has an entry of this
    `kind`, the new entry more likely belongs to a later step whose ITEM: TIMESTEP is lost.
    """
    if any(section.item == TIMESTEP for section in sections):
        return False
    same_step = takewhile(lambda entry: entry.timestep == earlier[-1].timestep, reversed(earlier))
    return all(entry.layout.kind != kind for entry in same_step)


def _is_cut_before_table(sections: list[Section], vocabulary: Vocabulary) -> bool:
    """Tell whether the sections are the start of a valid header that stops before its table."""
    last = sections[-1]
    if last.item in vocabulary.tables or not all(section.item for section in sections[:-1]):
        return False
    if not last.item:  # an unknown item may be a known one that is cut, such as "NUMBER O"
        return not last.rows and vocabulary.is_cut_item(last.words)
    expected_rows = _BOX_ROWS if last.item == BOX else 1  # a timestep or a count is one line
    return last.rows <= expected_rows


def _find_kind(sections: list[Section], vocabulary: Vocabulary) -> str:
    """Return the kind of the last table that the sections name or count, or else UNKNOWN."""
    for section in reversed(sections):
        word = section.item.replace(COUNT, "")
        if word in vocabulary.tables:
            return vocabulary.tables[word].kind
    return UNKNOWN


def _read_single_number(file: TextFile, section: Section) -> int:
    """Return the integer below an ITEM: line, and raise unless there is exactly one."""
    words = [word for row in section.head_rows for word in row.text.split()]
    if len(words) != 1:
        raise MeshDumpError(
            f"ITEM: {section.item} is followed by {quote_input(b' '.join(words))}, "
            "not by exactly one number",
            "Put the number alone on the next line, and the next ITEM: line after it.",
            file.path,
            section.line,
        )
    try:
        return parse_whole_number(words[0])
    except MeshDumpError as error:
        line = section.head_rows[0].line
        raise MeshDumpError(error.cause, error.remedy, file.path, line) from None


def _read_declared_count(entry: Entry, sections: list[Section], vocabulary: Vocabulary) -> int:
    """Return the row count in the header, and raise unless exactly one count matches the table."""
    table = sections[-1]
    count_sections = [section for section in sections if section.item.startswith(COUNT)]
    declared = _read_single_number(entry.file, count_sections[0]) if count_sections else 0
    counted_words = {section.item[len(COUNT) :] for section in count_sections}
    header = vocabulary.tables.get(table.item)
    is_paired = (
        header is not None
        and len(count_sections) == 1
        and counted_words <= {header.word, *header.also_counted_as}
    )
    if not is_paired:
        raise entry.make_error(
            f"ITEM: {table.item} is not paired with a count and rows of the same kind",
            "An entry has one ITEM: NUMBER OF X, and ends with ITEM: X and its rows.",
        )
    if declared < 0:
        raise entry.make_error(
            "the count is negative", "Correct the count.", count_sections[0].line
        )
    return declared


def _complete_entry(
    entry: Entry, sections: list[Section], vocabulary: Vocabulary
) -> Entry | MeshDumpWarning:
    """Check the entry's rows against its count, and return it with its layout and box.

    Return a warning instead if rows are missing. Surplus rows become a fault in the layout, and
    other faults of the header are raised.
    """
    table = sections[-1]
    declared = _read_declared_count(entry, sections, vocabulary)
    if declared > limits.ROWS:
        return MeshDumpWarning(
            f"the count is more than any table has ({table.rows} of {declared} rows follow), "
            "so the entry was left out",
            "Correct the count.",
            entry.file.path,
            next(section.line for section in sections if section.item.startswith(COUNT)),
        )
    if table.rows < declared:
        return make_cut_short_warning(entry.file, table.line, f"{table.rows} of {declared} rows")
    layout = vocabulary.tables[table.item].layout_of(
        table.item, table.words, entry.first_row.split()
    )
    if table.rows > declared:
        surplus = MeshDumpError(
            f"{table.rows} rows follow, more than the count of {declared}",
            "Correct the count, or remove the extra rows.",
        )
        return entry._replace(layout=layout._replace(fault=surplus))
    if table.unterminated_row and not _is_row_complete(table.unterminated_row, layout, table.rows):
        return make_cut_short_warning(entry.file, table.line, "in its last row")
    entry = entry._replace(
        layout=layout,
        may_be_cut=table.unterminated_row is not None,
        has_blanks=table.has_blanks,
        ends_unread_archive=table.ends_unread_archive,
    )
    return _add_box(entry, sections)


def _add_box(entry: Entry, sections: list[Section]) -> Entry:
    """Return the entry with its BOX BOUNDS, and raise if they are repeated or not three lines."""
    boxes = [section for section in sections if section.item == BOX]
    for box in boxes:
        if box.rows != _BOX_ROWS or entry.box:
            raise entry.make_error(
                "BOX BOUNDS is not one block of three lines",
                "Write xlo xhi, ylo yhi and zlo zhi, one pair a line.",
                box.line,
            )
        entry = entry._replace(box=box.head_rows, box_words=box.words)
    return entry


def _is_row_complete(row: bytes, layout: Layout, row_count: int) -> bool:
    """Tell whether a table's last `row`, which lacks its line end, looks complete.

    The row must have all its columns and end in a number, or in text if the last column is not
    parsed. A number that has only lost digits cannot be told from a complete number.
    """
    words = row.split()
    if layout.fault and row_count == 1:
        return False  # the layout was derived from this very row, so a cut explains its fault
    if len(words) < max(layout.form.width, _FEWEST_WORDS_IN_ROW):
        return False
    starts_like_text = words[-1][:1] >= b"A"  # digits, signs and the point all sort before "A"
    is_text = layout.form.roles.endswith(SKIPPED) and starts_like_text
    return is_text or is_number(words[-1])


def match_usual_entries(
    file: TextFile, vocabulary: Vocabulary, block: bytes, at: int, offset: int, line: int
) -> list[Entry]:
    """Return the consecutive complete entries with the usual header that start at `block[at]`.

    This is the fast path for files with many small entries. The block must have no blank lines or
    comments. `offset` is that of the block in the file, and `line` is the line number at `at`. An
    entry is taken only if its count is right and the next ITEM: TIMESTEP follows it in the block.
    """
    entries = []
    while match := _USUAL_HEADER.match(block, at):
        start = match.end()
        # Rows hold no colon, so the next colon is that of the next "ITEM:", where the rows end.
        at = block.find(b":", start) - len(b"ITEM")
        timestep, item, count, box_words, x_row, y_row, z_row, column_words, first_row = (
            match.groups()
        )
        table = vocabulary.tables.get(item.decode())
        if not table or at < 0 or not block.startswith(_NEXT_USUAL_HEADER, at - 1):
            break
        rows = count_lines(block, start, at)
        if rows != int(count):
            break
        layout = table.layout_of(table.word, column_words.decode().strip(), first_row.split())
        box: tuple[NumberedRow, ...] = ()
        boundary_words = ""
        header_line = line + _LINES_OF_TIMESTEP_AND_COUNT
        if x_row:  # the entry has BOX BOUNDS
            x_line = header_line + 1
            box = (
                NumberedRow(x_line, x_row),
                NumberedRow(x_line + 1, y_row),
                NumberedRow(x_line + 2, z_row),
            )
            boundary_words = box_words.decode().strip()
            header_line = x_line + _BOX_ROWS
        entries.append(
            Entry(
                file,
                int(timestep),
                layout,
                rows,
                header_line,
                start=offset + start,
                stop=offset + at,
                box=box,
                first_row=first_row,
                box_words=boundary_words,
            )
        )
        line = header_line + 1 + rows
    return entries
