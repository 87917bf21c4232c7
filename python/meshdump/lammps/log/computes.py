"""The table of the computes whose values a dump local writes, and the names of their columns."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from ..local_columns import LocalColumn
from .records import Compute, FileOutput

# This matches c_ID, c_ID[first] and c_ID[first*last].
_REFERENCE = re.compile(r"c_(?P<id>[^\[\]]+)(?:\[(?P<first>\d*)(?P<star>\*?)(?P<last>\d*)\])?")


def _make_vector(name: str) -> list[LocalColumn]:
    return [LocalColumn(name, component, 3) for component in range(3)]


def _make_scalars(*names: str) -> list[LocalColumn]:
    return [LocalColumn(name) for name in names]


_UNFILLED = LocalColumn("")  # LIGGGHTS has such columns, in which it leaves what the memory held.
_FORCES = (
    *("force", "force_normal", "force_tangential"),
    *("torque", "torque_normal", "torque_tangential"),
)
# The groups of columns of LIGGGHTS's contacts, in the order in which it writes them.
_PAIR_CONTACT = {
    "pos": _make_vector("position1") + _make_vector("position2"),
    "vel": _make_vector("velocity1") + _make_vector("velocity2"),
    "id": _make_scalars("id1", "id2", "periodic"),
    **{keyword: _make_vector(keyword) for keyword in _FORCES},
    "history": [],  # Its width depends on the contact model.
    "contactArea": _make_scalars("contactArea"),
    "delta": _make_scalars("delta"),
    "contactPoint": _make_vector("contactPoint"),
    "ms_id": _make_scalars("ms_id1", "ms_id2"),
    "heatFlux": _make_scalars("heatFlux"),
}
_WALL_CONTACT = {
    **{keyword: _PAIR_CONTACT[keyword] for keyword in list(_PAIR_CONTACT)[:-3]},
    "id": _make_scalars("mesh_id", "triangle_id", "id2"),
    "ms_id": [_UNFILLED, LocalColumn("ms_id2")],
    "contactPoint": [_UNFILLED] * 3,
    "heatFlux": _make_scalars("heatFlux"),
}
_CONTACTS = {"pair/gran/local": _PAIR_CONTACT, "wall/gran/local": _WALL_CONTACT}
_DEFAULT_GROUPS = ("pos", "vel", "id", "force", "torque", "history", "contactArea")

# These write one column for each keyword, in their order, up to the first option.
_KEYWORD_STYLES = ("property/local", "pair/local", "bond/local")
_OPTIONS = ("cutoff", "set")
_COLUMN_OF_KEYWORD = {
    **{f"{kind}atom{end}": LocalColumn(f"id{end}") for kind in "npb" for end in (1, 2)},
    **dict(zip(("fx", "fy", "fz"), _make_vector("f_xyz"))),
    **dict(zip(("dx", "dy", "dz"), _make_vector("d_xyz"))),
}


class _Layout(NamedTuple):
    """The leading columns of a compute, and whether more may follow."""

    columns: list[LocalColumn]
    is_whole: bool


def _find_layout(compute: Compute | None) -> _Layout:
    """Return what is known of the columns of a compute, which is nothing for most styles."""
    if compute is None or any("$" in word for word in compute.arguments):
        return _Layout([], is_whole=False)
    columns: list[LocalColumn] = []
    if compute.style in _KEYWORD_STYLES:
        for keyword in compute.arguments:
            if keyword in _OPTIONS:
                break
            columns.append(_COLUMN_OF_KEYWORD.get(keyword, LocalColumn(keyword)))
        return _Layout(columns, is_whole=True)
    groups = _CONTACTS.get(compute.style, {})
    keywords = set(compute.arguments or _DEFAULT_GROUPS) - {"verbose"}
    if not groups or not keywords <= set(groups):  # A fork's own group may stand anywhere.
        return _Layout([], is_whole=False)
    for keyword, group in groups.items():
        if keyword == "history" and keyword in keywords:
            return _Layout(columns, is_whole=False)
        if keyword in keywords:
            columns += group
    return _Layout(columns, is_whole=True)


def select_computes(columns: Sequence[str], computes: Mapping[str, Compute]) -> dict[str, Compute]:
    """Return the computes that the columns of a dump refer to."""
    names = (match["id"] for match in map(_REFERENCE.fullmatch, columns) if match)
    return {name: computes[name] for name in names if name in computes}


def name_columns(dump: FileOutput) -> dict[str, LocalColumn]:
    """Return the meaning of the columns of a dump local, by their words in its header.

    A column whose meaning is unknown is left out, and so is one whose name an earlier column has.
    The components of a vector that was dumped only in part become scalars, such as fx or force_x.
    """
    found: dict[str, LocalColumn] = {}  # by the word in the header
    owners: dict[str, str] = {}  # the compute that has taken the name of each array
    for column, word in _pair_with_header_words(dump):
        match = _REFERENCE.fullmatch(column)
        if not match or match["star"]:
            continue
        columns_of_compute = _find_layout(dump.computes.get(match["id"])).columns
        number = int(match["first"] or 1)
        meaning = (
            columns_of_compute[number - 1] if 1 <= number <= len(columns_of_compute) else _UNFILLED
        )
        is_free = meaning not in found.values() and word not in found
        if (
            meaning.array
            and is_free
            and owners.setdefault(meaning.array, match["id"]) == match["id"]
        ):
            found[word] = meaning
    counts = Counter(meaning.array for meaning in found.values())
    return {
        word: meaning if counts[meaning.array] == meaning.size else _make_component(meaning)
        for word, meaning in found.items()
    }


def _make_component(column: LocalColumn) -> LocalColumn:
    """Return a component of a vector as a scalar: force gives force_x, and f_xyz gives fx."""
    stem = column.array.removesuffix("_xyz")
    separator = "_" if stem == column.array else ""
    return LocalColumn(stem + separator + "xyz"[column.component])


def fits_header(dump: FileOutput, header: Sequence[str]) -> bool:
    """Return whether a dump local writes a header with these names of columns."""
    patterns = []
    for _, word in _pair_with_header_words(dump):
        stem, bracket, numbers = word.partition("[")
        has_wildcard = bracket and "*" in numbers
        patterns.append(
            rf"(?: {re.escape(stem)}\[\d+\])+" if has_wildcard else re.escape(f" {word}")
        )
    return bool(re.fullmatch("".join(patterns), "".join(f" {word}" for word in header)))


def _pair_with_header_words(dump: FileOutput) -> list[tuple[str, str]]:
    """Return each column of a dump, with the word that stands for it in the header."""
    columns = list(_expand_wildcards(dump))
    words = list(columns)
    for key, word in dump.renamed.items():
        for index, column in enumerate(columns):
            # The key is a name, a number from 1, or a negative number that counts from the end.
            if key in (column, str(index + 1), str(index - len(columns))):
                words[index] = word
    return list(zip(columns, words))


def _expand_wildcards(dump: FileOutput) -> Iterator[str]:
    """Yield the columns of a dump, with c_ID[m*n] written out if the compute's width is known."""
    for column in dump.columns:
        match = _REFERENCE.fullmatch(column)
        layout = _find_layout(dump.computes.get(match["id"]) if match else None)
        if match and match["star"] and layout.is_whole:
            last = min(int(match["last"] or len(layout.columns)), len(layout.columns))
            yield from (
                f"c_{match['id']}[{number}]" for number in range(int(match["first"] or 1), last + 1)
            )
        else:
            yield column
