"""What one experiment gave."""

from dataclasses import dataclass, field

from dgbo_ros.tuning.study.parameters import Setting

LARGEST_COST = 1e150  # beyond this, squares overflow; such a score can only mean a failure


@dataclass(frozen=True)
class Judgement:
    """What a calibrator said of a trial's setting beside another."""

    against: Setting
    verdict: int | None
    """-1 if the trial's is better, 0 for the same, 1 if the other is; None if neither is acceptable."""
    unacceptable: tuple[bool, bool] = (False, False)
    """The trial's setting, and the other."""


@dataclass(frozen=True)
class Trial:
    """A finished experiment. It has a cost, a judgement or the cause of its failure.

    A calibrator's first one may have none of them, since there is nothing to compare it with.
    """

    setting: Setting
    cost: float | None
    failure: str | None = None
    judgement: Judgement | None = None
    constraints: dict[str, float] = field(default_factory=dict)
    """The agent's own limits, as measured: each is met where it is at most 0."""

    @property
    def broken(self) -> list[str]:
        return [name for name, value in self.constraints.items() if value > 0]

    def informs(self, judged: bool) -> bool:
        """Whether it gave what the study learns from: a judgement, or else a cost."""
        return (self.judgement if judged else self.cost) is not None
