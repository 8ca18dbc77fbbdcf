"""`preference: web`: one calibrator's page."""

from typing import Any

from dgbo_ros.tuning.people.page import Page, setting_rows
from dgbo_ros.tuning.preferences.question import CHOICES, Option, Question
from dgbo_ros.tuning.preferences.session import ComparisonSession


class ComparisonPage(Page[ComparisonSession]):
    html_file = "index.html"
    study_key = "preference"

    def _act(self, path: str, question_id: str, body: dict[str, Any]) -> bool | None:
        session = self._session
        if path == "/answer" and (choice := str(body.get("choice"))) in CHOICES:
            return session.answer(question_id, choice)
        if path == "/undo":
            return session.answer(question_id, None)
        if path == "/repeat" and (side := str(body.get("side"))) in ("a", "b"):
            return session.repeat(question_id, side)
        return None

    def _question(self) -> dict[str, Any]:
        session = self._session
        question = session.question()
        return {
            "riding": session.riding,
            "can_repeat": session.can_repeat,
            "repeating": session.repeating,
            "remark": session.remark,
            "question": self._describe(question) if question else None,
        }

    def _describe(self, question: Question) -> dict[str, Any]:
        return {
            "id": question.id,
            "choice": question.choice,
            "a": self._side(question.a),
            "b": self._side(question.b),
        }

    def _side(self, option: Option) -> dict[str, Any]:
        ride = self._session.ride_number(option) if self._session.experiment else None
        return {
            "setting": setting_rows(option.setting),
            "ride": ride,
            "file": f"rides/{option.file}" if option.file else None,
        }
