"""Split a log into the commands that the program echoed and the lines of output that matter."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator, Sequence

import numpy as np

from ..base import limits
from ..itemfile.blocks import count_newlines
from ..itemfile.files import TextFile
from ..itemfile.storage import Storage
from .program import Program
from .statements import (
    Place,
    Statement,
    Transcript,
    has_start,
    join_quoted_lines,
    make_long_line_error,
    split_words,
    track_folder,
)

# A row of statistics has none of these, even with nan or inf.
_LETTER_OF_TEXT = re.compile(rb'[b-dghj-mo-z"\0]')
_HIGHEST_BYTE_OF_NUMBERS = ord("e")
_COMMAND_NAME = re.compile(r"[a-z][a-z0-9_/]*")
_YAML_DATA = "data:"  # stands between the header and the rows of thermo_style yaml
_RUN_ENDS = ("end", "error", "release")


def read_log(path: str, program: Program) -> Transcript:
    """Return the statements of a log, and of the files that its log commands switch to.

    Where such a file is missing or was overwritten, the output "gap" stands in for what is lost.
    So it does for a line with a hole of NUL bytes, and then has their count as a further word.
    """
    readers = {path: _LogFile(path, program)}
    reader, folder, statements = readers[path], "", []
    while statement := next(reader.statements, None):
        statements.append(statement._replace(folder=folder))
        folder = track_folder(statement, folder)
        if statement.is_output or statement.words[0] != "log" or len(statement.words) < 2:
            continue
        _, name, *append = statement.words
        target = os.path.normpath(os.path.join(os.path.dirname(path), folder, name))
        if target not in readers and os.path.isfile(target):
            readers[target] = _LogFile(target, program)
        elif target not in readers or not append:  # and then what was read is all that is left
            statements.append(Statement(statement.place, ["gap"], is_output=True))
            continue
        reader = readers[target]
    holes = tuple(place for each in readers.values() for place in each.holes)
    return Transcript(list(readers), statements, is_log=True, is_cut=reader.is_cut, holes=holes)


def drop_remnant(log: Transcript, program: Program) -> Transcript:
    """Return only the output at the start of a log whose first commands are not there.

    If the screen is redirected into the log, both write from the start of one file. What is left
    is the output with no commands, and after it perhaps the torn end of the log itself.
    """
    first = next((place for place, each in enumerate(log.statements) if not each.is_output), 0)
    of_commands = {name for names in program.outputs_of_commands.values() for name in names}
    start = log.statements[:first]
    if has_start(log) and any(statement.name in of_commands for statement in start):
        return log._replace(statements=start)
    return log


class _LogFile:
    """One file of a log, whose statements are read on demand."""

    def __init__(self, path: str, program: Program) -> None:
        self._path = path
        self._program = program
        self.is_cut = False  # known once the statements have ended
        self.holes: list[Place] = []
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
            if hidden_bytes := text.count("\0"):
                self.holes.append(place)
                yield Statement(place, ["gap", str(hidden_bytes)], is_output=True)
                is_running, step_column = False, None
                continue
            if line <= last_printed_line or text == _YAML_DATA:
                continue
            words = _split_row(text)
            if step_column is not None and _has_integer_at(words, step_column):
                yield Statement(place, ["start", words[step_column]], is_output=True)
                is_running = True
            step_column = words.index("Step") if _is_header(text, words) else None
            if step_column is not None:
                header = words
            if self._needs_all_rows and is_running and len(words) == len(header):
                row = dict(zip(header, words))
                if "Time" in row and row["Step"].isdecimal():
                    yield Statement(place, ["time", row["Step"], row["Time"]], is_output=True)
            if output := _parse_output(text, self._program):
                yield Statement(place, output, is_output=True)
                is_running = output[0] == "setup" or (is_running and output[0] not in _RUN_ENDS)
                continue
            if is_running or not words or self._program.other_output.match(text):
                continue
            if not _COMMAND_NAME.fullmatch(words[0]):
                continue
            last_line, text = join_quoted_lines(place, text, lines)
            words, has_variable = split_words(text)
            if has_variable:  # the command follows again, with the values put in
                continue
            yield Statement(place, words)
            self._needs_all_rows |= words[0] == "fix" and "dt/reset" in "".join(words[2:4])
            if words[0] == "print" and words[1:] and ("screen", "no") not in zip(words, words[1:]):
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
                if len(block) >= limits.LINE_BYTES and b"\0" in block:
                    yield line, block.decode("utf-8", "surrogateescape")
                    continue
                if len(block) >= limits.LINE_BYTES:
                    raise make_long_line_error(Place(self._path, line))
                self.is_cut = True  # The program is still writing this line, or was killed
                return
            has_text = np.frombuffer(block, np.uint8).max() > _HIGHEST_BYTE_OF_NUMBERS
            has_text |= b"\0" in block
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
                follows_header = "Step" in text or text == _YAML_DATA or self._needs_all_rows
                start = stop + 1
            line += count_newlines(block)


def _parse_output(text: str, program: Program) -> list[str]:
    """Return the name and the numbers of a known line of output, or else an empty list."""
    for name, pattern in program.outputs.items():
        if match := pattern.match(text):
            return [name, *match.groups()]
    return []


def _split_row(text: str) -> list[str]:
    """Return the words of a line, or the items of the header or a row of thermo_style yaml."""
    if text.startswith(("keywords: [", "  - [")):
        return re.findall(r"[^\s,']+", text[text.index("[") + 1 : -1])
    return text.split()


def _is_header(text: str, words: Sequence[str]) -> bool:
    """Tell the header of statistics from a comment or a message, such as 'Step 2 is done'."""
    if "Step" not in words or '"' in text or "#" in text:
        return False
    return not any(word.isdecimal() for word in words)


def _has_integer_at(words: Sequence[str], index: int) -> bool:
    return index < len(words) and words[index].isdecimal()
