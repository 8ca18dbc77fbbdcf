"""One agent's process: its agent node and, for a simulated objective, its controller and simulator."""

import threading
from collections.abc import Sequence
from contextlib import ExitStack

from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node

from dgbo_ros.nodes.agent import AgentNode
from dgbo_ros.nodes.isolation import local_context
from dgbo_ros.nodes.orphans import leave_with_parent
from dgbo_ros.objectives.calibrator import Calibrator
from dgbo_ros.objectives.objective import Cancelled, Objective
from dgbo_ros.objectives.simulation import DrivingObjective
from dgbo_ros.runtime.run_setup import Setup
from dgbo_ros.runtime.running import one_blas_thread
from dgbo_ros.study.errors import RunError


def run_vehicle(setup: Setup, agent: str, domain: int, ros_arguments: Sequence[str]) -> None:
    """Experiments run on the calling thread, as in the embedded runtime, so that Ctrl-C reaches them."""
    objective = setup.check_agent(agent)
    with ExitStack() as stack:
        stack.enter_context(one_blas_thread())
        context = stack.enter_context(local_context(domain, ros_arguments))
        node = AgentNode("agent" if agent in setup.study.agents else "coordinator", agent, context)
        objective, others = _over_topics(objective, node)
        executor = SingleThreadedExecutor(context=context)
        for each in (node, *others):
            executor.add_node(each)
            stack.callback(each.destroy_node)
        host = node.open(setup, objective)
        stack.callback(host.close)

        stopping = threading.Event()
        errors: list[BaseException] = []

        def spin() -> None:
            try:
                while not stopping.is_set():
                    executor.spin_once(timeout_sec=0.5)
            except BaseException as error:
                errors.append(error)
                node.abort(error)

        leave_with_parent(node)
        thread = threading.Thread(target=spin, name="executor")
        thread.start()
        try:
            node.work()
        except (Cancelled, RunError):
            if not errors:
                raise
            raise errors[0] from None
        finally:
            stopping.set()
            executor.wake()
            thread.join()


def _over_topics(objective: Objective, node: Node) -> tuple[Objective, list[Node]]:
    """A simulation becomes nodes that close the loop over topics; any other objective stays as it is."""
    if isinstance(objective, Calibrator) and objective.experiment:
        objective.experiment, nodes = _over_topics(objective.experiment, node)
        return objective, nodes
    if not isinstance(objective, DrivingObjective):
        return objective, []
    from dgbo_ros.nodes.episode_objective import EpisodeObjective  # loads the solvers

    episodes = EpisodeObjective(objective, node)
    return episodes, episodes.nodes
