"""What the launch files share: `dgbo run --ros`, with ROS's launch system starting the processes."""

import shlex
from contextlib import ExitStack
from typing import Any

from dgbo_ros.cli.summary import print_summary
from dgbo_ros.nodes.launch_actions import fleet_actions, launch_description
from dgbo_ros.objectives.judges import Terminal
from dgbo_ros.runtime.outcome import write_result
from dgbo_ros.runtime.process_plan import claim_domain, process_plan
from dgbo_ros.runtime.run_setup import load_setup
from dgbo_ros.runtime.running import prepare
from dgbo_ros.study.errors import InputError


def fleet_launch(study: str) -> Any:
    """A LaunchDescription whose arguments mirror the flags of `dgbo run`; `study` is the default one."""
    arguments = {
        "study": (study, "a YAML file, or the name of a shipped study"),
        "seed": ("", "replaces the study's seed"),
        "out": ("", "where the run is kept (default: runs/<study>)"),
        "fresh": ("false", "move an earlier run aside and start over"),
        "set": ("", "KEY=VALUE pairs, separated by spaces, that replace keys of the study"),
        "domain": ("", "the DDS domain (default: an unused one)"),
    }
    return launch_description(arguments, _start)


def _start(given: dict[str, str]) -> list[Any]:
    if given["fresh"].lower() not in ("true", "false"):
        raise InputError(f"fresh:={given['fresh']}: give true or false.")
    setup = load_setup(given["study"], shlex.split(given["set"]), _whole(given, "seed"), given["out"] or None)
    for agent in setup.study.agents:
        if isinstance(getattr(setup.check_agent(agent), "judge", None), Terminal):
            problem = "ros2 launch gives its nodes no terminal. Use 'web', or `dgbo run --ros`."
            raise setup.study.document.error(("agents", agent, "preference"), problem)
    claim = ExitStack()
    domain = claim.enter_context(claim_domain(_whole(given, "domain")))
    objectives, _ = prepare(setup, given["fresh"].lower() == "true")
    print(f"{setup.study.document.name}: on localhost, ROS_DOMAIN_ID={domain}", flush=True)

    def finish() -> None:
        claim.close()
        result = write_result(setup)
        if result.status == "finished":
            print_summary(setup, result, objectives)
        else:
            print(
                result.get("message", "Interrupted. Launch it again, without fresh:=true, to resume."),
                flush=True,
            )

    return fleet_actions(process_plan(setup, domain), finish)


def _whole(given: dict[str, str], name: str) -> int | None:
    if given[name] and not given[name].isdecimal():
        raise InputError(f"{name}:={given[name]}: give a whole number.")
    return int(given[name]) if given[name] else None
