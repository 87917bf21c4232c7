"""What the columns of SPARTA's computes and averages mean."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from itertools import takewhile
from typing import Callable, NamedTuple

from ...base import limits
from .mixtures import Mixtures

MIXED = "mixed"  # the keyword of a column that holds other values than it should
_REFERENCE = re.compile(r"([cf]_[^\[\]]+)(?:\[([0-9]{0,9})(\*?)([0-9]{0,9})\])?")


class Meaning(NamedTuple):
    """A column of a compute. With no keyword, `source` is all that is known, such as v_speed."""

    keyword: str
    source: str  # the compute's id
    style: str = ""
    group: str = ""  # of the mixture, if it has several
    averaged_by: str = ""  # the id of a fix
    subset: str = ""  # the mixture, if it has one group that lacks some species
    is_per_element: bool = False  # and not per area, as with 'norm flow'
    keeps_header: bool = False  # as its name
    group_count: int = 1  # of the mixture
    lacks_species: bool = False  # even in all its groups together


class Output(NamedTuple):
    """The columns of a compute or fix, as far as they are known."""

    columns: tuple[Meaning, ...] = ()
    is_complete: bool = False


class _Style(NamedTuple):
    has_mixture: bool  # as its second argument; the values then come again for each group
    keywords: Callable[[Sequence[str]], Sequence[str]]  # takes the words after the style
    keeps_header: bool = False  # since scripts written for release 1.2 use that as the name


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


def _reaction_counts(words: Sequence[str]) -> Sequence[str]:
    """With no value there is a column for each reaction in a file, which is not read."""
    roles = {"r:": "reactions of ", "p:": "reactions that make "}
    return [roles[word[:2]] + word[2:] for word in words[2:]]


def _surface_values(words: Sequence[str]) -> Sequence[str]:
    """SPARTA moves on from the column echem only after a reaction, so later values land in it."""
    keywords = list(_after(2)(words))
    if "echem" in keywords[:-1]:
        first = keywords.index("echem")
        keywords[first:] = [MIXED] * len(keywords[first:])
    return keywords


_STYLES = {
    "grid": _Style(True, _after(2)),
    "thermal/grid": _Style(True, _after(2)),
    "eflux/grid": _Style(True, _after(2)),
    "pflux/grid": _Style(True, _after(2)),
    "isurf/grid": _Style(True, _after(2)),
    "surf": _Style(True, _surface_values),
    "sonine/grid": _Style(True, _sonine_moments),
    "tvib/grid": _Style(True, lambda words: [] if "mode" in words[2:] else ["tvib"]),
    "property/grid": _Style(False, _after(1)),
    "property/surf": _Style(False, _after(1)),
    "lambda/grid": _Style(False, _mean_free_paths),
    "dt/grid": _Style(False, lambda words: ["dt"]),
    "distsurf/grid": _Style(False, lambda words: ["distsurf"]),
    "gas/collision/grid": _Style(False, lambda words: ["collisions"], keeps_header=True),
    "react/surf": _Style(False, _reaction_counts, keeps_header=True),
}


class Definitions:
    """The computes and averages that exist. Their groups are those of the mixtures at each run."""

    def __init__(self) -> None:
        self._words: dict[str, Sequence[str]] = {}  # a compute's style and arguments, or inputs
        self._outputs: dict[str, Output] | None = None

    def add_compute(self, words: Sequence[str]) -> None:
        self._define(f"c_{words[0]}", [words[1].removesuffix("/kk"), *words[2:]])

    def add_average(self, name: str, words: Sequence[str]) -> None:
        self._define(f"f_{name}", list(takewhile(lambda word: word != "ave", words)))

    def remove(self, name: str) -> None:
        self._words.pop(name, None)
        self.forget_outputs()

    def forget_outputs(self) -> None:
        self._outputs = None

    def outputs(self, mixtures: Mixtures) -> Mapping[str, Output]:
        """The same object, until a definition or a mixture changes."""
        if self._outputs is None:
            self._outputs = {}
            for name in sorted(self._words, key=lambda name: name.startswith("f_")):
                words = self._words[name]
                if name.startswith("f_"):
                    self._outputs[name] = _average_output(name[2:], words, self._outputs)
                else:
                    with suppress(ValueError, LookupError):
                        self._outputs[name] = _compute_output(name[2:], words, mixtures)
        return self._outputs

    def expanded(self, words: Sequence[str], mixtures: Mixtures) -> list[str]:
        """With c_1[1] c_1[2] for c_1[*], wherever it is known that there are several columns."""
        found = []
        for word in words:
            count = len(meanings_of(word, self.outputs(mixtures)) or ())
            match = _REFERENCE.fullmatch(word)
            if match and count > 1:
                found += [f"{match[1]}[{int(match[2] or 1) + number}]" for number in range(count)]
            else:
                found.append(word)
        return found

    def _define(self, name: str, words: Sequence[str]) -> None:
        self._words[name] = words
        self.forget_outputs()


def _compute_output(name: str, words: Sequence[str], mixtures: Mixtures) -> Output:
    style, *arguments = words
    has_mixture, keywords_in, keeps_header = _STYLES[style]
    groups = mixtures.groups(arguments[1]) if has_mixture else [""]
    keywords = keywords_in(arguments)
    if not groups or not keywords or len(groups) * len(keywords) > limits.COLUMNS:
        return Output()
    lacks_species = has_mixture and mixtures.is_subset(arguments[1])
    common = Meaning(
        keyword="",
        source=name,
        style=style,
        subset=arguments[1] if lacks_species and len(groups) == 1 else "",
        group_count=len(groups),
        lacks_species=lacks_species,
        is_per_element=("norm", "flow") in zip(arguments, arguments[1:]),
    )
    columns = [
        common._replace(
            keyword="" if "$" in keyword else keyword,
            group=group if len(groups) > 1 else "",
            keeps_header=keeps_header or keyword == MIXED,
        )
        for group in groups
        for keyword in keywords
    ]
    return Output(tuple(columns), is_complete=True)


def _average_output(name: str, inputs: Sequence[str], outputs: Mapping[str, Output]) -> Output:
    """Of fix ave/grid or ave/surf, which put their inputs side by side."""
    columns: list[Meaning] = []
    keeps_header = False
    for word in inputs:
        meanings = meanings_of(word, outputs)
        if meanings is None or len(columns) > limits.COLUMNS:
            return Output(tuple(columns))
        # Release 1.2 could not count these columns, and so named none that follow them.
        keeps_header |= "*" in word and any(each.style == "react/surf" for each in meanings)
        columns += [
            each._replace(averaged_by=name, keeps_header=each.keeps_header or keeps_header)
            for each in meanings
        ]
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
