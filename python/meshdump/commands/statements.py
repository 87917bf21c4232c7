"""Split a log into the commands that SPARTA echoed and the lines of output that matter."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..base import limits
from ..base.errors import MeshDumpError
from ..itemfile.blocks import count_newlines
from ..itemfile.files import TextFile
from ..itemfile.storage import Storage
from ..sparta.log.records import Place

# A row of statistics has none of these, even with nan or inf.
_LETTER_OF_TEXT = re.compile(rb'[b-dghj-mo-z"]')
_HIGHEST_BYTE_OF_NUMBERS = ord("e")
_WORD = re.compile(r"""\"\"\"(.*?)\"\"\"|"([^"]*)"|'([^']*)'|(#.*)|([^\s#]+)""", re.DOTALL)
_COMMAND_NAME = re.compile(r"[a-z][a-z0-9_/]*")
_NUMBER = re.compile(r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?")
_BOX = r"orthogonal box = \((\S+) (\S+) (\S+)\) to \((\S+) (\S+) (\S+)\)"
# The lines that tell something, by the name that they get as statements.
_OUTPUT = {
    name: re.compile(pattern)
    for name, pattern in {
        "release": r"SPARTA \((?:\d+ )?(\w+) (\d{4})",
        "ranks": r"Running on (\d+) MPI",
        "box": "Created " + _BOX,
        "cells": r"Created (\d+) child grid cells",
        "restart_box": "  " + _BOX,
        "restart_cells": r"  (\d+) grid cells$",
        "restart_elements": r"  (\d+) surf (?:lines|triangles)$",
        "elements": r"  (?:clipped to )?(\d+) (?:lines|triangles|tris)$",
        "remaining_elements": r"  (\d+) surfs ?remain",
        "extents": r"  (\S+) (\S+) [xyz]lo [xyz]hi",
        "flow_volume": r"  (\S+) (\S+) = cell-wise and global flow volume",
        "setup": r"Memory usage per proc",
        "end": r"Loop time of \S+ on \d+ procs for (\d+) steps",
        "error": r"ERROR\b",
    }.items()
}
_RUN_ENDS = ("end", "error", "release")
# Other output that starts as a command does.
_OTHER_OUTPUT = re.compile(
    r"[^#'\"]* =| +(?:reaction|adapted to|id|style|input|output|no grid adaptation|removed) "
)


class Statement(NamedTuple):
    """A command as its words, or a line of output as its name followed by its numbers."""

    place: Place
    words: list[str]
    is_output: bool = False
    folder: str = ""  # that SPARTA worked in, from the one where it started

    @property
    def name(self) -> str:
        return self.words[0]


class Transcript(NamedTuple):
    """The statements of a log with the files that it goes on in, or of a script."""

    paths: list[str]
    statements: list[Statement]
    is_log: bool
    is_cut: bool = False  # whether more has certainly happened


def read_log(path: str) -> Transcript:
    """Return the statements of a log, and of the files that its log commands switch to.

    Where such a file is missing or was overwritten, the output "gap" stands in for what is lost.
    """
    readers = {path: _LogFile(path)}
    reader, folder, statements = readers[path], "", []
    while statement := next(reader.statements, None):
        statements.append(statement._replace(folder=folder))
        folder = track_folder(statement, folder)
        if statement.is_output or statement.words[0] != "log" or len(statement.words) < 2:
            continue
        _, name, *append = statement.words
        target = os.path.normpath(os.path.join(os.path.dirname(path), folder, name))
        if target not in readers and os.path.isfile(target):
            readers[target] = _LogFile(target)
        elif target not in readers or not append:  # and then what was read is all that is left
            statements.append(Statement(statement.place, ["gap"], is_output=True))
            continue
        reader = readers[target]
    return Transcript(list(readers), statements, is_log=True, is_cut=reader.is_cut)


def has_start(transcript: Transcript) -> bool:
    """Return whether a transcript begins with SPARTA's first line, which names its release."""
    return bool(transcript.statements) and transcript.statements[0].name == "release"


def find_first_printed_step(statements: Sequence[Statement]) -> int | None:
    """Return the step that the first run starts at, unless a command has reset it before."""
    for statement in statements:
        if statement.name in ("reset_timestep", "clear", "end"):
            break
        if statement.is_output and statement.name == "start":
            return int(statement.words[1])
    return None


def track_folder(statement: Statement, folder: str) -> str:
    """Return the working folder after a statement, which only 'shell cd' changes."""
    is_cd = statement.words[:2] == ["shell", "cd"] and len(statement.words) == 3
    return os.path.join(folder, statement.words[2]) if is_cd else folder


class _LogFile:
    """One file of a log, whose statements are read on demand."""

    def __init__(self, path: str) -> None:
        self._path = path
        self.is_cut = False  # known once the statements have ended
        self._needs_all_rows = False  # for their times, once the timestep may vary
        self.statements = self._read_statements()

    def _read_statements(self) -> Iterator[Statement]:
        """Yield the echoed commands, and the lines of output that matter.

        The first row under a header of statistics becomes the output "start". Once the timestep may
        vary, each row with a time also becomes the output "time". What print and fix print write is
        skipped, even if it looks like a command.
        """
        lines = self._read_text_lines()
        is_running, last_printed_line = False, 0
        step_column: int | None = None
        header: list[str] = []
        for line, text in lines:
            place = Place(self._path, line)
            if line <= last_printed_line:
                continue
            words = text.split()
            if step_column is not None and _has_integer_at(words, step_column):
                yield Statement(place, ["start", words[step_column]], is_output=True)
                is_running = True
            step_column = words.index("Step") if "Step" in words and '"' not in text else None
            if step_column is not None:
                header = words
            if self._needs_all_rows and is_running and len(words) == len(header):
                row = dict(zip(header, words))
                if "Time" in row and row["Step"].isdecimal():
                    yield Statement(place, ["time", row["Step"], row["Time"]], is_output=True)
            if output := _parse_output(text):
                yield Statement(place, output, is_output=True)
                is_running = output[0] == "setup" or (is_running and output[0] not in _RUN_ENDS)
                continue
            if is_running or not words or _OTHER_OUTPUT.match(text):
                continue
            if not _COMMAND_NAME.fullmatch(words[0]):
                continue
            last_line, text = join_quoted_lines(place, text, lines)
            words, has_variable = split_words(text)
            if has_variable:  # the command follows again, with the values put in
                continue
            yield Statement(place, words)
            self._needs_all_rows |= words[0] == "fix" and "dt/reset" in "".join(words[2:3])
            if words[0] == "print" and words[1:] and words[-2:] != ["screen", "no"]:
                last_printed_line = last_line + 1 + words[1].count("\n")

    def _read_text_lines(self) -> Iterator[tuple[int, str]]:
        """Yield the number and the text of the lines that may matter.

        Rows of statistics make up most of a long log. They are skipped by searching for the next
        letter that no number has. The first row under each header is kept, and so are all rows once
        their times are needed.
        """
        line, follows_header = 1, False
        for block in Storage().read_blocks(TextFile(self._path)):
            if not block.endswith(b"\n"):
                if len(block) >= limits.LINE_BYTES:
                    raise make_long_line_error(Place(self._path, line))
                self.is_cut = True  # SPARTA is still writing this line, or was killed
                return
            has_text = np.frombuffer(block, np.uint8).max() > _HIGHEST_BYTE_OF_NUMBERS
            start = 0
            lines_before = counted_to = 0  # The line ends are counted up to this offset.
            while start < len(block) and (has_text or follows_header):
                if not follows_header:
                    letter = _LETTER_OF_TEXT.search(block, start)
                    if not letter:
                        break
                    start = block.rfind(b"\n", 0, letter.start()) + 1
                stop = block.index(b"\n", start)
                lines_before += block.count(b"\n", counted_to, start)
                counted_to = start
                text = block[start:stop].decode("utf-8-sig", "surrogateescape").rstrip()
                yield line + lines_before, text
                follows_header = "Step" in text or self._needs_all_rows
                start = stop + 1
            line += count_newlines(block)


def _parse_output(text: str) -> list[str]:
    """Return the name and the numbers of a known line of output, or else an empty list."""
    for name, pattern in _OUTPUT.items():
        if match := pattern.match(text):
            return [name, *match.groups()]
    return []


def _has_integer_at(words: Sequence[str], index: int) -> bool:
    return index < len(words) and words[index].isdecimal()


def join_quoted_lines(
    place: Place, text: str, more_lines: Iterable[tuple[int, str]]
) -> tuple[int, str]:
    """Return the last line number and the whole text of a command that starts with `text`.

    Lines are taken from `more_lines` for as long as triple quotes are open.
    """
    last_line, lines = place.line, iter(more_lines)
    while text.count('"""') % 2 and (following := next(lines, None)):
        text += "\n" * (following[0] - last_line) + following[1]
        last_line = following[0]
        if len(text) > limits.LINE_BYTES:
            raise make_long_line_error(place)
    return last_line, text


def split_words(text: str) -> tuple[list[str], bool]:
    """Return the words of a command, and whether a variable stands outside quotes.

    Quotes are removed, and so is a comment.
    """
    words, has_variable = [], False
    for triple_quoted, double_quoted, single_quoted, comment, bare in _WORD.findall(text):
        if not comment:
            words.append(triple_quoted or double_quoted or single_quoted or bare)
            has_variable |= "$" in bare
    return words, has_variable


def split_fix_command(words: Sequence[str]) -> tuple[str, str, list[str]]:
    """Return the ID of a fix, its style without the Kokkos suffix, and its arguments."""
    name, style, *arguments = words
    return name, style.removesuffix("/kk"), arguments


def require_literal(word: str) -> str:
    """Return the word, or raise ValueError if it has a variable whose value is unknown."""
    if "$" in word:
        raise ValueError(word)
    return word


def parse_float(word: str) -> float:
    """Return the finite number that a word starts with, or raise ValueError.

    Like C's atof, this stops at the first character that fits no number, so 180-5 is 180.
    """
    match = _NUMBER.match(word)
    if not match or "$" in word or not math.isfinite(float(match[0])):
        raise ValueError(word)
    return float(match[0])


def parse_integer(word: str) -> int:
    """Return the non-negative integer that a word starts with, or raise ValueError.

    Like C's atoi, this drops the fraction of a count that a variable has computed.
    """
    match = re.match(r"\+?([0-9]{1,18})(?![0-9])", word)
    if not match or "$" in word:
        raise ValueError(word)
    return int(match[1])


def make_long_line_error(place: Place) -> MeshDumpError:
    cause = f"a line is longer than the limit of {limits.LINE_BYTES} bytes"
    return MeshDumpError(cause, "Check the line ends and the quotes.", *place)
