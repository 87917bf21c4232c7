"""Convert files to the format that the output's suffix names."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Callable, NamedTuple

from ..errors import MeshDumpError, MeshDumpWarning, Report, require
from ..index.sniff import is_mesh_dump
from ..options import Options
from ..run import Run
from ..series import Series
from ..team import ALONE, Team
from ..text.paths import expand
from . import mdump, meshio_files, msh, pos, pvd, vtkhdf
from .output import Output, explaining_write_errors
from .task import StepProgress, Task

_EXPORTERS: dict[str, Callable[[Task], None]] = {
    **{".mdump" + suffix: mdump.write for suffix in ("", *mdump.COMPRESSIONS)},
    ".msh": msh.write,
    ".pos": pos.write,
    ".vtkhdf": vtkhdf.write,
    ".xdmf": meshio_files.write_xdmf,
    ".xmf": meshio_files.write_xdmf,
}


class Job(NamedTuple):
    files: Sequence[str]
    output: str
    options: Options
    compression: str | None = None
    resume: bool = False
    ghost_levels: int = 0
    skip_other_cells: bool = False


def convert(job: Job, report: Report, progress: StepProgress) -> None:
    exporter = None if _is_pvd(job) else _exporter(job)
    paths = expand(job.files)
    output = Output(job.output, [*paths, *meshio_files.companions(paths)])
    with _as_dumps(paths, job, output) as dumps:
        series = _series(dumps, job, report, ALONE)
        if exporter is None:
            _write_pvd(series, output, job, progress, ALONE)
        else:
            with output.staged() as path:
                exporter(Task(series, path, progress))


def convert_in_parallel(job: Job, report: Report, progress: StepProgress, team: Team) -> None:
    if not _is_pvd(job):
        raise MeshDumpError(
            "the output's name does not end in .pvd", "meshdump convert writes the other formats."
        )
    series = _series(job.files, job, report, team)
    output = team.lead(lambda: Output(job.output, series.run.catalog.scans))
    if team.size > 1 and not job.ghost_levels:
        cause = (
            "the pieces have no ghost cells, so surfaces, contours and gradients will show seams"
        )
        report(MeshDumpWarning(cause, "Add --ghost-levels 1 to avoid that."))
    _write_pvd(series, output, job, progress, team)


def _write_pvd(
    series: Series, output: Output, job: Job, progress: StepProgress, team: Team
) -> None:
    compression = job.compression or "zlib"
    pvd.write(series, output, progress, team, compression, job.resume, job.ghost_levels)


def _is_pvd(job: Job) -> bool:
    return job.output.lower().endswith(".pvd")


def _series(files: Sequence[str], job: Job, report: Report, team: Team) -> Series:
    series = Series(Run(files, report).refresh(team), job.options)
    series.require_distinct_times()
    return series


def _exporter(job: Job) -> Callable[[Task], None]:
    if job.resume or job.compression or job.ghost_levels:
        raise MeshDumpError(
            "--ghost-levels, --resume and --compression are for .pvd output",
            "A dump is compressed by its suffix.",
        )
    for suffix, exporter in _EXPORTERS.items():
        if job.output.lower().endswith(suffix):
            return exporter
    if not meshio_files.is_meshio_format(Path(job.output)):
        raise MeshDumpError(
            "the suffix names no known format",
            f"Use .pvd, {', '.join(_EXPORTERS)}, or one of meshio's (extra: meshdump[meshio]).",
            job.output,
        )
    require("meshio", "meshio")
    return meshio_files.write_steps


@contextmanager
def _as_dumps(paths: list[str], job: Job, output: Output) -> Iterator[list[str]]:
    """Other meshes go through a dump, so that every option and format works for them too."""
    if any(is_mesh_dump(path) or not meshio_files.is_meshio_format(Path(path)) for path in paths):
        yield paths
        return
    with explaining_write_errors(output.path), TemporaryDirectory() as folder:
        dump = Path(folder) / "input.mdump"
        with mdump.Writer(dump) as writer:
            for snapshot in meshio_files.read_meshes(paths, job.skip_other_cells):
                writer.write(snapshot)
        yield [str(dump)]
