"""Decides whether a real vehicle may move."""

import math
from collections.abc import Callable
from typing import NamedTuple

from dgbo_ros.core.errors import Unavailable
from dgbo_ros.robot.hardware import Hardware
from dgbo_ros.robot.locator import Locator
from dgbo_ros.robot.orders import Orders

EMERGENCY_STOP = "the emergency stop was raised"

ASKEW = 0.8  # rad from the direction in which it is to start, beyond which a vehicle is not armed
_SENSOR_PATIENCE = 10.0  # s for a silent sensor, which is enough for a new process to discover its topics


class Fault(NamedTuple):
    reason: str
    of_setting: bool = False
    """Whether the controller's setting may have caused it, so that trying it again would be a waste."""


class Guard:
    """It starts disarmed, and any fault disarms it. `now` is on the steady clock."""

    def __init__(self, hardware: Hardware, orders: Orders, on_fault: Callable[[Fault], None]) -> None:
        self._hardware = hardware
        self._orders = orders
        self._on_fault = on_fault
        self.locator = Locator(hardware)
        self.armed = False
        self.reason = "it has not been armed yet"
        """Why it is not armed."""
        self.pressed_at = -math.inf
        """When the dead-man button was last heard to be down."""
        self._silent_since = math.inf

    def arm(self, now: float) -> str | None:
        """Why it cannot be armed, if so."""
        if not self.armed:
            self.locator.jump = None  # a vehicle that is disarmed may be carried
        if fault := self._fault(now):
            return fault.reason
        self.armed = True
        return None

    def disarm(self, reason: str) -> None:
        self.armed = False
        self.reason = reason

    def trip(self, fault: Fault) -> None:
        if self.armed:
            self.disarm(fault.reason)
            self._on_fault(fault)

    def check(self, now: float, driving: bool) -> None:
        """Between drives, the operator may be away."""
        self._silent_since = min(self._silent_since, now) if self.locator.silence(now) else math.inf
        if not self.armed:
            return
        if fault := self._fault(now):
            self.trip(fault)
        elif driving and (absence := self.absence(now)):
            self.trip(Fault(absence))

    def blocked_by(self, now: float) -> str | None:
        """Why a drive cannot begin now."""
        if not self.armed:
            return f"disarmed: {self.reason}"
        return "paused" if self._orders.paused else self.absence(now)

    def require_sensors(self, now: float) -> None:
        """Raises Unavailable once a sensor has long been silent, so that the fleet need not wait for ever."""
        if now > self._silent_since + _SENSOR_PATIENCE and (silence := self.locator.silence(now)):
            raise Unavailable(silence)

    def absence(self, now: float) -> str | None:
        """Why the operator counts as absent, if so.

        Where there is a dead-man button only that counts, or a running `dgbo arm` would defeat it.
        """
        if self._hardware.dead_man:
            heard_at, absence = self.pressed_at, "the dead-man button is not held"
        else:
            heard_at, absence = self._orders.heard_at, "the operator's heartbeat is silent"
        return absence if now - heard_at > self._hardware.operator_timeout else None

    def _fault(self, now: float) -> Fault | None:
        if self._orders.stopped:
            return Fault(EMERGENCY_STOP)
        if problem := self.locator.problem(now):
            return Fault(problem)
        position = self.locator.at(self.locator.stamp).position
        area = self._hardware.area
        if area and not area.holds(position):
            return Fault(
                f"it is outside the allowed area, at {position.real:.1f}, {position.imag:.1f}",
                of_setting=True,
            )
        return None
