"""What a reader keeps between requests: its messages and its checked arrays."""

from __future__ import annotations

import textwrap
import unicodedata
from collections.abc import Collection, Sequence
from typing import Any

from vtkmodules.vtkCommonCore import vtkDataArraySelection, vtkOutputWindow

from ..base.errors import MeshDumpError, MeshDumpWarning, RepairNote
from .mpi import all_ranks

# What ParaView 5.11 shows at its default width, beside the scroll bars of the panel and the text.
_PANEL_LETTERS = 29


class Messages:
    """Errors and warnings go to ParaView's output window, once; the panel keeps the rest."""

    def __init__(self, label: str = "Mesh Dump Reader") -> None:
        self._label = label
        self.error = ""
        self.refresh_error = ""  # stays until the next Refresh, while the steps still play
        self.advice = ""
        self.notes: list[str] = []
        self.findings: Sequence[str] = ()  # of the step that is shown
        self.is_doubtful = False  # likewise
        self.overview: list[str] = []

    def take_error(self) -> str:
        """Forget the error, and return it so that it need not be shown a second time."""
        error, self.error = self.error, ""
        return error

    def fail(self, error: MeshDumpError, is_to_show: bool) -> None:
        if is_to_show:
            vtkOutputWindow.GetInstance().DisplayErrorText(f"{self._label}: {error}\n")
        self.error = str(error)

    def fail_refresh(self, error: MeshDumpError) -> None:
        self.refresh_error = f"Refresh failed, so the steps are as before: {error}"
        if all_ranks().rank == 0:
            vtkOutputWindow.GetInstance().DisplayErrorText(f"{self._label}: {self.refresh_error}\n")

    def warn(self, warning: MeshDumpWarning) -> None:
        if isinstance(warning, RepairNote):
            self.notes.append(f"Note: {warning.cause}.")
        elif all_ranks().rank == 0:
            vtkOutputWindow.GetInstance().DisplayWarningText(f"{self._label}: {warning}\n")

    def summary(self) -> str:
        """ParaView's text field does not wrap lines itself."""
        first = f"Error: {self.error}" if self.error else self.advice
        texts = [self.refresh_error, first, *self.notes, *self.overview, *self.findings]
        return "\n".join(line for text in texts for line in _wrapped(text))


def _wrapped(text: str) -> list[str]:
    is_row_of_table = text.startswith(" ")
    indent = "    " * is_row_of_table
    # textwrap counts letters, so text with wide ones needs fewer to a line.
    for letters in range(_PANEL_LETTERS, _PANEL_LETTERS // 2 - 1, -1):
        lines = textwrap.wrap(text, letters, subsequent_indent=indent, break_on_hyphens=False)
        if all(_measure_width(line) <= _PANEL_LETTERS for line in lines):
            break
    return lines


def _measure_width(line: str) -> int:
    """Count the letters, and those of Chinese, Japanese and Korean twice."""
    return sum(2 if unicodedata.east_asian_width(letter) in ("W", "F") else 1 for letter in line)


class Checkboxes:
    """One list of the panel. ParaView reads `shown`, and writes through `clear` and `set`."""

    def __init__(self) -> None:
        self.shown: Any = vtkDataArraySelection()
        self._checked: dict[str, bool] = {}
        self._offered: dict[str, bool] = {}

    def clear(self) -> None:
        self._checked = {}

    def set(self, name: str, checked: bool) -> None:
        self._checked[name] = checked

    def choose(self, names: Collection[str]) -> list[str]:
        """Offer these names, and return the checked ones. A new name starts checked.

        A script that renames columns and then lists the arrays it wants, as a Python state
        file does, unchecks the rest under their old names. Their new names stay unchecked.
        """
        was_edited = self._checked.items() - self._offered.items()
        gone = [checked for name, checked in self._checked.items() if name not in names]
        all_gone_were_unchecked = bool(gone) and not any(gone)
        default = not (was_edited and all_gone_were_unchecked)
        self._offered = {name: self._checked.get(name, default) for name in names}
        self._checked = dict(self._offered) or self._checked  # as proxies.py keeps the property
        self.shown.RemoveAllArrays()
        for name, checked in self._offered.items():
            self.shown.AddArray(name, checked)
        return [name for name in names if self._checked[name]]
