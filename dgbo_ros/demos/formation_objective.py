"""`objective: {simulation: formation, vehicles: 3}`: a whole formation run as one experiment."""

from typing import Any

import numpy as np

from dgbo_ros.core.config.document import Key
from dgbo_ros.core.errors import ExperimentError, InputError
from dgbo_ros.demos.driving_objective import check_tunable
from dgbo_ros.formation.control.controller import Controller
from dgbo_ros.formation.control.step_runner import StepRunner
from dgbo_ros.formation.dynamics.starting_model import starting_models
from dgbo_ros.formation.simulation.lock_step import in_lock_step
from dgbo_ros.formation.study.feasibility import check_feasible
from dgbo_ros.formation.study.schedule import COORDINATION, STEADY, STOPPING
from dgbo_ros.formation.study.settings import AlgorithmSettings
from dgbo_ros.formation.study.study import read_formation_study
from dgbo_ros.formation.trace import TraceRow, errors_of
from dgbo_ros.tuning.objectives.objective import Cancelled, Objective
from dgbo_ros.tuning.study.parameters import Setting
from dgbo_ros.tuning.study.study import Study


class FormationObjective(Objective):
    """The cost (m): the leader's RMS error plus that of the worst pair of neighbours, in coordination."""

    def __init__(self, keys: dict[str, Any], study: Study, key: Key) -> None:
        own_keys = {
            "seed": study.seed,
            **{name: value for name, value in keys.items() if name != "simulation"},
        }
        formation = read_formation_study(own_keys, study.document, key)
        if formation.settings.real_time:
            raise study.document.error(
                (*key, "real_time"), "as an objective, a formation runs in lock-step. Remove this."
            )
        check_feasible(formation, study.document, key)
        check_tunable(
            study,
            "formation",
            {name: type(value) for name, value in AlgorithmSettings() if type(value) in (int, float)},
        )
        self._formation, self._models = formation, starting_models(formation, study.document, key)
        super().__init__(keys)

    def measure(self, setting: Setting, step: int) -> dict[str, float]:
        try:
            formation = self._formation.tuned(setting)
        except InputError as error:
            raise ExperimentError(str(error)) from None
        runners = {
            name: StepRunner(Controller(formation, name, model)) for name, model in self._models.items()
        }
        traces: dict[str, list[TraceRow]] = {name: [] for name in runners}
        for name, row in in_lock_step(runners):
            if self.cancelled.is_set():
                raise Cancelled
            traces[name].append(row)
        errors = errors_of(formation, traces)
        if errors.closest.min() < formation.settings.algorithm.min_distance:
            raise ExperimentError(f"two vehicles came within {errors.closest.min():.2f} m")
        if traces[formation.leader][-1].phase != STOPPING:
            raise ExperimentError("a vehicle could not go on")
        counted = [row.phase in (COORDINATION, STEADY) for row in traces[formation.leader]]
        lead, pairs = (
            float(np.sqrt(np.mean(each[counted] ** 2))) for each in (errors.lead, errors.formation)
        )
        metrics = {"leader_error": lead, "formation_error": pairs, "distance": float(errors.closest.min())}
        return {"cost": lead + pairs, **metrics}
