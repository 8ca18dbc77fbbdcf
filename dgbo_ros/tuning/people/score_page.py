"""`objective: {manual: web}`: the page at which a person enters costs."""

from typing import Any

from dgbo_ros.tuning.objectives.manual import UNACCEPTABLE
from dgbo_ros.tuning.people.page import Page, setting_rows
from dgbo_ros.tuning.people.scoring import ScoringSession, read_entry


class ScorePage(Page[ScoringSession]):
    html_file = "score.html"
    study_key = "objective"

    def _act(self, path: str, question_id: str, body: dict[str, Any]) -> bool | None:
        outcome = body.get("outcome", "")
        if path != "/cost" or outcome not in ("", "failed", UNACCEPTABLE):
            return None
        entry = read_entry(str(body.get("cost", "")), outcome == "failed", outcome == UNACCEPTABLE)
        return self._session.enter(question_id, entry)

    def _question(self) -> dict[str, Any]:
        question = self._session.question()
        return {"question": question and {"id": question.id, "setting": setting_rows(question.setting)}}
