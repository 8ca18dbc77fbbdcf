"""Radial basis function regression, with its shape chosen by leave-one-out cross-validation."""

from collections.abc import Callable

import numpy as np
from scipy.spatial.distance import cdist

from dgbo_ros.core.arrays import Array

BASES: dict[str, Callable[[Array], Array]] = {
    "inverse_quadratic": lambda squared: 1 / (1 + squared),
    "gaussian": lambda squared: np.exp(-squared),
    "thin_plate": lambda squared: squared * np.log(np.maximum(squared, 1e-300)) / 2,
}
"""Each φ as a function of (ε d)²."""

_SHAPES = 2.0 ** np.arange(-1.5, 4.1, 0.5)  # ε, in the unit box
_RIDGES = 10.0 ** np.array([-12, -9, -6, -3, -1])  # γ; the larger ones serve noisy costs


class Rbf:
    """Equation 3 of the D-GLIS paper, fitted to the values less their mean."""

    def __init__(self, points: Array, values: Array, basis: str, shapes: Array = _SHAPES) -> None:
        self._points, self._basis, self._mean = points, BASES[basis], float(np.mean(values))
        squared = cdist(points, points, "sqeuclidean")
        fits = [fit for shape in shapes for fit in self._fits(squared, values - self._mean, shape)]
        self.validation_error, self.shape, self.ridge, self._weights = min(fits, key=lambda fit: fit[0])

    def predict(self, points: Array) -> Array:
        return (
            self._mean
            + self._basis(self.shape**2 * cdist(points, self._points, "sqeuclidean")) @ self._weights
        )

    def _fits(self, squared: Array, values: Array, shape: float) -> list[tuple[float, float, float, Array]]:
        """For each ridge: the leave-one-out error, the shape, the ridge and the weights."""
        spectrum, axes = np.linalg.eigh(self._basis(shape**2 * squared))
        rotated = axes.T @ values
        fits = []
        for ridge in _RIDGES:
            # Ridge regression's closed form for each point's residual, had its row been left out.
            lost = ridge / (spectrum**2 + ridge)
            residuals = axes @ (lost * rotated) / (axes**2 @ lost)
            weights = axes @ (spectrum / (spectrum**2 + ridge) * rotated)
            fits.append((float(np.mean(np.abs(residuals))), shape, ridge, weights))
        return fits
