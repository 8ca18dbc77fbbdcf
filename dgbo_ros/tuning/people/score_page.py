"""`objective: {manual: web}`: the page at which a person enters costs."""

from typing import Any

from dgbo_ros.tuning.objectives.manual import UNACCEPTABLE
from dgbo_ros.tuning.people.page import Page, rows
from dgbo_ros.tuning.people.session import ScoringSession


class ScorePage(Page[ScoringSession]):
    index, key = "score.html", "objective"

    def _act(self, path: str, body: dict[str, Any]) -> bool | None:
        step, verdict = body.get("question"), body.get("verdict", "")
        if path != "/cost" or not isinstance(step, int) or verdict not in ("", "failed", UNACCEPTABLE):
            return None
        return self._session.manual.enter(step, str(body.get("cost", "")).strip(), verdict)

    def _question(self) -> dict[str, Any]:
        question = self._session.manual.question
        return {"question": question and {"id": question[0], "setting": rows(question[1])}}
