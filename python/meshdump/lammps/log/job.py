"""Hold the statement that is being followed, which all followers need."""

from __future__ import annotations

import os

from ...commands.statements import Place, Statement, Transcript, require_literal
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
        """Return the full path of a file that the current command names.

        An absolute path whose folder is gone is taken to have moved with the run. It is replaced
        by its longest tail whose folder exists below the folder of the run.
        """
        path = os.path.join(self.folder, self.statement.folder, require_literal(name))
        candidates = [path]
        if name.startswith("/"):
            parts = name.split("/")
            candidates += [os.path.join(self.folder, *parts[at:]) for at in range(1, len(parts))]
        existing = (path for path in candidates if os.path.isdir(os.path.dirname(path)))
        return os.path.normpath(next(existing, path))


def _shows_liggghts(statement: Statement) -> bool:
    """Tell LIGGGHTS by its first line, or else by the fix that defines its materials."""
    words = statement.words
    return words[:2] == ["release", "LIGGGHTS"] or (words[0], *words[3:4]) == (
        "fix",
        "property/global",
    )
