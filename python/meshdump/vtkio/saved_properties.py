"""Keep the properties that a state file saves equal to what the Mesh Dump Reader shows.

The reader ticks the checkbox of an array that gets a new name, clears the cells that the + button
has copied in a name table, and finds new files at Refresh. ParaView copies none of these changes
back to the properties, so this module does. Here `reader` is the reader's client-side proxy.
"""

from __future__ import annotations

import json
from typing import Any

# Each saved list of arrays, with the read-only property through which the reader reports that list.
_ARRAY_LISTS = {"PointArrays": "PointArrayInfo", "CellArrays": "CellArrayInfo"}


def copy_back(reader: Any, event: str) -> None:
    """Store in the proxy's properties what the reader has changed.

    This is a VTK observer, so it also receives the name of the `event`, which it does not need.
    """
    _copy_back_checked_arrays(reader)
    _copy_back_name_tables(reader)
    _copy_back_file_names(reader)


def _copy_back_checked_arrays(reader: Any) -> None:
    """Make the saved lists name the arrays now shown. A saved checkbox keeps its state."""
    for name, information in _ARRAY_LISTS.items():
        shown = _get_pairs(reader.GetProperty(information))
        saved = _get_pairs(reader.GetProperty(name))
        if shown and shown.keys() != saved.keys():
            names_and_states = []
            for array, checked in shown.items():
                names_and_states += [array, saved.get(array, checked)]
            _store(reader.GetProperty(name), names_and_states)


def _copy_back_name_tables(reader: Any) -> None:
    """Save the name tables as the reader has cleaned them.

    CleanedNames holds JSON that maps the name of a table's property to its rows. The property
    itself holds the cells of all rows in one flat list.
    """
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


def _get_strings(string_property: Any) -> list[str]:
    return [string_property.GetElement(n) for n in range(string_property.GetNumberOfElements())]


def _get_pairs(string_property: Any) -> dict[str, str]:
    """Return a property whose strings alternate between key and value as a dictionary."""
    strings = _get_strings(string_property)
    return dict(zip(strings[::2], strings[1::2]))


def _store(string_property: Any, strings: list[str]) -> None:
    """Replace all strings of a property in one call."""
    from paraview.modules.vtkPVVTKExtensionsCore import vtkStringList

    string_list = vtkStringList()
    for string in strings:
        string_list.AddString(string)
    string_property.SetElements(string_list)
