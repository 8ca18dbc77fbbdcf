"""`start` and `max_step`: where a careful fleet begins, and how far it strays from what it knows."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from dgbo_ros.core.arrays import Array
from dgbo_ros.core.config.document import Document
from dgbo_ros.core.config.text import suggest
from dgbo_ros.tuning.study.parameters import Choice, Parameter, Setting


def read_start(given: Mapping[str, Any], parameters: Mapping[str, Parameter], document: Document) -> Setting:
    _check_names("start", given, parameters, document)
    setting: Setting = {}
    for name, parameter in parameters.items():
        if name not in given and parameter.count > 1:
            raise document.error(("start",), f"has no value for {name}. Give every parameter one.")
        with document.blame("start", name):
            setting[name] = parameter.parse(str(given[name])) if name in given else parameter.values()[0]
    return setting


def read_max_step(
    given: float | Mapping[str, float], parameters: Mapping[str, Parameter], document: Document
) -> Array:
    """The longest step along each coordinate of the unit box. An integer can always move by one."""
    if isinstance(given, Mapping):
        _check_names("max_step", given, parameters, document)
    elif given > 1:
        fix = "Give a number up to 1, or a step for each parameter: {gain: 0.5}."
        raise document.error(("max_step",), f"one number is a share of every parameter's range. {fix}")
    steps = []
    for name, parameter in parameters.items():
        if isinstance(parameter, Choice):
            if isinstance(given, Mapping) and name in given:
                raise document.error(("max_step", name), "choices have no distance. Remove it.")
            steps += [math.inf] * parameter.width
            continue
        if isinstance(given, Mapping):
            step = given.get(name, math.inf)
            if parameter.log and step <= 1:
                raise document.error(("max_step", name), "on a log scale it is a factor. Give one above 1.")
            max_step = (math.log(step) if parameter.log else step) / parameter.length
        else:
            max_step = given
        unit = math.log1p(1 / parameter.low) if parameter.log else 1.0
        steps.append(max(max_step, parameter.integer * unit / parameter.length * (1 + 1e-9)))
    return np.array(steps)


def _check_names(
    key: str, given: Mapping[str, Any], parameters: Mapping[str, Parameter], document: Document
) -> None:
    for name in given:
        if name not in parameters:
            raise document.error((key, name), f"is not a parameter. {suggest(name, parameters)}")
