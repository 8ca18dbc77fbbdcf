"""The closing summary of a tuning run."""

from collections.abc import Mapping
from typing import Any

from dgbo_ros.core.storage.result import Result
from dgbo_ros.core.terminal import print_aligned
from dgbo_ros.tuning.best_so_far import FleetData
from dgbo_ros.tuning.result import read_states, shared_conclusion
from dgbo_ros.tuning.setup import TuningSetup
from dgbo_ros.tuning.state.agent_state import AgentState
from dgbo_ros.tuning.state.decisions import Conclusion, Verdict
from dgbo_ros.tuning.study.parameters import described, shown
from dgbo_ros.tuning.study.trial import Failed, Interrupted, Outage
from dgbo_ros.tuning.verdict import HEADINGS, describe_figures, rejection_reason


def print_summary(setup: TuningSetup, result: Result) -> None:
    states = read_states(setup)
    _print_verdict(result, shared_conclusion(states))
    _print_advice(setup, states)

    print(f"\nThe run took {result.rounds} neighbour rounds and {result.bytes / 1e6:.2f} MB of messages.")
    print_aligned({agent: _describe_runs(state, result.agents[agent]) for agent, state in states.items()})
    for subject, amounts in result.get("savings", {}).items():
        print(f"\n{subject}")
        print_aligned({name: describe_change(*each) for name, each in amounts.items()})
    if "admm" in result:
        print(f"\n{describe_convergence(result.admm)}")

    print(f"\nResult:  {setup.out / 'result.json'}", flush=True)
    if not states:
        return  # a coordinator has nothing to draw
    from dgbo_ros.tuning.picture import draw_run  # only now, since matplotlib is slow to load

    print(f"Picture: {draw_run(setup, states, result)}", flush=True)


def print_standing(setup: TuningSetup, result: Result) -> None:
    """Of a run at any stage."""
    if result.status == "finished":
        states = read_states(setup)
        _print_verdict(result, shared_conclusion(states))
        _print_advice(setup, states)
    elif result.best is None:
        print(result.get("message", "The runs so far show no acceptable setting yet."))
    else:
        print("\nThe best setting so far")
        _print_best(result)
        print(f"\n{result.message} `dgbo finish` ends the search, validates, and answers.")


def _print_best(result: Result) -> None:
    rows = {name: shown(value) for name, value in (result.best or {}).items()}
    for agent, summary in result.agents.items():
        own = {name: value for name, value in (summary["best"] or {}).items() if name not in result.best}
        rows |= {f"{name} on {agent}": shown(value) for name, value in own.items()}
    print_aligned(rows)


def _print_advice(setup: TuningSetup, states: Mapping[str, AgentState]) -> None:
    found = FleetData(setup, states).best_so_far()
    if found and found.advice:
        print(found.advice)


def _print_verdict(result: Result, conclusion: Conclusion | None) -> None:
    print(f"\n{HEADINGS[Verdict(result.verdict)]}")
    _print_best(result)
    print(f"\nVerdict: {result.verdict}. {result.message}")
    if conclusion is None:
        return
    if conclusion.validation:
        print(describe_figures(conclusion.validation))
    for rejection, listed in zip(conclusion.rejected, result.get("rejected", ()), strict=True):
        print(f"Rejected: {described(listed['setting'])}. It {rejection_reason(rejection)}.")


def _describe_runs(state: AgentState, counts: Mapping[str, Any]) -> str:
    """One agent's line. `counts` is its entry in the result."""
    parts = [f"{len(state.trials)} experiments"]
    if "weight" in counts:
        parts[0] += f" with weight {counts['weight']:g}" if counts["weight"] else " as a twin"
    if "comparisons" in counts:
        parts.append(f"{counts['comparisons']} comparisons")
    if costs := [trial.cost for trial in state.trials if trial.cost is not None]:
        parts.append(f"first cost {costs[0]:.5g}, lowest {min(costs):.5g}")
    for key in ("unacceptable", "voided", "added"):
        if counts.get(key):
            parts.append(f"{counts[key]} {key}")
    outcomes = [event.outcome for event in state.uncharged] + [trial.outcome for trial in state.trials]
    for word, kind in (("aborted", Interrupted), ("unavailable", Outage), ("failed", Failed)):
        if causes := [outcome.cause for outcome in outcomes if isinstance(outcome, kind)]:
            parts.append(f"{len(causes)} {word} (last: {causes[-1]})")
    return ", ".join(parts)


def describe_change(before: float, after: float) -> str:
    direction = "more" if after > before else "saved"
    return f"{before:#.4g} -> {after:#.4g}: {abs(1 - after / before):.1%} {direction}"


def describe_convergence(admm: dict[str, Any]) -> str:
    gap = (
        "By the agents' models, the summed cost at the consensus is at most "
        f"{admm['possible_gap']:.2g} above the lowest."
    )
    if admm["converged"]:
        return f"ADMM has converged: the agents agree on a consensus. {gap}"
    return f"ADMM is not shown to have converged. {gap}"
