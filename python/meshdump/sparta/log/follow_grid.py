"""Follow the commands that make or change the box and the grid."""

from __future__ import annotations

from collections.abc import Mapping

from ...commands.rules import Rule
from ...commands.statements import parse_float, require_literal, split_fix_command
from . import geometry_commands
from .job import Follower
from .records import GridHistory


class GridFollower(Follower):
    """Keeps the job's dimension, box and grid levels up to date."""

    def get_command_rules(self) -> Mapping[str, Rule]:
        return {
            "dimension": Rule(self._set_dimension, self._forget_dimension),
            "boundary": Rule(self._set_boundary, self._forget_boundary),
            "create_box": Rule(self._create_box, self._forget_grid),
            "create_grid": Rule(self._create_grid, self._forget_grid),
            "read_grid": Rule(self._read_grid, self._forget_grid),
            "adapt_grid": Rule(self._adapt_grid, self._forget_grid),
            "fix": Rule(self._add_fix, self._forget_grid),
        }

    def get_output_rules(self) -> Mapping[str, Rule]:
        return {
            "box": Rule(self._check_box),
            "cells": Rule(self._note_cell_count, self._forget_grid),
        }

    def assume_unchanged_by(self, what: str) -> None:
        """Keep the grid after an unknown command or fix, and record that as an assumption."""
        state, place = self._job.state, self._job.place
        assumed = f"{what}, on line {place.line} of {place.path}, left the grid alone"
        state.set_grid(state.geometry.grid._replace(assumed=assumed, cell_count=None))

    def _set_dimension(self, words: list[str]) -> None:
        state = self._job.state
        state.geometry = state.geometry._replace(dimension={"2": 2, "3": 3}[words[0]])

    def _set_boundary(self, words: list[str]) -> None:
        """Note whether the lower y boundary is the axis of an axisymmetric model."""
        state = self._job.state
        _, y_faces, _ = words
        is_axisymmetric = require_literal(y_faces).startswith("a")
        state.geometry = state.geometry._replace(is_axisymmetric=is_axisymmetric)

    def _forget_boundary(self) -> None:
        state = self._job.state
        state.geometry = state.geometry._replace(is_axisymmetric=None)

    def _create_box(self, words: list[str]) -> None:
        """Set the box and drop the grid, since no grid, seen or unseen, can precede create_box."""
        state = self._job.state
        # The old box goes first, so that none is left if the new one cannot be read.
        state.geometry = state.geometry._replace(grid=GridHistory(), box=())
        box = tuple(parse_float(words[index]) for index in range(6))
        state.geometry = state.geometry._replace(box=box)

    def _create_grid(self, words: list[str]) -> None:
        """Set the grid. If the dimension is unknown, a single layer of cells in z means 2d."""
        state = self._job.state
        grid = geometry_commands.parse_create_grid(words)
        _, _, top_cells_in_z = grid.levels[0]
        is_flat = top_cells_in_z == 1
        dimension = state.geometry.dimension or (2 if is_flat else 3)
        state.geometry = state.geometry._replace(grid=grid, dimension=dimension)

    def _read_grid(self, words: list[str]) -> None:
        self._job.state.set_grid(GridHistory(file=self._job.resolve_path(words[0]), why_unknown=""))

    def _adapt_grid(self, words: list[str]) -> None:
        geometry = self._job.state.geometry
        grid = geometry_commands.apply_adaptation(geometry.grid, words, geometry.dimension)
        self._job.state.set_grid(grid)

    def _add_fix(self, words: list[str]) -> None:
        _, style, arguments = split_fix_command(words)
        if style == "adapt":  # It takes Nfreq, and then the arguments of adapt_grid.
            self._adapt_grid(arguments[1:])

    def _check_box(self, words: list[str]) -> None:
        """Raise if the output that was paired with a script shows another box."""
        job = self._job
        if not job.is_log and not geometry_commands.fits_box_line(job.state.geometry.box, words):
            raise job.make_mismatch_error("box")

    def _note_cell_count(self, words: list[str]) -> None:
        """Record the count that create_grid printed. Raise if the grid cannot have that count."""
        job = self._job
        grid = job.state.geometry.grid
        if not grid.levels:
            return
        try:
            job.state.set_grid(geometry_commands.apply_cell_count(grid, int(words[0])))
        except ValueError:
            if not job.is_log:
                raise job.make_mismatch_error("grid") from None
            raise

    def _forget_grid(self) -> None:
        cause = f"has a {self._job.statement.name} command that cannot be read"
        self._job.state.set_grid(GridHistory(why_unknown=cause))

    def _forget_dimension(self) -> None:
        self._forget_grid()
        state = self._job.state
        state.geometry = state.geometry._replace(dimension=None)
