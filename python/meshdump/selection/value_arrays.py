"""Turn tables of values into the named arrays that the user has chosen.

A "source" is one column of one table of values. Each component of an array has a list of
sources, since several tables may give it, each for some of the rows.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Callable

import numpy as np

from ..base.arrays import Allocate, FloatArray, freeze
from ..base.errors import MeshDumpError, quote_input
from ..base.slices import stack_columns
from ..dialect.interface import Values
from ..itemfile.entry import Entry, Label, Parts
from .columns import Columns, ColumnSource

_MOST_NAMES_SHOWN = 20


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
        """Choose among the arrays of `columns`. An unknown name in `chosen` is an error.

        `chosen` names the arrays to show, and None means all. `filtered_on` names those that the
        filter needs, shown or not. With `hold`, a step that lacks an array takes the latest earlier
        values, unless `is_replaced` says that their entry no longer applies at that timestep.
        """
        self._is_replaced = is_replaced
        self.columns = columns
        self._hold = hold
        known = columns.components
        for name in chosen or ():
            if name not in known and name not in columns.fixed:
                raise MeshDumpError(
                    f"there is no {columns.owner} array {quote_input(name)}",
                    f"Known are: {', '.join(list(known)[:_MOST_NAMES_SHOWN]) or 'none'}.",
                )
        wanted = set(known if chosen is None else chosen)
        self.shown = [name for name in known if name in wanted]
        self._filtered_on = [name for name in filtered_on if name in known]
        # This names the array of global ids for VTK, such as GlobalNodeId.
        self.global_id_name = f"Global{columns.owner.title()}Id"
        while self.global_id_name in known:  # a column keeps its name
            self.global_id_name += "_"

    @property
    def needed(self) -> list[str]:
        """The names of the arrays to read: those shown, and those that the filter uses."""
        return list(dict.fromkeys(self.shown + self._filtered_on))

    def count_shown_components(self) -> dict[str, int]:
        return {name: self.columns.components[name] for name in self.shown}

    def _find_sources(self, timestep: int) -> dict[str, list[list[ColumnSource]]]:
        return {name: self.columns.find_sources(name, timestep, self._hold) for name in self.needed}

    def list_given_at(self, timestep: int) -> list[str]:
        """Return the shown arrays for which some column gives values at this step."""
        return [
            name
            for name in self.shown
            if any(self.columns.find_sources(name, timestep, self._hold))
        ]

    def list_entries(self, timestep: int) -> list[Parts]:
        """Return the entries to read for a step's needed arrays, grouped by their timestep.

        The current entries are included even if they give none of those arrays, since a broken
        entry may only seem to lack the columns, and must report its error.
        """
        if self.columns.components and not self.needed:
            return []  # The dump has arrays, but the user wants none of them.
        timesteps = [self.columns.find_current_timestep(timestep, self._hold)]
        for components in self._find_sources(timestep).values():
            for sources in components:
                timesteps += [source.table.timestep for source in sources]
        return [self.columns.entries[step] for step in dict.fromkeys(timesteps) if step is not None]

    def build_arrays(
        self, timestep: int, values: Values, count: int, allocate: Allocate = np.empty
    ) -> dict[str, FloatArray]:
        """Return the needed arrays of `count` rows each, with NaN where no table gives a value.

        `values` has the columns of each table that was read. It may also have tables of the
        other owner, nodes or elements, and held tables that no longer apply. Both are ignored.
        """
        tables = {
            self.columns.get_table_key(parts): table
            for parts, table in values.items()
            if parts[0] in self.columns.entries.get(parts[0].timestep, ())
            and not self._is_replaced(parts[0], timestep)
        }

        def merge_sources(label: Label, sources: list[ColumnSource]) -> FloatArray:
            """Return one component, taking in each row the first value that is not NaN."""
            if label in self.columns.zero_components and not sources:
                return np.zeros(count)
            given = [
                tables[source.table][source.column] for source in sources if source.table in tables
            ]
            if not given:
                return np.full(count, np.nan)
            merged = given[0]
            for column in given[1:]:
                merged = np.where(np.isnan(merged), column, merged)
            return merged

        arrays = {}
        for name, components in self._find_sources(timestep).items():
            columns = [
                merge_sources((name, number), sources)
                for number, sources in enumerate(components, 1)
            ]
            arrays[name] = freeze(
                columns[0] if len(columns) == 1 else stack_columns(columns, allocate)
            )
        return arrays
