"""Convert the parts of a case to PVD and PVTU, every rank writing its own piece."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import NamedTuple

from ...base.errors import MeshDumpError
from ...base.ranks import Ranks
from ...itemfile.spans import TableSource
from ...mesh.piece import Piece
from ...selection.names import check_name
from ...snapshot import Frame
from ..export import Export, has_linear_prisms, warn_of_prism_winding
from ..output import Output, explain_write_errors, replace_atomically
from .collection import Collection, finish_collections, start_collections
from .journal import SourceEntry, StepChecksums, record_options
from .lock import lock_outputs
from .staging import PvdFiles
from .vtk_xml import PieceWriter, format_pvtu


class Settings(NamedTuple):
    """The flags that only a conversion to PVD has."""

    compression: str
    resume: bool
    ghost_levels: int
    reverses_prisms: bool


def write(
    exports: Sequence[Export],
    all_paths: Sequence[Path],
    output: Output,
    settings: Settings,
    ranks: Ranks,
) -> None:
    """Write a PVD for each export. Every rank calls this.

    Each export is one part of the case, such as the flow or the wall of a SPARTA run. `all_paths`
    are the .pvd paths of all parts that such a case can have, including those not written now.
    """
    try:
        check_name(output.path.stem)
    except MeshDumpError as error:
        raise MeshDumpError("XML cannot hold the output's name", error.remedy) from None
    with lock_outputs(all_paths, output, ranks):
        writers = [_PartWriter(export, output, settings, ranks) for export in exports]
        collections = [writer.collection for writer in writers]

        @explain_write_errors(output.path)
        def start() -> list[tuple[Path, set[int]]]:
            """Start all parts, and return the folder and the finished timesteps of each."""
            files_of_all_parts = [PvdFiles(path, output) for path in all_paths]
            start_collections(collections, files_of_all_parts, settings.resume)
            return [(collection.folder, set(collection.records)) for collection in collections]

        for writer, (folder, finished) in zip(writers, ranks.run_on_first(start)):
            writer.write_steps(folder, finished)
        finish = partial(finish_collections, collections)
        ranks.run_on_first(explain_write_errors(output.path)(finish))
        count = len(exports[-1].reader.steps)
        exports[-1].progress(count, count)


class _PartWriter:
    """Writes the steps of one part. Only rank 0 touches the collection."""

    def __init__(self, export: Export, output: Output, settings: Settings, ranks: Ranks) -> None:
        reader = export.reader
        reverses_prisms = settings.reverses_prisms and has_linear_prisms(reader)
        warn_of_prism_winding(reader, reverses_prisms)
        options = ranks.run_on_first(
            partial(record_options, reader, settings.compression, settings.ghost_levels)
        )
        # There are two StepChecksums, each with a cache. Only rank 0 uses the collection's object.
        # All ranks compute with `_checksums` together, so its cache must be the same on every rank.
        self.collection = Collection(
            PvdFiles(export.path, output), StepChecksums(reader, reverses_prisms), options
        )
        self._checksums = StepChecksums(reader, reverses_prisms)
        self._piece_writer = PieceWriter(settings.compression, reverses_prisms)
        self._piece = Piece(ranks.rank, ranks.size, settings.ghost_levels if ranks.size > 1 else 0)
        self._export = export
        self._output = output
        self._ranks = ranks

    def write_steps(self, folder: Path, finished: set[int]) -> None:
        """Write all steps but the `finished` timesteps. Completed steps are kept if this fails."""
        timesteps = self._export.reader.steps.timesteps
        remaining = [index for index, timestep in enumerate(timesteps) if timestep not in finished]
        try:
            for done_count, index in enumerate(remaining, start=len(timesteps) - len(remaining)):
                self._export.progress(done_count, len(timesteps))
                self._write_step(folder, index)
        finally:
            if self._ranks.rank == 0:
                with suppress(MeshDumpError):  # a full disk leaves the .pvd as it was
                    self.collection.publish()
        # The next part must not have to share the memory with this one's last step.
        self._export.reader.dialect.clear_cache()
        self._piece_writer.clear_cache()

    def _write_step(self, folder: Path, index: int) -> None:
        """Write the selected step at `index`: each rank its piece, and then rank 0 the .pvtu."""
        frame = self._export.read(partial(self._write_piece, folder, index), self._ranks)
        sources = self._checksums.list_sources(frame.snapshot.timestep, self._ranks)
        self._ranks.run_on_first(partial(self._complete_step, folder, frame, sources))

    def _write_piece(self, folder: Path, index: int, source: TableSource) -> Frame:
        """Read this rank's piece of a step, write it as a .vtu file, and return it."""
        frame = self._export.reader.read_frame(index, self._piece, source)
        name = self._make_piece_name(self._ranks.rank, frame.snapshot.timestep)
        with replace_atomically(self._output.check(folder / name)) as handle:
            self._piece_writer.write(handle, frame)
        return frame

    def _complete_step(self, folder: Path, frame: Frame, sources: list[SourceEntry]) -> None:
        """Write the .pvtu that names all ranks' pieces, and record the step as finished."""
        step = frame.snapshot
        pieces = [self._make_piece_name(rank, step.timestep) for rank in range(self._ranks.size)]
        name = f"{self._export.path.stem}_{step.timestep:06d}.pvtu"
        with explain_write_errors(self._export.path):
            with replace_atomically(self._output.check(folder / name)) as handle:
                handle.write(format_pvtu(frame, pieces, self._piece.ghost_levels))
            self.collection.add(step.timestep, step.time, [*pieces, name], sources)

    def _make_piece_name(self, rank: int, timestep: int) -> str:
        return f"{self._export.path.stem}_p{rank:03d}_{timestep:06d}.vtu"
