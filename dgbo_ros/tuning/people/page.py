"""What the pages at which a person answers have in common."""

import math
import time
from abc import ABC, abstractmethod
from http import HTTPStatus
from pathlib import Path
from typing import Any, ClassVar, Generic, TypeVar

from dgbo_ros.core.errors import InputError, RunError
from dgbo_ros.core.web.files import NOT_FOUND, file_reply
from dgbo_ros.core.web.link import Address, serve
from dgbo_ros.core.web.server import Reply
from dgbo_ros.tuning.people.session import ScoringSession
from dgbo_ros.tuning.preferences.judges import Web
from dgbo_ros.tuning.preferences.session import ComparisonSession
from dgbo_ros.tuning.study.parameters import Setting, shown
from dgbo_ros.tuning.verdict import explain

STATIC = Path(__file__).with_name("static")
_PATIENCE, _LINGER = 20.0, 1.5  # seconds: for a tab to come for the result, and then for any other
SessionT = TypeVar("SessionT", ComparisonSession, ScoringSession)


class Page(ABC, Generic[SessionT]):
    index: ClassVar[str]
    key: ClassVar[str]
    """The agent's key in the study that asks for it."""

    def __init__(self, session: SessionT, settings: Web) -> None:
        self._session: SessionT = session
        self._folder = session.folder
        self._visited, self._result_shown = False, math.inf
        with session.setup.study.document.blame("agents", session.agent.name, self.key):
            self._server, link = serve(
                Address(settings.host, settings.port), self._folder / "page.json", self._route
            )
        print(f"{session.agent.name} answers at {link}", flush=True)

    def close(self) -> None:
        try:
            if self._session.agent.has_finished and self._session.ended_at and self._visited:
                deadline = self._session.ended_at + _PATIENCE
                while time.monotonic() < min(deadline, self._result_shown + _LINGER):
                    time.sleep(0.05)
        except KeyboardInterrupt:
            pass  # the run is over, so there is only the wait to cut short
        finally:
            self._server.close()

    @abstractmethod
    def _act(self, path: str, body: dict[str, Any]) -> bool | None:
        """Whether it was done, or None if there is no such action."""

    @abstractmethod
    def _question(self) -> dict[str, Any]:
        """This kind of page's part of the state."""

    def _route(self, path: str, body: dict[str, Any] | None) -> Reply:
        if body is not None:
            return self._post(path, body)
        if path == "/state":
            return Reply.of_json(self._state())
        folder, _, name = path.rpartition("/")
        source = {"": STATIC, "/rides": self._folder / "rides"}.get(folder)
        return file_reply(source, name or self.index, self._server.token) if source else NOT_FOUND

    def _post(self, path: str, body: dict[str, Any]) -> Reply:
        try:
            done = self._act(path, body)
        except InputError as error:
            return Reply(str(error).encode(errors="replace"), status=HTTPStatus.BAD_REQUEST)
        except RunError as error:
            self._session.fail(error)
            return Reply(str(error).encode(), status=HTTPStatus.INSUFFICIENT_STORAGE)
        if done is None:
            return Reply(b"There is no such action.", status=HTTPStatus.BAD_REQUEST)
        return Reply.of_json(self._state(), HTTPStatus.OK if done else HTTPStatus.CONFLICT)

    def _state(self) -> dict[str, Any]:
        session, finished = self._session, self._session.agent.has_finished
        conclusion = session.agent.state.conclusion if finished else None
        self._visited = True
        if finished:
            self._result_shown = min(self._result_shown, time.monotonic())
        return {
            "study": session.setup.study.document.name,
            "agent": session.agent.name,
            "experiments": len(session.agent.state.trials),
            "budget": session.setup.study.budget_of(session.agent.name),
            **self._question(),
            "finished": finished,
            "verdict": conclusion and conclusion.verdict.value,
            "message": conclusion and explain(conclusion),
            "best": rows(conclusion.best) if conclusion and conclusion.best else None,
        }


def rows(setting: Setting) -> list[tuple[str, str]]:
    return [(name, shown(value)) for name, value in setting.items()]
