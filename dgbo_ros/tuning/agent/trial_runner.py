"""One agent's experiments, as jobs for its runtime. Each outcome is on disk when its job ends."""

import time
from contextlib import ExitStack

from dgbo_ros.core.network.membership import MembershipProtocol
from dgbo_ros.core.network.messages import ANSWER, Decision
from dgbo_ros.tuning.agent.loop import Experiment
from dgbo_ros.tuning.agent.storage import Logbook
from dgbo_ros.tuning.objectives.manual import Manual
from dgbo_ros.tuning.objectives.objective import Objective
from dgbo_ros.tuning.objectives.start_barrier import DONE, FAILED, StartBarrier
from dgbo_ros.tuning.preferences.calibrator import Calibrator
from dgbo_ros.tuning.preferences.session import Attend, ComparisonSession, Job, Scoring
from dgbo_ros.tuning.setup import TuningSetup
from dgbo_ros.tuning.study.trial import Trial

_SILENT = 4  # ticks, after which a shared experiment is broken off


class TrialRunner:
    def __init__(
        self,
        setup: TuningSetup,
        agent: str,
        objective: Objective,
        logbook: Logbook,
        attend: Attend | None,
        barrier: StartBarrier | None,
    ) -> None:
        self.folder, self.barrier = setup.out / agent, barrier
        self._setup, self._agent, self._objective, self._logbook = setup, agent, objective, logbook
        self._desk = (
            ComparisonSession(setup, agent, objective, logbook) if isinstance(objective, Calibrator) else None
        )
        self._manual = objective.core if isinstance(objective.core, Manual) else None
        self._person: ComparisonSession | Scoring | None = (
            self._desk if self._desk and self._desk.calibrator.is_person else None
        )
        if self._manual:
            self._person = Scoring(setup, agent, self._manual, logbook.past)
        self.next_step()
        with ExitStack() as stack:
            if self._person:
                assert attend, "a person needs a front end"
                stack.callback(attend(self._person).close)
            if self._desk:
                stack.callback(self._desk.close)
            self._closing = stack.pop_all()

    @property
    def pending(self) -> bool:
        return self._logbook.past.running is not None

    @property
    def asking(self) -> bool:
        return bool(self._person and self._person.asking)

    @property
    def answered(self) -> bool:
        return bool(self._desk and self._desk.answered)

    def next_job(self, request: Experiment | None) -> Job | None:
        if self._desk:
            return self._desk.next_job(request.final if request else None)
        due = self.pending and (request or self._setup.algorithm.asynchronous)
        return Job(self._measure, self._objective.waits) if due else None

    def next_step(self) -> None:
        if self.barrier:
            self.barrier.mark, self.barrier.marks = 0, dict.fromkeys(self._setup.members, 0)

    def announce(self, outcome: Decision | None) -> None:
        if self._person:
            agreed = outcome and outcome.kind == ANSWER
            self._person.best = (
                self._setup.study.space.decode(outcome.vectors["point"]) if outcome and agreed else None
            )
            self._person.finished = time.monotonic() if outcome else None

    def exchange_marks(self, marks: dict[str, int], membership: MembershipProtocol) -> None:
        """Puts this agent's mark among those that the links spread, and takes the others'."""
        if not self._desk and not self.barrier:
            return
        members = [each for each in self._setup.members if each not in membership.missing]
        if self._desk:
            marks[self._agent] = self._desk.mark
            self._desk.awaited = [each for each in members if not marks.get(each, 0) % 2]
        elif self.barrier:
            steps = self._logbook.past.steps
            failed = bool(steps and steps[-1].trial and steps[-1].trial.failure)
            own = self.barrier.mark if self.pending else FAILED if failed else DONE
            marks[self._agent] = max(own, marks.get(self._agent, 0))
            self.barrier.marks = {each: marks.get(each, 0) for each in members}
            self.barrier.silent = [each for each in members if membership.silence(each) > _SILENT]

    def close(self) -> None:
        self._closing.close()

    def _measure(self) -> Trial:
        past, began, stopwatch = self._logbook.past, time.time(), time.monotonic()
        assert past.running is not None
        trial = self._objective.run(past.steps[past.running].plan.setting or {}, past.running)
        self._logbook.record_trial(trial, began, time.monotonic() - stopwatch)
        if self.barrier:
            self.barrier.on_change()
        self._objective.tidy()
        return trial
