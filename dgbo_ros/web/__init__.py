"""The pages at which a person answers, and watches the fleet."""

from dgbo_ros.objectives.judges import Web
from dgbo_ros.runtime.desk import Desk, FrontEnd, Scoring
from dgbo_ros.runtime.terminal import Prompt
from dgbo_ros.web.comparison_page import ComparisonPage
from dgbo_ros.web.score_page import ScorePage


def attend(desk: Desk | Scoring) -> FrontEnd:
    """Opens the front end that the study names for the agent."""
    judge = desk.manual.judge if isinstance(desk, Scoring) else desk.calibrator.judge
    if not isinstance(judge, Web):
        return Prompt(desk)
    return ScorePage(desk, judge) if isinstance(desk, Scoring) else ComparisonPage(desk, judge)
