"""A tuning run, from its study to its result."""

import os
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar

from dgbo_ros.core.arrays import one_blas_thread
from dgbo_ros.core.config.document import Document
from dgbo_ros.core.network.simulated import Faults
from dgbo_ros.core.run import Progress, Run, Runtime
from dgbo_ros.core.status import Observer
from dgbo_ros.core.storage.journal import read_journal
from dgbo_ros.core.storage.result import Result
from dgbo_ros.tuning.agent.state import start_entry, understand
from dgbo_ros.tuning.agent.storage import refuse_changes
from dgbo_ros.tuning.embedded import EmbeddedFleet
from dgbo_ros.tuning.lost_records import TABLE_FILE, refuse_lost_records
from dgbo_ros.tuning.objectives.confirmed import Confirmed
from dgbo_ros.tuning.objectives.objective import Objective
from dgbo_ros.tuning.objectives.ros import NEEDS_ROS
from dgbo_ros.tuning.overview import TWO_AGENTS, print_overview
from dgbo_ros.tuning.people.front_ends import attend
from dgbo_ros.tuning.preferences.calibrator import experiment_of, with_experiment
from dgbo_ros.tuning.preferences.judges import Terminal, Web
from dgbo_ros.tuning.result import read_pasts, write_result
from dgbo_ros.tuning.setup import TuningSetup, read_setup
from dgbo_ros.tuning.summary import print_summary

if TYPE_CHECKING:
    from dgbo_ros.core.recording.stream import EventStream


class TuningRun(Run):
    unit = "experiments"
    needs_one_clock = False
    member_files: ClassVar = {TABLE_FILE: "table of experiments"}
    setup: TuningSetup

    def __init__(self, document: Document, out: str | os.PathLike[str] | None, robot: str | None) -> None:
        self.setup = read_setup(document, out, robot)

    @cached_property
    def objectives(self) -> dict[str, Objective]:
        """Those of the hosted members."""
        return {member: self.setup.check_agent(member) for member in self.setup.hosted}

    @property
    def title(self) -> str:
        return f"{self.setup.algorithm.name}, {len(self.setup.study.agents)} agents"

    @property
    def budgets(self) -> dict[str, int]:
        study = self.setup.study
        return {agent: study.budget_of(agent) for agent in study.agents}

    @property
    def notes(self) -> list[str]:
        return [TWO_AGENTS] if self.setup.robot and len(self.setup.study.agents) == 2 else []

    @property
    def prompts(self) -> bool:
        judges = [getattr(objective, "judge", None) for objective in self.objectives.values()]
        return self.setup.study.confirm or any(isinstance(judge, Terminal | Web) for judge in judges)

    def check(self) -> None:
        print_overview(self.setup, self.objectives)

    def check_start(self, fresh: bool, runtime: Runtime, journals: list[Path]) -> None:
        self._check_runtime(runtime)
        if not fresh:
            self._check_journals(journals)
            refuse_lost_records(self.setup)

    def _check_journals(self, journals: list[Path]) -> None:
        setup = self.setup
        for path in journals:
            agent = path.parent.name
            description = self.objectives[agent].description if agent in self.objectives else {}
            past = understand(read_journal(path), path)
            refuse_changes(past, start_entry(agent, setup.shared, description), setup)

    def _check_runtime(self, runtime: Runtime) -> None:
        for agent, objective in self.objectives.items():
            if isinstance(getattr(objective, "judge", None), Terminal) and not runtime.has_terminal:
                problem = "ros2 launch gives its nodes no terminal. Use 'web', or `dgbo run --ros`."
                raise self.setup.document.error(("agents", agent), problem)
            experiment = experiment_of(objective)
            if experiment and experiment.needs_ros and not runtime.reaches_nodes:
                raise self.setup.document.error(("agents", agent), NEEDS_ROS)

    def progress(self) -> Progress:
        study, pasts = self.setup.study, read_pasts(self.setup)
        finished = [
            past.is_finished(study.budget_of(agent), len(study.agents)) for agent, past in pasts.items()
        ]
        done = sum(len(past.trials) for past in pasts.values())
        return Progress(done, bool(finished) and all(finished))

    def needs_members(self) -> bool:
        """Always: a trial may have been voided since the answer, or a robot may still need to hear it."""
        return True

    def run(
        self,
        observe: Observer | None = None,
        stream: "EventStream | None" = None,
        faults: Faults | None = None,
    ) -> None:
        setup, objectives = self.setup, dict(self.objectives)
        for agent, objective in self.objectives.items():
            if (experiment := experiment_of(objective)) and setup.study.confirm:
                objectives[agent] = with_experiment(objective, Confirmed(experiment, agent, setup.out))
        with one_blas_thread():
            EmbeddedFleet(setup, objectives, observe, faults, attend, stream).run()

    def run_node(self, member: str, domain: int, ros_arguments: Sequence[str], record: bool) -> None:
        from dgbo_ros.tuning.ros.process import run_vehicle

        run_vehicle(self.setup, member, domain, ros_arguments, record)

    def write_result(self) -> Result:
        return write_result(self.setup)

    def summarise(self, result: Result) -> None:
        print_summary(self.setup, result, self.objectives)

    def drives(self, member: str) -> bool:
        experiment = experiment_of(self.objectives[member])
        return experiment is not None and experiment.drives

    def path_topic(self, member: str) -> str | None:
        experiment = experiment_of(self.objectives[member])
        return experiment.path_topic if experiment else None
