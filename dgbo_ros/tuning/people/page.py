"""What the pages at which a person answers have in common."""

import math
import time
from abc import ABC, abstractmethod
from http import HTTPStatus
from pathlib import Path
from typing import Any, ClassVar, Generic, TypeVar

from dgbo_ros.core.errors import InputError, RunError
from dgbo_ros.core.interrupts import dismiss_interrupt
from dgbo_ros.core.web.files import NOT_FOUND, file_reply
from dgbo_ros.core.web.link import Address, serve
from dgbo_ros.core.web.server import Reply
from dgbo_ros.tuning.agent.agent import Agent
from dgbo_ros.tuning.people.session import ScoringSession
from dgbo_ros.tuning.preferences.judges import Web
from dgbo_ros.tuning.preferences.session import ComparisonSession
from dgbo_ros.tuning.result import verdict_message
from dgbo_ros.tuning.state.decisions import Stop
from dgbo_ros.tuning.study.parameters import Setting, shown
from dgbo_ros.tuning.verdict import HEADINGS, WITHDRAWN, explain_stop

STATIC = Path(__file__).with_name("static")
_WAIT_FOR_FIRST_TAB = 20.0  # s after the run's end, in which a tab can still fetch the result
_WAIT_FOR_OTHER_TABS = 1.5  # s after the first tab has fetched it
_NO_RESULT = {"verdict": None, "heading": None, "message": None, "best": None}
SessionT = TypeVar("SessionT", ComparisonSession, ScoringSession)


class Page(ABC, Generic[SessionT]):
    html_file: ClassVar[str]
    study_key: ClassVar[str]
    """The key of the agent's entry in the study that asks for this page."""

    def __init__(self, session: SessionT, settings: Web) -> None:
        self._session: SessionT = session
        self._folder = session.folder
        self._visited = False
        self._result_shown_at = math.inf
        address = Address(settings.host, settings.port)
        with session.setup.study.document.blame("agents", session.agent.name, self.study_key):
            self._server, link = serve(address, self._folder / "page.json", self._route)
        print(f"{session.agent.name} answers at {link}", flush=True)

    def close(self) -> None:
        """Stops serving, but first gives open tabs the time to fetch the result."""
        try:
            if self._session.agent.has_finished and self._session.ended_at and self._visited:
                deadline = self._session.ended_at + _WAIT_FOR_FIRST_TAB
                while time.monotonic() < min(deadline, self._result_shown_at + _WAIT_FOR_OTHER_TABS):
                    time.sleep(0.05)
        except KeyboardInterrupt:
            dismiss_interrupt()  # the run is over, so there is only the wait to cut short
        finally:
            self._server.close()

    @abstractmethod
    def _act(self, path: str, body: dict[str, Any]) -> bool | None:
        """Carries out the action that `path` names. Returns whether it could, or None if it is unknown."""

    @abstractmethod
    def _question(self) -> dict[str, Any]:
        """What the page needs to show the current question."""

    def _route(self, path: str, body: dict[str, Any] | None) -> Reply:
        if body is not None:
            return self._post(path, body)
        if path == "/state":
            return Reply.of_json(self._state())
        folder, _, name = path.rpartition("/")
        source = {"": STATIC, "/rides": self._folder / "rides"}.get(folder)
        if source is None:
            return NOT_FOUND
        return file_reply(source, name or self.html_file, self._server.token)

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
        agent, study = self._session.agent, self._session.setup.study
        finished = agent.has_finished
        self._visited = True
        if finished:
            self._result_shown_at = min(self._result_shown_at, time.monotonic())
        return {
            "study": study.document.name,
            "agent": agent.name,
            "experiments": len(agent.state.trials),
            "budget": study.budget_of(agent.name),
            **self._question(),
            "finished": finished,
            **(_result_of(agent) if finished else _NO_RESULT),
        }


def _result_of(agent: Agent) -> dict[str, Any]:
    state = agent.state
    conclusion = state.conclusion
    if conclusion is None:
        last = state.last_decision
        return {**_NO_RESULT, "message": explain_stop(last) if isinstance(last, Stop) else WITHDRAWN}
    return {
        "verdict": conclusion.verdict.value,
        "heading": HEADINGS[conclusion.verdict],
        "message": verdict_message(conclusion, agent.membership.missing, {agent.name: state}),
        "best": setting_rows(conclusion.best) if conclusion.best else None,
    }


def setting_rows(setting: Setting) -> list[tuple[str, str]]:
    return [(name, shown(value)) for name, value in setting.items()]
