"""The smallest complete optimiser: all agents try a fixed list of points, and the lowest sum wins."""

import numpy as np

from dgbo_ros.tuning.optimisers.optimiser import AlgorithmSettings, Optimiser
from dgbo_ros.tuning.optimisers.shared_point import cost_at, first_untried_by_all


class SweepSettings(AlgorithmSettings):
    points: int = 64


class Sweep(Optimiser[SweepSettings]):
    settings_model = SweepSettings
    avoids_repeats = True

    def propose(self, fleet, totals):
        points = self.space.pool[: self.settings.points]
        point = yield from first_untried_by_all(fleet, self.observations, points)
        return {"point": point}

    def answer(self, fleet, totals):
        points = self.space.pool[: self.settings.points]
        costs = np.array([cost_at(self.observations, point) for point in points])
        missing, total = yield from fleet.sum("costs", [np.isnan(costs), np.nan_to_num(costs)])
        # Of the points for which the fewest agents lack a cost, take the one with the lowest sum.
        return {"point": points[np.lexsort((total, missing))[0]]}
