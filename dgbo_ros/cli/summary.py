"""The closing summary of a run."""

from collections.abc import Mapping

from dgbo_ros.runtime.outcome import read_pasts
from dgbo_ros.runtime.run_setup import Setup
from dgbo_ros.study.result import Result


def print_summary(setup: Setup, result: Result) -> None:
    pasts = read_pasts(setup)
    print("\nThe fleet agrees on")
    print_aligned(
        {name: f"{value:.6g}" if isinstance(value, float) else value for name, value in result.best.items()}
    )

    print(f"\nafter {result.rounds} neighbour rounds, {result.bytes / 1e6:.2f} MB of messages and")
    lines = {}
    for agent, past in pasts.items():
        costs = [trial.cost for trial in past.trials if trial.cost is not None]
        causes = [trial.failure for trial in past.trials if trial.failure]
        lines[agent] = f"{len(past.trials)} experiments"
        if costs:
            lines[agent] += f", first cost {costs[0]:.5g}, lowest {min(costs):.5g}"
        if causes:
            lines[agent] += f", {len(causes)} failed (last: {causes[-1]})"
    print_aligned(lines)
    if "message" in result:
        print(f"\n{result.message}")

    print(f"\nResult:  {setup.out / 'result.json'}", flush=True)
    from dgbo_ros.analysis.picture import draw_run  # only now, since matplotlib is slow to load

    print(f"Picture: {draw_run(setup, pasts, result.best)}", flush=True)


def print_aligned(rows: Mapping[str, object]) -> None:
    width = max(map(len, rows), default=0)
    for name, text in rows.items():
        print(f"  {name:<{width}}  {text}")
