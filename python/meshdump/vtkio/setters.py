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

    given: dict[str, object]

    def store_option(self, name: str, value: object) -> None: ...


def make_setters(kind: str) -> dict[str, Setter]:
    """Return the methods for all options that a kind of case takes, by the names in the XML."""
    setters: dict[str, Setter] = {}
    for name, declared in DECLARATIONS.items():
        if kind in declared.defaults:
            setters.update(_make_setters_of_option(name, declared))
    return setters


def _make_setters_of_option(name: str, declared: Declaration) -> dict[str, Setter]:
    """Make SetX for an option with one value, and AddX and ClearXs for a list called Xs."""

    def set_value(reader: HoldsOptions, value: object) -> None:
        reader.store_option(name, value)

    def set_choice(reader: HoldsOptions, place: int) -> None:
        reader.store_option(name, dict(enumerate(declared.choices)).get(place, place))

    def clear(reader: HoldsOptions) -> None:
        reader.store_option(name, ())

    def append(reader: HoldsOptions, item: object) -> None:
        items = cast("tuple[object, ...]", reader.given.get(name, ()))
        reader.store_option(name, (*items, item))

    def add_file(reader: HoldsOptions, path: str | None) -> None:
        if path:
            append(reader, path)

    def add_row(reader: HoldsOptions, columns: str | None, word: str | None) -> None:
        append(reader, (columns or "", (word or "").strip()))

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
