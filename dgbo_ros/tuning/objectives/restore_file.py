"""What an agent has changed on its robot, and must undo even after its own death. A stored format.

The file lies beside the agent's folder, not in it, so that --fresh leaves it in place.
"""

import json
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from dgbo_ros.core.config.text import read_text
from dgbo_ros.core.errors import InputError
from dgbo_ros.core.storage.files import replace_file, sync_folder, writing

LOAN_FORMAT = 1


@dataclass
class PendingRestore:
    originals: dict[str, dict[str, Any]] = field(default_factory=dict)
    """Each node's parameters, as they were."""
    goal: tuple[str, str] | None = None
    """The action, and the id of a goal, that may still be running."""
    stop: dict[str, Any] | None = None
    """The keys of the service that stops an episode which may still be running."""
    moving: bool = False
    away: bool = False
    """Whether the vehicle may have left its start."""


class RestoreFile:
    def __init__(self, out: Path, agent: str) -> None:
        self.path, self.pending = out / f"{agent}.loan.json", PendingRestore()
        if self.path.exists():
            try:
                stored = json.loads(read_text(self.path))
                if stored.pop("format") > LOAN_FORMAT:
                    raise InputError(f"{self.path}: is from a newer dgbo_ros. Upgrade to open it.")
                self.pending = PendingRestore(**stored)
            except (json.JSONDecodeError, KeyError, TypeError, AttributeError):
                fix = "Restart the tuned nodes, so that they have their own parameters, and remove it."
                raise InputError(f"{self.path}: is damaged. {fix}") from None

    def save(self) -> None:
        with writing(self.path):
            if self.pending == PendingRestore():
                self.path.unlink(missing_ok=True)
                return
            self.path.parent.mkdir(parents=True, exist_ok=True)
            replace_file(self.path, json.dumps({"format": LOAN_FORMAT, **asdict(self.pending)}), private=True)
            sync_folder(self.path.parent)
