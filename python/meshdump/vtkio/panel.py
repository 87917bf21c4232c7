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

# What ParaView 5.11 shows at its default width, beside the scroll bar of the panel.
_PANEL_LETTERS = 29


class Messages:
    """A reader's messages to the user.

    Errors and warnings go to ParaView's output window. Advice, notes and the overview are kept for
    the summary in the Properties panel.

    Args:
        label: The reader's name, with which each message starts.
        has_own_notes: Whether the opened case lists its fallbacks (what it has left out or changed)
            in its own notes. Fallbacks are then not repeated as warnings.
    """

    def __init__(self, label: str, has_own_notes: bool) -> None:
        self._label = label
        self._has_own_notes = has_own_notes
        self.error = ""  # why the files or the options cannot be used
        self.refresh_error = ""  # stays until the next Refresh, while the steps still play
        self.advice = ""  # what the user should do next
        self.notes: list[str] = []  # repairs that were made while reading
        self.overview: list[str] = []  # the description of what the files hold

    def show_error(self, text: str) -> None:
        vtkOutputWindow.GetInstance().DisplayErrorText(f"{self._label}: {text}\n")

    def fail_refresh(self, error: MeshDumpError) -> None:
        """Keep the error of a failed Refresh for the summary, and show it on rank 0 only."""
        self.refresh_error = f"Refresh failed, so the steps are as before: {error}"
        if get_all_ranks().rank == 0:
            self.show_error(self.refresh_error)

    def warn(self, warning: MeshDumpWarning) -> None:
        """Keep a repair as a note for the summary, and show other warnings on rank 0 only."""
        if isinstance(warning, Fallback) and self._has_own_notes:
            return
        if isinstance(warning, RepairNote):
            self.notes.append(f"Note: {warning.cause}.")
        elif get_all_ranks().rank == 0:
            vtkOutputWindow.GetInstance().DisplayWarningText(f"{self._label}: {warning}\n")


def format_summary(texts: Iterable[str]) -> str:
    """Wrap the texts to the panel's width. The text field can be wider than what is in sight."""
    return "\n".join(line for text in texts for line in _wrap(text))


def _wrap(text: str) -> list[str]:
    """Break a text into lines that fit the panel. A table row's later lines are indented."""
    indent = "    " if isinstance(text, TableRow) else ""
    # textwrap counts a double-width letter as one. So ever shorter lines are tried, down to half
    # the panel's width, where even a line of only double-width letters fits.
    for letters in range(_PANEL_LETTERS, _PANEL_LETTERS // 2 - 1, -1):
        lines = textwrap.wrap(text, letters, subsequent_indent=indent, break_on_hyphens=False)
        if all(_measure_width(line) <= _PANEL_LETTERS for line in lines):
            break
    return lines


def _measure_width(line: str) -> int:
    """Count the letters, and those of Chinese, Japanese and Korean twice."""
    return sum(2 if unicodedata.east_asian_width(letter) in ("W", "F") else 1 for letter in line)


class Checkboxes:
    """A list of arrays with checkboxes in the Properties panel.

    ParaView reads `shown`, and writes through `clear` and `set`.
    """

    def __init__(self) -> None:
        self.shown: Any = vtkDataArraySelection()
        self._checked: dict[str, bool] = {}  # the state of each box as ParaView last set it
        self._offered: dict[str, bool] = {}  # the state of each box after the last `choose`

    def clear(self) -> None:
        self._checked = {}

    def set(self, name: str, checked: bool) -> None:
        self._checked[name] = checked

    def choose(self, names: Collection[str]) -> list[str] | None:
        """Show a checkbox for each name, and return the checked names, or None if all are checked.

        A new name normally starts checked. The exception is for a script, such as a Python state
        file, that renames columns and then lists the arrays it wants. That unchecks the unwanted
        arrays under their old names. So if the boxes were edited and all names that have vanished
        were unchecked, new names start unchecked.
        """
        was_edited = self._checked.items() - self._offered.items()
        states_of_vanished = [
            checked for name, checked in self._checked.items() if name not in names
        ]
        all_vanished_were_unchecked = bool(states_of_vanished) and not any(states_of_vanished)
        is_new_name_checked = not (was_edited and all_vanished_were_unchecked)
        self._offered = {name: self._checked.get(name, is_new_name_checked) for name in names}
        if self._offered:  # ParaView's property, too, keeps its states while the list is empty
            self._checked = dict(self._offered)
        self.shown.RemoveAllArrays()
        for name, checked in self._offered.items():
            self.shown.AddArray(name, checked)
        if all(self._offered.values()):
            return None
        return [name for name in names if self._offered[name]]
