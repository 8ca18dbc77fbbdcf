"""`result.json`, put together after the fact from the journals in a run's folder."""

from collections.abc import Iterable, Iterator
from typing import Any

from dgbo_ros.core.network.membership import changes_in
from dgbo_ros.core.network.messages import STOP
from dgbo_ros.core.storage.files import save_result
from dgbo_ros.core.storage.journal import read_journal
from dgbo_ros.core.storage.result import RESULT_FORMAT, Result
from dgbo_ros.tuning.agent import validation
from dgbo_ros.tuning.agent.state import AgentState, understand
from dgbo_ros.tuning.objectives.ros import Targets, as_targets
from dgbo_ros.tuning.setup import TuningSetup


def read_pasts(setup: TuningSetup, members: Iterable[str] = ()) -> dict[str, AgentState]:
    """The journals in this folder of these members, or else of the agents that run here."""
    paths = {
        agent: setup.journal_path(agent)
        for agent in members or setup.hosted
        if members or agent in setup.study.agents
    }
    return {agent: understand(read_journal(path), path) for agent, path in paths.items() if path.exists()}


def write_result(setup: TuningSetup) -> Result:
    result = _summarise(setup, read_pasts(setup, setup.hosted))
    save_result(setup.out, result)
    return result


def _summarise(setup: TuningSetup, pasts: dict[str, AgentState]) -> Result:
    agents = {
        agent: _summarise_agent(setup, past) for agent, past in pasts.items() if agent in setup.study.agents
    }
    endings = {past.steps[-1].decision.kind if past.steps else None for past in pasts.values()}
    answers = [past.answer for past in pasts.values()]
    status = "finished" if answers and all(answers) else "failed" if STOP in endings else "interrupted"
    result = Result(
        format=RESULT_FORMAT,
        status=status,
        best=_summarise_agent(setup, next(iter(pasts.values())))["best"] if status == "finished" else None,
        rounds=max((sum(step.decision.rounds for step in past.steps) for past in pasts.values()), default=0),
        bytes=sum(past.bytes_sent for past in pasts.values()),
        agents=agents,
    )
    decisions = max(([step.decision for step in past.steps] for past in pasts.values()), key=len, default=[])
    result.update(setup.optimiser.report(setup.study.space, decisions))
    changes = changes_in(decisions, setup.graph)
    if changes:
        result["missing"] = list(changes[-1].missing)
    if status == "failed":
        result["message"] = _why_stopped(pasts, setup.study.budget, setup.optimiser.by_preference)
    elif status == "finished" and (answer := answers[0]):
        result["driven_by"] = [
            agent
            for agent, past in pasts.items()
            if any(t.setting == result.best and not t.failure for t in past.trials)
        ]
        if nodes := _tuned_nodes(pasts, list(result.best)):
            result["nodes"] = nodes
        if "acceptable" in answer.vectors:
            result["acceptable"] = bool(answer.vectors["acceptable"][0])
        if "pairs" in answer.vectors:
            result["validation"] = validation.report(answer.vectors, setup.optimiser.by_preference)
        if remarks := list(_remarks(setup, result, uneven=bool(changes))):
            result["message"] = " ".join(remarks)
    return result


def _tuned_nodes(pasts: dict[str, AgentState], names: list[str]) -> Targets:
    """Where `dgbo export` is to put each parameter: where the first agent that tunes nodes has put it."""
    for objective in (past.start["objective"] for past in pasts.values() if past.start):
        if keys := (objective.get("experiment") or objective).get("ros"):
            return as_targets(keys.get("nodes") or {keys["node"]: names})
    return {}


def _remarks(setup: TuningSetup, result: Result, uneven: bool) -> Iterator[str]:
    if result.get("missing"):
        yield f"The answer was agreed without {', '.join(result.missing)}."
    if result.get("acceptable") is False:
        yield "No setting was found that every agent is sure to accept; this one comes closest."
    early = [
        name for name, each in result.agents.items() if each["experiments"] < setup.study.budget_of(name)
    ]
    if early and not uneven and not any("voided" in each for each in result.agents.values()):
        yield f"Finished early: {', '.join(early)} tried every distinct setting before the budget ran out."


def _summarise_agent(setup: TuningSetup, past: AgentState) -> dict[str, Any]:
    summary = {
        "best": setup.study.space.decode(past.answer.vectors["point"]) if past.answer else None,
        "experiments": len(past.trials),
        "failed": sum(trial.failure is not None for trial in past.trials),
    }
    if voided := sum(step.struck is not None for step in past.steps):
        summary["voided"] = voided
    if any(trial.constraints for trial in past.trials):
        summary["unacceptable"] = sum(bool(trial.broken) for trial in past.trials)
    if past.aborts:
        summary["aborted"] = len(past.aborts)
    if setup.optimiser.by_preference:
        summary["comparisons"] = sum(trial.judgement is not None for trial in past.trials)
    return summary


def _why_stopped(pasts: dict[str, AgentState], budget: int, judged: bool) -> str:
    broken = {
        agent: past.trials
        for agent, past in pasts.items()
        if any(t.failure for t in past.trials) and not any(t.informs(judged) for t in past.trials)
    }
    causes = [
        f"{len(failures)} of {len(trials)} experiments of {agent} failed, the last with: {failures[-1]}"
        for agent, trials in broken.items()
        if (failures := [trial.failure for trial in trials if trial.failure])
    ]
    spent = any(len(trials) >= budget for trials in broken.values())
    return (
        f"The run stopped early: {'; '.join(causes) or 'all experiments of an agent elsewhere failed'}. "
        f"Mend the objective (`dgbo evaluate` tries it){', raise the budget' * spent} "
        "and run the same command again to go on."
    )
