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
from dgbo_ros.core.storage.result import Result
from dgbo_ros.tuning.embedded import EmbeddedFleet
from dgbo_ros.tuning.objectives.registry import Evaluator
from dgbo_ros.tuning.objectives.ros import NEEDS_ROS
from dgbo_ros.tuning.overview import TWO_AGENTS, print_overview
from dgbo_ros.tuning.preferences.judges import Terminal
from dgbo_ros.tuning.result import read_states, write_result
from dgbo_ros.tuning.setup import TuningSetup, read_setup
from dgbo_ros.tuning.state.journal_codec import read_state
from dgbo_ros.tuning.state.resuming import check_resumable, refuse_lost_records, started_event
from dgbo_ros.tuning.study.history import TABLE_FILE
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
    def evaluators(self) -> dict[str, Evaluator]:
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
        return self.setup.study.confirm or any(each.front_end for each in self.evaluators.values())

    def check(self) -> None:
        print_overview(self.setup, self.evaluators)

    def check_start(self, fresh: bool, runtime: Runtime, journals: list[Path]) -> None:
        self._check_runtime(runtime)
        if not fresh:
            self._check_journals(journals)
            refuse_lost_records(self.setup)

    def _check_journals(self, journals: list[Path]) -> None:
        setup = self.setup
        for path in journals:
            agent = path.parent.name
            started = started_event(setup, agent, self.evaluators.get(agent, Evaluator()))
            check_resumable(read_state(path), started, setup)

    def _check_runtime(self, runtime: Runtime) -> None:
        for agent, evaluator in self.evaluators.items():
            if isinstance(evaluator.front_end, Terminal) and not runtime.has_terminal:
                problem = "ros2 launch gives its nodes no terminal. Use 'web', or `dgbo run --ros`."
                raise self.setup.document.error(("agents", agent), problem)
            experiment = evaluator.objective
            if experiment and experiment.needs_ros and not runtime.reaches_nodes:
                raise self.setup.document.error(("agents", agent), NEEDS_ROS)

    def progress(self) -> Progress:
        study, states = self.setup.study, read_states(self.setup)
        finished = [state.is_finished(study.budget_of(agent)) for agent, state in states.items()]
        done = sum(len(state.trials) for state in states.values())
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
        with one_blas_thread():
            EmbeddedFleet(self.setup, self.evaluators, observe, faults, stream).run()

    def run_node(self, member: str, domain: int, ros_arguments: Sequence[str], record: bool) -> None:
        from dgbo_ros.tuning.ros.process import run_vehicle

        run_vehicle(self.setup, member, domain, ros_arguments, record)

    def write_result(self) -> Result:
        return write_result(self.setup)

    def summarise(self, result: Result) -> None:
        print_summary(self.setup, result, self.evaluators)

    def drives(self, member: str) -> bool:
        experiment = self.evaluators[member].objective
        return experiment is not None and experiment.drives

    def path_topic(self, member: str) -> str | None:
        experiment = self.evaluators[member].objective
        return experiment.path_topic if experiment else None
