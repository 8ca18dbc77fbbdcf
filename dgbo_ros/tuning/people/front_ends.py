"""Opens the page or the prompt at which a person answers."""

from typing import Protocol

from dgbo_ros.tuning.people.comparison_page import ComparisonPage
from dgbo_ros.tuning.people.score_page import ScorePage
from dgbo_ros.tuning.people.scoring import ScoringSession
from dgbo_ros.tuning.people.terminal import Prompt
from dgbo_ros.tuning.preferences.judges import Terminal, Web
from dgbo_ros.tuning.preferences.session import ComparisonSession


class FrontEnd(Protocol):
    def close(self) -> None: ...


def open_front_end(session: ComparisonSession | ScoringSession, settings: Web | Terminal) -> FrontEnd:
    if isinstance(settings, Terminal):
        return Prompt(session)
    if isinstance(session, ScoringSession):
        return ScorePage(session, settings)
    return ComparisonPage(session, settings)
