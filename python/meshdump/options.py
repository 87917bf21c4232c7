"""The options that the reader, the command line and meshdump.open share."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral, Real

from .base.errors import MeshDumpError
from .dialect.interface import MeshOptions
from .selection.names import NameTable

MISSING_VALUES = ("nan", "hold")


@dataclass(frozen=True)
class Options:
    """The reader's properties, apart from its files."""

    node_names: NameTable = ()
    element_names: NameTable = ()
    point_arrays: Sequence[str] | None = None
    cell_arrays: Sequence[str] | None = None
    time_filter: str = ""
    time_stride: int = 1
    element_filter: str = ""
    time_step_size: float = 1.0
    missing_values: str = "nan"
    repair_corner_order: bool = True
    grid_levels: str = ""
    geometry_files: tuple[str, ...] = ()
    names_from_log: bool = False
    point_averages: bool = False
    real_time: bool = False
    true_shapes: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.time_stride, Integral) or self.time_stride < 1:
            raise MeshDumpError(f"the time stride is {self.time_stride!r}", "Use 1 or more.")
        size = self.time_step_size
        if not isinstance(size, Real) or not 0 < float(size) < math.inf:
            raise MeshDumpError(f"the time step size is {size!r}", "Use a positive number.")
        if self.missing_values not in MISSING_VALUES:
            raise MeshDumpError(
                f"missing values cannot be {self.missing_values!r}", "Use NaN or Hold."
            )

    @property
    def may_skip_tables(self) -> bool:
        """Whether reading all selected steps can leave a table unread."""
        selects_steps = self.time_stride > 1 or bool(self.time_filter.strip())
        return selects_steps or self.point_arrays is not None or self.cell_arrays is not None

    @property
    def of_mesh(self) -> MeshOptions:
        return MeshOptions(*(getattr(self, name) for name in MeshOptions._fields))
