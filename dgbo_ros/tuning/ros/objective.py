"""One experiment: borrow the parameters, run the episode, give them back, and return to the start."""

import copy
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from rclpy.context import Context
from rclpy.node import Node
from rclpy.parameter import Parameter

from dgbo_ros.core.errors import ExperimentError, InputError, RunError
from dgbo_ros.core.ros.interfaces import DISCOVERY
from dgbo_ros.robot.orders import Orders
from dgbo_ros.tuning.export.ros_values import element_of, split_element, typed_like
from dgbo_ros.tuning.objectives.objective import Aborted, Cancelled, Objective
from dgbo_ros.tuning.objectives.restore_file import RestoreFile
from dgbo_ros.tuning.objectives.ros import RosObjective
from dgbo_ros.tuning.ros.episode_client import EpisodeClient, connect
from dgbo_ros.tuning.ros.motion_monitor import MotionMonitor
from dgbo_ros.tuning.ros.restorer import PATIENCE, Restorer
from dgbo_ros.tuning.ros.scorer import Scorer
from dgbo_ros.tuning.study.parameters import Choice, Setting

_GLANCE = 0.01
Values = dict[str, dict[str, Any]]
"""By node, and by parameter."""


class _Connections(NamedTuple):
    episode: EpisodeClient
    back: EpisodeClient | None
    scorer: Scorer | None


class TunedNodes(Objective):
    """Spin `node` on a thread of its own, and call `restorer.restore` before anything else."""

    waits = True

    def __init__(
        self, keys: RosObjective, agent: str, out: Path, orders: Orders, real: bool, context: Context
    ) -> None:
        super().__init__(keys.description)
        self._keys, self._settings, self._file = keys, keys.settings, RestoreFile(out, agent)
        overrides = [Parameter("use_sim_time", value=True)] * keys.settings.use_sim_time
        self.node = Node("tuner", namespace=agent, context=context, parameter_overrides=overrides)
        self.monitor = MotionMonitor(self.node, keys.hardware, orders, real) if keys.settings.moves else None
        self.restorer = Restorer(self.node, self._file, self.monitor)
        self._reason: str | None = None

    def blocked_by(self) -> str:
        return self.monitor.blocked_by if self.monitor else ""

    def get_ready(self) -> None:
        back = self._connections.back
        if not self._file.pending.away:
            return
        self._reason = None
        try:
            if back:
                with self._settled_on_error():
                    self._run(back)
                self._settle()
        except ExperimentError as error:
            fix = "Bring it back by hand, and run the same command again."
            raise RunError(f"the vehicle did not return to its start: {error}. {fix}") from None
        self._file.pending.away = False
        self._file.save()

    def measure(self, setting: Setting, step: int) -> Any:
        self.get_ready()
        self._reason, (episode, _, scorer) = None, self._connections
        originals = self._read()
        values = self._changed(originals, setting)
        with self._settled_on_error():
            self._file.pending.originals = originals
            self._file.save()
            for owner, own in values.items():
                self.restorer.parameters(owner).write(own, PATIENCE)
            if scorer:
                scorer.begin()
            seconds = self._run(episode)
            return scorer.outcome(self.monitor.poses if self.monitor else {}, seconds) if scorer else None

    def tidy(self) -> None:
        self._settle()
        if not self.blocked_by():
            with suppress(Aborted):  # it is tried again before the next experiment
                self.get_ready()

    def break_off(self, reason: str) -> bool:
        self._reason = reason
        return True

    @cached_property
    def _connections(self) -> _Connections:
        """Finds every mistake in the study before anything is changed or moves."""
        settings, node, originals = self._settings, self.node, self._read()
        parameters = self._keys.space.parameters
        usual = self._keys.space.decode(self._keys.space.pool[0])
        for name, parameter in parameters.items():
            for value in parameter.choices if isinstance(parameter, Choice) else [usual[name]]:
                self._changed(originals, {**usual, name: value})
        if settings.stop:
            self.restorer.stopper(settings.stop.model_dump_json())
        scorer = Scorer(node, self._keys, settings.cost) if settings.cost else None
        for call in filter(None, (settings.episode, settings.back)):
            if call.action:
                self.restorer.canceller(node.resolve_topic_name(call.action))
        back = connect(node, settings.back, "return") if settings.back else None
        return _Connections(connect(node, settings.episode, "episode"), back, scorer)

    def _read(self) -> Values:
        originals = {}
        for given, names in self._keys.targets.items():
            owner, bases = self.node.resolve_topic_name(given), [split_element(name)[0] for name in names]
            originals[owner] = self.restorer.parameters(owner).read(
                dict.fromkeys(bases), DISCOVERY, self._cancelled
            )
        return originals

    def _changed(self, originals: Values, setting: Setting) -> Values:
        values = copy.deepcopy(originals)
        for given, names in self._keys.targets.items():
            own = values[owner := self.node.resolve_topic_name(given)]
            for name, source in names.items():
                base, index = split_element(name)
                try:
                    value = typed_like(name, setting[source], element_of(name, own[base]))
                except InputError as error:
                    raise InputError(f"the node {owner}: {error}") from None
                own[base] = value if index is None else [*own[base][:index], value, *own[base][index + 1 :]]
        return values

    def _run(self, call: EpisodeClient) -> float:
        """Returns how long it took on the node's clock. The time limit is on the steady one."""
        call.await_server()
        settings, pending, monitor, identity = self._settings, self._file.pending, self.monitor, uuid.uuid4()
        pending.goal = (call.name, identity.hex) if call.is_cancellable else None
        pending.stop = settings.stop.model_dump(exclude_defaults=True) if settings.stop else None
        pending.moving, pending.away = settings.moves, settings.back is not None
        self._file.save()
        began, deadline = self.node.get_clock().now(), time.monotonic() + settings.timeout
        try:
            if monitor:
                monitor.begin()
            self._check(call, deadline)
            call.send(identity)
            while not call.is_done():
                self._check(call, deadline)
                time.sleep(_GLANCE)
        finally:
            if monitor:
                monitor.driving = False
            call.await_acceptance()
        pending.goal = pending.stop = None
        return (self.node.get_clock().now() - began).nanoseconds / 1e9

    def _check(self, call: EpisodeClient, deadline: float) -> None:
        fault = self.monitor.fault if self.monitor else None
        if self._cancelled.is_set():
            raise Cancelled
        if fault and fault.of_setting:
            raise ExperimentError(f"aborted: {fault.reason}")
        if reason := self._reason or (fault and fault.reason):
            raise Aborted(reason)
        if time.monotonic() > deadline:
            raise ExperimentError(f"{call.name} timed out after {self._settings.timeout:g} s")

    @contextmanager
    def _settled_on_error(self) -> Iterator[None]:
        try:
            yield
        except BaseException:
            self._settle()
            raise

    def _settle(self) -> None:
        try:
            self.restorer.restore()
        except KeyboardInterrupt:
            self.restorer.restore()
            raise
