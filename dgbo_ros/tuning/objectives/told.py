"""`objective: told`: the running agent waits for `dgbo tell`. They meet in files in the agent's folder."""

import json
from pathlib import Path
from typing import Any

from dgbo_ros.core.config.document import Key
from dgbo_ros.core.config.settings import Settings, validate
from dgbo_ros.core.errors import ExperimentError, InputError, Unavailable
from dgbo_ros.core.storage.files import replace_file, writing
from dgbo_ros.tuning.objectives.objective import Cancelled, Objective
from dgbo_ros.tuning.study.parameters import Setting
from dgbo_ros.tuning.study.study import Study

TOLD_FORMAT = 1
_POLL_INTERVAL = 0.05  # s


class Mailbox:
    """`<step>.asked` shows that a trial may be driven now, and `<step>.told` holds its outcome."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def is_open(self, step: int) -> bool:
        return self._path(step, "asked").exists() and not self.is_told(step)

    def is_told(self, step: int) -> bool:
        return self._path(step, "told").exists()

    def ask(self, step: int) -> None:
        replace_file(self._path(step, "asked"), "", private=True)

    def tell(self, step: int, outcome: dict[str, Any] | ExperimentError | Unavailable) -> None:
        kind = "unavailable" if isinstance(outcome, Unavailable) else "failed"
        told = {"numbers": outcome} if isinstance(outcome, dict) else {kind: str(outcome)}
        replace_file(self._path(step, "told"), json.dumps({"format": TOLD_FORMAT, **told}), private=True)

    def outcome(self, step: int) -> dict[str, Any] | ExperimentError | Unavailable:
        path = self._path(step, "told")
        try:
            told = json.loads(path.read_bytes())
            if "failed" in told:
                return ExperimentError(told["failed"])
            return Unavailable(told["unavailable"]) if "unavailable" in told else told["numbers"]
        except (OSError, ValueError, KeyError, TypeError):
            raise InputError(
                f"{path}: is not an outcome that this dgbo_ros can read. Move it away."
            ) from None

    def clear(self, awaited: int | None = None) -> None:
        """Call it once the journal has what was told. An outcome of the `awaited` step may come meanwhile."""
        told = (path for path in self._folder.glob("*.told") if path.stem != str(awaited))
        for path in (*self._folder.glob("*.asked"), *told):
            with writing(path):
                path.unlink(missing_ok=True)

    def _path(self, step: int, suffix: str) -> Path:
        return self._folder / f"{step}.{suffix}"


class _Keys(Settings):
    told: None


class Told(Objective):
    """It has no description, so its run can go on under `dgbo_ros.Study` or any other objective."""

    waits = True
    mailbox: Mailbox
    """Set when the agent is opened."""

    def __init__(self, keys: dict[str, Any], study: Study, key: Key) -> None:
        validate(_Keys, keys, study.document, key)
        super().__init__({})

    def measure(self, setting: Setting, step: int) -> Any:
        self.mailbox.ask(step)
        while not self.mailbox.is_told(step):
            if self.cancelled.wait(_POLL_INTERVAL):
                raise Cancelled
        outcome = self.mailbox.outcome(step)
        if isinstance(outcome, Exception):
            raise outcome
        return outcome

    def tidy(self) -> None:
        self.mailbox.clear()

    def break_off(self, reason: str) -> bool:
        """The rig's outcome is still wanted."""
        return True


def is_told(objective: Any) -> bool:
    """Of an agent's key `objective`."""
    return objective == "told" or (isinstance(objective, dict) and "told" in objective)
