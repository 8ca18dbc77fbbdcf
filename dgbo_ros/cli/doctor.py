"""dgbo doctor"""

from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from typing import TYPE_CHECKING

from dgbo_ros.cli.arguments import add_running_fleet
from dgbo_ros.cli.ros_check import require_ros
from dgbo_ros.cli.running_fleet import DISCOVERY, PATIENCE, RunningFleet
from dgbo_ros.core.errors import InputError, RunError
from dgbo_ros.core.run import Run, open_run

if TYPE_CHECKING:
    from dgbo_ros.robot.ros.diagnosis import Finding


def register(parser: ArgumentParser) -> None:
    add_running_fleet(parser)
    parser.set_defaults(execute=execute)


def execute(arguments: Namespace) -> None:
    fleet, robot = RunningFleet(arguments, on_robot=bool(arguments.agent)), next(iter(arguments.agent), None)
    if len(arguments.agent) > 1 or (robot and not arguments.study):
        raise InputError(
            "--agent names the one robot that this runs on, and needs the study. Give one of each."
        )
    run = open_run(arguments.study, arguments.set, arguments.seed, robot=robot) if arguments.study else None
    require_ros()
    problems = 0
    for part in (
        _fleet_findings(fleet, run, robot),
        _vehicle_findings(fleet, run, robot) if run and robot else (),
    ):
        for finding in part:
            problems += not finding.sound
            print(f"{'ok     ' if finding.sound else 'PROBLEM'} {finding.text}", flush=True)
    if problems:
        raise RunError(f"problems found: {problems}.")


def _fleet_findings(fleet: RunningFleet, run: Run | None, robot: str | None) -> Iterator["Finding"]:
    from dgbo_ros.robot.ros.diagnosis import Finding, agent_findings, discovery_findings
    from dgbo_ros.robot.ros.operator_console import console_on

    members = run.setup.members if run else []
    study_hash = run.setup.hash if run else None
    needs_one_clock = run is not None and run.needs_one_clock
    with fleet.console() as console:
        console.wait(PATIENCE, lambda: members and console.vehicles.keys() >= set(members))
        console.wait(1.5)  # for a few readings of each clock
        yield Finding(
            True, f"the fleet's domain is {fleet.domain}, with the nodes: {console.other_nodes() or 'none'}"
        )
        for agent in sorted(console.vehicles):
            yield from agent_findings(console, agent, study_hash, needs_one_clock)
        missing = [agent for agent in members if agent not in console.vehicles and agent != robot]
        if not members and not console.vehicles:
            yield Finding(False, "no vehicle is heard. Name the study, or give --domain.")
    for domain in sorted({0, fleet.own_domain} - {fleet.domain}) if missing else ():
        with console_on(domain) as elsewhere:
            elsewhere.wait(DISCOVERY + 1, lambda: elsewhere.vehicles.keys() >= set(missing))
            for agent in (agent for agent in list(missing) if agent in elsewhere.vehicles):
                missing.remove(agent)
                yield Finding(
                    False,
                    f"{agent} is in domain {domain}. Give every copy hardware.fleet_domain: {fleet.domain}.",
                )
    for agent in missing:
        fix = f"Start it in domain {fleet.domain}. "
        fix += "Without multicast, set ROS_DISCOVERY_SERVER or, from Jazzy on, ROS_STATIC_PEERS."
        yield Finding(False, f"{agent} is not heard. {fix}")
    yield from discovery_findings() if missing else ()


def _vehicle_findings(fleet: RunningFleet, run: Run, robot: str) -> Iterator["Finding"]:
    from dgbo_ros.robot.ros.diagnosis import Finding, TopicWatch
    from dgbo_ros.robot.ros.domains import open_context
    from dgbo_ros.robot.ros.operator_console import console_on
    from dgbo_ros.tuning.objectives.ros import RosObjective
    from dgbo_ros.tuning.ros.diagnosis import objective_findings
    from dgbo_ros.tuning.running import TuningRun

    objective = run.evaluators[robot].objective if isinstance(run, TuningRun) else None
    if isinstance(objective, RosObjective):
        with open_context(fleet.own_domain) as context:
            yield from objective_findings(objective, robot, context)
        return
    if not run.drives(robot):
        yield Finding(True, f"{robot}'s objective loads, and uses no topics of this package")
        return
    with console_on(fleet.own_domain) as console:
        watch = TopicWatch(console, robot, fleet.hardware, run.path_topic(robot))
        console.wait(DISCOVERY)
        yield Finding(
            True,
            f"the vehicle's domain is {fleet.own_domain}, with the nodes: {console.other_nodes() or 'none'}",
        )
        console.wait(PATIENCE, watch.heard_all)
        yield from watch.findings()
