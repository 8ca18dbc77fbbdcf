"""A formation run, from its study to its result."""

import os
from collections.abc import Sequence
from contextlib import ExitStack, closing
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar

from dgbo_ros.core.arrays import one_blas_thread
from dgbo_ros.core.config.document import Document
from dgbo_ros.core.run import Progress, Run, Runtime
from dgbo_ros.core.status import Observer
from dgbo_ros.core.storage.journal import read_journal
from dgbo_ros.core.storage.result import Result
from dgbo_ros.formation.dynamics.model_file import MODEL_FILE
from dgbo_ros.formation.dynamics.models import ModelData
from dgbo_ros.formation.dynamics.starting_model import starting_models
from dgbo_ros.formation.lost_records import refuse_lost_records
from dgbo_ros.formation.overview import print_overview
from dgbo_ros.formation.result import write_result
from dgbo_ros.formation.setup import FormationSetup, read_setup
from dgbo_ros.formation.simulation.lock_step import in_lock_step
from dgbo_ros.formation.simulation.virtual_time import in_virtual_time
from dgbo_ros.formation.storage import (
    TRAJECTORY_FILE,
    JournalStorage,
    have_finished,
    is_finished,
    read_drives,
    refuse_changes,
    start_journal,
)
from dgbo_ros.formation.study.feasibility import check_feasible
from dgbo_ros.formation.summary import print_summary

if TYPE_CHECKING:
    from dgbo_ros.core.recording.stream import EventStream


class FormationRun(Run):
    unit = "steps"
    needs_one_clock = True
    member_files: ClassVar = {TRAJECTORY_FILE: "trajectory", MODEL_FILE: "model"}
    setup: FormationSetup

    def __init__(self, document: Document, out: str | os.PathLike[str] | None, robot: str | None) -> None:
        self.setup = read_setup(document, out, robot)
        self._new_models: dict[str, ModelData] = {}

    @property
    def title(self) -> str:
        return f"gp-dmpc, {len(self.setup.members)} vehicles"

    @property
    def budgets(self) -> dict[str, int]:
        return dict.fromkeys(self.setup.members, self.setup.study.schedule.steps)

    def check(self) -> None:
        setup = self.setup
        check_feasible(setup.study, setup.document)
        starting_models(setup.study, setup.document, vehicles=setup.hosted)
        print_overview(setup)

    def check_start(self, fresh: bool, runtime: Runtime, journals: list[Path]) -> None:
        setup = self.setup
        if runtime.ros and setup.study.settings.simulator.links:
            problem = "faulty links are simulated only in one process. Remove this key, or run without ROS."
            raise setup.document.error(("simulator", "links"), problem)
        check_feasible(setup.study, setup.document)
        if not fresh:
            refuse_changes(setup, journals)
            refuse_lost_records(setup)
        new = [name for name in setup.hosted if fresh or not read_journal(setup.journal_path(name))]
        if new:
            with one_blas_thread():  # before the earlier run is moved, since the models may be its own
                self._new_models = starting_models(setup.study, setup.document, vehicles=new)

    def start(self) -> None:
        for vehicle, model in self._new_models.items():
            start_journal(self.setup, vehicle, model)

    def progress(self) -> Progress:
        drives = read_drives(self.setup)
        return Progress(sum(len(drive.rows) for drive in drives.values()), have_finished(drives))

    def needs_members(self) -> bool:
        return not is_finished(self.setup)

    def run(self, observe: Observer | None = None, stream: "EventStream | None" = None) -> None:
        setup, settings = self.setup, self.setup.study.settings
        events = None
        if stream:
            from dgbo_ros.formation.recording import SimulationEvents

            events = SimulationEvents(stream, setup)
        with one_blas_thread(), ExitStack() as stack:
            storages = {
                name: stack.enter_context(closing(JournalStorage(setup, name))) for name in setup.members
            }
            runners = {name: storage.runner for name, storage in storages.items()}
            for runner in runners.values():
                runner.listener = events
            rows = in_virtual_time(runners, settings) if settings.real_time else in_lock_step(runners)
            for name, row in rows:
                storages[name].add(row)
                if events:
                    events.decided(runners[name], storages[name].status)
                if observe:
                    observe(storages[name].status)

    def run_node(self, member: str, domain: int, ros_arguments: Sequence[str], record: bool) -> None:
        from dgbo_ros.formation.ros.process import drive_vehicle

        drive_vehicle(self.setup, member, domain, ros_arguments, record)

    def write_result(self) -> Result:
        return write_result(self.setup)

    def summarise(self, result: Result) -> None:
        print_summary(self.setup, result)

    def drives(self, member: str) -> bool:
        return True
