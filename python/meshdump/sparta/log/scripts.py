"""Turn an input script into the commands that its log would have."""

from __future__ import annotations

import math
import os
import re
from collections import deque
from collections.abc import Iterator

from ...base import limits
from ...base.errors import MeshDumpError
from ...base.expression import Expression
from ...itemfile.files import TextFile
from ...itemfile.storage import Storage
from .records import Place
from .statements import (
    Statement,
    Transcript,
    folder_after,
    too_long,
    whole,
    with_open_quotes_closed,
    words_in,
)

_GIVE_THE_LOG = "Give the run's log instead, which has each command as it ran."
_UNKNOWN = "$"  # stands for a value that only the running SPARTA had
_DEEPEST = 20  # of includes, and of variables in variables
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
# SPARTA takes -2^2 for 4, and 2^3^2 for 64.
_OTHER_PRECEDENCE = re.compile(r"(?:^|[-+*/(,^])\s*-[^-+*/^]*\^|\^[^-+*/]*\^")
# The output that follows each command, in its order.
_OUTPUT_OF = {
    "create_box": ("box",),
    "create_grid": ("cells",),
    "read_surf": ("elements", "extents", "flow_volume"),
    "read_restart": ("restart_box", "restart_cells", "restart_elements"),
    "run": ("setup", "start", "end", "error"),
}


def read_script(path: str) -> Transcript:
    expander = _Expander(path)
    expander.read(path, depth=0)
    return Transcript([path], expander.statements, is_log=False)


def commands_in(path: str) -> Iterator[tuple[Place, str]]:
    """The text of each. A line goes on in the next if it ends with & or leaves quotes open."""
    lines = _lines(path)
    for line, text in lines:
        place = Place(path, line)
        while text.endswith("&"):
            text = text[:-1] + next(lines, (0, ""))[1]
            if len(text) > limits.LINE_BYTES:
                raise too_long(place)
        yield place, with_open_quotes_closed(place, text, lines)[1]


def _lines(path: str) -> Iterator[tuple[int, str]]:
    line = 0
    for block in Storage().blocks(TextFile(path)):
        if len(block) >= limits.LINE_BYTES and not block.endswith(b"\n"):
            raise too_long(Place(path, line + 1))
        for text in block.removesuffix(b"\n").split(b"\n"):
            line += 1
            yield line, text.decode("utf-8-sig", "surrogateescape").rstrip()


class _Expander:
    """Puts in variables that are constant, and writes out include and 'run every'."""

    def __init__(self, path: str) -> None:
        self.statements: list[Statement] = []
        self._home = os.path.dirname(path)
        self._folder = ""
        self._variables: dict[str, tuple[str, str]] = {}  # the style and the text, by name

    def read(self, path: str, depth: int) -> None:
        for place, text in commands_in(path):
            self._take(place, text, depth)

    def _take(self, place: Place, text: str, depth: int) -> None:
        words, _ = words_in(self._substituted(text))
        if not words or (self.statements[-1:] and self.statements[-1].words == ["quit"]):
            return
        name = words[0]
        if name in ("jump", "if") or "$" in name or depth > _DEEPEST:
            raise MeshDumpError(f"{name} decides which commands run", _GIVE_THE_LOG, *place)
        if len(self.statements) > limits.COMMANDS_IN_A_SCRIPT:
            cause = f"there are more than {limits.COMMANDS_IN_A_SCRIPT} commands"
            raise MeshDumpError(cause, _GIVE_THE_LOG, *place)
        if name == "include" and words[1:]:
            self.read(os.path.join(self._home, self._folder, words[1]), depth + 1)
        elif name == "run" and "every" in words:
            self._run_every(place, words, depth)
        elif name == "variable" and words[2:]:
            self._define(words[1], words[2], "".join(words[3:4]))
        else:
            self.statements.append(Statement(place, words, folder=self._folder))
            self._folder = folder_after(self.statements[-1], self._folder)

    def _run_every(self, place: Place, words: list[str], depth: int) -> None:
        try:
            interval, *commands = words[words.index("every") + 1 :]
            total = whole("" if "upto" in words else words[1])
            starts = range(0, max(total, 1), whole(interval))
        except ValueError:
            raise MeshDumpError("run decides which commands run", _GIVE_THE_LOG, *place) from None
        for start in starts:
            self._take(place, f"run {min(starts.step, total - start)}", depth)
            for command in commands if commands != ["NULL"] else ():
                self._take(place, command, depth + 1)

    def _define(self, name: str, style: str, text: str) -> None:
        if style == "delete":
            self._variables.pop(name, None)
        elif style != "index" or name not in self._variables:
            self._variables[name] = style, text

    def _substituted(self, text: str) -> str:
        done, start = [], 0
        while match := _QUOTED_OR_VARIABLE.search(text, start):
            done.append(text[start : match.start()])
            start = match.end()
            if match[2]:
                start = _after_brackets(text, start)
                done.append(self._printed(text[match.end() : start - 1], "%.20g"))
            else:
                name = match[1] or match[3]
                done.append(self._value(name) if name else match[0])
        return "".join(done) + text[start:]

    def _value(self, name: str) -> str:
        style, text = self._variables.get(name, ("", ""))
        if style == "equal":
            return self._printed(text, "%.15g")
        return text if style in ("index", "string") else _UNKNOWN

    def _printed(self, formula: str, form: str) -> str:
        try:
            return form % self._computed(formula, {}, depth=0)
        except (ValueError, KeyError, MeshDumpError):
            return _UNKNOWN

    def _computed(self, formula: str, known: dict[str, float], depth: int) -> float:
        if depth > _DEEPEST or _OTHER_PRECEDENCE.search(formula):
            raise ValueError(formula)
        in_python = []
        for number, name, other in _TOKEN.findall(formula):
            if name and name not in known:
                style, text = self._variables[name]
                is_formula = style == "equal"
                value = self._computed(text, known, depth + 1) if is_formula else self._value(name)
                known[name] = float(value)
            if other:
                in_python.append(_IN_PYTHON[other])
            else:
                in_python.append(f"({known[name] if name else float(number)!r})")
        result = Expression("".join(in_python)).constant()
        if not math.isfinite(result):
            raise ValueError(formula)
        return result


def _after_brackets(text: str, start: int) -> int:
    """Takes the place after an opening bracket."""
    depth = 1
    for place in range(start, len(text)):
        depth += {"(": 1, ")": -1}.get(text[place], 0)
        if not depth:
            return place + 1
    return len(text)


def with_output(script: Transcript, screen: Transcript) -> Transcript:
    """Put what a log with no commands has printed after the commands that it answers."""
    output = deque(each for each in screen.statements if each.is_output)
    merged = [each for each in output if each.words[0] in ("release", "ranks")]
    for statement in script.statements:
        merged.append(statement)
        names = _OUTPUT_OF.get(statement.words[0], ())
        while names and output and output[0].words[0] not in names[:2]:
            output.popleft()
        for name in names:
            while output and output[0].words[0] == name:
                merged.append(output.popleft())
    return script._replace(statements=merged)
