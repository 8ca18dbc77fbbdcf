"""The page at which a person compares two settings."""

from dgbo_ros.objectives.judges import Web
from dgbo_ros.runtime.desk import Desk, FrontEnd
from dgbo_ros.runtime.terminal import Prompt
from dgbo_ros.web.page import Page


def attend(desk: Desk) -> FrontEnd:
    """Opens the front end that the agent's `preference` names."""
    judge = desk.calibrator.judge
    return Page(desk, judge) if isinstance(judge, Web) else Prompt(desk)
