"""Read the files of write_grid, write_surf and read_surf."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from ..base import limits
from ..base.arrays import IntArray
from ..base.errors import MeshDumpError, quote_input
from ..itemfile.blocks import parse_block
from ..itemfile.entry import DATA, ID, Form
from ..itemfile.files import TextFile
from ..itemfile.lines import count_lines_and_rows, iterate_numbered_rows, tidy_text
from ..itemfile.paths import expand
from ..itemfile.rows import Rows
from ..itemfile.storage import Storage
from .grid.levels import HOW_TO_TYPE, Level, Levels, validate_levels

_COUNT = re.compile(rb"([0-9]{1,18}) (cells|levels|points|lines|triangles|files|nparents)")
_LEVEL = re.compile(rb"([0-9]{1,18}) ([0-9]{1,18}) ([0-9]{1,18}) level-([0-9]{1,2})")
_SECTION = re.compile(rb"^[ \t]*(cells|points|lines|triangles|parents)[ \t]*\n", re.I | re.M)
_NUMBER_IN_NAME = re.compile(r"(?<![^._-])[0-9]{1,18}(?![^._-])")
_TITLE_BYTES = 80  # how much of the start of a file is searched for SPARTA's mark
_WRITE_AGAIN = "Write it again with write_grid or write_surf."


class GeometrySection(NamedTuple):
    """The rows under a heading such as Points, Lines or Triangles, and the line number of each."""

    rows: Rows
    lines: IntArray


class GeometryFile:
    """A grid file or a surface file of SPARTA's.

    Creating one reads only its header: a title, counts such as "24 lines", and the levels of a
    grid. The sections below the header are read on demand.
    """

    def __init__(self, path: str) -> None:
        self.path = path
        self.counts: dict[str, int] = {}  # "24 lines" is stored as {"lines": 24}
        self.levels: dict[int, Level] = {}  # by the level's number, counted from 1
        self.has_sections = False  # whether a heading such as Points follows the header
        title = Storage().read_head(TextFile(path), _TITLE_BYTES)
        self.is_written_by_sparta = b"written by SPARTA" in title
        self._read_header()
        if "nparents" in self.counts:
            cause = (
                "this grid file is from before November 2020, when each cell had its own division"
            )
            raise self.make_error(
                cause, "If all cells of a level are divided alike: " + HOW_TO_TYPE
            )

    def _read_header(self) -> None:
        """Store the counts and levels that come before the first section. Line 1 is the title."""
        rows = (
            row for line, block in self._read_blocks() for row in iterate_numbered_rows(block, line)
        )
        for line, row in islice(rows, limits.GEOMETRY_HEADER_LINES):
            words = b" ".join(row.lower().split())
            if match := _COUNT.fullmatch(words):
                count, noun = match.groups()
                self.counts[noun.decode()] = int(count)
            elif match := _LEVEL.fullmatch(words):
                nx, ny, nz, level_number = map(int, match.groups())
                self.levels[level_number] = (nx, ny, nz)
            elif _SECTION.match(words + b"\n") and line > 1:
                self.has_sections = True
                break
            elif line > 1:
                cause = f"{quote_input(row)} is not in the header of a SPARTA grid or surface file"
                raise self.make_error(cause, _WRITE_AGAIN, line)

    def make_error(self, cause: str, remedy: str, line: int | None = None) -> MeshDumpError:
        return MeshDumpError(cause, remedy, self.path, line)

    def read_sections(self) -> dict[str, GeometrySection]:
        """Read the sections, and return them by their headings in lower case.

        Raise if the points, lines or triangles are not as many as the header counts.
        """
        chunks_by_name = self._read_section_chunks()
        for name in ("points", "lines", "triangles"):
            count = sum(len(chunk.lines) for chunk in chunks_by_name.get(name, ()))
            if count != self.counts.get(name, 0):
                cause = f"the header counts {self.counts.get(name, 0)} {name}, but {count} follow"
                raise self.make_error(cause, _WRITE_AGAIN)
        sections = {}
        for name, chunks in chunks_by_name.items():
            rows = Rows.concatenate([chunk.rows for chunk in chunks])
            sections[name] = GeometrySection(rows, np.hstack([chunk.lines for chunk in chunks]))
        return sections

    def _read_section_chunks(self) -> dict[str, list[GeometrySection]]:
        """Parse the rows of each section, in one chunk for each block of text that it spans.

        The first row of a section decides how many columns it has.
        """
        chunks_by_name: dict[str, list[GeometrySection]] = {}
        name = ""  # the heading of the current section, which is empty within the header
        form = None  # the columns of the current section, once its first row has been seen
        for line, block in self._read_blocks():
            # The split gives the text between the headings and the headings themselves in turn.
            for position, text in enumerate(_SECTION.split(tidy_text(block))):
                is_heading = position % 2 == 1
                if is_heading:
                    name = text.decode().lower() if line > 1 else ""  # line 1 is the title
                    form = None
                    if name in chunks_by_name:
                        raise self.make_error(
                            f"there is a second section of {name}", _WRITE_AGAIN, line
                        )
                    line += 1
                    continue
                numbered = list(iterate_numbered_rows(text, line)) if name else []
                if numbered:
                    width = min(len(numbered[0].text.split()), limits.COLUMNS)
                    form = form or Form(ID + DATA * (width - 1), remedy=_WRITE_AGAIN)
                    rows = parse_block(text, form, len(numbered), self.path, line)
                    lines = np.array([row.line for row in numbered])
                    chunks_by_name.setdefault(name, []).append(GeometrySection(rows, lines))
                line += text.count(b"\n")
        return chunks_by_name

    def _read_blocks(self) -> Iterator[tuple[int, bytes]]:
        """Yield the number of the first line and the text of each block of whole lines."""
        line, storage, file = 1, Storage(), TextFile(self.path)
        for block in storage.read_blocks(file):
            if not block.endswith(b"\n") and tidy_text(block).strip():
                cause = "the last line has no newline, and may have been cut"
                raise self.make_error(cause, "If it is whole, add one. Else: " + _WRITE_AGAIN, line)
            yield line, block
            line_count, _ = count_lines_and_rows(block, 0, len(block))
            line += line_count


def open_geometry_files(patterns: Sequence[str]) -> list[GeometryFile]:
    """Open the files that the patterns match.

    With % in its file name, write_surf writes a "base" file that only counts the numbered files
    beside it. Such a base file is replaced by those files.
    """
    if not patterns:
        return []
    files: dict[str, GeometryFile] = {}
    for path in expand(patterns):
        file = GeometryFile(path)
        if "files" not in file.counts:
            files[path] = file
            continue
        folder, name = os.path.split(path)
        before, base, after = name.rpartition("base")
        if not base or file.counts["files"] > limits.GEOMETRY_FILES:
            raise file.make_error("this file only counts other files", "Give those files instead.")
        for number in range(file.counts["files"]):
            numbered_path = os.path.join(folder, f"{before}{number}{after}")
            files[numbered_path] = GeometryFile(numbered_path)
    return list(files.values())


def parse_timestep_in_name(path: str) -> int | None:
    """Return the last number that stands alone in the file's name, as in wall.200.surf, or None."""
    numbers = _NUMBER_IN_NAME.findall(os.path.basename(path))
    return int(numbers[-1]) if numbers else None


def merge_file_levels(files: Sequence[GeometryFile], typed: Levels | None) -> Levels | None:
    """Merge the levels of grid files with those that the user has typed, and raise if they differ.

    A grid file lists only the levels that were in use when it was written, so the longest list
    wins. Return None if there are neither files nor typed levels.
    """
    known = typed
    for file in files:
        levels = _get_checked_levels(file)
        # Only the levels that both lists have are compared.
        if known and any(a != b for a, b in zip(known.counts, levels.counts)):
            cause = f"this file has the levels {levels}, which differ from {known}"
            raise file.make_error(cause, "Give only the levels or the files of this run.")
        if not known or len(levels.counts) > len(known.counts):
            is_3d = levels.is_3d or bool(known and known.is_3d)
            remedy = "Give the last grid file of this very run, or its log, in Geometry Files."
            known = Levels(levels.counts, is_3d, last_repeats=typed is not None, remedy=remedy)
    return known


def _get_checked_levels(file: GeometryFile) -> Levels:
    """Return the levels in a file's header, and raise unless it is a whole, valid grid file."""
    # A level that is missing from the numbering gets zeros, which validate_levels refuses.
    counts = tuple(file.levels.get(n + 1, (0, 0, 0)) for n in range(len(file.levels)))
    if not counts or not file.has_sections or len(counts) != file.counts.get("levels"):
        cause = "this is not a whole grid file, and the dump is of a grid"
        raise file.make_error(cause, "Give a file of write_grid, or of fix adapt with 'file'.")
    try:
        return validate_levels(Levels(counts, is_3d=any(nz > 1 for *_, nz in counts)))
    except MeshDumpError as error:
        raise file.make_error(error.cause, _WRITE_AGAIN) from None
