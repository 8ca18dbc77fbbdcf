"""Reads what an objective has returned."""

import difflib
import math
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from dgbo_ros.core.errors import ExperimentError
from dgbo_ros.core.limits import HIDDEN_CONSTRAINTS, METRICS
from dgbo_ros.tuning.study.trial import LARGEST_COST, Completed, Failed, Unacceptable, measured

_KEYS = ("cost", "constraints", "picture")


class Ride(NamedTuple):
    """What an experiment leaves for a calibrator to judge. It may leave nothing but a memory."""

    measurement: Completed | Unacceptable = Completed()
    picture: str | None = None
    """The path of an image file."""
    trace: dict[str, Any] | None = None
    """A simulated drive, as JSON data."""


def as_outcome(value: Any) -> Completed | Unacceptable | Failed:
    """From a cost, or a mapping of `cost`, `constraints` and other named numbers.

    A run that broke a limit need not have a cost.
    """
    given = value if isinstance(value, Mapping) else {"cost": value}
    metrics = _metrics(given)
    try:
        constraints = _constraints(given)
    except ExperimentError as error:
        return Failed(str(error), metrics)
    try:
        return measured(as_cost(given.get("cost")), constraints, metrics)
    except ExperimentError as error:
        if max(constraints.values(), default=0) > 0:
            return Unacceptable(None, constraints, metrics)
        if "cost" in given:
            return Failed(str(error), metrics)
        keys = ", ".join(map(repr, given))[:200] or "nothing"
        return Failed(f"the objective gave {keys}, but no 'cost'. Add that key.", metrics)


def as_ride(value: Any, folder: Path) -> Ride:
    """From a cost, a picture's path relative to `folder`, a mapping of such keys, or None."""
    if not isinstance(value, Mapping):
        value = {"picture" if isinstance(value, str | os.PathLike) else "cost": value}
    cost, picture = value.get("cost"), value.get("picture")
    measurement = measured(None if cost is None else as_cost(cost), _constraints(value), _metrics(value))
    return Ride(measurement, str(folder / str(picture)) if picture else None)


def as_returned(outcome: Completed | Unacceptable | Failed) -> dict[str, Any]:
    """JSON data from which `as_outcome` gives the same numbers again. A failure raises ExperimentError."""
    if isinstance(outcome, Failed):
        raise ExperimentError(outcome.cause)
    return {**outcome.metrics, "cost": outcome.cost, "constraints": outcome.constraints}


def as_cost(value: Any, what: str = "cost") -> float:
    cost = _number(value)
    if not abs(cost) < LARGEST_COST:
        raise ExperimentError(f"the objective gave {repr(value)[:100]}, which is not a usable {what}")
    return cost


def _constraints(given: Mapping[Any, Any]) -> dict[str, float]:
    for key in given.keys() - _KEYS:
        # Taken for one more number, a misspelt key would leave its limits unheeded.
        if difflib.get_close_matches(str(key).casefold(), ["constraints"], cutoff=0.85):
            raise ExperimentError(f"the objective gave the unknown key {key!r}. Did you mean 'constraints'?")
    limits = {} if given.get("constraints") is None else given["constraints"]
    named = isinstance(limits, Mapping) and all(str(name).isprintable() for name in limits)
    if not named or len(limits) > HIDDEN_CONSTRAINTS:
        form = f'up to {HIDDEN_CONSTRAINTS} numbers by name, such as {{"overshoot": -0.2}}'
        raise ExperimentError(f"'constraints' must be {form}, not {repr(limits)[:100]}")
    return {str(name): as_cost(value, f"value of the constraint '{name}'") for name, value in limits.items()}


def _metrics(given: Mapping[Any, Any]) -> dict[str, float]:
    """Whatever is not a finite number with a printable name is left out, and costs no run."""
    numbers = {str(name): _number(value) for name, value in given.items() if name not in _KEYS}
    usable = [name for name, number in numbers.items() if name.isprintable() and math.isfinite(number)]
    return {name: numbers[name] for name in usable[:METRICS]}


def _number(value: Any) -> float:
    """NaN for anything else."""
    if getattr(value, "size", None) == 1 and hasattr(value, "item"):
        value = value.item()
    try:
        return math.nan if isinstance(value, str | bytes) else float(value)
    except (TypeError, ValueError, OverflowError):
        return math.nan
