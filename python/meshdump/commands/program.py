"""What differs between the programs that share one input language."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Callable, NamedTuple


class Program(NamedTuple):
    """How the logs and scripts of one program look.

    Args:
        default_logs: The names that its log has unless the user chooses another.
        is_log: Tells from the first bytes of a file whether it is this program's log.
        is_script: Tells the same of an input script.
        outputs: The lines of a log that tell something, by the names that they get as statements.
            The groups of a pattern become the words. These names have a fixed meaning: "release"
            is the first line, "setup" starts a run, and "end" and "error" end one.
        other_output: Matches further output that starts as a command does.
        outputs_of_commands: The names of the output that follows each command, in its order.
    """

    default_logs: tuple[str, ...]
    is_log: Callable[[bytes], bool]
    is_script: Callable[[bytes], bool]
    outputs: Mapping[str, re.Pattern[str]]
    other_output: re.Pattern[str]
    outputs_of_commands: Mapping[str, tuple[str, ...]]
