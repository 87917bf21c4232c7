"""Convert files to the format that the output's suffix names."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Callable, NamedTuple

from ..base.errors import MeshDumpError, MeshDumpWarning, Report, import_optional
from ..base.ranks import ONE_RANK, Ranks
from ..case.case import Case, Part
from ..case.kinds import DUMP, CaseKind
from ..itemfile.paths import expand
from ..options import Options
from . import vtkhdf, xdmf
from .appending import COMPRESSIONS
from .csv_output import write_csv
from .dump_writer import Writer, write_dump
from .export import Export, IndexWasCorrected, StepProgress, tag_path
from .gmsh_output import write_msh, write_pos
from .meshio import exporting, importing
from .meshio.calls import is_meshio_format
from .output import Output, explain_write_errors
from .pvd import writer as pvd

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
    kind: CaseKind = DUMP
    compression: str | None = None
    resume: bool = False
    ghost_levels: int = 0
    skip_other_cells: bool = False
    reverses_prisms: bool = False  # whether a PVD is for VTK 9.7 or later


def convert(request: ConversionRequest, report: Report, progress: StepProgress) -> None:
    """Convert dumps, or meshes that meshio reads, to any format in this one process."""
    exporter = None if _is_pvd(request) else _choose_exporter(request)
    paths = expand(request.files)
    inputs = [*paths, *importing.list_companions(paths)]
    with _provide_as_dumps(paths, request, Output(request.output, inputs), report) as dumps:
        _convert_case(request._replace(files=dumps), inputs, exporter, report, progress, ONE_RANK)


def convert_in_parallel(
    request: ConversionRequest, report: Report, progress: StepProgress, ranks: Ranks
) -> None:
    """Convert to PVD, with one piece for each rank."""
    if not _is_pvd(request):
        raise MeshDumpError(
            "the output's name does not end in .pvd", "meshdump convert writes the other formats."
        )
    _convert_case(request, [], None, report, progress, ranks)


def _convert_case(
    request: ConversionRequest,
    inputs: Sequence[str],
    exporter: Callable[[Export], None] | None,
    report: Report,
    progress: StepProgress,
    ranks: Ranks,
) -> None:
    """Write an output for each part of the case, such as run_flow.pvd for a SPARTA run's flow.

    Earlier outputs are replaced only when all parts have been written. If reading shows that the
    index of the input was wrong, the writing starts over.

    Args:
        inputs: Files that must not be overwritten, besides those that the case reads.
        exporter: The function that writes one part. None writes PVDs.
    """
    # The fast scan jumps over rows, and a jump is verified only when its table is read. So scan
    # exactly if tables may go unread, or for --resume, which reads the finished steps anyway.
    exact = request.resume or request.options.may_skip_tables
    case = Case(request.kind, request.files, request.options, report, ranks, exact=exact)
    while True:
        parts = case.list_selected_parts(ranks)
        for part in parts:
            part.reader.steps.require_distinct_times()
        output = ranks.run_on_first(partial(_protect_inputs, request.output, inputs, parts))
        with suppress(IndexWasCorrected):
            if exporter is None:
                _write_pvds(request, parts, output, progress, ranks)
            else:
                with output.stage_files() as staged:
                    for part in parts:
                        exporter(Export(part, tag_path(staged, part.name), progress))
            break
    _warn_of_outputs_left_over(case, parts, output.path, report)


def _protect_inputs(path: str, inputs: Sequence[str], parts: Sequence[Part]) -> Output:
    """Return an Output that refuses to overwrite any file that the conversion reads."""
    output = Output(path, [*inputs, *parts[0].case.index.provider.paths])
    for part in parts:
        reader = part.reader
        output.protect([*reader.dialect.catalog.scans, *reader.log_facts.list_geometry_paths()])
    return output


def _write_pvds(
    request: ConversionRequest,
    parts: Sequence[Part],
    output: Output,
    progress: StepProgress,
    ranks: Ranks,
) -> None:
    """Write a PVD for each part, with a warning if parallel pieces will lack ghost cells."""
    exports = [Export(part, tag_path(output.path, part.name), progress) for part in parts]
    if ranks.size > 1 and not request.ghost_levels:
        cause = "the pieces have no ghost cells, so surfaces and contours will show seams"
        exports[0].report(MeshDumpWarning(cause, "Add --ghost-levels 1 to avoid that."))
    settings = pvd.Settings(
        request.compression or "zlib", request.resume, request.ghost_levels, request.reverses_prisms
    )
    all_paths = [tag_path(output.path, name) for name in request.kind.parts]
    pvd.write(exports, all_paths, output, settings, ranks)


def _warn_of_outputs_left_over(
    case: Case, written: Sequence[Part], output: Path, report: Report
) -> None:
    """Warn of outdated files: those of an earlier conversion that this one did not replace.

    That happens if a part of the case, such as the wall, has no selected step this time.
    """
    written_names = {part.name for part in written}
    for name in case.kind.parts:
        path = tag_path(output, name)
        if name not in written_names and path.exists():
            cause = "this file is of an earlier conversion, since its part has no selected step"
            report(
                MeshDumpWarning(cause, "Remove it, or keep it apart from the new ones.", str(path))
            )


def _is_pvd(request: ConversionRequest) -> bool:
    return request.output.lower().endswith(".pvd")


def _choose_exporter(request: ConversionRequest) -> Callable[[Export], None]:
    """Return the function that writes the format of the output's suffix, which is not .pvd."""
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
    import_optional("meshio", "meshio")
    return exporting.write


@contextmanager
def _provide_as_dumps(
    paths: list[str], request: ConversionRequest, output: Output, report: Report
) -> Iterator[list[str]]:
    """Yield the paths to convert: those given, or a temporary dump if all are meshio's formats.

    Meshes in meshio's formats are first written as a dump, so that every option and every output
    format works for them too.
    """
    is_dump = request.kind.load_provider().recognises
    if any(is_dump(path) or not is_meshio_format(Path(path)) for path in paths):
        yield paths
        return
    with explain_write_errors(output.path), TemporaryDirectory() as folder:
        dump = Path(folder) / "input.mdump"
        with Writer(dump) as writer:
            snapshots = importing.read_meshes(
                paths, request.skip_other_cells, request.options.real_time, report
            )
            for snapshot in snapshots:
                writer.write(snapshot)
        yield [str(dump)]
