"""The closing summary of a tuning run."""

from collections.abc import Mapping
from typing import Any

from dgbo_ros.core.storage.result import Result
from dgbo_ros.core.terminal import print_aligned
from dgbo_ros.tuning.agent.validation import verdict
from dgbo_ros.tuning.objectives.objective import Objective
from dgbo_ros.tuning.result import read_pasts
from dgbo_ros.tuning.setup import TuningSetup
from dgbo_ros.tuning.study.parameters import shown


def print_summary(setup: TuningSetup, result: Result, objectives: Mapping[str, Objective]) -> None:
    pasts = read_pasts(setup)
    print("\nThe fleet agrees on")
    print_aligned({name: shown(value) for name, value in result.best.items()})

    print(f"\nafter {result.rounds} neighbour rounds, {result.bytes / 1e6:.2f} MB of messages and")
    lines = {}
    for agent, past in pasts.items():
        costs = [trial.cost for trial in past.trials if trial.cost is not None]
        causes = [trial.failure for trial in past.trials if trial.failure]
        lines[agent] = f"{len(past.trials)} experiments"
        if "comparisons" in result.agents[agent]:
            lines[agent] += f", {result.agents[agent]['comparisons']} comparisons"
        if costs:
            lines[agent] += f", first cost {costs[0]:.5g}, lowest {min(costs):.5g}"
        for key in ("unacceptable", "voided"):
            lines[agent] += f", {result.agents[agent][key]} {key}" if result.agents[agent].get(key) else ""
        if past.aborts:
            lines[agent] += f", {len(past.aborts)} aborted (last: {past.aborts[-1]})"
        if causes:
            lines[agent] += f", {len(causes)} failed (last: {causes[-1]})"
    print_aligned(lines)
    _print_savings(objectives, result)
    if "validation" in result:
        print(f"\n{verdict(result.validation)}")
    if "admm" in result:
        print(f"\n{_convergence(result.admm)}")
    if "message" in result:
        print(f"\n{result.message}")

    print(f"\nResult:  {setup.out / 'result.json'}", flush=True)
    if not pasts:
        return  # a coordinator has nothing to draw
    from dgbo_ros.tuning.picture import draw_run  # only now, since matplotlib is slow to load

    print(f"Picture: {draw_run(setup, pasts, result)}", flush=True)


def _print_savings(objectives: Mapping[str, Objective], result: Result) -> None:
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
