"""What the launch files share: `dgbo run --ros`, with ROS's launch system starting the processes."""

import shlex
from contextlib import ExitStack
from typing import Any

from dgbo_ros.cli.run import begin
from dgbo_ros.core.errors import InputError
from dgbo_ros.core.process_plan import claim_domain, process_plan
from dgbo_ros.core.ros.launch_actions import fleet_actions, launch_description, vehicle_action
from dgbo_ros.core.run import Runtime, open_run

_STUDY = "a YAML file, or the name of a shipped study"
_ARGUMENTS = {
    "seed": ("", "replaces the study's seed"),
    "out": ("", "where the run is kept (default: runs/<study>)"),
    "fresh": ("false", "move an earlier run aside and start over"),
    "record": ("false", "write a bag into the run's folder"),
    "set": ("", "KEY=VALUE pairs, separated by spaces, that replace keys of the study"),
}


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
    flags += [f"--set={each}" for each in shlex.split(given["set"])]
    flags += [f"--{name}" for name in ("fresh", "record") if _truth(given, name)]
    if not given["agent"]:
        raise InputError("agent:= is empty. Name the agent that this robot is.")
    return [
        vehicle_action(
            ("run", given["study"], "--ros", *flags), given["agent"], _truth(given, "use_sim_time")
        )
    ]


def _start(given: dict[str, str]) -> list[Any]:
    run = open_run(given["study"], shlex.split(given["set"]), _whole(given, "seed"), given["out"] or None)
    record = _truth(given, "record")
    claim = ExitStack()
    domain = claim.enter_context(claim_domain(_whole(given, "domain")))
    runtime = Runtime(ros=True, reaches_nodes=bool(given["domain"]), has_terminal=False)
    begin(run, _truth(given, "fresh"), runtime, domain)

    def finish() -> None:
        claim.close()
        if record:
            from dgbo_ros.core.recording.merging import merge_parts

            merge_parts(run.setup.out)
        result = run.write_result()
        if result.status == "finished":
            run.summarise(result)
        else:
            interrupted = "Interrupted. Launch it again, without fresh:=true, to resume."
            print(result.get("message", interrupted), flush=True)

    if not run.needs_members():
        finish()
        return []
    return fleet_actions(process_plan(run.setup, domain, record), finish)


def _whole(given: dict[str, str], name: str) -> int | None:
    if given[name] and not given[name].isdecimal():
        raise InputError(f"{name}:={given[name]}: give a whole number.")
    return int(given[name]) if given[name] else None


def _truth(given: dict[str, str], name: str) -> bool:
    if given[name].lower() not in ("true", "false"):
        raise InputError(f"{name}:={given[name]}: give true or false.")
    return given[name].lower() == "true"
