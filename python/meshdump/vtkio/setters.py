"""Derive the methods that ParaView calls to set an option from the declarations in options.py.

A state file sets properties in any order, and an exception in a setter is lost. So a setter only
stores its value, which is checked when the reader is next asked for something.
"""

from __future__ import annotations

from typing import Callable, Protocol, cast

from ..options import DECLARATIONS, Declaration, ValueType

Setter = Callable[..., None]


class HoldsOptions(Protocol):
    """What the setters need of a reader."""

    given: dict[str, object]  # the values that ParaView has set, by option name

    def store_option(self, name: str, value: object) -> None: ...


def make_setters(kind: str) -> dict[str, Setter]:
    """Return the methods for all options that a kind of case takes, by the names in the XML."""
    setters: dict[str, Setter] = {}
    for name, declared in DECLARATIONS.items():
        if kind in declared.defaults:
            setters.update(_make_setters_of_option(name, declared))
    return setters


def _make_setters_of_option(name: str, declared: Declaration) -> dict[str, Setter]:
    """Return the setters of one option, by method name.

    `name` is the option's name in Python. If its ParaView property is called X and has one value,
    the method is SetX. A list property called Xs gets AddX and ClearXs.
    """

    def set_value(reader: HoldsOptions, value: object) -> None:
        reader.store_option(name, value)

    def set_choice(reader: HoldsOptions, index: int) -> None:
        # ParaView sends the index of the choice. A bad index is stored, to be reported later.
        choice_by_index = dict(enumerate(declared.choices))
        reader.store_option(name, choice_by_index.get(index, index))

    def clear(reader: HoldsOptions) -> None:
        reader.store_option(name, ())

    def append(reader: HoldsOptions, item: object) -> None:
        items = cast("tuple[object, ...]", reader.given.get(name, ()))
        reader.store_option(name, (*items, item))

    def add_file(reader: HoldsOptions, path: str | None) -> None:
        if path:
            append(reader, path)

    def add_row(reader: HoldsOptions, columns: str | None, array_name: str | None) -> None:
        append(reader, (columns or "", (array_name or "").strip()))

    plural, singular = declared.property_name, declared.property_name.removesuffix("s")
    if declared.value_type is ValueType.FILES:
        return {f"Add{singular}": add_file, f"Clear{plural}": clear}
    if declared.value_type is ValueType.NAME_TABLE:
        return {f"Add{singular}": add_row, f"Clear{plural}": clear}
    if declared.value_type is ValueType.ARRAY_NAMES:
        return {}  # ParaView checks arrays one by one, which panel.Checkboxes follows.
    if declared.value_type is ValueType.CHOICE:
        return {f"Set{declared.property_name}": set_choice}
    return {f"Set{declared.property_name}": set_value}
