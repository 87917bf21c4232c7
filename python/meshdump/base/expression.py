"""Expressions, such as Pizza.py's selections, interpreted over whole arrays.

Only the syntax in these tables is ever run, since a state file may come from anyone.
"""

from __future__ import annotations

import ast
import re
import warnings
from collections.abc import Container, Mapping
from functools import reduce
from typing import Callable

import numpy as np

from . import limits
from .arithmetic import BINARY, COMPARISONS, CONSTANTS, FUNCTIONS, UNARY, Operand, as_number, truth
from .arrays import BoolArray, NumberArray, components
from .errors import MeshDumpError, quoted

_VARIABLE = re.compile(r"\$(\w+|\{[^{}]+\})(\[(?:[0-9]+|\*)\])?")
_PLACEHOLDER = "_variable_"
_SYNTAX = "Use $name, numbers, + - * / // % **, comparisons, and, or, not, and math functions."
# What people bring from other languages. The first that is found is the one that is explained.
_MENDS = {
    r"&": "Write and in place of && or &.",
    r"\|": "Write or in place of || or |.",
    r"=[<>]": "Write <= or >=, with the = last.",
    r"(?<![<>=!])=(?!=)": "Write == to compare.",
    r"!(?!=)": "Write not in place of !.",
    r"\^": "Write ** for a power.",
}

Values = Mapping[str, NumberArray]
Evaluate = Callable[[Values], Operand]


class Expression:
    """`variables` are spelled as in the text, without the $: "spin", or "{my name}".

    $v[1] is a variable of its own if "v[1]" is among the `names`, and else a component of $v.
    """

    def __init__(self, text: str, names: Container[str] = ()) -> None:
        self._names = names
        self.text = text
        self.variables: list[str] = []
        self.constants: list[str] = []  # those written without "math."
        if len(text) > limits.EXPRESSION_CHARACTERS:
            raise self.error(f"is longer than {limits.EXPRESSION_CHARACTERS} characters")
        self._placeholders: dict[str, str] = {}
        source = " ".join(_VARIABLE.sub(self._substitute, text).split())
        self._mend = next(
            (mend for sign, mend in _MENDS.items() if re.search(sign, source)), _SYNTAX
        )
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                tree = ast.parse(source.replace("<>", "!="), mode="eval")
        except (SyntaxError, ValueError, RecursionError, MemoryError):
            raise self.error("cannot be parsed", self._mend) from None
        self._evaluate = self._build(tree.body, 0)

    def select(self, values: Values, count: int) -> BoolArray:
        with np.errstate(all="ignore"):
            return np.broadcast_to(truth(self._evaluate(values)), (count,))

    def constant(self) -> float:
        """The value of an expression that has no variables."""
        with np.errstate(all="ignore"):
            return float(self._evaluate({}))

    def error(self, cause: str, remedy: str = _SYNTAX) -> MeshDumpError:
        return MeshDumpError(f"the filter {quoted(self.text, 80)} {cause}", remedy)

    def _substitute(self, match: re.Match[str]) -> str:
        variable, index = match[1], match[2] or ""
        if variable + index in self._names and variable not in self._names:
            variable, index = variable + index, ""
        if variable not in self.variables:
            self.variables.append(variable)
        placeholder = f"{_PLACEHOLDER}{self.variables.index(variable)}"
        self._placeholders[placeholder] = variable
        return f" {placeholder} {index}"

    def _build(self, node: ast.AST, depth: int) -> Evaluate:
        if depth > limits.EXPRESSION_DEPTH:
            raise self.error(f"is nested deeper than {limits.EXPRESSION_DEPTH} levels")

        def apply(function: Callable[..., Operand], *nodes: ast.AST) -> Evaluate:
            operands = [self._build(child, depth + 1) for child in nodes]
            return lambda values: function(*(operand(values) for operand in operands))

        name = _name_of(node)
        if isinstance(node, ast.Constant) and isinstance(node.value, (int, float)):
            number = as_number(node.value)
            return lambda values: number
        if name in self._placeholders:
            return self._variable(self._placeholders[name], None)
        if name in CONSTANTS:
            if isinstance(node, ast.Name):
                self.constants.append(name)
            return lambda values: as_number(CONSTANTS[name])
        if isinstance(node, ast.Subscript) and _name_of(node.value) in self._placeholders:
            index = getattr(node.slice, "value", None)
            if isinstance(node.slice, ast.Constant) and type(index) is int:
                return self._variable(self._placeholders[_name_of(node.value)], index)
        if isinstance(node, ast.UnaryOp) and type(node.op) in UNARY:
            return apply(UNARY[type(node.op)], node.operand)
        if isinstance(node, ast.BinOp) and type(node.op) in BINARY:
            return apply(BINARY[type(node.op)], node.left, node.right)
        if isinstance(node, ast.BoolOp):
            operands = [self._build(child, depth + 1) for child in node.values]
            combine = BINARY[type(node.op)]
            return lambda values: reduce(combine, (operand(values) for operand in operands))
        if isinstance(node, ast.Compare):
            return self._comparison(node, depth)
        if isinstance(node, ast.Call) and _name_of(node.func) in FUNCTIONS and not node.keywords:
            function, counts = FUNCTIONS[_name_of(node.func)]
            if len(node.args) not in counts:
                raise self.error(f"gives {_name_of(node.func)} {len(node.args)} argument(s)")
            return apply(function, *node.args)
        unknown = _name_of(node.func if isinstance(node, ast.Call) else node)
        cause = f"uses {quoted(unknown or type(node).__name__)}, which is not allowed"
        bare = node.value if isinstance(node, ast.Subscript) else node
        if isinstance(bare, ast.Name) and bare.id not in (*FUNCTIONS, *self._placeholders):
            raise self.error(cause, f"A variable starts with $: write ${bare.id}.")
        raise self.error(cause, self._mend)

    def _comparison(self, node: ast.Compare, depth: int) -> Evaluate:
        left = self._build(node.left, depth + 1)
        first, group = node.ops[0], node.comparators[0]
        if isinstance(first, (ast.In, ast.NotIn)) and len(node.ops) == 1:
            if not isinstance(group, (ast.Tuple, ast.List, ast.Set)):
                raise self.error("has no list after 'in'", "Write $type in (1, 2).")
            members = [self._build(member, depth + 1) for member in group.elts]

            def is_member(values: Values) -> Operand:
                value = left(values)
                matches = (value == member(values) for member in members)
                return reduce(np.logical_or, matches, np.False_) ^ isinstance(first, ast.NotIn)

            return is_member
        if any(type(operator) not in COMPARISONS for operator in node.ops):
            raise self.error("uses a comparison that is not allowed")
        links = [
            (COMPARISONS[type(operator)], self._build(operand, depth + 1))
            for operator, operand in zip(node.ops, node.comparators)
        ]

        def chain(values: Values) -> Operand:
            result: Operand = np.True_
            before = left(values)
            for compare, operand in links:
                after = operand(values)
                result = np.logical_and(result, compare(before, after))
                before = after
            return result

        return chain

    def _variable(self, variable: str, index: int | None) -> Evaluate:
        def read(values: Values) -> Operand:
            array = values[variable]
            count = components(array)
            if array.ndim == 1 and index is None:
                return array
            if array.ndim == 2 and index is not None and 1 <= index <= count:
                return array[:, index - 1]
            remedy = f"Write ${variable}" + (f"[1] to ${variable}[{count}]." if count > 1 else ".")
            raise self.error(f"does not fit ${variable}, which has {count} component(s)", remedy)

        return read


def _name_of(node: ast.AST) -> str:
    """The name in `sqrt` or `math.sqrt`; "" for any other node."""
    if isinstance(node, ast.Attribute) and getattr(node.value, "id", "") == "math":
        return node.attr
    return node.id if isinstance(node, ast.Name) else ""
