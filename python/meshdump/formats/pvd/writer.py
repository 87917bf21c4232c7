"""Convert to PVD and PVTU, every rank writing its own piece."""

from __future__ import annotations

from contextlib import suppress
from functools import partial
from pathlib import Path

from ...base.errors import MeshDumpError
from ...base.ranks import Ranks
from ...itemfile.spans import TableSource
from ...mesh.piece import Piece
from ...selection.names import check_name
from ...selection.snapshots import SnapshotReader
from ...snapshot import Frame
from ..export import StepProgress, has_linear_prisms, warn_of_prism_winding
from ..output import Output, explaining_write_errors, replacing
from .collection import Collection
from .journal import Source, StepChecksums, recorded_options
from .vtk_xml import PieceWriter, pvtu_text


def write(
    reader: SnapshotReader,
    output: Output,
    progress: StepProgress,
    ranks: Ranks,
    compression: str,
    resume: bool,
    ghost_levels: int,
    reverses_prisms: bool,
) -> None:
    """Every rank calls this. Only rank 0 touches the collection."""
    stem = output.path.stem
    try:
        check_name(stem)
    except MeshDumpError as error:
        raise MeshDumpError("XML cannot hold the output's name", error.remedy) from None
    options = ranks.run_on_first(partial(recorded_options, reader, compression, ghost_levels))
    reverses_prisms = reverses_prisms and has_linear_prisms(reader)
    warn_of_prism_winding(reader, reverses_prisms)
    checksums = StepChecksums(reader, reverses_prisms)
    # Rank 0 fills the collection's checksums alone, and the ranks must agree on which they lack.
    collection = Collection(output, StepChecksums(reader, reverses_prisms), options)
    writer = PieceWriter(compression, reverses_prisms)
    piece = Piece(ranks.rank, ranks.size, ghost_levels if ranks.size > 1 else 0)

    def piece_name(rank: int, index: int) -> str:
        return f"{stem}_p{rank:03d}_{reader.steps.timesteps[index]:06d}.vtu"

    @explaining_write_errors(output.path)
    def prepare() -> tuple[Path, list[int]]:
        collection.open(resume)
        left = [i for i, t in enumerate(reader.steps.timesteps) if t not in collection.records]
        return collection.folder, left

    def write_piece(index: int, source: TableSource) -> Frame:
        frame = reader.frame(index, piece, source)
        with replacing(output.check(folder / piece_name(ranks.rank, index))) as handle:
            writer.write(handle, frame)
        return frame

    @explaining_write_errors(output.path)
    def complete_step(index: int, frame: Frame, sources: list[Source]) -> None:
        pieces = [piece_name(rank, index) for rank in range(ranks.size)]
        name = f"{stem}_{reader.steps.timesteps[index]:06d}.pvtu"
        with replacing(output.check(folder / name)) as handle:
            handle.write(pvtu_text(frame, pieces, piece.ghost_levels))
        step = frame.snapshot
        collection.add(step.timestep, step.time, [*pieces, name], sources)

    def write_step(index: int) -> None:
        frame = reader.files.together(partial(write_piece, index), ranks)
        sources = checksums.sources(frame.snapshot.timestep, ranks)
        ranks.run_on_first(partial(complete_step, index, frame, sources))

    folder, left = ranks.run_on_first(prepare)
    count = len(reader.steps)
    try:
        for done, index in enumerate(left, count - len(left)):
            progress(done, count)
            write_step(index)
    except BaseException:
        if ranks.rank == 0:
            with suppress(MeshDumpError):  # a full disk leaves the .pvd as it was
                collection.publish()
        raise
    ranks.run_on_first(explaining_write_errors(output.path)(collection.finish))
    progress(count, count)
