"""`preference: web`: the routes of one calibrator's page."""

import math
import time
from http import HTTPStatus
from pathlib import Path
from typing import Any

from dgbo_ros.objectives.judges import Web
from dgbo_ros.objectives.objective import PICTURE_TYPES
from dgbo_ros.runtime.desk import Desk
from dgbo_ros.runtime.question import CHOICES, Option
from dgbo_ros.study.errors import RunError
from dgbo_ros.study.parameters import Setting, shown
from dgbo_ros.web.link import serve
from dgbo_ros.web.server import Reply

_STATIC = Path(__file__).with_name("static")
_TYPES = {
    ".html": "text/html; charset=utf-8",
    ".js": "text/javascript; charset=utf-8",
    ".css": "text/css; charset=utf-8",
    ".json": "application/json",
    **PICTURE_TYPES,
}
_PATIENCE, _LINGER = 20.0, 1.5  # seconds: for a tab to come for the result, and then for any other
_NOT_FOUND = Reply(b"There is no such page.", status=HTTPStatus.NOT_FOUND)


class Page:
    def __init__(self, desk: Desk, settings: Web) -> None:
        self._desk = desk
        self._visited, self._result_shown = False, math.inf
        with desk.setup.study.document.blame("agents", desk.agent, "preference"):
            self._server, link = serve(settings, desk.folder / "page.json", self._route)
        print(f"{desk.agent} answers at {link}", flush=True)

    def close(self) -> None:
        try:
            if self._desk.finished and self._visited:
                deadline = self._desk.finished + _PATIENCE
                while time.monotonic() < min(deadline, self._result_shown + _LINGER):
                    time.sleep(0.05)
        except KeyboardInterrupt:
            pass  # the run is over, so there is only the wait to cut short
        finally:
            self._server.close()

    def _route(self, path: str, body: dict[str, Any] | None) -> Reply:
        if body is not None:
            return self._act(path, body)
        if path == "/state":
            return Reply.of_json(self._state())
        folder, _, name = path.rpartition("/")
        source = {"": _STATIC, "/rides": self._desk.folder / "rides"}.get(folder)
        for file in source.glob("[!.]*") if source else ():
            if file.name == (name or "index.html") and file.suffix in _TYPES:
                content = file.read_bytes()
                if file.suffix == ".html":
                    content = content.replace(b"TOKEN", self._server.token.encode())
                return Reply(content, _TYPES[file.suffix])
        return _NOT_FOUND

    def _act(self, path: str, body: dict[str, Any]) -> Reply:
        desk, question = self._desk, str(body.get("question"))
        try:
            if path == "/answer" and (choice := str(body.get("choice"))) in CHOICES:
                done = desk.answer(question, choice)
            elif path == "/undo":
                done = desk.answer(question, None)
            elif path == "/repeat" and (side := str(body.get("side"))) in ("a", "b"):
                done = desk.repeat(question, side)
            else:
                return Reply(b"There is no such action.", status=HTTPStatus.BAD_REQUEST)
        except RunError as error:
            desk.fail(error)
            return Reply(str(error).encode(), status=HTTPStatus.INSUFFICIENT_STORAGE)
        return Reply.of_json(self._state(), HTTPStatus.OK if done else HTTPStatus.CONFLICT)

    def _state(self) -> dict[str, Any]:
        desk, finished = self._desk, self._desk.finished is not None
        question = desk.question()
        self._visited = True
        if finished:
            self._result_shown = min(self._result_shown, time.monotonic())
        return {
            "study": desk.setup.study.document.name,
            "agent": desk.agent,
            "experiments": len(desk.past.trials),
            "budget": desk.setup.study.budget,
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
            "finished": finished,
            "best": desk.best and _rows(desk.best),
        }

    def _side(self, option: Option) -> dict[str, Any]:
        ride = self._desk.ride_number(option) if self._desk.calibrator.experiment else None
        return {
            "setting": _rows(option.setting),
            "ride": ride,
            "file": option.file and f"rides/{option.file.name}",
        }


def _rows(setting: Setting) -> list[tuple[str, str]]:
    return [(name, shown(value)) for name, value in setting.items()]
