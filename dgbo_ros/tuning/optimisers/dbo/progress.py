"""Where the search stands, as every agent reads it from the fleet's earlier proposals."""

import numpy as np

from dgbo_ros.core.arrays import Array
from dgbo_ros.core.network.messages import Vectors
from dgbo_ros.tuning.optimisers.dbo.trust_region import TrustRegion
from dgbo_ros.tuning.optimisers.design import middle
from dgbo_ros.tuning.optimisers.observations import Observations
from dgbo_ros.tuning.optimisers.optimiser import Totals
from dgbo_ros.tuning.state.decisions import ControlExperiment
from dgbo_ros.tuning.study.space import Space

_ANCHORS = 64
_BOLD_UNTIL, _GREEDY_FROM = 0.4, 0.85  # shares of the search
_SHORTEST_SEARCH = 8  # runs of each robot per parameter


def proposal_of(points: Array, region: TrustRegion | None, crashes: float) -> Vectors:
    """`points` are the best setting so far and then a shortlist. `crashes` are all of the fleet's so far."""
    radius = region.radius if region else 0.0
    return {"points": points, "radius": np.array([radius]), "crashes": np.array([crashes])}


def points_in(proposal: Vectors, space: Space) -> Array:
    return proposal["points"].reshape(-1, space.width)


def region_in(proposal: Vectors, space: Space) -> TrustRegion | None:
    """None in the global search."""
    radius = float(proposal.get("radius", [0])[0])
    return TrustRegion(space, points_in(proposal, space)[0], radius) if radius else None


class Progress:
    def __init__(self, observations: Observations, begins_locally: bool) -> None:
        self._observations, self._space = observations, observations.space
        self._begins_locally = begins_locally
        searched = [each for each in observations.proposals if "radius" in each]
        self._last = searched[-1] if searched else None
        self._local_steps = sum(bool(each["radius"][0]) for each in searched)
        self._global_steps = len(searched) - self._local_steps

    def region(self, robots: int = 1) -> TrustRegion | None:
        """None if the search is global: from the beginning, or because the region is exhausted."""
        if not self._begins_locally:
            return None
        if not self._last:
            return TrustRegion.around_start(self._space, robots)
        region = region_in(self._last, self._space)
        return region if region and not region.is_exhausted else None

    def anchors(self) -> Array:
        """Public points worth a look, of which the last is the best setting so far."""
        space, observations = self._space, self._observations
        first = space.encode([space.start]) if space.start else middle(space)[None]
        listed = [points_in(each, space) for each in observations.proposals if "points" in each]
        shortlisted = [] if self.region() else [each[1:] for each in listed]
        best = listed[-1][:1] if listed else first
        return np.vstack(
            [np.vstack([first, *shortlisted])[-_ANCHORS:], observations.public_points[-_ANCHORS:], best]
        )

    @property
    def is_bold_turn(self) -> bool:
        """Bold and careful steps take turns, and a repeat counts as one. The twins' steps do not."""
        repeats = sum(isinstance(step.decision, ControlExperiment) for step in self._observations.steps)
        return (self._global_steps + repeats) % 2 == 0

    def boldness(self, totals: Totals) -> float:
        """Falls from 1 to 0 as the global search ends, when no runs are left to follow up a discovery.

        A search of very few runs stays bold, since it has yet to see the basins. Earlier runs do not count,
        since they may have covered other parameters or ranges.
        """
        shortest = _SHORTEST_SEARCH * self._space.free_parameters * totals["robots"]
        budget = totals["budget"] - self._local_steps * totals["robots"]
        done = (budget - totals["left"]) / max(budget, shortest, 1)
        return float(np.interp(done, (_BOLD_UNTIL, _GREEDY_FROM), (1, 0)))

    def is_relocating(self, totals: Totals) -> bool:
        """Runs from before this search may have found a good setting anywhere, so the region begins there."""
        return bool(totals["earlier runs"]) and not self._last

    def newly_crashed_share(self, totals: Totals) -> float:
        """Of the robots, since the last proposal."""
        known = self._last["crashes"][0] if self._last else totals["crashes"]
        return float(np.clip((totals["crashes"] - known) / totals["robots"], 0, 1))
