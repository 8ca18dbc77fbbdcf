"""Known limits on the parameters, such as `gain + 0.1 * horizon <= 4`."""

import ast
from collections.abc import Mapping

import numpy as np

from dgbo_ros.core.config.text import suggest
from dgbo_ros.core.errors import InputError
from dgbo_ros.tuning.study.formulas import EXCESS, Compiled, Condition
from dgbo_ros.tuning.study.parameters import Choice, Parameter


class Constraint(Condition):
    example = "gain + 0.1 * horizon <= 4"
    operands = "parameters"

    def __init__(self, text: str, parameters: Mapping[str, Parameter]) -> None:
        self._parameters = parameters
        super().__init__(text)

    def _compare(self, op: ast.cmpop, left: ast.expr, right: ast.expr) -> Compiled:
        if isinstance(op, ast.Eq | ast.NotEq):
            for name, other in ((ast.unparse(left), right), (ast.unparse(right), left)):
                parameter = self._parameters.get(name)
                if isinstance(parameter, Choice) and ast.unparse(other) not in self._parameters:
                    word = str(other.value) if isinstance(other, ast.Constant) else ast.unparse(other)
                    return _against_choice(op, name, parameter.parse(word))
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
        return super()._compare(op, left, right)

    def _variable(self, name: str) -> Compiled:
        parameter = self._parameters.get(name)
        if parameter is None:
            raise InputError(f"'{name}' is not a parameter. {suggest(name, self._parameters)}")
        if isinstance(parameter, Choice) and any(isinstance(choice, str) for choice in parameter.choices):
            raise InputError(f"'{name}' is a text, so it can only be compared with == or != to a choice.")
        return super()._variable(name)


def _against_choice(op: ast.cmpop, name: str, choice: object) -> Compiled:
    return lambda columns: EXCESS[type(op)](columns[name], choice)
