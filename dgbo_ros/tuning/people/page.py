"""What the pages at which a person answers have in common."""

import math
from abc import ABC, abstractmethod
from http import HTTPStatus
from pathlib import Path
from typing import Any, ClassVar, Generic, TypeVar

from dgbo_ros.core.errors import InputError, RunError
from dgbo_ros.core.web.files import NOT_FOUND, file_reply
from dgbo_ros.core.web.link import Address, serve
from dgbo_ros.core.web.server import Reply, Request
from dgbo_ros.tuning.agent.agent import Agent
from dgbo_ros.tuning.people.farewell import Audience, Farewell, end_farewell
from dgbo_ros.tuning.people.scoring import AmbiguousCost, ScoringSession
from dgbo_ros.tuning.people.session import SavedAnswer
from dgbo_ros.tuning.preferences.judges import Web
from dgbo_ros.tuning.preferences.session import ComparisonSession
from dgbo_ros.tuning.result import verdict_message
from dgbo_ros.tuning.state.decisions import Stop
from dgbo_ros.tuning.study.parameters import Setting, shown
from dgbo_ros.tuning.verdict import HEADINGS, WITHDRAWN, explain_stop

STATIC = Path(__file__).with_name("static")
_GRACE = 6.0  # s in which an answer that may end the run can be corrected
_NO_RESULT = {"verdict": None, "heading": None, "message": None, "best": None}
SessionT = TypeVar("SessionT", ComparisonSession, ScoringSession)


class Page(ABC, Generic[SessionT]):
    html_file: ClassVar[str]
    study_key: ClassVar[str]
    """The key of the agent's entry in the study that asks for this page."""

    def __init__(self, session: SessionT, settings: Web) -> None:
        self._session: SessionT = session
        self._folder = session.folder
        self._audience = Audience()
        session.grace = _GRACE
        end_farewell(self._folder)
        address = Address(settings.host, settings.port)
        with session.setup.study.document.blame("agents", session.agent.name, self.study_key):
            self._server, link = serve(address, self._folder / "page.json", self._route)
        print(f"{session.agent.name} answers at {link}", flush=True)

    def close(self) -> None:
        agent = self._session.agent
        if agent.has_finished:
            Farewell(self._folder, self._server, self._audience, agent.state.conclusion is not None)
        else:
            self._server.close()

    @abstractmethod
    def _act(self, path: str, question_id: str, body: dict[str, Any]) -> bool | None:
        """Carries out the action that `path` names. Returns whether it could, or None if it is unknown."""

    @abstractmethod
    def _question(self) -> dict[str, Any]:
        """What the page needs to show the current question."""

    def _route(self, request: Request) -> Reply:
        device = request.query.get("device", "")
        if request.path == "/leave" and request.body is not None:
            self._audience.waiting.discard(device)
            return Reply(b"")
        if request.body is not None:
            return self._post(request.path, request.body, device)
        if request.path == "/state":
            return Reply.of_json(self._state(device))
        folder, _, name = request.path.rpartition("/")
        source = {"": STATIC, "/rides": self._folder / "rides"}.get(folder)
        if source is None:
            return NOT_FOUND
        return file_reply(source, name or self.html_file, self._server.token)

    def _post(self, path: str, body: dict[str, Any], device: str) -> Reply:
        session, question_id = self._session, str(body.get("question"))
        try:
            if path == "/correct":
                done: bool | None = session.correct(question_id)
            else:
                done = session.go_on() if path == "/go_on" else self._act(path, question_id, body)
        except InputError as error:
            meanings = error.meanings if isinstance(error, AmbiguousCost) else []
            return Reply.of_json({"refusal": str(error), "meanings": meanings}, HTTPStatus.BAD_REQUEST)
        except RunError as error:
            session.fail(error)
            return Reply(str(error).encode(), status=HTTPStatus.INSUFFICIENT_STORAGE)
        if done is None:
            return Reply(b"There is no such action.", status=HTTPStatus.BAD_REQUEST)
        if done:
            return Reply.of_json(self._state(device))
        refusal = f"That came too late, and changed nothing. {self._what_stands(question_id)}"
        return Reply.of_json({**self._state(device), "refusal": refusal}, HTTPStatus.CONFLICT)

    def _what_stands(self, question_id: str) -> str:
        if saved := self._session.answer_to(question_id):
            return f"The answer that stands for experiment {saved.run} is: {saved.words}."
        return "That question has no answer now."

    def _state(self, device: str) -> dict[str, Any]:
        session = self._session
        agent, study = session.agent, session.setup.study
        finished, last, reopened = agent.has_finished, session.last_answer(), session.reopened
        self._audience.hear(device, is_served=finished)
        return {
            "study": study.document.name,
            "agent": agent.name,
            "experiments": len(agent.state.trials),
            "budget": study.budget_of(agent.name),
            "awaited": [name for name, each in agent.readiness.items() if not each.is_over],
            **self._question(),
            "saved": _describe_answer(last),
            "correcting": None if reopened is None else _describe_answer(session.answer_to(str(reopened))),
            "goes_on_in": math.ceil(session.seconds_held),
            "finished": finished,
            **(_result_of(agent) if finished else _NO_RESULT),
        }


def _describe_answer(saved: SavedAnswer | None) -> dict[str, Any] | None:
    return {"id": saved.question_id, "experiment": saved.run, "words": saved.words} if saved else None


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
