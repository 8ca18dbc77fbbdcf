"""A tuning study as understood, for `dgbo check`."""

import json
from collections.abc import Mapping

from dgbo_ros.core.terminal import print_aligned
from dgbo_ros.tuning.objectives.registry import Evaluator
from dgbo_ros.tuning.setup import TuningSetup
from dgbo_ros.tuning.study.parameters import Choice, described
from dgbo_ros.tuning.study.scoring import OWN_COST
from dgbo_ros.tuning.study.study import Study

TWO_AGENTS = "With only two agents, a sum shows each the other's part. Masks hide it only from listeners."
_TRIALS_AT_ONCE = 250  # of a history, whose points may have thousands of coordinates


def print_overview(setup: TuningSetup, evaluators: Mapping[str, Evaluator]) -> None:
    study, graph, space = setup.study, setup.graph, setup.study.space
    keys = setup.algorithm.model_dump(exclude={"name"}, exclude_none=True)
    print(
        f"Algorithm: {setup.algorithm.name} ({', '.join(f'{key}: {value}' for key, value in keys.items())})"
    )
    print(f"Budget: {study.budget} experiments per agent. Seed: {study.seed}. Shared settings: {setup.hash}")
    print("Parameters:")
    print_aligned(space.parameters)
    for constraint in space.constraints:
        print(f"Constraint: {constraint.text}")
    if study.scoring.cost != OWN_COST:
        print(f"Cost: {study.scoring.cost}")
    for limit in study.scoring.limits:
        print(f"Limit: {limit}")
    if space.is_enumerated and len(space.pool) < study.budget:
        print(f"Only {len(space.pool)} distinct settings exist, so the run will finish early.")
    print(f"Graph: {'' if graph.directed else 'un'}directed; a sum over it takes {graph.sum_rounds} rounds")
    _print_care(setup)
    _print_risks(setup)
    for agent in [agent for agent in study.agents if agent in evaluators]:
        print(f"Agent {agent}:")
        description = evaluators[agent].description
        rows = {
            "hears": ", ".join(graph.hears(agent)) or "no one",
            "objective": json.dumps(description) if description else "none: you ask, and tell the outcomes",
        }
        if (weight := study.weight_of(agent)) != 1:
            rows["weight"] = (
                f"{weight:g}" if weight else "0: a twin, which informs the search and does not count"
            )
        print_aligned({**rows, **_describe_history(study, agent)})
    for member in setup.members[len(study.agents) :]:
        print(f"The {member} runs no experiments, and hears {', '.join(graph.hears(member))}.")
    print("The study is valid.")


def _print_care(setup: TuningSetup) -> None:
    study = setup.study
    if study.space.start:
        print(f"Start: {described(study.space.start)}")
    print(f"Validation: {_describe_validation(setup)}")
    if study.turns:
        print(f"Turns: {'; then '.join(', '.join(turn) for turn in study.turns)}")


def _describe_validation(setup: TuningSetup) -> str:
    if setup.validate == 0:
        return "none, so the answer will be untested"
    reserve = max(setup.task_of(agent, with_history=False).full_reserve for agent in setup.study.agents)
    driven = "the answer and the start" if setup.study.space.start else "the answer"
    if setup.validate is None:
        return (
            f"up to {reserve} of each agent's experiments drive {driven}; fewer if its results repeat exactly"
        )
    return f"the last {reserve} of each agent's experiments drive {driven}"


def _print_risks(setup: TuningSetup) -> None:
    graph, everyone = setup.graph, setup.algorithm.needs_everyone
    if vital := [agent for agent in graph.agents if everyone or not graph.survives(agent)]:
        print(f"The fleet would stop if it lost any one of: {', '.join(vital)}")
    else:
        print(f"The fleet can lose any one agent, and then goes on after {setup.study.patience:g} s.")
    print(
        f"Sums are {'' if setup.algorithm.masked else 'not '}masked; "
        f"messages are {'' if setup.key else 'not '}signed."
    )
    if len(setup.study.agents) == 2:
        print(TWO_AGENTS)


def _describe_history(study: Study, agent: str) -> dict[str, str]:
    if study.agents[agent].history is None:
        return {}
    trials, space = study.history(agent), study.space
    choices = {name: set(each.choices) for name, each in space.parameters.items() if isinstance(each, Choice)}
    unknown: dict[str, set[str]] = {name: set() for name in choices}
    costs: list[float] = []
    outside = 0
    for start in range(0, len(trials), _TRIALS_AT_ONCE):
        some = list(trials[start : start + _TRIALS_AT_ONCE])
        costs += [trial.cost for trial in some if trial.cost is not None]
        points = space.encode([trial.setting for trial in some])
        outside += int((abs(points - space.snap(points)) > 1e-6).any(axis=1).sum())
        for name, known in choices.items():
            unknown[name].update(map(str, {trial.setting[name] for trial in some} - known))
    text = f"{len(trials)} experiments, {len(trials) - len(costs)} failed, {outside} out of bounds"
    if costs:
        text += f", costs from {min(costs):.6g} to {max(costs):.6g}"
    for name, values in unknown.items():
        text += f"; not choices of {name}: {', '.join(sorted(values))}" if values else ""
    return {"history": text}
