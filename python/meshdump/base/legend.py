"""A sentence for the summary that also gives the words of a column to the first picture."""

from __future__ import annotations

from collections.abc import Sequence


class Legend(str):
    """A sentence that says which word each number of a column stands for.

    Attributes:
        column: The column's name in the header.
        words: The word for 1, then that for 2, and so on.
    """

    column: str
    words: Sequence[str]


def make_legend(sentence: str, column: str, words: Sequence[str]) -> Legend:
    legend = Legend(sentence)
    legend.column, legend.words = column, words
    return legend
