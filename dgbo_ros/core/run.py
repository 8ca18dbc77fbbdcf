"""The interface that tuning and formation both implement, and the one path from a study to its result.

`dgbo run` and `dgbo_ros.run` both call `open_run`, `prepare`, `complete` and `summarise`.
"""

import contextlib
import os
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any, ClassVar

from dgbo_ros.core.config.document import Document, StudySource, open_document
from dgbo_ros.core.errors import InputError, RunError
from dgbo_ros.core.interrupts import interrupt_on_ctrl_c
from dgbo_ros.core.setup import Setup
from dgbo_ros.core.status import Observer
from dgbo_ros.core.storage.folder import free_journals, move_aside, refuse_others_files
from dgbo_ros.core.storage.result import Result

if TYPE_CHECKING:
    from dgbo_ros.core.recording.stream import EventStream

# Loaded by name, so that the core knows neither product, and a run loads only its own.
_PRODUCTS = {
    "tuning": "dgbo_ros.tuning.running:TuningRun",
    "formation": "dgbo_ros.formation.running:FormationRun",
}


@dataclass(frozen=True)
class Runtime:
    """How the members will run. The defaults describe a run in this process."""

    ros: bool = False
    reaches_nodes: bool = False
    """Whether their DDS domain can hold the user's own nodes."""
    has_terminal: bool = True
    is_told: bool = False
    """Whether the user does the experiments, and tells their outcomes."""


@dataclass(frozen=True)
class Progress:
    """What the journals of the hosted members hold."""

    done: int
    finished: bool


class Run(ABC):
    unit: ClassVar[str]
    """What progress is counted in."""
    needs_one_clock: ClassVar[bool]
    """Whether the clocks of the robots must agree."""
    member_files: ClassVar[dict[str, str]]
    """The files beside a member's journal, each with its kind of output."""
    setup: Setup

    @abstractmethod
    def __init__(self, document: Document, out: str | os.PathLike[str] | None, robot: str | None) -> None:
        """Reads the study, and writes nothing."""

    @property
    @abstractmethod
    def title(self) -> str:
        """The algorithm, and the size of the fleet."""

    @property
    @abstractmethod
    def budgets(self) -> dict[str, int]:
        """How much each agent has to do, in `unit`."""

    @property
    def notes(self) -> list[str]:
        """What the user should know before the run starts."""
        return []

    @property
    def prompts(self) -> bool:
        """Whether the run will show links or questions in the terminal."""
        return False

    @abstractmethod
    def check(self) -> None:
        """Raises for anything wrong with the study, and prints it as understood."""

    @abstractmethod
    def check_start(self, fresh: bool, runtime: Runtime, journals: list[Path]) -> None:
        """Raises if the study cannot run so or, unless `fresh`, cannot go on from the earlier journals."""

    def edits(self) -> list[str]:
        """What has changed in the study since the earlier run, and what follows from that."""
        return []

    def start(self) -> None:  # noqa: B027
        """Writes whatever must be in the folder before the members start."""

    @abstractmethod
    def progress(self) -> Progress: ...

    @abstractmethod
    def needs_members(self) -> bool:
        """Whether the members must be started to get the result."""

    @abstractmethod
    def run(self, observe: Observer | None = None, stream: "EventStream | None" = None) -> None:
        """Runs all members in this process."""

    @abstractmethod
    def run_node(self, member: str, domain: int, ros_arguments: Sequence[str], record: bool) -> None:
        """Runs one member as ROS 2 nodes."""

    @abstractmethod
    def write_result(self) -> Result:
        """Puts `result.json` together from the journals, however far they have come."""

    @abstractmethod
    def summarise(self, result: Result) -> None:
        """Prints the result of a finished run, and draws its picture."""

    def show_standing(self) -> None:  # noqa: B027
        """Prints what an interrupted run has found so far."""

    def advice(self) -> str:
        """A line for the user if the run, as far as it has come, is not worth going on with."""
        return ""

    @abstractmethod
    def drives(self, member: str) -> bool:
        """Whether, on a robot, this package's controller commands the vehicle."""

    def path_topic(self, member: str) -> str | None:
        """The topic from which that controller takes its path, if any."""
        return None

    def prepare(self, fresh: bool, runtime: Runtime) -> list[str]:
        """Refuses bad input before anything is written. Returns what to tell the user about the folder."""
        setup = self.setup
        journals = free_journals(setup)
        self.check_start(fresh, runtime, journals)
        refuse_others_files(setup, self.member_files, fresh)
        resumes = bool(journals) and not fresh
        notices = setup.location.notices(resumes)
        setup.location.claim(resumes)
        if resumes:
            notices += self.edits()
            if not runtime.is_told:  # such a run is opened again for every call
                notices.append(self._describe_progress())
        elif fresh and (aside := move_aside(setup, journals, self.member_files)):
            notices.append(f"The earlier run is now in {aside}")
        self.start()
        return notices

    def _describe_progress(self) -> str:
        progress, out = self.progress(), self.setup.out
        if progress.finished:
            done = f"after {progress.done} {self.unit}"
            return f"This run has finished already, {done}, and is kept in {out}. --fresh starts it over."
        total = sum(self.budgets.get(member, 0) for member in self.setup.hosted)
        return f"Resuming the run in {out}, which had come to {progress.done} of {total} {self.unit}."

    def complete(self, run_members: Callable[[], None]) -> Result:
        """Leaves a `result.json` that tells the truth, also when the members are interrupted or fail."""
        try:
            if self.needs_members():
                with interrupt_on_ctrl_c():
                    run_members()
        except InputError:
            raise  # the folder may be another run's
        except BaseException:
            with contextlib.suppress(InputError, RunError):
                self.write_result()
            raise
        result = self.write_result()
        if result.status == "failed":
            raise RunError(result.message)
        return result


def open_run(
    source: StudySource,
    overrides: Sequence[str] = (),
    seed: int | None = None,
    out: str | os.PathLike[str] | None = None,
    robot: str | None = None,
) -> Run:
    """`robot` names the one member that this computer runs, on a real vehicle."""
    document = open_document(source, overrides, seed)
    product: type[Run] = resolve_name(_PRODUCTS[product_of(document.data)])
    return product(document, out, robot)


def product_of(keys: dict[str, Any]) -> str:
    algorithm = keys.get("algorithm")
    name = algorithm.get("name") if isinstance(algorithm, dict) else algorithm
    if name == "gp-dmpc" or ("vehicles" in keys and "parameters" not in keys):
        return "formation"
    return "tuning"
