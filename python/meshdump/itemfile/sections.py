"""Make entries of headers and their lines: section by section, or many usual ones at once."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import takewhile

from ..base import limits
from ..base.errors import MeshDumpError, MeshDumpWarning, quoted
from .entry import SKIPPED, UNKNOWN, Entry, Layout
from .files import TextFile
from .lines import NumberedRow, count_lines
from .numbers import is_number, whole_number
from .vocabulary import BOX, COUNT, TIMESTEP, Vocabulary

# What nearly every writer produces, up to the end of the first row.
_USUAL_HEADER = re.compile(
    rb"ITEM: TIMESTEP *\n *(\d{1,18}) *\n"
    rb"ITEM: NUMBER OF ([A-Z0-9]+(?: [A-Z]+)?) *\n *(\d{1,18}) *\n"
    rb"(?:ITEM: BOX BOUNDS([ a-z]*)\n%s)?"
    rb"ITEM: \2((?: [ -9;-~]*)?)\n(?=([-+. \w]+)\n)" % (rb"( *[-+.\d][-+. \w]*)\n" * 3)
)
_NEXT_USUAL_HEADER = b"\nITEM: TIMESTEP"


@dataclass
class Section:
    """One ITEM: line, and what is known of the lines below it."""

    item: str
    words: str
    line: int
    start: int
    stop: int
    rows: int = 0
    has_blanks: bool = False
    head_rows: tuple[NumberedRow, ...] = ()  # the first three
    open_row: bytes | None = (
        None  # the last row if it has no line end, or b"" if the header has none
    )
    ends_unread_archive: bool = False
    times: tuple[NumberedRow, ...] = ()  # of an ITEM: TIME just above it


def cut_short(file: TextFile, line: int, detail: str) -> MeshDumpWarning:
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
    """Faults that belong to one timestep are kept in the entry; any other is raised."""
    first, last = sections[0], sections[-1]
    if _stops_in_header(sections, vocabulary):
        return cut_short(file, first.line, "in its header")
    unknown = next((section for section in sections if not section.item), None)
    kind = _kind(sections, vocabulary)
    if first.item == TIMESTEP:
        timestep = _single_number(file, first)
    elif (earlier and first is unknown) or (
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
        if unknown:
            raise vocabulary.unknown_item(unknown.words, unknown.line)
        made = _complete(entry, sections, vocabulary)
    except MeshDumpError as fault:
        made = entry._replace(layout=Layout(kind, fault=fault.copy()))
    if isinstance(made, Entry) and last.open_row == b"" and _is_header_cut(made.layout, earlier):
        return cut_short(file, first.line, "in its header")
    return made


def _is_header_cut(layout: Layout, earlier: Sequence[Entry]) -> bool:
    """Judge the header of an entry with no rows that lacks its line end, and so may lack words."""
    alike = (entry.layout for entry in reversed(earlier) if entry.layout.kind == layout.kind)
    before = next(alike, layout)
    return bool(layout.fault) or (before.labels, before.header) != (layout.labels, layout.header)


def _can_share_timestep(kind: str, sections: list[Section], earlier: Sequence[Entry]) -> bool:
    """A second entry of one kind is more likely of a later step, whose ITEM: TIMESTEP is lost."""
    of_step = takewhile(lambda entry: entry.timestep == earlier[-1].timestep, reversed(earlier))
    has_own = any(section.item == TIMESTEP for section in sections)
    return not has_own and all(entry.layout.kind != kind for entry in of_step)


def _stops_in_header(sections: list[Section], vocabulary: Vocabulary) -> bool:
    last = sections[-1]
    if last.item in vocabulary.tables or not all(section.item for section in sections[:-1]):
        return False
    if not last.item:
        return not last.rows and vocabulary.is_cut_item(last.words)
    return last.rows <= (3 if last.item == BOX else 1)


def _kind(sections: list[Section], vocabulary: Vocabulary) -> str:
    words = (section.item.replace(COUNT, "") for section in reversed(sections))
    return next(
        (vocabulary.tables[word].kind for word in words if word in vocabulary.tables), UNKNOWN
    )


def _single_number(file: TextFile, section: Section) -> int:
    words = [word for row in section.head_rows for word in row.text.split()]
    if len(words) != 1:
        raise MeshDumpError(
            f"ITEM: {section.item} is followed by {quoted(b' '.join(words))}, "
            "not by exactly one number",
            "Put the number alone on the next line, and the next ITEM: line after it.",
            file.path,
            section.line,
        )
    try:
        return whole_number(words[0])
    except MeshDumpError as error:
        line = section.head_rows[0].line
        raise MeshDumpError(error.cause, error.remedy, file.path, line) from None


def _declared_rows(entry: Entry, sections: list[Section], vocabulary: Vocabulary) -> int:
    table = sections[-1]
    counts = [section for section in sections if section.item.startswith(COUNT)]
    declared = _single_number(entry.file, counts[0]) if counts else 0
    counted = {section.item[len(COUNT) :] for section in counts}
    known = vocabulary.tables.get(table.item)
    if not known or len(counts) != 1 or not counted <= {known.word, *known.also_counted_as}:
        raise entry.error(
            f"ITEM: {table.item} is not paired with a count and rows of the same kind",
            "An entry has one ITEM: NUMBER OF X, and ends with ITEM: X and its rows.",
        )
    if declared < 0:
        raise entry.error("the count is negative", "Correct the count.", counts[0].line)
    return declared


def _complete(
    entry: Entry, sections: list[Section], vocabulary: Vocabulary
) -> Entry | MeshDumpWarning:
    table = sections[-1]
    declared = _declared_rows(entry, sections, vocabulary)
    if declared > limits.ROWS:
        return MeshDumpWarning(
            f"the count is more than any table has ({table.rows} of {declared} rows follow), "
            "so the entry was left out",
            "Correct the count.",
            entry.file.path,
            next(section.line for section in sections if section.item.startswith(COUNT)),
        )
    if table.rows < declared:
        return cut_short(entry.file, table.line, f"{table.rows} of {declared} rows")
    layout = vocabulary.tables[table.item].layout_of(
        table.item, table.words, entry.first_row.split()
    )
    if table.rows > declared:
        surplus = MeshDumpError(
            f"{table.rows} rows follow, more than the count of {declared}",
            "Correct the count, or remove the extra rows.",
        )
        return entry._replace(layout=layout._replace(fault=surplus))
    if table.open_row and not _is_whole(table.open_row, layout, table.rows):
        return cut_short(entry.file, table.line, "in its last row")
    entry = entry._replace(
        layout=layout,
        may_be_cut=table.open_row is not None,
        has_blanks=table.has_blanks,
        ends_unread_archive=table.ends_unread_archive,
    )
    for box in (section for section in sections if section.item == BOX):
        if box.rows != 3 or entry.box:
            raise entry.error(
                "BOX BOUNDS is not one block of three lines",
                "Write xlo xhi, ylo yhi and zlo zhi, one pair a line.",
                box.line,
            )
        entry = entry._replace(box=box.head_rows, box_words=box.words)
    return entry


def _is_whole(row: bytes, layout: Layout, rows: int) -> bool:
    words = row.split()
    if layout.fault and rows == 1:
        return False
    if len(words) < max(layout.form.width, 2):
        return False
    is_text = layout.form.roles.endswith(SKIPPED) and words[-1][:1] >= b"A"
    return is_text or is_number(words[-1])


def regular_entries(
    file: TextFile, vocabulary: Vocabulary, block: bytes, at: int, offset: int, line: int
) -> list[Entry]:
    """The complete entries from `at` on, in a block at `offset` that has no blank or comment."""
    entries = []
    while match := _USUAL_HEADER.match(block, at):
        start = match.end()
        at = block.find(b":", start) - len(b"ITEM")
        timestep, item, count, box_words, x, y, z, words, row = match.groups()
        table = vocabulary.tables.get(item.decode())
        if not table or at < 0 or not block.startswith(_NEXT_USUAL_HEADER, at - 1):
            break
        if (rows := count_lines(block, start, at)) != int(count):
            break
        layout = table.layout_of(table.word, words.decode().strip(), row.split())
        box: tuple[NumberedRow, ...] = ()
        faces = ""
        if x:
            box = NumberedRow(line + 5, x), NumberedRow(line + 6, y), NumberedRow(line + 7, z)
            faces = box_words.decode().strip()
        header_line = line + (8 if box else 4)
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
                first_row=row,
                box_words=faces,
            )
        )
        line = header_line + 1 + rows
    return entries
