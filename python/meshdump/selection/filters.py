"""Apply filters to timesteps and to elements."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping, Sequence

import numpy as np

from ..base.arrays import BoolArray, NumberArray, frozen
from ..base.errors import MeshDumpWarning
from ..index.layout import Label
from ..mesh.cells import CellBlock, with_rows
from .expression import Expression

_PLAIN_NAME = re.compile(r"\w+(\[[0-9]+\])?")
_BUILT_IN = {"id": "element_id", "type": "element_type"}


def matching_timesteps(text: str, timesteps: Sequence[int]) -> BoolArray:
    expression = Expression(text)
    for variable in expression.variables:
        if variable != "t":
            raise expression.error(
                f"uses ${variable}", "A time filter knows only $t, the timestep."
            )
    return expression.select({"t": np.array(timesteps, np.int64)}, len(timesteps))


class ElementFilter:
    """A test on cell arrays, checked against the arrays that there are.

    `aliases` are further names, each for an array or one of its components.
    """

    def __init__(
        self, text: str, array_names: Collection[str], aliases: Mapping[str, Label] | None = None
    ) -> None:
        aliases = {
            name: label for name, label in (aliases or {}).items() if name not in array_names
        }
        self._expression = Expression(text, {*array_names, *aliases})
        self._array_of = {
            variable: _BUILT_IN.get(variable, variable.strip("{}"))
            for variable in self._expression.variables
        }
        self._component_of: dict[str, int] = {}
        for variable, name in self._array_of.items():
            if name in aliases:
                self._array_of[variable], self._component_of[variable] = aliases[name]
            elif name not in array_names and name not in _BUILT_IN.values():
                known = [f"${n}" if _PLAIN_NAME.fullmatch(n) else f"${{{n}}}" for n in array_names]
                raise self._expression.error(
                    f"uses ${variable}, which is no element array",
                    f"Known are {', '.join(['$id', '$type', *known[:20]])}.",
                )
        self.arrays = [name for name in self._array_of.values() if name in array_names]
        self.warnings = [
            MeshDumpWarning(
                f"the filter takes {name} for the constant, not for the array of that name",
                f"Write ${name} for the array, or math.{name} for the constant.",
            )
            for name in self._expression.constants
            if name in array_names
        ]

    def matches(self, cell_data: Mapping[str, NumberArray]) -> BoolArray:
        values = {variable: cell_data[name] for variable, name in self._array_of.items()}
        for variable, component in self._component_of.items():
            if component:
                values[variable] = values[variable][:, component - 1]
        return self._expression.select(values, len(cell_data["element_id"]))


def chosen_cells(cells: Sequence[CellBlock], chosen: BoolArray) -> list[CellBlock]:
    blocks = []
    for block, rows in with_rows(cells):
        data = block.data[chosen[rows]]
        if len(data):
            blocks.append(CellBlock(block.type, frozen(data)))
    return blocks
