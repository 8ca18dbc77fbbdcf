"""Where vehicles went, thinned evenly so that any length of bag fits."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from dgbo_ros.core.recording.topics import nanoseconds_of
from dgbo_ros.tuning.study.parameters import Setting

Sample = tuple[float, float, float, float, float]
"""The time (s), x and y (m), the speed (m/s), and the steering angle (rad) or else the yaw rate (rad/s)."""
_MOST_VEHICLES, _MOST_DRIVES = 200, 24
_DRIVE_SAMPLES, _WHOLE_SAMPLES = 500, 4000


@dataclass
class RecordedDrive:
    setting: Setting | None = None
    """None for a track that is not cut into experiments."""
    samples: list[Sample] = field(default_factory=list)
    seen: int = 0
    stride: int = 1

    def wants(self) -> bool:
        self.seen += 1
        return (self.seen - 1) % self.stride == 0

    def add(self, sample: Sample) -> None:
        if all(map(math.isfinite, sample)):
            self.samples.append(sample)
        if len(self.samples) > (_DRIVE_SAMPLES if self.setting else _WHOLE_SAMPLES):
            self.samples, self.stride = self.samples[::2], 2 * self.stride


class Tracks:
    def __init__(self) -> None:
        self.vehicles: dict[str, list[RecordedDrive]] = {}
        """Each one's first drive, and its latest."""
        self.wheelbases: dict[str, float | None] = {}
        """Where one is known, the turning is a steering angle."""
        self.left_out: set[str] = set()
        self._commands: dict[str, Callable[[], Any]] = {}

    def begin(self, vehicle: str, setting: Setting) -> None:
        drives = [drive for drive in self.vehicles.get(vehicle, []) if drive.setting and drive.samples]
        if self._has_room(vehicle):
            self.vehicles[vehicle] = [*drives[:1], *drives[1:][2 - _MOST_DRIVES :], RecordedDrive(setting)]

    def add_command(self, vehicle: str, decode: Callable[[], Any]) -> None:
        if vehicle in self.vehicles:
            self._commands[vehicle] = decode

    def add_odometry(self, vehicle: str, seconds: float, decode: Callable[[], Any]) -> None:
        if not self._has_room(vehicle):
            return
        drive = self.vehicles.setdefault(vehicle, [RecordedDrive()])[-1]
        if not drive.wants() or not (odometry := decode()):
            return
        position, twist = odometry.pose.pose.position, odometry.twist.twist
        speed, turning = math.copysign(math.hypot(twist.linear.x, twist.linear.y), twist.linear.x), twist
        if wheelbase := self.wheelbases.get(vehicle):
            command = self._commands.get(vehicle, lambda: None)()
            turning = getattr(command, "twist", command) or twist
        steering = (
            math.atan2(turning.angular.z * wheelbase, abs(turning.linear.x)) if wheelbase else twist.angular.z
        )
        drive.add(
            (
                nanoseconds_of(odometry.header.stamp) / 1e9 or (seconds if not wheelbase else 0.0),
                position.x,
                position.y,
                speed,
                steering,
            )
        )

    def _has_room(self, vehicle: str) -> bool:
        if vehicle not in self.vehicles and len(self.vehicles) >= _MOST_VEHICLES:
            self.left_out.add(vehicle)
        return vehicle not in self.left_out

    def replace(self, vehicle: str, samples: list[Sample], steers: bool) -> None:
        """The samples hold the steering angle if it `steers`, and otherwise the yaw rate."""
        if self._has_room(vehicle):
            self.vehicles[vehicle] = [RecordedDrive(None, samples[:: len(samples) // _WHOLE_SAMPLES + 1])]
            self.wheelbases[vehicle] = math.nan if steers else None
