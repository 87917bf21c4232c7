"""Keep the properties that a state file saves equal to what the Mesh Dump Reader shows.

The reader checks an array that gets a new name, clears the cells that + has copied in a name table,
and finds new files at Refresh. ParaView copies none of this back to the properties, so this does.
"""

from __future__ import annotations

import json
from typing import Any

_ARRAY_LISTS = {"PointArrays": "PointArrayInfo", "CellArrays": "CellArrayInfo"}


def copy_back(reader: Any, event: str) -> None:
    """Observe a reader's proxy, and store in its properties what the reader has changed."""
    _copy_back_checked_arrays(reader)
    _copy_back_name_tables(reader)
    _copy_back_file_names(reader)


def _copy_back_checked_arrays(reader: Any) -> None:
    for name, information in _ARRAY_LISTS.items():
        shown = _get_pairs(reader.GetProperty(information))
        saved = _get_pairs(reader.GetProperty(name))
        if shown and shown.keys() != saved.keys():
            pairs = ((array, saved.get(array, checked)) for array, checked in shown.items())
            _store(reader.GetProperty(name), [cell for pair in pairs for cell in pair])


def _copy_back_name_tables(reader: Any) -> None:
    cleaned = json.loads(reader.GetProperty("CleanedNames").GetElement(0) or "{}")
    for name, rows in cleaned.items():
        cells = [cell for row in rows for cell in row]
        if cells != _get_strings(reader.GetProperty(name)):
            _store(reader.GetProperty(name), cells)


def _copy_back_file_names(reader: Any) -> None:
    """Add the files that Refresh has found, and take out those that have made it fail."""
    found = _get_strings(reader.GetProperty("FoundFiles"))
    rejected = set(_get_strings(reader.GetProperty("RejectedFiles")))
    files = _get_strings(reader.GetProperty("FileNames"))
    if found or not rejected.isdisjoint(files):
        kept = [name for name in dict.fromkeys(files + found) if name not in rejected]
        _store(reader.GetProperty("FileNames"), kept)


def _get_strings(values: Any) -> list[str]:
    return [values.GetElement(n) for n in range(values.GetNumberOfElements())]


def _get_pairs(values: Any) -> dict[str, str]:
    strings = _get_strings(values)
    return dict(zip(strings[::2], strings[1::2]))


def _store(values: Any, strings: list[str]) -> None:
    from paraview.modules.vtkPVVTKExtensionsCore import vtkStringList

    whole = vtkStringList()
    for string in strings:
        whole.AddString(string)
    values.SetElements(whole)
