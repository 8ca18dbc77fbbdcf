"""The process that carries out an agent's restore file as soon as the agent has ended."""

import time
from collections.abc import Iterable
from pathlib import Path
from typing import IO

from rclpy.node import Node

from dgbo_ros.core.errors import InputError, RunError
from dgbo_ros.core.ros.interfaces import AWAY_AFTER
from dgbo_ros.core.ros.spinning import spinning
from dgbo_ros.robot.ros.standstill import Standstill
from dgbo_ros.robot.ros.watchdog import Watchdog, watching
from dgbo_ros.tuning.objectives.restore_file import RestoreFile, decode_stop, encode_stop
from dgbo_ros.tuning.objectives.ros import Call
from dgbo_ros.tuning.ros.restorer import Connections, restore

_IN_FLIGHT = 0.2  # s in which the agent's last goal or parameters arrive, so that we do not overtake them


def start_watchdog(
    node: Node,
    out: Path,
    agent: str,
    lock: IO[bytes],
    *,
    owners: Iterable[str],
    actions: Iterable[str],
    stop: Call | None,
    standstill: Standstill | None,
) -> Watchdog:
    """It shares the restore file's lock, which keeps a restarted agent waiting until it is done."""
    settings = {
        "out": str(out),
        "agent": agent,
        "owners": list(owners),
        "actions": list(actions),
        "stop": encode_stop(stop) if stop else None,
        "vehicle": [standstill.odometry_topic, standstill.command_topic] if standstill else None,
    }
    return Watchdog(node, watch_agent, settings, keep_open=[lock.fileno()])


def watch_agent() -> None:
    with watching() as (agent, node, settings):
        standstill = Standstill(node, *settings["vehicle"]) if settings["vehicle"] else None
        connections = Connections(node, standstill)
        for owner in settings["owners"]:
            connections.parameters(owner)
        servers = [connections.canceller(action).is_listed for action in settings["actions"]]
        if settings["stop"]:
            servers.append(connections.stopper(decode_stop(settings["stop"])).is_matched)
        deadline = time.monotonic() + AWAY_AFTER
        while not all(is_there() for is_there in servers) and time.monotonic() < deadline:
            time.sleep(0.02)
        agent.report_ready()
        agent.news()
        _restore(node, Path(settings["out"]), settings["agent"], connections)


def _restore(node: Node, out: Path, agent: str, connections: Connections) -> None:
    try:
        file = RestoreFile(out, agent)
        if not file.path.exists():
            return
        with spinning([node], print):
            time.sleep(_IN_FLIGHT)
            problem = restore(file, connections, AWAY_AFTER)
        if problem:
            node.get_logger().error(f"{problem}. {file.path} keeps it, and the same command tries again.")
    except (InputError, RunError) as error:
        node.get_logger().error(str(error))
