"""What the columns of SPARTA's computes and averages mean."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from itertools import takewhile
from typing import Callable, NamedTuple

from ....base import limits
from .mixtures import Mixtures

_REFERENCE = re.compile(r"([cf]_[^\[\]]+)(?:\[([0-9]{0,9})(\*?)([0-9]{0,9})\])?")


class Meaning(NamedTuple):
    """A column of a compute. With no keyword, `source` is all that is known, such as v_speed."""

    keyword: str
    source: str  # the compute's id
    style: str = ""
    group: str = ""  # of the mixture, if it has several
    averaged_by: str = ""  # the id of a fix


class Output(NamedTuple):
    """The columns of a compute or fix, as far as they are known."""

    columns: tuple[Meaning, ...] = ()
    is_complete: bool = False


class _Style(NamedTuple):
    has_mixture: bool  # as its second argument; the values then come again for each group
    keywords: Callable[[Sequence[str]], Sequence[str]]  # takes the words after the style


def _after(count: int) -> Callable[[Sequence[str]], Sequence[str]]:
    """The values follow so many other arguments, and end at the first option."""
    return lambda words: list(takewhile(lambda word: word not in ("norm", "com"), words[count:]))


def _mean_free_paths(words: Sequence[str]) -> Sequence[str]:
    """Before 2024 a species stood in place of the values."""
    is_known = {"lambda", "tau", "knall", "knx", "kny", "knz"}.issuperset(words[2:])
    return words[2:] if is_known else ["lambda", *("kn" + word[1:] for word in words[3:])]


def _sonine_moments(words: Sequence[str]) -> Sequence[str]:
    moments = zip(words[2::3], words[3::3], words[4::3])
    return [
        f"sonine_{kind}{order + 1}_{axes}"
        for kind, axes, highest in moments
        for order in range(min(int(highest), 5))
    ]


_STYLES = {
    "grid": _Style(True, _after(2)),
    "thermal/grid": _Style(True, _after(2)),
    "eflux/grid": _Style(True, _after(2)),
    "pflux/grid": _Style(True, _after(2)),
    "isurf/grid": _Style(True, _after(2)),
    "surf": _Style(True, _after(2)),
    "sonine/grid": _Style(True, _sonine_moments),
    "tvib/grid": _Style(True, lambda words: [] if "mode" in words[2:] else ["tvib"]),
    "property/grid": _Style(False, _after(1)),
    "property/surf": _Style(False, _after(1)),
    "lambda/grid": _Style(False, _mean_free_paths),
    "dt/grid": _Style(False, lambda words: ["dt"]),
    "distsurf/grid": _Style(False, lambda words: ["distsurf"]),
}


def compute_output(words: Sequence[str], mixtures: Mixtures) -> Output:
    """Takes the words after "compute"."""
    name, style, *arguments = words
    if style not in _STYLES:
        return Output()
    groups = mixtures.groups(arguments[1]) if _STYLES[style].has_mixture else [""]
    keywords = _STYLES[style].keywords(arguments)
    if not groups or not keywords or len(groups) * len(keywords) > limits.COLUMNS:
        return Output()
    columns = [
        Meaning(keyword, name, style, group if len(groups) > 1 else "")
        for group in groups
        for keyword in keywords
    ]
    return Output(tuple(columns), is_complete=True)


def average_output(name: str, inputs: Sequence[str], outputs: Mapping[str, Output]) -> Output:
    """Of fix ave/grid or ave/surf, which put their inputs side by side."""
    columns: list[Meaning] = []
    for word in inputs:
        meanings = meanings_of(word, outputs)
        if meanings is None or len(columns) > limits.COLUMNS:
            return Output(tuple(columns))
        columns += [meaning._replace(averaged_by=name) for meaning in meanings]
    return Output(tuple(columns), is_complete=True)


def meanings_of(word: str, outputs: Mapping[str, Output]) -> Sequence[Meaning] | None:
    """Of each column that a word such as c_1, f_2[3] or f_2[2*] stands for.

    None if it is unknown how many they are.
    """
    unknown = None if "*" in word else [Meaning("", word)]
    match = _REFERENCE.fullmatch(word)
    if not match or match[1] not in outputs:
        return unknown
    columns, is_complete = outputs[match[1]]
    first = int(match[2] or 1)
    if not match[3]:
        return columns[first - 1 : first] or unknown
    return columns[first - 1 : int(match[4] or len(columns))] if is_complete else None


def output_name(word: str) -> str:
    """f_2 for f_2[3]."""
    return word.partition("[")[0]
