"""Arguments that several commands take."""

from argparse import ArgumentParser

from dgbo_ros.core.errors import InputError


def add_study(parser: ArgumentParser, optional: bool = False) -> None:
    parser.add_argument(
        "study",
        nargs="?" if optional else None,
        metavar="STUDY",
        help="a YAML file, or a shipped study such as mpc_calibration",
    )
    parser.add_argument("--seed", type=int, metavar="N", help="replaces the study's seed")
    add_overrides(parser, "replaces a key: algorithm.variant=paper")


def add_overrides(parser: ArgumentParser, purpose: str) -> None:
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE", help=purpose)


def add_run_folder(parser: ArgumentParser) -> None:
    parser.add_argument("--out", metavar="DIR", help="where the run is kept (default: runs/<study>)")


def add_running_fleet(parser: ArgumentParser, one_agent: bool = True) -> None:
    """`one_agent` lets the user choose among its vehicles."""
    add_study(parser, optional=True)
    parser.add_argument(
        "--domain",
        type=int,
        metavar="N",
        help="the fleet's DDS domain (default: the study's, or ROS_DOMAIN_ID)",
    )
    if one_agent:
        parser.add_argument("--agent", action="append", default=[], metavar="NAME", help="only this one")


def read_assignments(words: list[str]) -> dict[str, str]:
    """Parameters' values, each written as NAME=VALUE."""
    texts = {}
    for word in words:
        name, equals, texts[name] = word.partition("=")
        if not equals:
            raise InputError(f"{word}: write a parameter's value as NAME=VALUE.")
    return texts
