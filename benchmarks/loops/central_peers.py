"""Central optimisers on a fleet. Each sees every robot's runs, and gives every robot its own setting.

All begin with one run of the start on each robot. They model the logarithm of a cost over that robot's first,
which takes out how robots differ in scale, and they know a crash as a broken constraint.
"""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from benchmarks.loops.fleets import Fleet
from benchmarks.peers import optuna_study, suggested
from dgbo_ros.tuning.models.gaussian_process import Covariance, GaussianProcess

_CRASH_VALUE = 0.7  # for a sampler that needs a value: twice the cost of the start


@dataclass
class Runs:
    """All runs so far. A value is NaN for a crash."""

    fleet: Fleet
    robots: list[Callable[[dict], float]]
    settings: list[dict] = field(default_factory=list)
    values: list[float] = field(default_factory=list)
    _first_costs: dict[int, float] = field(default_factory=dict)

    def drive(self, settings: list[dict]) -> list[float]:
        """One setting on each robot."""
        values = []
        for index, (robot, setting) in enumerate(zip(self.robots, settings, strict=True)):
            cost = robot(setting)
            values.append(
                math.nan if math.isnan(cost) else math.log(cost / self._first_costs.setdefault(index, cost))
            )
        self.settings += settings
        self.values += values
        return values

    @property
    def points(self) -> np.ndarray:
        return self.fleet.space.encode(self.settings)

    def best(self) -> dict:
        """By a model of all runs, since the lowest single cost is partly luck. A crash is a bad cost."""
        values = np.nan_to_num(self.values, nan=_CRASH_VALUE).clip(max=_CRASH_VALUE)
        model = GaussianProcess(Covariance(self.points, self.fleet.space.parameter_index), values)
        means = np.where(np.isnan(self.values), np.inf, model.predict(self.points)[0])
        return self.settings[int(np.argmin(means))]


def optuna_search(sampler_name: str, runs: Runs, budget: int, seed: int) -> None:
    warnings.simplefilter("ignore")
    loop, size = runs.fleet.loop, runs.fleet.size
    options = {"multivariate": True, "constant_liar": True} if sampler_name == "TPESampler" else {}
    study = optuna_study(
        sampler_name,
        seed,
        n_startup_trials=size + 3,
        constraints_func=lambda trial: [trial.user_attrs["crashed"]],
        **options,
    )
    for _ in range(size):
        study.enqueue_trial(loop.start)
    for _ in range(budget):
        trials, settings = [], []
        for _ in range(size):  # each is drawn before the next is asked for, so that a batch spreads out
            trials.append(study.ask())
            settings.append(suggested(loop.parameters, trials[-1]))
        for trial, value in zip(trials, runs.drive(settings), strict=True):
            trial.set_user_attr("crashed", 1.0 if math.isnan(value) else -1.0)
            study.tell(trial, _CRASH_VALUE if math.isnan(value) else min(value, _CRASH_VALUE))


def botorch_search(runs: Runs, budget: int, seed: int) -> None:
    """qLogNEI with a crash constraint, in a box round the best setting that grows and shrinks as TuRBO's."""
    import torch

    warnings.simplefilter("ignore")
    torch.manual_seed(seed)
    torch.set_num_threads(1)
    space, size, random = runs.fleet.space, runs.fleet.size, np.random.default_rng(seed)
    runs.drive([runs.fleet.loop.start] * size)
    best, side, streak = runs.fleet.loop.start, 0.4, 0
    for step in range(1, budget):
        centre = space.encode([best])
        candidates = np.clip(centre + side * (random.random((256, space.width)) - 0.5), 0, 1)
        points = candidates[:size] if step == 1 else _noisy_expected_improvement(runs, candidates)
        runs.drive([space.decode(point) for point in points])
        earlier, best = best, runs.best()
        streak = max(streak, 0) + 1 if best != earlier else min(streak, 0) - 1
        if streak == 3:
            side, streak = min(2 * side, 0.8), 0
        elif -streak >= max(4, space.width) / size + 1:
            side, streak = max(side / 2, 0.1), 0


def _noisy_expected_improvement(runs: Runs, candidates: np.ndarray) -> np.ndarray:
    """One of the candidates for each robot."""
    import torch
    from botorch.acquisition.logei import qLogNoisyExpectedImprovement
    from botorch.acquisition.objective import GenericMCObjective
    from botorch.fit import fit_gpytorch_mll
    from botorch.models import ModelListGP, SingleTaskGP
    from botorch.optim import optimize_acqf_discrete
    from botorch.sampling import SobolQMCNormalSampler
    from gpytorch.mlls import ExactMarginalLogLikelihood

    def fitted(points, values):
        model = SingleTaskGP(points, values[:, None])
        fit_gpytorch_mll(ExactMarginalLogLikelihood(model.likelihood, model))
        return model

    points, values = torch.tensor(runs.points), torch.tensor(runs.values, dtype=torch.float64)
    crashed = values.isnan()
    models = [fitted(points[~crashed], -values[~crashed].clamp(max=_CRASH_VALUE))]
    if crashed.any():
        models.append(fitted(points, 2 * crashed.double() - 1))
    acquisition = qLogNoisyExpectedImprovement(
        ModelListGP(*models),
        points[~crashed].unique(dim=0),
        sampler=SobolQMCNormalSampler(torch.Size([64])),
        objective=GenericMCObjective(lambda samples, X=None: samples[..., 0]),
        constraints=[lambda samples: samples[..., 1]] if crashed.any() else None,
    )
    with torch.no_grad():
        return optimize_acqf_discrete(acquisition, runs.fleet.size, torch.tensor(candidates))[0].numpy()
