"""The settings that a study allows, as points in the unit box."""

import itertools
import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import differential_evolution
from scipy.spatial.distance import cdist

from dgbo_ros.core.arrays import Array
from dgbo_ros.core.config.text import suggest
from dgbo_ros.core.errors import InputError
from dgbo_ros.core.randomness import spread_evenly, stream
from dgbo_ros.tuning.study.constraints import Constraint
from dgbo_ros.tuning.study.parameters import Choice, Parameter, Setting, read_value

_POOL = 4096
_MOST_NUMBERS = 2**21  # in the sample from which the pool is taken; each choice takes a number
_MOST_ENUMERATED, _MOST_ENUMERATED_NUMBERS = 100_000, 2**23
_WIDEST = 1000
_DECIMALS = 7  # of a coordinate: closer points are the same point
_SAME = 0.6 * 10.0**-_DECIMALS
_MOST_COMPARED = 2**20  # coordinates, beyond which it pays to rule out pairs of points first
_MARGIN = 2e-7  # by which a projection overshoots, so that rounding leaves the point inside


def among(points: Array, others: Array) -> NDArray[np.bool_]:
    """For each point, whether it is one of the others but for what snapping or decoding it changes."""
    found = np.zeros(len(points), dtype=bool)
    rows: NDArray[np.bool_] | slice = slice(None)
    if len(points) * others.size > _MOST_COMPARED:
        # Points that are the same are also close along any one direction, and few others are.
        direction = np.sqrt(np.arange(2.0, 2 + others.shape[1]))
        own, theirs = (np.clip(each, -1, 2) @ direction for each in (points, others))
        gap = 1.01 * _SAME * direction.sum()
        rows, others = _is_near(own, theirs, gap), others[_is_near(theirs, own, gap)]
    found[rows] = cdist(points[rows], others, "chebyshev").min(axis=1, initial=1) < _SAME
    return found


def _is_near(values: Array, others: Array, gap: float) -> NDArray[np.bool_]:
    """For each value, whether one of the others is within the gap."""
    ordered = np.sort(others)
    return np.searchsorted(ordered, values - gap) < np.searchsorted(ordered, values + gap, "right")


class Space:
    """Methods take and give arrays with one point per row."""

    def __init__(
        self,
        parameters: Mapping[str, Parameter],
        constraints: Sequence[Constraint] = (),
        start: Setting | None = None,
        max_step: Array | None = None,
    ) -> None:
        self.start = start
        self.max_step = max_step
        """How far, along each coordinate, a new setting may be from an acceptable one."""
        self.parameters = dict(parameters)
        self.constraints = tuple(constraints)
        widths = [parameter.width for parameter in parameters.values()]
        self.width = sum(widths)
        self.thinning = 1 + self.width // _WIDEST
        """Thousands of choices make points so long that only one in so many fits a robot's memory."""
        self.free_parameters = sum(parameter.count > 1 for parameter in parameters.values())
        settings = math.prod(parameter.count for parameter in parameters.values())
        self.is_enumerated = (
            settings <= _MOST_ENUMERATED and settings * self.width <= _MOST_ENUMERATED_NUMBERS
        )
        """Whether the pool holds every allowed point."""
        self.parameter_index = np.repeat(np.arange(len(widths)), widths)
        """For each coordinate, the index of its parameter."""
        self._parts = [
            (name, parameter, self.parameter_index == index)
            for index, (name, parameter) in enumerate(parameters.items())
        ]
        self.lengths = np.repeat([parameter.length for parameter in parameters.values()], widths)
        """For each coordinate, what its whole range is in the parameter's own unit."""
        self.per_agent: NDArray[np.bool_] = np.repeat(
            [each.per_agent for each in parameters.values()], widths
        )
        """For each coordinate, whether every agent has a value of its own there."""
        self._lowest, self._highest = np.zeros(self.width), np.ones(self.width)
        for _, parameter, part in self._parts:
            if parameter.count == 1:
                self._lowest[part] = self._highest[part] = parameter.encode(parameter.values())[0]

    def encode(self, settings: Sequence[Setting]) -> Array:
        if not settings:
            return np.empty((0, self.width))
        return np.hstack([p.encode([setting[name] for setting in settings]) for name, p, _ in self._parts])

    def compact(self, points: Array) -> Array:
        """One number for each parameter, however many choices it has. It tells snapped points apart."""
        _, firsts, widths = np.unique(self.parameter_index, return_index=True, return_counts=True)
        places = np.arange(1, 1 + self.width) - firsts[self.parameter_index]
        return np.add.reduceat(points * (places / widths[self.parameter_index]), firsts, axis=1)

    def decode(self, point: Array) -> Setting:
        """One point as the values that an objective gets."""
        return {name: p.native(p.decode(point[None, part])[0]) for name, p, part in self._parts}

    def setting_at(self, point: Array) -> Setting:
        """The nearest setting. If that is the start, it has every digit that the user gave it."""
        return self.encoded_setting(self.snap(point[None])[0])

    def encoded_setting(self, point: Array) -> Setting:
        """The inverse of `encode`, also for a setting that was snapped under other bounds."""
        if self.start and among(self.snap(point[None]), self.snap(self.encode([self.start])))[0]:
            return self.start
        return self.decode(point)

    def snap(self, points: Array) -> Array:
        """The nearest points that stand for a setting, constraints aside."""
        assert points.ndim == 2, "give one point per row, as in point[None]"
        snapped: Array = np.clip(points, 0.0, 1.0).round(_DECIMALS)
        for _, parameter, part in self._parts:
            if parameter.count < math.inf:
                snapped[:, part] = parameter.encode(parameter.decode(snapped[:, part]))
        return snapped

    def allows(self, points: Array) -> NDArray[np.bool_]:
        """Whether the setting that each point decodes to meets every constraint."""
        return self._worst_excess(points) <= 0

    def slack(self, point: Array) -> Array:
        """For each constraint, how far one unrounded point is from breaking it."""
        columns = {name: parameter.relaxed(point[None, part]) for name, parameter, part in self._parts}
        return -np.concatenate([constraint.excess(columns) for constraint in self.constraints])

    def broken_by(self, setting: Setting) -> list[Constraint]:
        columns = {name: np.array([value], dtype=object) for name, value in setting.items()}
        return [constraint for constraint in self.constraints if constraint.excess(columns)[0] > 0]

    def holds(self, setting: Setting) -> bool:
        """Whether the study allows this setting."""
        in_bounds = all(parameter.allows(setting[name]) for name, parameter in self.parameters.items())
        return in_bounds and not self.broken_by(setting)

    def read(self, given: Mapping[str, Any], anywhere: bool = False) -> Setting:
        """A setting that a user gave. With `anywhere`, as for a past run, it need not be allowed."""
        for name in given:
            if name not in self.parameters:
                raise InputError(f"'{name}' is not a parameter. {suggest(name, self.parameters)}")
        if missing := [
            name for name, each in self.parameters.items() if name not in given and each.count > 1
        ]:
            raise InputError(f"no value for {', '.join(missing)}. Give every parameter one.")
        setting: Setting = {}
        for name, parameter in self.parameters.items():
            try:
                value = given[name] if name in given else parameter.values()[0]
                setting[name] = read_value(parameter, value, anywhere)
            except InputError as error:
                raise InputError(f"{name}: {error}") from None
        if not anywhere and (broken := self.broken_by(setting)):
            raise InputError(
                f"this setting breaks the constraint '{broken[0].text}'. Choose one that meets it."
            )
        return setting

    def shared_part(self, setting: Setting) -> Setting:
        """Without the parameters for which each agent has its own value."""
        return {name: value for name, value in setting.items() if not self.parameters[name].per_agent}

    def project(self, points: Array) -> Array:
        """Moves points into the box and towards the constraints, without rounding. Some may stay outside."""
        points = np.clip(points, self._lowest, self._highest)
        for _ in range(6 if self.constraints else 0):
            if not any([self._step_towards(constraint, points) for constraint in self.constraints]):  # noqa: C419
                break
        return points

    def repair(self, points: Array) -> Array:
        """For each point, an allowed one nearby."""
        # Repeated, since rounding an integer can break a constraint that a real parameter then mends.
        points = self.snap(points)
        for _ in range(3):
            outside = ~self.allows(points)
            if not outside.any():
                return points
            points[outside] = self.snap(self.project(points[outside]))
        pool = self.pool[:_POOL]
        for row in np.flatnonzero(~self.allows(points)):
            points[row] = pool[np.argmin(np.square(pool - points[row]).sum(axis=1))]
        return points

    @cached_property
    def pool(self) -> Array:
        """Allowed points in a fixed, shuffled order: all where they are few, else an even sample of them."""
        random = stream(0, "pool")
        if self.is_enumerated:
            rows = itertools.product(*(parameter.values() for parameter in self.parameters.values()))
            points = self.encode([dict(zip(self.parameters, row, strict=True)) for row in rows])
            points = points[np.argsort(random.random(len(points)))]
            return points[self.allows(points)]
        count = min(_POOL * (16 if self.constraints else 1), max(_MOST_NUMBERS // self.width, _POOL // 16))
        points = self.snap(spread_evenly(count, self.width, random))
        found = points[self.allows(points)][:_POOL]
        if len(found) < _POOL // 16:
            points = np.vstack([found, self.snap(self.project(points[:_POOL]))])
            found = points[self.allows(points)]
        return found if len(found) else self._search_for_allowed()

    def draw(self, count: int, random: np.random.Generator) -> Array:
        """Random allowed points, perhaps with repeats."""
        return self.pool[(random.random(count) * len(self.pool)).astype(int)]

    def _search_for_allowed(self) -> Array:
        def excess(point: Array) -> float:
            return float(np.clip(self._worst_excess(self.snap(point[None]))[0], 0, 1e100))

        best = differential_evolution(excess, [(0, 1)] * self.width, seed=0, maxiter=100, polish=False).x
        offsets = spread_evenly(_POOL, self.width, stream(0, "pool")) - 0.5
        points = self.snap(np.vstack([best, best + offsets * np.logspace(-6, 0, _POOL)[:, None]]))
        return points[self.allows(points)]

    def _worst_excess(self, points: Array) -> Array:
        if not self.constraints:
            return np.zeros(len(points))
        columns = {name: parameter.decode(points[:, part]) for name, parameter, part in self._parts}
        return np.max([constraint.excess(columns) for constraint in self.constraints], axis=0)

    def _step_towards(self, constraint: Constraint, points: Array) -> bool:
        """One Newton step, in place, for the points that break the constraint. Says whether any did."""

        def excess(at: Array) -> Array:
            return constraint.excess({name: p.relaxed(at[:, part]) for name, p, part in self._parts})

        values = excess(points)
        rows = np.flatnonzero((values > 0) & np.isfinite(values))
        if not len(rows):
            return False
        at, step = points[rows], 1e-6
        slopes = np.zeros(at.shape)
        with np.errstate(all="ignore"):
            for _, parameter, part in self._parts:
                if not isinstance(parameter, Choice):  # which has no slope
                    slopes[:, part] = (excess(at + step * part) - values[rows])[:, None]
            slopes = np.nan_to_num(slopes / step, posinf=0, neginf=0)
            slopes[((slopes > 0) & (at <= self._lowest)) | ((slopes < 0) & (at >= self._highest))] = 0
            length = np.linalg.norm(slopes, axis=1, keepdims=True)
            move = np.nan_to_num(slopes / length * (values[rows, None] / length + _MARGIN))
        points[rows] = np.clip(at - move, self._lowest, self._highest)
        return True
