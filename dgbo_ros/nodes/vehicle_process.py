"""One agent's process: its agent node and, if its objective drives, a controller and perhaps a simulator."""

from collections.abc import Sequence
from contextlib import ExitStack

from rclpy.node import Node

from dgbo_ros.nodes.agent import AgentNode
from dgbo_ros.nodes.operator.link import OperatorLink
from dgbo_ros.nodes.orphans import leave_with_parent
from dgbo_ros.nodes.robot.domains import contexts
from dgbo_ros.nodes.spinning import spinning
from dgbo_ros.objectives.attended import Attended
from dgbo_ros.objectives.calibrator import Calibrator
from dgbo_ros.objectives.objective import Cancelled, Objective
from dgbo_ros.objectives.simulation import DrivingObjective
from dgbo_ros.runtime.run_setup import Setup
from dgbo_ros.runtime.running import one_blas_thread
from dgbo_ros.study.errors import RunError
from dgbo_ros.vehicles.hardware.orders import Orders


def run_vehicle(setup: Setup, agent: str, domain: int, ros_arguments: Sequence[str]) -> None:
    """Experiments run on the calling thread, as in the embedded runtime, so that Ctrl-C reaches them."""
    objective, real, orders = setup.check_agent(agent), setup.study.robot is not None, Orders()
    experiment = objective.experiment if isinstance(objective, Calibrator) else objective
    errors: list[BaseException] = []
    with ExitStack() as stack:
        stack.enter_context(one_blas_thread())
        own, fleet = stack.enter_context(
            contexts(setup.study.hardware if real else None, domain, ros_arguments)
        )
        node = AgentNode("agent" if agent in setup.study.agents else "coordinator", agent, fleet)
        nodes, controller = [node], None
        if real and experiment and experiment.drives:
            from dgbo_ros.nodes.robot.laps import LapControllerNode, RealLaps  # loads the solvers
            from dgbo_ros.objectives.laps import LapObjective

            assert isinstance(experiment, LapObjective)
            controller = LapControllerNode(
                experiment, orders, node.record_abort, namespace=agent, context=own
            )
            experiment = RealLaps(experiment, controller)
        elif experiment:
            # On a robot a simulation stays off the topics, where it would drive the real vehicle.
            experiment, simulated = (experiment, []) if real else _over_topics(experiment, node)
            experiment, nodes = Attended(experiment, orders, node.record_abort, real), [node, *simulated]
        if isinstance(objective, Calibrator):
            objective.experiment = experiment
        elif experiment:
            objective = experiment
        for each in filter(None, (*nodes, controller)):
            stack.callback(each.destroy_node)
        stack.callback(node.open(setup, objective).close)
        OperatorLink(node, agent, setup.hash, orders, controller.chassis if controller else None)
        if not real:
            leave_with_parent(node)

        def fail(error: BaseException) -> None:
            errors.append(error)
            try:
                if controller:
                    controller.chassis.close(error)
            finally:
                node.abort(error)

        stack.enter_context(spinning(nodes, fail))
        if controller:
            stack.enter_context(spinning([controller], fail))
            stack.push(lambda _, error, __: controller.chassis.close(error))
        try:
            node.work()
        except (Cancelled, RunError):
            if not errors:
                raise
            raise errors[0] from None


def _over_topics(objective: Objective, node: Node) -> tuple[Objective, list[Node]]:
    """A simulation becomes nodes that close the loop over topics; any other objective stays as it is."""
    if not isinstance(objective, DrivingObjective):
        return objective, []
    from dgbo_ros.nodes.episode_objective import EpisodeObjective  # loads the solvers

    episodes = EpisodeObjective(objective, node)
    return episodes, episodes.nodes
