"""`result.json`, put together after the fact from the journals in a run's folder."""

import json
from collections.abc import Iterable
from typing import Any

from dgbo_ros.consensus.messages import ANSWER, STOP
from dgbo_ros.runtime.files import replace_file
from dgbo_ros.runtime.journal import read_journal
from dgbo_ros.runtime.records import Past, understand
from dgbo_ros.runtime.run_setup import Setup
from dgbo_ros.study.errors import RunError
from dgbo_ros.study.result import RESULT_FORMAT, Result


def read_pasts(setup: Setup, members: Iterable[str] = ()) -> dict[str, Past]:
    """The journals in this folder of these members, or else of the agents that run here."""
    paths = {
        agent: setup.journal_path(agent)
        for agent in members or setup.hosted
        if members or agent in setup.study.agents
    }
    return {agent: understand(read_journal(path), path) for agent, path in paths.items() if path.exists()}


def write_result(setup: Setup) -> Result:
    result = _summarise(setup, read_pasts(setup, setup.hosted))
    replace_file(setup.out / "result.json", json.dumps(result, indent=2) + "\n")
    return result


def raise_if_failed(result: Result) -> None:
    if result["status"] == "failed":
        raise RunError(result["message"])


def _summarise(setup: Setup, pasts: dict[str, Past]) -> Result:
    agents = {
        agent: _summarise_agent(setup, past) for agent, past in pasts.items() if agent in setup.study.agents
    }
    endings = {past.steps[-1].decision.kind if past.steps else None for past in pasts.values()}
    status = "finished" if endings == {ANSWER} else "failed" if STOP in endings else "interrupted"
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
    if status == "failed":
        result["message"] = _why_stopped(pasts, setup.study.budget, setup.optimiser.by_preference)
    elif status == "finished" and (
        early := [a for a in agents if agents[a]["experiments"] < setup.study.budget]
    ):
        result["message"] = (
            f"Finished early: {', '.join(early)} tried every distinct setting before the budget ran out."
        )
    return result


def _summarise_agent(setup: Setup, past: Past) -> dict[str, Any]:
    last = past.steps[-1].decision if past.steps else None
    summary = {
        "best": setup.study.space.decode(last.vectors["point"]) if last and last.kind == ANSWER else None,
        "experiments": len(past.trials),
        "failed": sum(trial.failure is not None for trial in past.trials),
    }
    if past.aborts:
        summary["aborted"] = len(past.aborts)
    if setup.optimiser.by_preference:
        summary["comparisons"] = sum(trial.judgement is not None for trial in past.trials)
    return summary


def _why_stopped(pasts: dict[str, Past], budget: int, judged: bool) -> str:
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
