"""What the launch files share: `dgbo run --ros`, with ROS's launch system starting the processes."""

import shlex
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from typing import Any

from dgbo_ros.cli import formation
from dgbo_ros.cli.summary import print_summary
from dgbo_ros.nodes.launch_actions import fleet_actions, launch_description
from dgbo_ros.objectives.judges import Terminal
from dgbo_ros.runtime.formation.logbook import is_finished
from dgbo_ros.runtime.formation.run_setup import FormationSetup
from dgbo_ros.runtime.formation.running import write_formation_result
from dgbo_ros.runtime.outcome import write_result
from dgbo_ros.runtime.process_plan import claim_domain, process_plan
from dgbo_ros.runtime.run_setup import Setup, open_study
from dgbo_ros.runtime.running import prepare
from dgbo_ros.study.errors import InputError
from dgbo_ros.study.result import Result

Ending = tuple[Callable[[], Result], Callable[[Result], None]]
"""What writes a run's result, and what prints its summary."""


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
    setup = open_study(given["study"], shlex.split(given["set"]), _whole(given, "seed"), given["out"] or None)
    claim, fresh = ExitStack(), given["fresh"].lower() == "true"
    domain = claim.enter_context(claim_domain(_whole(given, "domain")))
    report, summarise = _optimiser(setup, fresh) if isinstance(setup, Setup) else _formation(setup, fresh)
    print(f"{setup.document.name}: on localhost, ROS_DOMAIN_ID={domain}", flush=True)

    def finish() -> None:
        claim.close()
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
    return fleet_actions(process_plan(setup, domain), finish)


def _optimiser(setup: Setup, fresh: bool) -> Ending:
    for agent in setup.study.agents:
        if isinstance(getattr(setup.check_agent(agent), "judge", None), Terminal):
            problem = "ros2 launch gives its nodes no terminal. Use 'web', or `dgbo run --ros`."
            raise setup.document.error(("agents", agent, "preference"), problem)
    objectives, _ = prepare(setup, fresh)
    return partial(write_result, setup), partial(print_summary, setup, objectives=objectives)


def _formation(setup: FormationSetup, fresh: bool) -> Ending:
    formation.prepare(setup, fresh, ros=True)
    return partial(write_formation_result, setup), partial(formation.print_summary, setup)


def _whole(given: dict[str, str], name: str) -> int | None:
    if given[name] and not given[name].isdecimal():
        raise InputError(f"{name}:={given[name]}: give a whole number.")
    return int(given[name]) if given[name] else None
