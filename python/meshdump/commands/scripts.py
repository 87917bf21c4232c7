"""Turn an input script into the commands that its log would have."""

from __future__ import annotations

import math
import os
import re
from collections import deque
from collections.abc import Iterator
from itertools import islice

from ..base import limits
from ..base.errors import MeshDumpError
from ..base.expression import Expression
from ..itemfile.files import TextFile
from ..itemfile.storage import Storage
from .program import Program
from .statements import (
    Place,
    Statement,
    Transcript,
    join_quoted_lines,
    make_long_line_error,
    parse_integer,
    split_words,
    track_folder,
)

_GIVE_THE_LOG = "Give the run's log instead, which has each command as it ran."
_UNKNOWN = "$"  # stands for a value that only the running program had
_MAX_DEPTH = 20  # of includes, and of variables in variables
_CHARACTERS_OF_A_LINE = 50  # so many count as one more line of work
_LINES_OF_A_FORMULA = 2
_QUOTED_OR_VARIABLE = re.compile(
    r"""\"\"\".*?\"\"\"|"[^"]*"|'[^']*'|#.*|\$(?:\{([^}]*)\}|(\()|(.))""", re.DOTALL
)
_TOKEN = re.compile(r"\s*(?:((?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)|v_(\w+)|(\w+\(?|\S))")
_IN_PYTHON = {
    **{sign: sign for sign in "+-*/(),"},
    **{f"{name}(": f"{name}(" for name in ("sqrt", "exp", "abs", "ceil", "floor", "atan2")},
    **{f"{name}(": f"{name}(" for name in ("sin", "cos", "tan", "asin", "acos", "atan")},
    "^": "**",
    "ln(": "log(",
    "log(": "log10(",
    "round(": "floor(0.5+",
    "PI": "pi",
}
# These programs take -2^2 for 4, and 2^3^2 for 64.
_OTHER_PRECEDENCE = re.compile(r"(?:^|[-+*/(,^])\s*-[^-+*/^]*\^|\^[^-+*/]*\^")


def read_script(path: str) -> Transcript:
    """Return the commands of an input script, with variables and includes expanded.

    Raise MeshDumpError if only the running program could tell which commands run.
    """
    expander = _Expander(path)
    expander.read(path, depth=0)
    return Transcript([path], expander.statements, is_log=False)


def read_commands(path: str) -> Iterator[tuple[Place, str]]:
    """Yield the place and the unexpanded text of each command of a script.

    A line goes on in the next if it ends with & or leaves triple quotes open.
    """
    lines = _read_lines(path)
    for line, text in lines:
        place = Place(path, line)
        pieces, length = [text], len(text)
        while pieces[-1].endswith("&"):
            pieces[-1] = pieces[-1][:-1]
            pieces.append(next(lines, (0, ""))[1])
            length += len(pieces[-1])
            if length > limits.LINE_BYTES:
                raise make_long_line_error(place)
        yield place, join_quoted_lines(place, "".join(pieces), lines)[1]


def _read_lines(path: str) -> Iterator[tuple[int, str]]:
    """Yield the number and the text of each line of a file, without trailing white space."""
    line = 0
    for block in Storage().read_blocks(TextFile(path)):
        if len(block) >= limits.LINE_BYTES and not block.endswith(b"\n"):
            raise make_long_line_error(Place(path, line + 1))
        for text in block.removesuffix(b"\n").split(b"\n"):
            line += 1
            yield line, text.decode("utf-8-sig", "surrogateescape").rstrip()


class _Expander:
    """Substitutes the variables that are constant, and writes out include and 'run every'."""

    def __init__(self, path: str) -> None:
        self.statements: list[Statement] = []
        self._home = os.path.dirname(path)  # where the program starts
        self._folder = ""  # where 'shell cd' has led, relative to the home folder
        self._variables: dict[str, tuple[str, str]] = {}  # the style and the text, by name
        self._commands_of_files: dict[str, list[tuple[Place, str]]] = {}
        self._work = 0  # in lines; it is limited so that no script takes endless time

    @property
    def _has_quit(self) -> bool:
        return bool(self.statements) and self.statements[-1].words == ["quit"]

    def read(self, path: str, depth: int) -> None:
        """Add the statements of a script file. `depth` counts the includes that led to it."""
        if path not in self._commands_of_files:
            commands = islice(read_commands(path), limits.WORK_ON_A_SCRIPT + 1)
            self._commands_of_files[path] = list(commands)
        for place, text in self._commands_of_files[path]:
            if self._has_quit:
                return
            self._expand_command(place, text, depth)

    def _count_work(self, text: str, lines: int) -> bool:
        """Count a text that is expanded, and return whether the work is still within its limit.

        Work is measured in lines. The text costs `lines`, and more if it is long.
        """
        self._work += lines + len(text) // _CHARACTERS_OF_A_LINE
        return self._work <= limits.WORK_ON_A_SCRIPT

    def _expand_command(self, place: Place, text: str, depth: int) -> None:
        """Add the statements that one command stands for. `depth` counts its nesting."""
        expanded = self._substitute_variables(place, text)
        if not self._count_work(max(text, expanded, key=len), lines=1):
            cause = f"the script expands to more than {limits.WORK_ON_A_SCRIPT} lines"
            raise MeshDumpError(cause, _GIVE_THE_LOG, *place)
        words, _ = split_words(expanded)
        if not words or self._has_quit:
            return
        name = words[0]
        if name in ("jump", "if") or "$" in name or depth > _MAX_DEPTH:
            raise MeshDumpError(f"{name} decides which commands run", _GIVE_THE_LOG, *place)
        if len(self.statements) > limits.COMMANDS_IN_A_SCRIPT:
            cause = f"there are more than {limits.COMMANDS_IN_A_SCRIPT} commands"
            raise MeshDumpError(cause, _GIVE_THE_LOG, *place)
        if name == "include" and len(words) > 1:
            self.read(os.path.join(self._home, self._folder, words[1]), depth + 1)
        elif name == "run" and "every" in words:
            self._expand_run_every(place, words, depth)
        elif name == "variable" and len(words) > 2:
            _, variable, style, *values = words
            self._define(variable, style, values[0] if values else "")
        else:
            self.statements.append(Statement(place, words, folder=self._folder))
            self._folder = track_folder(self.statements[-1], self._folder)

    def _expand_run_every(self, place: Place, words: list[str], depth: int) -> None:
        """Write out 'run N every M commands' as runs of M steps, each followed by the commands.

        With upto the number of runs depends on the current step, so that is an error.
        """
        try:
            interval, *commands = words[words.index("every") + 1 :]
            if "upto" in words:
                raise ValueError("upto")
            total = parse_integer(words[1])
            starts = range(0, max(total, 1), parse_integer(interval))
        except ValueError:
            raise MeshDumpError("run decides which commands run", _GIVE_THE_LOG, *place) from None
        if commands == ["NULL"]:
            commands = []
        for start in starts:
            if self._has_quit:
                return
            self._expand_command(place, f"run {min(starts.step, total - start)}", depth)
            for command in commands:
                self._expand_command(place, command, depth + 1)

    def _define(self, name: str, style: str, text: str) -> None:
        """Apply a variable command. The style index does not replace an existing variable."""
        if style == "delete":
            self._variables.pop(name, None)
        elif style != "index" or name not in self._variables:
            self._variables[name] = style, text

    def _substitute_variables(self, place: Place, text: str) -> str:
        """Return the text with values for $x, ${name} and $(formula), except within quotes."""
        pieces, start, added = [], 0, 0
        while match := _QUOTED_OR_VARIABLE.search(text, start):
            pieces.append(text[start : match.start()])
            start = match.end()
            long_name, opening_bracket, letter = match.groups()
            if opening_bracket:
                start = _skip_brackets(text, start)
                pieces.append(self._format_formula(text[match.end() : start - 1], "%.20g"))
            else:
                name = long_name or letter
                pieces.append(self._format_variable(name) if name else match[0])
            added += len(pieces[-1])
            if added > limits.LINE_BYTES:
                raise make_long_line_error(place)
        return "".join(pieces) + text[start:]

    def _format_variable(self, name: str) -> str:
        """Return the text that is put in for a variable, or "$" if that is unknown."""
        style, text = self._variables.get(name, ("", ""))
        if style == "equal":
            return self._format_formula(text, "%.15g")
        return text if style in ("index", "string") else _UNKNOWN

    def _format_formula(self, formula: str, form: str) -> str:
        """Return the value of a formula in the printf format `form`, or "$" if it is unknown."""
        try:
            return form % self._evaluate(formula, {}, depth=0)
        except (ValueError, KeyError, MeshDumpError):
            return _UNKNOWN

    def _evaluate(self, formula: str, known: dict[str, float], depth: int) -> float:
        """Return the value of an equal-style formula, by translating it for `Expression`.

        `known` caches the values of the variables that it refers to. Raise ValueError, KeyError or
        MeshDumpError if the formula is not constant, or if the program would group operators in
        another way than Python.
        """
        is_affordable = self._count_work(formula, _LINES_OF_A_FORMULA + len(formula) // 4)
        if not is_affordable or len(formula) > limits.EXPRESSION_CHARACTERS:
            raise ValueError(formula)
        if depth > _MAX_DEPTH or _OTHER_PRECEDENCE.search(formula):
            raise ValueError(formula)
        in_python = []
        # Each token is a number, the name in v_name, or else an operator or a function.
        for number, name, other in _TOKEN.findall(formula):
            if name and name not in known:
                style, text = self._variables[name]
                is_formula = style == "equal"
                value = (
                    self._evaluate(text, known, depth + 1)
                    if is_formula
                    else self._format_variable(name)
                )
                known[name] = float(value)
            if other:
                in_python.append(_IN_PYTHON[other])
            else:
                in_python.append(f"({known[name] if name else float(number)!r})")
        result = Expression("".join(in_python)).evaluate_constant()
        if not math.isfinite(result):
            raise ValueError(formula)
        return result


def _skip_brackets(text: str, start: int) -> int:
    """Return the index after the bracket that closes the one just before `start`."""
    depth = 1
    for place in range(start, len(text)):
        depth += {"(": 1, ")": -1}.get(text[place], 0)
        if not depth:
            return place + 1
    return len(text)


def merge_output(script: Transcript, screen: Transcript, program: Program) -> Transcript:
    """Return the script with the lines of `screen` after the commands that printed them.

    `screen` is a log that has the program's output, but no echoed commands.
    """
    output = deque(line for line in screen.statements if line.is_output)
    merged = [line for line in output if line.words[0] in ("release", "ranks")]
    for statement in script.statements:
        merged.append(statement)
        names = program.outputs_of_commands.get(statement.words[0], ())
        # Skip to the first line that this command prints, or to its second if the first is missing.
        while names and output and output[0].words[0] not in names[:2]:
            output.popleft()
        for name in names:
            while output and output[0].words[0] == name:
                merged.append(output.popleft())
    return script._replace(statements=merged)
