"""Show the types and text columns of atoms as categories, with their words in the legend.

ParaView has one colour map for each array name, and paints a value that the map does not list in
the colour of NaN. So the lists follow the data, as later steps bring new types and words.
"""

from __future__ import annotations

import colorsys
import json
from collections import defaultdict
from typing import Any

from ..proxy_access import list_readers
from .ports import ATOMS, Port, list_ports

TYPES = "node_type"

# More would not fit in a legend. A reader gives no more words than these and one further.
_MOST_CATEGORIES = 30
_FIRST_HUE = 0.58
_HUE_STEP = 0.381966  # The golden angle keeps any number of hues apart.
# A colour map with this annotation is one of ours. It has the labels that we last gave, to tell
# them from the user's. State files keep it.
_GIVEN_LABELS = "meshdump.labels"

Labels = dict[str, str]  # by value, which ParaView holds as text


def choose_categories(port: Port) -> str:
    """Return the array to colour by: the types, or a text column if all atoms have one type."""
    labels = _list_labels(port)
    return next((array for array in labels if len(labels[array]) > 1), TYPES)


def start_categories(port: Port) -> None:
    """Make the colour maps for a port's types and words. A map that exists is the user's."""
    from paraview.modules.vtkRemotingViews import vtkSMTransferFunctionManager

    session = port.reader.GetSessionProxyManager()
    for array, labels in _list_labels(port).items():
        if len(labels) <= _MOST_CATEGORIES and not _find_colour_map(session, array):
            colour_map = vtkSMTransferFunctionManager().GetColorTransferFunction(array, session)
            if not colour_map.GetProperty("Annotations").GetNumberOfElements():  # a saved default
                colour_map.GetProperty("IndexedLookup").SetElement(0, 1)
                colour_map.SetAnnotation(_GIVEN_LABELS, "{}")
    update_categories(port.reader, "")


def update_categories(reader: Any, event: str) -> None:
    """Observe a reader's proxy, and list in our colour maps what all atoms now hold."""
    session = reader.GetSessionProxyManager()
    if session.GetInLoadXMLState() or ATOMS not in [port.contents for port in list_ports([reader])]:
        return
    reader.category_labels = [
        _list_labels(port) for port in list_ports([reader]) if port.contents == ATOMS
    ]
    # Readers share a map, so a number that has several meanings is labelled with them all.
    meanings: dict[str, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
    for other in list_readers(session):
        for labels_by_array in getattr(other, "category_labels", ()):
            for array, labels in labels_by_array.items():
                for value, label in labels.items():
                    meanings[array][value].append(label)
    for array, by_value in meanings.items():
        colour_map = _find_colour_map(session, array)
        if colour_map and colour_map.HasAnnotation(_GIVEN_LABELS):
            joined = {value: " / ".join(dict.fromkeys(each)) for value, each in by_value.items()}
            _write_labels(colour_map, joined)


def update_after_first_render(display: Any, event: str) -> None:
    """Observe a display. If the time changes before it is first drawn, its reader is not told."""
    inputs = display.GetProperty("Input")
    reader = inputs.GetProxy(0) if inputs.GetNumberOfProxies() else None
    if reader and not hasattr(display, "was_drawn"):
        display.was_drawn = True
        reader.GetOutputPort(inputs.GetOutputPortForConnection(0)).InvalidateDataInformation()
        reader.UpdatePropertyInformation()
        update_categories(reader, event)


def _list_labels(port: Port) -> dict[str, Labels]:
    """Return the labels of each array of categories. Of too many types, it gives one too many."""
    labels: dict[str, Labels] = {}
    if types := port.find_range(TYPES):
        first, last = map(int, types)
        numbers = range(first, min(last, first + _MOST_CATEGORIES) + 1)
        labels[TYPES] = {str(number): str(number) for number in numbers}
    described = port.reader.GetProperty("WordsOfArrays")
    words_by_port = json.loads(described.GetElement(0) or "{}") if described else {}
    for array, words in words_by_port.get(str(port.number), {}).items():
        named = {str(number): word for number, word in enumerate(words, 1)}
        labels[array] = {**labels.get(array, {}), **named}
    return labels


def _find_colour_map(session: Any, array: str) -> Any:
    return session.GetProxy("lookup_tables", f"{array}.PVLookupTable")


def _write_labels(colour_map: Any, labels: Labels) -> None:
    """Add new values and correct our own labels. What the user has changed or removed stays so."""
    given: Labels = json.loads(colour_map.GetAnnotation(_GIVEN_LABELS))
    if labels.items() <= given.items():
        return
    annotations, colours = map(colour_map.GetProperty, ("Annotations", "IndexedColors"))
    cells = [annotations.GetElement(n) for n in range(annotations.GetNumberOfElements())]
    listed = dict(zip(cells[::2], cells[1::2]))
    channels = [colours.GetElement(n) for n in range(colours.GetNumberOfElements())]
    for value, label in labels.items():
        if listed.get(value) == given.get(value):
            listed[value] = label
    for value in list(listed)[len(channels) // 3 :]:
        channels += _choose_colour(value)
    if len(listed) > _MOST_CATEGORIES:
        colour_map.GetProperty("IndexedLookup").SetElement(0, 0)
        colour_map.RemoveAnnotation(_GIVEN_LABELS)
        listed, channels = {}, []
    else:
        colour_map.SetAnnotation(_GIVEN_LABELS, json.dumps({**given, **labels}))
    _store(colours, channels)
    _store(annotations, [cell for pair in listed.items() for cell in pair])
    colour_map.UpdateVTKObjects()


def _choose_colour(value: str) -> tuple[float, float, float]:
    """Return the same colour for a type in every dump."""
    number = int(value) - 1 if value.isdecimal() else -1
    return colorsys.hsv_to_rgb((_FIRST_HUE - number * _HUE_STEP) % 1, 0.7, 0.95 - number % 3 / 10)


def _store(vector: Any, values: list[str] | list[float]) -> None:
    """Set a property at once, since the GUI would react to half a pair."""
    from paraview.modules.vtkPVVTKExtensionsCore import vtkStringList

    if vector.IsA("vtkSMStringVectorProperty"):
        strings = vtkStringList()
        for value in values:
            strings.AddString(value)
        vector.SetElements(strings)
    else:
        vector.SetElements(values, len(values))
