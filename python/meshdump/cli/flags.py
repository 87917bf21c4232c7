"""The flags that commands share. Each is named after the reader's property."""

from __future__ import annotations

from argparse import ArgumentParser, ArgumentTypeError, BooleanOptionalAction, Namespace

from ..base.errors import MeshDumpError
from ..case.run_files import is_run
from ..formats.conversion import ConversionRequest
from ..formats.pvd.vtk_xml import COMPRESSORS
from ..options import MISSING_VALUES, Options
from ..selection.names import name_table
from ..selection.run_steps import RunOptions

_WORD_OF_PART = {"flow": "flow", "wall": "wall", "particles": "particle"}
_OPTIONS_OF_A_RUN = (
    *("names_from_log", "point_averages", "true_shapes", "real_time"),
    *("time_filter", "time_stride", "time_step_size"),
)


def _naming(text: str) -> tuple[str, str]:
    columns, equals, name = text.partition("=")
    if not equals:
        raise ArgumentTypeError(f"{text!r} is not COLUMNS=NAME, as in 2=spin or 3-5=velocity")
    return columns, name


def _count(text: str) -> int:
    if not text.isdecimal():
        raise ArgumentTypeError(f"{text!r} is not 0 or a whole number above it")
    return int(text)


def add_reader_flags(parser: ArgumentParser) -> None:
    parser.add_argument(
        "files",
        nargs="+",
        metavar="FILE",
        help="dumps or wildcards; or a SPARTA log, or its folder",
    )
    add = parser.add_argument_group("reader options").add_argument
    for owner, arrays in (("node", "point"), ("element", "cell")):
        add(
            f"--{owner}-name",
            type=_naming,
            action="append",
            metavar="COLUMNS=NAME",
            help=f"name {owner} value columns, as in 2=spin or 3-5=velocity; the id is column 1",
        )
        add(
            f"--{arrays}-arrays",
            nargs="*",
            action="extend",
            metavar="NAME",
            help=f"keep only these {owner} value arrays (with no name: none)",
        )
    add("--time-filter", default="", metavar="TEST", help="keep steps, as in '$t >= 100'")
    add("--time-stride", type=int, default=1, metavar="N", help="then keep every Nth step")
    add("--element-filter", default="", metavar="TEST", help="keep elements, as in '$type == 2'")
    add("--time-step-size", type=float, default=1.0, metavar="DT", help="time per timestep")
    add(
        "--real-time",
        action=BooleanOptionalAction,
        help="take times from ITEM: TIME or SPARTA's log",
    )
    add(
        "--missing-values",
        type=str.lower,
        choices=MISSING_VALUES,
        default="nan",
        help="what a step that lacks an array shows (default: nan)",
    )
    add(
        "--repair-corner-order",
        action=BooleanOptionalAction,
        default=True,
        help="untwist the cells of triclinic LAMMPS boxes",
    )
    add(
        "--grid-levels",
        default="",
        metavar="LEVELS",
        help="for a SPARTA grid with ids alone: the cells at each level, as in '15x12 2x2'",
    )
    add(
        "--geometry-file",
        action="append",
        default=[],
        metavar="FILE",
        help="for a SPARTA dump whose log is not beside it: the log, the input script, "
        "or a grid or surface file",
    )
    add(
        "--names-from-log",
        action=BooleanOptionalAction,
        help="name a SPARTA dump's arrays as its log does, as in nrho and velocity",
    )
    add(
        "--point-averages",
        action=BooleanOptionalAction,
        help="add a point array for each cell array, for contours and streamlines",
    )
    add(
        "--true-shapes",
        action=BooleanOptionalAction,
        help="cut a SPARTA grid's cells at the wall, and leave no gaps where its levels meet",
    )
    add = parser.add_argument_group(
        "for a SPARTA log", "Names from the log, averages, true shapes and real time are on."
    ).add_argument
    add("--zero-steps", action="store_true", help="keep steps whose averages are still all 0")
    for part, word in _WORD_OF_PART.items():
        add(f"--{word}-group", default="", metavar="NAME", help=f"which dump of the {part}")


def run_options_from(arguments: Namespace) -> RunOptions:
    options = options_from(arguments, is_on=True)
    common = {name: getattr(options, name) for name in _OPTIONS_OF_A_RUN}
    if options != Options(**common):
        raise MeshDumpError(
            "names, arrays, element filters and geometry are options of one dump, not of a log",
            "Give that dump in place of the log.",
        )
    groups = {part: getattr(arguments, f"{word}_group") for part, word in _WORD_OF_PART.items()}
    return RunOptions(options, groups, arguments.zero_steps)


def options_from(arguments: Namespace, is_on: bool = False) -> Options:
    """`is_on` is for the switches that the user has left alone."""

    def switch(name: str) -> bool:
        return is_on if getattr(arguments, name) is None else bool(getattr(arguments, name))

    is_for_a_log = arguments.zero_steps or any(
        getattr(arguments, f"{word}_group") for word in _WORD_OF_PART.values()
    )
    if is_for_a_log and not is_on:
        raise MeshDumpError("--zero-steps and the groups are for a log", "Give the run's log.")
    return Options(
        node_names=name_table(arguments.node_name),
        element_names=name_table(arguments.element_name),
        point_arrays=arguments.point_arrays,
        cell_arrays=arguments.cell_arrays,
        time_filter=arguments.time_filter,
        time_stride=arguments.time_stride,
        element_filter=arguments.element_filter,
        time_step_size=arguments.time_step_size,
        missing_values=arguments.missing_values,
        repair_corner_order=arguments.repair_corner_order,
        grid_levels=arguments.grid_levels,
        geometry_files=tuple(arguments.geometry_file),
        names_from_log=switch("names_from_log"),
        point_averages=switch("point_averages"),
        real_time=switch("real_time"),
        true_shapes=switch("true_shapes"),
    )


def add_conversion_flags(parser: ArgumentParser, output_help: str) -> None:
    add_reader_flags(parser)
    parser.add_argument("-o", "--output", required=True, metavar="OUT", help=output_help)
    parser.add_argument(
        "--compression",
        choices=list(COMPRESSORS),
        help="of .pvd pieces (default: zlib at its fastest level)",
    )
    parser.add_argument(
        "--resume", action="store_true", help="finish an interrupted or grown .pvd conversion"
    )
    parser.add_argument(
        "--ghost-levels",
        type=_count,
        default=0,
        metavar="N",
        help="layers of neighbouring cells in each .pvd piece; 1 avoids seams (default: 0)",
    )


def request_from(arguments: Namespace) -> ConversionRequest:
    of_run = run_options_from(arguments) if is_run(arguments.files) else None
    return ConversionRequest(
        arguments.files,
        arguments.output,
        of_run.of_dumps if of_run else options_from(arguments),
        arguments.compression,
        arguments.resume,
        arguments.ghost_levels,
        of_run=of_run,
    )
