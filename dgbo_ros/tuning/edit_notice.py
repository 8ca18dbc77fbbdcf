"""Tells the user what has changed in the study since its last run."""

from collections.abc import Iterator, Mapping, Sequence

from dgbo_ros.core.storage.folder import changes_between
from dgbo_ros.tuning.state.agent_state import AgentState
from dgbo_ros.tuning.state.events import Started
from dgbo_ros.tuning.study.parameters import described, shown
from dgbo_ros.tuning.study.scoring import OWN_COST
from dgbo_ros.tuning.study.shared import shared_scoring, shared_space
from dgbo_ros.tuning.study.study import Study


def edit_notice(
    study: Study, states: Mapping[str, AgentState], edits: Sequence[tuple[Started, Started]]
) -> str:
    """Empty if nothing has. `edits` holds each agent's study as it was, and as it is now."""
    # A robot that returns has missed edits that are no news to the others.
    latest = max((old.edition for old, _ in edits), default=0)
    changes = [each for old, new in edits if old.edition == latest for each in _describe_edit(old, new)]
    changes += _describe_budgets(study, states)
    if not changes:
        return ""
    kept = sum(len(state.trials) + len(state.added_trials) for state in states.values())
    lines = [f"The study has changed, and all {kept} runs are kept:"]
    lines += [f"  - {change}" for change in dict.fromkeys(changes)]
    counted = {agent: state for agent, state in states.items() if study.weight_of(agent)}
    spent = [agent for agent, state in counted.items() if len(state.trials) >= study.budget_of(agent)]
    if spent and edits:
        lines.append(f"No budget is left for {', '.join(spent)}. Raise it to have a new setting validated.")
    return "\n".join(lines)


def _describe_budgets(study: Study, states: Mapping[str, AgentState]) -> Iterator[str]:
    budgets = {a: (state.steps[-1].budget, study.budget_of(a)) for a, state in states.items() if state.steps}
    for agent, (old, new) in budgets.items():
        whose = f" of {agent}" if len(set(budgets.values())) > 1 else ""
        # A finished run never journals a lower budget, which would be reported again and again.
        if new > old or (new < old and not states[agent].conclusion):
            yield f"the budget{whose} was {old} and is now {new}"


def _describe_edit(old: Started, new: Started) -> Iterator[str]:
    """One phrase for each change."""
    yield from _describe_parameters(old, new)
    before, now = old.shared, new.shared
    yield from (f"{agent} joins" for agent in now["agents"] if agent not in before["agents"])
    left = (agent for agent in before["agents"] if agent not in now["agents"])
    yield from (f"{agent} leaves, and its own runs stay in its folder" for agent in left)
    if before["graph"] != now["graph"] and before["agents"] == now["agents"]:
        yield "the graph has other links"
    if before.get("start") != now.get("start"):
        yield f"start is now {described(now['start'])}" if "start" in now else "start is removed"
    if before["algorithm"]["name"] != now["algorithm"]["name"]:
        yield f"the algorithm was {before['algorithm']['name']!r} and is now {now['algorithm']['name']!r}"
    else:
        yield from changes_between(before["algorithm"], now["algorithm"], ".algorithm")
    if before["constraints"] != now["constraints"]:
        yield f"the constraints are now: {'; '.join(now['constraints']) or 'none'}"
    old_scoring, scoring = shared_scoring(before), shared_scoring(now)
    if old_scoring.cost != scoring.cost:
        cost = "the objective's own" if scoring.cost == OWN_COST else scoring.cost
        yield f"the cost is now {cost}, and all runs are scored anew"
    if old_scoring.limits != scoring.limits:
        yield f"the limits are now: {'; '.join(scoring.limits) or 'none'}, and all runs are judged anew"
    if old.weight != new.weight:
        yield f"the weight of {new.agent} was {old.weight:g} and is now {new.weight:g}"


def _describe_parameters(old: Started, new: Started) -> Iterator[str]:
    before, now = shared_space(old.shared).parameters, shared_space(new.shared).parameters
    for name, parameter in now.items():
        if name not in before:
            yield f"the parameter {name} is new, and was {shown(new.values_before[name])} in the runs so far"
        elif before[name] != parameter:
            yield f"the parameter {name} was {before[name]} and is now {parameter}"
    for name in before:
        if name not in now:
            yield f"the parameter {name} is removed, so its effect on the runs so far counts as noise"
    if before.keys() == now.keys() and list(before) != list(now):
        yield "the parameters have another order"
