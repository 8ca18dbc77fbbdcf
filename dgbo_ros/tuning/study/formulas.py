"""The grammar of `constraints`, `cost` and `limits`. A formula is parsed, never executed."""

import ast
import functools
from collections.abc import Callable, Mapping
from itertools import pairwise
from typing import Any

import numpy as np

from dgbo_ros.core.arrays import Array
from dgbo_ros.core.errors import InputError

Columns = Mapping[str, Any]
Compiled = Callable[[Columns], Any]

_AS_TYPED = str.maketrans({"≤": "<=", "≥": ">=", "\u00a0": " ", "\u202f": " "})  # as in pasted text
_TINY = float(np.finfo(float).tiny)
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Mod: np.mod,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
}
# How far a comparison is from holding: at most 0 exactly where it holds.
EXCESS: dict[type, Callable[[Any, Any], Any]] = {
    ast.LtE: lambda a, b: a - b,
    ast.GtE: lambda a, b: b - a,
    ast.Lt: lambda a, b: a - b + _TINY,
    ast.Gt: lambda a, b: b - a + _TINY,
    ast.Eq: lambda a, b: np.where(a == b, -1.0, 1.0),
    ast.NotEq: lambda a, b: np.where(a == b, 1.0, -1.0),
}
_FUNCTIONS: dict[str, Callable[..., Any]] = {
    name: getattr(np, name) for name in ("abs", "sqrt", "exp", "log", "log10", "sin", "cos", "tan")
}
_REDUCTIONS = {"min": np.minimum, "max": np.maximum}


class Formula:
    """Arithmetic on named numbers."""

    example = "time + 20 * path_error"
    operands = "the objective's numbers by name"

    def __init__(self, text: str) -> None:
        self.text = text
        self.names: list[str] = []
        """Those of the numbers that it reads."""
        try:
            tree = ast.parse(text.translate(_AS_TYPED).strip(), mode="eval").body
            self.canonical = ast.unparse(tree)
            self._compiled = self._compile(tree)
        except (SyntaxError, RecursionError, MemoryError, OverflowError):
            raise InputError(f"cannot read '{text}'. Write it like '{self.example}'.") from None

    def value(self, columns: Columns) -> Any:
        """From a number, or an array of them, for each name. NaN where it is undefined."""
        with np.errstate(all="ignore"):
            return self._compiled(columns)

    def _compile(self, node: ast.expr) -> Compiled:
        return self._number(node)

    def _number(self, node: ast.expr) -> Compiled:
        if isinstance(node, ast.Constant) and isinstance(node.value, int | float):
            return _constant(float(node.value))
        if isinstance(node, ast.Name | ast.Attribute):
            return self._variable(ast.unparse(node))
        if isinstance(node, ast.BinOp) and type(node.op) in _OPERATORS:
            return _apply(_OPERATORS[type(node.op)], [self._number(node.left), self._number(node.right)])
        if isinstance(node, ast.UnaryOp) and type(node.op) in _OPERATORS:
            return _apply(_OPERATORS[type(node.op)], [self._number(node.operand)])
        if isinstance(node, ast.Call) and not node.keywords:
            name = ast.unparse(node.func)
            if name in _FUNCTIONS and len(node.args) == 1:
                return _apply(_FUNCTIONS[name], [self._number(node.args[0])])
            if name in _REDUCTIONS and len(node.args) > 1:
                return _reduce(_REDUCTIONS[name], [self._number(argument) for argument in node.args])
        raise InputError(
            f"'{ast.unparse(node)}' is not allowed. Use numbers, {self.operands}, + - * / % **, "
            f"and the functions {', '.join([*_FUNCTIONS, *_REDUCTIONS])}."
        )

    def _variable(self, name: str) -> Compiled:
        self.names.append(name)
        return lambda columns: np.asarray(columns[name], dtype=float)


class Condition(Formula):
    """Comparisons of formulas. Its value is how far it is from holding."""

    example = "clearance >= 0.3"

    def excess(self, columns: Columns) -> Array:
        """Per row, how far the limit is broken: at most 0 where it holds, infinite where it is undefined."""
        excess = self.value(columns) + np.zeros(len(next(iter(columns.values()))))
        return np.where(np.isnan(excess), np.inf, excess)

    def _compile(self, node: ast.expr) -> Compiled:
        if isinstance(node, ast.BoolOp):
            combine = np.maximum if isinstance(node.op, ast.And) else np.fmin
            return _reduce(combine, [self._compile(value) for value in node.values])
        if isinstance(node, ast.Compare) and all(type(op) in EXCESS for op in node.ops):
            sides = pairwise([node.left, *node.comparators])
            return _reduce(
                np.maximum, [self._compare(op, *pair) for op, pair in zip(node.ops, sides, strict=True)]
            )
        raise InputError(f"'{ast.unparse(node)}' is not a comparison. Use <=, >=, <, >, == or !=.")

    def _compare(self, op: ast.cmpop, left: ast.expr, right: ast.expr) -> Compiled:
        return _apply(EXCESS[type(op)], [self._number(left), self._number(right)])


def _constant(value: Any) -> Compiled:
    return lambda _: value


def _apply(function: Callable[..., Any], arguments: list[Compiled]) -> Compiled:
    return lambda columns: function(*(argument(columns) for argument in arguments))


def _reduce(function: Callable[..., Any], arguments: list[Compiled]) -> Compiled:
    return lambda columns: functools.reduce(function, (argument(columns) for argument in arguments))
