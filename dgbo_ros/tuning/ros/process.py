"""One agent's process: its agent node, and whatever nodes its experiments need."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field

from rclpy.context import Context
from rclpy.node import Node

from dgbo_ros.core.arrays import one_blas_thread
from dgbo_ros.core.errors import RunError
from dgbo_ros.core.recording.stream import EventStream
from dgbo_ros.core.ros.event_publisher import process_stream
from dgbo_ros.core.ros.orphans import leave_with_parent
from dgbo_ros.core.ros.spinning import spinning
from dgbo_ros.core.ros.timer import SteadyTimer
from dgbo_ros.demos.driving_objective import DrivingObjective
from dgbo_ros.robot.orders import Orders
from dgbo_ros.robot.ros.domains import contexts
from dgbo_ros.robot.ros.operator_link import Guarded, OperatorLink
from dgbo_ros.robot.ros.recording import record_vehicle
from dgbo_ros.tuning.objectives.attended import Attended
from dgbo_ros.tuning.objectives.objective import Cancelled, Objective
from dgbo_ros.tuning.objectives.ros import RosObjective
from dgbo_ros.tuning.objectives.start_barrier import StartBarrier
from dgbo_ros.tuning.preferences.calibrator import experiment_of, with_experiment
from dgbo_ros.tuning.recording.events import record_episode
from dgbo_ros.tuning.ros.agent import AgentNode
from dgbo_ros.tuning.setup import TuningSetup


@dataclass
class _Rig:
    """An experiment as this process runs it."""

    experiment: Objective | None
    record_abort: Callable[[str], None]
    simulated: list[Node] = field(default_factory=list)
    own: Node | None = None
    """In the vehicle's domain, on a thread of its own."""
    guarded: Guarded | None = None
    recover: Callable[[], None] = lambda: None
    close: Callable[[BaseException | None], None] = lambda _: None


def run_vehicle(
    setup: TuningSetup, agent: str, domain: int, ros_arguments: Sequence[str], record: bool = False
) -> None:
    """Experiments run on the calling thread, as in the embedded runtime, so that Ctrl-C reaches them."""
    study, objective, orders = setup.study, setup.check_agent(agent), Orders()
    real, errors = study.robot is not None, list[BaseException]()
    with ExitStack() as stack:
        stack.enter_context(one_blas_thread())
        own, fleet = stack.enter_context(contexts(study.hardware if real else None, domain, ros_arguments))
        stream = stack.enter_context(process_stream(setup.out, agent, record, real))
        node = AgentNode("agent" if agent in study.agents else "coordinator", agent, fleet, orders)
        rig = _rig(setup, agent, experiment_of(objective), orders, node, own, stream)
        for each in filter(None, (node, *rig.simulated, rig.own)):
            stack.callback(each.destroy_node)
        barrier = StartBarrier(agent) if setup.optimiser.shared_experiments and (real or rig.own) else None
        if rig.own or rig.simulated:
            record_vehicle(stream, rig.own or node, agent, study.hardware if rig.own else None)
        if rig.experiment:
            attended = Attended(rig.experiment, orders, rig.record_abort, real, study.confirm, barrier)
            objective = with_experiment(objective, attended)
            if rig.own or rig.simulated:
                attended.on_start = lambda setting: record_episode(
                    stream, agent, len(host.logbook.past.steps) - 1, setting
                )
            if barrier:
                SteadyTimer(node, 0.05, attended.look)
        host = node.open(setup, objective, barrier, stream)
        stack.callback(host.close)
        OperatorLink(node, agent, setup.hash, orders, rig.guarded, setup.key, node.void)
        if not real:
            leave_with_parent()

        def fail(error: BaseException) -> None:
            errors.append(error)
            try:
                rig.close(error)
            finally:
                node.abort(error)

        stack.enter_context(spinning([node, *rig.simulated], fail))
        if rig.own:
            stack.enter_context(spinning([rig.own], fail))
            stack.push(lambda _, error, __: rig.close(error))
        try:
            rig.recover()
            node.work()
        except (Cancelled, RunError):
            if not errors:
                raise
            raise errors[0] from None


def _rig(
    setup: TuningSetup,
    agent: str,
    experiment: Objective | None,
    orders: Orders,
    node: AgentNode,
    own: Context,
    stream: EventStream,
) -> _Rig:
    """The imports are late, since most of them load the solvers."""
    real = setup.study.robot is not None
    if isinstance(experiment, RosObjective):
        from dgbo_ros.tuning.ros.objective import TunedNodes

        tuned = TunedNodes(experiment, agent, setup.out, orders, real, own)
        return _Rig(tuned, node.record_abort, [], tuned.node, tuned.monitor if real else None, tuned.recover)
    if real and experiment and experiment.drives:
        from dgbo_ros.demos.laps.objective import LapObjective
        from dgbo_ros.demos.ros.laps import LapControllerNode, RealLaps

        assert isinstance(experiment, LapObjective)
        # It records its aborts itself, so that they are on disk also when the process is ending.
        laps = LapControllerNode(experiment, orders, node.record_abort, stream, namespace=agent, context=own)
        return _Rig(
            RealLaps(experiment, laps), lambda _: None, [], laps, laps.chassis, close=laps.chassis.close
        )
    # On a robot a simulation stays off the topics, where it would drive the real vehicle.
    if isinstance(experiment, DrivingObjective) and not real:
        from dgbo_ros.demos.ros.episode_objective import EpisodeObjective

        episodes = EpisodeObjective(experiment, node)
        return _Rig(episodes, node.record_abort, episodes.nodes)
    return _Rig(experiment, node.record_abort)
