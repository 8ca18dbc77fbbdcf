"""A bag's messages, checked and sorted for replay."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

from dgbo_ros.analysis.public_study import read_description
from dgbo_ros.core.errors import InputError
from dgbo_ros.core.network.codec import CODECS, is_readable, message_in
from dgbo_ros.core.network.messages import (
    WIRE_FORMAT,
    Decision,
    Envelope,
    Iterate,
    Message,
    PartialSum,
    Payload,
)
from dgbo_ros.core.network.signatures import why_untrusted
from dgbo_ros.core.recording import topics
from dgbo_ros.core.recording.bags import Bag
from dgbo_ros.core.recording.stream import Recorded

Try = dict[tuple[str, str], dict[int, Payload]]
"""One attempt's payloads, by link and sequence."""
_DRIVING = (topics.EPISODE, topics.ODOMETRY, topics.OBSTACLES, topics.COMMAND, topics.LAP, topics.CONTROL)


class Difference(Exception):
    """The first place at which a replay departs from its bag."""

    def __init__(self, step: int, what: str) -> None:
        super().__init__(f"step {step} differs: {what}")
        self.step = step


@dataclass
class Transcript:
    descriptions: dict[str, dict[str, Any]] = field(default_factory=dict)
    tries: dict[tuple[int, int], dict[int, Try]] = field(default_factory=lambda: defaultdict(dict))
    """By epoch and step, and then by attempt."""
    decisions: dict[int, dict[str, Message]] = field(default_factory=lambda: defaultdict(dict))
    """By step, each agent's latest."""
    driving: dict[str, list[Recorded]] = field(default_factory=lambda: defaultdict(list))
    """What each vehicle's controller was given, and what it asked for, still undecoded."""
    earlier_steps: set[int] = field(default_factory=set)
    """Those with messages of an earlier format, whose release decided by other rules."""
    checked: int = 0


def read_transcript(bag: Bag) -> Transcript:
    """Raises Difference at a message that is not as its sender made it."""
    transcript, counts = Transcript(), defaultdict[str, int](int)
    for recorded in bag:
        *_, owner, name = ["", *recorded.topic.split("/")]
        counts[recorded.topic] += 1
        ours = recorded.type in CODECS or recorded.type == topics.PLAN_TYPE
        if name == topics.RUN and recorded.type == topics.STRING_TYPE:
            if (message := bag.decoded(recorded)) and (description := read_description(message.data)):
                transcript.descriptions[description["agent"]] = description
        elif name in _DRIVING:
            transcript.driving[owner].append(recorded)
        elif ours and (ros := bag.decoded(recorded)) and is_readable(ros):
            _take(transcript, recorded, ros, f"message {counts[recorded.topic]} on {recorded.topic}")
    if not transcript.descriptions:
        raise InputError(
            f"{bag.path}: holds no /<agent>/run topic to replay by, only {bag.holdings()}. "
            "Record with `dgbo run --record`, or `ros2 bag record --all`."
        )
    if len(hashes := {each["hash"] for each in transcript.descriptions.values()}) > 1:
        raise InputError(f"{bag.path}: holds runs of {len(hashes)} different studies. Name the bags of one.")
    return transcript


def _take(transcript: Transcript, recorded: Recorded, ros: Any, place: str) -> None:
    transcript.checked += 1
    if recorded.type == topics.PLAN_TYPE:
        from dgbo_ros.formation.codec import plan_in, why_plan_untrusted  # loads the solvers

        plan = plan_in(ros)
        _check(why_plan_untrusted(plan, None), plan.envelope, place)
        transcript.driving[ros.envelope.recipient].append(recorded)
        return
    message = message_in(recorded.type, ros)
    envelope, body = message.envelope, message.body
    _check(why_untrusted(message, None), envelope, place)
    if envelope.format != WIRE_FORMAT and isinstance(body, Decision | PartialSum | Iterate):
        transcript.earlier_steps.add(envelope.step)
    if isinstance(body, Decision) and not envelope.recipient:
        transcript.decisions[envelope.step][envelope.sender] = message
    elif isinstance(body, PartialSum | Iterate):
        attempt = transcript.tries[envelope.epoch, envelope.step].setdefault(envelope.attempt, {})
        attempt.setdefault((envelope.sender, envelope.recipient), {})[message.sequence] = body


def _check(problem: str | None, envelope: Envelope, place: str) -> None:
    if problem:
        raise Difference(envelope.step, f"{place} is not as {envelope.sender} sent it")
