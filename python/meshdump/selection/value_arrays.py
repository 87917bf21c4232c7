"""Turn tables of values into the named arrays that the user has chosen."""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce
from typing import Callable

import numpy as np

from ..base.arrays import FloatArray, frozen
from ..base.errors import MeshDumpError, quoted
from ..dialect.interface import Values
from ..itemfile.entry import Entry, Label, Parts
from .columns import Columns, Source


class ValueArrays:
    """The chosen arrays of the nodes or of the elements."""

    def __init__(
        self,
        columns: Columns,
        chosen: Sequence[str] | None,
        hold: bool,
        filtered_on: Sequence[str],
        is_replaced: Callable[[Entry, int], bool],
    ) -> None:
        self._is_replaced = is_replaced
        self.columns = columns
        self._hold = hold
        known = columns.components
        for name in chosen or ():
            if name not in known and name not in columns.fixed:
                raise MeshDumpError(
                    f"there is no {columns.owner} array {quoted(name)}",
                    f"Known are: {', '.join(list(known)[:20]) or 'none'}.",
                )
        wanted = set(known if chosen is None else chosen)
        self.shown = [name for name in known if name in wanted]
        self._filtered_on = [name for name in filtered_on if name in known]
        self.global_id_name = f"Global{columns.owner.title()}Id"
        while self.global_id_name in known:  # a column keeps its name
            self.global_id_name += "_"

    @property
    def needed(self) -> list[str]:
        return list(dict.fromkeys(self.shown + self._filtered_on))

    def components_shown(self) -> dict[str, int]:
        return {name: self.columns.components[name] for name in self.shown}

    def sources(self, timestep: int) -> dict[str, list[list[Source]]]:
        return {name: self.columns.sources(name, timestep, self._hold) for name in self.needed}

    def given_at(self, timestep: int) -> list[str]:
        return [
            name for name in self.shown if any(self.columns.sources(name, timestep, self._hold))
        ]

    def entries(self, timestep: int) -> list[Parts]:
        """By timestep. The current ones are always read: a broken one may only seem too narrow."""
        if self.columns.components and not self.needed:
            return []
        components = (each for array in self.sources(timestep).values() for each in array)
        used = [source.table.timestep for sources in components for source in sources]
        timesteps = dict.fromkeys([self.columns.current(timestep, self._hold), *used])
        return [self.columns.entries[time] for time in timesteps if time is not None]

    def arrays(self, timestep: int, values: Values, count: int) -> dict[str, FloatArray]:
        """The needed arrays, with NaN where no table gives a value."""
        tables = {
            self.columns.key_of(parts): table
            for parts, table in values.items()
            if parts[0] in self.columns.entries.get(parts[0].timestep, ())
            and not self._is_replaced(parts[0], timestep)
        }

        def column(label: Label, sources: list[Source]) -> FloatArray:
            if label in self.columns.zero_components and not sources:
                return np.zeros(count)
            given = [tables[each.table][each.column] for each in sources if each.table in tables]
            if not given:
                return np.full(count, np.nan)
            return reduce(lambda known, more: np.where(np.isnan(known), more, known), given)

        arrays = {}
        for name, components in self.sources(timestep).items():
            columns = [column((name, n), sources) for n, sources in enumerate(components, 1)]
            arrays[name] = frozen(columns[0] if len(columns) == 1 else np.stack(columns, 1))
        return arrays
