"""Where a real vehicle is in the map: its odometry, corrected by a localiser. Stamps are in seconds."""

import bisect
import cmath
import math
from collections import deque

from dgbo_ros.robot.hardware import Hardware
from dgbo_ros.robot.kinematics import State, wrapped

_MEMORY = 1000  # readings
_STANDING = 0.05  # m/s


class Locator:
    """`now` is on the steady clock, so that the watchdogs fire also when simulated time stops."""

    def __init__(self, hardware: Hardware) -> None:
        self._hardware = hardware
        self._stamps: deque[float] = deque(maxlen=_MEMORY)
        self._readings: deque[State] = deque(maxlen=_MEMORY)
        self._origin = None if hardware.pose else State(0j, 0.0, 0.0)  # of the odometry, in the map
        self._odometry_at = self._pose_at = -math.inf
        self.jump: str | None = None
        """The last one, until someone clears it."""

    @property
    def stamp(self) -> float:
        return self._stamps[-1]

    @property
    def located(self) -> bool:
        return bool(self._stamps) and self._origin is not None

    def hear_odometry(self, stamp: float, reading: State, now: float, age: float = 0.0) -> None:
        """The speed is the forward one. `age` is how long ago it was measured."""
        if not cmath.isfinite(sum(reading)):
            return
        if self._stamps and stamp < self.stamp - 1:
            self._stamps.clear()
            self._readings.clear()
            self.jump = "the odometry's clock jumped back"
        if self._stamps:
            if stamp <= self.stamp:
                return
            last = self._readings[-1]
            reading = reading._replace(heading=last.heading + wrapped(reading.heading - last.heading))
            travel = (stamp - self.stamp) * max(abs(last.speed), abs(reading.speed))
            self._note_jump(last, reading, travel)
        self._stamps.append(stamp)
        self._readings.append(reading)
        self._odometry_at = now - max(age, 0.0)
        if abs(reading.speed) < _STANDING:
            self._pose_at = now  # localisers such as AMCL publish only while the vehicle moves

    def hear_pose(self, stamp: float, position: complex, heading: float, now: float) -> None:
        if not self._stamps or not cmath.isfinite(position + heading):
            return
        reading = self._reading_at(stamp)
        if self._origin:
            self._note_jump(self.at(stamp), State(position, heading, 0.0), 0.0)
        turn = heading - reading.heading
        if self._origin:
            turn = self._origin.heading + wrapped(turn - self._origin.heading)
        self._origin = State(position - reading.position * cmath.rect(1, turn), turn, 0.0)
        self._pose_at = now

    def at(self, stamp: float) -> State:
        assert self._origin
        position, heading, speed = self._reading_at(stamp)
        origin, turn, _ = self._origin
        return State(origin + position * cmath.rect(1, turn), heading + turn, speed)

    def problem(self, now: float) -> str | None:
        return self.silence(now) or self.jump

    def silence(self, now: float) -> str | None:
        """Says which sensor is missing or stale, if any."""
        hardware = self._hardware
        if not self._stamps:
            return f"no odometry has come on {hardware.odometry}"
        if now - self._odometry_at > hardware.odometry_timeout:
            return f"the odometry is stale: older than {hardware.odometry_timeout:g} s"
        if self._origin is None:
            return f"no pose has come in the frame {hardware.map_frame}"
        if hardware.pose and now - self._pose_at > hardware.pose_timeout:
            return f"the pose is stale: older than {hardware.pose_timeout:g} s"
        return None

    def _reading_at(self, stamp: float) -> State:
        after = bisect.bisect_left(self._stamps, stamp)
        if after in (0, len(self._stamps)):
            return self._readings[-1 if after else 0]
        a, b = self._readings[after - 1], self._readings[after]
        share = (stamp - self._stamps[after - 1]) / (self._stamps[after] - self._stamps[after - 1])
        return State(
            a.position + share * (b.position - a.position),
            a.heading + share * (b.heading - a.heading),
            a.speed + share * (b.speed - a.speed),
        )

    def _note_jump(self, before: State, after: State, travel: float) -> None:
        """Each metre that was driven meanwhile explains a metre, and two radians."""
        distance = abs(after.position - before.position)
        turn = abs(wrapped(after.heading - before.heading))
        if distance - travel > self._hardware.max_jump or turn - 2 * travel > self._hardware.max_heading_jump:
            self.jump = f"the pose jumped by {distance:.2f} m and {turn:.2f} rad"
