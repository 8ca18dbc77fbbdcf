"""`objective: {manual: web}`: the page at which a person enters costs."""

from typing import Any

from dgbo_ros.tuning.objectives.manual import UNACCEPTABLE
from dgbo_ros.tuning.people.page import Page, setting_rows
from dgbo_ros.tuning.people.session import ScoringSession


class ScorePage(Page[ScoringSession]):
    html_file = "score.html"
    study_key = "objective"

    def _act(self, path: str, body: dict[str, Any]) -> bool | None:
        step, outcome = body.get("question"), body.get("outcome", "")
        if path != "/cost" or not isinstance(step, int) or outcome not in ("", "failed", UNACCEPTABLE):
            return None
        cost = str(body.get("cost", "")).strip()
        return self._session.manual.enter(step, cost, outcome)

    def _question(self) -> dict[str, Any]:
        question = self._session.manual.question
        if question is None:
            return {"question": None}
        step, setting = question
        return {"question": {"id": step, "setting": setting_rows(setting)}}
