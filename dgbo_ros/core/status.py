"""What an agent tells an onlooker. It holds no costs."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Status:
    agent: str
    state: str
    """'deciding', 'experimenting', 'asking', 'queued', 'rejoining', 'outnumbered' or 'finished'."""
    step: int
    experiments: int
    failed: int
    budget: int
    waiting_for: str
