"""The two schedules of the GLIS papers: one agent experiments at a time, or all at once."""

import numpy as np

from dgbo_ros.core.arrays import Array
from dgbo_ros.core.network.fleet import Fleet
from dgbo_ros.core.network.messages import Vectors
from dgbo_ros.core.network.program import Program
from dgbo_ros.tuning.optimisers.observations import Observations


def next_turn(fleet: Fleet, observations: Observations, schedule: str) -> Program[tuple[Vectors, Array]]:
    """What the proposal says of the turn, and for each agent that has one, 1 if it is this agent."""
    if schedule != "round_robin":
        return {}, 1.0 * (np.arange(fleet.size) == fleet.rank)
    own = (np.arange(fleet.size) == fleet.rank) * (observations.remaining > 0)
    able = np.flatnonzero((yield from fleet.sum("able", own, scale=1.0)))
    turns = (proposal.get("turn") for proposal in reversed(observations.proposals))
    last = next((turn[0] for turn in turns if turn is not None), -1)
    turn = np.array([next((rank for rank in able if rank > last), able[0])], dtype=float)
    return {"turn": turn}, 1.0 * (turn == fleet.rank)


def own_point(proposal: Vectors, observations: Observations, rank: int, one_each: bool) -> Array | None:
    """The agent's experiment if it has a turn. `points` is a shortlist or, if `one_each`, one per turn."""
    if not observations.is_free or rank not in proposal.get("turn", [rank]):
        return None
    points = proposal["points"].reshape(-1, observations.space.width)
    return observations.first_untried(points[[rank]] if one_each and "turn" not in proposal else points)
