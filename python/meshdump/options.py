"""The options that ParaView's readers, the command line, `open` and `open_run` share.

Each option is declared once, as a field of `Options`. The readers' setters, the flags, the
properties that `meshdump view` sets and the defaults of a resume journal are derived from that.
Only the XML and the signatures of `open` and `open_run` repeat it, and a test compares them.
"""

from __future__ import annotations

import enum
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from numbers import Integral, Real
from typing import NamedTuple, TypeVar, Union, cast

from .base.errors import MeshDumpError
from .itemfile.paths import Paths, list_paths

T = TypeVar("T")

# The kinds of case, which case/kinds.py describes. They are also the words for them in messages.
ONE_DUMP = "one dump"
SPARTA_RUN = "a SPARTA run"
LAMMPS_RUN = "a LAMMPS run"
_RUNS = (SPARTA_RUN, LAMMPS_RUN)

Names = Union[
    Mapping[Union[int, str], str],
    Mapping[int, str],
    Mapping[str, str],
    Iterable[tuple[Union[int, str], str]],
    Iterable[Union[int, str]],
]
NameTable = tuple[tuple[str, str], ...]  # each row has the columns, and their name


class ValueType(enum.Enum):
    """What an option holds. This decides the form of its flag, its setter and its property."""

    SWITCH = enum.auto()
    TEXT = enum.auto()
    INTEGER = enum.auto()
    REAL = enum.auto()
    CHOICE = enum.auto()  # one of the option's words; ParaView has its place in the list
    FILES = enum.auto()
    NAME_TABLE = enum.auto()
    ARRAY_NAMES = enum.auto()  # None stands for all arrays


class Declaration(NamedTuple):
    """All that the front ends need to know of one option."""

    value_type: ValueType
    property_name: str
    flag: str
    help: str
    defaults: Mapping[str, object]  # by each kind of case that takes the option
    metavar: str
    choices: tuple[str, ...]
    changes_mesh: bool
    chooses_files: bool
    selects_steps: bool


def declare(
    default: T,
    value_type: ValueType,
    property_name: str,
    flag: str,
    help: str,
    *,
    kinds: Sequence[str] = (ONE_DUMP,),
    other_defaults: Mapping[str, T] | None = None,
    metavar: str = "",
    choices: tuple[str, ...] = (),
    changes_mesh: bool = False,
    chooses_files: bool = False,
    selects_steps: bool = False,
) -> T:
    """Make a field of `Options`.

    Args:
        default: The value for a user who leaves the option alone.
        value_type: What the option holds.
        property_name: Its name in xml/MeshDumpReader.xml. The setter is "Set" and this name.
        flag: Its flag on the command line.
        help: What `--help` says of it.
        kinds: The kinds of case that take it with that default.
        other_defaults: Further kinds that take it, each with a default of its own.
        metavar: The word for its value in `--help`.
        choices: The words that a CHOICE can be.
        changes_mesh: Whether the dialects need it. They get it in `StepRequest.options`.
        chooses_files: Whether it decides which files and entries make up a case, so that a
            change has the case indexed again.
        selects_steps: Whether it leaves out some of the indexed steps, in `select_timesteps`.
    """
    defaults = {**dict.fromkeys(kinds, default), **(other_defaults or {})}
    declaration = Declaration(
        value_type,
        property_name,
        flag,
        help,
        defaults,
        metavar,
        choices,
        changes_mesh,
        chooses_files,
        selects_steps,
    )
    return field(default=default, metadata={"declaration": declaration})


def _declare_names(owner: str) -> NameTable:
    help = f"name {owner} value columns, as in 2=spin or 3-5=velocity; the id is column 1"
    property_name, flag = f"{owner.title()}ValueNames", f"--{owner}-name"
    return declare((), ValueType.NAME_TABLE, property_name, flag, help, metavar="COLUMNS=NAME")


def _declare_arrays(owner: str, word: str) -> Sequence[str] | None:
    help = f"keep only these {owner} value arrays (with no name: none)"
    property_name, flag = f"{word.title()}Arrays", f"--{word}-arrays"
    return declare(None, ValueType.ARRAY_NAMES, property_name, flag, help, metavar="NAME")


def _declare_group(word: str, kinds: Sequence[str]) -> str:
    return declare(
        "",
        ValueType.TEXT,
        f"{word.title()}Group",
        f"--{word}-group",
        f"which {word} dump to show, if the run has written several",
        kinds=kinds,
        metavar="NAME",
        chooses_files=True,
    )


@dataclass(frozen=True)
class Options:
    """Everything that a user can choose, apart from the files."""

    node_names: NameTable = _declare_names("node")
    element_names: NameTable = _declare_names("element")
    point_arrays: Sequence[str] | None = _declare_arrays("node", "point")
    cell_arrays: Sequence[str] | None = _declare_arrays("element", "cell")
    time_filter: str = declare(
        "",
        ValueType.TEXT,
        "TimeFilter",
        "--time-filter",
        "keep steps, as in '$t >= 100'",
        kinds=[ONE_DUMP, *_RUNS],
        metavar="TEST",
        selects_steps=True,
    )
    time_stride: int = declare(
        1,
        ValueType.INTEGER,
        "TimeStride",
        "--time-stride",
        "then keep every Nth step",
        kinds=[ONE_DUMP, *_RUNS],
        metavar="N",
        selects_steps=True,
    )
    element_filter: str = declare(
        "",
        ValueType.TEXT,
        "ElementFilter",
        "--element-filter",
        "keep elements, as in '$type == 2'",
        metavar="TEST",
    )
    time_step_size: float = declare(
        1.0,
        ValueType.REAL,
        "TimeStepSize",
        "--time-step-size",
        "time per timestep",
        kinds=[ONE_DUMP, *_RUNS],
        metavar="DT",
    )
    missing_values: str = declare(
        "nan",
        ValueType.CHOICE,
        "MissingValues",
        "--missing-values",
        "what a step that lacks an array shows (default: nan)",
        choices=("nan", "hold"),
    )
    repair_corner_order: bool = declare(
        True,
        ValueType.SWITCH,
        "RepairCornerOrder",
        "--repair-corner-order",
        "untwist the cells of triclinic LAMMPS boxes",
        changes_mesh=True,
    )
    grid_levels: str = declare(
        "",
        ValueType.TEXT,
        "GridLevels",
        "--grid-levels",
        "for a SPARTA grid with ids alone: the cells at each level, as in '15x12 2x2'",
        kinds=[ONE_DUMP, SPARTA_RUN],
        metavar="LEVELS",
        changes_mesh=True,
    )
    geometry_files: tuple[str, ...] = declare(
        (),
        ValueType.FILES,
        "GeometryFiles",
        "--geometry-file",
        "for SPARTA geometry that no log nearby gives: the log, the input script, "
        "a grid or surface file, or a surface dump with vertices",
        kinds=[ONE_DUMP, SPARTA_RUN],
        metavar="FILE",
        changes_mesh=True,
    )
    names_from_log: bool = declare(
        False,
        ValueType.SWITCH,
        "NamesFromLog",
        "--names-from-log",
        "name the arrays of a SPARTA dump or a dump local as the log does, as in nrho and force",
        other_defaults=dict.fromkeys(_RUNS, True),
    )
    point_averages: bool = declare(
        False,
        ValueType.SWITCH,
        "PointAverages",
        "--point-averages",
        "add a point array for each cell array, for contours and streamlines",
        other_defaults={SPARTA_RUN: True},
    )
    real_time: bool = declare(
        False,
        ValueType.SWITCH,
        "RealTime",
        "--real-time",
        "take times from ITEM: TIME or the run's log",
        other_defaults=dict.fromkeys(_RUNS, True),
    )
    true_shapes: bool = declare(
        False,
        ValueType.SWITCH,
        "TrueShapes",
        "--true-shapes",
        "cut a SPARTA grid's cells at the wall, and leave no gaps where its levels meet",
        other_defaults={SPARTA_RUN: True},
        changes_mesh=True,
    )
    unwrap: bool = declare(
        False,
        ValueType.SWITCH,
        "Unwrap",
        "--unwrap",
        "place atoms by xu yu zu or by their image flags, so that molecules stay whole",
        kinds=[ONE_DUMP, LAMMPS_RUN],
        changes_mesh=True,
    )
    file_order: bool = declare(
        False,
        ValueType.SWITCH,
        "FileOrder",
        "--file-order",
        "make each entry of an atom dump a step, in the order of the files",
        chooses_files=True,
    )
    simulation: int = declare(
        0,
        ValueType.INTEGER,
        "Simulation",
        "--simulation",
        "which simulation of a log to show, counted from 1, if clear or reset_timestep starts more",
        kinds=_RUNS,
        metavar="N",
        chooses_files=True,
    )
    zero_steps: bool = declare(
        False,
        ValueType.SWITCH,
        "ZeroSteps",
        "--zero-steps",
        "keep the steps at which, by the log, no average has a result yet",
        kinds=[SPARTA_RUN],
        chooses_files=True,
    )
    flow_group: str = _declare_group("flow", [SPARTA_RUN])
    wall_group: str = _declare_group("wall", _RUNS)
    particle_group: str = _declare_group("particle", _RUNS)
    link_group: str = _declare_group("link", [LAMMPS_RUN])

    def __post_init__(self) -> None:
        if not isinstance(self.time_stride, Integral) or self.time_stride < 1:
            raise MeshDumpError(f"the time stride is {self.time_stride!r}", "Use 1 or more.")
        if not isinstance(self.simulation, Integral) or self.simulation < 0:
            cause = f"the simulation is {self.simulation!r}"
            raise MeshDumpError(cause, "Count from 1, or use 0 for the default.")
        size = self.time_step_size
        if not isinstance(size, Real) or not 0 < float(size) < math.inf:
            raise MeshDumpError(f"the time step size is {size!r}", "Use a positive number.")
        if self.missing_values not in DECLARATIONS["missing_values"].choices:
            raise MeshDumpError(
                f"missing values cannot be {self.missing_values!r}", "Use NaN or Hold."
            )

    @property
    def may_skip_tables(self) -> bool:
        """Whether reading all selected steps can leave a table unread."""
        selects_steps = any(
            declared.selects_steps and getattr(self, name) != getattr(Options, name)
            for name, declared in DECLARATIONS.items()
        )
        return selects_steps or self.point_arrays is not None or self.cell_arrays is not None

    @property
    def of_mesh(self) -> Options:
        """These options with all that change no mesh at their defaults.

        The dialects cache by this, so that a new name or filter builds no mesh again.
        """
        names = [name for name, declared in DECLARATIONS.items() if declared.changes_mesh]
        return Options(**{name: getattr(self, name) for name in names})

    @property
    def of_files(self) -> Options:
        """These options with all that choose no files at their defaults."""
        names = [name for name, declared in DECLARATIONS.items() if declared.chooses_files]
        return Options(**{name: getattr(self, name) for name in names})


DECLARATIONS: dict[str, Declaration] = {
    each.name: each.metadata["declaration"] for each in fields(Options)
}


def make_options(kind: str, given: Mapping[str, object]) -> Options:
    """Make the options for a kind of case from the values that a user has given, by name.

    An option that is not given has that kind's default. Values may be in any form that `open`
    documents, such as one path in place of a list.
    """
    values = {
        name: declared.defaults[kind]
        for name, declared in DECLARATIONS.items()
        if kind in declared.defaults
    }
    for name, value in given.items():
        values[name] = _normalise(DECLARATIONS[name].value_type, value)
    return Options(**values)  # type: ignore[arg-type]


def _normalise(value_type: ValueType, value: object) -> object:
    """Bring a value into the one form that `Options` holds. Numbers are left for it to check."""
    if value_type is ValueType.SWITCH:
        return bool(value)
    if value_type is ValueType.TEXT:
        return str(value or "")
    if value_type is ValueType.CHOICE:
        return str(value).lower()
    if value_type is ValueType.FILES:
        return tuple(list_paths(cast(Paths, value or ())))
    if value_type is ValueType.NAME_TABLE:
        return name_table(cast(Names, value))
    if value_type is ValueType.ARRAY_NAMES and isinstance(value, str):
        return [value]
    return value


def name_table(names: Names | None) -> NameTable:
    """Make a table from a mapping, from pairs, or from columns and names in turn as in ParaView."""
    items = list(names.items() if isinstance(names, Mapping) else names or ())
    cells = [cell for item in items for cell in ([item] if isinstance(item, (int, str)) else item)]
    if len(cells) % 2 or isinstance(names, str):
        raise MeshDumpError(
            "the names are not pairs of columns and a name", 'Write {2: "heat"} or ["2", "heat"].'
        )
    return tuple((str(columns), cast(str, name)) for columns, name in zip(cells[::2], cells[1::2]))
