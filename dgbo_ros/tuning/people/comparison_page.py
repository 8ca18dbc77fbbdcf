"""`preference: web`: one calibrator's page."""

from typing import Any

from dgbo_ros.tuning.people.page import Page, rows
from dgbo_ros.tuning.preferences.question import CHOICES, Option
from dgbo_ros.tuning.preferences.session import ComparisonSession


class ComparisonPage(Page[ComparisonSession]):
    index, key = "index.html", "preference"

    def _act(self, path: str, body: dict[str, Any]) -> bool | None:
        desk, question = self._desk, str(body.get("question"))
        if path == "/answer" and (choice := str(body.get("choice"))) in CHOICES:
            return desk.answer(question, choice)
        if path == "/undo":
            return desk.answer(question, None)
        if path == "/repeat" and (side := str(body.get("side"))) in ("a", "b"):
            return desk.repeat(question, side)
        return None

    def _question(self) -> dict[str, Any]:
        desk, question = self._desk, self._desk.question()
        return {
            "awaited": desk.awaited,
            "riding": desk.riding,
            "can_repeat": desk.calibrator.experiment is not None,
            "repeating": desk.repeating,
            "remark": desk.remark,
            "question": question
            and {
                "id": question.id,
                "choice": question.choice,
                "a": self._side(question.a),
                "b": self._side(question.b),
            },
        }

    def _side(self, option: Option) -> dict[str, Any]:
        ride = self._desk.ride_number(option) if self._desk.calibrator.experiment else None
        return {
            "setting": rows(option.setting),
            "ride": ride,
            "file": option.file and f"rides/{option.file.name}",
        }
