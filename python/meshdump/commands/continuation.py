"""Continue a log from its input script, since the log of a running job lacks its last commands."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence

from ..base.errors import MeshDumpError
from .scripts import read_commands
from .statements import Statement, Transcript, has_start, split_words

_WRITTEN_OUT = ("variable", "include")  # A log has these, and a script that was read has not.
_BRANCHES = ("jump", "if", "log", "echo", "quit")
_NEW_SIMULATION = ("clear", "reset_timestep")


def continue_log(log: Transcript, scripts: Iterable[Transcript]) -> Transcript:
    """Return the log followed by the rest of its script, or as it is if no run is lacking.

    The script must have every command of the log, and if several do, they must go on alike.
    """
    outputs = [statement.name for statement in log.statements if statement.is_output]
    if not has_start(log) or "error" in outputs:
        return log
    echoed = _list_echoed_commands(log)
    rests = [_find_rest(echoed, script.statements) for script in scripts]
    fitting = [rest for rest in rests if rest is not None]
    if len({tuple(tuple(each.words) for each in rest) for rest in fitting}) != 1:
        return log
    is_in_run = False
    for statement in log.statements:
        is_in_run = statement.name == "run" or (is_in_run and statement.name != "end")
    rest = _stop_before_next_simulation(fitting[0], is_in_run)
    if not any(statement.name == "run" for statement in rest):
        return log
    return log._replace(statements=[*log.statements, *rest], script_from=len(log.statements))


def is_log_of(log: Transcript, script_path: str) -> bool:
    """Tell whether a log has a script's commands in their order, up to the script's first branch.

    This also works for a script that `read_script` refuses. A log that is cut may lack the last.
    """
    echoed = iter(_list_echoed_commands(log))
    if log.script_from is not None:  # A script has already supplied the last statements.
        return log.statements[-1].place.path == script_path
    try:
        for _, text in read_commands(script_path):
            words, has_variable = split_words(text)
            if not words or words[0] in _WRITTEN_OUT:
                continue
            if words[0] in _BRANCHES:
                break
            wanted = words[:1] if has_variable else words
            # `echoed` is an iterator, so each search goes on after the previous command.
            if not any(each.words[: len(wanted)] == wanted for each in echoed):
                return False
    except MeshDumpError:
        return False
    return has_start(log)


def _list_echoed_commands(log: Transcript) -> list[Statement]:
    return [each for each in log.statements if not each.is_output and each.name not in _WRITTEN_OUT]


def _find_rest(echoed: Sequence[Statement], script: Sequence[Statement]) -> list[Statement] | None:
    """Return the script's commands after the echoed ones, or None if it does not start so.

    `echoed` are the commands of a log. In `script`, 'run N every M commands' is already written out
    as several statements from one line. The log has the run command once, followed by the repeated
    commands, which are passed over here.
    """
    index = 0
    repeated: set[str] = set()  # the commands of the latest 'run every'
    for command in echoed:
        is_next = index < len(script) and command.name == script[index].name
        if is_next and command.name == "run" and "every" in command.words:
            line, repeated = script[index].place, set()
            while index < len(script) and script[index].place == line:
                repeated.add(script[index].name)
                index += 1
        elif is_next and _are_alike(command.words, script[index].words):
            index, repeated = index + 1, set()
        elif command.name not in repeated:
            return None
    return list(script[index:])


def _are_alike(echoed: Sequence[str], scripted: Sequence[str]) -> bool:
    """Compare two commands. An unknown value fits any, and numbers may differ by rounding."""
    if len(echoed) != len(scripted):
        return False
    for word, other in zip(echoed, scripted):
        try:
            if word != other and "$" not in other and not math.isclose(float(word), float(other)):
                return False
        except ValueError:
            return False
    return True


def _stop_before_next_simulation(rest: list[Statement], is_in_run: bool) -> list[Statement]:
    """Return the script's commands `rest` up to the first new simulation after an unended run.

    `is_in_run` says that the log ends within a run command. Otherwise the first run command in
    `rest` is the unended run. A log is flushed at the end of each run, so the later simulations
    have not begun, and have overwritten nothing.
    """
    for index, statement in enumerate(rest):
        if is_in_run and statement.name in _NEW_SIMULATION:
            return rest[:index]
        is_in_run |= statement.name == "run"
    return rest
