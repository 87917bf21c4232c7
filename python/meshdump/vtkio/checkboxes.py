"""Which value arrays are checked, while their names come and go."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any

from vtkmodules.vtkCommonCore import vtkDataArraySelection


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
