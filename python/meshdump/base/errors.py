"""Define the errors and warnings that meshdump reports, and helpers for their messages."""

from __future__ import annotations

import copy
import importlib
import warnings
from typing import Any, Callable, TypeVar

_AnyProblem = TypeVar("_AnyProblem", bound="Problem")


class Problem(Exception):
    """The base of errors and warnings: a cause and a remedy, with the file and line if known."""

    def __init__(
        self, cause: str, remedy: str = "", path: str | None = None, line: int | None = None
    ) -> None:
        super().__init__(cause, remedy, path, line)
        self.cause = cause
        self.remedy = remedy
        self.path = path
        self.line = line

    def copy(self: _AnyProblem) -> _AnyProblem:
        """Return a copy without the traceback.

        Store the copy in place of a caught error, whose traceback keeps its frames and their arrays
        alive.
        """
        return copy.copy(self)

    def __str__(self) -> str:
        place = "".join(f"{part}:" for part in (self.path, self.line) if part is not None)
        return f"{place} {self.cause}. {self.remedy}".strip()


class MeshDumpError(Problem):
    """Input, options or output that meshdump cannot work with.

    Args:
        cause: What is wrong.
        remedy: What to do about it.
        path: The file at fault, if it is known.
        line: Its line, if that is known.
    """


class GeometryError(MeshDumpError):
    """The rows were read, but do not make a mesh with the options that were given."""

    row: int | None = None  # the row at fault, counted from 0 in the order of the files


class MeshDumpWarning(Problem, UserWarning):
    """Something was passed over or changed, and the rest is sound.

    It has the `cause`, `remedy`, `path` and `line` of a MeshDumpError.
    """


class RepairNote(MeshDumpWarning):
    """A fault of the input was mended, and nothing is left wrong."""


class Fallback(MeshDumpWarning):
    """The input does not allow what an option asks for, and what is shown instead is sound."""


class DuplicatesNote(MeshDumpWarning):
    """Entries were passed over, as is usual after a restart."""


Report = Callable[[MeshDumpWarning], None]


class ReportOnce:
    """A Report that passes each warning on the first time that it comes, and drops its repeats.

    Args:
        report: Where the warnings go.
        wherever_it_is: Whether a warning with the same cause counts as a repeat even if it names
            another file or line. That suits a fault which every step has.
    """

    def __init__(self, report: Report, wherever_it_is: bool = False) -> None:
        self._report = report
        self._wherever_it_is = wherever_it_is
        self._seen: set[str] = set()

    def __call__(self, warning: MeshDumpWarning) -> None:
        key = warning.cause if self._wherever_it_is else str(warning)
        if key not in self._seen:
            self._seen.add(key)
            self._report(warning)


def warn(warning: MeshDumpWarning) -> None:
    """Report a warning through Python's `warnings` module."""
    warnings.warn(warning, stacklevel=2)


def quote_input(text: bytes | str, max_length: int = 40) -> str:
    """Quote a piece of input for a message, cutting it short and escaping control characters."""
    decoded = text.decode("utf-8", "replace") if isinstance(text, bytes) else text
    if len(decoded) > max_length:
        decoded = decoded[:max_length] + "..."
    return repr(decoded)


def import_optional(module: str, extra: str) -> Any:
    """Import and return an optional dependency, or raise an error that names the pip `extra`."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MeshDumpError(
            f"this needs the package {module}, which cannot be imported ({error})",
            f'Install the extra meshdump[{extra}]: pip install ".[{extra}]" in the source folder.',
        ) from None
