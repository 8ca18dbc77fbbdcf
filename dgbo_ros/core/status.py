"""What an agent tells those who watch it. It holds no costs."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Status:
    agent: str
    state: str
    """One of those that msg/AgentStatus.msg lists."""
    step: int
    experiments: int
    failed: int
    budget: int
    waiting_for: str


def status_fields(status: Status) -> dict[str, Any]:
    """The fields of msg/AgentStatus.msg."""
    return {
        "agent": status.agent,
        "state": status.state,
        "step": status.step,
        "experiments": status.experiments,
        "failed": status.failed,
        "budget": status.budget,
        "waiting_for": status.waiting_for,
    }


def status_in(ros: Any) -> Status:
    return Status(ros.agent, ros.state, ros.step, ros.experiments, ros.failed, ros.budget, ros.waiting_for)


Observer = Callable[[Status], None]
