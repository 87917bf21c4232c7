"""Convert files to the format that the output's suffix names."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Callable, NamedTuple

from ..base.errors import MeshDumpError, MeshDumpWarning, OnceACause, Report, require
from ..base.ranks import ONE_RANK, Ranks
from ..case.indexed_files import IndexedFiles
from ..case.known import is_dump
from ..itemfile.paths import expand
from ..options import Options
from ..selection.run_steps import RunOptions, opened_run
from ..selection.snapshots import SnapshotReader
from . import vtkhdf, xdmf
from .appending import COMPRESSIONS
from .csv_output import write_csv
from .dump_writer import Writer, write_dump
from .export import Export, StepProgress, with_tag
from .gmsh_output import write_msh, write_pos
from .meshio import exporting, importing
from .meshio.calls import is_meshio_format
from .output import Output, explaining_write_errors
from .pvd import writer as pvd
from .pvd.collection import locked

_EXPORTERS: dict[str, Callable[[Export], None]] = {
    **{".mdump" + suffix: write_dump for suffix in ("", *COMPRESSIONS)},
    ".csv": write_csv,
    ".msh": write_msh,
    ".pos": write_pos,
    ".vtkhdf": vtkhdf.write,
    ".xdmf": xdmf.write,
    ".xmf": xdmf.write,
}


class ConversionRequest(NamedTuple):
    """What meshdump convert or mdump2pvd.py was asked to do."""

    files: Sequence[str]
    output: str
    options: Options
    compression: str | None = None
    resume: bool = False
    ghost_levels: int = 0
    skip_other_cells: bool = False
    of_run: RunOptions | None = None  # if the one file is a log
    reverses_prisms: bool = False  # whether a PVD is for VTK 9.7 or later


def convert(request: ConversionRequest, report: Report, progress: StepProgress) -> None:
    exporter = None if _is_pvd(request) else _exporter(request)
    paths = expand(request.files)
    inputs = [*paths, *importing.companions(paths)]

    def write(reader: SnapshotReader, path: str) -> None:
        output = Output(path, [*inputs, *reader.files.catalog.scans, *reader.run.geometry_paths()])
        if exporter is None:
            _write_pvd(reader, output, request, progress, ONE_RANK)
        else:
            with output.staged() as staged:
                exporter(Export(reader, staged, progress))

    if request.of_run:
        _convert(paths, request, report, ONE_RANK, write)
        return
    with _as_dumps(paths, request, Output(request.output, inputs), report) as dumps:
        _convert(dumps, request, report, ONE_RANK, write)


def convert_in_parallel(
    request: ConversionRequest, report: Report, progress: StepProgress, ranks: Ranks
) -> None:
    if not _is_pvd(request):
        raise MeshDumpError(
            "the output's name does not end in .pvd", "meshdump convert writes the other formats."
        )

    def write(reader: SnapshotReader, path: str) -> None:
        geometry = reader.run.geometry_paths
        inputs = reader.files.catalog.scans
        output = ranks.run_on_first(lambda: Output(path, [*inputs, *geometry()]))
        if ranks.size > 1 and not request.ghost_levels:
            cause = "the pieces have no ghost cells, so surfaces and contours will show seams"
            reader.files.report_once(MeshDumpWarning(cause, "Add --ghost-levels 1 to avoid that."))
        _write_pvd(reader, output, request, progress, ranks)

    _convert(request.files, request, OnceACause(report) if request.of_run else report, ranks, write)


def _write_pvd(
    reader: SnapshotReader,
    output: Output,
    request: ConversionRequest,
    progress: StepProgress,
    ranks: Ranks,
) -> None:
    compression = request.compression or "zlib"
    with locked(output, ranks):
        pvd.write(
            reader,
            output,
            progress,
            ranks,
            compression,
            request.resume,
            request.ghost_levels,
            request.reverses_prisms,
        )


def _is_pvd(request: ConversionRequest) -> bool:
    return request.output.lower().endswith(".pvd")


def _convert(
    paths: Sequence[str],
    request: ConversionRequest,
    report: Report,
    ranks: Ranks,
    write: Callable[[SnapshotReader, str], None],
) -> None:
    """A run gives an output for each of its parts, as in run_flow.pvd."""

    def attempt(files: IndexedFiles, options: Options, output: str) -> None:
        files.dialect.run(options.geometry_files, ranks)
        reader = files.together(lambda _: SnapshotReader(files, options), ranks)
        if reader.steps or not request.of_run:
            reader.steps.require_distinct_times()
            write(reader, output)

    # A jump is checked only when its table is read, and --resume reads finished steps anyway.
    exact = request.resume or request.options.may_skip_tables
    if request.of_run:
        run = opened_run(paths[0], request.of_run, report, ranks, exact)
        parts = run.files.parts.items()
        jobs = [
            (files, run.options, str(with_tag(Path(request.output), part))) for part, files in parts
        ]
    else:
        jobs = [
            (IndexedFiles(paths, report, exact).refresh(ranks), request.options, request.output)
        ]
    for files, options, output in jobs:
        files.with_sound_index(partial(attempt, files, options, output), ranks)


def _exporter(request: ConversionRequest) -> Callable[[Export], None]:
    if request.resume or request.compression or request.ghost_levels:
        raise MeshDumpError(
            "--ghost-levels, --resume and --compression are for .pvd output",
            "A dump is compressed by its suffix.",
        )
    for suffix, exporter in _EXPORTERS.items():
        if request.output.lower().endswith(suffix):
            return exporter
    if not is_meshio_format(Path(request.output)):
        raise MeshDumpError(
            "the suffix names no known format",
            f"Use .pvd, {', '.join(_EXPORTERS)}, or one of meshio's (extra: meshdump[meshio]).",
            request.output,
        )
    require("meshio", "meshio")
    return exporting.write


@contextmanager
def _as_dumps(
    paths: list[str], request: ConversionRequest, output: Output, report: Report
) -> Iterator[list[str]]:
    """Other meshes go through a dump, so that every option and format works for them too."""
    if any(is_dump(path) or not is_meshio_format(Path(path)) for path in paths):
        yield paths
        return
    with explaining_write_errors(output.path), TemporaryDirectory() as folder:
        dump = Path(folder) / "input.mdump"
        with Writer(dump) as writer:
            skips, real_time = request.skip_other_cells, request.options.real_time
            for snapshot in importing.read_meshes(paths, skips, real_time, report):
                writer.write(snapshot)
        yield [str(dump)]
