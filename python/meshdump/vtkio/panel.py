"""What a reader keeps between requests: its messages and its checked arrays."""

from __future__ import annotations

import textwrap
import unicodedata
from collections.abc import Collection, Iterable
from typing import Any

from vtkmodules.vtkCommonCore import vtkDataArraySelection, vtkOutputWindow

from ..base.errors import Fallback, MeshDumpError, MeshDumpWarning, RepairNote
from ..reports.summary import TableRow
from .mpi import get_all_ranks

# What ParaView 5.11 shows at its default width, beside the scroll bars of the panel and the text.
_PANEL_LETTERS = 29


class Messages:
    """Errors and warnings go to ParaView's output window. The summary keeps the rest.

    Args:
        label: The reader's name, with which each message starts.
        has_own_notes: Whether the case lists in its notes what it has left out or changed. That
            is then not repeated as a warning.
    """

    def __init__(self, label: str, has_own_notes: bool) -> None:
        self._label = label
        self._has_own_notes = has_own_notes
        self.error = ""  # why the files or the options cannot be used
        self.refresh_error = ""  # stays until the next Refresh, while the steps still play
        self.advice = ""
        self.notes: list[str] = []
        self.overview: list[str] = []

    def show_error(self, text: str) -> None:
        vtkOutputWindow.GetInstance().DisplayErrorText(f"{self._label}: {text}\n")

    def fail_refresh(self, error: MeshDumpError) -> None:
        self.refresh_error = f"Refresh failed, so the steps are as before: {error}"
        if get_all_ranks().rank == 0:
            self.show_error(self.refresh_error)

    def warn(self, warning: MeshDumpWarning) -> None:
        if isinstance(warning, Fallback) and self._has_own_notes:
            return
        if isinstance(warning, RepairNote):
            self.notes.append(f"Note: {warning.cause}.")
        elif get_all_ranks().rank == 0:
            vtkOutputWindow.GetInstance().DisplayWarningText(f"{self._label}: {warning}\n")


def format_summary(texts: Iterable[str]) -> str:
    """Wrap the texts to the panel's width, which ParaView's text field does not do itself."""
    return "\n".join(line for text in texts for line in _wrap(text))


def _wrap(text: str) -> list[str]:
    indent = "    " if isinstance(text, TableRow) else ""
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

    def choose(self, names: Collection[str]) -> list[str] | None:
        """Offer these names, and return the checked ones, or None if that is all of them.

        A new name starts checked. But a script that renames columns and then lists the arrays it
        wants, as a Python state file does, unchecks the rest under their old names. Their new names
        stay unchecked.
        """
        was_edited = self._checked.items() - self._offered.items()
        gone = [checked for name, checked in self._checked.items() if name not in names]
        all_gone_were_unchecked = bool(gone) and not any(gone)
        default = not (was_edited and all_gone_were_unchecked)
        self._offered = {name: self._checked.get(name, default) for name in names}
        self._checked = dict(self._offered) or self._checked  # as the property does
        self.shown.RemoveAllArrays()
        for name, checked in self._offered.items():
            self.shown.AddArray(name, checked)
        if all(self._offered.values()):
            return None
        return [name for name in names if self._offered[name]]
