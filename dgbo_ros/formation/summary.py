"""The closing summary of a formation run."""

from collections.abc import Iterator, Mapping
from typing import Any

from dgbo_ros.core.storage.result import Result
from dgbo_ros.core.terminal import print_aligned
from dgbo_ros.formation.setup import FormationSetup

_FIGURES = {
    "lead_error_m": "leader from the reference, steady state",
    "formation_error_m": "between neighbours, steady state",
    "error_against_leader_m": "against the leader, steady state",
    "route_error_m": "leader from your own route, when not experimenting",
    "min_distance_m": "closest pair, whole run",
    "min_clearance_m": "closest to an obstacle, from a vehicle's centre",
}


def describe_figures(result: Mapping[str, Any]) -> dict[str, str]:
    return {text: f"{result[key]:.3f} m" for key, text in _FIGURES.items() if result.get(key) is not None}


def remarks(result: Mapping[str, Any], period: float, least_distance: float) -> Iterator[tuple[str, bool]]:
    """What every display says after the figures, and whether it is a warning."""
    if milliseconds := result["step_ms_p99"]:
        words = (
            f"A vehicle computes for {milliseconds:.0f} ms of each {1000 * period:g} ms (99th percentile)."
        )
        yield words, milliseconds > 1000 * period
    halts = {name: agent["halted_steps"] for name, agent in result["agents"].items()}
    longest, least = max(halts, key=halts.__getitem__), min(halts.values())
    if halts[longest]:
        words = f"The fleet was halted for {least} steps"
        if halts[longest] > least:
            words = f"{longest} was halted for {halts[longest]} steps and every vehicle for at least {least}"
        yield f"{words}, since a vehicle was not heard or not ready.", True
    if result["min_distance_m"] is not None and result["min_distance_m"] < least_distance:
        yield f"Two vehicles came within {least_distance:g} m. Spread the offsets, or lower the speed.", True
    if result.get("missing"):
        yield f"The fleet went on without {', '.join(result['missing'])}.", True
    if not result.get("completed", True):
        yield f"The route was not completed. {result['message']}", True


def print_summary(setup: FormationSetup, result: Result) -> None:
    print("\nLargest errors, and smallest distances")
    print_aligned(describe_figures(result))
    if setup.robot and (astray := result.agents[setup.robot]["slot_error_m"]) is not None:
        print(
            f"{setup.robot} was at most {astray:.3f} m from its place in steady state, as it measured that."
        )
    settings = setup.study.settings
    for words, _ in remarks(result, settings.period, settings.algorithm.min_distance):
        print(words)
    print(f"\nResult:  {setup.out / 'result.json'}")
    print(f"Models:  another run goes on from them with --set model={setup.out}", flush=True)
    from dgbo_ros.formation.picture import draw_formation  # only now: matplotlib is slow to load

    print(f"Picture: {draw_formation(setup)}", flush=True)
