"""Convert to PVD and PVTU, every rank writing its own piece."""

from __future__ import annotations

from contextlib import suppress
from functools import partial
from pathlib import Path

from ..errors import MeshDumpError
from ..mesh.piece import Piece
from ..names import check_name
from ..series import Series
from ..snapshot import Snapshot
from ..team import Team
from .collection import Collection
from .journal import recorded_options
from .output import Output, explaining_write_errors, replacing
from .task import StepProgress
from .vtu import PieceWriter, pvtu_text


def write(
    series: Series,
    output: Output,
    progress: StepProgress,
    team: Team,
    compression: str,
    resume: bool,
    ghost_levels: int,
) -> None:
    """Every rank of the team calls this. Only rank 0 touches the collection."""
    stem = output.path.stem
    try:
        check_name(stem)
    except MeshDumpError as error:
        raise MeshDumpError("XML cannot hold the output's name", error.remedy) from None
    collection = Collection(output, series, recorded_options(series, compression, ghost_levels))
    roles = series.roles()
    writer = PieceWriter(compression, roles)
    piece = Piece(team.rank, team.size, ghost_levels if team.size > 1 else 0)
    latest: list[Snapshot] = []

    def piece_name(rank: int, index: int) -> str:
        return f"{stem}_p{rank:03d}_{series.timesteps[index]:06d}.vtu"

    @explaining_write_errors(output.path)
    def prepare() -> tuple[Path, list[int]]:
        collection.open(resume)
        left = [i for i, t in enumerate(series.timesteps) if t not in collection.records]
        return collection.folder, left

    def write_piece(index: int) -> None:
        latest[:] = [series.frame(index, piece)]
        with replacing(output.check(folder / piece_name(team.rank, index))) as handle:
            writer.write(handle, latest[0])

    @explaining_write_errors(output.path)
    def complete_step(index: int) -> None:
        pieces = [piece_name(rank, index) for rank in range(team.size)]
        name = f"{stem}_{series.timesteps[index]:06d}.pvtu"
        with replacing(output.check(folder / name)) as handle:
            handle.write(pvtu_text(latest.pop(), roles, pieces, piece.ghost_levels))
        collection.add(series.steps[index], series.times[index], [*pieces, name])

    folder, left = team.lead(prepare)
    count = len(series.steps)
    try:
        for done, index in enumerate(left, count - len(left)):
            progress(done, count)
            team.each(partial(write_piece, index))
            team.lead(partial(complete_step, index))
    except BaseException:
        if team.rank == 0:
            with suppress(MeshDumpError):  # a full disk leaves the .pvd as it was
                collection.publish()
        raise
    team.lead(explaining_write_errors(output.path)(collection.finish))
    progress(count, count)
