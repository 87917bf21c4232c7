"""Which value arrays are checked, while their names come and go."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any

from vtkmodules.vtkCommonCore import vtkDataArraySelection


class Checkboxes:
    def __init__(self) -> None:
        self.shown: Any = vtkDataArraySelection()
        self._checked: dict[str, bool] = {}
        self._just_set = False

    def clear(self) -> None:
        self._checked = {}

    def set(self, name: str, checked: bool) -> None:
        self._checked[name] = checked
        self._just_set = True

    def choose(self, names: Collection[str]) -> list[str]:
        """Offer these names, and return the checked ones. A new name starts checked.

        A script that renames columns and then lists the arrays it wants, as a Python state
        file does, unchecks the rest under their old names. Their new names stay unchecked.
        """
        gone = [checked for name, checked in self._checked.items() if name not in names]
        default = not (self._just_set and gone and not any(gone))
        self._just_set = False
        self.shown.RemoveAllArrays()
        for name in names:
            self.shown.AddArray(name, self._checked.setdefault(name, default))
        return [name for name in names if self._checked[name]]
