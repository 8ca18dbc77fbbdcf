"""All that a report shows, gathered in bounded memory from journals, bags or a running fleet."""

import json
import math
from collections import Counter, defaultdict
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from dgbo_ros.analysis.public_study import PublicStudy, differing, read_description
from dgbo_ros.analysis.report.elements import in_natural_order
from dgbo_ros.analysis.report.runs import AgentRuns, Run
from dgbo_ros.analysis.report.tracks import Tracks
from dgbo_ros.core.errors import InputError
from dgbo_ros.core.network.codec import decision_in, is_readable
from dgbo_ros.core.network.membership import changes_in
from dgbo_ros.core.network.messages import MEMBERS, WIRE_FORMAT, Decision
from dgbo_ros.core.recording import topics
from dgbo_ros.core.recording.stream import Recorded
from dgbo_ros.core.storage.journal import Entry
from dgbo_ros.tuning.state.agent_state import AgentState
from dgbo_ros.tuning.state.decisions import Answer, Conclusion, FleetDecision
from dgbo_ros.tuning.study.parameters import Setting
from dgbo_ros.tuning.study.trial import Outage, Trial

if TYPE_CHECKING:
    from dgbo_ros.formation.storage import LastDrive

Link = tuple[str, str]
_OUTAGE = 3.0  # s without a heartbeat
_MOST_OUTAGES = 500


class OtherRun(InputError):
    def __init__(self, evidence: str) -> None:
        super().__init__(
            f"these files are not of one run: {evidence}. Name the files of one, or use `dgbo compare`."
        )


class RunData:
    """Give it the journals first. What they hold, a bag can confirm but not replace."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.description: dict[str, Any] = {}
        self.study: PublicStudy | None = None
        self.agents: dict[str, AgentRuns] = defaultdict(AgentRuns)
        self.mishaps: list[tuple[str, str, str]] = []
        """Tries that were not charged, and so have no number: the agent, what happened, and the cause."""
        self.statuses: dict[str, Any] = {}
        self.heard_at: dict[str, float] = {}
        self.outages: list[tuple[Link, float, float]] = []
        self.tracks = Tracks()
        self.drives: dict[str, LastDrive] = {}
        """A formation's, by vehicle."""
        self.result: dict[str, Any] = {}
        """The run's result.json, if it is at hand."""
        self.began = math.inf
        self.notes: list[str] = []
        self.earlier_editions: list[dict[str, Any]] = []
        """What the agents shared before each edit of the study."""
        self._edition = 0
        self._messages: dict[int, tuple[Decision, int]] = {}
        """By step, the fleet's decision and the format that it came in."""
        self._outdated: set[str] = set()
        """The agents whose messages are, for now, from before an edit."""
        self._renewed: dict[str, set[int]] = defaultdict(set)
        """The steps whose trials each agent has published since it last started."""
        self._sent, self._received = Counter[Link](), Counter[Link]()
        self._robot: str | None = None
        """Whose bag is being read, if a robot's: that also holds what it received."""
        self._beats: dict[Link, float] = {}

    @property
    def is_empty(self) -> bool:
        return not (self.description or self.statuses or self.traffic or self.tracks.vehicles)

    @property
    def traffic(self) -> Counter[Link]:
        return Counter({**self._received, **self._sent})

    @property
    def states(self) -> dict[str, AgentState]:
        return {agent: each.state for agent, each in self.agents.items() if each.state}

    @property
    def runs(self) -> dict[str, list[Run]]:
        """Of the agents that have any, in natural order."""
        study = self.study
        runs = {
            agent: self.agents[agent].runs(study.space) for agent in in_natural_order(self.agents) if study
        }
        return {agent: each for agent, each in runs.items() if each}

    @property
    def log(self) -> list[Decision]:
        return [self._messages[step][0] for step in sorted(self._messages)]

    @property
    def decisions(self) -> dict[int, FleetDecision]:
        """In the order of their steps."""
        return {step: self._decoded(step) for step in sorted(self._messages) if self.study}

    @property
    def last_decision(self) -> FleetDecision | None:
        """Changes of members aside."""
        steps = [step for step, (message, _) in self._messages.items() if message.kind != MEMBERS]
        return self._decoded(max(steps)) if steps and self.study else None

    @property
    def conclusion(self) -> Conclusion | None:
        last, is_withdrawn = self.last_decision, any(each.answer_withdrawn for each in self.states.values())
        return last.conclusion if isinstance(last, Answer) and not is_withdrawn else None

    @property
    def own_answers(self) -> dict[str, Setting]:
        """With each agent's values of any `per_agent` parameters, which only its journal holds."""
        answers = {agent: state.own_answer for agent, state in self.states.items() if self.conclusion}
        return {agent: answer for agent, answer in answers.items() if answer and self.agents[agent].weight}

    @property
    def lost(self) -> tuple[str, ...]:
        """The agents that the fleet has gone on without."""
        changes = changes_in(self.log, self.study.graph) if self.study else []
        return changes[-1].missing if changes else ()

    def take(self, recorded: Recorded, decode: Callable[[Recorded], Any] = lambda each: each.message) -> None:
        parts, seconds = recorded.topic.split("/"), recorded.nanoseconds / 1e9
        self.began = min(self.began, seconds)
        if recorded.type == topics.ODOMETRY_TYPE:
            vehicle = parts[-2] if len(parts) > 2 and parts[-1] == topics.ODOMETRY else recorded.topic
            if vehicle not in self.drives and vehicle not in self._outdated:
                self.tracks.add_odometry(vehicle, seconds, lambda: decode(recorded))
        elif recorded.type in (topics.COMMAND_TYPE, "geometry_msgs/msg/Twist") and len(parts) > 2:
            self.tracks.add_command(parts[-2], lambda: decode(recorded))
        elif recorded.type.startswith("dgbo_ros/") and parts[-3:-2] == ["to"]:
            self._take_traffic((parts[-4], parts[-2]), parts[-1], len(recorded.data), seconds)
        elif len(parts) > 2 and (parts[-1], recorded.type) in _TOLD and (message := decode(recorded)):
            self._take_told(parts[-2], parts[-1], message, seconds)

    def take_state(self, state: AgentState) -> None:
        assert state.started
        agent = state.started.agent
        self._describe({"agent": agent, "shared": state.started.shared, "edition": state.edition})
        for step, each in enumerate(state.current_steps):
            self._decide(agent, step, each.message, WIRE_FORMAT)
        if other := self.agents[agent].state:
            shorter, longer = sorted((other, state), key=lambda each: len(each.steps))
            if (
                other.started != state.started
                or _reported(shorter) != _reported(longer)[: len(_reported(shorter))]
            ):
                raise OtherRun(f"two journals of {agent} have other objectives or other outcomes")
            state = longer
        self.agents[agent].state = state
        self.mishaps = [each for each in self.mishaps if each[0] != agent]
        for event in state.uncharged:
            kind = "unavailable" if isinstance(event.outcome, Outage) else "aborted"
            self.mishaps.append((agent, kind, Trial({}, event.outcome).failure or ""))

    def take_drive(self, entries: list[Entry]) -> None:
        """A formation vehicle's journal."""
        from dgbo_ros.formation.storage import last_drive  # loads the solvers

        vehicle, shared, drive = entries[0]["agent"], entries[0]["shared"], last_drive(entries)
        if self.study or self.description.get("journalled", shared) != shared:
            raise OtherRun(f"{vehicle} and {self.description['agent']} ran different studies")
        if self.drives.setdefault(vehicle, drive) != drive:
            raise OtherRun(f"two journals of {vehicle} hold different drives")
        self.description = self.description or {
            "agent": vehicle,
            "formation": shared,
            "journalled": shared,
            **{key: entries[0].get(key) for key in ("map", "own_route")},
        }
        self.mishaps += [
            (vehicle, "aborted", entry["reason"]) for entry in entries if entry["kind"] == "abort"
        ]
        rows = drive.rows
        samples = [
            ((row.tick - rows[0].tick) * shared["period"], row.x, row.y, row.speed, row.steering)
            for row in rows
        ]
        self.tracks.replace(vehicle, samples, steers=shared.get("kinematics") != "differential")

    def check_published(self) -> None:
        """Raises OtherRun if a bag holds a cost that the agent's journal never did."""
        for agent, state in self.states.items():
            published = self.agents[agent].published
            for number, step in enumerate(state.current_steps):
                trial, message = step.recorded_trial, published.get(number)
                if message is None or math.isnan(message.cost) or trial is None or step.superseded:
                    continue
                if message.cost != trial.cost:
                    raise OtherRun(f"{agent}'s bag and its journal hold different costs for one experiment")

    def forget_run(self, keep_study: bool) -> None:
        self._messages, self.tracks = {}, Tracks()
        for each in self.agents.values():
            each.published.clear()
        if not keep_study:
            self.description, self.study, self._edition = {}, None, 0

    def _decoded(self, step: int) -> FleetDecision:
        assert self.study
        return self.study.decode(self.study.current_form(*self._messages[step]))

    def _take_traffic(self, link: Link, kind: str, size: int, seconds: float) -> None:
        (self._sent if self._robot in (None, link[0]) else self._received)[link] += size
        # In one process, heartbeats pause whenever an experiment computes.
        if kind == topics.PLAN or (kind == "presence" and not self.description.get("embedded")):
            last = self._beats.get(link, seconds)
            if seconds - last > _OUTAGE and len(self.outages) < _MOST_OUTAGES:
                self.outages.append((link, last, seconds))
            self._beats[link] = seconds

    def _take_told(self, agent: str, name: str, message: Any, seconds: float) -> None:
        if name == topics.STATUS:
            self.statuses[agent], self.heard_at[agent] = message, seconds
        elif name == topics.RUN and (description := read_description(message.data)):
            self._take_description(agent, description)
        elif agent in self._outdated:
            return
        elif name == topics.DECIDED and is_readable(message):
            self._decide(agent, message.envelope.step, decision_in(message), message.envelope.format)
        elif name == topics.EPISODE:
            self.tracks.begin(agent, json.loads(message.setting))
        elif name == topics.TRIAL:
            self._take_trial(agent, message)

    def _take_trial(self, agent: str, message: Any) -> None:
        """An agent that is started again first repeats what it last published. Only later can that change."""
        known = self.agents[agent].published.get(message.step)
        if known and message.step not in self._renewed[agent] and abs(known.cost - message.cost) > 0:
            raise OtherRun(f"they hold different costs for one experiment of {agent}")
        self._renewed[agent].add(message.step)
        self.agents[agent].published[message.step] = message

    def _take_description(self, agent: str, description: dict[str, Any]) -> None:
        self._outdated.discard(agent)
        self._renewed[agent].clear()
        if self.study and description.get("edition", 0) < self._edition:
            if self.earlier_editions and description.get("shared") not in self.earlier_editions:
                raise OtherRun(f"{agent}'s bag and the journals are of different studies")
            self._outdated.add(agent)
            return
        self._describe(description)
        self._robot = agent if description["real"] else None
        self.agents[agent].description = description
        controller = description.get("controller") or {}
        self.tracks.wheelbases[agent] = description.get("wheelbase") or controller.get("vehicle", {}).get(
            "length"
        )

    def _describe(self, description: dict[str, Any]) -> None:
        """A bag says more of the study than a journal does, such as its `max_step`."""
        known, edition = self.description, description.get("edition", 0)
        if self.study and edition > self._edition and not self.states:
            self.forget_run(keep_study=False)  # the study has been edited since
        elif known and not _is_same_study(known, description):
            raise OtherRun(f"{description['agent']} and {known['agent']} ran different studies")
        self.description, self._edition = self.description | description, edition
        self.name = description.get("name", self.name)
        if "shared" in description and (not self.study or "hash" in description):
            self.study = PublicStudy.of(self.description)

    def _decide(self, agent: str, step: int, decision: Decision, message_format: int) -> None:
        known, known_format = self._messages.setdefault(step, (decision, message_format))
        if decision.kind == MEMBERS:
            self._messages[step] = (decision, message_format)
        elif known.kind != MEMBERS and known_format == message_format and differing(known, decision):
            raise OtherRun(f"they hold different decisions for step {step}, one of them from {agent}")


def _is_same_study(known: dict[str, Any], other: dict[str, Any]) -> bool:
    if "formation" in known and "formation" in other:
        return known.get("hash", other["hash"]) == other["hash"]
    return known.get("shared") == other.get("shared")


def _reported(state: AgentState) -> list[Any]:
    return [step.recorded_trial for step in state.steps if step.outcome]


_TOLD = {
    (topics.STATUS, topics.STATUS_TYPE),
    (topics.RUN, topics.STRING_TYPE),
    (topics.DECIDED, topics.DECISION_TYPE),
    (topics.EPISODE, topics.TRIAL_TYPE),
    (topics.TRIAL, topics.TRIAL_TYPE),
}
