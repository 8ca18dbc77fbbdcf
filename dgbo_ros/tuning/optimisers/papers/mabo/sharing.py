"""Remark 4: each agent has parameters of its own, and the study's constraints couple them."""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import minimize

from dgbo_ros.core.arrays import Array
from dgbo_ros.tuning.study.space import Space


class OwnedParameters:
    """The parameters that one agent sets: those named, or all that there are."""

    def __init__(self, whole: Space, names: Sequence[str] | None) -> None:
        own = [name for name in whole.parameters if names is None or name in names]
        self.space = Space({name: whole.parameters[name] for name in own}) if names else whole
        self.columns = np.isin(list(whole.parameters), own)[whole.parameter_index]

    def within(self, own: Array, others: Array) -> Array:
        """Points of the whole space, with this share's coordinates from `own` and the rest from `others`."""
        points = np.tile(others, (len(own), 1))
        points[:, self.columns] = own
        return points


def nearest_allowed(space: Space, target: Array, weights: Array) -> Array:
    """The projection onto the constraints, which for a linear one is the update of Boyd's section 7.3.

    Clipping and `Space.project` would not do: ADMM only comes to rest at the optimum with the exact one.
    """
    start = space.project(target[None])[0]
    if not space.constraints:
        return start
    weights = weights / weights.max()
    found = minimize(
        lambda point: (np.square(point - target) @ weights / 2, (point - target) * weights),
        start,
        jac=True,
        method="SLSQP",
        bounds=[(0, 1)] * space.width,
        constraints={"type": "ineq", "fun": space.slack},
        options={"ftol": 1e-12},
    )
    return found.x if found.success else start
