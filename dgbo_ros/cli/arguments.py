"""The command line."""

import argparse
from collections.abc import Sequence

from dgbo_ros import __version__

_OPERATIONS = {
    "doctor": "say which vehicles, topics and nodes can be seen from here, and what does not match",
    "status": "show what each vehicle of a running fleet is doing",
    "arm": "let real vehicles move, for as long as this command runs",
    "pause": "start no further experiment; a formation halts",
    "resume": "end a pause",
    "watch": "show a running fleet live, in a browser and for RViz",
    "confirm": "start the experiments that wait for it, under `confirm: true`",
    "stop": "raise the fleet's emergency stop",
}


def parse_arguments(argv: Sequence[str]) -> tuple[str, argparse.Namespace]:
    """The command's name and its arguments."""
    parser = argparse.ArgumentParser(prog="dgbo", description="A fleet agrees on its best shared setting.")
    parser.add_argument("--version", action="version", version=f"dgbo {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(
        name: str, purpose: str, with_study: bool = True, optional: bool = False
    ) -> argparse.ArgumentParser:
        sub = commands.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)
        if with_study:
            sub.add_argument(
                "study",
                nargs="?" if optional else None,
                metavar="STUDY",
                help="a YAML file, or a shipped study such as mpc_calibration",
            )
            sub.add_argument("--seed", type=int, metavar="N", help="replaces the study's seed")
            sub.add_argument(
                "--set",
                action="append",
                default=[],
                metavar="KEY=VALUE",
                help="replaces a key: algorithm.variant=paper",
            )
        return sub

    run = command("run", "run a study, or resume it")
    run.add_argument("--out", metavar="DIR", help="where the run is kept (default: runs/<study>)")
    run.add_argument("--fresh", action="store_true", help="move an earlier run aside and start over")
    run.add_argument("--ros", action="store_true", help="run as ROS 2 nodes, one process per agent")
    run.add_argument("--agent", metavar="NAME", help="with --ros: run only this agent, on its real robot")
    run.add_argument(
        "--domain",
        type=int,
        metavar="N",
        help="the DDS domain (default: an unused one; on a robot, ROS_DOMAIN_ID)",
    )
    run.add_argument("--record", action="store_true", help="write a bag into the run's folder")
    run.add_argument("--dashboard", action="store_true", help="show the fleet live, in a browser")
    run.add_argument(
        "--listen", metavar="[HOST:]PORT", help="for --dashboard (default: any port on 127.0.0.1)"
    )
    run.add_argument("--ros-args", nargs=argparse.REMAINDER, default=[], help="for a robot's nodes")

    check = command("check", "validate a study, and print the fleet as understood")
    check.add_argument("--agent", metavar="NAME", help="as that agent's robot reads it")

    for name, purpose in _OPERATIONS.items():
        operation = command(name, purpose, optional=True)
        operation.add_argument(
            "--domain",
            type=int,
            metavar="N",
            help="the fleet's DDS domain (default: the study's, or ROS_DOMAIN_ID)",
        )
        if name != "stop":
            operation.add_argument(
                "--agent", action="append", default=[], metavar="NAME", help="only this one"
            )
        if name == "watch":
            operation.add_argument("--listen", metavar="[HOST:]PORT", help="default: any port on 127.0.0.1")
        if name == "resume":
            operation.add_argument("--release", action="store_true", help="also release the emergency stop")

    evaluate = command("evaluate", "try one setting on every agent, and print the costs as JSON")
    evaluate.add_argument("--at", metavar="RESULT.json", help="start from this result's best setting")
    evaluate.add_argument("values", nargs="*", default=[], metavar="NAME=VALUE", help="a parameter's value")

    void = command("void", "list an agent's runs, or strike out one that something else spoiled")
    void.add_argument("run", nargs="?", metavar="RUN", help="its number, 'last' or 'current'")
    void.add_argument("--agent", required=True, metavar="NAME")
    void.add_argument("--reason", default="no reason given", metavar="TEXT", help="for the journal")
    void.add_argument("--out", metavar="DIR", help="where the run is kept (default: runs/<study>)")
    void.add_argument("--ros", action="store_true", help="tell the running agent, from another computer")
    void.add_argument("--domain", type=int, metavar="N", help="with --ros: the fleet's DDS domain")

    export = command("export", "write a result into a ROS parameter file", with_study=False)
    export.add_argument("result", metavar="RESULT", help="a run's folder, or its result.json")
    export.add_argument("file", metavar="PARAMS.yaml", help="only the tuned values in it change")
    export.add_argument("--node", metavar="NAME", help="whose parameters they are, where that is unclear")
    export.add_argument("--out", metavar="FILE", help="write a changed copy, and leave the file alone")

    report = command("report", "write one HTML page about a run or a bag", with_study=False)
    report.add_argument(
        "sources", nargs="+", metavar="DIR_OR_BAG", help="a run's folder, an agent's, or bags"
    )
    report.add_argument("--out", metavar="FILE.html", help="default: DIR/report.html, or <bag>.html here")

    replay = command("replay", "feed a bag through the real code, and name what differs", with_study=False)
    replay.add_argument("bags", nargs="+", metavar="BAG", help="one run's bags, or its whole folder")
    replay.add_argument("--out", metavar="DIR", help="keep the findings, and the commands side by side")
    replay.add_argument(
        "--journal",
        action="append",
        default=[],
        metavar="DIR",
        help="an agent's folder, to check its part too",
    )
    replay.add_argument("--study", metavar="STUDY", help="the study, if those agents had a history")
    replay.add_argument(
        "--set", action="append", default=[], metavar="KEY=VALUE", help="another setting for the controller"
    )
    replay.add_argument(
        "--ros", action="store_true", help="publish the bag on this machine instead, with /clock"
    )
    replay.add_argument("--rate", type=float, default=1.0, metavar="X", help="with --ros: 2 is twice as fast")
    replay.add_argument("--domain", type=int, metavar="N", help="with --ros (default: an unused one)")

    keygen = command("keygen", "make a fleet key, which keeps strangers out", with_study=False)
    keygen.add_argument("file", nargs="?", default="fleet.key", metavar="FILE", help="default: fleet.key")

    init = command("init", "write a small study and objective that run as they are", with_study=False)
    init.add_argument("folder", nargs="?", default=".", metavar="DIR", help="where (default: here)")

    learn = command(
        "learn", "fit a vehicle's model to a log, for a formation to start from", with_study=False
    )
    learn.add_argument("log", metavar="LOG", help="a CSV file, or a ROS 1 or ROS 2 bag")
    learn.add_argument("--out", metavar="DIR", help="where the model is kept (default: runs/<log>_model)")
    learn.add_argument(
        "--set", action="append", default=[], metavar="KEY=VALUE", help="such as columns.heading=phi"
    )

    node = command("node", "one agent's process; `run --ros` and the launch files start it")
    node.add_argument("--agent", required=True)
    node.add_argument("--out", required=True, metavar="DIR")
    node.add_argument("--domain", required=True, type=int, metavar="N")
    node.add_argument("--record", action="store_true")
    node.add_argument("--ros-args", nargs=argparse.REMAINDER, default=[])

    if not argv or argv[0] not in commands.choices:
        parser.parse_args(argv)  # prints the help, the version or an error, and exits
    # Intermixed, so that NAME=VALUE may follow a flag; argparse allows that only on a subparser itself.
    sub = commands.choices[argv[0]]
    return argv[0], sub.parse_intermixed_args(argv[1:]) if sub in (evaluate, void) else sub.parse_args(
        argv[1:]
    )
