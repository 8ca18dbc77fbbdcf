"""What the launch files share: `dgbo run --ros`, with ROS's launch system starting the processes."""

import shlex
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from typing import Any

from dgbo_ros.cli import formation
from dgbo_ros.cli.summary import print_summary
from dgbo_ros.core.errors import InputError
from dgbo_ros.core.process_plan import claim_domain, process_plan
from dgbo_ros.core.ros.launch_actions import fleet_actions, launch_description, vehicle_action
from dgbo_ros.core.storage.result import Result
from dgbo_ros.formation.running import write_formation_result
from dgbo_ros.formation.setup import FormationSetup
from dgbo_ros.formation.storage import is_finished
from dgbo_ros.tuning.preferences.judges import Terminal
from dgbo_ros.tuning.result import write_result
from dgbo_ros.tuning.running import prepare
from dgbo_ros.tuning.setup import Setup, open_study

_STUDY = "a YAML file, or the name of a shipped study"
_ARGUMENTS = {
    "seed": ("", "replaces the study's seed"),
    "out": ("", "where the run is kept (default: runs/<study>)"),
    "fresh": ("false", "move an earlier run aside and start over"),
    "record": ("false", "write a bag into the run's folder"),
    "set": ("", "KEY=VALUE pairs, separated by spaces, that replace keys of the study"),
}

Ending = tuple[Callable[[], Result], Callable[[Result], None]]
"""What writes a run's result, and what prints its summary."""


def fleet_launch(study: str) -> Any:
    """A LaunchDescription whose arguments mirror the flags of `dgbo run`; `study` is the default one."""
    default = {"study": (study, _STUDY), "domain": ("", "the DDS domain (default: an unused one)")}
    return launch_description({**default, **_ARGUMENTS}, _start)


def vehicle_launch() -> Any:
    arguments = {
        "study": (None, _STUDY),
        "agent": (None, "which of the study's agents this robot is"),
        "domain": ("", "the robot's DDS domain (default: ROS_DOMAIN_ID)"),
        "use_sim_time": ("false", "follow /clock"),
    }
    return launch_description({**arguments, **_ARGUMENTS}, _start_vehicle)


def _start_vehicle(given: dict[str, str]) -> list[Any]:
    flags = [f"--{name}={given[name]}" for name in ("agent", "seed", "out", "domain") if given[name]]
    flags += [f"--set={each}" for each in shlex.split(given["set"])] + [
        f"--{name}" for name in ("fresh", "record") if _truth(given, name)
    ]
    if not given["agent"]:
        raise InputError("agent:= is empty. Name the agent that this robot is.")
    return [
        vehicle_action(
            ("run", given["study"], "--ros", *flags), given["agent"], _truth(given, "use_sim_time")
        )
    ]


def _start(given: dict[str, str]) -> list[Any]:
    setup = open_study(given["study"], shlex.split(given["set"]), _whole(given, "seed"), given["out"] or None)
    claim, fresh, record = ExitStack(), _truth(given, "fresh"), _truth(given, "record")
    domain = claim.enter_context(claim_domain(_whole(given, "domain")))
    report, summarise = (
        _optimiser(setup, fresh, bool(given["domain"]))
        if isinstance(setup, Setup)
        else _formation(setup, fresh)
    )
    print(f"{setup.document.name}: on localhost, ROS_DOMAIN_ID={domain}", flush=True)

    def finish() -> None:
        claim.close()
        if record:
            from dgbo_ros.core.recording.merging import merge_parts

            merge_parts(setup.out)
        result = report()
        if result.status == "finished":
            summarise(result)
        else:
            print(
                result.get("message", "Interrupted. Launch it again, without fresh:=true, to resume."),
                flush=True,
            )

    if not isinstance(setup, Setup) and is_finished(setup):
        finish()
        return []
    return fleet_actions(process_plan(setup, domain, record), finish)


def _optimiser(setup: Setup, fresh: bool, reaches_nodes: bool) -> Ending:
    for agent in setup.study.agents:
        if isinstance(getattr(setup.check_agent(agent), "judge", None), Terminal):
            problem = "ros2 launch gives its nodes no terminal. Use 'web', or `dgbo run --ros`."
            raise setup.document.error(("agents", agent), problem)
    objectives, _ = prepare(setup, fresh, reaches_nodes)
    return partial(write_result, setup), partial(print_summary, setup, objectives=objectives)


def _formation(setup: FormationSetup, fresh: bool) -> Ending:
    formation.prepare(setup, fresh, ros=True)
    return partial(write_formation_result, setup), partial(formation.print_summary, setup)


def _whole(given: dict[str, str], name: str) -> int | None:
    if given[name] and not given[name].isdecimal():
        raise InputError(f"{name}:={given[name]}: give a whole number.")
    return int(given[name]) if given[name] else None


def _truth(given: dict[str, str], name: str) -> bool:
    if given[name].lower() not in ("true", "false"):
        raise InputError(f"{name}:={given[name]}: give true or false.")
    return given[name].lower() == "true"
