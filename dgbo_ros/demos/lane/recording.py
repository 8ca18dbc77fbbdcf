"""Records a simulated drive as the messages that the simulator and controller nodes would have sent."""

from dgbo_ros.core.recording import topics
from dgbo_ros.core.recording.stream import EventStream
from dgbo_ros.demos.lane.drive import DriveRecord
from dgbo_ros.demos.lane.world import World
from dgbo_ros.robot.codec import command_fields, odometry_fields
from dgbo_ros.tuning.recording.events import record_episode
from dgbo_ros.tuning.study.parameters import Setting


def record_drive(
    stream: EventStream, agent: str, world: World, setting: Setting, step: int, drive: DriveRecord
) -> None:
    """Events that must be read in order are recorded a nanosecond apart."""
    at = stream.simulation_start(step)
    record_episode(stream, agent, step, setting, at - 1)
    for (x, y, orientation, twist, others), command in drive.exchanges:
        obstacles = {
            "stamp": topics.stamp_fields(at),
            "obstacles": [{"x": other.x, "y": other.y, "speed": other.speed} for other in others],
        }
        sideways = twist.yaw_rate * world.vehicle.length
        odometry = odometry_fields(at, ("odom", "front_axle"), x, y, orientation, twist, sideways)
        stream.record(agent, topics.OBSTACLES, topics.OBSTACLES_TYPE, obstacles, at)
        stream.record(agent, topics.ODOMETRY, topics.ODOMETRY_TYPE, odometry, at)
        stream.record(agent, topics.COMMAND, topics.COMMAND_TYPE, command_fields(at, command), at + 1)
        at += round(world.period * 1e9)
    stream.skip_to(at)
