"""Where a real vehicle is in the map: its odometry, corrected by a localiser. Stamps are in seconds."""

import bisect
import cmath
import math
from collections import deque

from dgbo_ros.robot.hardware import Hardware
from dgbo_ros.robot.kinematics import State, wrapped

_MEMORY = 1000  # readings
_STANDING = 0.05  # m/s
_AMCL_STEP = 0.36  # m; it publishes after 0.25 m along either axis


class Locator:
    """`now` is on the steady clock, so that the watchdogs fire also when simulated time stops."""

    def __init__(self, hardware: Hardware) -> None:
        self._hardware = hardware
        self._stamps: deque[float] = deque(maxlen=_MEMORY)
        self._readings: deque[State] = deque(maxlen=_MEMORY)
        self._origin = None if hardware.pose else State(0j, 0.0, 0.0)  # of the odometry, in the map
        self._odometry_at = self._pose_at = -math.inf
        self._age = 0.0
        self._driven_since_pose = 0.0
        is_amcl = hardware.pose and hardware.pose.type == "PoseWithCovarianceStamped"
        self._way_between_poses = _AMCL_STEP if is_amcl else 0.0
        self.jump: str | None = None
        """The last one, until someone clears it."""

    @property
    def stamp(self) -> float:
        return self._stamps[-1]

    @property
    def located(self) -> bool:
        return self.has_odometry and self._origin is not None

    @property
    def has_odometry(self) -> bool:
        return bool(self._stamps)

    @property
    def odometry(self) -> State:
        """The latest reading, without the localiser's corrections."""
        return self._readings[-1]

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
            self._driven_since_pose += abs(reading.position - last.position)
        self._stamps.append(stamp)
        self._readings.append(reading)
        self._odometry_at = now - max(age, 0.0)
        self._age = age
        if abs(reading.speed) < _STANDING or self._driven_since_pose < self._way_between_poses:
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
        self._driven_since_pose = 0.0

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
        if self._age > hardware.odometry_timeout:
            fix = "Check use_sim_time and the clocks"
            return f"the odometry is stale: stamped {self._age:.2f} s behind this clock. {fix}"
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
