"""How one agent finds out how good a setting is: it measures it, or has a calibrator judge it."""

from dataclasses import dataclass
from typing import Any

from dgbo_ros.tuning.objectives.fingerprint import Fingerprint, combined
from dgbo_ros.tuning.objectives.manual import Manual
from dgbo_ros.tuning.objectives.objective import Objective
from dgbo_ros.tuning.preferences.judges import Judge, Terminal, Web


@dataclass(frozen=True)
class Evaluator:
    """A coordinator has neither an objective nor a judge."""

    objective: Objective | None = None
    """With a judge, it is the `experiment:` that drives a setting before it is judged."""
    judge: Judge | Web | Terminal | None = None

    @property
    def description(self) -> dict[str, Any]:
        """What is measured, as JSON data. Trials of different descriptions are never mixed."""
        objective = self.objective and self.objective.description
        if self.judge is None:
            return objective or {}
        # A person may move between the page and the terminal.
        preference = self.judge.description if isinstance(self.judge, Judge) else "person"
        return {"preference": preference, "experiment": objective}

    @property
    def fingerprint(self) -> Fingerprint | None:
        """Of the user's code behind the description, if there is any."""
        of_judge = self.judge.fingerprint if isinstance(self.judge, Judge) else None
        return combined(of_judge, self.objective.fingerprint if self.objective else None)

    @property
    def front_end(self) -> Web | Terminal | None:
        """Where a person answers, if one does."""
        if isinstance(self.objective, Manual):
            return self.objective.front_end
        return None if isinstance(self.judge, Judge) else self.judge
