"""What one agent tells the event stream: its study, status, decisions and, if the study asks, its costs."""

from collections.abc import Sequence

from dgbo_ros.core.network.codec import Fields, fields_of
from dgbo_ros.core.network.links import edition_label
from dgbo_ros.core.network.messages import MEMBERS, WIRE_FORMAT, Decision, Envelope, Message
from dgbo_ros.core.network.signatures import signed
from dgbo_ros.core.recording import topics
from dgbo_ros.core.recording.description import description_fields
from dgbo_ros.core.recording.stream import EventStream
from dgbo_ros.core.status import Status, status_fields
from dgbo_ros.tuning.objectives.objective import Objective
from dgbo_ros.tuning.recording.trial_message import published_failure, trial_fields
from dgbo_ros.tuning.setup import TuningSetup
from dgbo_ros.tuning.state.agent_state import AgentState
from dgbo_ros.tuning.study.parameters import Setting

_UNLIMITED_STEP = 1e9  # JSON has no infinity


class AgentEvents:
    """After a restart it publishes everything again, so that each bag stands alone."""

    def __init__(
        self, stream: EventStream, setup: TuningSetup, agent: str, objective: Objective | None, embedded: bool
    ) -> None:
        self._stream = stream
        self._setup = setup
        self._agent = agent
        self._embedded = embedded
        self._status: Status | None = None
        self._edition: int | None = None
        self._decisions: list[Decision] = []
        """Steps are numbered within an edition of the study, so a bag holds only the present one."""
        self._published_trials: dict[int, tuple[float | None, str]] = {}
        """For each step whose trial has been published, the `cost` and `failure` that it had then."""
        self._replay_keys = objective.replay_keys() if objective else {}
        if objective and embedded:  # under ROS a simulation has topics of its own, and those are recorded
            objective.record_to(stream, agent)

    def update(self, status: Status, state: AgentState) -> None:
        """Publishes the description, decisions, trials and status that are new since the last call."""
        if state.edition != self._edition:
            self._edition, self._decisions, self._published_trials = state.edition, [], {}
            description = description_fields(self._description(state) | self._replay_keys)
            self._stream.publish(self._agent, topics.RUN, topics.STRING_TYPE, description)
        self._publish_decisions([step.message for step in state.current_steps])
        if self._setup.study.publish_costs:
            self._publish_trials(state)
        # Under ROS, an unchanged status shows that the agent is alive.
        if status != self._status or not self._embedded:
            self._status = status
            self._stream.publish(self._agent, topics.STATUS, topics.STATUS_TYPE, status_fields(status))

    def _publish_decisions(self, decisions: Sequence[Decision]) -> None:
        published = self._decisions
        if published and published[-1].kind != decisions[len(published) - 1].kind:
            published.pop()  # a change of membership has taken its place
        for decision in decisions[len(published) :]:
            epoch = sum(earlier.kind == MEMBERS for earlier in published)
            study = edition_label(self._setup.hash, self._edition or 0)
            envelope = Envelope(WIRE_FORMAT, study, epoch, len(published), 0, self._agent, "")
            message = signed(Message(envelope, decision), self._setup.key)
            self._stream.publish(self._agent, topics.DECIDED, topics.DECISION_TYPE, fields_of(message))
            published.append(decision)

    def _publish_trials(self, state: AgentState) -> None:
        """A trial is published again when it is voided, corrected, or put down to the robot."""
        for number, step in enumerate(state.current_steps):
            trial = step.recorded_trial
            if trial is None:
                continue
            failure = published_failure(step)
            cost = trial.cost if step.void_reason is None else None
            if self._published_trials.get(number) != (cost, failure):
                self._published_trials[number] = (cost, failure)
                fields = trial_fields(number, trial.setting, cost, failure)
                self._stream.publish(self._agent, topics.TRIAL, topics.TRIAL_TYPE, fields)

    def _description(self, state: AgentState) -> Fields:
        """What is public about the run. This is a stored format, and `algorithm` holds the study's keys."""
        setup, study = self._setup, self._setup.study
        max_step = study.space.max_step
        has_history = self._agent in study.agents and study.agents[self._agent].history is not None
        runs_before = sum(step < state.first_step for step in state.ended_steps)
        for_costs = {
            "weight": study.weight_of(self._agent),
            "runs_before": runs_before,
            "has_other_runs": bool(has_history or state.added or runs_before),
        }
        return {
            **(for_costs if study.publish_costs else {}),
            "edition": state.edition,
            "name": setup.document.name,
            "hash": setup.hash,
            "agent": self._agent,
            "shared": setup.shared,
            "members": setup.graph.agents,
            "edges": setup.graph.edges,
            "algorithm": setup.algorithm.model_dump(mode="json", by_alias=True),
            "constraints": [constraint.text for constraint in study.space.constraints],
            "budget": study.budget_of(self._agent),
            "real": study.robot is not None,
            "embedded": self._embedded,
            "validate": setup.validate,
            "publish_costs": study.publish_costs,
            "stride": None if max_step is None else max_step.clip(max=_UNLIMITED_STEP).tolist(),
        }


def record_episode(
    stream: EventStream, agent: str, step: int, setting: Setting, at: int | None = None
) -> None:
    """Says which setting the odometry that follows belongs to."""
    stream.record(agent, topics.EPISODE, topics.TRIAL_TYPE, trial_fields(step, setting), at)
