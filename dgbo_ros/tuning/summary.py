"""The closing summary of a tuning run."""

from collections.abc import Mapping
from typing import Any

from dgbo_ros.core.storage.result import Result
from dgbo_ros.core.terminal import print_aligned
from dgbo_ros.tuning.objectives.evaluator import Evaluator
from dgbo_ros.tuning.result import read_states, shared_conclusion
from dgbo_ros.tuning.setup import TuningSetup
from dgbo_ros.tuning.state.agent_state import AgentState
from dgbo_ros.tuning.state.decisions import Verdict
from dgbo_ros.tuning.study.parameters import shown
from dgbo_ros.tuning.study.trial import Failed, Interrupted, Outage
from dgbo_ros.tuning.verdict import HEADINGS, describe_figures


def print_summary(setup: TuningSetup, result: Result, evaluators: Mapping[str, Evaluator]) -> None:
    states = read_states(setup)
    if result.best:
        print(f"\n{HEADINGS[Verdict(result.verdict)]}")
        print_aligned({name: shown(value) for name, value in result.best.items()})
    print(f"\nVerdict: {result.verdict}. {result.message}")
    conclusion = shared_conclusion(states)
    if conclusion and conclusion.validation:
        print(describe_figures(conclusion.validation))

    print(f"\nThe run took {result.rounds} neighbour rounds, {result.bytes / 1e6:.2f} MB of messages and")
    print_aligned({agent: _describe_runs(state, result.agents[agent]) for agent, state in states.items()})
    if result.best:
        _print_savings(evaluators, result)
    if "admm" in result:
        print(f"\n{_convergence(result.admm)}")

    print(f"\nResult:  {setup.out / 'result.json'}", flush=True)
    if not states:
        return  # a coordinator has nothing to draw
    from dgbo_ros.tuning.picture import draw_run  # only now, since matplotlib is slow to load

    print(f"Picture: {draw_run(setup, states, result)}", flush=True)


def _describe_runs(state: AgentState, counts: Mapping[str, Any]) -> str:
    costs = [trial.cost for trial in state.trials if trial.cost is not None]
    parts = [f"{len(state.trials)} experiments"]
    if "comparisons" in counts:
        parts.append(f"{counts['comparisons']} comparisons")
    if costs:
        parts.append(f"first cost {costs[0]:.5g}, lowest {min(costs):.5g}")
    parts += [f"{counts[key]} {key}" for key in ("unacceptable", "voided") if counts.get(key)]
    outcomes = [*(event.outcome for event in state.uncharged), *(trial.outcome for trial in state.trials)]
    for word, kind in (("aborted", Interrupted), ("unavailable", Outage), ("failed", Failed)):
        if causes := [outcome.cause for outcome in outcomes if isinstance(outcome, kind)]:
            parts.append(f"{len(causes)} {word} (last: {causes[-1]})")
    return ", ".join(parts)


def _print_savings(evaluators: Mapping[str, Evaluator], result: Result) -> None:
    objectives = {agent: each.objective for agent, each in evaluators.items() if each.objective}
    savings = {agent: saving for agent, each in objectives.items() if (saving := each.saving(result.best))}
    for subject in dict.fromkeys(saving.subject for saving in savings.values()):
        rows = {agent: saving[1:] for agent, saving in savings.items() if saving.subject == subject}
        rows["in total"] = (
            sum(before for before, _ in rows.values()),
            sum(after for _, after in rows.values()),
        )
        print(f"\n{subject}")
        print_aligned({name: _change(*pair) for name, pair in rows.items()})


def _change(before: float, after: float) -> str:
    verdict = "more" if after > before else "saved"
    return f"{before:#.4g} -> {after:#.4g}: {abs(1 - after / before):.1%} {verdict}"


def _convergence(admm: dict[str, Any]) -> str:
    gap = f"by the agents' models, its summed cost is at most {admm['possible_gap']:.2g} above the lowest"
    if admm["converged"]:
        return f"ADMM has converged: the agents agree on a consensus and, {gap}."
    return f"ADMM is not shown to have converged. Of its consensus we only know that, {gap}."
