"""A run from start to result, in either runtime."""

import contextlib
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from threadpoolctl import threadpool_limits

from dgbo_ros.core.errors import InputError, RunError
from dgbo_ros.core.network.simulated import Faults
from dgbo_ros.core.storage.folder import prepare_folder
from dgbo_ros.core.storage.result import Result
from dgbo_ros.tuning.embedded import EmbeddedFleet, Observer
from dgbo_ros.tuning.objectives.confirmed import Confirmed
from dgbo_ros.tuning.objectives.objective import Objective
from dgbo_ros.tuning.objectives.ros import NEEDS_ROS
from dgbo_ros.tuning.preferences.calibrator import experiment_of, with_experiment
from dgbo_ros.tuning.preferences.session import Attend
from dgbo_ros.tuning.result import raise_if_failed, write_result
from dgbo_ros.tuning.setup import Setup

if TYPE_CHECKING:
    from dgbo_ros.tuning.recording.embedded import Witness


def prepare(
    setup: Setup, fresh: bool, reaches_nodes: bool = False
) -> tuple[dict[str, Objective], Path | None]:
    """Refuses bad input before anything is written. Returns the objectives, and where an old run went.

    `reaches_nodes` says whether the agents will run in a DDS domain that can hold the user's own nodes.
    """
    objectives = {agent: setup.check_agent(agent) for agent in setup.hosted}
    for agent, objective in objectives.items():
        if (experiment := experiment_of(objective)) and experiment.needs_ros and not reaches_nodes:
            raise setup.document.error(("agents", agent), NEEDS_ROS)
    return objectives, prepare_folder(setup, objectives, fresh)


def run_embedded(
    setup: Setup,
    objectives: dict[str, Objective],
    observe: Observer | None = None,
    faults: Faults | None = None,
    attend: Attend | None = None,
    witness: "Witness | None" = None,
) -> Result:
    objectives = dict(objectives)
    for agent, objective in objectives.items():
        if (experiment := experiment_of(objective)) and setup.study.confirm:
            objectives[agent] = with_experiment(objective, Confirmed(experiment, agent, setup.out))
    with one_blas_thread():
        return run_to_result(setup, EmbeddedFleet(setup, objectives, observe, faults, attend, witness).run)


def one_blas_thread() -> threadpool_limits:
    """Small matrices are slower on several threads, and their last bits would depend on the count."""
    return threadpool_limits(1, user_api="blas")


def run_to_result(setup: Setup, run_fleet: Callable[[], None]) -> Result:
    result = reported(run_fleet, lambda: write_result(setup))
    raise_if_failed(result)
    return result


def reported(run_fleet: Callable[[], None], report: Callable[[], Result]) -> Result:
    """Leaves a `result.json` that tells the truth, also when the fleet is interrupted or fails."""
    try:
        run_fleet()
    except InputError:
        raise  # the folder may be another run's
    except BaseException:
        with contextlib.suppress(InputError, RunError):
            report()
        raise
    return report()
