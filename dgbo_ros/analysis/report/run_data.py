"""All that a report shows, gathered in bounded memory from journals, bags or a running fleet."""

import json
import math
from collections import Counter, defaultdict
from collections.abc import Callable
from pathlib import Path
from typing import Any

from dgbo_ros.analysis.public_study import PublicStudy, read_description
from dgbo_ros.analysis.report.tracks import Tracks
from dgbo_ros.core.errors import InputError
from dgbo_ros.core.network.codec import decision_in, is_readable
from dgbo_ros.core.network.messages import MEMBERS, WIRE_FORMAT, Decision
from dgbo_ros.core.recording import topics
from dgbo_ros.core.recording.stream import Recorded
from dgbo_ros.core.storage.journal import Entry, read_journal
from dgbo_ros.tuning.recording.trial_message import VOIDED
from dgbo_ros.tuning.state.decisions import Answer, Conclusion, FleetDecision
from dgbo_ros.tuning.state.journal_codec import fold, last_start
from dgbo_ros.tuning.study.trial import Completed, Failed, Outage, Trial

Link = tuple[str, str]
_OUTAGE = 3.0  # s without a heartbeat
_MOST_OUTAGES = 500


class RunData:
    def __init__(self, name: str) -> None:
        self.name = name
        self.description: dict[str, Any] = {}
        self.study: PublicStudy | None = None
        self._messages: dict[int, tuple[Decision, int]] = {}
        """By step, the fleet's decision and the format that it came in."""
        self.answer_withdrawn = False
        self.trials: dict[str, dict[int, Trial]] = defaultdict(dict)
        """By agent and step."""
        self.mishaps: dict[tuple[str, int, str], str] = {}
        """Runs that are not learned from: by agent, number and kind, the reason."""
        self.statuses: dict[str, Any] = {}
        self.heard_at: dict[str, float] = {}
        self.outages: list[tuple[Link, float, float]] = []
        self.tracks = Tracks()
        self.residuals: dict[str, list[tuple[float, float, float]]] = {}
        """A formation's, by vehicle: the step, the primal and the dual."""
        self.figures: dict[str, Any] = {}
        """A formation's result.json."""
        self.began = math.inf
        self.notes: list[str] = []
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
    def log(self) -> list[Decision]:
        return [self._messages[step][0] for step in sorted(self._messages)]

    @property
    def decisions(self) -> dict[int, FleetDecision]:
        """In the order of their steps."""
        decisions = {}
        for step in sorted(self._messages):
            if self.study:
                decisions[step] = self.study.decode(self.study.current_form(*self._messages[step]))
        return decisions

    @property
    def last_decision(self) -> FleetDecision | None:
        """Changes of members aside."""
        steps = [step for step, (message, _) in self._messages.items() if message.kind != MEMBERS]
        if not steps or not self.study:
            return None
        return self.study.decode(self.study.current_form(*self._messages[max(steps)]))

    @property
    def conclusion(self) -> Conclusion | None:
        last = self.last_decision
        return last.conclusion if isinstance(last, Answer) and not self.answer_withdrawn else None

    def take(self, recorded: Recorded, decode: Callable[[Recorded], Any] = lambda each: each.message) -> None:
        parts, seconds = recorded.topic.split("/"), recorded.nanoseconds / 1e9
        self.began = min(self.began, seconds)
        if recorded.type == topics.ODOMETRY_TYPE:
            vehicle = parts[-2] if len(parts) > 2 and parts[-1] == topics.ODOMETRY else recorded.topic
            self.tracks.add_odometry(vehicle, seconds, lambda: decode(recorded))
        elif recorded.type in (topics.COMMAND_TYPE, "geometry_msgs/msg/Twist") and len(parts) > 2:
            self.tracks.add_command(parts[-2], lambda: decode(recorded))
        elif recorded.type.startswith("dgbo_ros/") and parts[-3:-2] == ["to"]:
            self._take_traffic((parts[-4], parts[-2]), parts[-1], len(recorded.data), seconds)
        elif len(parts) > 2 and (parts[-1], recorded.type) in _TOLD and (message := decode(recorded)):
            self._take_told(parts[-2], parts[-1], message, seconds)

    def take_journal(self, path: Path) -> None:
        if not (entries := read_journal(path)):
            return
        agent = entries[0]["agent"]
        if entries[0]["kind"] != "start":
            aborts = enumerate(entry for entry in entries if entry["kind"] == "abort")
            self.mishaps |= {(agent, number, "aborted"): entry["reason"] for number, entry in aborts}
            self._take_drive(agent, entries)
            return
        state = fold(entries, path)
        self._describe(last_start(entries))
        self.answer_withdrawn |= state.answer_withdrawn
        for number, event in enumerate(state.uncharged):
            kind = "unavailable" if isinstance(event.outcome, Outage) else "aborted"
            self.mishaps[agent, number, kind] = Trial({}, event.outcome).failure or ""
        # The runs from before the last edit, and those added from outside, get the numbers below 0.
        for number, step in enumerate(state.records, -len(state.added) - state.first_step):
            if number >= 0:
                self._decide(number, state.current_steps[number].message, WIRE_FORMAT)
            self.trials[agent].pop(number, None)
            if step.learned_trial:
                self.trials[agent][number] = step.learned_trial
            elif step.trial:
                self.mishaps[agent, number, "the robot was at fault"] = step.trial.failure or ""
            elif step.recorded_trial:
                self.mishaps[agent, number, "voided"] = step.void_reason or ""

    def _take_drive(self, vehicle: str, entries: list[Entry]) -> None:
        from dgbo_ros.formation.storage import last_drive  # loads the solvers

        rows, shared = last_drive(entries).rows, entries[0]["shared"]
        self.description = self.description or {"formation": shared}
        thinned = rows[:: len(rows) // 500 + 1]
        self.residuals[vehicle] = [(row.step, row.primal_residual, row.dual_residual) for row in thinned]
        samples = [
            ((row.tick - rows[0].tick) * shared["period"], row.x, row.y, row.speed, row.steering)
            for row in rows
        ]
        self.tracks.replace(vehicle, samples)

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
            self._describe(description)
            self._robot = agent if description["real"] else None
            wheelbase = description.get("wheelbase") or (description.get("controller") or {}).get(
                "vehicle", {}
            ).get("length")
            self.tracks.wheelbases[agent] = wheelbase
        elif name == topics.DECIDED and is_readable(message):
            self._decide(message.envelope.step, decision_in(message), message.envelope.format)
        elif name == topics.EPISODE:
            self.tracks.begin(agent, json.loads(message.setting))
        elif name == topics.TRIAL and message.failure == VOIDED:
            self.trials[agent].pop(message.step, None)
            self.mishaps[agent, message.step, "voided"] = ""
        elif name == topics.TRIAL:
            cost = None if math.isnan(message.cost) else message.cost
            outcome = Failed(message.failure) if message.failure else Completed(cost)
            self.trials[agent][message.step] = Trial(json.loads(message.setting), outcome)

    def _describe(self, description: dict[str, Any]) -> None:
        if not self.description:
            self.description, self.name = description, description.get("name", self.name)
            self.study = PublicStudy.of(description) if "shared" in description else None
        elif description.get("shared") != self.description.get("shared"):
            raise InputError(
                f"{description['agent']} and {self.description.get('agent')} ran different studies. "
                "Name the files of one run."
            )

    def _decide(self, step: int, decision: Decision, message_format: int) -> None:
        if step not in self._messages or decision.kind == MEMBERS:
            self._messages[step] = (decision, message_format)


_TOLD = {
    (topics.STATUS, topics.STATUS_TYPE),
    (topics.RUN, topics.STRING_TYPE),
    (topics.DECIDED, topics.DECISION_TYPE),
    (topics.EPISODE, topics.TRIAL_TYPE),
    (topics.TRIAL, topics.TRIAL_TYPE),
}
