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

    Where such a file is missing or was overwritten, the output ["gap"] stands in for what is lost.
    A line with a hole of NUL bytes becomes the output ["gap", number of NUL bytes].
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
        elif target not in readers or not append:
            # The file is missing, or it was opened again and so has lost its earlier content.
            statements.append(Statement(statement.place, ["gap"], is_output=True))
            continue
        reader = readers[target]
    holes = tuple(place for each in readers.values() for place in each.holes)
    return Transcript(list(readers), statements, is_log=True, is_cut=reader.is_cut, holes=holes)


def drop_remnant(log: Transcript, program: Program) -> Transcript:
    """Cut a log that the screen has overwritten down to the screen's output.

    If the screen is redirected into the log, both write from the start of one file. What is left
    is the screen's output, which has no commands, and after it perhaps the torn end of the real
    log. Such a file is known by its start: it has the program's first line, and then the output
    of a command that was never echoed. Any other log is returned unchanged.
    """
    first_command = next(
        (index for index, line in enumerate(log.statements) if not line.is_output), 0
    )
    command_outputs = {name for names in program.outputs_of_commands.values() for name in names}
    leading_output = log.statements[:first_command]
    if has_start(log) and any(statement.name in command_outputs for statement in leading_output):
        return log._replace(statements=leading_output)
    return log


class _StatisticsReader:
    """Picks steps and times from the tables of statistics that a log has for its run commands."""

    def __init__(self) -> None:
        self.is_running = False  # whether a run command has started and not yet ended
        self.needs_times = False  # set once the length of a timestep may vary
        self._header: list[str] = []  # the names of the columns of the latest table
        self._is_after_header = False  # whether the previous line was that header

    def read_line(self, text: str, words: list[str]) -> list[list[str]]:
        """Return the outputs that a line of the log stands for. Most lines stand for none.

        The first row under a header gives ["start", step]. If `needs_times` is set, each row of a
        table with the column Time gives ["time", step, time].
        """
        outputs = []
        if self._is_after_header:
            step_column = self._header.index("Step")
            if _has_integer_at(words, step_column):
                outputs.append(["start", words[step_column]])
                self.is_running = True
        self._is_after_header = _is_header(text, words)
        if self._is_after_header:
            self._header = words
        if self.needs_times and self.is_running and len(words) == len(self._header):
            row = dict(zip(self._header, words))
            if "Time" in row and row["Step"].isdecimal():
                outputs.append(["time", row["Step"], row["Time"]])
        return outputs

    def note_output(self, name: str) -> None:
        """Note a known line of output, which may start or end a run command."""
        if name == "setup":
            self.is_running = True
        elif name in _RUN_ENDS:
            self.is_running = False

    def note_gap(self) -> None:
        """Note that lines are lost, so the current table may have ended."""
        self.is_running = self._is_after_header = False


class _LogFile:
    """One file of a log, whose statements are read on demand."""

    def __init__(self, path: str, program: Program) -> None:
        self._path = path
        self._program = program
        self.is_cut = False  # whether the last line is incomplete; set when reading gets there
        self.holes: list[Place] = []  # the lines so far that have NUL bytes
        self._statistics = _StatisticsReader()
        self.statements = self._read_statements()

    def _read_statements(self) -> Iterator[Statement]:
        """Yield the echoed commands, and the lines of output that matter.

        A line with NUL bytes becomes the output "gap". Rows of statistics may become the outputs
        "start" and "time". The text that print and fix print write is skipped, even if it looks
        like a command.
        """
        lines = self._read_text_lines()
        last_printed_line = 0  # the number of the last line that a print command has written
        for line, text in lines:
            place = Place(self._path, line)
            if hidden_bytes := text.count("\0"):
                self.holes.append(place)
                yield Statement(place, ["gap", str(hidden_bytes)], is_output=True)
                self._statistics.note_gap()
                continue
            if line <= last_printed_line or text == _YAML_DATA:
                continue
            words = _split_row(text)
            for output in self._statistics.read_line(text, words):
                yield Statement(place, output, is_output=True)
            if output := _parse_output(text, self._program):
                yield Statement(place, output, is_output=True)
                self._statistics.note_output(name=output[0])
            elif self._is_command(text, words):
                last_line, text = join_quoted_lines(place, text, lines)
                words, has_variable = split_words(text)
                if has_variable:  # The command is echoed again, with the values put in.
                    continue
                yield Statement(place, words)
                if _varies_timestep(words):
                    self._statistics.needs_times = True
                if printed_line_count := _count_printed_lines(words):
                    last_printed_line = last_line + printed_line_count

    def _is_command(self, text: str, words: Sequence[str]) -> bool:
        """Return whether a line is an echoed command. A running program echoes nothing."""
        if self._statistics.is_running or not words or self._program.other_output.match(text):
            return False
        return bool(_COMMAND_NAME.fullmatch(words[0]))

    def _read_text_lines(self) -> Iterator[tuple[int, str]]:
        """Yield the number and the text of the lines that may matter.

        Rows of statistics make up most of a long log. They are skipped by searching for the next
        letter that no number has. The first row under each header is kept, and so are all rows once
        their times are needed.
        """
        first_line = 1  # the number of the first line of the current block
        needs_next_line = False  # whether the next line is kept even if it has only numbers
        for block in Storage().read_blocks(TextFile(self._path)):
            if not block.endswith(b"\n"):  # This is an overlong line, or the end of the file.
                if len(block) >= limits.LINE_BYTES and b"\0" in block:
                    yield first_line, block.decode("utf-8", "surrogateescape")
                    continue
                if len(block) >= limits.LINE_BYTES:
                    raise make_long_line_error(Place(self._path, first_line))
                self.is_cut = True  # The program is still writing this line, or was killed
                return
            # Finding the highest byte is a quick way to pass over a block of mere numbers.
            has_text = np.frombuffer(block, np.uint8).max() > _HIGHEST_BYTE_OF_NUMBERS
            has_text |= b"\0" in block
            start = 0
            lines_before = counted_to = 0  # `lines_before` lines end before offset `counted_to`.
            while start < len(block) and (has_text or needs_next_line):
                if not needs_next_line:
                    letter = _LETTER_OF_TEXT.search(block, start)
                    if not letter:
                        break
                    start = block.rfind(b"\n", 0, letter.start()) + 1
                stop = block.index(b"\n", start)
                lines_before += block.count(b"\n", counted_to, start)
                counted_to = start
                text = block[start:stop].decode("utf-8-sig", "surrogateescape").rstrip()
                yield first_line + lines_before, text
                may_be_header = "Step" in text or text == _YAML_DATA
                needs_next_line = may_be_header or self._statistics.needs_times
                start = stop + 1
            first_line += count_newlines(block)


def _varies_timestep(command: Sequence[str]) -> bool:
    """Return whether the words of a command define a fix dt/reset."""
    style_in_sparta_or_lammps = command[2:4]  # 'fix ID style' or 'fix ID group style'
    return command[0] == "fix" and "dt/reset" in "".join(style_in_sparta_or_lammps)


def _count_printed_lines(command: Sequence[str]) -> int:
    """Return how many lines 'print text' writes after its echo, or 0 for any other command."""
    name, *arguments = command
    if name != "print" or not arguments or ("screen", "no") in zip(arguments, arguments[1:]):
        return 0
    text = arguments[0]
    return 1 + text.count("\n")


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
    has_quote_or_comment = '"' in text or "#" in text  # An echoed command may, a header never.
    if "Step" not in words or has_quote_or_comment:
        return False
    return not any(word.isdecimal() for word in words)


def _has_integer_at(words: Sequence[str], index: int) -> bool:
    return index < len(words) and words[index].isdecimal()
