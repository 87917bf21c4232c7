"""Evaluate expressions, such as Pizza.py's selections, over whole arrays.

The text is parsed by Python's `ast` but never given to `eval`. Only the operators and functions in
arithmetic.py are ever run, since a ParaView state file may come from anyone.
"""

from __future__ import annotations

import ast
import re
import warnings
from collections.abc import Container, Mapping, Sequence
from functools import reduce
from typing import Callable

import numpy as np

from . import limits
from .arithmetic import (
    BINARY,
    COMPARISONS,
    CONSTANTS,
    FUNCTIONS,
    UNARY,
    Operand,
    Operation,
    convert_to_bool,
    make_operand,
)
from .arrays import BoolArray, NumberArray, count_components
from .errors import MeshDumpError, quote_input

_VARIABLE = re.compile(r"\$(\w+|\{[^{}]+\})(\[(?:[0-9]+|\*)\])?")
_PLACEHOLDER = "_variable_"
_SYNTAX_HELP = "Use $name, numbers, + - * / // % **, comparisons, and, or, not, and math functions."
# These are operators that people bring from other languages. Only the first match is explained.
_REMEDY_BY_PATTERN = {
    r"&": "Write and in place of && or &.",
    r"\|": "Write or in place of || or |.",
    r"=[<>]": "Write <= or >=, with the = last.",
    r"(?<![<>=!])=(?!=)": "Write == to compare.",
    r"!(?!=)": "Write not in place of !.",
    r"\^": "Write ** for a power.",
}

VariableValues = Mapping[str, NumberArray]
Evaluator = Callable[[VariableValues], Operand]


class Expression:
    """A parsed expression, such as "$type == 2 and $v[1] > 0". Bad syntax is a MeshDumpError.

    Args:
        text: The expression as the user wrote it.
        names: The names of the arrays. $v[1] is a variable of its own if "v[1]" is among them and
            "v" is not. Otherwise it is the first component of $v.

    Attributes:
        variables: The variables in use, as in the text but without the $: "spin", or "{my name}".
        constants: The constants in use, such as "e", that were written without "math.".
    """

    def __init__(self, text: str, names: Container[str] = ()) -> None:
        """Check and parse the text, and turn it into a function of the variables' values."""
        self._names = names
        self.text = text
        self.variables: list[str] = []
        self.constants: list[str] = []
        if len(text) > limits.EXPRESSION_CHARACTERS:
            raise self.make_error(f"is longer than {limits.EXPRESSION_CHARACTERS} characters")
        self._variable_by_placeholder: dict[str, str] = {}
        # Python cannot parse $name, so each variable becomes a placeholder identifier. Line breaks
        # and leading blanks, which Python would reject too, are removed.
        source = " ".join(_VARIABLE.sub(self._replace_variable, text).split())
        self._syntax_remedy = _choose_syntax_remedy(source)
        try:
            with warnings.catch_warnings():
                # Python would warn of odd syntax that gets a clear error later. <> is the Python 2
                # spelling of !=, which selections for Pizza.py may use.
                warnings.simplefilter("ignore")
                tree = ast.parse(source.replace("<>", "!="), mode="eval")
        except (SyntaxError, ValueError, RecursionError, MemoryError):
            raise self.make_error("cannot be parsed", self._syntax_remedy) from None
        self._evaluate = self._build(tree.body, depth=0)

    def select(self, values: VariableValues, count: int) -> BoolArray:
        """Return a mask of the `count` rows for which the expression is true.

        `values` has an array for each of `variables`.
        """
        with np.errstate(all="ignore"):
            return np.broadcast_to(convert_to_bool(self._evaluate(values)), (count,))

    def evaluate_constant(self) -> float:
        """Return the value of an expression that has no variables."""
        with np.errstate(all="ignore"):
            return float(self._evaluate({}))

    def make_error(self, cause: str, remedy: str = _SYNTAX_HELP) -> MeshDumpError:
        """Return an error that quotes the expression. `cause` continues "the filter '...'"."""
        return MeshDumpError(f"the filter {quote_input(self.text, 80)} {cause}", remedy)

    def _replace_variable(self, match: re.Match[str]) -> str:
        """Record a matched $variable, and return a Python identifier to parse in its place.

        For example, "$v[2]" becomes " _variable_0 [2]" if v is the first variable in the text.
        """
        variable, index = match[1], match[2] or ""
        # An array may itself be named "v[1]". The brackets then belong to the name.
        if variable + index in self._names and variable not in self._names:
            variable, index = variable + index, ""
        if variable not in self.variables:
            self.variables.append(variable)
        placeholder = f"{_PLACEHOLDER}{self.variables.index(variable)}"
        self._variable_by_placeholder[placeholder] = variable
        return f" {placeholder} {index}"

    def _build(self, node: ast.AST, depth: int) -> Evaluator:
        """Turn a node of the syntax tree into a function that evaluates it.

        Raise for any syntax that is not allowed. `depth` counts the nodes above this one.
        """
        if depth > limits.EXPRESSION_DEPTH:
            raise self.make_error(f"is nested deeper than {limits.EXPRESSION_DEPTH} levels")
        if leaf := self._build_leaf(node):
            return leaf
        if isinstance(node, ast.UnaryOp) and type(node.op) in UNARY:
            return self._build_operation(UNARY[type(node.op)], [node.operand], depth)
        if isinstance(node, ast.BinOp) and type(node.op) in BINARY:
            return self._build_operation(BINARY[type(node.op)], [node.left, node.right], depth)
        if isinstance(node, ast.BoolOp):
            operands = [self._build(child, depth + 1) for child in node.values]
            combine = BINARY[type(node.op)]
            return lambda values: reduce(combine, (operand(values) for operand in operands))
        if isinstance(node, ast.Compare):
            if len(node.ops) == 1 and isinstance(node.ops[0], (ast.In, ast.NotIn)):
                return self._build_membership_test(node, depth)
            return self._build_comparison(node, depth)
        if isinstance(node, ast.Call) and _get_name(node.func) in FUNCTIONS and not node.keywords:
            name = _get_name(node.func)
            function, argument_counts = FUNCTIONS[name]
            if len(node.args) not in argument_counts:
                raise self.make_error(f"gives {name} {len(node.args)} argument(s)")
            return self._build_operation(function, node.args, depth)
        raise self._explain_forbidden_syntax(node)

    def _build_leaf(self, node: ast.AST) -> Evaluator | None:
        """Return the evaluator of a number, a constant, $v or $v[1], and None for other nodes."""
        if isinstance(node, ast.Constant) and isinstance(node.value, (int, float)):
            number = make_operand(node.value)
            return lambda values: number
        variables = self._variable_by_placeholder
        name = _get_name(node)
        if name in variables:
            return self._build_variable(variables[name], None)
        if name in CONSTANTS:
            # A bare e, unlike math.e, may be meant as an array, so callers can warn of it.
            if isinstance(node, ast.Name):
                self.constants.append(name)
            return lambda values: make_operand(CONSTANTS[name])
        if isinstance(node, ast.Subscript) and _get_name(node.value) in variables:
            index = getattr(node.slice, "value", None)
            if isinstance(node.slice, ast.Constant) and type(index) is int:  # True is no index.
                return self._build_variable(variables[_get_name(node.value)], index)
        return None

    def _build_operation(
        self, operation: Operation, arguments: Sequence[ast.AST], depth: int
    ) -> Evaluator:
        """Return an evaluator that applies the operation to the values of the argument nodes."""
        operands = [self._build(argument, depth + 1) for argument in arguments]
        return lambda values: operation(*(operand(values) for operand in operands))

    def _explain_forbidden_syntax(self, node: ast.AST) -> MeshDumpError:
        """Return the error for a node that is not allowed.

        If the node is an unknown name, as in `vx` or `v[1]`, the remedy is to write a $ before
        it.
        """
        name = _get_name(node.func if isinstance(node, ast.Call) else node)
        cause = f"uses {quote_input(name or type(node).__name__)}, which is not allowed"
        without_index = node.value if isinstance(node, ast.Subscript) else node
        known_names = (*FUNCTIONS, *self._variable_by_placeholder)
        if isinstance(without_index, ast.Name) and without_index.id not in known_names:
            return self.make_error(cause, f"A variable starts with $: write ${without_index.id}.")
        return self.make_error(cause, self._syntax_remedy)

    def _build_membership_test(self, node: ast.Compare, depth: int) -> Evaluator:
        """Return the evaluator of `x in (a, b)` or `x not in (a, b)`."""
        left = self._build(node.left, depth + 1)
        collection = node.comparators[0]
        if not isinstance(collection, (ast.Tuple, ast.List, ast.Set)):
            raise self.make_error("has no list after 'in'", "Write $type in (1, 2).")
        members = [self._build(member, depth + 1) for member in collection.elts]
        is_negated = isinstance(node.ops[0], ast.NotIn)

        def evaluate(values: VariableValues) -> Operand:
            value = left(values)
            is_member: Operand = np.False_
            for member in members:
                is_member = np.logical_or(is_member, value == member(values))
            return np.logical_not(is_member) if is_negated else is_member

        return evaluate

    def _build_comparison(self, node: ast.Compare, depth: int) -> Evaluator:
        """Return the evaluator of a comparison, which may be chained as in `a < b <= c`."""
        first_operand = self._build(node.left, depth + 1)
        if any(type(operator) not in COMPARISONS for operator in node.ops):
            raise self.make_error("uses a comparison that is not allowed")
        comparisons = [
            (COMPARISONS[type(operator)], self._build(operand, depth + 1))
            for operator, operand in zip(node.ops, node.comparators)
        ]

        def evaluate(values: VariableValues) -> Operand:
            result: Operand = np.True_
            left = first_operand(values)
            for compare, operand in comparisons:
                right = operand(values)
                result = np.logical_and(result, compare(left, right))
                left = right
            return result

        return evaluate

    def _build_variable(self, variable: str, index: int | None) -> Evaluator:
        """Return an evaluator that looks up a variable, or its component `index`, counted from 1.

        The evaluator raises unless a scalar has no index and a vector has one within its range.
        """

        def read(values: VariableValues) -> Operand:
            array = values[variable]
            count = count_components(array)
            if array.ndim == 1 and index is None:
                return array
            if array.ndim == 2 and index is not None and 1 <= index <= count:
                return array[:, index - 1]
            remedy = f"Write ${variable}" + (f"[1] to ${variable}[{count}]." if count > 1 else ".")
            raise self.make_error(
                f"does not fit ${variable}, which has {count} component(s)", remedy
            )

        return read


def _choose_syntax_remedy(source: str) -> str:
    """Return the advice to give if this source turns out not to be a valid expression."""
    for pattern, remedy in _REMEDY_BY_PATTERN.items():
        if re.search(pattern, source):
            return remedy
    return _SYNTAX_HELP


def _get_name(node: ast.AST) -> str:
    """Return "sqrt" for the node of `sqrt` or `math.sqrt`, and "" for a node that is no name."""
    if isinstance(node, ast.Attribute) and getattr(node.value, "id", "") == "math":
        return node.attr
    return node.id if isinstance(node, ast.Name) else ""
