"""Define the interface between the shared code and the code for one kind of dump.

To support a new kind of dump, subclass Dialect and list the class in case/dialects.py. If other
files, such as a log, tell more about the dump, subclass LogFacts too.

An entry is one table in a file with its header lines. `Parts` are entries that belong together at
one timestep, such as those in the files of several ranks. The index is what a scan of the files has
noted about the entries without parsing their rows.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping, Sequence
from types import MappingProxyType
from typing import Callable, ClassVar, NamedTuple

from ..base.arrays import BoolArray, FloatArray, NumberArray
from ..base.cache import Cache
from ..base.errors import MeshDumpWarning, Report
from ..base.ranks import ONE_RANK, Ranks
from ..itemfile.catalog import Catalog
from ..itemfile.entry import Entry, Label, Parts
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

# This maps the entries of each table to one array for each of its value columns. The arrays are in
# the order of the mesh's nodes or cells.
Values = dict[Parts, Sequence[FloatArray]]
ChoosesCells = Callable[[Mapping[str, NumberArray], Values], BoolArray]


class StepRequest(NamedTuple):
    """What a dialect is asked to read: a piece of one step, and the values to join to it.

    Args:
        source: The text to read from, and the ranks that may read it together.
        timestep: One of the dialect's timesteps.
        options: The options that change the mesh. All others are at their defaults.
        node_tables: The tables of node values to read. When missing values are held, some may be
            of earlier timesteps.
        element_tables: The same for element values.
        piece: The piece of the mesh to return.
        chooses_cells: The user's filter, if there is one. It takes the fixed arrays and the element
            values of some cells, and returns a mask of those to keep. A dialect uses it only to
            share the cells out among the pieces, and the caller drops the others. A dialect that
            has atoms passes it node values instead, and drops the atoms itself.
    """

    source: TableSource
    timestep: int
    options: Options
    node_tables: Sequence[Parts] = ()
    element_tables: Sequence[Parts] = ()
    piece: Piece = WHOLE
    chooses_cells: ChoosesCells | None = None


class ArrayOfColumns(NamedTuple):
    """A named array, and the header of the column that gives each of its components.

    None in place of a header stands for a component of zeros, such as z in a 2D run.
    """

    name: str
    headers: tuple[str | None, ...]


class Counts(NamedTuple):
    """The size of a step's mesh."""

    nodes: int | None  # None if only the mesh itself can tell
    cells: dict[str, int]  # by shape, or under "cell" if only the mesh can tell the shape


class RoutineFinding(str):
    """A finding which only confirms that all is well, so that a short summary can leave it out."""


class Step(NamedTuple):
    """The result of reading a StepRequest.

    Args:
        mesh: The requested piece of the mesh.
        values: The columns of the requested tables. A table that is left out shows as NaN.
        findings: Sentences on this mesh, for the summary.
        is_doubtful: Whether other geometry from the user might give a better mesh.
        weighting: Makes the rule for how much each cell counts in the averages at the nodes.
        totals: Sums over the whole mesh, by name. They become field data.
        written_timestep: The timestep in the files, if the dialect numbers its steps otherwise.
    """

    mesh: Mesh
    values: Values
    findings: Sequence[str] = ()
    is_doubtful: bool = False
    weighting: Callable[[], Weighting] = Weighting
    totals: Mapping[str, FloatArray] = MappingProxyType({})
    written_timestep: int | None = None


class LogFacts:
    """What other files, such as a log, tell about the run that wrote a dump.

    This base class knows nothing, and serves every dialect that has no such files. A subclass
    overrides the methods for which it has an answer.
    """

    @property
    def has_log(self) -> bool:
        """Whether a log or a script was found that explains some steps of the dump."""
        return False

    @property
    def is_flat(self) -> bool:
        """Whether the run is known to be 2D."""
        return False

    def advise_on_missing_input(self, options: Options) -> str:
        """Return a sentence that tells the user what input is still missing, or "" if none is.

        This is for input without which no step can be read, such as the levels of a grid. Raise a
        MeshDumpError if the options give such input but it is invalid.
        """
        return ""

    def needs_geometry(self, options: Options) -> bool:
        """Tell whether the panel should offer its fields for geometry.

        Return True if the user has filled them in, has to, or may want to correct an assumption.
        """
        return False

    def list_geometry_paths(self) -> list[str]:
        """Return the files, other than the dump's own, that meshes are read from.

        A conversion refuses to overwrite them, and records their checksums to notice a change. So
        leave out a log, which grows while the run goes on.
        """
        return []

    def list_remarks(self) -> list[str]:
        """Return sentences for the summary, such as which log is in use and what was assumed."""
        return []

    def list_remarks_on_names(self) -> list[str]:
        """Return further sentences for a user who has asked for names from the log.

        For particles, for example, they say which species each type stands for.
        """
        return []

    def describe_columns(self) -> Mapping[str, str]:
        """Return a description in words of each column that is understood, by its header."""
        return {}

    def find_time(self, timestep: int) -> float | None:
        """Return the simulated time at a timestep, or None if it is unknown.

        The time is used only for a step that has no ITEM: TIME of its own.
        """
        return None

    def explain_missing_time(self, timestep: int) -> str:
        """Return the reason why the time of a step is unknown.

        It must be a clause that completes "timestep 100 has no real time: ".
        """
        return "it has no ITEM: TIME"

    def warn_of_assumptions(self, timesteps: Sequence[int]) -> None:
        """Report a warning for each unproven assumption behind the facts about these steps.

        Callers call this method when they use such facts, so that nobody is warned of unused facts.
        """

    def get_naming_id(self, timestep: int) -> int:
        """Return a number that identifies what the columns mean at this timestep.

        A later `run` command may give the same header another meaning. Return the same number for
        all steps whose columns mean the same, so that `name_arrays` names their arrays only once.
        """
        return 0

    def name_arrays(
        self, naming: int, numbers: Mapping[str, int], taken: Collection[str]
    ) -> list[ArrayOfColumns]:
        """Return the arrays, named after the log, that the dump's columns make up.

        A column that is in none of the arrays keeps its header as its name.

        Args:
            naming: The number that `get_naming_id` returns for the steps in question.
            numbers: The number of each column that may be named, by its header. Use no other
                columns. The numbers can serve to tell equal names apart.
            taken: The names that are in use already, and must not be returned.
        """
        return []

    def has_placeholder_zeros(self, timestep: int) -> bool:
        """Tell whether the values of this step seem to be zeros that only wait for a result.

        That is so for a time average before its first period is over. A quick guess is enough: it
        leads to advice, and a step is hidden only after all its rows have been checked.
        """
        return False


class Dialect(ABC):
    """The reader of one kind of dump, which turns indexed files into meshes and values.

    An instance stands for the files as they were last indexed. A subclass sets `name`, `panel_word`
    and `tables`, sets `timeline` and `timesteps` in its constructor, and implements the abstract
    methods. Everything else has a default.

    Attributes:
        name: What messages call this kind of dump, such as "mesh" or "atom".
        panel_word: The word by which ParaView's panel shows the fields that this dialect needs.
        tables: The table headers that mark a file as one of this dialect.
        value_kinds: The kind of entry that has the values of each owner, "node" or "element".
            An owner that has no values is left out.
        minor_arrays: Arrays that are the last choice for colouring the first picture.
        best_arrays: Arrays that are the first choice for colouring it, with the best first.
        has_atoms: Whether each node is a cell of its own, so that a filter tests node values.
        timeline: The entries, by kind and timestep.
        timesteps: The timesteps that can be read, in ascending order.
        source: The source for reading tables without other ranks.
        report: Where warnings go.
        cache: The slots for what later steps may reuse. The caller may empty them between reads.
    """

    name: str
    panel_word: str
    tables: ClassVar[Sequence[TableHeader]]
    value_kinds: Mapping[str, str] = MappingProxyType({})
    minor_arrays: Sequence[str] = ()
    best_arrays: Sequence[str] = ()
    has_atoms: bool = False
    timeline: Timeline
    timesteps: list[int]

    def __init__(self, catalog: Catalog, report: Report) -> None:
        self.catalog = catalog
        self.storage = catalog.storage
        self.source = TableSource(catalog.storage)
        self.report = report
        self.cache = Cache()

    @classmethod
    def make_in_file_order(cls, catalog: Catalog, report: Report) -> Dialect:
        """Make the dialect for a user who has asked for File Order. By default it has no effect."""
        cause = f"File Order is only for atom dumps, so this {cls.name} dump goes by its timesteps"
        report(MeshDumpWarning(cause, "Turn off File Order."))
        return cls(catalog, report)

    def get_value_entries(self, owner: str) -> Mapping[int, Parts]:
        """Return the entries with the values of an owner, "node" or "element", by timestep.

        The caller learns from their layouts which columns there are, and picks from them the
        tables of a StepRequest.
        """
        if owner not in self.value_kinds:
            return {}
        return self.timeline.entries[self.value_kinds[owner]]

    @abstractmethod
    def read(self, request: StepRequest) -> Step:
        """Read the requested piece of a step's mesh, and the requested values in the mesh's order.

        Keep what later steps may reuse in slots of `self.cache`, and parse only what is not there.
        Return the same read-only objects for points and cells that have not changed, since callers
        compare by identity to skip work. Raise a MeshDumpError for bad input, and pass warnings to
        `self.report`.
        """

    @abstractmethod
    def list_mesh_entries(self, timestep: int) -> list[Entry]:
        """Return the entries that the step's mesh is made from, those of earlier steps included.

        Callers take two steps with equal lists to have the same mesh. They also use the entries to
        estimate the size of a read, and to say where a faulty cell was written.
        """

    @abstractmethod
    def count_nodes_and_cells(self, timestep: int, source: TableSource) -> Counts:
        """Return the numbers of nodes and cells in the step's whole mesh, without building it.

        Take them from the index where it can tell, and read rows from `source` only where it
        cannot. This may be called for every step of a dump.
        """

    @abstractmethod
    def find_box(self, timestep: int) -> FloatArray:
        """Return the step's box as xlo xhi ylo yhi zlo zhi.

        Take it from the index where it can tell. If the dump states no box, return the bounds of
        the points, or NaN.
        """

    def apply_names(self, list_labels: Callable[[Entry], Sequence[Label]]) -> Dialect:
        """Return the dialect to read with, now that the element columns have their final names.

        `list_labels` gives the label of each value column of an entry. A dialect whose mesh depends
        on those names returns a copy of itself that uses them.
        """
        return self

    def is_replaced(self, held: Entry, timestep: int) -> bool:
        """Tell whether the values of the entry `held` must no longer be shown at this timestep.

        With the option to hold missing values, a step shows those of an earlier entry. Return True
        if they are out of date by now, so that the step shows NaN instead.
        """
        return False

    def clear_cache(self) -> None:
        """Free all cached arrays. Extend this if the dialect keeps any outside `self.cache`."""
        self.cache.clear()

    def list_extra_cell_arrays(self, options: Options) -> Sequence[str]:
        """Return the names of the arrays in each mesh's `cell_data`, other than ids and types.

        The caller needs them before any step is read, so that filters and names can allow for them.
        """
        return ()

    def choose_tensor_convention(self, log_facts: LogFacts) -> TensorConvention | None:
        """Return the component order to assume for tensors whose header does not spell it out.

        Return None if no order can be assumed.
        """
        return PARAVIEW

    def list_remarks(self) -> list[str]:
        """Return sentences for the summary on what the index shows, without reading any rows."""
        return []

    def find_log_facts(self, geometry_files: tuple[str, ...], ranks: Ranks = ONE_RANK) -> LogFacts:
        """Return what the user's geometry files, or a log near the dump, tell about the run.

        This is called often, so cache the result for these `geometry_files`. If a search is needed,
        run it on the first of the `ranks` and share the result: they all make this call together.
        """
        return LogFacts()
