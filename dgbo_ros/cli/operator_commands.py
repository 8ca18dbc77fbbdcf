"""dgbo arm, status, pause, resume, confirm and stop"""

import select
import sys
from argparse import ArgumentParser, Namespace
from typing import TYPE_CHECKING

from dgbo_ros.cli.arguments import add_running_fleet
from dgbo_ros.cli.running_fleet import PATIENCE, RunningFleet, describe, give_order, require_all
from dgbo_ros.core.errors import InputError, RunError

if TYPE_CHECKING:
    from dgbo_ros.robot.ros.operator_console import Console

_BEAT = 0.1  # s


def register_arm(parser: ArgumentParser) -> None:
    add_running_fleet(parser)
    parser.set_defaults(execute=_arm)


def _arm(arguments: Namespace) -> None:
    fleet = RunningFleet(arguments)
    with fleet.console() as console:
        found = fleet.find(console)
        agents = [agent for agent in found if agent not in console.vehicles or console.vehicles[agent].drives]
        if not agents:
            print("No agent here commands a real vehicle itself, so none needs arming.")
            return
        heartbeat = console.create_timer(_BEAT, console.beat)
        try:
            refusals = give_order(console, agents, "arm", "armed")
            if fleet.hardware.dead_man or len(refusals) == len(agents):
                require_all(refusals, "could not be armed")
                print("The vehicles move while the dead-man button is held.")
                return
            print("The vehicles move while this runs. Ctrl-C stops them; Enter arms them again.", flush=True)
            _attend(console, agents)
        finally:
            heartbeat.cancel()


def _attend(console: "Console", agents: list[str]) -> None:
    shown: dict[str, str] = {}
    keyboard = [sys.stdin] if sys.stdin and sys.stdin.isatty() else []
    while set(shown.values()) != {"finished"}:
        console.wait(0.2)
        if select.select(keyboard, [], [], 0)[0] and sys.stdin.readline():
            give_order(console, [agent for agent in agents if shown.get(agent) != "finished"], "arm", "armed")
        for agent in agents:
            if (text := describe(console, agent)) != shown.get(agent):
                shown[agent] = text
                print(f"{agent}: {text}", flush=True)


def register_status(parser: ArgumentParser) -> None:
    add_running_fleet(parser)
    parser.set_defaults(execute=_status)


def _status(arguments: Namespace) -> None:
    fleet = RunningFleet(arguments)
    with fleet.console() as console:
        agents = fleet.find(console)
        console.wait(1.0, lambda: console.progress.keys() >= console.vehicles.keys())
        for agent in agents:
            progress = console.progress.get(agent)
            done = f" ({progress.experiments} of {progress.budget} done)" if progress else ""
            print(f"{agent}: {describe(console, agent)}{done}")
        require_all([agent for agent in agents if agent not in console.vehicles], "cannot be heard")


def register_pause(parser: ArgumentParser) -> None:
    add_running_fleet(parser)
    parser.set_defaults(execute=_pause)


def _pause(arguments: Namespace) -> None:
    fleet = RunningFleet(arguments)
    with fleet.console() as console:
        require_all(give_order(console, fleet.find(console), "pause", "paused"), "did not pause")


def register_resume(parser: ArgumentParser) -> None:
    add_running_fleet(parser)
    parser.add_argument("--release", action="store_true", help="also release the emergency stop")
    parser.set_defaults(execute=_resume)


def _resume(arguments: Namespace) -> None:
    fleet = RunningFleet(arguments)
    with fleet.console() as console:
        agents = fleet.find(console)

        def stopped() -> list[str]:
            return [agent for agent, status in console.vehicles.items() if status.stopped]

        if stopped():
            if not arguments.release:
                raise RunError("the emergency stop is raised. Once all is safe, add --release.")
            console.wait(PATIENCE, lambda: console.orders.stopped)
            console.wait(0.5)  # for any further stops that it has yet to hear of
            console.release()
            console.wait(PATIENCE, lambda: not stopped())
            require_all(stopped(), "did not release the emergency stop")
            print("The emergency stop is released. Real vehicles stay disarmed until `dgbo arm`.")
        require_all(give_order(console, agents, "resume", "resumed"), "did not resume")


def register_confirm(parser: ArgumentParser) -> None:
    add_running_fleet(parser)
    parser.set_defaults(execute=_confirm)


def _confirm(arguments: Namespace) -> None:
    fleet = RunningFleet(arguments)
    with fleet.console() as console:
        heard = {agent: console.vehicles[agent] for agent in fleet.find(console) if agent in console.vehicles}
        waiting = {
            agent: status.hindrance for agent, status in heard.items() if "dgbo confirm" in status.hindrance
        }
        if not waiting:
            raise RunError(
                "no vehicle is waiting for a confirmation. `dgbo status` shows what they are doing."
            )
        for agent, text in waiting.items():
            print(f"{agent}: {text}")
        require_all(
            give_order(console, list(waiting), "confirm", "confirmed"), "did not take the confirmation"
        )


def register_stop(parser: ArgumentParser) -> None:
    add_running_fleet(parser, one_agent=False)
    parser.set_defaults(execute=_stop)


def _stop(arguments: Namespace) -> None:
    try:
        fleet = RunningFleet(arguments, signs=False)
    except InputError as error:
        print(f"dgbo: {error}\nStopping whatever can be reached without the study.", file=sys.stderr)
        fleet = RunningFleet(Namespace(study=None, domain=arguments.domain), signs=False)
    with fleet.console() as console:
        console.stop()
        agents = fleet.find(console)

        def unconfirmed() -> list[str]:
            return [
                agent
                for agent in agents
                if agent not in console.vehicles or not console.vehicles[agent].stopped
            ]

        console.wait(PATIENCE, lambda: not set(unconfirmed()) & set(console.vehicles))
        for agent in agents:
            print(f"{agent}: {'NOT CONFIRMED' if agent in unconfirmed() else 'stopped'}")
        require_all(unconfirmed(), "did not confirm the stop")
        print("The stop holds until `dgbo resume --release`.")
