"""What the shared code asks of a dialect."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping, Sequence
from types import MappingProxyType
from typing import Callable, ClassVar, NamedTuple

from ..base.arrays import BoolArray, FloatArray, NumberArray
from ..base.cache import Cache
from ..base.errors import Report
from ..base.ranks import ONE_RANK, Ranks
from ..itemfile.catalog import Catalog
from ..itemfile.entry import Entry, Parts
from ..itemfile.spans import TableSource
from ..itemfile.vocabulary import TableHeader
from ..mesh.averages import Weighting
from ..mesh.mesh import Mesh
from ..mesh.piece import WHOLE, Piece
from ..mesh.tensors import PARAVIEW, TensorConvention
from ..options import Options
from .timeline import Timeline

CELLS_CHANGE = (
    "The cells can change from step to step. To plot over time, use Probe Location, "
    "since a click selects a cell by its place in the list."
)

# For the entries of each table, one array a value column, in the order of the nodes or cells.
Values = dict[Parts, Sequence[FloatArray]]
ChoosesCells = Callable[[Mapping[str, NumberArray], Values], BoolArray]


class StepRequest(NamedTuple):
    """A step, a piece of it, and the tables of values to join to it.

    `chooses_cells` marks the cells that the user's filter keeps, given the fixed cell arrays and
    element values of some cells. It is for sharing them out; the caller drops the other cells.
    A dialect that has atoms drops them itself, by their node values.
    """

    source: TableSource
    timestep: int
    options: Options  # only those that change the mesh; see Options.of_mesh
    node_tables: Sequence[Parts] = ()
    element_tables: Sequence[Parts] = ()
    piece: Piece = WHOLE
    chooses_cells: ChoosesCells | None = None


class ArrayOfColumns(NamedTuple):
    """An array, and the header of each component's column. None stands for a component of zeros."""

    name: str
    headers: tuple[str | None, ...]


class Counts(NamedTuple):
    """The size of a step's mesh."""

    nodes: int | None  # None if only the mesh itself can tell
    cells: dict[str, int]  # by shape, or likewise under the name "cell"


class RoutineFinding(str):
    """A finding which only confirms that all is well, so that a short summary can leave it out."""


class Step(NamedTuple):
    """All that a read has learned."""

    mesh: Mesh
    values: Values
    findings: Sequence[str] = ()  # sentences on this mesh, for the summary
    is_doubtful: bool = False  # whether other geometry from the user might be better
    weighting: Callable[[], Weighting] = Weighting  # of the cells, in point averages
    totals: Mapping[str, FloatArray] = MappingProxyType({})  # over the whole mesh, as field data


class LogFacts:
    """What other files, such as a log, tell of the run behind a dump. This one knows nothing."""

    @property
    def has_log(self) -> bool:
        """Whether a log or a script was found that explains some steps of the dump."""
        return False

    def advice(self, options: Options) -> str:
        """What the user must still give before a step can be read. Bad options are an error."""
        return ""

    def needs_geometry(self, options: Options) -> bool:
        """Whether the user has given geometry, or has to."""
        return False

    def geometry_paths(self) -> list[str]:
        """The files that meshes are read from, beside the dumps. A log, which grows, is not one."""
        return []

    def remarks(self) -> list[str]:
        return []

    def remarks_on_names(self) -> list[str]:
        """For a user who has asked for names from the log."""
        return []

    def meanings(self) -> Mapping[str, str]:
        """In words, by a column's name in the header."""
        return {}

    def time_at(self, timestep: int) -> float | None:
        """The simulated time, for a step that does not state its own."""
        return None

    def why_no_time(self, timestep: int) -> str:
        return "it has no ITEM: TIME"

    def warn_of_assumptions(self, timesteps: Sequence[int]) -> None:
        """Call this where facts of these steps are used."""

    def naming_at(self, timestep: int) -> int:
        """Steps whose columns mean the same have one number."""
        return 0

    def arrays(
        self, naming: int, numbers: Mapping[str, int], taken: Collection[str]
    ) -> list[ArrayOfColumns]:
        """Takes the number of each column that may be named, by its header; and names in use."""
        return []

    def starts_with_zeros(self, timestep: int) -> bool:
        """Whether the values seem not to be there yet at this step."""
        return False


class Dialect(ABC):
    """One kind of dump. An instance stands for the files as they were last indexed."""

    name: str
    panel_word: str  # by which the XML shows the fields that this dialect needs
    tables: ClassVar[Sequence[TableHeader]]
    # The kinds of the entries that have the "node" and the "element" values.
    value_kinds: Mapping[str, str] = MappingProxyType({})
    minor_arrays: Sequence[str] = ()  # that the first picture is not coloured by
    best_arrays: Sequence[str] = ()  # that it is coloured by, if they are there
    has_atoms: bool = False  # each node is a cell, and a filter chooses by node values
    timeline: Timeline
    timesteps: list[int]

    def __init__(self, catalog: Catalog, report: Report) -> None:
        self.catalog = catalog
        self.storage = catalog.storage
        self.source = TableSource(catalog.storage)  # for reading without other ranks
        self.report = report
        self.cache = Cache()

    def value_entries(self, owner: str) -> Mapping[int, Parts]:
        """By timestep. Their layouts say which columns there are."""
        return self.timeline.entries[self.value_kinds[owner]] if owner in self.value_kinds else {}

    @abstractmethod
    def read(self, request: StepRequest) -> Step:
        """Parses only what is not in the cache."""

    @abstractmethod
    def mesh_entries(self, timestep: int) -> list[Entry]:
        """The entries that the step's mesh is made from."""

    @abstractmethod
    def counts(self, timestep: int, source: TableSource) -> Counts:
        """From the index, where it can tell."""

    @abstractmethod
    def box(self, timestep: int) -> FloatArray:
        """From the index, where it can tell."""

    def is_replaced(self, held: Entry, timestep: int) -> bool:
        """Whether Hold must let go of an entry's values by this step."""
        return False

    def forget(self) -> None:
        self.cache.clear()

    def more_cell_arrays(self, options: Options) -> Sequence[str]:
        """Those that every mesh has beside ids and types."""
        return ()

    def tensor_convention(self, log_facts: LogFacts) -> TensorConvention | None:
        """Return the order to assume for tensors whose header spells out none, if there is one."""
        return PARAVIEW

    def remarks(self) -> list[str]:
        """Sentences on what the index shows."""
        return []

    def find_log_facts(self, geometry_files: tuple[str, ...], ranks: Ranks = ONE_RANK) -> LogFacts:
        """The first rank finds it for all, unless it has been found for these files."""
        return LogFacts()
