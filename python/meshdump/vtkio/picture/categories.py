"""Show the types and text columns of atoms as categories, with their words in the legend.

ParaView has one colour map for each array name, and paints a value that the map does not list in
the colour of NaN. So the lists follow the data, as later steps bring new types and words.
"""

from __future__ import annotations

import colorsys
import json
from collections import defaultdict
from typing import Any

from ..proxy_access import list_proxies, list_readers
from .ports import ATOMS, ProxyPort, list_ports

TYPES = "node_type"

# More would not fit in a legend. A reader gives at most one word more than this number.
_MOST_CATEGORIES = 30
_FIRST_HUE = 0.58
_HUE_STEP = 0.381966  # The golden angle keeps any number of hues apart.
_SATURATION = 0.7
_BRIGHTEST = 0.95
_CHANNELS_PER_COLOUR = 3  # red, green and blue
# A colour map with this annotation is managed by this module. The annotation has the labels that
# the module last gave, to tell them from the user's labels. State files keep it.
_GIVEN_LABELS = "meshdump.labels"

Labels = dict[str, str]  # by value, which ParaView holds as text


def choose_categories(port: ProxyPort) -> str:
    """Return the first array with several categories, trying the types first, or else the types."""
    labels = _list_labels(port)
    return next((array for array in labels if len(labels[array]) > 1), TYPES)


def start_categories(port: ProxyPort) -> None:
    """Make a colour map of categories for a port's types and for each of its text columns.

    A colour map that exists already belongs to the user, and is left alone. So is a new map that
    has labels from the user's saved defaults.
    """
    from paraview.modules.vtkRemotingViews import vtkSMTransferFunctionManager

    session = port.reader.GetSessionProxyManager()
    for array, labels in _list_labels(port).items():
        if len(labels) <= _MOST_CATEGORIES and not _find_colour_map(session, array):
            colour_map = vtkSMTransferFunctionManager().GetColorTransferFunction(array, session)
            if not colour_map.GetProperty("Annotations").GetNumberOfElements():
                colour_map.GetProperty("IndexedLookup").SetElement(0, 1)
                colour_map.SetAnnotation(_GIVEN_LABELS, "{}")
    update_categories(port.reader, "")


def update_categories(reader: Any, event: str) -> None:
    """Bring the labels of the colour maps up to date with the atoms of all readers.

    This observes the updates of one reader's proxy, and stores that reader's labels on the proxy as
    `category_labels`. Only the colour maps that `start_categories` has made are changed.
    """
    session = reader.GetSessionProxyManager()
    if session.GetInLoadXMLState() or ATOMS not in [port.contents for port in list_ports([reader])]:
        return
    # Labels need the ranges of all arrays, which take ParaView longer than we take for the step.
    if not any(
        each.HasAnnotation(_GIVEN_LABELS) for each in list_proxies(session, "lookup_tables")
    ):
        return
    reader.category_labels = [
        _list_labels(port) for port in list_ports([reader]) if port.contents == ATOMS
    ]
    # Readers share a map, so a number that has several meanings is labelled with them all.
    # The keys are the name of an array, and then a value of that array.
    meanings: dict[str, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
    for other in list_readers(session):
        for labels_by_array in getattr(other, "category_labels", ()):
            for array, labels in labels_by_array.items():
                for value, label in labels.items():
                    meanings[array][value].append(label)
    for array, by_value in meanings.items():
        colour_map = _find_colour_map(session, array)
        if colour_map and colour_map.HasAnnotation(_GIVEN_LABELS):
            joined = {value: " / ".join(dict.fromkeys(texts)) for value, texts in by_value.items()}
            _write_labels(colour_map, joined)


def update_after_first_render(display: Any, event: str) -> None:
    """Update the categories once, at the first update of this display.

    If the time changes before a display is first drawn, its reader's observers are not called.
    """
    inputs = display.GetProperty("Input")
    reader = inputs.GetProxy(0) if inputs.GetNumberOfProxies() else None
    if reader and not hasattr(display, "was_drawn"):
        display.was_drawn = True
        reader.GetOutputPort(inputs.GetOutputPortForConnection(0)).InvalidateDataInformation()
        reader.UpdatePropertyInformation()
        update_categories(reader, event)


def _list_labels(port: ProxyPort) -> dict[str, Labels]:
    """Return the labels of each array of categories, as in {"node_type": {"1": "N2", "2": "2"}}.

    A type with no word is labelled with its number. The range of types is cut off at one more than
    a legend can hold, which is enough for the caller to see that there are too many.
    """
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
    """Add new values to a colour map, and correct the labels that this module gave earlier.

    A label that the user has changed or removed stays so. If there are too many categories, the map
    becomes an ordinary continuous colour map.
    """
    given_earlier: Labels = json.loads(colour_map.GetAnnotation(_GIVEN_LABELS))
    if labels.items() <= given_earlier.items():
        return
    annotations, colours = map(colour_map.GetProperty, ("Annotations", "IndexedColors"))
    # The Annotations property alternates between a value and its label.
    texts = [annotations.GetElement(n) for n in range(annotations.GetNumberOfElements())]
    listed = dict(zip(texts[::2], texts[1::2]))
    channels = [colours.GetElement(n) for n in range(colours.GetNumberOfElements())]
    for value, label in labels.items():
        if listed.get(value) == given_earlier.get(value):  # The user has not touched this label.
            listed[value] = label
    for value in list(listed)[len(channels) // _CHANNELS_PER_COLOUR :]:  # those with no colour yet
        channels += _choose_colour(value)
    if len(listed) > _MOST_CATEGORIES:
        colour_map.GetProperty("IndexedLookup").SetElement(0, 0)
        colour_map.RemoveAnnotation(_GIVEN_LABELS)
        listed, channels = {}, []
    else:
        colour_map.SetAnnotation(_GIVEN_LABELS, json.dumps({**given_earlier, **labels}))
    _store(colours, channels)
    _store(annotations, [cell for pair in listed.items() for cell in pair])
    colour_map.UpdateVTKObjects()


def _choose_colour(value: str) -> tuple[float, float, float]:
    """Return red, green and blue for a value such as "2". A type looks the same in every dump."""
    number = int(value) - 1 if value.isdecimal() else -1
    hue = (_FIRST_HUE - number * _HUE_STEP) % 1
    brightness = _BRIGHTEST - number % 3 / 10  # Three levels help to tell similar hues apart.
    return colorsys.hsv_to_rgb(hue, _SATURATION, brightness)


def _store(vector: Any, values: list[str] | list[float]) -> None:
    """Set all elements of a vector property in one call.

    If they were set one by one, the GUI would react to a value that has no label yet.
    """
    from paraview.modules.vtkPVVTKExtensionsCore import vtkStringList

    if vector.IsA("vtkSMStringVectorProperty"):
        strings = vtkStringList()
        for value in values:
            strings.AddString(value)
        vector.SetElements(strings)
    else:
        vector.SetElements(values, len(values))
