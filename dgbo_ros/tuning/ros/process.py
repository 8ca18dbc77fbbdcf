"""One agent's process: its agent node, and whatever nodes its experiments need."""

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace

from dgbo_ros.core.arrays import one_blas_thread
from dgbo_ros.core.errors import RunError
from dgbo_ros.core.ros.event_publisher import EventPublisher, process_stream
from dgbo_ros.core.ros.orphans import leave_with_parent
from dgbo_ros.core.ros.spinning import spinning
from dgbo_ros.core.ros.timer import SteadyTimer
from dgbo_ros.robot.orders import Orders
from dgbo_ros.robot.ros.domains import contexts
from dgbo_ros.robot.ros.operator_link import OperatorLink
from dgbo_ros.robot.ros.recording import record_vehicle
from dgbo_ros.tuning.agent.start_barrier import StartBarrier
from dgbo_ros.tuning.objectives.gates import OperatorGate
from dgbo_ros.tuning.objectives.objective import Cancelled, Gate
from dgbo_ros.tuning.recording.events import AgentEvents, record_episode
from dgbo_ros.tuning.ros.agent import AgentNode
from dgbo_ros.tuning.ros.objective_nodes import AgentProcess, ObjectiveNodes, build_nodes
from dgbo_ros.tuning.setup import TuningSetup
from dgbo_ros.tuning.study.parameters import Setting


def run_vehicle(
    setup: TuningSetup, agent: str, domain: int, ros_arguments: Sequence[str], record: bool = False
) -> None:
    """Experiments run on the calling thread, as in the embedded runtime, so that Ctrl-C reaches them."""
    study, evaluator, orders = setup.study, setup.check_agent(agent), Orders()
    real, errors = study.robot is not None, list[BaseException]()
    if not real:
        leave_with_parent(setup.out)
    with ExitStack() as stack:
        stack.enter_context(one_blas_thread())
        own, fleet = stack.enter_context(contexts(study.hardware if real else None, domain, ros_arguments))
        stream = stack.enter_context(process_stream(setup.out, agent, record, real))
        node = AgentNode("agent" if agent in study.agents else "coordinator", agent, fleet, orders)
        process = AgentProcess(setup, agent, node, own, orders, stream, node.report_interruption)
        nodes = build_nodes(evaluator.objective, process)
        for each in filter(None, (node, *nodes.simulated_nodes, nodes.vehicle_node)):
            stack.callback(each.destroy_node)
        if nodes.vehicle_node or nodes.simulated_nodes:
            record_vehicle(
                stream, nodes.vehicle_node or node, agent, study.hardware if nodes.vehicle_node else None
            )

        starts_together = setup.optimiser.shared_experiments and (real or nodes.vehicle_node)
        barrier = StartBarrier(agent) if starts_together else None
        gate = _gate(nodes, process, node, barrier)
        stream.connect(EventPublisher(node))
        events = AgentEvents(stream, setup, agent, evaluator.objective, embedded=False)
        node.open(setup, replace(evaluator, objective=nodes.objective), gate, barrier, stream, events)
        stack.callback(node.repeat_end)
        stack.callback(node.runner.close)
        stack.push(lambda _, error, __: node.announce_end(error))
        OperatorLink(node, agent, setup.hash, orders, nodes.guarded, setup.key, node.own_orders)

        def fail(error: BaseException) -> None:
            errors.append(error)
            try:
                nodes.close(error)
            finally:
                node.abort(error)

        stack.enter_context(spinning([node, *nodes.simulated_nodes], fail))
        if nodes.vehicle_node:
            stack.enter_context(spinning([nodes.vehicle_node], fail))
            stack.push(lambda _, error, __: nodes.close(error))
        try:
            nodes.recover()
            node.work()
        except (Cancelled, RunError):
            if not errors:
                raise
            raise errors[0] from None


def _gate(
    nodes: ObjectiveNodes, process: AgentProcess, node: AgentNode, barrier: StartBarrier | None
) -> Gate:
    if nodes.objective is None:
        return Gate()

    def report_interruption(cause: str) -> None:
        if not nodes.reports_interruptions:
            process.report_interruption(cause)

    def record_start(setting: Setting) -> None:
        record_episode(process.stream, process.agent, max(node.runner.agent.links.step - 1, 0), setting)

    confirm = process.setup.study.confirm
    gate = OperatorGate(
        nodes.objective, process.orders, report_interruption, process.is_real, confirm, barrier
    )
    if nodes.vehicle_node or nodes.simulated_nodes:
        gate.on_start = record_start
    if barrier:
        SteadyTimer(node, 0.05, gate.check)
    return gate
