"""One agent's posterior of its own cost. The search, the answer, `predict` and the report all read it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

from dgbo_ros.core.arrays import Array
from dgbo_ros.tuning.models.gaussian_process import Covariance, matern52
from dgbo_ros.tuning.models.mixture import Kernel, Mixture, bowl
from dgbo_ros.tuning.models.repeats import Repeats
from dgbo_ros.tuning.models.warp import Warp
from dgbo_ros.tuning.models.warped_process import WarpedProcess
from dgbo_ros.tuning.optimisers.observations import Observations
from dgbo_ros.tuning.study.parameters import Choice
from dgbo_ros.tuning.study.space import Space

MOST_ROWS = 300
_SHAPES = ((0.45, 1e-3, 1e-3), (0.75, 0.4, 0.05), (1.5, 4.0, 2.0))
"""The fixed kernels: a factor on the usual length scale, and the weights of a quadratic trend's terms."""
_RUGGED_SHAPE = (0.75, 0.2, 0.03)
_RUGGED_ODDS = -1.0  # their logarithm, before any run: noise is commoner than ripples
_RIPPLE_SHARE, _RIPPLE_FINENESS = 0.4, 20.0  # of a rugged cost's variance; and how much shorter its scale is
_CHOICE_STRETCH = 3.5  # two choices are about as alike as two values 0.4 of a range apart
_LEAST_NOISE = 1e-8
_SYSTEMATIC = 0.1  # the chance of lying where the robot often crashes
_FIT_PENALTY = 0.3  # for each length scale that was fitted to the runs that it explains
_FIT_DOUBT = 0.3
_GUIDE_DOUBT = 0.5  # the variance of a guide's error, as a share of that of the agent's own model


def choice_parameters(space: Space) -> NDArray[np.bool_]:
    return np.array([isinstance(each, Choice) for each in space.parameters.values()])


def length_scales(space: Space, stretch: float) -> Array:
    """For each parameter. Distances grow with the root of the number of parameters."""
    usual = 0.3 * np.sqrt(max(space.free_parameters, 1))
    return usual * stretch * np.where(choice_parameters(space), _CHOICE_STRETCH, 1.0)


@dataclass(frozen=True)
class Guide:
    scores: Callable[[Array], Array]
    """What other agents predict at some points."""
    trust: float
    """The log odds, before any run, that it is worth following."""


class AgentModel:
    """It models a *score*: the warped cost, with a mean of 0 and a deviation of 1 over the runs.

    Scores compare between agents whatever their units, so one agent's can guide another's.
    """

    def __init__(self, space: Space, points: Array, costs: Array, is_exact: bool | None = None) -> None:
        """There must be at least one cost. `is_exact` is None while no setting has been repeated."""
        self._space = space
        self._detail = 0.5 if is_exact is None else float(is_exact)
        """The share of what looks like noise that is fine detail of the cost."""
        rows = _modelled_rows(points, costs, drop_repeats=bool(is_exact))
        self.points, costs = points[rows], costs[rows]
        self.lowest_cost, self._range = float(costs.min()), float(np.ptp(costs))
        unit = (costs - self.lowest_cost) / (self._range or 1.0)
        self._warp, self._kernels = _warp_and_kernels(space, self.points, unit)
        warped = self._warp.forward(unit)
        self._level, self._deviation = float(warped.mean()), float(warped.std()) or 1.0
        self.scores: Array = (warped - self._level) / self._deviation
        self._guides: Sequence[Guide] = ()
        self._alone = self._guided = self._mixture()
        if is_exact is False and not space.start:  # a cost may be both noisy and rugged
            self._detail = _share_of_detail(self.points, self.scores, self._alone.noise_variance)

    @staticmethod
    def of(observations: Observations) -> "AgentModel | None":
        """None until a run has given a cost.

        A crash counts as the worst cost so far, which turns the search away and warns the other robots.
        One that lies among good runs was probably not the setting's fault, and is left out.
        """
        crashed, costs = observations.crashed, observations.costs
        if crashed.all():
            return None
        rows = ~crashed
        rows[crashed] = observations.constraint_model.crash_chance(observations.points[crashed]) > _SYSTEMATIC
        costs = np.where(crashed, costs[~crashed].max(), costs)
        return AgentModel(observations.space, observations.points[rows], costs[rows], observations.is_exact)

    @property
    def varies(self) -> bool:
        """Whether any two costs differ. Until then, the size of a difference in cost is unknown."""
        return self._range > 0

    @property
    def likeness(self) -> float:
        return float(np.clip(self._guided.slopes.sum(), 0, 1))

    def follow(self, guides: Sequence[Guide]) -> None:
        """Fits the runs again. It follows each guide only as far as its own costs bear that out."""
        self._guides = guides
        self._guided = self._mixture() if guides else self._alone

    def predict_scores(self, points: Array) -> tuple[Array, Array]:
        """The mean and the deviation, without noise."""
        mean, variance = self._smooth(points)
        is_run, detail = self._detail_at(points, mean)
        untried_variance = variance + self._detail * self._guided.noise_variance
        return mean + detail, np.sqrt(np.where(is_run, (1 - self._detail) * variance, untried_variance))

    def quantiles(self, points: Array, deviations: Sequence[float], unit_if_flat: float = 0.0) -> Array:
        """The cost so many deviations above the median, less the lowest cost, with a row for each number."""
        mean, deviation = self.predict_scores(points)
        return (self._range or unit_if_flat) * self._unwarped(mean + np.outer(deviations, deviation))

    def costs_of(self, scores: Array) -> Array:
        """Less the lowest cost."""
        return self._range * self._unwarped(scores)

    def band(self, points: Array, deviations: float) -> Array:
        """The median cost, and a bound below and one above it.

        At a run they hold whether its departure from the smooth model proves to be noise or detail.
        """
        mean, variance = self._smooth(points)
        _, detail = self._detail_at(points, mean)
        deviation = np.sqrt(variance + self._detail * self._guided.noise_variance + detail**2)
        scores = mean + detail + np.outer((0, -deviations, deviations), deviation)
        return self.lowest_cost + self.costs_of(scores)

    def _unwarped(self, scores: Array) -> Array:
        return self._warp.backward(self._level + self._deviation * scores)

    def _smooth(self, points: Array) -> tuple[Array, Array]:
        """The mean and the variance, if all that looks like noise is noise."""
        needed = {*self._guided.kernels, *self._alone.kernels}
        towards, bowls = (
            {index: self._kernels[index].towards(points) for index in needed},
            self._bowls(points),
        )
        mean, variance = self._guided.predict(towards, self._guides_at(points), bowls)
        if self._guides:
            # The guides err more where this agent has no runs, since the others seldom have any there.
            _, alone = self._alone.predict(towards, np.empty((len(points), 0)), bowls)
            variance = variance + _GUIDE_DOUBT * np.square(self._guided.slopes).sum() * alone
        return mean, variance

    def _detail_at(self, points: Array, smooth: Array) -> tuple[NDArray[np.bool_], Array]:
        """Whether each point is that of a run, and by how much that moves the smooth mean."""
        runs = cdist(points, self.points, "chebyshev") < 2e-7
        counts = runs.sum(axis=1)
        measured = runs @ self.scores / np.maximum(counts, 1)
        return counts > 0, np.where(counts, self._detail * (measured - smooth), 0.0)

    def _mixture(self) -> Mixture:
        points, is_fitted = self.points, len(self._kernels) > len(_SHAPES)
        # A fit is trusted the more, the further the runs outnumber its hyperparameters.
        doubt = _FIT_DOUBT * ((self._space.free_parameters + 3) / len(points)) ** 4 if is_fitted else 0.0
        trust = np.array([guide.trust for guide in self._guides])
        return Mixture(self._kernels, self.scores, self._guides_at(points), trust, self._bowls(points), doubt)

    def _guides_at(self, points: Array) -> Array:
        return np.reshape([guide.scores(points) for guide in self._guides], (-1, len(points))).T

    def _bowls(self, points: Array) -> Array:
        ranges = ~choice_parameters(self._space)[self._space.parameter_index]
        return bowl(points[:, ranges]) / np.sqrt(max(self._space.free_parameters, 1))


def _share_of_detail(points: Array, scores: Array, unexplained: float) -> float:
    """Of the variance that the smooth model leaves: the share that repeats do not show to be noise."""
    repeats = Repeats(points, scores)
    # One imagined repeat stands for the even odds before any real one.
    return max(1 - (repeats.squares / unexplained + 0.5) / (repeats.count + 1), 0.0)


def _modelled_rows(points: Array, costs: Array, drop_repeats: bool) -> NDArray[np.intp]:
    """Of many: those nearest to the cheapest, and a sample of the rest. Picking by cost would favour luck."""
    rows = np.sort(np.unique(points, axis=0, return_index=True)[1]) if drop_repeats else np.arange(len(costs))
    if len(rows) <= MOST_ROWS:
        return rows
    distances, half = cdist(points[[np.argmin(costs)]], points[rows])[0], MOST_ROWS // 2
    rows = rows[np.argsort(distances, kind="stable")]
    return np.append(rows[:half], rows[np.linspace(half, len(rows) - 1, half).round().astype(int)])


def _warp_and_kernels(space: Space, points: Array, costs: Array) -> tuple[Warp, list[Kernel]]:
    """The fixed kernels. Once the runs outnumber the length scales, also a rugged and a fitted one."""
    covariance = Covariance(points, space.parameter_index, trend=True)
    kernels = [_fixed_kernel(space, covariance, *shape) for shape in _SHAPES]
    if len(np.unique(points, axis=0)) < space.free_parameters + 3 or not np.ptp(costs):
        return Warp.against_outliers(costs), kernels
    if not space.start:  # round a start, the few runs crowd, and would pass their noise off as ripples
        rugged = Covariance(points, space.parameter_index, _with_ripples, trend=True)
        kernels.append(_fixed_kernel(space, rugged, *_RUGGED_SHAPE, log_prior=_RUGGED_ODDS))
    fit = WarpedProcess(points, costs, space.parameter_index)
    logs = fit.process.logs
    surprise = covariance.length_surprise(logs) + _FIT_PENALTY * space.free_parameters
    variance = fit.process.signal_deviation**2 / fit.warp.forward(costs).var()
    return fit.warp, [*kernels, Kernel(covariance, logs, -surprise, variance)]


def _fixed_kernel(
    space: Space,
    covariance: Covariance,
    stretch: float,
    squares: float,
    products: float,
    log_prior: float = 0.0,
) -> Kernel:
    logs = np.log([*length_scales(space, stretch), squares, products, _LEAST_NOISE])
    return Kernel(covariance, logs, log_prior)


def _with_ripples(squared: Array) -> tuple[Array, Array]:
    """Unlike noise, ripples are the same in every run of a setting, so a good run can be had again."""
    (smooth, smooth_slope), (ripple, ripple_slope) = (
        matern52(squared),
        matern52(squared * _RIPPLE_FINENESS**2),
    )
    return (
        (1 - _RIPPLE_SHARE) * smooth + _RIPPLE_SHARE * ripple,
        (1 - _RIPPLE_SHARE) * smooth_slope + _RIPPLE_SHARE * _RIPPLE_FINENESS**2 * ripple_slope,
    )
