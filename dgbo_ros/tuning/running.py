"""A tuning run, from its study to its result."""

import gc
import os
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar

from dgbo_ros.core.arrays import one_blas_thread
from dgbo_ros.core.config.document import Document
from dgbo_ros.core.errors import InputError
from dgbo_ros.core.network.simulated import Faults
from dgbo_ros.core.run import Progress, Run, Runtime
from dgbo_ros.core.status import Observer
from dgbo_ros.core.storage.folder import earlier_result
from dgbo_ros.core.storage.result import Result
from dgbo_ros.tuning.best_so_far import FleetData
from dgbo_ros.tuning.edit_notice import edit_notice
from dgbo_ros.tuning.embedded import EmbeddedFleet
from dgbo_ros.tuning.objectives.registry import Evaluator
from dgbo_ros.tuning.objectives.ros import NEEDS_ROS
from dgbo_ros.tuning.objectives.told import is_told
from dgbo_ros.tuning.overview import TWO_AGENTS, print_overview
from dgbo_ros.tuning.preferences.judges import Terminal
from dgbo_ros.tuning.result import read_states, write_result
from dgbo_ros.tuning.setup import TuningSetup, read_setup
from dgbo_ros.tuning.state.agent_state import AgentState, apply
from dgbo_ros.tuning.state.decisions import SearchEnded, Validation
from dgbo_ros.tuning.state.events import Started
from dgbo_ros.tuning.state.journal_codec import read_state
from dgbo_ros.tuning.state.resuming import event_to_resume, refuse_lost_records, started_event
from dgbo_ros.tuning.state.storage import JournalStorage
from dgbo_ros.tuning.steering import carry_out_if_idle
from dgbo_ros.tuning.study.history import TABLE_FILE
from dgbo_ros.tuning.summary import print_standing, print_summary

if TYPE_CHECKING:
    from dgbo_ros.core.recording.stream import EventStream

_WAYS_TO_EXPERIMENT = {"objective", "preference", "experiment"}


class TuningRun(Run):
    unit = "experiments"
    needs_one_clock = False
    member_files: ClassVar = {TABLE_FILE: "table of experiments"}
    setup: TuningSetup

    def __init__(self, document: Document, out: str | os.PathLike[str] | None, robot: str | None) -> None:
        self.setup = read_setup(document, out, robot)
        self._runtime = Runtime()
        self._edits: dict[str, tuple[AgentState, Started]] = {}
        """If the study has been edited: each hosted member's state, and the event that takes it on."""

    @cached_property
    def evaluators(self) -> dict[str, Evaluator]:
        """Those of the hosted members."""
        return {member: self.setup.check_agent(member) for member in self.setup.hosted}

    def evaluators_for(self, runtime: Runtime) -> dict[str, Evaluator]:
        """Where the user tells the outcomes, no objective is loaded."""
        return dict.fromkeys(self.setup.hosted, Evaluator()) if runtime.is_told else self.evaluators

    @property
    def can_run_here(self) -> bool:
        """Whether every agent has a way to do its experiments in this process."""
        agents = self.setup.study.agents.values()
        if any(is_told(each.objective) or not (each.objective or each.preference) for each in agents):
            return False
        return not any(each.objective and each.objective.needs_ros for each in self.evaluators.values())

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
        agents = self.setup.study.agents.values()
        runtime = Runtime(is_told=not any(each.model_fields_set & _WAYS_TO_EXPERIMENT for each in agents))
        if runtime.is_told:
            self._check_telling()
        print_overview(self.setup, self.evaluators_for(runtime))

    def check_start(self, fresh: bool, runtime: Runtime, journals: list[Path]) -> None:
        self._runtime = runtime
        if runtime.is_told:
            self._check_telling()
        else:
            self._check_runtime(runtime)
        if not fresh:
            self._check_journals(journals, self.evaluators_for(runtime))
            refuse_lost_records(self.setup)

    def _check_journals(self, journals: list[Path], evaluators: dict[str, Evaluator]) -> None:
        """The journal of an agent that has left the study stays as it is."""
        setup = self.setup
        stored = {path.parent.name: read_state(path) for path in journals}
        if stored and not stored.keys() & setup.study.agents.keys() and not setup.robot:
            raise InputError(
                f"{setup.out}: holds a run of other agents ({', '.join(stored)}). "
                "Keep their names, choose another --out, or start over with --fresh."
            )
        states = {member: stored.get(member, AgentState()) for member in evaluators}
        events = {
            member: event_to_resume(state, started_event(setup, member, evaluators[member]), setup)
            for member, state in states.items()
        }
        edition = max(event.edition for event in events.values())
        if any(state.edition != edition for state in states.values()):
            self._edits = {each: (states[each], replace(events[each], edition=edition)) for each in events}

    def _check_telling(self) -> None:
        setup = self.setup
        if setup.optimiser.by_preference:
            problem = (
                "asks people for comparisons, so it needs a 'preference' for each agent, and `dgbo run`."
            )
            raise setup.document.error(("algorithm",), f"{setup.algorithm.name} {problem}")
        for agent in (each for each in setup.hosted if each in setup.study.agents):
            setup.check_history(agent)

    def _check_runtime(self, runtime: Runtime) -> None:
        for agent, evaluator in self.evaluators.items():
            if isinstance(evaluator.front_end, Terminal) and not runtime.has_terminal:
                problem = "ros2 launch gives its nodes no terminal. Use 'web', or `dgbo run --ros`."
                raise self.setup.document.error(("agents", agent), problem)
            experiment = evaluator.objective
            if experiment and experiment.needs_ros and not runtime.reaches_nodes:
                raise self.setup.document.error(("agents", agent), NEEDS_ROS)

    def edits(self) -> list[str]:
        pairs = [(state.started, event) for state, event in self._edits.values() if state.started]
        notice = edit_notice(self.setup.study, read_states(self.setup), pairs)
        return [notice] if notice else []

    def start(self) -> None:
        """Journals an edit. The earlier answer is withdrawn first, so that no crash can leave it standing."""
        if self._edits:
            write_result(self.setup, {member: apply(*each) for member, each in self._edits.items()})
        for member, (state, event) in self._edits.items():
            if state.started:
                carry_out_if_idle(self.setup, member)  # waiting requests still name the old parameters
            JournalStorage(self.setup, member, event).close()
        self._edits = {}

    def progress(self) -> Progress:
        study, states = self.setup.study, read_states(self.setup)
        finished = [state.is_finished(study.budget_of(agent)) for agent, state in states.items()]
        done = sum(len(state.trials) for state in states.values())
        return Progress(done, bool(finished) and all(finished) and not self._edits)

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
        gc.collect()  # the agents are held by cycles, and the summary needs their memory for its own models

    def run_node(self, member: str, domain: int, ros_arguments: Sequence[str], record: bool) -> None:
        from dgbo_ros.tuning.ros.process import run_vehicle

        run_vehicle(self.setup, member, domain, ros_arguments, record)

    def write_result(self) -> Result:
        return write_result(self.setup, evaluators=self.evaluators_for(self._runtime))

    def summarise(self, result: Result) -> None:
        print_summary(self.setup, result)

    def show_standing(self) -> None:
        result = Result(earlier_result(self.setup.out))
        if result.get("best") is not None:
            print_standing(self.setup, result)

    def advice(self) -> str:
        states = read_states(self.setup)
        if any(state.last_step_of(Validation, SearchEnded) for state in states.values()):
            return ""
        found = FleetData(self.setup, states).best_so_far()
        if not found or not found.more_runs_are_unlikely_to_pay:
            return ""
        return f"{found.advice} `dgbo finish` would end the search, validate, and answer."

    def drives(self, member: str) -> bool:
        experiment = self.evaluators[member].objective
        return experiment is not None and experiment.drives

    def path_topic(self, member: str) -> str | None:
        experiment = self.evaluators[member].objective
        return experiment.path_topic if experiment else None
