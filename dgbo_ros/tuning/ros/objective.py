"""One experiment: set the parameters, run the episode, put the originals back, and return to the start."""

import copy
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cached_property, partial
from pathlib import Path
from typing import IO, Any

from nav_msgs.msg import Path as PathMessage
from rclpy.context import Context
from rclpy.node import Node
from rclpy.parameter import Parameter

from dgbo_ros.core.errors import ExperimentError, InputError, RunError, Unavailable
from dgbo_ros.core.ros.blocking_service import NoAnswer
from dgbo_ros.core.ros.interfaces import AWAY_AFTER, absent, node_name
from dgbo_ros.robot.orders import Orders
from dgbo_ros.robot.ros.messages import path_message
from dgbo_ros.robot.ros.simulated_time import ClockChoice
from dgbo_ros.robot.ros.standstill import Standstill
from dgbo_ros.robot.ros.watchdog import Watchdog
from dgbo_ros.tuning.export.ros_values import element_of, split_element, typed_like
from dgbo_ros.tuning.objectives.objective import Aborted, Cancelled, Objective
from dgbo_ros.tuning.objectives.restore_file import Goal, RestoreFile, Values, lock_restore_file
from dgbo_ros.tuning.objectives.ros import Call, RosObjective
from dgbo_ros.tuning.ros.episode_client import EpisodeClient, NotTheSettingsFault, client_for
from dgbo_ros.tuning.ros.motion_monitor import MotionMonitor
from dgbo_ros.tuning.ros.objective_nodes import AgentProcess, ObjectiveNodes
from dgbo_ros.tuning.ros.parameter_checks import check_changeable, require_active
from dgbo_ros.tuning.ros.probe import Probe, node_probe
from dgbo_ros.tuning.ros.restore_watchdog import start_watchdog
from dgbo_ros.tuning.ros.restorer import WRITE_TIMEOUT, Connections, restore
from dgbo_ros.tuning.ros.scorer import Scorer
from dgbo_ros.tuning.study.parameters import Choice, Setting

_POLL = 0.01  # s
_FIRST_DISCOVERY = 10.0  # s for a new process to find the tuned nodes
_STILL_AWAY = 1.0  # s that are given to what was away a moment ago
_CRASHES_BEFORE_FAILURE = 3


def build_tuned_nodes(keys: RosObjective, process: AgentProcess) -> ObjectiveNodes:
    real = process.is_real
    tuned = TunedNodes(keys, process.agent, process.setup.out, process.orders, real, process.vehicle_context)
    guarded = tuned.monitor if real else None
    return ObjectiveNodes(tuned, vehicle_node=tuned.node, guarded=guarded, recover=tuned.recover)


class TunedNodes(Objective):
    """Spin `node` on a thread of its own, and call `recover` first.

    `measure` and `get_ready` raise Unavailable while a node or a server is away, and `blocked_by` does while
    the odometry is. `tidy` never does.
    """

    waits = True

    def __init__(
        self,
        keys: RosObjective,
        agent: str,
        out: Path,
        orders: Orders,
        real: bool,
        context: Context,
        name: str = "tuner",
    ) -> None:
        super().__init__(keys.description)
        self._keys = keys
        self._settings = keys.settings
        self._agent = agent
        self._out = out
        follows_clock = keys.settings.use_sim_time
        overrides = [Parameter("use_sim_time", value=True)] if follows_clock else []
        self.node = Node(name, namespace=agent, context=context, parameter_overrides=overrides)
        self.monitor: MotionMonitor | None = None
        standstill = None
        if keys.settings.moves:
            if follows_clock is None:
                ClockChoice(self.node, keys.hardware.odometry)
            self.monitor = MotionMonitor(self.node, keys.hardware, orders, real)
            standstill = Standstill(self.node, keys.hardware.odometry, keys.hardware.command.topic)
        self._connections = Connections(self.node, standstill)
        self._targets = [(self.node.resolve_topic_name(node), names) for node, names in keys.targets.items()]
        self._node_probes = {owner: node_probe(self.node, owner) for owner, _ in self._targets}
        self._watchdog: Watchdog | None = None
        self._is_checked = False
        self._abort_reason: str | None = None
        self._crashes: list[Setting] = []
        """The settings of the latest episodes, as far back as a node was lost in each."""
        self._closing = ExitStack()
        context.on_shutdown(self.close)

    def recover(self) -> None:
        """Undoes what an earlier process left, where its watchdog could not."""
        self._restore(_FIRST_DISCOVERY)

    def close(self) -> None:
        self._closing.close()

    def blocked_by(self) -> str:
        if self.monitor is None:
            return ""
        self.monitor.require_sensors()
        return self.monitor.blocked_by

    def get_ready(self) -> None:
        if problem := self._restore(_STILL_AWAY):
            raise Unavailable(problem)
        if not self._is_checked:
            for check in self._checks().values():
                check()
            self._is_checked = True
        if self._watchdog is None or not self._watchdog.is_running:
            self._start_watchdog()
        if self._file.pending.left_start:
            self._return_to_start()

    def measure(self, setting: Setting, step: int) -> Any:
        self._abort_reason = None
        self.get_ready()
        originals = self._read()
        values = self._changed(originals, setting)
        self._episode.await_server()
        self.check_place()
        if self._scorer:
            self._scorer.await_inputs()
        with self._blaming_repeated_crashes(setting), self._restored_on_error(self._episode):
            self._file.pending.originals = dict(originals)
            self._file.save()
            for owner, own in values.items():
                with self._reaching(owner):
                    self._connections.parameters(owner).write(own, WRITE_TIMEOUT)
            if self._scorer:
                self._scorer.begin()
            seconds = self._run(self._episode)
            poses = self.monitor.poses if self.monitor else {}
            outcome = self._scorer.outcome(poses, seconds) if self._scorer else None
            for owner, held in self._read().items():
                if held != values[owner] and held == originals[owner]:
                    raise Unavailable(f"the node {owner} lost the setting in the episode, as in a restart")
            return outcome

    def tidy(self) -> None:
        with suppress(Aborted, Unavailable):  # it is tried again before the next experiment
            if not self._restore(AWAY_AFTER) and not self.blocked_by():
                self.get_ready()

    def break_off(self, reason: str) -> bool:
        self._abort_reason = reason
        return True

    def await_discovery(self) -> None:
        """A new process needs longer to find the tuned nodes than they may later be silent."""
        with suppress(NoAnswer):
            for owner, _ in self._targets:
                self._connections.parameters(owner).names(_FIRST_DISCOVERY)

    def checks(self) -> dict[str, Callable[[], None]]:
        """For `dgbo doctor`, each under what it shows. They raise InputError or Unavailable."""
        checks = self._checks()
        if self._keys.cost and self._keys.path_topic:
            checks["the path's topic has a publisher"] = partial(self._check_scorer, Scorer.check_path_topic)
        return checks

    def check_place(self) -> None:
        """An episode from elsewhere would be scored unfairly, and cross ground that nobody has cleared."""
        position = self.monitor.position if self.monitor else None
        if self._keys.course is None or position is None:
            return
        start = self._keys.course.positions[0]
        if (distance := abs(position - start)) > self._keys.hardware.max_stray:
            raise Unavailable(
                f"the robot is {distance:.1f} m from the start of its path, which is at "
                f"{start.real:.1f}, {start.imag:.1f}. Bring it there, or change the path."
            )

    @cached_property
    def _lock(self) -> IO[bytes]:
        return self._closing.enter_context(lock_restore_file(self._out, self._agent))

    @cached_property
    def _file(self) -> RestoreFile:
        assert not self._lock.closed
        return RestoreFile(self._out, self._agent)

    @cached_property
    def _episode(self) -> EpisodeClient:
        return client_for(self.node, self._settings.episode, "episode", list(self._keys.targets))

    @cached_property
    def _return(self) -> EpisodeClient | None:
        return client_for(self.node, self._settings.way_back, "return") if self._settings.way_back else None

    @cached_property
    def _scorer(self) -> Scorer | None:
        return Scorer(self.node, self._keys, self._keys.cost) if self._keys.cost else None

    @cached_property
    def _stop(self) -> Call | None:
        """With its name and type resolved, so that another process can call it at once."""
        if self._settings.stop is None:
            return None
        client = self._connections.stopper(self._settings.stop)
        return Call(service=client.name, type=client.type, request=self._settings.stop.request)

    def _checks(self) -> dict[str, Callable[[], None]]:
        """They find every mistake in the study before anything is changed or moves."""
        checks: dict[str, Callable[[], None]] = {
            f"{', '.join(self._node_probes)} can take the study's parameters": self._check_parameters,
            "the episode's server answers": lambda: self._check_server(self._episode),
        }
        if self._settings.way_back:
            checks["the return's server answers"] = lambda: self._check_server(self._return)
        if self._settings.stop:
            checks["the stop service answers"] = self._check_stop
        if self._keys.cost:
            checks["the cost can be measured"] = partial(self._check_scorer, Scorer.await_inputs)
        return checks

    def _check_parameters(self) -> None:
        space = self._keys.space
        for owner, _ in self._targets:
            with self._reaching(owner):
                require_active(self._connections.parameters(owner), owner)
        originals = self._read()
        usual = space.decode(space.pool[0])
        for name, parameter in space.parameters.items():
            for value in parameter.choices if isinstance(parameter, Choice) else [usual[name]]:
                self._changed(originals, {**usual, name: value})
        for owner, _ in self._targets:
            with self._reaching(owner):
                check_changeable(self._connections.parameters(owner), owner, originals[owner])

    def _check_server(self, client: EpisodeClient | None) -> None:
        assert client
        if client.is_cancellable:
            self._connections.canceller(client.name)
        client.await_server()

    def _check_stop(self) -> None:
        assert self._stop
        self._check_server(self._connections.stopper(self._stop))

    def _check_scorer(self, check: Callable[[Scorer], None]) -> None:
        assert self._scorer
        check(self._scorer)

    def _path_for(self, client: EpisodeClient) -> PathMessage | None:
        """The way back begins wherever the episode has ended."""
        course = self._keys.course if client is self._episode else self._keys.course_back
        if course and client is self._return and self.monitor and self.monitor.position is not None:
            course = course.rest_from(self.monitor.position)
        return path_message(course, self._keys.hardware.map_frame) if course else None

    def _start_watchdog(self) -> None:
        clients = filter(None, [self._episode, self._return])
        self._watchdog = start_watchdog(
            self.node,
            self._out,
            self._agent,
            self._lock,
            owners=self._node_probes,
            actions=[client.name for client in clients if client.is_cancellable],
            stop=self._stop,
            standstill=self._connections.standstill,
        )
        self._closing.callback(self._watchdog.close)

    def _return_to_start(self) -> None:
        if self._return:
            self._abort_reason = None
            self._return.await_server()
            try:
                with self._restored_on_error(self._return):
                    self._run(self._return)
            except ExperimentError as error:
                fix = "Bring it back by hand, and run the same command again."
                raise RunError(f"the vehicle did not return to its start: {error}. {fix}") from None
        self._file.pending.left_start = False
        self._file.save()
        if problem := self._restore(AWAY_AFTER):
            raise Unavailable(problem)

    def _read(self) -> Values:
        values: Values = {}
        for owner, names in self._targets:
            bases = dict.fromkeys(split_element(name)[0] for name in names)
            with self._reaching(owner):
                held = self._connections.parameters(owner).read(bases, AWAY_AFTER, self.cancelled)
            values.setdefault(owner, {}).update(held)
        return values

    @contextmanager
    def _reaching(self, owner: str) -> Iterator[None]:
        try:
            yield
        except NoAnswer:
            nodes = [node_name(*each) for each in self.node.get_node_names_and_namespaces()]
            raise absent(owner, nodes) from None
        except InputError as error:
            if not self._is_checked:
                raise
            # It had the parameter before. A lifecycle node that restarts declares its parameters late.
            raise Unavailable(str(error)) from None

    def _changed(self, originals: Values, setting: Setting) -> Values:
        values = copy.deepcopy(originals)
        for owner, names in self._targets:
            own = values[owner]
            for name, source in names.items():
                base, index = split_element(name)
                try:
                    value = typed_like(name, setting[source], element_of(name, own[base]))
                except InputError as error:
                    raise InputError(f"the node {owner}: {error}") from None
                own[base] = value if index is None else [*own[base][:index], value, *own[base][index + 1 :]]
        return values

    def _run(self, client: EpisodeClient) -> float:
        """Returns how long it took on the node's clock. The time limit is on the steady one."""
        identity, path = uuid.uuid4(), self._path_for(client)
        pending = self._file.pending
        pending.goal = Goal(client.name, identity) if client.is_cancellable else None
        pending.stop = self._stop
        pending.may_move = self._settings.moves
        pending.left_start = self._settings.way_back is not None
        self._file.save()
        if standstill := self._connections.standstill:
            standstill.watch_commands()
        began = self.node.get_clock().now()
        deadline = time.monotonic() + self._settings.timeout
        try:
            if self.monitor:
                self.monitor.begin()
            self._check(client, deadline)
            client.send(identity, path)
            while not client.is_done():
                self._check(client, deadline)
                client.listing.check()
                if client.has_begun():
                    for probe in self._probes(client):
                        probe.check(is_urgent=standstill is not None and standstill.moves_uncommanded)
                time.sleep(_POLL)
        finally:
            if self.monitor:
                self.monitor.driving = False
            client.await_acceptance()
        pending.goal = pending.stop = None
        return (self.node.get_clock().now() - began).nanoseconds / 1e9

    def _probes(self, client: EpisodeClient) -> list[Probe]:
        """The way back does not need the tuned nodes, as far as we know."""
        tuned = self._node_probes.values() if client is self._episode else []
        return [probe for probe in (client.probe, *tuned) if probe]

    def _check(self, client: EpisodeClient, deadline: float) -> None:
        fault = self.monitor.fault if self.monitor else None
        if self.cancelled.is_set():
            raise Cancelled
        if fault and fault.of_setting:
            raise ExperimentError(f"aborted: {fault.reason}")
        if self._abort_reason:
            raise Aborted(self._abort_reason)
        if fault:
            raise Aborted(fault.reason)
        if time.monotonic() > deadline:
            raise ExperimentError(f"{client.name} timed out after {self._settings.timeout:g} s")

    @contextmanager
    def _blaming_repeated_crashes(self, setting: Setting) -> Iterator[None]:
        """A node may die, or give up, by chance. If it does each time with one setting, that is the cause."""
        earlier, self._crashes = self._crashes, []
        try:
            yield
        except NotTheSettingsFault:
            raise
        except Unavailable as error:
            crashes = [*earlier, setting]
            if crashes.count(setting) < _CRASHES_BEFORE_FAILURE:
                self._crashes = crashes
                raise
            raise ExperimentError(
                f"it ended so in {_CRASHES_BEFORE_FAILURE} tries in a row with this setting: {error}"
            ) from None

    @contextmanager
    def _restored_on_error(self, client: EpisodeClient) -> Iterator[None]:
        """A failure stays one only if all nodes still live. Otherwise the robot is unavailable."""
        for probe in self._probes(client):
            probe.reset()
        try:
            yield
        except Unavailable:
            self._restore(_STILL_AWAY)
            raise
        except ExperimentError:
            self._restore(AWAY_AFTER)
            for probe in self._probes(client):
                probe.confirm()
            raise
        except BaseException:
            self._restore(AWAY_AFTER)
            raise

    def _restore(self, patience: float) -> str:
        """Why something is still pending, if so. Ctrl-C does not cut it short."""
        try:
            problem = restore(self._file, self._connections, patience)
        except KeyboardInterrupt:
            restore(self._file, self._connections, patience)
            raise
        if problem:
            self.node.get_logger().warning(problem, throttle_duration_sec=10)
        return problem
