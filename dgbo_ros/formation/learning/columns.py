"""Which column of a log holds which quantity. The order of the columns plays no part."""

import itertools
import operator
import re
from functools import lru_cache
from typing import NamedTuple

from dgbo_ros.core.config.text import loosely
from dgbo_ros.core.config.units import split_unit
from dgbo_ros.formation.learning.settings import Quantities


class Quantity(NamedTuple):
    """Its names are written without spaces or marks, from the likeliest on."""

    kind: str
    """Of its unit."""
    names: str
    """Whole names, but for words such as `odom` and `cmd`."""
    endings: str = ""
    """The ends of longer names, such as the path of a message's field."""


_SPEED = Quantity(
    "speed", "speed velocity v vel vx velx velocityx linearvelocity linearvel linear", "linearx"
)
_YAW_RATE = Quantity(
    "rate", "omega ω wz angularvelocity angularvel angular", "yawrate angularz angularvelocityz"
)
QUANTITIES = {
    "time": Quantity(
        "time",
        "time t timestamp stamp elapsed elapsedtime secs sec seconds datetime clock rosbagtimestamp date",
        "headerstamp stampsec stampsecs",
    ),
    "x": Quantity("length", "x posx px xpos xposition posex tx east easting", "positionx translationx"),
    "y": Quantity("length", "y posy py ypos yposition posey ty north northing", "positiony translationy"),
    "heading": Quantity(
        "angle", "heading yaw psi theta phi yawangle ψ θ", "orientationyaw poseyaw posetheta"
    ),
    "speed": _SPEED,
    "steering": Quantity(
        "angle", "steering steer steerangle delta δ wheelangle alpha", "steeringangle steeringtireangle"
    ),
    "yaw_rate": _YAW_RATE,
    "speed_command": _SPEED,
    "yaw_rate_command": _YAW_RATE,
    "sideways": Quantity("speed", "vy vely velocityy", "lineary"),
    **{
        f"q{axis}": Quantity("angle", f"q{axis} quat{axis}", f"orientation{axis} rotation{axis}")
        for axis in "xyzw"
    },
}
QUATERNION = ("qx", "qy", "qz", "qw")
COMMANDS = ("speed_command", "yaw_rate_command")
_POSE = ("x", "y", "heading", *QUATERNION)
_FORWARD = ("vx", "velx", "velocityx", "linearx")

_ODOMETRY, _MEASURED, _UNMARKED, _COMMANDED, _GOAL = range(5)
_ROLES = {
    word: role
    for role, words in {
        _ODOMETRY: "odom odometry",
        _MEASURED: "measured meas actual current est estimated filtered state status feedback gt true "
        "mocap vicon optitrack amcl slam ekf",
        _UNMARKED: "data field vehicle robot car ego ros",
        _COMMANDED: "cmd cmdvel command commanded des desired demand target sp setpoint ref reference "
        "request teleop joy",
        _GOAL: "goal plan waypoint initialpose lookahead carrot",
    }.items()
    for word in words.split()
}
_WORD = re.compile(r"[A-Z]?[^\W\dA-Z_]+|[A-Z]+(?![a-z])|\d+")
_FRACTION = re.compile(
    r"(?P<stem>.*?)(?:(?P<ns>nano(?:s|secs?|seconds)?|ns(?:ecs?)?)|(?P<us>micro(?:s|secs?|seconds)|us(?:ecs?)?))"
)
_TWIST_FIELDS = ("linearx", "angularz")


class _Name(NamedTuple):
    words: tuple[str, ...]
    role: int
    core: str
    """Without the words that give its role."""
    endings: frozenset[str]
    is_topic: bool = False


def recognise(header: list[str], named: Quantities) -> dict[str, int]:
    """The column of each quantity that has one: first those that the user named, then by the usual names."""
    names = [_parse(cell) for cell in header]
    given = {quantity: name for quantity, name in named if name}
    found: dict[str, int] = {}
    for quantity, name in given.items():
        if name in header:
            found[quantity] = header.index(name)
        elif _bare(name) in (bare := [_bare(cell) for cell in header]):
            found[quantity] = bare.index(_bare(name))
    for quantity in QUANTITIES:
        if quantity in given:
            continue
        beside = found.get("speed" if quantity == "sideways" else "x")
        ranked = [
            (rank, bool(_FRACTION.fullmatch(_joined(header[position]))), header[position], position)
            for position, name in enumerate(names)
            if name.words and position not in found.values()
            if (rank := _rank(quantity, name, None if beside is None else names[beside]))
        ]
        if ranked:
            found[quantity] = min(ranked)[-1]
    return found


def needless(found: dict[str, int], header: list[str], named: Quantities) -> set[str]:
    """The quantities that another column makes needless."""
    names = {quantity: _parse(header[position]) for quantity, position in found.items()}
    unused: set[str] = set()
    if "heading" in names and "qw" in names and "qz" in names and not named.heading:
        nearness = {part: _shared_words(names[part], names["x"]) for part in ("heading", "qw")}
        unused.update(["heading"] if nearness["qw"] > nearness["heading"] else QUATERNION)
    elif "heading" in names:
        unused.update(QUATERNION)
    if named.yaw_rate and not named.yaw_rate_command:
        unused.update(COMMANDS)
    if "steering" in names:
        prefers_yaw_rate = (named.yaw_rate or named.yaw_rate_command) and not named.steering
        unused.update(["steering"] if prefers_yaw_rate else ["yaw_rate", *COMMANDS])
    if "yaw_rate_command" not in names:
        unused.add("speed_command")
    if "speed" not in names or not names["speed"].endings.intersection(_FORWARD):
        unused.add("sideways")
    return unused


def fraction_column(header: list[str], time: int) -> tuple[int, str] | None:
    """The column that may hold the fraction of a time in whole seconds, and its unit."""
    name = _joined(header[time])
    for stem in (re.sub(r"(seconds|secs?|s)$", "", name), _joined(split_unit(header[time])[0]), ""):
        for position, cell in enumerate(header):
            for spelling in (cell, split_unit(cell, suffixes=False)[0]):
                match = _FRACTION.fullmatch(_joined(spelling))
                if match and position != time and match["stem"] == stem:
                    return position, "ns" if match["ns"] else "us"
    return None


def is_command_or_goal(name: str) -> bool:
    return _parse(name).role in (_COMMANDED, _GOAL)


def _rank(quantity: str, name: _Name, beside: _Name | None) -> tuple[int, ...] | None:
    """The lower the likelier, or None if it cannot be the quantity. `beside` is a related column."""
    allowed = {_COMMANDED} if quantity in COMMANDS else {_ODOMETRY, _MEASURED, _UNMARKED}
    if quantity == "steering":
        allowed.add(_COMMANDED)  # most vehicles have no sensor for it
    _, whole_names, endings = QUANTITIES[quantity]
    matches = [name.core == each for each in whole_names.split()]
    matches += [each in name.endings for each in endings.split()]
    if name.role not in allowed or not any(matches):
        return None
    likelihood = matches.index(True)
    nearness = _shared_words(name, beside) if beside else 0
    is_foreign_twist = name.is_topic and not nearness and name.endings.intersection(_TWIST_FIELDS)
    if is_foreign_twist and name.role == _UNMARKED:
        return None  # such as /nav_vel, which may be a command; the poses can stand in for it
    if quantity == "time":
        return likelihood, name.role
    if beside and quantity in (*_POSE, "sideways"):  # parts of one vector must come from one source
        return name.role != beside.role, -nearness, likelihood
    return name.role, -nearness, likelihood


def _shared_words(name: _Name, other: _Name) -> int:
    """How many words the two have in common at their start."""
    return len(list(itertools.takewhile(bool, map(operator.eq, name.words, other.words))))


@lru_cache(maxsize=10_000)
def _parse(cell: str) -> _Name:
    words = tuple(word.casefold() for word in _WORD.findall(split_unit(cell)[0]))
    if all(word.isdecimal() or word == "e" for word in words):  # a number
        return _Name((), _UNMARKED, "", frozenset())
    roles = {_ROLES[word] for word in words if word in _ROLES} - {_UNMARKED}
    if "drive" in words[-3:-1]:  # a field of an Ackermann command
        roles.add(_COMMANDED)
    role = max(roles) if roles & {_COMMANDED, _GOAL} else min(roles, default=_UNMARKED)
    core = [word for word in words if word not in _ROLES]
    endings = frozenset("".join(core[start:]) for start in range(len(core)))
    return _Name(words, role, "".join(core), endings, cell.startswith("/"))


def _joined(name: str) -> str:
    return "".join(_WORD.findall(name)).casefold()


def _bare(name: str) -> str:
    """A column's name without its unit, in a form that ignores spelling."""
    return loosely(split_unit(name)[0]).replace("/", ".")
