"""Work out what the columns of SPARTA's computes and averages mean."""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import takewhile, zip_longest
from typing import Callable, NamedTuple

from ...base import limits
from .mixtures import Mixtures
from .tallies import Average, Tally

MIXED = "mixed"  # the keyword of a column that holds other values than it should
_HIGHEST_SONINE_ORDER = 5
_NEVER_PER_AREA = ("fx", "fy", "fz", "tx", "ty", "tz")  # whatever the norm of compute surf
_REFERENCE = re.compile(r"([cf]_[^\[\]]+)(?:\[([0-9]{0,9})(\*?)([0-9]{0,9})\])?")


class Meaning(NamedTuple):
    """What one column holds. With no keyword, only `source` is known, such as v_speed."""

    keyword: str
    source: str  # the compute's id
    style: str = ""
    group: str = ""  # of the mixture, if it has several
    averaged_by: str = ""  # the id of a fix
    subset: str = ""  # the mixture, if it has one group that lacks some species
    is_per_element: bool = False  # and not per area, as with 'norm flow'
    keeps_header: bool = False  # whether the array is still named by its header, as in f_1[2]


class OutputColumns(NamedTuple):
    """The columns of a compute or fix, as far as they are known."""

    columns: tuple[Meaning, ...] = ()
    is_complete: bool = False
    # One for each column, and None unless it is of compute surf. They are kept apart from the
    # meanings because they change whenever a fix is defined again, and the names of arrays do not.
    tallies: tuple[Tally | None, ...] = ()


class _Style(NamedTuple):
    """How to read the arguments of one style of compute."""

    has_mixture: bool  # as its second argument; the values then come again for each group
    keywords: Callable[[Sequence[str]], Sequence[str]]  # takes the words after the style
    keeps_header: bool = False  # since scripts written for release 1.2 use that as the name


def _make_value_parser(count: int) -> Callable[[Sequence[str]], Sequence[str]]:
    """Return a function that lists the values after `count` arguments, up to the first option."""
    return lambda words: list(takewhile(lambda word: word not in ("norm", "com"), words[count:]))


def _parse_mean_free_paths(words: Sequence[str]) -> Sequence[str]:
    """Return the keywords of compute lambda/grid, from the words after the style.

    The first two words name the inputs, and the keywords follow. Before 2024 a species stood in
    place of the keywords, and options followed it. The option kall then means knall, and kx means
    knx.
    """
    values = words[2:]
    if {"lambda", "tau", "knall", "knx", "kny", "knz"}.issuperset(values):
        return values
    _species, *options = values
    return ["lambda", *("kn" + option[1:] for option in options)]


def _parse_sonine_moments(words: Sequence[str]) -> Sequence[str]:
    """Return a keyword for each column of compute sonine/grid.

    After the group and the mixture, the words come in threes: the kind of moment, the axes, and
    the highest order. For example, "a x 2" gives sonine_a1_x and sonine_a2_x.
    """
    moments = zip(words[2::3], words[3::3], words[4::3])
    return [
        f"sonine_{kind}{order + 1}_{axes}"
        for kind, axes, highest in moments
        for order in range(min(int(highest), _HIGHEST_SONINE_ORDER))
    ]


def _parse_reaction_counts(words: Sequence[str]) -> Sequence[str]:
    """Return a phrase for each value of compute react/surf, such as r:N or p:NO.

    With no value there is a column for each reaction in a file. That file is not read, so the
    result is empty.
    """
    roles = {"r:": "reactions of ", "p:": "reactions that make "}
    return [roles[word[:2]] + word[2:] for word in words[2:]]


def _parse_surface_values(words: Sequence[str]) -> Sequence[str]:
    """Return the keywords of compute surf, with MIXED for the columns that cannot be trusted.

    SPARTA moves on from the column echem only after a reaction, so later values land in it.
    """
    keywords = list(_make_value_parser(2)(words))
    if "echem" in keywords[:-1]:
        first = keywords.index("echem")
        keywords[first:] = [MIXED] * len(keywords[first:])
    return keywords


_STYLES = {
    "grid": _Style(True, _make_value_parser(2)),
    "thermal/grid": _Style(True, _make_value_parser(2)),
    "eflux/grid": _Style(True, _make_value_parser(2)),
    "pflux/grid": _Style(True, _make_value_parser(2)),
    "isurf/grid": _Style(True, _make_value_parser(2)),
    "surf": _Style(True, _parse_surface_values),
    "sonine/grid": _Style(True, _parse_sonine_moments),
    "tvib/grid": _Style(True, lambda words: [] if "mode" in words[2:] else ["tvib"]),
    "property/grid": _Style(False, _make_value_parser(1)),
    "property/surf": _Style(False, _make_value_parser(1)),
    "lambda/grid": _Style(False, _parse_mean_free_paths),
    "dt/grid": _Style(False, lambda words: ["dt"]),
    "distsurf/grid": _Style(False, lambda words: ["distsurf"]),
    "gas/collision/grid": _Style(False, lambda words: ["collisions"], keeps_header=True),
    "react/surf": _Style(False, _parse_reaction_counts, keeps_header=True),
}


class Definitions:
    """The computes and averaging fixes that exist, by names such as c_1 and f_2.

    Their columns are worked out on demand, since they depend on the groups that the mixtures have
    at each run.
    """

    def __init__(self) -> None:
        self._words: dict[str, Sequence[str]] = {}  # a compute's style and arguments, or inputs
        self._averages: dict[str, Average] = {}
        self._outputs: dict[str, OutputColumns] | None = None  # None until they are asked for
        self._sampled: dict[str, OutputColumns] = {}  # by each average, in its latest run
        # The indices of the columns in which a running average has added up different quantities.
        self._mixed_columns: dict[str, set[int]] = {}
        # The computes since the last run, each with the averages that existed before it.
        self._new_computes: dict[str, set[str]] = {}
        self._outputs_of_last_run: Mapping[str, OutputColumns] = {}

    def add_compute(self, words: Sequence[str]) -> None:
        """Define a compute from the words after the command's name."""
        compute_id, style, *arguments = words
        self._define(f"c_{compute_id}", [style.removesuffix("/kk"), *arguments])
        self._new_computes[f"c_{compute_id}"] = set(self._averages)

    def add_average(self, average: Average, words: Sequence[str]) -> None:
        """Define a fix ave/grid or ave/surf. `words` are those from its first input on."""
        name = f"f_{average.name}"
        self._averages[name] = average
        self._define(name, list(takewhile(lambda word: word != "ave", words)))

    def remove(self, name: str) -> None:
        self._words.pop(name, None)
        self._averages.pop(name, None)
        self._sampled.pop(name, None)
        for older_averages in self._new_computes.values():
            older_averages.discard(name)
        self._mixed_columns.pop(name, None)
        self.forget_outputs()

    def begin_run(self, timestep: int | None, mixtures: Mixtures) -> None:
        """Note the averages whose inputs have changed since the run before this step.

        A fix keeps its sums when a compute that it reads is defined again, or a mixture changes.
        """
        outputs = self.resolve_outputs(mixtures)
        if outputs is self._outputs_of_last_run:
            return
        for name, average in self._averages.items():
            before = self._sampled.get(name, outputs[name])
            self._sampled[name] = outputs[name]
            changed = _find_changed_columns(before, outputs[name])
            inputs = map(strip_index, self._words[name])
            has_new_compute = any(name in self._new_computes.get(each, ()) for each in inputs)
            if changed or has_new_compute:
                changed_at = math.inf if timestep is None else timestep
                self._averages[name] = replace(average, inputs_changed_at=changed_at)
                if average.sampling and average.sampling.is_running:
                    self._mixed_columns.setdefault(name, set()).update(changed)
                self.forget_outputs()
        self._new_computes = {}
        self._outputs_of_last_run = self.resolve_outputs(mixtures)

    def forget_outputs(self) -> None:
        """Drop the cached columns. Call this whenever a mixture changes."""
        self._outputs = None

    def resolve_outputs(self, mixtures: Mixtures) -> Mapping[str, OutputColumns]:
        """Return the columns of each average, and of each compute that can be read, by name.

        The result is the same object until a definition or a mixture changes. Computes are resolved
        first, since averages refer to them.
        """
        if self._outputs is None:
            self._outputs = {}
            for name in sorted(self._words, key=lambda name: name.startswith("f_")):
                words = self._words[name]
                if name.startswith("f_"):
                    resolved = _resolve_average(self._averages[name], words, self._outputs)
                    mixed = self._mixed_columns.get(name, set())
                    self._outputs[name] = _drop_names(resolved, mixed)
                else:
                    with suppress(ValueError, LookupError):
                        self._outputs[name] = _resolve_compute(
                            name.removeprefix("c_"), words, mixtures
                        )
        return self._outputs

    def expand_wildcards(self, words: Sequence[str], mixtures: Mixtures) -> list[str]:
        """Return the words with c_1[1] c_1[2] for c_1[*], where several columns are known."""
        expanded = []
        for word in words:
            count = len(find_meanings(word, self.resolve_outputs(mixtures)) or ())
            match = _REFERENCE.fullmatch(word)
            if match and count > 1:
                name, first = match[1], int(match[2] or 1)
                expanded += [f"{name}[{number}]" for number in range(first, first + count)]
            else:
                expanded.append(word)
        return expanded

    def _define(self, name: str, words: Sequence[str]) -> None:
        self._words[name] = words
        self.forget_outputs()


def _resolve_compute(name: str, words: Sequence[str], mixtures: Mixtures) -> OutputColumns:
    """Return the columns of a compute from its style and arguments.

    The values repeat for each group of the mixture. The result has no columns if they are unknown
    or too many. Raise ValueError or LookupError for an unknown style or unreadable arguments.
    """
    style, *arguments = words
    has_mixture, parse_keywords, keeps_header = _STYLES[style]
    mixture = arguments[1] if has_mixture else ""  # It follows the group of cells or elements.
    groups = mixtures.get_groups(mixture) if has_mixture else [""]
    keywords = parse_keywords(arguments)
    if not groups or not keywords or len(groups) * len(keywords) > limits.COLUMNS:
        return OutputColumns()
    lacks_species = has_mixture and mixtures.is_subset(mixture)
    common = Meaning(
        keyword="",
        source=name,
        style=style,
        subset=mixture if lacks_species and len(groups) == 1 else "",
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
    if style == "surf":
        return OutputColumns(tuple(columns), True, _list_tallies(name, arguments, mixtures))
    return OutputColumns(tuple(columns), True, (None,) * len(columns))


def _list_tallies(name: str, arguments: Sequence[str], mixtures: Mixtures) -> tuple[Tally, ...]:
    """Return what each column of a compute surf counts."""
    group, mixture = arguments[:2]
    is_flow = ("norm", "flow") in zip(arguments, arguments[1:])
    centre = ""
    if "com" in arguments[2:]:
        after_com = arguments.index("com", 2) + 1  # The group or the mixture may be named com too.
        coordinates = arguments[after_com : after_com + 3]
        centre = f"({', '.join(map(_normalize_number, coordinates))})"
    keywords = list(zip(_make_value_parser(2)(arguments), _parse_surface_values(arguments)))
    return tuple(
        Tally(
            keyword=keyword,
            compute=name,
            group=group,
            mixture=mixture,
            species=species,
            other_species=frozenset(mixtures.species) - species,
            is_per_area=not is_flow and keyword not in _NEVER_PER_AREA,
            centre=centre,
            is_mixed_up=trusted_keyword == MIXED,
        )
        for species in mixtures.list_species_of_groups(mixture)
        for keyword, trusted_keyword in keywords
    )


def _normalize_number(word: str) -> str:
    """Return one spelling for equal numbers, such as .50 and 0.5. Other words stay as they are."""
    with suppress(ValueError):
        return f"{float(word) + 0:.15g}"  # Adding 0 turns -0 into 0.
    return word


def _resolve_average(
    average: Average, inputs: Sequence[str], outputs: Mapping[str, OutputColumns]
) -> OutputColumns:
    """Return the columns of fix ave/grid or ave/surf, which put their inputs side by side.

    The result is incomplete from the first input whose count of columns is unknown.
    """
    columns: list[Meaning] = []
    tallies: list[Tally | None] = []
    keeps_header = False
    for word in inputs:
        meanings = find_meanings(word, outputs)
        if meanings is None or len(columns) > limits.COLUMNS:
            return OutputColumns(tuple(columns), False, tuple(tallies))
        # Release 1.2 could not count these columns, and so named none that follow them.
        keeps_header |= "*" in word and any(meaning.style == "react/surf" for meaning in meanings)
        columns += [
            meaning._replace(
                averaged_by=average.name, keeps_header=meaning.keeps_header or keeps_header
            )
            for meaning in meanings
        ]
        tallies += [
            tally._replace(averages=(*tally.averages, average)) if tally else None
            for tally in find_tallies(word, outputs) or [None] * len(meanings)
        ]
    return OutputColumns(tuple(columns), True, tuple(tallies))


def _find_changed_columns(before: OutputColumns, after: OutputColumns) -> set[int]:
    """Return the indices of the columns that hold another quantity `after` than `before`."""

    def identify(meaning: Meaning, tally: Tally | None) -> object:
        # A species that is new to the run changes nothing in a column that is of all species.
        counted = tally and (tally.group, tally.other_species, tally.centre)
        return meaning.keyword, meaning.style, meaning.group, meaning.is_per_element, counted

    old = list(map(identify, before.columns, before.tallies))
    new = list(map(identify, after.columns, after.tallies))
    return {index for index, (was, now) in enumerate(zip_longest(old, new)) if was != now}


def _drop_names(outputs: OutputColumns, indices: Collection[int]) -> OutputColumns:
    """Return the columns, of which those at `indices` are left with no known keyword."""
    columns = tuple(
        Meaning("", f"c_{meaning.source}") if index in indices else meaning
        for index, meaning in enumerate(outputs.columns)
    )
    return outputs._replace(columns=columns)


def find_meanings(word: str, outputs: Mapping[str, OutputColumns]) -> Sequence[Meaning] | None:
    """Return the meaning of each column that a word such as c_1, f_2[3] or f_2[2*] stands for.

    Return None if it is unknown how many columns those are. A single column that nothing is known
    of gets a meaning with no keyword.
    """
    selected = _select_columns(word, outputs)
    if "*" in word:
        return selected.columns if selected else None
    return selected.columns if selected and selected.columns else [Meaning("", word)]


def find_tallies(word: str, outputs: Mapping[str, OutputColumns]) -> Sequence[Tally | None]:
    """Return what each column that a word stands for counts, or nothing if they are unknown."""
    selected = _select_columns(word, outputs)
    return selected.tallies if selected else ()


def _select_columns(word: str, outputs: Mapping[str, OutputColumns]) -> OutputColumns | None:
    """Return the known columns that a word refers to, or None if their count is unknown."""
    match = _REFERENCE.fullmatch(word)
    if not match or match[1] not in outputs:
        return None
    name, first_text, star, last_text = match.groups()
    columns, is_complete, tallies = outputs[name]
    if star and not is_complete:
        return None
    first = int(first_text or 1)
    chosen = slice(first - 1, int(last_text or len(columns)) if star else first)
    return OutputColumns(columns[chosen], True, tallies[chosen])


def strip_index(word: str) -> str:
    """Return a reference without its index: f_2 for f_2[3]."""
    return word.partition("[")[0]
