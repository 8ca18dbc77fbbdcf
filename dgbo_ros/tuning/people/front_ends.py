"""The pages at which a person answers, and watches the fleet."""

from dgbo_ros.tuning.people.comparison_page import ComparisonPage
from dgbo_ros.tuning.people.score_page import ScorePage
from dgbo_ros.tuning.people.terminal import Prompt
from dgbo_ros.tuning.preferences.judges import Web
from dgbo_ros.tuning.preferences.session import ComparisonSession, FrontEnd, Scoring


def attend(desk: ComparisonSession | Scoring) -> FrontEnd:
    """Opens the front end that the study names for the agent."""
    judge = desk.manual.judge if isinstance(desk, Scoring) else desk.calibrator.judge
    if not isinstance(judge, Web):
        return Prompt(desk)
    return ScorePage(desk, judge) if isinstance(desk, Scoring) else ComparisonPage(desk, judge)
