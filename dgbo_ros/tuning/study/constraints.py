"""Known limits such as `gain + 0.1 * horizon <= 4`. They are parsed, never executed."""

import ast
import functools
from collections.abc import Callable, Mapping
from itertools import pairwise
from typing import Any

import numpy as np

from dgbo_ros.core.arrays import Array
from dgbo_ros.core.config.text import suggest
from dgbo_ros.core.errors import InputError
from dgbo_ros.tuning.study.parameters import Choice, Parameter

Columns = Mapping[str, Any]
Formula = Callable[[Columns], Any]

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
_EXCESS: dict[type, Callable[[Any, Any], Any]] = {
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


class Constraint:
    def __init__(self, text: str, parameters: Mapping[str, Parameter]) -> None:
        self.text = text
        self._parameters = parameters
        try:
            tree = ast.parse(text.strip().replace("≤", "<=").replace("≥", ">="), mode="eval").body
            self.canonical = ast.unparse(tree)
            self._excess = self._condition(tree)
        except (SyntaxError, RecursionError, MemoryError, OverflowError):
            raise InputError(f"cannot read '{text}'. Write it like 'gain + 0.1 * horizon <= 4'.") from None

    def excess(self, columns: Columns) -> Array:
        """Per row, how far the limit is broken: at most 0 where it holds, infinite where it is undefined."""
        with np.errstate(all="ignore"):
            excess = self._excess(columns) + np.zeros(len(next(iter(columns.values()))))
        return np.where(np.isnan(excess), np.inf, excess)

    def _condition(self, node: ast.expr) -> Formula:
        if isinstance(node, ast.BoolOp):
            combine = np.maximum if isinstance(node.op, ast.And) else np.fmin
            return _reduce(combine, [self._condition(value) for value in node.values])
        if isinstance(node, ast.Compare) and all(type(op) in _EXCESS for op in node.ops):
            sides = pairwise([node.left, *node.comparators])
            return _reduce(
                np.maximum, [self._compare(op, *pair) for op, pair in zip(node.ops, sides, strict=True)]
            )
        raise InputError(f"'{ast.unparse(node)}' is not a comparison. Use <=, >=, <, >, == or !=.")

    def _compare(self, op: ast.cmpop, left: ast.expr, right: ast.expr) -> Formula:
        excess = _EXCESS[type(op)]
        if isinstance(op, ast.Eq | ast.NotEq):
            for name, other in ((ast.unparse(left), right), (ast.unparse(right), left)):
                parameter = self._parameters.get(name)
                if isinstance(parameter, Choice) and ast.unparse(other) not in self._parameters:
                    word = str(other.value) if isinstance(other, ast.Constant) else ast.unparse(other)
                    return _apply(excess, [_column(name), _constant(parameter.parse(word))])
            for name in (ast.unparse(part) for side in (left, right) for part in ast.walk(side)):
                if (
                    isinstance(op, ast.Eq)
                    and name in self._parameters
                    and self._parameters[name].count == np.inf
                ):
                    raise InputError(
                        f"a real parameter such as '{name}' cannot meet '==' exactly. Give a band with <= "
                        "and >=, or remove one parameter and compute it in the objective."
                    )
        return _apply(excess, [self._number(left), self._number(right)])

    def _number(self, node: ast.expr) -> Formula:
        if isinstance(node, ast.Constant) and isinstance(node.value, int | float):
            return _constant(float(node.value))
        if isinstance(node, ast.Name | ast.Attribute):
            return self._parameter(ast.unparse(node))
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
            f"'{ast.unparse(node)}' is not allowed. Use numbers, parameters, + - * / % **, "
            f"and the functions {', '.join([*_FUNCTIONS, *_REDUCTIONS])}."
        )

    def _parameter(self, name: str) -> Formula:
        parameter = self._parameters.get(name)
        if parameter is None:
            raise InputError(f"'{name}' is not a parameter. {suggest(name, self._parameters)}")
        if isinstance(parameter, Choice) and any(isinstance(choice, str) for choice in parameter.choices):
            raise InputError(f"'{name}' is a text, so it can only be compared with == or != to a choice.")
        return lambda columns: np.asarray(columns[name], dtype=float)


def _constant(value: Any) -> Formula:
    return lambda _: value


def _column(name: str) -> Formula:
    return lambda columns: columns[name]


def _apply(function: Callable[..., Any], arguments: list[Formula]) -> Formula:
    return lambda columns: function(*(argument(columns) for argument in arguments))


def _reduce(function: Callable[..., Any], arguments: list[Formula]) -> Formula:
    return lambda columns: functools.reduce(function, (argument(columns) for argument in arguments))
