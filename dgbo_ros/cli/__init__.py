"""The dgbo command."""

import argparse
import io
import os
import sys
from collections.abc import Sequence
from pkgutil import resolve_name

from dgbo_ros import __version__
from dgbo_ros.core.errors import InputError, RunError, TryAgain
from dgbo_ros.core.interrupts import interrupt_on_signals
from dgbo_ros.core.notices import printable
from dgbo_ros.core.process import discard_output

# Each command's function that registers its arguments and its `execute`, and its purpose.
# Only the chosen command is imported, so that --help answers at once.
_COMMANDS = {
    "run": ("run:register", "run a study, or resume it"),
    "best": ("steering:register_best", "show the best setting so far, and whether more runs will pay"),
    "finish": ("steering:register_finish", "end the search now, validate, and answer"),
    "queue": ("steering:register_queue", "have the fleet try a setting next"),
    "ask": ("trials:register_ask", "print the trials that wait for an outcome, as JSON lines"),
    "tell": ("trials:register_tell", "record the outcome of a trial"),
    "add": ("trials:register_add", "add a run that was made outside the study"),
    "check": ("check:register", "validate a study, and print the fleet as understood"),
    "doctor": (
        "doctor:register",
        "say which vehicles, topics and nodes can be seen from here, and what does not match",
    ),
    "status": ("operator_commands:register_status", "show what each vehicle of a running fleet is doing"),
    "arm": ("operator_commands:register_arm", "let real vehicles move, for as long as this command runs"),
    "pause": ("operator_commands:register_pause", "start no further experiment; a formation halts"),
    "resume": ("operator_commands:register_resume", "end a pause"),
    "watch": ("watch:register", "show a running fleet live, in a browser and for RViz"),
    "confirm": (
        "operator_commands:register_confirm",
        "start the experiments that wait for it, under `confirm: true`",
    ),
    "stop": ("operator_commands:register_stop", "raise the fleet's emergency stop"),
    "evaluate": ("evaluate:register", "try one setting on every agent, and print the costs as JSON"),
    "void": ("void:register", "list an agent's experiments, or void one that something else spoiled"),
    "export": ("export:register", "write a result into a ROS parameter file"),
    "report": ("report:register", "write one HTML page about a run or a bag"),
    "compare": ("compare:register", "show two or more runs side by side"),
    "replay": (
        "replay:register",
        "feed a bag through the real code, and name what differs, or try another setting",
    ),
    "keygen": ("keygen:register", "make a fleet key, which keeps strangers out"),
    "init": ("init:register", "write a study: a small example, or one for Nav2 or a running node"),
    "simulate": ("simulate:register", "simulate differential-drive robots, for Nav2 to drive"),
    "learn": ("learn:register", "fit a vehicle's model to a log, for a formation to start from"),
    "node": ("node:register", "one agent's process; `run --ros` starts it"),
}


def main(argv: Sequence[str] | None = None) -> int:
    """Returns the exit status: 0 finished, 2 bad input, 75 not yet, 130 interrupted, 1 anything else."""
    argv = sys.argv[1:] if argv is None else argv
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name that the locale lacks must not end a run
    try:
        with interrupt_on_signals():
            _, arguments = parse_arguments(argv)
            arguments.execute(arguments)
    except (InputError, RunError) as error:
        print(f"dgbo: {printable(str(error))}", file=sys.stderr)
        if isinstance(error, TryAgain):
            return os.EX_TEMPFAIL
        return 2 if isinstance(error, InputError) else 1
    except BrokenPipeError:
        discard_output()
        return 1
    except KeyboardInterrupt:
        if "run" in argv[:1]:
            print("dgbo: interrupted. Run it again, without --fresh, to resume.", file=sys.stderr)
        return 130
    return 0


def parse_arguments(argv: Sequence[str]) -> tuple[str, argparse.Namespace]:
    """The command's name and its arguments."""
    parser = argparse.ArgumentParser(prog="dgbo", description="A fleet agrees on its best shared setting.")
    parser.add_argument("--version", action="version", version=f"dgbo {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for name, (_, purpose) in _COMMANDS.items():
        commands.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)
    if not argv or argv[0] not in _COMMANDS:
        parser.parse_args(argv)  # prints the help, the version or an error, and exits
    name, *words = argv
    command = commands.choices[name]
    register = resolve_name(f"dgbo_ros.cli.{_COMMANDS[name][0]}")
    register(command)
    # A command asks for this where NAME=VALUE may follow a flag. It does not go with --ros-args.
    if command.get_default("intermixed"):
        return name, command.parse_intermixed_args(words)
    return name, command.parse_args(words)
