"""Hold what the followers of a log or script share, and define the interface of a follower."""

from __future__ import annotations

from collections.abc import Mapping

from ...base.errors import MeshDumpError
from ...commands.dump_schedule import DumpSchedule
from ...commands.rules import Rule
from ...commands.simulations import SimulationCounter
from ...commands.statements import Place, Statement, Transcript, resolve_path
from .averages import Averages
from .meanings import Definitions
from .records import NotReproduced
from .regions import Region
from .restarts import State

_UNKNOWN_RELEASE_YEAR = 9999  # An unknown release counts as the newest.


class Job:
    """The statement that is being followed, and the state of SPARTA's process at that point.

    The methods of this class replace `state`, `definitions` and `dumps`, so a follower must not
    keep a reference to them from one statement to the next.
    """

    def __init__(self, transcript: Transcript, folder: str) -> None:
        self.transcript = transcript
        self.folder = folder  # where SPARTA started
        self.statement = Statement(Place(transcript.paths[0], 1), [])
        self.statement_index = 0
        self.release_year = _UNKNOWN_RELEASE_YEAR
        self.has_failed = False
        self.simulations = SimulationCounter()
        self.clear()

    @property
    def place(self) -> Place:
        """The file and line of the current statement."""
        return self.statement.place

    @property
    def is_log(self) -> bool:
        """Whether the current statement is from a log, and not from a script."""
        return self.transcript.is_log and not self.is_past_log

    @property
    def is_past_log(self) -> bool:
        """Whether the current statement is from the script that continues a log."""
        script_from = self.transcript.script_from
        return script_from is not None and self.statement_index >= script_from

    def clear(self) -> None:
        """Return to the state in which SPARTA starts."""
        self.state = State()
        self.definitions = Definitions()
        self.averages = Averages()
        self.dumps = DumpSchedule()
        self.regions: dict[str, Region] = {}  # by ID; those that cannot be read are absent

    def forget_everything(
        self, cause: str = "commands are missing from the log, after echo or log"
    ) -> None:
        """Make the whole state unknown, because any command may have run unseen."""
        self.state = State.make_unknown(NotReproduced(self.place, cause))
        self.definitions = Definitions()
        self.averages = Averages()
        self.dumps = DumpSchedule(may_have_others=True)
        self.regions = {}

    def resolve_path(self, name: str) -> str:
        """Return the full path of a file that the current command names."""
        return resolve_path(name, self.statement, self.folder)

    def make_mismatch_error(self, what: str) -> MeshDumpError:
        """Return the error for output whose box, grid or runs are not those of the script."""
        cause = f"this output does not have the {what} of {self.transcript.paths[0]}"
        return MeshDumpError(cause, "Give the script as it was.", *self.place)


class Follower:
    """Keeps one aspect of a job up to date, such as its geometry or its dumps.

    To follow a new command, write a method for it and list that in `get_command_rules`.
    Several followers may have a rule for the same command.
    """

    def __init__(self, job: Job) -> None:
        self._job = job

    def get_command_rules(self) -> Mapping[str, Rule]:
        """Return the rules for commands, by the name of the command."""
        return {}

    def get_output_rules(self) -> Mapping[str, Rule]:
        """Return the rules for lines of output, by the names that statements.py gives them."""
        return {}

    def clear(self) -> None:
        """Reset the follower's own state, after the command clear or at the start of a new job."""
