"""`preference: web`: one calibrator's page."""

from typing import Any

from dgbo_ros.tuning.people.page import Page, rows
from dgbo_ros.tuning.preferences.question import CHOICES, Option
from dgbo_ros.tuning.preferences.session import ComparisonSession


class ComparisonPage(Page[ComparisonSession]):
    index, key = "index.html", "preference"

    def _act(self, path: str, body: dict[str, Any]) -> bool | None:
        session, question = self._session, str(body.get("question"))
        if path == "/answer" and (choice := str(body.get("choice"))) in CHOICES:
            return session.answer(question, choice)
        if path == "/undo":
            return session.answer(question, None)
        if path == "/repeat" and (side := str(body.get("side"))) in ("a", "b"):
            return session.repeat(question, side)
        return None

    def _question(self) -> dict[str, Any]:
        session, question = self._session, self._session.question()
        return {
            "awaited": [name for name, each in session.agent.readiness.items() if not each.is_over],
            "riding": session.riding,
            "can_repeat": session.experiment is not None,
            "repeating": session.repeating,
            "remark": session.remark,
            "question": question
            and {
                "id": question.id,
                "choice": question.choice,
                "a": self._side(question.a),
                "b": self._side(question.b),
            },
        }

    def _side(self, option: Option) -> dict[str, Any]:
        ride = self._session.ride_number(option) if self._session.experiment else None
        return {
            "setting": rows(option.setting),
            "ride": ride,
            "file": option.file and f"rides/{option.file}",
        }
