"""The controller, the simulator and their client, over real DDS."""

import itertools
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from dgbo_ros.core.errors import ExperimentError, RunError
from dgbo_ros.demos.lane.lane_keeping import LaneKeeping, TrafficSimulation

pytestmark = pytest.mark.dds

SHORT = LaneKeeping.model_validate({"duration": 3})
ENDLESS = LaneKeeping.model_validate({"duration": 1e5})
NAMESPACES = (f"/car_{number}" for number in itertools.count())


class Rig:
    """A namespace of its own with an agent node, and one executor that spins whatever is added."""

    def __init__(self):
        import rclpy
        from rclpy.executors import SingleThreadedExecutor

        self.context = rclpy.Context()
        rclpy.init(context=self.context, signal_handler_options=rclpy.SignalHandlerOptions.NO)
        self.options = {"namespace": next(NAMESPACES), "context": self.context}
        self.executor = SingleThreadedExecutor(context=self.context)
        self.nodes, self.clients = [], []
        self.agent = self.add(rclpy.create_node("agent", **self.options))
        self.workers = ThreadPoolExecutor(1)

    def add(self, node):
        self.nodes.append(node)
        self.executor.add_node(node)
        return node

    def destroy(self, node):
        self.nodes.remove(node)
        self.executor.remove_node(node)
        node.destroy_node()

    def vehicle(self, world):
        from dgbo_ros.demos.ros.controller import ControllerNode

        return [self.add(ControllerNode(world, **self.options)), self.simulator(world)]

    def simulator(self, world):
        from dgbo_ros.demos.ros.simulator import SimulatorNode

        return self.add(SimulatorNode(world, lambda _: TrafficSimulation(world), **self.options))

    def client(self, world, **options):
        from dgbo_ros.demos.ros.episode import LaneEpisodeClient

        self.clients.append(LaneEpisodeClient(self.agent, world, **options))
        return self.clients[-1]

    def commands(self):
        from geometry_msgs.msg import TwistStamped

        heard = []
        self.agent.create_subscription(TwistStamped, "cmd_vel", lambda m: heard.append(m.twist), 1000)
        return heard

    def spin_until(self, condition):
        deadline = time.monotonic() + 30
        while not condition():
            assert time.monotonic() < deadline
            self.executor.spin_once(timeout_sec=0.01)

    def start(self, client, params):
        return self.workers.submit(client.run, params)

    def finish(self, running):
        self.spin_until(running.done)
        return running.result()

    def run(self, client, params):
        return self.finish(self.start(client, params))

    def close(self):
        for client in self.clients:
            client.cancel()
        self.workers.shutdown()
        for node in list(self.nodes):
            self.destroy(node)
        self.executor.shutdown()
        self.context.shutdown()


@pytest.fixture
def rig():
    rig = Rig()
    yield rig
    rig.close()


def stopped(commands):
    return bool(commands) and commands[-1].linear.x == commands[-1].angular.z == 0


def test_each_episode_costs_exactly_what_the_embedded_drive_does(rig):
    world = LaneKeeping.model_validate({"scenario": 2})
    rig.vehicle(world)
    client, commands = rig.client(world), rig.commands()
    settings = [{"horizon": 14, "control_fraction": 1, "log_speed_weight": -1}, {}, {"horizon": 27}]
    costs = [rig.run(client, params) for params in settings]
    assert costs == [world.drive(params).cost for params in settings]
    assert len(set(costs)) == len(settings)
    rig.spin_until(lambda: stopped(commands))


def test_lost_and_repeated_messages_change_nothing(rig):
    from geometry_msgs.msg import TwistStamped
    from nav_msgs.msg import Odometry

    from dgbo_ros.demos.ros.controller import ControllerNode
    from dgbo_ros.msg import Obstacles

    def relay(kind, source, destination, lose_every):
        publisher, sent = rig.agent.create_publisher(kind, destination, 10), []

        def forward(message):
            sent.append(message)
            if len(sent) % lose_every:
                for each in sent[-1:] + sent[-3:]:
                    publisher.publish(each)

        rig.agent.create_subscription(kind, source, forward, 10)

    remaps = [f"{topic}:=far/{topic}" for topic in ("odom", "obstacles", "cmd_vel")]
    arguments = ["--ros-args", *itertools.chain.from_iterable(("-r", remap) for remap in remaps)]
    rig.add(ControllerNode(SHORT, cli_args=arguments, **rig.options))
    rig.simulator(SHORT)
    relay(Odometry, "odom", "far/odom", 7)
    relay(Obstacles, "obstacles", "far/obstacles", 11)
    relay(TwistStamped, "far/cmd_vel", "cmd_vel", 3)
    client = rig.client(SHORT)
    for params in ({}, {"horizon": 12}):
        assert rig.run(client, params) == SHORT.drive(params).cost


CONTROLLER_PROCESS = """
import select, sys, rclpy
from dgbo_ros.demos.ros.controller import ControllerNode
from dgbo_ros.demos.lane.lane_keeping import LaneKeeping
rclpy.init()
executor = rclpy.get_global_executor()
executor.add_node(ControllerNode(LaneKeeping.model_validate({}), namespace=sys.argv[1]))
while not select.select([sys.stdin], [], [], 0)[0]:
    executor.spin_once(timeout_sec=0.05)
"""


def test_the_controller_may_start_late_in_another_process(rig):

    world = LaneKeeping.model_validate({"scenario": 3})
    rig.simulator(world)
    running = rig.start(rig.client(world), {"horizon": 16})
    command = [sys.executable, "-c", CONTROLLER_PROCESS, rig.options["namespace"]]
    with subprocess.Popen(command, stdin=subprocess.PIPE, start_new_session=True):
        assert rig.finish(running) == world.drive({"horizon": 16}).cost


def test_real_time_keeps_to_the_clock(rig):
    world = LaneKeeping.model_validate({"duration": 1, "real_time": True})
    rig.vehicle(world)
    began = time.monotonic()
    cost = rig.run(rig.client(world), {})
    assert time.monotonic() - began >= world.duration
    assert cost == pytest.approx(world.drive({}).cost, abs=0.5)  # a late step changes it a little


def test_a_refusal_gives_its_reason(rig):
    from rcl_interfaces.msg import SetParametersResult

    controller, _ = rig.vehicle(SHORT)
    client = rig.client(SHORT)
    with pytest.raises(ExperimentError, match=r"horizon is 0.*1"):
        rig.run(client, {"horizon": 0})
    controller.add_on_set_parameters_callback(
        lambda _: SetParametersResult(successful=False, reason="locked")
    )
    with pytest.raises(ExperimentError, match="refused the parameters: locked"):
        rig.run(client, {"horizon": 12})


def test_the_controller_checks_parameters_from_anyone(rig):
    from rclpy.parameter import Parameter

    controller, _ = rig.vehicle(SHORT)
    result = controller.set_parameters_atomically([Parameter("control_fraction", value=1.5)])
    assert not result.successful
    assert "control_fraction is 1.5" in result.reason


def test_a_parameter_that_is_accepted_and_ignored_is_noticed(rig):
    import rclpy

    from dgbo_ros.srv import Engage

    class Deaf(rclpy.node.Node):
        def set_parameters_atomically(self, parameters):
            return super().set_parameters_atomically([each for each in parameters if each.name != "horizon"])

    controller = rig.add(Deaf("controller", **rig.options))
    controller.declare_parameters("", list(SHORT.controller))
    controller.create_service(Engage, "~/engage", lambda _, response: response)
    with pytest.raises(ExperimentError, match="accepted horizon = 12, but holds 20"):
        rig.run(rig.client(SHORT), {"horizon": 12, "control_fraction": 0.5})
    assert controller.get_parameter("control_fraction").value == SHORT.controller.control_fraction


def test_cancelling_stops_the_vehicle_and_restores_the_parameters(rig):
    from rclpy.parameter import Parameter

    controller, _ = rig.vehicle(ENDLESS)
    client, commands = rig.client(ENDLESS), rig.commands()
    running = rig.start(client, {"horizon": 12})
    rig.spin_until(lambda: commands)
    assert not controller.set_parameters_atomically([Parameter("horizon", value=15)]).successful
    threading.Thread(target=client.cancel).start()
    with pytest.raises(RunError, match="cancelled"):
        rig.finish(running)
    rig.spin_until(lambda: stopped(commands))
    assert controller.get_parameter("horizon").value == ENDLESS.controller.horizon


def test_cancelling_works_when_nothing_spins_any_more(rig):
    rig.vehicle(ENDLESS)
    client, commands = rig.client(ENDLESS), rig.commands()
    running = rig.start(client, {})
    rig.spin_until(lambda: commands)
    client.cancel()
    with pytest.raises(RunError, match="cancelled"):
        running.result(timeout=10)


def test_a_missing_node_is_named(rig):
    with pytest.raises(RunError, match=f"{rig.options['namespace']}/controller/engage did not answer"):
        rig.run(rig.client(SHORT, patience=0.2), {})


@pytest.mark.parametrize(("real_time", "message"), [(False, "sent no command"), (True, "no command came")])
def test_a_controller_that_shuts_down_stops_the_vehicle_and_costs_no_experiment(rig, real_time, message):
    world = ENDLESS.model_copy(update={"real_time": real_time})
    controller, _ = rig.vehicle(world)
    commands = rig.commands()
    running = rig.start(rig.client(world, patience=1.5), {})
    rig.spin_until(lambda: len(commands) > 3)
    assert not stopped(commands)
    rig.destroy(controller)
    with pytest.raises(RunError, match=message):
        rig.finish(running)
    assert stopped(commands)
