"""The flags that commands share. Those for the reader's options are derived from options.py."""

from __future__ import annotations

from argparse import ArgumentParser, ArgumentTypeError, BooleanOptionalAction, Namespace
from typing import Callable

from ..case.kinds import DUMP, CaseKind, find_kind
from ..formats.conversion import ConversionRequest
from ..formats.pvd.vtk_xml import COMPRESSORS
from ..options import DECLARATIONS, Declaration, Options, ValueType, make_options


def add_reader_flags(parser: ArgumentParser) -> None:
    """Add the files, and a flag for each option. A flag that is not given has the value None."""
    parser.add_argument(
        "files",
        nargs="+",
        metavar="FILE",
        help="dumps or wildcards; or the log, script or folder of a SPARTA, LAMMPS or LIGGGHTS run",
    )
    reader_group = parser.add_argument_group("reader options")
    run_group = parser.add_argument_group("options for the log of a run")
    for name, declared in DECLARATIONS.items():
        group = reader_group if DUMP.name in declared.defaults else run_group
        _add_option_flag(group.add_argument, name, declared)


def _add_option_flag(add_argument: Callable[..., object], name: str, declared: Declaration) -> None:
    """Add the flag of one option, in the form that suits the type of its value."""
    keywords_by_type: dict[ValueType, dict[str, object]] = {
        ValueType.SWITCH: {"action": BooleanOptionalAction},
        ValueType.TEXT: {},
        ValueType.INTEGER: {"type": int},
        ValueType.REAL: {"type": float},
        ValueType.CHOICE: {"type": str.lower, "choices": declared.choices},
        ValueType.FILES: {"action": "append"},
        ValueType.NAME_TABLE: {"action": "append", "type": _parse_naming},
        ValueType.ARRAY_NAMES: {"action": "extend", "nargs": "*"},
    }
    keywords, help_text = keywords_by_type[declared.value_type], declared.help
    if declared.metavar:
        keywords["metavar"] = declared.metavar
    # These are the kinds of case for which the option is a switch that starts out on.
    kinds = [kind for kind, default in declared.defaults.items() if default is True]
    if kinds:
        help_text += f" (on by default for {' and '.join(kinds)})"
    add_argument(declared.flag, dest=name, help=help_text, **keywords)


def choose_kind_and_options(arguments: Namespace) -> tuple[CaseKind, Options]:
    """Return the kind of case that the files are, and the options with that kind's defaults.

    Raise if a flag changes an option that this kind of case does not have.
    """
    kind = find_kind(arguments.files)
    values = {name: getattr(arguments, name) for name in DECLARATIONS}
    given = {name: value for name, value in values.items() if value is not None}
    options = make_options(kind.name, given)
    kind.refuse_other_options(options, lambda name: DECLARATIONS[name].flag)
    return kind, options


def add_conversion_flags(parser: ArgumentParser, output_help: str) -> None:
    """Add the reader's flags, and those that meshdump convert and mdump2pvd.py both have."""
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
        type=_parse_count,
        default=0,
        metavar="N",
        help="layers of neighbouring cells in each .pvd piece; 1 avoids seams (default: 0)",
    )


def make_request(arguments: Namespace) -> ConversionRequest:
    """Build a conversion request from the flags that `add_conversion_flags` has added."""
    kind, options = choose_kind_and_options(arguments)
    return ConversionRequest(
        files=arguments.files,
        output=arguments.output,
        options=options,
        kind=kind,
        compression=arguments.compression,
        resume=arguments.resume,
        ghost_levels=arguments.ghost_levels,
    )


def _parse_naming(text: str) -> tuple[str, str]:
    """Split an argument such as 3-5=velocity into its columns and its name."""
    columns, equals, name = text.partition("=")
    if not equals:
        raise ArgumentTypeError(f"{text!r} is not COLUMNS=NAME, as in 2=spin or 3-5=velocity")
    return columns, name


def _parse_count(text: str) -> int:
    if not text.isdecimal():
        raise ArgumentTypeError(f"{text!r} is not 0 or a whole number above it")
    return int(text)
