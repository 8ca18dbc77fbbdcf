"""`dgbo_ros.Study`: a tuning run that the user's own program drives."""

import os
import sys
import time
import weakref
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from dgbo_ros.core.arrays import one_blas_thread
from dgbo_ros.core.errors import InputError, RunError
from dgbo_ros.core.run import Run, Runtime, open_run
from dgbo_ros.core.status import Observer, Status
from dgbo_ros.core.storage.journal import find_journals
from dgbo_ros.core.storage.result import Result
from dgbo_ros.tuning.best_so_far import FleetData, as_figures
from dgbo_ros.tuning.embedded import EmbeddedFleet
from dgbo_ros.tuning.result import read_states
from dgbo_ros.tuning.running import TuningRun
from dgbo_ros.tuning.state.agent_state import AgentState
from dgbo_ros.tuning.state.events import Corrected, FinishRequested, TrialEnded
from dgbo_ros.tuning.state.journal_codec import read_state
from dgbo_ros.tuning.steering import (
    Requests,
    find_trial,
    read_told,
    refuse_unknown_name,
    to_add,
    to_finish,
    to_queue,
)
from dgbo_ros.tuning.study.parameters import Setting
from dgbo_ros.tuning.study.trial import TREATMENT
from dgbo_ros.tuning.trial_rows import trial_id, trial_rows


@dataclass(frozen=True)
class Trial:
    """An experiment that waits for its outcome."""

    id: str
    """It stays the same when the study is closed and opened again."""
    agent: str
    params: Setting


class Study:
    """A tuning run whose experiments you do yourself. Its arguments are those of `dgbo_ros.run`.

    An agent needs no objective, and any that it has is not called. All that a method changes is on disk
    when it returns, so the study can be closed, or its process killed, between any two calls.
    """

    _fleet: EmbeddedFleet | None
    _asked_at: dict[str, float]

    def __init__(
        self,
        study: str | os.PathLike[str] | Mapping[str, Any],
        seed: int | None = None,
        out: str | os.PathLike[str] | None = None,
        *,
        fresh: bool = False,
    ) -> None:
        self._open(open_run(study, seed=seed, out=out), fresh, Runtime(is_told=True))

    @property
    def out(self) -> Path:
        """The run's folder."""
        return self._setup.out

    def ask(self) -> list[Trial]:
        """The trials that wait for an outcome, at most one for each agent. Empty when the run is over.

        A trial is given again until it is told. Raises RunError if the run cannot go on.
        """
        fleet = self._fleet_for_telling()
        self._has_news = True
        try:
            with one_blas_thread():
                requests = fleet.ask()
        except BaseException:
            fleet.close()  # an interrupted step cannot go on, so the next call begins it anew
            self._fleet = None
            raise
        if not requests and (result := self.result()).status == "failed":
            raise RunError(result.message)
        trials = [Trial(trial_id(each.agent, each.step), each.agent, dict(each.setting)) for each in requests]
        self._asked_at = {trial.id: self._asked_at.get(trial.id, time.time()) for trial in trials}
        return trials

    def tell(self, trial: Trial | str, outcome: Any) -> None:
        """Records what became of a trial, given itself or its id.

        `outcome` is what an objective may return, or the exception that it raised. After
        `dgbo_ros.Unavailable`, the trial is asked for again. An unknown or repeated trial, or text in
        place of a number, raises InputError and changes nothing.
        """
        fleet = self._fleet_for_telling()
        params = trial.params if isinstance(trial, Trial) else {}
        agent, step = find_trial(self._states, str(getattr(trial, "id", trial)), params)
        name, reported, now = trial_id(agent, step), read_told(self._setup, outcome), time.time()
        is_pending = step == self._states[agent].pending
        if not is_pending and not TREATMENT[type(reported)].charged:
            raise InputError(f"the trial '{name}' has taken place. Tell all its numbers, or use `dgbo void`.")
        began = self._asked_at.pop(name, now)
        fleet.tell(
            agent, TrialEnded(step, reported, began, now - began) if is_pending else Corrected(step, reported)
        )
        self._has_news = True
        record = self._states[agent].steps[step]
        tell_again = "tell it again before the next ask."
        refuse_unknown_name(self._setup, agent, record, f"Correct the study, or {tell_again}")
        if record.trial and record.trial.failure and not isinstance(outcome, BaseException | type):
            can_correct = self._setup.study.scoring.missing_in(reported)
            fix = f"If that is wrong, {tell_again if can_correct else 'use `dgbo void`.'}"
            _notify(f"{name} counts as failed ({record.trial.failure.rstrip('.')}). {fix}")

    def queue(self, params: Mapping[str, Any], agent: str | None = None) -> None:
        """Has every agent, or one, try this setting next. It is charged to the budget."""
        self._request(to_queue(self._setup, self._states, params, agent))

    def add(self, agent: str, params: Mapping[str, Any], outcome: Any) -> None:
        """Adds a run that was made outside the study. It is learned from, and costs no budget."""
        self._request(to_add(self._setup, self._states, agent, params, read_told(self._setup, outcome)))

    def finish(self) -> None:
        """Ends the search. After the trials that are out, only those of the validation are asked for."""
        self._request(to_finish(self._states))

    def result(self) -> Result:
        """What `result.json` holds. Until `status` is 'finished', `best` is the best setting so far."""
        result = self._run.write_result()
        self._has_news = False
        return result

    def trials(self) -> list[dict[str, Any]]:
        """One flat row for each trial that has ended, ready for `pandas.DataFrame`.

        Its keys are `id`, `agent`, `purpose`, `outcome`, `cost`, `failure`, the parameters and the metrics.
        """
        journals = {path.parent.name: path for path in find_journals(self.out)}
        departed = {agent: read_state(path) for agent, path in journals.items() if agent not in self._states}
        return trial_rows(self._states | departed)

    def predict(self, params: Mapping[str, Any]) -> dict[str, Any]:
        """The cost at a setting, without noise: under `agents` by name, and weighted under `sum`.

        Each is a mapping of its `mean` and its 95% `interval`. Twins are left out.
        """
        point = self._setup.study.space.encode([self._setup.study.space.read(params)])
        data = self._fleet_data()
        if data.unmodelled:
            raise RunError(f"{', '.join(data.unmodelled)} has too few costs for a prediction. Do more runs.")
        agents = {agent: as_figures(data.posterior.of_agent(agent, point)) for agent in data.modelled}
        return {"sum": as_figures(data.posterior.total(point)), "agents": agents}

    def close(self) -> None:
        """Brings `result.json` up to date, and lets another process open the run."""
        try:
            if self._has_news:
                self.result()
        finally:
            if self._fleet:
                self._fleet.close()
            self._fleet, self._is_closed = None, True

    def __enter__(self) -> "Study":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _open(self, run: Run, fresh: bool, runtime: Runtime, observe: Observer | None = None) -> None:
        if not isinstance(run, TuningRun):
            raise run.setup.document.error(
                ("algorithm",), "a formation has no trials to ask for or to watch."
            )
        self._run, self._setup, self._runtime, self._observe = run, run.setup, runtime, observe
        self._fleet = None
        self._is_closed = self._has_news = False
        self._asked_at = {}
        self._fitted: tuple[dict[str, AgentState], FleetData] | None = None
        for notice in run.prepare(fresh, runtime):
            _notify(notice)
        self._open_fleet()

    def _open_fleet(self) -> EmbeddedFleet:
        if self._is_closed:
            raise RunError("this study is closed. Open it again to go on.")
        if self._fleet is None:
            fleet = EmbeddedFleet(self._setup, self._run.evaluators_for(self._runtime), self._observe)
            fleet.open()
            weakref.finalize(self, fleet.close)  # as when a notebook drops a study that it has not closed
            self._fleet = fleet
        return self._fleet

    def _fleet_for_telling(self) -> EmbeddedFleet:
        if not self._runtime.is_told:
            raise RunError(
                "dgbo_ros.run does the experiments itself. To ask and tell, open a dgbo_ros.Study."
            )
        return self._open_fleet()

    @property
    def _states(self) -> dict[str, AgentState]:
        if self._fleet is None:
            return read_states(self._setup)
        return {agent: self._fleet.runners[agent].agent.state for agent in self._setup.study.agents}

    def _fleet_data(self) -> FleetData:
        states = self._states
        if self._fitted is None or self._fitted[0] != states:
            self._fitted = states, FleetData(self._setup, states)
        return self._fitted[1]

    def _request(self, requests: Requests) -> None:
        fleet, had_answer = self._open_fleet(), any(state.conclusion for state in self._states.values())
        self._has_news = True
        for agent, request in requests.items():
            fleet.take(agent, request)
        if had_answer:
            self.result()  # at once, so that no crash leaves the withdrawn answer to be exported


def open_for_telling(run: Run, fresh: bool = False) -> Study:
    """For a command, which has applied `--set` to the study."""
    study = Study.__new__(Study)
    study._open(run, fresh, Runtime(is_told=True))
    return study


def run_objectives(run: Run, fresh: bool, callback: Callable[[Study], object] | None) -> Result:
    """Opens the study, and has each agent's objective answer what the agent asks for."""
    study = Study.__new__(Study)
    counts: dict[str, int] = {}

    def after_each_trial(status: Status) -> None:
        is_new = status.experiments > counts.get(status.agent, status.experiments)
        counts[status.agent] = status.experiments
        states = study._states
        if is_new and callback and callback(study) and not any(s.wants_to_finish for s in states.values()):
            study._request(dict.fromkeys(states, FinishRequested()))

    def run_members() -> None:
        with one_blas_thread():
            study._open_fleet().run()

    study._open(run, fresh, Runtime(), after_each_trial if callback else None)
    try:
        return run.complete(run_members)
    finally:
        study._has_news = False
        study.close()


def _notify(text: str) -> None:
    print(f"dgbo: {text}", file=sys.stderr)
