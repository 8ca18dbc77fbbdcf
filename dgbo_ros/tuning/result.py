"""`result.json`, put together after the fact from the journals in a run's folder. This is a stored format."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from dgbo_ros.core.network.membership import changes_in
from dgbo_ros.core.storage.files import is_output, save_result, writing
from dgbo_ros.core.storage.folder import earlier_result
from dgbo_ros.core.storage.result import RESULT_FORMAT, Result
from dgbo_ros.tuning.best_so_far import BestSoFar, FleetData
from dgbo_ros.tuning.objectives.registry import Evaluator
from dgbo_ros.tuning.objectives.ros import as_targets
from dgbo_ros.tuning.optimisers.observations import Observations
from dgbo_ros.tuning.setup import TuningSetup
from dgbo_ros.tuning.state.agent_state import AgentState
from dgbo_ros.tuning.state.decisions import (
    Answer,
    Conclusion,
    Experiment,
    SearchEnded,
    Stop,
    ValidationFigures,
    Verdict,
)
from dgbo_ros.tuning.state.edits import is_edited
from dgbo_ros.tuning.state.journal_codec import read_state
from dgbo_ros.tuning.study.space import Space
from dgbo_ros.tuning.study.trial import Interrupted, Outage
from dgbo_ros.tuning.verdict import WITHDRAWN, explain

States = Mapping[str, AgentState]


def read_states(setup: TuningSetup, members: Iterable[str] = ()) -> dict[str, AgentState]:
    """From the journals in this folder: of these members, or else of the agents that run here."""
    members = list(members) or [agent for agent in setup.hosted if agent in setup.study.agents]
    paths = {member: setup.journal_path(member) for member in members}
    return {member: read_state(path) for member, path in paths.items() if path.exists()}


def shared_conclusion(states: States) -> Conclusion | None:
    """The fleet's answer, if it stands for every one of these agents."""
    conclusions = [state.conclusion for state in states.values()]
    return conclusions[0] if conclusions and all(conclusions) else None


def write_result(
    setup: TuningSetup, states: States | None = None, evaluators: Mapping[str, Evaluator] | None = None
) -> Result:
    result = result_of(setup, states or read_states(setup, setup.hosted))
    if result.status == "finished" and (savings := _savings(evaluators or {}, result.agents)):
        result["savings"] = savings
    _remove_outdated_displays(setup.out, result)
    save_result(setup.out, result)
    return result


def verdict_message(conclusion: Conclusion, lost: Sequence[str], states: States) -> str:
    """Why the verdict is what it is, and who had no part in it, as every display says it.

    `states` are the journals at hand. Only those tell what was wrong with a robot.
    """
    return " ".join([explain(conclusion), *_remarks(states, lost, conclusion.away)])


def _savings(evaluators: Mapping[str, Evaluator], agents: Mapping[str, Any]) -> dict[str, Any]:
    """Some simulations can tell what the answer saves in their own terms, such as fuel."""
    by_subject: dict[str, dict[str, list[float]]] = {}
    for agent, summary in agents.items():
        objective = evaluators[agent].objective if agent in evaluators else None
        counts = summary["best"] and summary.get("weight") != 0
        if objective and counts and (saving := objective.saving(summary["best"])):
            by_subject.setdefault(saving.subject, {})[agent] = [saving.before, saving.after]
    for amounts in by_subject.values():
        amounts["in total"] = [sum(each) for each in zip(*amounts.values(), strict=True)]
    return by_subject


def _remove_outdated_displays(out: Path, result: Result) -> None:
    """The picture must not outlast the verdict that it shows, nor a report an answer that is withdrawn."""
    earlier = earlier_result(out)
    if all(earlier.get(key) == result.get(key) for key in ("verdict", "best")):
        return
    displays = {"run.png": "picture"}
    if result.get("message") == WITHDRAWN:
        displays["report.html"] = "report"
    for name, kind in displays.items():
        if is_output(out / name, kind):
            with writing(out / name):
                (out / name).unlink(missing_ok=True)


def result_of(setup: TuningSetup, states: States) -> Result:
    conclusion = shared_conclusion(states)
    stop = next(
        (each.last_decision for each in states.values() if isinstance(each.last_decision, Stop)), None
    )
    leading = max(
        states.values(), key=lambda each: (each.edition, len(each.current_steps)), default=AgentState()
    )
    steps, space = leading.current_steps, leading.space if leading.started else setup.study.space
    unfinished = "failed" if stop else "interrupted"
    result = Result(
        format=RESULT_FORMAT,
        status="finished" if conclusion else unfinished,
        verdict=conclusion.verdict.value if conclusion else None,
        best=space.shared_part(conclusion.best) if conclusion and conclusion.best else None,
        rounds=max((sum(s.message.rounds for s in each.steps) for each in states.values()), default=0),
        bytes=sum(state.bytes_sent for state in states.values()),
        agents={
            agent: _summarise_agent(setup, state, conclusion)
            for agent, state in states.items()
            if agent in setup.study.agents
        },
    )
    result.update(setup.optimiser.report(space, [step.decision for step in steps]))
    changes = changes_in([step.message for step in steps], setup.graph)
    lost = changes[-1].missing if changes else ()
    away = conclusion.away if conclusion else ()
    if changes or away:
        result["missing"] = sorted({*lost, *away})
    if conclusion:
        result.update(_describe_conclusion(states, conclusion))
        _add_tuned_nodes(result, states, list(conclusion.best or ()))
        remarks = _finished_early(setup, states)
        result["message"] = " ".join([verdict_message(conclusion, lost, states), *remarks])
    elif stop:
        result["message"] = _why_stopped(setup, states, stop)
    elif any(each.answer_withdrawn and isinstance(each.last_decision, Answer) for each in states.values()):
        result["message"] = WITHDRAWN
    elif found := FleetData(setup, states).best_so_far():
        _add_best_so_far(result, found, space)
    return result


def _add_best_so_far(result: Result, found: BestSoFar, space: Space) -> None:
    best = space.shared_part(next(iter(found.settings.values())))
    result.update(
        verdict=Verdict.UNTESTED.value, best=best, message=f"The run is unfinished. {found.standing}"
    )
    for agent, summary in result.agents.items():
        summary["best"] = found.settings.get(agent, best)
    result["so_far"] = {
        "cost": found.cost,
        "cost_of_start": found.cost_of_start,
        "chance_of_gain": found.chance_of_gain,
    }


def _summarise_agent(setup: TuningSetup, state: AgentState, conclusion: Conclusion | None) -> dict[str, Any]:
    trials = state.trials
    summary: dict[str, Any] = {
        "best": state.own_answer if conclusion else None,
        "experiments": len(trials),
        "failed": sum(trial.failure is not None for trial in trials),
    }
    if any(trial.constraints for trial in trials):
        summary["unacceptable"] = sum(bool(trial.broken_limits) for trial in trials)
    if setup.optimiser.by_preference:
        summary["comparisons"] = sum(trial.judgement is not None for trial in trials)
    if state.started and state.started.weight != 1:
        summary["weight"] = state.started.weight
    counts = {
        "added": sum(each.trial is not None for each in state.added),
        "voided": len(state.ended_steps) - len(trials),
        "robot_at_fault": _at_fault(state),
        "aborted": sum(isinstance(each.outcome, Interrupted) for each in state.uncharged),
        "unavailable": sum(isinstance(each.outcome, Outage) for each in state.uncharged),
    }
    return summary | {name: count for name, count in counts.items() if count}


def _at_fault(state: AgentState) -> int:
    return sum(step.robot_at_fault for step in state.steps if step.trial)


def _counted(states: States) -> States:
    """Without the twins."""
    return {agent: state for agent, state in states.items() if not state.started or state.started.weight}


def _describe_conclusion(states: States, conclusion: Conclusion) -> dict[str, Any]:
    space, states = next(iter(states.values())).space, _counted(states)
    keys: dict[str, Any] = {
        "driven_by": [
            agent
            for agent, state in states.items()
            if any(
                trial.setting == state.own_answer and not trial.failure
                for trial in (*state.added_trials, *state.trials)
            )
        ],
        "acceptable": conclusion.verdict is not Verdict.NONE,
    }
    if conclusion.verdict is Verdict.UNTESTED and not _has_limits(states):
        del keys["acceptable"]
    if conclusion.validation:
        keys["validation"] = _figures(conclusion.validation)
    if conclusion.rejected:
        keys["rejected"] = [
            {
                "setting": space.shared_part(each.setting),
                "reason": "worse" if each.worse_than_start else "unacceptable",
            }
            for each in conclusion.rejected
        ]
    return keys


def _has_limits(states: States) -> bool:
    return any(trial.constraints or trial.judgement for state in states.values() for trial in state.trials)


def _figures(figures: ValidationFigures) -> dict[str, Any]:
    return {
        "driven": figures.driven,
        "unacceptable": figures.unacceptable,
        "pairs": figures.pairs,
        "answer": figures.answer,
        "start": figures.start,
        "difference": figures.difference,
        "standard_error": figures.standard_error,
        "interval": figures.interval and list(figures.interval),
    }


def _add_tuned_nodes(result: Result, states: States, names: list[str]) -> None:
    """Where `dgbo export` is to put each parameter. Agents that differ from the first have their own."""
    for agent, state in _counted(states).items():
        objective = state.started.objective if state.started else {}
        if names and (keys := (objective.get("experiment") or objective).get("ros")):
            nodes = as_targets(keys.get("nodes") or {keys["node"]: names})
            if nodes != result.setdefault("nodes", nodes):
                result.agents[agent]["nodes"] = nodes


def _remarks(states: States, lost: Sequence[str], away: Sequence[str]) -> Iterator[str]:
    if lost:
        yield f"The answer was agreed without {', '.join(lost)}, and not tried there."
    for agent in away:
        yield f"The answer was not tried on {agent}, which was left behind{_cause(states.get(agent))}."
    for agent, state in _counted(states).items():
        if unscored := sum(each.unknown_name is not None for each in state.records if each.trial):
            yield f"{unscored} runs of {agent} lack a number that the study needs, and are not learned from."
        if at_fault := _at_fault(state):
            yield f"{at_fault} failed runs of {agent} are put down to its robot, and not learned from."
        if _start_went_wrong(state):
            yield f"The start failed or broke a limit on {agent}, so nothing was compared with it."
        if state.edited_after:
            yield f"The objective of {agent} was changed after {state.edited_after} runs, which still count."


def _start_went_wrong(state: AgentState) -> bool:
    start = state.codec.space.start if state.codec else None
    return any(trial.went_wrong for trial in state.learned_trials if trial.setting == start)


def _finished_early(setup: TuningSetup, states: States) -> Iterator[str]:
    exhausted = []
    for agent, state in states.items():
        task = setup.task_of(agent, with_history=False)
        if (
            not task.is_twin
            and not is_edited(state, setup)
            and task.runs_experiments
            and len(state.trials) < task.budget
            and Observations(task, state).all_tried
        ):
            exhausted.append(agent)
    if any(_was_finished_by_user(state) for state in states.values()):
        yield "The search was ended before its budget was spent. Raise the budget to go on."
    elif all(state.edition and not state.last_step_of(Experiment) for state in states.values()):
        yield "No budget was left to search after the study was edited."
    if exhausted:
        names = ", ".join(exhausted)
        yield f"Finished early: {names} tried every distinct setting before the budget ran out."


def _was_finished_by_user(state: AgentState) -> bool:
    step = state.last_step_of(SearchEnded, Experiment)
    return step is not None and isinstance(step.decision, SearchEnded)


def _cause(state: AgentState | None) -> str:
    """Only the robot's own folder holds it."""
    if state is None or state.trouble is None:
        return ""
    what = "even a setting that had worked failed" if state.trouble.charged else "it was unavailable"
    return f", since {what} ({state.trouble.cause})"


def _why_stopped(setup: TuningSetup, states: States, stop: Stop) -> str:
    causes, out_of_budget = [], False
    never_worked = [agent for agent, state in states.items() if _only_failed(state)]
    for agent in stop.agents or never_worked:
        state = states.get(agent)
        if state is None:
            causes.append(f"the robot of {agent} does not work, and its own terminal says why")
            continue
        out_of_budget |= len(state.trials) >= setup.study.budget_of(agent)
        failures = [trial.failure for trial in state.trials if trial.failure]
        if state.trouble:
            causes.append(f"the fleet cannot go on without {agent}, which was left behind{_cause(state)}")
        elif failures:
            count = f"{len(failures)} of {len(state.trials)} experiments"
            causes.append(f"{count} of {agent} failed, the last with: {failures[-1]}")
    fix = "Mend the robot or its objective (`dgbo evaluate` tries it)"
    if out_of_budget:
        fix += ", raise the budget"
    cause = "; ".join(causes) or "a robot elsewhere does not work"
    return f"The run stopped early: {cause}. {fix} and run the same command again to go on."


def _only_failed(state: AgentState) -> bool:
    return bool(state.trials) and not any(trial.is_informative for trial in state.trials)
