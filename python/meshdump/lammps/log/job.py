"""Hold the statement that is being followed, which all followers need."""

from __future__ import annotations

from ...commands.statements import Place, Statement, Transcript, resolve_path
from .records import Unknown

_UNKNOWN_RELEASE_YEAR = 9999  # An unknown release counts as the newest.


class Job:
    """One start of the program, and how far its statements have been followed."""

    def __init__(self, transcript: Transcript, folder: str) -> None:
        self.transcript = transcript
        self.folder = folder  # where the program started
        self.statement = Statement(Place(transcript.paths[0], 1), [])
        self.statement_index = 0
        self.release_year = _UNKNOWN_RELEASE_YEAR
        self.is_liggghts = any(map(_shows_liggghts, transcript.statements))

    @property
    def place(self) -> Place:
        return self.statement.place

    def explain(self, cause: str) -> Unknown:
        """Return a reason that blames the current statement."""
        return Unknown(self.place, cause)

    def resolve_path(self, name: str) -> str:
        """Return the full path of a file that the current command names."""
        return resolve_path(name, self.statement, self.folder)


def _shows_liggghts(statement: Statement) -> bool:
    """Tell LIGGGHTS by its first line, or else by the fix that defines its materials."""
    words = statement.words
    return words[:2] == ["release", "LIGGGHTS"] or (words[0], *words[3:4]) == (
        "fix",
        "property/global",
    )
