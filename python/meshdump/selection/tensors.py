"""Recognise tensors by the words of their columns, or by the convention of their program.

The "axes" of a column are the matrix element that it holds, such as "xy". A "family" is a set of
header words that differ only in their axes, such as sxx, sxy and syy.
"""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

from ..mesh.tensors import (
    PARAVIEW,
    PARAVIEW_ORDERS,
    TENSOR_ENDING,
    TENSOR_SIZES,
    Axes,
    Components,
    Tensor,
    TensorConvention,
    is_whole_tensor,
)
from .columns import Columns
from .roles import find_vectors

# These match sxx, s_XY and S11. SPARTA's momxx_N2 has the group of a mixture after the axes.
_WITH_LETTERS = re.compile(r"(.*?)([xyz]{2}|[XYZ]{2})(_[^\[\]]+)?")
_WITH_DIGITS = re.compile(r"(.*?)([0-9]{2,})")
_AXIS_OF_DIGIT = {"1": "x", "2": "y", "3": "z"}
_INDEXED = re.compile(r"(?P<stem>.+)\[(?P<number>[0-9]+)\]")


class _ParsedWord(NamedTuple):
    """A column's name, taken apart."""

    family: tuple[str, str]  # what stands before the axes, and after them
    axes: str  # empty for a number such as the 14 in T14, which shows that T11 is no component


class TensorFinder:
    """Finds the tensors among the arrays of the nodes or of the elements.

    Attributes:
        components: The tensors, and the component names of arrays that ParaView would mislabel.
        remarks: A sentence for the summary on each order that was read or assumed, by its arrays.
    """

    def __init__(
        self, columns: Columns, convention: TensorConvention | None, has_atoms: bool
    ) -> None:
        """Examine the arrays of several components, and then the families of scalars.

        `convention` is the order in which the program that wrote the dump lists components, or
        None if no order may be assumed. `has_atoms` tells whether the rows are atoms or
        particles.
        """
        self.components = Components({}, {})
        self.remarks: dict[tuple[str, ...], str] = {}
        self._columns = columns
        self._convention = convention
        self._has_atoms = has_atoms
        scalars = [name for name, count in columns.components.items() if count == 1]
        # This has the axes of every scalar name and header word that looks like a component.
        self._families = _group_by_family([*scalars, *columns.list_header_words()])
        for name, count in columns.components.items():
            if 1 < count <= max(TENSOR_SIZES):
                self._examine_array(name, count)
        for (prefix, suffix), words in _group_by_family(scalars).items():
            if axes := self._read_axes(list(words)):
                stem = prefix.rstrip("_.") + suffix  # The name s_xx gives the stem s.
                self._add_spelled_out(stem, Tensor(tuple(words), axes), list(words))

    def _examine_array(self, name: str, component_count: int) -> None:
        """Record an array as a tensor if it is one, and name components that ParaView would not.

        The order of the components comes from the header's words, or else from the log's names for
        them, or else from the program's convention.
        """
        words = self._columns.find_header_words(name)
        numbered = tuple(f"{name}[{number + 1}]" for number in range(component_count))
        if words is None:  # The headers disagree, or have words for only some components.
            words, axes = numbered, None
        else:
            axes = self._read_axes(words) or self._read_axes_from_log(name, words)
            if axes:
                self._add_spelled_out(name, Tensor((name,), axes), words)
            else:
                axes = self._assume_axes(name, component_count, words)
        if axes in PARAVIEW_ORDERS:
            return  # ParaView's own labels for the components are right.
        # Two columns of atoms are seldom a vector: those of voronoi/atom are a volume and a count.
        is_mere_pair = self._has_atoms and component_count == 2 and not any(find_vectors(words))
        if axes or component_count in TENSOR_SIZES or is_mere_pair:
            # Bare numbers would clash with the Calculator's s_0 to s_5, which count from 0.
            self.components.names[name] = words or numbered

    def _read_axes(self, words: Sequence[str]) -> Axes | None:
        """Return the axes that the words spell out, if they are those of a whole tensor.

        For example, sxx syy sxy gives ("xx", "yy", "xy"). Return None if the words are not a
        whole tensor.
        """
        parsed = [word for word in map(_parse_word, words) if word and word.axes]
        axes = tuple(word.axes for word in parsed)
        if len(parsed) < len(words) or not is_whole_tensor(axes):
            return None
        families = {word.family for word in parsed}
        # Filling in zeros or mirroring would be wrong if the file has those components elsewhere.
        in_file: set[str] = set()
        for family in families:
            in_file.update(self._families[family].values())
        return axes if in_file <= set(axes) else None

    def _read_axes_from_log(self, name: str, words: Sequence[str]) -> Axes | None:
        """Return the axes that the log's names spell out, for an array that the user has named."""
        is_named_by_user = any(named.name == name for named in self._columns.named)
        if not words or not is_named_by_user:
            return None  # the log has already given its names to the other columns
        return self._read_axes(self._columns.translate_by_log(words))

    def _assume_axes(self, name: str, count: int, words: Sequence[str]) -> Axes | None:
        """Return the axes by the program's convention, or None if the header speaks against it.

        The assumption is recorded as a remark. Any order but ParaView's also adds a tensor array.

        `count` is the number of components of the array `name`, and `words` are its words in the
        header.
        """
        convention = self._convention
        if convention is None or any(map(self._has_axes, words)):
            return None
        axes = next((order for order in convention.orders if len(order) == count), None)
        if axes is None or _are_shuffled(words):
            return None
        order = f"{convention.program}'s order, {' '.join(axes)}"
        if convention is not PARAVIEW:
            tensor_name = self._add_tensor(name, Tensor((name,), axes))
            self.remarks[(name,)] = f"{tensor_name} assumes that {name} is in {order}."
        elif not self._is_plain_array(name, words):
            return None
        else:
            self.remarks[(name,)] = f"{name} is assumed to be in {order}."
        return axes

    def _has_axes(self, word: str) -> bool:
        """Tell whether the word names axes, and all other words of its family do too."""
        parsed = _parse_word(word)
        return parsed is not None and all(self._families[parsed.family].values())

    def _is_plain_array(self, name: str, words: Sequence[str]) -> bool:
        """Tell whether the header has no words for the array, or only numbers as in s[1] to s[6].

        An export puts NAME_tensor beside an array that it leaves in another order, so such an
        array is not plain either.
        """
        stems = {word.rpartition("[")[0] for word in words}
        if len(stems) > 1 or not all(map(_INDEXED.fullmatch, words)):
            return False
        sizes = (self._columns.components.get(stem + TENSOR_ENDING) for stem in (name, *stems))
        return not any(size in TENSOR_SIZES for size in sizes)

    def _add_spelled_out(self, stem: str, tensor: Tensor, words: Sequence[str]) -> None:
        """Record a tensor whose axes were read from its words, with a remark that says how."""
        tensor_name = self._add_tensor(stem, tensor)
        rest = ", with 0 for the other components" if len(tensor.axes) < min(TENSOR_SIZES) else ""
        self.remarks[tensor.arrays] = (
            f"{tensor_name} takes {' '.join(words)} as {' '.join(tensor.axes)}{rest}."
        )

    def _add_tensor(self, stem: str, tensor: Tensor) -> str:
        """Record a tensor as STEM_tensor, plus underscores if that is taken; return the name."""
        tensor_name = stem + TENSOR_ENDING if stem else TENSOR_ENDING.lstrip("_")
        while tensor_name in self._columns.components or tensor_name in self.components.tensors:
            tensor_name += "_"
        self.components.tensors[tensor_name] = tensor
        return tensor_name


def merge_averages(
    of_nodes: Components, of_averages: Components, taken: Collection[str]
) -> Components:
    """Describe the point arrays, which are those of the nodes and the averages of cell arrays.

    A tensor gets underscores added to its name until that is neither in `taken` nor that of an
    earlier tensor. The tensors of the nodes come first.
    """
    tensors: dict[str, Tensor] = {}
    for tensor_name, tensor in (*of_nodes.tensors.items(), *of_averages.tensors.items()):
        while tensor_name in taken or tensor_name in tensors:
            tensor_name += "_"
        tensors[tensor_name] = tensor
    return Components(tensors, of_nodes.names | of_averages.names)


def _parse_word(word: str) -> _ParsedWord | None:
    """Split a word into its family and its axes, or return None if it looks like no component.

    For example, "s_XY" gives the family ("s_", "") and the axes "xy", and "S12" gives ("S", "")
    and "xy". "T14" gives empty axes, because 4 is no axis.
    """
    if match := _WITH_LETTERS.fullmatch(word):
        prefix, letters, suffix = match.groups()
        return _ParsedWord((prefix, suffix or ""), letters.lower())
    if match := _WITH_DIGITS.fullmatch(word):
        prefix, digits = match.groups()
        is_pair = len(digits) == 2 and set(digits) <= set(_AXIS_OF_DIGIT)
        axes = "".join(_AXIS_OF_DIGIT[digit] for digit in digits) if is_pair else ""
        return _ParsedWord((prefix, ""), axes)
    return None


def _group_by_family(words: Iterable[str]) -> dict[tuple[str, str], dict[str, str]]:
    """Return the axes of each word, by family."""
    families: dict[tuple[str, str], dict[str, str]] = defaultdict(dict)
    for word in words:
        if parsed := _parse_word(word):
            families[parsed.family][word] = parsed.axes
    return families


def _are_shuffled(words: Sequence[str]) -> bool:
    """Tell whether words such as s[1] s[2] s[3] s[4] s[6] s[5] have been put in another order."""
    matches = [match for match in map(_INDEXED.fullmatch, words) if match]
    stems = {match["stem"] for match in matches}
    numbers = [int(match["number"]) for match in matches]
    return len(stems) == 1 and numbers != sorted(numbers)
