"""The one error and the one warning that meshdump reports."""

from __future__ import annotations

import copy
import importlib
import warnings
from typing import Any, Callable, TypeVar

_AnyProblem = TypeVar("_AnyProblem", bound="Problem")


class Problem(Exception):
    """A cause and a remedy, with the file and line where they are known."""

    def __init__(
        self, cause: str, remedy: str = "", path: str | None = None, line: int | None = None
    ) -> None:
        super().__init__(cause, remedy, path, line)
        self.cause = cause
        self.remedy = remedy
        self.path = path
        self.line = line

    def copy(self: _AnyProblem) -> _AnyProblem:
        """Keep this in place of a caught one, whose traceback holds its frames and their arrays."""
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

    row: int | None = None  # the one at fault, counted from 0 in the order of the files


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
    """Passes each warning on the first time that it comes, and drops its repeats.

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
    warnings.warn(warning, stacklevel=2)


def quoted(text: bytes | str, most: int = 40) -> str:
    """Show a piece of input in a message: short, and with no control characters."""
    shown = text.decode("utf-8", "replace") if isinstance(text, bytes) else text
    return repr(shown if len(shown) <= most else shown[:most] + "...")


def require(module: str, extra: str) -> Any:
    """Import an optional dependency, or name the extra that brings it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MeshDumpError(
            f"this needs the package {module}, which cannot be imported ({error})",
            f'Install the extra meshdump[{extra}]: pip install ".[{extra}]" in the source folder.',
        ) from None
