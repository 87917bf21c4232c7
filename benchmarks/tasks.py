"""The measurements that run.py can ask of probe.py, each with its arguments.

A task travels to the other process as its class name and the JSON of its fields.
"""

from __future__ import annotations

import json
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Literal

# The state of the page cache. For "cold", the files are evicted from it first.
CacheState = Literal["warm", "cold"]
LINK_NAMES = {"1-3": "position1", "4-6": "position2", "7": "id1", "8": "id2", "10-12": "force"}


@dataclass(frozen=True)
class Task:
    """A measurement on the file or wildcard in `path`."""

    path: Path

    def to_arguments(self) -> list[str]:
        """Return the command line arguments of probe.py."""
        return [type(self).__name__, json.dumps(asdict(self), default=str)]


def parse_task(name: str, fields_as_json: str) -> Task:
    """Undo `Task.to_arguments`."""
    task_types = {task_type.__name__: task_type for task_type in Task.__subclasses__()}
    fields = json.loads(fields_as_json)
    fields["path"] = Path(fields["path"])
    return task_types[name](**fields)


@dataclass(frozen=True)
class WriteReferences(Task):
    """Write a dump's first frame beside it as a zlib .vtu, and perhaps as a legacy ASCII .vtk."""

    grid_levels: str = ""
    has_links: bool = False
    with_legacy: bool = False


@dataclass(frozen=True)
class ReadReference(Task):
    """Read a .vtu or a .vtk with VTK's own reader."""

    cache: CacheState = "warm"


@dataclass(frozen=True)
class PlayFrames(Task):
    """Play all frames through the reader's proxy, then jump back, and then rename a column."""

    parser: Literal["any", "numpy"] = "any"
    grid_levels: str = ""


@dataclass(frozen=True)
class OpenOneFrame(Task):
    """Open a dump with only 128 file descriptors, and read one frame."""

    cache: CacheState = "warm"
    step_index: int = 0
    with_zlib_ng: bool = False


@dataclass(frozen=True)
class AverageAtPoints(Task):
    """Play frames with values at the points, from the reader or from ParaView's filter."""

    by: Literal["reader", "filter"]


@dataclass(frozen=True)
class PlayShapes(Task):
    """Play the frames of a SPARTA grid, with the true shapes of its cells or with boxes."""

    true_shapes: bool


@dataclass(frozen=True)
class PlayLinks(Task):
    """Play the frames of a dump local, whose columns are those of LINK_NAMES."""


@dataclass(frozen=True)
class WriteRunReference(Task):
    """Write the first frame of a run's first port beside its log, as a zlib .vtu."""


@dataclass(frozen=True)
class PlayRun(Task):
    """Open a log as File > Open does, with the reader's defaults, and play its first port."""


@dataclass(frozen=True)
class RenderFrames(Task):
    """Open a log or a PVD, and draw the surface of each frame in the colours of a point array."""

    array: str


@dataclass(frozen=True)
class ReadWithLibrary(Task):
    """Read all steps with meshdump.open.

    This leaves out ParaView, which looks through all names of arrays for each one that it adds.
    """


@dataclass(frozen=True)
class ReadBytes(Task):
    """Read a file's bytes and do nothing with them."""


@dataclass(frozen=True)
class CountBytesByRank(Task):
    """Count what the busiest rank reads for two frames, with ParaView's one level of ghosts."""


@dataclass(frozen=True)
class MeasureRanks(Task):
    """Measure a first frame under MPI: its time, the largest peak of memory, and all bytes sent."""


@dataclass(frozen=True)
class ReadPiece(Task):
    """Read one piece of the first three frames, in a single process."""

    number: int
    piece_count: int
    ghost_levels: int = 0


@dataclass(frozen=True)
class ProfileStages(Task):
    """Time the stages of the first frame. This clocks internals, and so needs this release."""
