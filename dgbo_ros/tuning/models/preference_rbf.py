"""GLISp's surrogate, and the share of all points that it prefers each point to: section III of D-GLISp."""

from collections.abc import Callable
from typing import Literal

import numpy as np
import osqp
from scipy import sparse
from scipy.spatial.distance import cdist
from scipy.special import expit

from dgbo_ros.core.arrays import Array
from dgbo_ros.core.solvers.osqp_result import result_of
from dgbo_ros.tuning.models.preference_process import Comparisons

Integration = Literal["monte_carlo", "taylor", "midpoint"]

_RIDGE = 1e-6  # λ


class PreferenceRbf:
    """Equations 8 to 11 with ε = 1 in a box from -1 to 1. `margin` is σ."""

    def __init__(self, comparisons: Comparisons, margin: float) -> None:
        self._centres = np.unique(np.vstack([comparisons.first, comparisons.second]), axis=0)
        self._margin, self._weights = margin, np.zeros(len(self._centres))
        verdicts = comparisons.preferences
        if not verdicts.any():
            return
        # A slack that may take either sign serves both sides of a tie, and is never on the wrong side.
        rows = np.hstack(
            [self._basis(comparisons.first) - self._basis(comparisons.second), np.eye(len(verdicts))]
        )
        lower = np.where(verdicts < 0, -np.inf, np.where(verdicts > 0, 1.0, -1.0))
        upper = np.where(verdicts > 0, np.inf, np.where(verdicts < 0, -1.0, 1.0))
        # Solved in units of σ, and with the objective divided by λ, which OSQP's tolerances suit.
        hessian = sparse.diags(
            np.repeat([1.0, 2 / _RIDGE], [len(self._centres), len(verdicts)]), format="csc"
        )
        solver = osqp.OSQP()
        options = {
            "eps_abs": 1e-6,
            "eps_rel": 1e-6,
            "max_iter": 20_000,
            "adaptive_rho_interval": 50,
            "verbose": False,
        }
        solver.setup(hessian, np.zeros(rows.shape[1]), sparse.csc_matrix(rows), lower, upper, **options)
        self._weights = margin * np.nan_to_num(result_of(solver).x[: len(self._centres)])

    def predict(self, points: Array) -> Array:
        return self._basis(points) @ self._weights

    def wins(self, points: Array) -> Array:
        """1 where the row's point is preferred to the column's, or level with it."""
        costs = self.predict(points)
        return (costs[:, None] - self._margin / 2 <= costs).astype(float)

    def preferred_share(self, references: Array, integration: Integration) -> Callable[[Array], Array]:
        """r̂ of equation 14, over the volume. `references` is an even sample of all allowed points.

        Remark 4's forms expand the integrand round the first reference, or round the centroid.
        """
        centroid = references.mean(axis=0)
        anchors = {"monte_carlo": references, "taylor": references[:1], "midpoint": centroid[None]}[
            integration
        ]
        costs = self.predict(anchors)
        slope = self.gradient(anchors[0]) @ (centroid - anchors[0]) if integration == "taylor" else 0.0

        def share(points: Array) -> Array:
            sigmoid = expit(costs - self.predict(points)[:, None]).mean(axis=1)
            return sigmoid + sigmoid * (1 - sigmoid) * slope

        return share

    def gradient(self, point: Array) -> Array:
        offsets = point - self._centres
        squared = 4 * np.square(offsets).sum(axis=1)
        return (self._weights * np.exp(-(squared**2)) * -16 * squared) @ offsets

    def _basis(self, points: Array) -> Array:
        """The Gaussian of the squared distance, as printed."""
        return np.exp(-((4 * cdist(points, self._centres, "sqeuclidean")) ** 2))
