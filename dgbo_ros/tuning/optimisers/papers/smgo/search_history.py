"""What the whole fleet knows of its shared experiments. It follows from the public decisions alone."""

import math
from collections.abc import Sequence

import numpy as np

from dgbo_ros.core.arrays import Array
from dgbo_ros.core.network.messages import Vectors


class SearchHistory:
    """A decision holds the next `point`, and in `outcome` how the one before it went: its summed
    improvement on the best so far, and how many agents failed in it.
    """

    def __init__(self, width: int) -> None:
        self.points: Array = np.empty((0, width))
        self.totals: list[float] = []
        """The summed costs, up to a constant, of the points that have been judged; infinite for a failure."""
        self.best: int | None = None
        self.last: Vectors = {}
        """The proposal of the last point."""

    def follow(self, proposals: Sequence[Vectors]) -> None:
        for proposal in proposals[len(self.points) :]:
            self.last = proposal
            self.judge(proposal["outcome"])
            self.points = np.vstack([self.points, proposal["point"]])

    def judge(self, outcome: Array) -> None:
        """Takes the outcome of the last point, unless it is known already."""
        if len(self.totals) == len(self.points):
            return
        improvement, failures = outcome.tolist()
        if failures:
            self.totals.append(math.inf)
        elif self.best is None:
            self.totals.append(0.0)
        else:
            self.totals.append(-improvement)
        if not failures and (self.best is None or improvement > 0):
            # Measured from the best, so that a crash scored 1e20 cannot cost the others their digits.
            self.best, self.totals = len(self.totals) - 1, [total - self.totals[-1] for total in self.totals]
