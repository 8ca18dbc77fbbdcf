"""A truck's fuel at a cruising speed, alone or behind another: section 4 of the MABO paper."""

from collections.abc import Mapping
from functools import cache, lru_cache
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
from pydantic import Field, model_validator
from scipy.interpolate import PchipInterpolator

from dgbo_ros.core.arrays import Array
from dgbo_ros.core.errors import ExperimentError
from dgbo_ros.core.randomness import stream
from dgbo_ros.demos.lane.driving_rules import ObstacleState
from dgbo_ros.demos.lane.settings import KMH, Count, NonNegative, Positive, Real, Section
from dgbo_ros.demos.lane.simulation import Simulation
from dgbo_ros.demos.lane.world import World, merged, shipped_settings
from dgbo_ros.demos.platoon.fuel_table import GRAMS_PER_LITRE
from dgbo_ros.robot.conversions import Twist

FUEL_KEYS = ("fuel", "truck", "kind", "spread", "noise", "unit")
"""The keys that are private to a truck. None of them changes how it moves."""
_STEADY = 0.02 * KMH  # by how much a settled speed may vary, and differ from that of the truck ahead


class FuelCurve(Section):
    """A user's own, in the truck's `unit` per km, with speeds in km/h."""

    coefficients: tuple[Real, Real, Real, Real] | None = None
    table: Annotated[tuple[tuple[Positive, Positive], ...], Field(min_length=2)] | None = None

    @model_validator(mode="before")
    @classmethod
    def _expand(cls, value: Any) -> Any:
        if isinstance(value, list) and len(value) != 4:
            raise ValueError("must be a CSV file, or the four coefficients of a + b/v + c v + d v².")
        return {"coefficients": value} if isinstance(value, list) else value

    @model_validator(mode="after")
    def _check(self) -> "FuelCurve":
        if (self.coefficients is None) == (self.table is None):
            raise ValueError("needs either 'coefficients' or a 'table'.")
        if self.table and (np.diff([speed for speed, _ in self.table]) <= 0).any():
            raise ValueError("the table's speeds must rise.")
        return self


class Truck(World):
    curve: FuelCurve | None = Field(None, alias="fuel")
    truck: Count
    kind: Literal["rigid", "articulated"]
    spread: Annotated[NonNegative, Field(le=0.2)]
    noise: Annotated[NonNegative, Field(le=1)]
    unit: Literal["litres", "grams"]
    stretch: Positive
    start_gap: Positive
    least_gap: NonNegative

    @model_validator(mode="before")
    @classmethod
    def _fill_in_defaults(cls, given: Any) -> Any:
        car = shipped_settings("lane_keeping")["defaults"]
        defaults = merged(
            {key: car[key] for key in World.model_fields}, shipped_settings("platoon")["defaults"]
        )
        return merged(defaults, given) if isinstance(given, Mapping) else given

    def fuel(self, speed_kmh: Array | float) -> Any:
        """Equation 9: the true use per km at a steady speed."""
        if self.curve and self.curve.table:
            return PchipInterpolator(*np.transpose(self.curve.table))(speed_kmh)[()]
        own = self.curve.coefficients if self.curve else None
        a, b, c, d = own or _coefficients(self.truck, self.kind, self.spread)
        use = a + b / speed_kmh + c * speed_kmh + d * speed_kmh**2
        return use * (GRAMS_PER_LITRE if self.unit == "grams" and not own else 1.0)

    def why_unknown(self, low: float, high: float) -> str | None:
        """Why the user's curve says nothing about some of these speeds (km/h), if so."""
        if self.curve and self.curve.table:
            first, last = self.curve.table[0][0], self.curve.table[-1][0]
            if low < first or high > last:
                return f"covers only {first:g} to {last:g} km/h, but {low:g} to {high:g} km/h may be tried"
        speeds = np.linspace(max(low, 1.0), high, 200)
        if self.fuel(speeds).min() <= 0:
            return f"gives no consumption above 0 at {speeds[self.fuel(speeds).argmin()]:.0f} km/h"
        return None


@cache
def _coefficients(truck: int, kind: str, spread: float) -> Array:
    nominal = np.array(shipped_settings("platoon")["kinds"][kind])
    return nominal * (1 + spread * (2 * stream(truck, "truck").random(4) - 1))


class TruckMotion(NamedTuple):
    """How a truck has moved so far: at each step, its distance from its start (m) and its speed (m/s)."""

    distance: tuple[float, ...] = ()
    speed: tuple[float, ...] = ()
    complete: bool = False
    """Whether its experiment is over, after which it keeps its speed."""


class TruckSimulation(Simulation):
    """`error` is the fuel measurement's, in standard deviations. `ahead` is None for the first truck."""

    world: Truck

    def __init__(self, world: Truck, error: float = 0.0, ahead: TruckMotion | None = None) -> None:
        super().__init__(world)
        self.ahead = ahead
        self._error = error
        self._steady_from = 0
        self._closest = np.inf

    @property
    def track(self) -> TruckMotion:
        return TruckMotion(
            tuple(pose.x for pose in self._poses), tuple(each.speed for each in self._commands), self.finished
        )

    @property
    def observable(self) -> bool:
        return self.ahead is None or self.ahead.complete or self.step < len(self.ahead.speed)

    @property
    def finished(self) -> bool:
        return self._measured or super().finished

    def advance(self, twist: Twist) -> None:
        ahead = self._obstacles_at(self.step)
        for each in ahead:
            self._closest = min(self._closest, each.x - self.world.vehicle.length - self._poses[-1].x)
        super().advance(twist)
        speeds = [self._commands[self._steady_from].speed, *(each.speed for each in ahead)]
        if any(abs(self._commands[-1].speed - speed) > _STEADY for speed in speeds):
            self._steady_from = self.step

    @property
    def _measured(self) -> bool:
        """Whether the speed has been steady over the whole stretch."""
        return self._poses[-1].x - self._poses[self._steady_from].x >= self.world.stretch

    def _obstacles_at(self, step: int) -> tuple[ObstacleState, ...]:
        if self.ahead is None:
            return ()
        known = min(step, len(self.ahead.speed) - 1)
        speed = self.ahead.speed[known]
        start = self.world.start_gap + self.world.vehicle.length
        x = start + self.ahead.distance[known] + speed * (step - known) * self.world.period
        return (ObstacleState(x, 0.0, speed),)

    def _cost(self, speed: Array, steering_angle: Array, collision: bool) -> float:
        world = self.world
        if self._closest < world.least_gap:
            raise ExperimentError(
                f"the gap fell to {self._closest:.1f} m, below least_gap ({world.least_gap:g} m)"
            )
        if not self._measured:
            raise ExperimentError(
                f"the speed was not steady over {world.stretch:g} m within {world.duration:g} s"
            )
        steady = speed[self._steady_from :]
        return float(np.average(world.fuel(steady / KMH), weights=steady)) * (1 + world.noise * self._error)


@lru_cache(maxsize=256)
def track_of_last(platoon: tuple[Truck, ...], params: tuple[tuple[str, Any], ...]) -> TruckMotion | None:
    """The last truck's track, when each follows the one before it and all are tuned to `params`."""
    if not platoon:
        return None
    simulation = TruckSimulation(platoon[-1], ahead=track_of_last(platoon[:-1], params))
    simulation.run(dict(params))
    return simulation.track
