"""The statements that logs and scripts are read into, and how a command is split into words."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from ..base import limits
from ..base.errors import MeshDumpError, MeshDumpWarning

_WORD = re.compile(r"""\"\"\"(.*?)\"\"\"|"([^"]*)"|'([^']*)'|(#.*)|([^\s#]+)""", re.DOTALL)
_NUMBER = re.compile(r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?")


class Place(NamedTuple):
    """The file and the line where a statement stands."""

    path: str
    line: int


class Statement(NamedTuple):
    """A command as its words, or a line of output as its name followed by its numbers."""

    place: Place
    words: list[str]
    is_output: bool = False
    folder: str = ""  # that the program worked in, from the one where it started

    @property
    def name(self) -> str:
        return self.words[0]


class Transcript(NamedTuple):
    """The statements of a log with the files that it goes on in, or of a script."""

    paths: list[str]
    statements: list[Statement]
    is_log: bool
    is_cut: bool = False  # whether more has certainly happened
    holes: tuple[Place, ...] = ()  # the lines of a log that have NUL bytes
    script_from: int | None = None  # the first statement that a script has added to a log


def has_start(transcript: Transcript) -> bool:
    """Return whether a transcript begins with the program's first line, with its release."""
    return bool(transcript.statements) and transcript.statements[0].name == "release"


def find_first_printed_step(statements: Sequence[Statement], start: int = 0) -> int | None:
    """Return the timestep in the first row of statistics, searching from the index `start`.

    Return None if there is no such row, or if reset_timestep, clear or the end of a run comes
    first.
    """
    for index in range(start, len(statements)):
        statement = statements[index]
        if statement.name in ("reset_timestep", "clear", "end"):
            break
        if statement.is_output and statement.name == "start":
            return int(statement.words[1])
    return None


def track_folder(statement: Statement, folder: str) -> str:
    """Return the working folder after a statement, which only 'shell cd' changes."""
    is_cd = statement.words[:2] == ["shell", "cd"] and len(statement.words) == 3
    return os.path.join(folder, statement.words[2]) if is_cd else folder


def resolve_path(name: str, statement: Statement, start_folder: str) -> str:
    """Return the full path of a file that a command names.

    An absolute path whose folder is gone is taken to have moved with the run. It is replaced by its
    longest tail whose folder exists below the folder where the program started.
    """
    path = os.path.normpath(os.path.join(start_folder, statement.folder, require_literal(name)))
    candidates = [path]
    if name.startswith("/"):
        parts = name.split("/")
        candidates += [os.path.join(start_folder, *parts[at:]) for at in range(1, len(parts))]
    existing = (each for each in candidates if os.path.isdir(os.path.dirname(each)))
    return os.path.normpath(next(existing, path))


def join_quoted_lines(
    place: Place, text: str, more_lines: Iterable[tuple[int, str]]
) -> tuple[int, str]:
    """Return the last line number and the whole text of a command that starts with `text`.

    Lines are taken from `more_lines` for as long as triple quotes are open.

    `more_lines` yields (line number, text). Lines that it skips are put in as empty lines.
    """
    last_line, lines = place.line, iter(more_lines)
    pieces, length, is_open = [text], len(text), text.count('"""') % 2
    while is_open and (following := next(lines, None)):
        pieces.append("\n" * (following[0] - last_line) + following[1])
        last_line = following[0]
        length += len(pieces[-1])
        is_open ^= following[1].count('"""') % 2
        if length > limits.LINE_BYTES:
            raise make_long_line_error(place)
    return last_line, "".join(pieces)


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


def make_hole_warning(place: Place) -> MeshDumpWarning:
    cause = "NUL bytes hide a part of the log, so the times from here on are unknown"
    return MeshDumpWarning(cause, "Restore the log, or move it away and open the script.", *place)


def make_long_line_error(place: Place) -> MeshDumpError:
    cause = f"a line is longer than the limit of {limits.LINE_BYTES} bytes"
    return MeshDumpError(cause, "Check the line ends and the quotes.", *place)
